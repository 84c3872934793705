"""The kernels end, and give chances, on clusters that no oligo explains."""

import numpy as np
import pytest

from mdcdna import EditChannel
from mdcdna.codes.channel import tables_of
from mdcdna.codes.channel.events import EVENTS, EXTRA, STATES
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.coupled.banded_hmm import allocate_anchors
from mdcdna.codes.coupled.read_model import guess_model
from mdcdna.codes.coupled.score import advance_anchors
from mdcdna.codes.coupled.window import Pileups, align_pileups, allocate_space
from mdcdna.codes.fitting.fit import featureless
from mdcdna.codes.joint import decoder as joint
from mdcdna.codes.joint.lattice import Beam
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.numeric.sequences import UNKNOWN, pack_reads, starts_of

INNER = MarkerCode(8, 8, "AG", 16)
CHANNELS = [EditChannel.from_rate(rate) for rate in (0.0, 0.001, 0.02, 0.2)]


def hopeless_cluster(rng):
    """Strangers, rival families, runs of one base and gaps, of any lengths."""
    size = rng.choice([2, 3, 8, 24, 64, 70])
    lengths = rng.choice([INNER.n, rng.integers(1, 2 * INNER.n)], size) + rng.integers(0, 3, size)
    families = rng.integers(0, 4, (rng.choice([2, 3, size]), 3 * INNER.n), np.uint8)
    families[0] = rng.choice([families[0], families[0] * 0, families[0] * 0 + UNKNOWN])
    reads = [families[rng.integers(len(families)), :length].copy() for length in lengths]
    for read in reads[:: rng.integers(1, 9)]:
        read[rng.integers(len(read)) :][: rng.integers(60)] = UNKNOWN
    return reads


def hopeless_groups(seed, count):
    rng = np.random.default_rng(seed)
    clusters = [hopeless_cluster(rng) for _ in range(count)]
    reads = pack_reads(read for cluster in clusters for read in cluster)
    return Groups(reads, starts_of([len(cluster) for cluster in clusters]))


@pytest.mark.parametrize("beam", [joint.NARROW, joint.WIDE], ids=["narrow", "wide"])
@pytest.mark.parametrize("channel", [*CHANNELS, featureless(CHANNELS[1])])
def test_the_joint_decoder_gives_chances(channel, beam):
    prior = joint.PRIOR_OF_BASE[INNER.template]
    found, evidence = joint.infer(*hopeless_groups(0, 30), prior, tables_of(channel, 0.03), beam)
    assert (evidence < np.inf).all()
    assert found.sum(axis=2) == pytest.approx(1, abs=1e-3)


def test_a_beam_is_narrowed_where_scores_are_too_small_to_multiply():
    """This cluster's best score is too small to be multiplied with the bar that prunes."""
    prior, tables = joint.PRIOR_OF_BASE[INNER.template], tables_of(CHANNELS[2], 0.03)
    found, evidence = joint.infer(*hopeless_groups(9, 1), prior, tables, joint.NARROW)
    assert evidence < np.inf and np.isfinite(found).all()


def test_a_fit_that_favours_insertions_scores_any_read():
    channel, reads = featureless(CHANNELS[1]), hopeless_groups(3, 5).reads
    channel.factors[0, EXTRA : STATES * EVENTS : EVENTS] = 1e5
    numbers, tables = np.arange(reads.size), tables_of(channel)
    scores = joint.pair_scores(reads, numbers, INNER.template[None], 0 * numbers, tables)
    assert (scores < np.inf).all()


@pytest.mark.parametrize("channel", CHANNELS[1:3])
def test_no_codeword_is_believed(channel):
    ldpc, syndrome = LdpcCode.build(128, 96), np.ones(32, np.uint8)
    decoder = InnerDecoder(INNER, channel, slack=0.03)
    found = decode(decoder, ldpc, syndrome, hopeless_groups(1, 20), Effort(rounds=2))
    assert not np.isnan(found.rivals).any() and np.median(found.confidence) < 0.5


@pytest.mark.parametrize("channel", CHANNELS)
def test_a_pileup_of_strangers_gives_finite_likelihoods(channel):
    (reads, starts), rng = hopeless_groups(2, 30), np.random.default_rng(0)
    priors = rng.dirichlet([0.05] * 4, (INNER.n, 30)).astype(np.float32) + np.float32(1e-4)
    model, beam = guess_model(channel, INNER.n), Beam(24, 3e-5, 2)
    (space, lattice), anchors = allocate_space(INNER.n, 32, beam), allocate_anchors(reads.size)
    numbers, rows = np.arange(reads.size), np.repeat(np.arange(30), np.diff(starts))
    pileups = Pileups(np.arange(30), starts, numbers, np.ones(30, np.float32))
    for first in (0, 8, 130):
        advance_anchors(reads, numbers, rows, priors, first, model, space.passes, anchors)
        messages = np.ones((30, 30, 4), np.float32)
        align_pileups(reads, pileups, anchors, priors, first, model, beam, space, lattice, messages)
        assert np.isfinite(messages).all() and (messages.sum(axis=2) > 0).all()
