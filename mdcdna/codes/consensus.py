"""Reconstruct sequences of any template, with a second look at each read."""

from collections.abc import Sequence

import numpy as np

from mdcdna.codes.channel import Channel, FittedChannel, tables_of
from mdcdna.codes.fitting.fit import Pairs, guess_strands, information
from mdcdna.codes.joint.decoder import PRIOR_OF_BASE, STANDARD, WIDE, infer
from mdcdna.codes.thresholds import BEAMS
from mdcdna.numeric.sequences import (
    UNKNOWN,
    Bases,
    Doubles,
    Floats,
    Integers,
    Reads,
    pack_reads,
    starts_of,
    to_bases,
)

_ONES = np.ones((4, 4))


def reconstruct(reads: Sequence[str], template: str, channel: Channel) -> Doubles:
    """Return the chance of A, C, G and T at each position of `template`, where N is unknown.

    The reads are whole copies of one sequence, all on the template's strand. A read that is
    plainly of something else is left out.
    """
    packed, known = checked_reads(reads), to_bases(template)
    if not len(known):
        return np.zeros((0, 4))
    return normalized(consensus_posteriors(packed, np.array([0, packed.size]), known, channel)[0])


def consensus_posteriors(
    reads: Reads, clusters: Integers, templates: Bases, channel: Channel
) -> Floats:
    """Return posteriors (clusters, n, 4). `templates` is one for all clusters, or one each.

    A first consensus shows which reads do not belong and, to a channel that models strands, on
    which strand each was read.
    """
    priors, sizes = PRIOR_OF_BASE[templates], np.diff(clusters)
    # A burst can carry a read out of the paper's narrow window. A deep beam would then find
    # some wrong sequence that keeps it inside.
    beam = WIDE if isinstance(channel, FittedChannel) else STANDARD
    found, _ = infer(reads, clusters, priors, tables_of(channel), beam)
    if templates.shape[-1] < BEAMS.stray_from_bases or sizes.max(initial=0) < 2:
        return found
    consensus = np.repeat(found.argmax(axis=2).astype(np.uint8), sizes, axis=0)
    pairs = Pairs(reads, consensus, np.full(templates.shape[-1], UNKNOWN, np.uint8))
    belongs = information(pairs, channel) > BEAMS.stray_information
    outvoted = np.diff(starts_of(belongs)[clusters]) * 2 > sizes
    belongs |= np.repeat(~outvoted, sizes)
    if isinstance(channel, FittedChannel) and channel.by_strand:
        channel = channel.by_strand
        reads = guess_strands(pairs, channel)[0].reads
    elif belongs.all():
        return found
    kept = reads.take(np.flatnonzero(belongs))
    return infer(kept, starts_of(belongs)[clusters], priors, tables_of(channel), beam)[0]


def checked_reads(reads: Sequence[str]) -> Reads:
    if isinstance(reads, str):
        raise TypeError("expected a list of reads, not one string: write [read]")
    return pack_reads(reads)


def normalized(chances: Floats) -> Doubles:
    """Return chances (..., 4) as doubles that add up to 1."""
    exact = chances.astype(np.float64)
    exact /= exact.dot(_ONES)
    return exact
