"""Break up clusters in which chimeras have chained many oligos together."""

import numpy as np

from mdcdna.reads.cluster.clusters import Clusters, group_by
from mdcdna.reads.cluster.packed import HIGH, KNOWN, LOW, PackedReads

_OPENING = 16  # bases
_TELLING = 12  # reads expected to open without an error, from which a shortfall is no chance
_CHAINED_BELOW = 1 / 3  # of that number; decoding itself separates two or three oligos


def unchain(packed: PackedReads, clusters: Clusters, error_rate: float) -> Clusters:
    """Split each cluster whose reads do not mostly open alike, into those that open exactly alike.

    Such a group holds one oligo. Once it is decoded, the oligo can collect its other reads.
    """
    intact = (1 - error_rate) ** _OPENING
    large = np.flatnonzero(clusters.sizes * intact >= _TELLING)
    if not len(large):
        return clusters
    suspects, mask = clusters.take(large), np.uint64((1 << _OPENING) - 1)
    low, high, known = (
        packed.bits[suspects.members, plane, 0] & mask for plane in (LOW, HIGH, KNOWN)
    )
    whole = known == mask
    openings = suspects.labels << 2 * _OPENING | (high << np.uint64(_OPENING) | low).astype(
        np.int64
    )
    kinds, kind_of_read, copies = np.unique(
        openings[whole], return_inverse=True, return_counts=True
    )
    commonest = np.zeros(len(large), np.int64)
    np.maximum.at(commonest, kinds >> 2 * _OPENING, copies)
    expected = intact * np.bincount(suspects.labels[whole], minlength=len(large))
    chained = ((expected >= _TELLING) & (commonest < _CHAINED_BELOW * expected))[suspects.labels]
    if not chained.any():
        return clusters
    new_labels = len(kinds) + np.arange(len(whole))  # a read without its opening stands alone
    new_labels[whole] = kind_of_read
    labels = np.empty(packed.size, np.int64)
    labels[clusters.members] = clusters.labels
    labels[suspects.members[chained]] = clusters.size + new_labels[chained]
    return group_by(labels)
