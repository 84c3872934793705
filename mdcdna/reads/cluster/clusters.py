"""Reads of one oligo, brought together: by header first, then by similarity.

Clusters are the connected parts of a set of links that the reads alone define, so they do not
depend on how the work is split.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.concatenated import spans
from mdcdna.numeric.sequences import Flags, Integers, Reads, starts_of
from mdcdna.reads.cluster.packed import HIGH, KNOWN, LOW, PackedReads, distance_limits, pack_bits
from mdcdna.reads.cluster.seeds import (
    Numbers,
    flatten,
    join_links,
    link_by_header,
    link_class,
    seed_length,
)
from mdcdna.reads.thresholds import CLUSTER
from mdcdna.support.threads import map_in_order

_SEEDS_PER_CLASS = 1 << 24
_OPENING = 16  # bases by which `unchain` splits a cluster
_LONGEST_ANCHOR = 5  # each class scans all reads, so beyond this the classes grow instead


class Clusters(NamedTuple):
    members: Integers  # read numbers, cluster after cluster
    starts: Integers  # (clusters + 1,)

    @classmethod
    def join(cls, parts: Sequence["Clusters"]) -> "Clusters":
        sizes = np.concatenate([part.sizes for part in parts])
        return cls(np.concatenate([part.members for part in parts]), starts_of(sizes))

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    @property
    def labels(self) -> Integers:
        """Return the cluster of each entry of `members`."""
        return np.repeat(np.arange(self.size), self.sizes)

    def take(self, chosen: Integers, most: int | None = None) -> "Clusters":
        """Return the chosen clusters, each cut to its first `most` members."""
        sizes = self.starts[chosen + 1] - self.starts[chosen]
        entries, starts = spans(self.starts[chosen], np.minimum(sizes, most) if most else sizes)
        return Clusters(self.members[entries], starts)

    def keep(self, entries: Flags) -> "Clusters":
        """Keep only these entries of `members`, which may leave some clusters empty."""
        return Clusters(self.members[entries], starts_of(entries)[self.starts])


class Linking(NamedTuple):
    """How to link the reads of one run."""

    k: int
    anchor_length: int  # first bases of a seed, which give its class
    limits: Integers  # from `distance_limits`

    @property
    def classes(self) -> range:
        return range(4**self.anchor_length)


def plan_linking(reads: int, error_rate: float, thoroughness: float = 1.0) -> Linking:
    seeds = max(1, reads) * CLUSTER.seeds_per_read
    # Accurate reads share long seeds, so short ones would find nothing more.
    spare = CLUSTER.spare_comparisons * (error_rate / 0.1) ** 3
    chance_hits = max(spare / seeds, CLUSTER.fewest_chance_hits) * thoroughness
    chance_hits = min(chance_hits, CLUSTER.most_chance_hits)
    anchor_length = 2
    while seeds > _SEEDS_PER_CLASS * 4**anchor_length and anchor_length < _LONGEST_ANCHOR:
        anchor_length += 1
    daring = CLUSTER.thorough_deviations if thoroughness > 1 else 0
    limits = distance_limits(2 * error_rate, daring)
    return Linking(seed_length(reads, chance_hits), anchor_length, limits)


def link_indexes(packed: PackedReads, linking: Linking) -> tuple[Numbers, Flags]:
    """Link reads by header. Return each one's parent, and whether it still needs seeds."""
    parents = np.arange(packed.size, dtype=np.uint32)
    return parents, link_by_header(packed, linking.limits, parents)


def link_similar(
    packed: PackedReads,
    linking: Linking,
    parents: Numbers,
    needs_seeds: Flags,
    classes: range,
    threads: int = 1,
) -> Iterator[Numbers]:
    """Yield the new links of each class of seeds."""

    def link(bases: int) -> Numbers:
        anchor = (linking.anchor_length, bases)
        return link_class(packed, needs_seeds, linking.k, anchor, linking.limits, parents)

    return map_in_order(link, classes, threads)


def clusters_of(parents: Numbers, links: Iterable[Numbers]) -> Clusters:
    for part in links:
        join_links(parents, part)
    flatten(parents)
    return group_by(parents)


def group_by(labels: NDArray[np.integer]) -> Clusters:
    """Cluster the places that share a label, in the order of the labels."""
    keys = (labels.astype(np.int64) << 32) | np.arange(len(labels))
    keys.sort()
    changes = np.flatnonzero(np.diff(keys >> 32, prepend=-1))
    return Clusters(keys & 0xFFFFFFFF, np.append(changes, len(keys)))


def cluster_packed(
    packed: PackedReads, error_rate: float, thoroughness: float = 1.0, threads: int = 1
) -> Clusters:
    linking = plan_linking(packed.size, error_rate, thoroughness)
    parents, needs_seeds = link_indexes(packed, linking)
    links = link_similar(packed, linking, parents.copy(), needs_seeds, linking.classes, threads)
    return clusters_of(parents, links)


def cluster_reads(reads: Reads, error_rate: float, thoroughness: float = 1.0) -> Clusters:
    return cluster_packed(pack_bits(reads), error_rate, thoroughness)


def unchain(packed: PackedReads, clusters: Clusters, error_rate: float) -> Clusters:
    """Break up the clusters in which chimeras have chained many oligos together.

    Their reads do not mostly open alike, and are split into those that open exactly alike. Such a
    group holds one oligo. Once it is decoded, the oligo can collect its other reads.
    """
    intact = (1 - error_rate) ** _OPENING
    large = np.flatnonzero(clusters.sizes * intact >= CLUSTER.fewest_intact)
    if not len(large):
        return clusters
    suspects, mask = clusters.take(large), np.uint64((1 << _OPENING) - 1)
    low, high, known = (
        packed.bits[suspects.members, plane, 0] & mask for plane in (LOW, HIGH, KNOWN)
    )
    whole = known == mask
    bases = ((high << np.uint64(_OPENING)) | low).astype(np.int64)
    openings = (suspects.labels << (2 * _OPENING)) | bases
    kinds, kind_of_read, copies = np.unique(
        openings[whole], return_inverse=True, return_counts=True
    )
    commonest = np.zeros(len(large), np.int64)
    np.maximum.at(commonest, kinds >> (2 * _OPENING), copies)
    expected = intact * np.bincount(suspects.labels[whole], minlength=len(large))
    is_judged = expected >= CLUSTER.fewest_intact
    chained = (is_judged & (commonest < CLUSTER.chained_below * expected))[suspects.labels]
    if not chained.any():
        return clusters
    new_labels = len(kinds) + np.arange(len(whole))  # a read without its opening stands alone
    new_labels[whole] = kind_of_read
    labels = np.empty(packed.size, np.int64)
    labels[clusters.members] = clusters.labels
    labels[suspects.members[chained]] = clusters.size + new_labels[chained]
    return group_by(labels)
