import platform
import re

import numba
import numpy as np
import pytest

from mdcdna import EditChannel, reconstruct
from mdcdna.codes.channel import tables_of
from mdcdna.codes.channel.events import fill_events
from mdcdna.codes.fitting.fit import featureless
from mdcdna.codes.joint import decoder as joint
from mdcdna.codes.joint.lattice import Beam
from mdcdna.codes.joint.trellis import look_ahead
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.numeric.sequences import UNKNOWN, to_text
from tests.codes.joint.reference import (
    brute_force,
    fillings,
    likelihood,
    pair_hmm_weight,
    random_channel,
)

CHANNEL = EditChannel(0.06, 0.05, 0.03)
PAPER = EditChannel.from_rate(0.10)
MDC = MarkerCode(8, 8, "AG", 16)
UNMERGED = Beam(edges=1024, threshold=1e-12, memory=8)


def simulate(inner, channel, clusters, size, seed=0):
    rng = np.random.default_rng(seed)
    words = rng.integers(0, 4, (clusters, inner.k), np.uint8)
    return words, channel.transmit(inner.encode(words), size, rng), size * np.arange(clusters + 1)


def exact(inner, reads, channel):
    oligos = inner.encode(fillings([UNKNOWN] * inner.k))
    reads = [reads.read(number) for number in range(reads.size)]
    weights = [np.prod([likelihood(x, y, channel) * 4.0 ** len(y) for y in reads]) for x in oligos]
    return brute_force(oligos, weights)


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize("inner", [MarkerCode(2, 2, "AG", 2), MarkerCode(3, 2, "C", 2)], ids=str)
def test_posteriors_are_those_of_brute_force(inner, size):
    for seed in range(4):
        _, reads, starts = simulate(inner, CHANNEL, 1, size, seed)
        expected, evidence = exact(inner, reads, CHANNEL)
        prior, checks = joint.PRIOR_OF_BASE[inner.template], joint.parity_checks(inner)
        found, score = joint.infer(reads, starts, prior, tables_of(CHANNEL), UNMERGED, checks)
        assert found[0] == pytest.approx(expected, abs=1e-3)
        assert score[0] + np.log(4) * inner.segments * inner.has_parity == pytest.approx(
            evidence, abs=0.01
        )
        merged = joint.posteriors(reads, starts, inner, CHANNEL)[0]
        assert merged == pytest.approx(expected[inner.data_positions], abs=0.03)


@pytest.mark.parametrize("size", [1, 3])
def test_a_fitted_channel_gives_the_posteriors_of_its_pair_hmm(size):
    inner = MarkerCode(2, 2, "AG", 2)
    _, reads, starts = simulate(inner, EditChannel(0.1, 0.1, 0.1), 1, size, seed=3)
    tables = tables_of(random_channel(CHANNEL, 0.1))
    space = joint.allocate_workspace(size, inner.n, fitted=True)
    fill = numba.njit(lambda *arguments: fill_events(*arguments))
    for number in range(size):
        fill(reads, number, tables, space.events, number, space.features, space.weights)
    oligos = fillings(inner.template)
    weights = [
        np.prod([pair_hmm_weight(x, reads.read(r), space.events[r]) for r in range(size)])
        for x in oligos
    ]
    expected, evidence = brute_force(oligos, weights)
    found, score = joint.infer(reads, starts, joint.PRIOR_OF_BASE[inner.template], tables, UNMERGED)
    assert found[0] == pytest.approx(expected, abs=1e-3)
    assert score[0] == pytest.approx(evidence, abs=0.01)


def test_scores_are_likelihoods_relative_to_random_bases():
    words, reads, _ = simulate(MDC, PAPER, 3, 1)
    bodies, numbers = MDC.encode(words), np.arange(3)
    scores = joint.pair_scores(reads, numbers, bodies, numbers, tables_of(PAPER))
    for body, score, read in zip(bodies, scores, map(reads.read, numbers), strict=True):
        assert score == pytest.approx(
            np.log(likelihood(body, read, PAPER) * 4.0 ** len(read)), abs=0.01
        )


@pytest.mark.parametrize(("size", "most"), [(1, 0.166), (2, 0.080), (3, 0.021), (4, 0.0070)])
def test_symbol_error_rates_beat_their_targets(size, most):
    words, reads, starts = simulate(MDC, PAPER, 3000, size)
    assert (joint.posteriors(reads, starts, MDC, PAPER).argmax(axis=2) != words).mean() < most


def test_a_stretch_that_was_not_read_is_left_to_the_other_reads():
    body = to_text(MDC.encode(simulate(MDC, PAPER, 1, 1)[0])[0])
    reads = [body[:90] + "N" * 73, "N" * 58 + body[60:]]
    assert to_text(reconstruct(reads, to_text(MDC.template), PAPER).argmax(axis=1)) == body
    alone = reconstruct(reads[:1], to_text(MDC.template), PAPER)
    assert alone[120] == pytest.approx([0.25] * 4, abs=0.01)


@pytest.mark.parametrize("channel", [PAPER, EditChannel(0, 0, 0), featureless(PAPER)], ids=repr)
@pytest.mark.parametrize(
    "reads",
    [[], [""], ["A"], ["A" * 160] * 3, ["ACGT" * 500], ["N" * 160, "n" * 150], ["acgt" * 79] * 200],
    ids=lambda reads: f"{len(reads)}x{len(reads[0]) if reads else 0}",
)
def test_odd_reads_give_proper_distributions(reads, channel):
    found = reconstruct(reads, to_text(MDC.template), channel)
    assert found.shape == (160, 4)
    assert found.min() >= 0
    assert found.sum(axis=1) == pytest.approx(1)
    assert (found[8::10].argmax(axis=1) == 0).all()


def test_a_read_of_something_else_does_not_spoil_a_cluster():
    rng, blank = np.random.default_rng(1), "N" * 110
    wrong = 0
    for _ in range(20):
        oligos = rng.integers(0, 4, (2, 110), np.uint8)
        reads = EditChannel(0.02, 0.02, 0.02).transmit(oligos, np.array([5, 2]), rng).texts()
        wrong += to_text(reconstruct(reads, blank, CHANNEL).argmax(axis=1)) != to_text(oligos[0])
    assert wrong <= 3


def test_long_templates_reconstruct():
    rng = np.random.default_rng(2)
    oligo = rng.integers(0, 4, (1, 1000), np.uint8)
    reads = PAPER.transmit(oligo, 12, rng).texts()
    assert (reconstruct(reads, "N" * 1000, PAPER).argmax(axis=1) == oligo[0]).all()


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="'X' is not a base"):
        reconstruct(["ACXT"], "NNNN", PAPER)
    with pytest.raises(TypeError, match="list of reads"):
        reconstruct("ACGT", "NNNN", PAPER)
    with pytest.raises(TypeError, match="EditChannel"):
        reconstruct(["ACGT"], "NNNN", 0.1)
    with pytest.raises(ValueError, match="add up"):
        EditChannel(0.5, 0.5, 0.1)


@pytest.mark.parametrize("channel", [PAPER, featureless(PAPER)], ids=["paper", "fitted"])
@pytest.mark.parametrize("size", [0, 1, 4, 70])
def test_one_cluster_at_a_time_gives_what_a_batch_does(channel, size):
    _, reads, starts = simulate(MDC, PAPER, 3, size)
    clusters = [reads.take(np.arange(first, first + size)) for first in starts[:-1]]
    singly = [joint.cluster_posteriors(cluster, MDC, channel) for cluster in clusters]
    assert np.array_equal(singly, joint.posteriors(reads, starts, MDC, channel))


@pytest.mark.skipif(numba.config.BOUNDSCHECK == 1, reason="the checks change the code")
@pytest.mark.skipif(platform.machine() != "x86_64", reason="looks for x86 instructions")
def test_the_look_ahead_compiles_to_vector_instructions_and_allocates_nothing():
    space = joint.allocate_workspace(1, MDC.n, fitted=False)
    caller = numba.njit(lambda *arguments: look_ahead(*arguments))
    caller(space.events, 0, 150, joint.PRIOR_OF_BASE[MDC.template], space.ahead)
    assembly = caller.inspect_asm(caller.signatures[0])
    packed, scalar = (
        len(re.findall(rf"(mul|fmadd\d+){kind}\s", assembly)) for kind in ("ps", "ss")
    )
    assert packed > 3 * scalar
    assert "NRT_MemInfo_alloc" not in assembly
