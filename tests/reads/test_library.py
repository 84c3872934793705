"""Primers and the worth of each cycle are learned from the reads alone."""

import numpy as np
import pytest

from mdcdna.numeric.sequences import UNKNOWN, pack_reads, to_bases
from mdcdna.reads.library import RunSample
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.trim.consensus import grow_consensus
from mdcdna.reads.trim.hits import find_heads
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, other_strand
from tests.reads.trim.molecules import NANOPORE, NEXTERA, Bench, batch_of, illumina


def sample_of(batch):
    return RunSample([(0, 0, batch)])


def molecules_of(bench, primers, count):
    oligos = [primers.five + bench.bases(130) + primers.three for _ in range(count)]
    return [other_strand(each) if bench.rng.random() < 0.5 else each for each in oligos]


def found_pairs(bench, molecules, rate):
    reads = [bench.noisy(NANOPORE[0] + each + NANOPORE[1], rate) for each in molecules]
    return {way for pair in sample_of(batch_of(reads)).primers for way in (pair, pair.turned)}


@pytest.mark.parametrize("rate", [0.0, 0.08])
@pytest.mark.parametrize("main", [DEFAULT_PRIMERS, NEXTERA])
def test_a_rarer_pair_is_found_beside_primers_that_end_alike(main, rate):
    bench = Bench()
    rare = bench.primers()
    molecules = molecules_of(bench, main, 1200) + molecules_of(bench, rare, 150)
    assert {main, rare} <= found_pairs(bench, molecules, rate)


def test_fixed_sequences_are_no_primers():
    bench = Bench()
    primers, amplicon = bench.primers(), bench.bases(300)
    others = [amplicon] * 900 + [primers.five + primers.three] * 900 + ["AC" * 90] * 300
    found = found_pairs(bench, molecules_of(bench, primers, 300) + others, 0.02)
    assert primers in found and not any(pair.five[-12:] in amplicon for pair in found if pair.five)


def test_heads_are_found_where_a_plain_search_finds_them():
    bench = Bench()
    heads = [bench.bases(length) for length in (16, 20, 33)]
    words = [*heads, *map(other_strand, heads)]
    parts = [[bench.bases(40) + str(w) for w in bench.rng.choice(words, n)] for n in range(8)]
    texts = ["".join(each) + bench.bases(30) for each in parts]
    expected = sorted(
        (read, at + len(word) * (number < 3), number % 3, number >= 3)
        for read, text in enumerate(texts)
        for number, word in enumerate(words)
        for at in range(len(text))
        if text.startswith(word, at)
    )
    hits = find_heads(pack_reads(texts), heads).best()
    assert list(zip(hits.reads, hits.edges, hits.heads, hits.closes, strict=True)) == expected


@pytest.mark.parametrize("rate", [0.0, 0.15])
def test_a_vote_gives_what_the_reads_share_and_no_more(rate):
    bench = Bench(1)
    shared = bench.bases(40)
    reads = [bench.noisy(shared, rate) + bench.bases(60) for _ in range(100)]
    assert grow_consensus(np.stack([to_bases(read[:80]) for read in reads]), 0.6).text == shared


def test_noisy_simple_repeats_do_not_pass_for_new_reads():
    bench = Bench()
    repeats = [bench.noisy(unit * 70, 0.15) for unit in ("AG", "CAT", "TTG") * 50]
    passed = RepeatFilter().passes(pack_reads([*repeats, *(bench.bases(150) for _ in range(99))]))
    assert passed[:150].mean() < 0.2 and passed[150:].mean() > 0.97


@pytest.mark.parametrize("fault", ["dark", "random"])
@pytest.mark.parametrize("mate", [0, 1])
def test_a_failed_cycle_yields_to_the_other_mate(fault, mate):
    bench = Bench()
    inserts = [bench.bases(140) for _ in range(100)] * 4
    batch = illumina(inserts, 150)
    calls = (batch.reads, batch.mates)[mate].bases.reshape(-1, 150)
    calls[:, 30:33] = 2 if fault == "dark" else bench.rng.integers(0, 4, (len(calls), 3))
    assert sample_of(batch).fragments.reads.texts() == inserts


def test_a_base_that_all_oligos_share_is_no_failed_cycle():
    bench = Bench()
    inserts = [bench.bases(5) + "G" + bench.bases(134) for _ in range(300)]
    sample = sample_of(illumina(inserts, 150))
    assert not sample.library.cycles and (sample.fragments.reads.bases < UNKNOWN).all()


@pytest.mark.parametrize("cycle", [25, 37, 60])
def test_primers_are_found_though_every_read_lacks_one_base(cycle):
    bench = Bench()
    primers = bench.primers()
    oligos = [primers.five + bench.bases(130) + primers.three for _ in range(300)]
    reads = [oligo[:cycle] + "N" + oligo[cycle + 1 :] for oligo in oligos]
    assert primers.five in sample_of(batch_of(reads)).library.heads
