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
    shapes: Bytes  # per read, its place among the shapes that it was trimmed with
    flipped: Flags
    qualities: Callable[[Integers], Bytes]  # of these reads, end to end

    @classmethod
    def of(cls, reads: Reads, shapes: Bytes | None = None) -> "Bodies":
        """Reads in memory, all of one shape unless `shapes` is given."""
        shapes = np.zeros(reads.size, np.uint8) if shapes is None else shapes
        return cls(pack_bits(reads), shapes, reads.flipped, lambda n: reads.take(n).qualities)

    def reads(self, numbers: Integers, with_qualities: bool = False) -> Reads:
        reads = self.packed.take(numbers).unpack()._replace(flipped=self.flipped[numbers])
        return reads._replace(qualities=self.qualities(numbers)) if with_qualities else reads

    def groups(self, clusters: Clusters, with_qualities: bool = False) -> Groups:
        return Groups(self.reads(clusters.members, with_qualities), clusters.starts)

    def ranked(self, clusters: Clusters, body_lengths: Integers) -> Clusters:
        """Each cluster with its best reads first: whole ones, near the length of their shape."""
        packed = self.packed.take(clusters.members)
        expected = body_lengths[self.shapes[clusters.members]]
        faults = packed.unknown_counts() + np.abs(packed.lengths - expected)
        order = np.argsort(clusters.labels << 16 | faults, kind="stable")
        return Clusters(clusters.members[order], clusters.starts)
