import random
from pathlib import Path

import pytest
from pysam import reverse_complement

from mdcdna.reads.io.folder import find_sources
from mdcdna.support.errors import MdcdnaError
from tests.reads.io.read_files import (
    fasta,
    fastq,
    lines,
    random_oligos,
    random_reads,
    write,
    write_alignments,
)

FORMATS = Path(__file__).parents[2] / "formats"
LEFT, RIGHT = random_oligos(2, 9, 20)
DESIGN = [LEFT + body + RIGHT for body in random_oligos(800)]
RNG = random.Random(0)


def records(sequences):
    return [(f"s{number}", bases, "I" * len(bases)) for number, bases in enumerate(sequences)]


def misread(bases, rate):
    return "".join(RNG.choice("ACGT") if RNG.random() < rate * 4 / 3 else base for base in bases)


def used(*paths):
    return [source.path.name for source in find_sources(paths)[0]]


@pytest.fixture
def run(tmp_path):
    write(tmp_path / "reads.fastq", fastq(random_reads(20)))
    return tmp_path


COPIES = {
    "renamed.fa.gz": fasta(records(DESIGN)),
    "wrapped.txt": fasta(records(oligo.lower() for oligo in DESIGN), 60),
    "reversed.fa": fasta(records(map(reverse_complement, sorted(DESIGN)))),
    "strands.fa": fasta(records(RNG.choice([o, reverse_complement(o)]) for o in DESIGN)),
    "bodies.fa": fasta(records(oligo[20:-20] for oligo in DESIGN)),
    "bare.txt": lines(records(DESIGN)),
    "pool_S1_L001_R1_001.fastq": fastq(records(DESIGN)),
    "with_primers.fa": fasta(records([LEFT, RIGHT, *DESIGN])),
    "two_pools.fa": fasta(records(DESIGN + random_oligos(300, 1, 150))),
    "descriptors.fa": fasta(records(DESIGN[:2] * 5 + DESIGN[:100])),
    **{
        f"{p.parent.name}.fa": p.read_bytes()
        for p in sorted(FORMATS.glob("*/golden/*/oligos.fasta"))
    },
}


@pytest.mark.parametrize("name", [*COPIES, "a.sam", "a.bam"])
def test_a_copy_counts_only_when_named_or_alone(run, name):
    if name in COPIES:
        copy = write(run / "ref" / name, COPIES[name])
    else:
        copy = write_alignments(run / "ref" / name, records(DESIGN))
    (source,), (skipped,) = find_sources([run])
    assert (source.path.name, skipped.path) == ("reads.fastq", copy)
    assert "design" in skipped.reason
    assert sorted(used(run, copy)) == sorted([name, "reads.fastq"])
    assert used(copy.parent) == [name]


def test_several_copies_and_a_design_in_parts(run):
    for number in (1, 2):
        write(run / f"copy{number}.fa", fasta(records(RNG.sample(DESIGN, 800 // number))))
        write(run / f"part{number}.fa", fasta(records(DESIGN[number - 1 :: 2])))
    assert used(run) == used(run, run / "reads.fastq") == ["reads.fastq"]


def test_a_copy_does_not_stand_in_for_reads_that_are_missing(tmp_path):
    write(tmp_path / "reference.fa", fasta(records(DESIGN)))
    write(tmp_path / "reads.fastq.gz", b"")
    with pytest.raises(MdcdnaError, match="holds no reads"):
        used(tmp_path)
    write(tmp_path / "Undetermined.fastq", fastq(random_reads(20)))
    assert used(tmp_path) == ["Undetermined.fastq"]


READS = {
    "error-free at 0.1": fastq(records(RNG.choices(DESIGN, k=80))),
    "error-free, twice each": fasta(records(DESIGN * 2)),
    "one oligo": fasta(records(DESIGN[:1] * 99)),
    "substitutions": fasta(records(misread(o, 0.1) for o in RNG.choices(DESIGN, k=1600))),
    "merged at 0.3": fasta(records(misread(o, 0.005) for o in RNG.choices(DESIGN, k=240))),
    "one deletion": fasta(records([DESIGN[0][1:], *DESIGN[1:]])),
    "real qualities": fastq((n, s, "F" * 199 + RNG.choice("F:,")) for n, s, _ in records(DESIGN)),
    "a handful": fasta(records(DESIGN[:5])),
}


@pytest.mark.parametrize("kind", READS)
def test_true_reads_are_kept(run, kind):
    write(run / "more", READS[kind])
    assert used(run) == ["more", "reads.fastq"]


def test_small_files_of_error_free_reads_are_judged_together(run):
    for number in range(12):
        write(run / f"batch_{number}.fa", fasta(records(RNG.sample(DESIGN, 20))))
    write(run / "reference.fa", fasta(records(DESIGN)))
    assert used(run) == [*(f"batch_{number}.fa" for number in range(12)), "reads.fastq"]
