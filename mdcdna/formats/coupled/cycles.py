"""Sequencing cycles that failed, and called bases that have nothing to do with the oligo.

A cycle lies at a fixed distance from the end at which sequencing began, which may be either end
of a body, and may differ by strand. Its bases become UNKNOWN.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mdcdna.numeric.bases import UNKNOWN, Bases, Doubles, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters

_SAMPLE = 1000
_LEAST_SAMPLE = 80
_EXCESS = 0.3  # of a cycle's share of faults over its neighbours': 5 deviations in the least sample
_NEIGHBOURS = 4  # on either side


def without_constant_cycles(reads: Reads, body: int) -> Reads:
    """For cycles that show the same base in most reads. The data is whitened, so none should."""

    def commonest(seen: Bases) -> Doubles:
        shares = np.max([(seen[:, 0] == base).mean(axis=0) for base in range(4)], axis=0)
        shares[0] -= 0.25  # a pool's headers may open with only two of the bases
        return shares

    return _without_cycles(reads, body, np.arange(reads.size)[:, None], commonest)


def without_random_cycles(reads: Reads, body: int, clusters: Clusters) -> Reads:
    """For cycles in which the reads of one cluster disagree."""
    order = np.argsort(2 * clusters.labels + reads.flipped[clusters.members], kind="stable")
    pairs = np.stack([clusters.members[order[:-1]], clusters.members[order[1:]]], axis=1)
    pairs = pairs[np.diff(clusters.labels) == 0]
    return _without_cycles(reads, body, pairs, lambda seen: (seen[:, 0] != seen[:, 1]).mean(axis=0))


def _without_cycles(
    reads: Reads, body: int, groups: Integers, faults: Callable[[Bases], Doubles]
) -> Reads:
    """`faults` gives the share of faults by cycle, from the (groups, reads, cycles) of a sample."""
    bases, lengths, offsets = reads.bases, reads.lengths, np.arange(body)
    for flipped in (False, True):
        fits = (reads.flipped == flipped) & (lengths >= body // 2)
        sample = groups[fits[groups].all(axis=1)]
        if len(sample) < _LEAST_SAMPLE:
            continue
        sample = sample[:: len(sample) // _SAMPLE + 1, :, None]
        inside = offsets < lengths[sample]
        for ends, step in ((reads.starts[:-1], 1), (reads.starts[1:] - 1, -1)):
            shares = faults(
                np.where(inside, bases[ends[sample] + step * offsets * inside], UNKNOWN)
            )
            around = sliding_window_view(
                np.pad(shares, _NEIGHBOURS, "reflect"), 2 * _NEIGHBOURS + 1
            )
            for offset in np.flatnonzero(shares > np.median(around, axis=1) + _EXCESS):
                bases = bases.copy() if bases is reads.bases else bases
                bases[ends[fits & (lengths > offset)] + step * offset] = UNKNOWN
    return reads._replace(bases=bases)
