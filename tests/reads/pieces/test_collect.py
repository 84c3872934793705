"""Adapters, primers, tails, errors and copies are learned from the reads alone."""

import numpy as np
import pytest

from mdcdna.reads.trim.primers import other_strand
from tests.reads.pieces.decayed import (
    FIVE,
    NEXTERA,
    THREE,
    broken,
    collect,
    misread,
    random_oligos,
    random_text,
    share_within,
    texts_of,
)


@pytest.fixture(scope="module")
def pool():
    rng = np.random.default_rng(0)
    oligos = random_oligos(rng)
    return oligos, broken(rng, oligos, molecules=5)


def cycles_of(inserts, cycles=150):
    return [(insert + NEXTERA + "G" * cycles)[:cycles] for insert in inserts]


def test_primers_are_learned_on_both_strands_and_cut_to_their_flank(pool):
    cutter, collected = collect(pool[1])
    assert set(cutter.fixed.primers) == {FIVE, THREE, other_strand(FIVE), other_strand(THREE)}
    assert cutter.fixed.adapters == ()
    assert collected.tails == [None, None]
    texts = texts_of(collected.kmers.pieces)
    assert sum(text.startswith(FIVE[-8:]) for text in texts) > 200
    assert not any(FIVE[-12:] in text for text in texts)


@pytest.mark.parametrize(
    ("letters", "least", "most", "end"),
    [("CT", 6, 8, 1), ("AG", 9, 12, 0), ("A", 4, 7, 1), ("T", 3, 3, 0), ("ACGT", 10, 10, 0)],
)
def test_tails_of_any_letters_at_either_end_are_cut(pool, letters, least, most, end):
    rng, (oligos, pieces) = np.random.default_rng(1), pool
    tails = [random_text(rng, rng.integers(least, most + 1), letters) for _ in pieces]
    _, collected = collect([p + t if end else t + p for p, t in zip(pieces, tails, strict=True)])
    tail = collected.tails[end]
    assert (tail.letters, collected.tails[1 - end]) == (letters, None)
    assert abs(tail.least - least) <= 1
    assert most <= tail.most <= most + 1
    assert share_within(collected.kmers.pieces, oligos) > 0.97


def test_an_unknown_adapter_is_cut_from_single_reads(pool):
    cutter, collected = collect(cycles_of(pool[1]))
    assert cutter.read_through == (150, NEXTERA[:12])
    assert share_within(collected.kmers.pieces, pool[0]) > 0.97


def test_adapters_around_long_reads_are_told_from_primers(pool):
    rng, head = np.random.default_rng(2), "CCTGTACTTCGTTCAGTTACGTATTGCT"
    reads = [head + piece + other_strand(head)[: rng.integers(4, 22)] for piece in pool[1]]
    cutter, collected = collect(reads)
    assert head in cutter.fixed.adapters
    assert FIVE in cutter.fixed.primers
    assert share_within(collected.kmers.pieces, pool[0]) > 0.9


def test_copies_of_a_piece_count_once_and_mend_each_other(pool):
    rng, (oligos, pieces) = np.random.default_rng(3), pool
    _, collected = collect([misread(rng, piece, 0.003) for piece in pieces[:1500] * 4])
    assert collected.copies == pytest.approx(3, rel=0.15)
    assert collected.kmers.pieces.size < 1.5 * 1500
    assert collected.reads.sum() > 0.95 * 6000
    voted = collected.kmers.pieces.take(np.flatnonzero(collected.reads > 2))
    assert share_within(voted, oligos) > 0.99


def test_whole_molecules_with_equal_ends_are_no_copies(pool):
    oligos, pieces = pool
    _, collected = collect(oligos * 3 + pieces)
    assert (collected.kmers.pieces.lengths == 216).sum() >= 3 * len(oligos)


@pytest.mark.parametrize(("substituted", "deleted"), [(0.004, 0.001), (0.02, 0.02)])
def test_overlaps_give_the_error_rate(pool, substituted, deleted):
    rng = np.random.default_rng(4)
    channel = collect([misread(rng, piece, substituted, deleted) for piece in pool[1]])[1].channel
    assert channel.p_sub == pytest.approx(substituted, rel=0.5)
    assert channel.p_del + channel.p_ins == pytest.approx(deleted, rel=0.6)


@pytest.mark.parametrize("reads", [[""], ["ACGT"], ["N" * 80] * 50, ["A" * 90] * 200])
def test_reads_that_hold_nothing_give_an_index_all_the_same(reads):
    collected = collect(reads)[1]
    assert collected.reads.sum() <= len(reads)
    assert collected.channel.rate < 0.02
