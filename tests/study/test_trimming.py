from pathlib import Path

import pytest
from Bio.Align import PairwiseAligner

from mdcdna.cli import main
from mdcdna.reads.trim.primers import Primers, other_strand
from mdcdna.study.trimming import measure_trimming
from mdcdna.support.errors import MdcdnaError
from tests.lab.simulation.runs import design, records, simulate
from tests.reads.trim.molecules import NEXTERA, Bench

REAL = Path(__file__).resolve().parents[3] / "shared" / "reads"
PRIMERS = Primers("ATAATTGGCTCCTGCTTGCA", "AATGTAGGCGGAAAGTGCAA")


@pytest.mark.skipif(not REAL.is_dir(), reason="needs the real reads in ../shared")
@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize(
    ("name", "primers", "trimmed"),
    [("nanopore-r9", NEXTERA, 0.88), ("illumina-merged", PRIMERS, 0.99)],
)
def test_real_reads(name, primers, trimmed, given):
    files = REAL / name / "raw.fastq.gz", REAL / name / "pairs.tsv.gz"
    score = measure_trimming(*files, primers if given else None)
    assert score.right_strand >= 0.99 * score.listed
    assert score.well_trimmed >= trimmed * score.listed


def test_a_simulated_nanopore_run_against_an_aligner(tmp_path):
    oligos = design(tmp_path, 60, 120, *PRIMERS)
    (raw,) = simulate(tmp_path, "--sequencer nanopore").glob("fastq_pass/*")
    aligner = PairwiseAligner(mismatch_score=-1, gap_score=-1, end_insertion_score=0)
    bodies = {oligo[n : n + 16]: oligo[20:-20] for oligo in oligos for n in range(20, 125)}
    rows = ["read_id\tstrand\tref\tread\tcigar\n"]
    for name, bases, _ in records(raw):
        for strand, read in (("+", bases), ("-", other_strand(bases))):
            body = next(filter(None, (bodies.get(read[n : n + 16]) for n in range(len(read)))), "")
            if body and (best := aligner.align(body, read)[0]).score > 90:
                copy = read[best.aligned[1][0][0] : best.aligned[1][-1][1]]
                rows.append(f"{name.split()[0][1:]}\t{strand}\t{body}\t{copy}\t*\n")
    (tmp_path / "pairs.tsv").write_text("".join(rows))
    score = measure_trimming(raw, tmp_path / "pairs.tsv")
    assert score.listed > 220
    assert score.right_strand >= 0.98 * score.listed
    assert score.well_trimmed >= 0.88 * score.listed


@pytest.fixture
def files(tmp_path):
    """100 reads. The table has the wrong strand for 10, and starts 3 bases late for 5."""
    bench, raw, table = Bench(), "", "read_id\tstrand\tref\tread\tcigar\n"
    for number in range(100):
        body = bench.bases(120)
        read = PRIMERS.five + body + PRIMERS.three
        read = other_strand(read) if number % 2 else read
        raw += f"@r{number}\n{read}\n+\n{'I' * len(read)}\n"
        listed = other_strand(body) if number < 10 else body[3 * (number < 15) :]
        strand = "+-"[(number + (number < 10)) % 2]
        table += f"r{number}\t{strand}\t{listed}\t{listed}\t{len(listed)}=\n"
    (tmp_path / "raw.fastq").write_text(raw)
    (tmp_path / "pairs.tsv").write_text(table)
    return tmp_path / "raw.fastq", tmp_path / "pairs.tsv"


@pytest.mark.parametrize("options", [[], ["--primers", *PRIMERS]])
def test_the_command_counts_disagreements(files, options, capsys):
    assert main(["study", "trimming", *map(str, files), *options]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert [line.split()[-1] for line in lines[-3:]] == ["100", "90.00%", "85.00%"]


def test_files_that_do_not_belong_together(files):
    raw, pairs = files
    with pytest.raises(MdcdnaError, match="not a whole pairs table"):
        measure_trimming(raw, raw)
    pairs.write_text(pairs.read_text().replace("r7\t", "other\t"))
    with pytest.raises(MdcdnaError, match="holds no such read"):
        measure_trimming(raw, pairs)
