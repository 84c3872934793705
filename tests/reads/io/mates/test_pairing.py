import random

import pytest
from pysam import reverse_complement

from mdcdna.reads.io import records
from mdcdna.reads.io.mates import pairing
from mdcdna.support.errors import MdcdnaError
from tests.reads.io.read_files import (
    batches,
    exact,
    expected,
    fastq,
    interleave,
    lines,
    loaded,
    outcome,
    pairs_and_singles,
    random_reads,
    sequenced_pairs,
    unnamed,
    write,
    write_alignments,
)


def mates(count, first="read{}", second="read{}"):
    return random_reads(count, 1, (40, 40), first), random_reads(count, 2, (40, 40), second)


def write_pair(folder, firsts, seconds):
    return write(folder / "x_R1.fq", fastq(firsts)), write(folder / "x_R2.fq", fastq(seconds))


NAMES = [
    ("r{}", "r{}"),
    ("r{}/1", "r{}/2"),
    ("M:7:{} 1:N:0:AC", "M:7:{} 2:N:0:AC"),
    ("M:7:{} 1:N:0:AC", "M:7:{} 3:N:0:AC"),
    ("V1C{0}/1:umi_{0}", "V1C{0}/2:umi_{0}"),
    ("V1C{}/1_ACGTAC", "V1C{}/2_TTGACA"),
    ("M:7:{}_ACGTAC 1:N:0:AC", "M:7:{}_TTGACA 2:N:0:AC"),
    ("ERR1.{} M:7/1", "ERR1.{} M:7/2"),
    ("SRR1.{}.1 length=40", "SRR1.{}.2 length=40"),
]


@pytest.mark.parametrize("names", NAMES)
def test_two_files_pair_in_step(tmp_path, names):
    firsts, seconds = mates(50, *names)
    found = batches(*reversed(write_pair(tmp_path, firsts, seconds)))
    assert pairs_and_singles(found) == (expected(firsts, seconds), [])


@pytest.mark.parametrize("names", NAMES)
def test_interleaved_mates_beside_orphans(tmp_path, names):
    firsts, seconds = sequenced_pairs(60, names)
    reads = interleave(firsts, seconds)
    del reads[41], reads[0]
    pairs, singles, note = outcome(write(tmp_path / "both.fq", fastq(reads)))
    assert pairs == sorted(expected(firsts[1:20] + firsts[21:], seconds[1:20] + seconds[21:]))
    assert singles == sorted(unnamed([seconds[0], firsts[20]]))
    assert "no mate was found for 2 reads" in note


@pytest.mark.parametrize("names", NAMES[:2])
def test_interleaved_mates_give_the_batches_of_two_files(tmp_path, names):
    firsts, seconds = mates(8300, *names)
    interleaved = write(tmp_path / "both.fq", fastq(interleave(firsts, seconds)))
    assert exact(interleaved) == exact(*write_pair(tmp_path, firsts, seconds))


def test_names_that_merely_recur_or_count_are_not_mates(tmp_path):
    reads = random_reads(20)
    for number, unpaired in enumerate(
        [
            interleave(reads, reads),
            reads + random_reads(20, seed=1),
            random_reads(20, name="same"),
            random_reads(20, name="SRR1.{}"),
            random_reads(20, name="r{}/1"),
            random_reads(20, name="movie/{}/ccs"),
            interleave(*([(f"{n}_{k}", s, q) for n, s, q in reads] for k in (1, 2))),
        ]
    ):
        found = batches(write(tmp_path / str(number), fastq(unpaired)))
        assert pairs_and_singles(found) == ([], unnamed(unpaired))


@pytest.mark.parametrize("suffix", [".sam", ".bam"])
def test_mates_in_a_sorted_alignment_meet(tmp_path, suffix):
    firsts, seconds = mates(200)
    flagged = [(read, 65) for read in firsts] + [(read, 145) for read in seconds[:190]]
    random.Random(0).shuffle(flagged)
    path = write_alignments(tmp_path / f"a{suffix}", *map(list, zip(*flagged, strict=True)))
    pairs, singles = pairs_and_singles(batches(path))
    assert sorted(pairs) == sorted(expected(firsts, seconds[:190]))
    assert sorted(singles) == sorted(unnamed(firsts[190:]))
    assert set(exact(path)[0][1]) < set(exact(*write_pair(tmp_path, firsts, seconds))[0][1])


@pytest.mark.parametrize("in_one_file", [False, True])
def test_mates_in_any_order_meet_on_disk(tmp_path, monkeypatch, in_one_file):
    monkeypatch.setattr(records, "BATCH_BASES", 4000)
    monkeypatch.setattr(pairing, "MATE_WINDOW", 200)
    firsts, seconds = mates(1500, "r{}/1", "r{}/2")
    shuffled = random.Random(0).sample
    if in_one_file:
        write(tmp_path / "a", fastq(shuffled(firsts + seconds[5:], 2995)))
    else:
        write_pair(tmp_path, firsts, shuffled(seconds[5:], 1495))
    pairs, singles, _ = outcome(tmp_path)
    assert pairs == sorted(expected(firsts[5:], seconds[5:]))
    assert singles == sorted(unnamed(firsts[:5]))

    monkeypatch.setattr(pairing.tempfile, "tempdir", str(tmp_path / "gone"))
    with pytest.raises(MdcdnaError, match="Set TMPDIR"):
        outcome(tmp_path)


def test_mate_files_that_were_joined_end_to_end(tmp_path):
    firsts, seconds = mates(8300, "r{}/1", "r{}/2")
    path = write(tmp_path / "a", fastq(firsts + seconds))
    assert outcome(path) == (sorted(expected(firsts, seconds)), [], "")


def test_files_whose_batches_are_cut_differently_stay_in_step(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "BATCH_BASES", 500)
    firsts, seconds = random_reads(100, 1), random_reads(100, 2, (0, 300))
    found = batches(*write_pair(tmp_path, firsts, seconds))
    assert pairs_and_singles(found) == (expected(firsts, seconds), [])


@pytest.mark.parametrize("names", NAMES)
@pytest.mark.parametrize("lost", [([], range(30, 50)), ([0, 7], [1, 7, 30])])
def test_files_that_were_filtered_apart(tmp_path, names, lost):
    ends = sequenced_pairs(50, names)
    write_pair(
        tmp_path, *([e[n] for n in range(50) if n not in lost[k]] for k, e in enumerate(ends))
    )
    whole = [n for n in range(50) if n not in (*lost[0], *lost[1])]
    orphans = [ends[k][n] for k in (0, 1) for n in lost[1 - k] if n not in lost[k]]
    assert outcome(tmp_path) == (
        sorted(expected(*([reads[n] for n in whole] for reads in ends))),
        sorted(unnamed(orphans)),
        f"no mate was found for {len(orphans)} reads, used singly",
    )


def test_mates_that_were_renamed_apart_pair_by_order_only_if_they_overlap(tmp_path):
    firsts, seconds = sequenced_pairs(50, ("forward{}", "reverse{}"))
    write_pair(tmp_path, firsts, seconds)
    pairs, _, note = outcome(tmp_path)
    assert pairs == sorted(expected(firsts, seconds)) and "by their order" in note
    write_pair(tmp_path, firsts, seconds[::-1])
    pairs, singles, note = outcome(tmp_path)
    assert (pairs, len(singles)) == ([], 100) and "do not pair with x_R2.fq" in note


def test_bare_sequences_pair_by_order(tmp_path):
    for end, reads in enumerate(mates(50), 1):
        write(tmp_path / f"x_R{end}.txt", lines(reads))
    assert len(outcome(tmp_path)[0]) == 50


@pytest.mark.parametrize("cycles", [70, 100])
@pytest.mark.parametrize("is_turned", [False, True])
def test_what_pear_could_not_merge(tmp_path, cycles, is_turned):
    firsts, seconds = sequenced_pairs(50, cycles=(cycles, cycles))
    turned = [(name, reverse_complement(bases), scores[::-1]) for name, bases, scores in seconds]
    write(tmp_path / "x.unassembled.forward.fastq", fastq(firsts))
    write(tmp_path / "x.unassembled.reverse.fastq", fastq(turned if is_turned else seconds))
    assert outcome(tmp_path)[:2] == (sorted(expected(firsts, seconds)), [])


def test_a_cut_mate_is_reported_as_cut(tmp_path):
    _, second = write_pair(tmp_path, *mates(50))
    write(second, second.read_bytes()[:-9])
    with pytest.raises(MdcdnaError, match=r"x_R2\.fq ends inside record 50"):
        loaded(tmp_path)
