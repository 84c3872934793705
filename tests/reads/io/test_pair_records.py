import random

import pytest

from mdcdna.reads.io import pair_records as pairing
from mdcdna.reads.io import records
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import SourceReader
from mdcdna.support.errors import MdcdnaError
from tests.reads.io.read_files import (
    batches,
    exact,
    fastq,
    loaded,
    random_reads,
    unnamed,
    unpacked,
    write,
    write_alignments,
)


def mates(count, first="read{}", second="read{}"):
    return random_reads(count, 1, (40, 40), first), random_reads(count, 2, (40, 40), second)


def write_pair(folder, firsts, seconds):
    return write(folder / "x_R1.fq", fastq(firsts)), write(folder / "x_R2.fq", fastq(seconds))


def pairs_and_singles(found):
    pairs, singles = [], []
    for batch in found:
        if batch.mates is None:
            singles += unpacked(batch.reads)
        else:
            pairs += zip(unpacked(batch.reads), unpacked(batch.mates), strict=True)
    return pairs, singles


def expected(firsts, seconds):
    return list(zip(unnamed(firsts), unnamed(seconds), strict=False))


def interleave(firsts, seconds):
    return [read for pair in zip(firsts, seconds, strict=True) for read in pair]


NAMES = [("r{}", "r{}"), ("r{}/1", "r{}/2"), ("M:7:{} 1:N:0:AC", "M:7:{} 2:N:0:AC")]


@pytest.mark.parametrize("names", [*NAMES, ("SRR1.{}.1", "SRR1.{}.2")])
def test_two_files_pair_in_step(tmp_path, names):
    firsts, seconds = mates(50, *names)
    found = batches(*reversed(write_pair(tmp_path, firsts, seconds)))
    assert pairs_and_singles(found) == (expected(firsts, seconds), [])


@pytest.mark.parametrize("names", NAMES)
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


def test_mates_meet_across_windows_and_distant_ones_go_singly(tmp_path, monkeypatch):
    monkeypatch.setattr(pairing, "MATE_WINDOW", records.BATCH_READS)
    firsts, seconds = mates(8200, "r{}/1", "r{}/2")
    order = [firsts[0], *interleave(firsts[1:], seconds[1:]), seconds[0]]
    pairs, singles = pairs_and_singles(batches(write(tmp_path / "a", fastq(order))))
    assert pairs == expected(firsts[1:], seconds[1:])
    assert singles == unnamed([firsts[0], seconds[0]])


def test_files_whose_batches_are_cut_differently_stay_in_step(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "BATCH_BASES", 500)
    firsts, seconds = random_reads(100, 1), random_reads(100, 2, (0, 300))
    found = batches(*write_pair(tmp_path, firsts, seconds))
    assert pairs_and_singles(found) == (expected(firsts, seconds), [])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda reads: reads[:30], "x_R2.fq ends after 30 records"),
        (lambda reads: reads[:30] + reads[31:], "names of their reads differ at record 31"),
    ],
)
def test_mates_that_do_not_match(tmp_path, change, cause):
    firsts, seconds = mates(50)
    paths = write_pair(tmp_path, firsts, change(seconds))
    with pytest.raises(MdcdnaError, match=f"x_R1.fq and .*x_R2.fq do not match.*{cause}"):
        loaded(tmp_path)
    reader = SourceReader(find_sources(paths)[0][0], skip_damaged=True)
    pairs, singles = pairs_and_singles(batch for _, batch in reader.batches())
    assert pairs == expected(firsts[:30], seconds)
    assert singles == unnamed(firsts[30:] + change(seconds)[30:])
    assert cause in reader.damage
    assert reader.reads == 30 + len(singles)


def test_a_cut_mate_is_reported_as_cut(tmp_path):
    _, second = write_pair(tmp_path, *mates(50))
    write(second, second.read_bytes()[:-9])
    with pytest.raises(MdcdnaError, match=r"x_R2\.fq ends inside record 50"):
        loaded(tmp_path)
