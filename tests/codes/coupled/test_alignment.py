"""The wave's kernels on reads, against a plain forward pass that has no band."""

from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from mdcdna import EditChannel
from mdcdna.codes.coupled.addresses import find_rows, index_addresses, keys_of
from mdcdna.codes.coupled.banded_hmm import LOST, allocate_anchors, allocate_passes
from mdcdna.codes.coupled.read_model import (
    FIRST_PLACE,
    LANES,
    MOST_EXCESS,
    EditCounts,
    fit_model,
    guess_model,
)
from mdcdna.codes.coupled.score import advance_anchors, count_edits, score_pairs
from mdcdna.codes.coupled.thresholds import HMM
from mdcdna.codes.coupled.window import Pileups, align_pileups, allocate_space
from mdcdna.codes.joint.lattice import Beam
from mdcdna.numeric.sequences import pack_reads

CHANNEL = EditChannel(0.05, 0.04, 0.02)
BEAM = Beam(64, 1e-7, 3)


def plain_cells(read, prior, model):
    """Forward cells by place, after the columns of `prior`. The read never leaves its oligo."""
    kept, changed, deleted, inserted = model.weights[255].tolist()
    rough_steps = [
        HMM.rough_deleted,
        1 - HMM.rough_deleted - HMM.rough_inserted,
        HMM.rough_inserted,
    ]
    smooth = {FIRST_PLACE + lane: float(start) for lane, start in enumerate(model.starts)}
    rough = dict.fromkeys(smooth, 0.0)
    for chances in prior:
        next_smooth, next_rough = defaultdict(float), defaultdict(float)
        for place in smooth.keys() | rough.keys():
            was_smooth, was_rough = smooth.get(place, 0), rough.get(place, 0)
            for step, chance in enumerate(rough_steps):
                next_rough[place + step] += (
                    was_smooth * model.burst + was_rough * HMM.rough_again
                ) * chance
            weight = was_smooth + was_rough * (1 - HMM.rough_again)
            if not 0 <= place < len(read):
                next_smooth[place + 1] += weight
                continue
            next_smooth[place] += weight * deleted
            next_smooth[place + 1] += weight * (changed + (kept - changed) * chances[read[place]])
            same = chances[read[place + 1]] if place + 1 < len(read) else None
            second = 0.25 if same is None else same + (1 - same) * 0.1 / 3
            next_smooth[place + 2] += weight * inserted * second
        smooth, rough = next_smooth, next_rough
    return {place: smooth[place] + rough[place] for place in list(rough)}


def plain_likelihood(read, prior, model):
    cells = plain_cells(read, prior, model)
    return sum(w * model.ends[0, MOST_EXCESS + place - len(read)] for place, w in cells.items())


def priors_of(bodies):
    return np.ascontiguousarray(np.eye(4, dtype=np.float32)[bodies.T])


def test_scores_agree_with_the_plain_pass():
    rng, model = np.random.default_rng(0), guess_model(CHANNEL, 40)._replace(leave=0.0)
    bodies = rng.integers(0, 4, (20, 40), np.uint8)
    reads, priors = CHANNEL.transmit(bodies, 1, rng), priors_of(bodies) * 0.8 + 0.05
    numbers, scores = np.arange(20), np.empty(20)
    score_pairs(reads, numbers, numbers, priors, 30, model, allocate_passes(40), scores)
    plain = [sum(plain_cells(reads.read(n), priors[:30, n], model).values()) for n in numbers]
    assert np.median(np.abs(scores - np.log(plain))) < 0.02
    assert scores == pytest.approx(np.log(plain), abs=0.3)


@pytest.mark.parametrize("copies", [1, 2, 3])
def test_messages_are_the_likelihoods_of_each_base(copies):
    rng, model = np.random.default_rng(copies), guess_model(CHANNEL, 16)._replace(leave=0.0)
    model = model._replace(burst=0.0, weights=model.pooled) if copies > 1 else model
    body = rng.integers(0, 4, (1, 16), np.uint8)
    reads, priors = CHANNEL.transmit(body, copies, rng), priors_of(body)
    priors[12:, 0] = rng.dirichlet([3] * 4, 4)
    numbers, anchors = np.arange(copies), allocate_anchors(copies)
    space, lattice = allocate_space(16, copies, BEAM)
    advance_anchors(reads, numbers, 0 * numbers, priors, 12, model, space.passes, anchors)
    pileups = Pileups(np.array([0]), np.array([0, copies]), numbers, np.ones(1, np.float32))
    messages = np.ones((4, 1, 4), np.float32)
    align_pileups(reads, pileups, anchors, priors, 12, model, BEAM, space, lattice, messages)

    expected = np.zeros((4, 4))
    for ending in product(range(4), repeat=4):
        oligo = np.eye(4)[[*body[0, :12], *ending]]
        weight = np.prod([plain_likelihood(reads.read(n), oligo, model) for n in numbers])
        expected[range(4), ending] += weight * priors[range(12, 16), 0, ending].prod()
    found = messages[:, 0] * priors[12:, 0]
    assert found == pytest.approx(expected / expected.sum(axis=1, keepdims=True), abs=0.02)


def test_a_read_is_lost_in_a_chimera_and_found_after_a_burst():
    rng, model = np.random.default_rng(2), guess_model(CHANNEL, 120)
    body, noise = rng.integers(0, 4, (2, 120), np.uint8)
    reads = pack_reads([np.r_[body[:50], noise[50:]], np.r_[body[:40], noise[:14], body[50:]]])
    anchors, numbers, priors = allocate_anchors(2), np.arange(2), priors_of(body[None])
    advance_anchors(reads, numbers, 0 * numbers, priors, 100, model, allocate_passes(120), anchors)
    assert anchors.cells[0, LOST] > 0.5 and anchors.cells[1, LOST] < 0.05
    assert anchors.places[1] + anchors.cells[1, :LANES].argmax() == 104


def test_the_search_finds_the_rows_that_scoring_them_all_would():
    rng, model = np.random.default_rng(3), guess_model(CHANNEL, 40)
    bodies = rng.integers(0, 4, (3000, 40), np.uint8)
    reads, rows = CHANNEL.transmit(bodies[:60], 1, rng), np.arange(3000)
    addresses = index_addresses(keys_of(bodies[:, :14]), 14)
    found = find_rows(addresses, reads, np.arange(60), model, 4, 1e-5)
    smooth = model._replace(burst=0.0, weights=model.pooled)
    scores, priors, passes = np.empty(3000), priors_of(bodies), allocate_passes(40)
    for read in range(60):
        score_pairs(reads, np.full(3000, read), rows, priors, 14, smooth, passes, scores)
        assert np.log(found.likelihoods[read, 0]) == pytest.approx(scores.max(), abs=0.1)
        assert scores[found.rows[read, 0]] == pytest.approx(scores.max(), abs=0.1)


def test_the_fit_learns_rates_qualities_and_missing_starts():
    rng, numbers = np.random.default_rng(4), np.arange(1500)
    bodies = rng.integers(0, 4, (1500, 70), np.uint8)
    reads = EditChannel(0, 0.03, 0.01).transmit(bodies, 1, rng)
    is_poor = rng.random(len(reads.bases)) < 0.1
    reads.qualities[:] = np.where(is_poor, 3, 30)
    reads.bases[is_poor & (rng.random(len(is_poor)) < 0.3)] ^= 1
    reads = reads.excerpts(numbers, 4 * (numbers % 3 == 0), reads.lengths)
    model, channel, passes = guess_model(CHANNEL, 70), CHANNEL, allocate_passes(70)
    for _ in range(6):
        counts = EditCounts.empty()
        count_edits(reads, numbers, numbers, priors_of(bodies), 50, model, passes, counts)
        model, channel = fit_model(counts, channel, 70)
    assert [channel.p_sub, channel.p_del, channel.p_ins] == pytest.approx([0.03, 0.03, 0.01], 0.2)
    assert model.weights[3, 1] > 30 * model.weights[30, 1]
    assert model.starts[-4 - FIRST_PLACE] == pytest.approx(1 / 3, abs=0.07)
