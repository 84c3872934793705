import pickle
import re

import numpy as np
import pytest

from mdcdna import EditChannel, OligoCode, fit_channel, reconstruct
from mdcdna.codes.channel import FittedChannel
from mdcdna.codes.fitting.fit import Pairs, gradient, information, measure_errors
from mdcdna.numeric.sequences import UNKNOWN, pack_reads, to_bases, to_text
from tests.codes.joint.reference import random_channel

MILD = EditChannel(0.02, 0.015, 0.01)


def oligos(count, seed, length=100):
    return np.random.default_rng(seed).integers(0, 4, (count, length), np.uint8)


def quirky(oligo, rng):
    """Mild edits, and besides: bursts of deletions, and an A lost before GC."""
    text = re.sub("A(?=GC)", lambda _: "A" * (rng.random() < 0.4), to_text(oligo))
    cut = rng.integers(len(text) - 5)
    text = text[:cut] + text[cut + rng.integers(2, 5) :]
    return MILD.transmit(to_bases(text)[None], 1, rng).texts()[0]


@pytest.fixture(scope="module")
def fitted():
    rng = np.random.default_rng(0)
    return fit_channel((to_text(oligo), quirky(oligo, rng)) for oligo in oligos(1500, 1))


def test_mean_rates_and_their_places_are_measured():
    truth, channel = oligos(1000, 0), EditChannel(0.05, 0.03, 0.01)
    spoilt = truth.copy()
    spoilt[::2, 40] ^= 1
    reads = channel.transmit(spoilt, 1, np.random.default_rng(0))
    average, by_position = measure_errors(Pairs(reads, truth, np.full(100, UNKNOWN, np.uint8)))
    assert [average.p_sub, average.p_del, average.p_ins] == pytest.approx(
        [0.055, 0.03, 0.01], abs=0.004
    )
    assert by_position[0, 40] == pytest.approx(0.5, abs=0.07)


def test_the_gradient_is_that_of_the_information():
    truth, rng = oligos(4, 0, length=30), np.random.default_rng(0)
    pairs = Pairs(pack_reads(quirky(x, rng) for x in truth), truth, to_bases("NNNNN" * 6))
    channel = random_channel(MILD, 0.05)
    slopes = gradient(pairs, channel)
    for step in (rng.normal(0, 0.002, slopes.shape), np.sign(slopes) * 1e-4):
        ends = [
            FittedChannel(MILD, channel.factors * np.exp(sign * step, dtype="f4"))
            for sign in (1, -1)
        ]
        change = information(pairs, ends[0]).sum() - information(pairs, ends[1]).sum()
        assert change / 2 == pytest.approx((slopes * step).sum(), rel=0.05, abs=1e-3)


def test_a_fit_beats_the_papers_channel_on_unseen_clusters(fitted):
    rng, wrong = np.random.default_rng(2), np.zeros(2)
    for oligo in oligos(150, 3):
        reads = [quirky(oligo, rng) for _ in range(5)]
        for place, channel in enumerate((fitted, fitted.average)):
            wrong[place] += (reconstruct(reads, "N" * 100, channel).argmax(axis=1) != oligo).any()
    assert wrong[0] < 0.75 * wrong[1]


def test_a_fitted_channel_serves_any_code_and_can_be_pickled(fitted):
    code, rng = OligoCode.from_profile("mdc-2"), np.random.default_rng(4)
    message = rng.integers(0, 4, code.k)
    reads = [quirky(to_bases(code.encode(message)), rng) for _ in range(4)]
    for method in ("joint", "segments"):
        decoded = code.decode(reads, pickle.loads(pickle.dumps(fitted)), method)
        assert (decoded.message == message).all()


def test_few_perfect_or_odd_pairs_still_give_a_usable_channel():
    texts = [to_text(oligo) for oligo in oligos(3, 0)] + [to_text(oligos(1, 1, length=60)[0])]
    channel = fit_channel(
        [*((text, text.lower()) for text in texts), (texts[0], ""), (texts[0], texts[1])]
    )
    assert channel.rate < 0.001
    reads = [texts[0], texts[0][:50] + texts[0][51:], texts[0]]
    assert to_text(reconstruct(reads, "N" * 100, channel).argmax(axis=1)) == texts[0]
    with pytest.raises(ValueError, match="pairs"):
        fit_channel([])
