import numpy as np
import pytest

from mdcdna.formats.mdc.probe import sieve
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.formats.mdc.thresholds import SIEVE
from mdcdna.numeric.sequences import pack_reads
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.trim.overlap import single_fragments
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, other_strand
from tests.reads.trim.molecules import Bench


def shares_passing(reads):
    return np.mean(sieve.Sieve([DEFAULT_PRIMERS], [])(single_fragments(pack_reads(reads))), axis=1)


def plain_odds(read):
    total = 0
    for marker in ("AG", other_strand("AG")):
        chains = {}
        for end in range(1, len(read)):
            before = sum(
                chance * chains.get(end - 8 - n, 0) for n, chance in enumerate(sieve._SPACINGS)
            )
            matches = sum(a == b for a, b in zip(read[end - 1 : end + 1], marker, strict=True))
            chains[end] = sieve._MARKER_ODDS[matches] * (
                0.5 / len(read) + (1 - SIEVE.chain_end_chance) * before
            )
        total += SIEVE.chain_end_chance * sum(chains.values())
    return np.log(total)


def test_the_odds_of_close_markers_are_those_of_the_plain_recurrence():
    bench = Bench()
    reads = [*bench.reads(spec_for("mdc-2"), None, 0.1, 10, 1), bench.bases(300), bench.bases(12)]
    assert sieve.close_marker_odds(pack_reads(reads)) == pytest.approx(list(map(plain_odds, reads)))


@pytest.mark.parametrize("length", [150, 200, 350])
def test_little_other_dna_passes(length):
    bench = Bench()
    assert (
        shares_passing([bench.bases(length) for _ in range(4000)])
        < [SIEVE.close_pass_by_chance, SIEVE.wide_pass_by_chance, 0.02]
    ).all()


@pytest.mark.parametrize(
    ("test", "spec", "rate", "least"),
    [
        (0, spec_for("mdc-2"), 0.1, 0.7),
        (1, spec_for("dense"), 0, 1),
        (1, spec_for("dense", 310), 0, 1),
        (2, spec_for("mdc-3"), 0.2, 0.25),
    ],
)
def test_a_pools_reads_pass_the_test_that_is_meant_for_them(test, spec, rate, least):
    assert shares_passing(Bench().reads(spec, DEFAULT_PRIMERS, rate, 300, 1))[test] >= least


def test_repeats_are_cut_to_a_few_and_new_sequences_all_pass():
    bench = Bench()
    five, three = DEFAULT_PRIMERS
    new = [five + bench.bases(100) + three for _ in range(500)]
    passed = RepeatFilter().passes(pack_reads([new[0]] * 100 + new[1:] + ["", "ACGT"]))
    assert passed.tolist() == [True] * 8 + [False] * 92 + [True] * 499 + [False] * 2
