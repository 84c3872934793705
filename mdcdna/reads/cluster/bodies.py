"""The trimmed reads of a run, in memory or mapped from disk."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdcdna.codes.concatenated import Groups
from mdcdna.numeric.sequences import Bytes, Flags, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.reads.cluster.packed import KNOWN, PackedReads, pack_bits


class Bodies(NamedTuple):
    packed: PackedReads
    shapes: Integers  # (reads,): each one's place among the shapes that it was trimmed with
    flipped: Flags
    is_whole: Flags
    qualities: Callable[[Integers], Bytes]  # of these reads, end to end

    @classmethod
    def of(cls, reads: Reads, shapes: Integers | None = None) -> "Bodies":
        """Wrap reads in memory, all of one shape unless `shapes` is given."""
        shapes = np.zeros(reads.size, np.uint16) if shapes is None else shapes
        whole = np.ones(reads.size, np.bool_)
        return cls(
            pack_bits(reads), shapes, reads.flipped, whole, lambda n: reads.take(n).qualities
        )

    def reads(self, numbers: Integers, with_qualities: bool = False) -> Reads:
        reads = self.packed.take(numbers).unpack()._replace(flipped=self.flipped[numbers])
        return reads._replace(qualities=self.qualities(numbers)) if with_qualities else reads

    def groups(self, clusters: Clusters, with_qualities: bool = False) -> Groups:
        return Groups(self.reads(clusters.members, with_qualities), clusters.starts)

    def have_whole(self, clusters: Clusters) -> Flags:
        """Say whether each cluster has a whole body."""
        return clusters.keep(self.is_whole[clusters.members]).sizes > 0

    def covered(self, clusters: Clusters) -> Integers:
        """Count the bases that some read of each cluster shows. No cluster may be empty."""
        if not clusters.size:
            return np.zeros(0, np.int64)
        known = self.packed.bits[clusters.members, KNOWN]
        joined = np.bitwise_or.reduceat(known, clusters.starts[:-1], axis=0)
        return np.asarray(np.bitwise_count(joined).sum(axis=1, dtype=np.int64))

    def ranked(self, clusters: Clusters, body_lengths: Integers) -> Clusters:
        """Sort each cluster's best reads first: complete ones, near the length of their shape."""
        packed = self.packed.take(clusters.members)
        expected = body_lengths[self.shapes[clusters.members]]
        faults = packed.unknown_counts() + np.abs(packed.lengths - expected)
        order = np.argsort((clusters.labels << 16) | faults, kind="stable")
        return Clusters(clusters.members[order], clusters.starts)
