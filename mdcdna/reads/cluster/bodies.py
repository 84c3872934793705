"""The trimmed reads of a run, in memory or mapped from disk."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdcdna.codes.concatenated import Groups
from mdcdna.numeric.bases import Bytes, Flags, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.reads.cluster.packed import PackedReads, pack_bits


class Bodies(NamedTuple):
    packed: PackedReads
    layouts: Bytes  # per read, its place in the run's layouts
    flipped: Flags
    qualities: Callable[[Integers], Bytes]  # of these reads, end to end

    @classmethod
    def of(cls, reads: Reads) -> "Bodies":
        """Reads of one layout."""
        layouts = np.zeros(reads.size, np.uint8)
        return cls(pack_bits(reads), layouts, reads.flipped, lambda n: reads.take(n).qualities)

    def reads(self, numbers: Integers, with_qualities: bool = False) -> Reads:
        reads = self.packed.take(numbers).unpack()._replace(flipped=self.flipped[numbers])
        return reads._replace(qualities=self.qualities(numbers)) if with_qualities else reads

    def groups(self, clusters: Clusters, with_qualities: bool = False) -> Groups:
        return Groups(self.reads(clusters.members, with_qualities), clusters.starts)

    def ranked(self, clusters: Clusters, body_lengths: Integers) -> Clusters:
        """Each cluster with its best reads first: whole ones, near the length of their layout."""
        packed = self.packed.take(clusters.members)
        expected = body_lengths[self.layouts[clusters.members]]
        faults = packed.unknown_counts() + np.abs(packed.lengths - expected)
        order = np.argsort(clusters.labels << 16 | faults, kind="stable")
        return Clusters(clusters.members[order], clusters.starts)
