"""Reads of one oligo, brought together: by index first, then by similarity.

Clusters are the connected parts of a set of links that the reads alone define, so they do not
depend on how the work is split.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.concatenated import spans
from mdcdna.numeric.sequences import Flags, Integers, Reads, starts_of
from mdcdna.reads.cluster.packed import PackedReads, distance_limits, pack_bits
from mdcdna.reads.cluster.seeds import (
    Numbers,
    flatten,
    join_links,
    link_by_header,
    link_class,
    seed_length,
)
from mdcdna.support.threads import map_in_order

# Comparisons of unrelated reads, per seed. Small runs can afford more, and so find more.
_LEAST_STRANGERS, _MOST_STRANGERS = 0.025, 2.0
_SPARE_COMPARISONS = 400_000
_SEEDS_PER_READ = 150
_SEEDS_PER_CLASS = 1 << 24
_LONGEST_ANCHOR = 5  # each class scans all reads, so beyond this the classes grow instead


class Clusters(NamedTuple):
    members: Integers  # read numbers, cluster after cluster
    starts: Integers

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
        """The cluster of each entry of `members`."""
        return np.repeat(np.arange(self.size), self.sizes)

    def take(self, chosen: Integers, most: int | None = None) -> "Clusters":
        """The chosen clusters, each cut to its first `most` members."""
        sizes = self.starts[chosen + 1] - self.starts[chosen]
        entries, starts = spans(self.starts[chosen], np.minimum(sizes, most) if most else sizes)
        return Clusters(self.members[entries], starts)

    def keep(self, entries: Flags) -> "Clusters":
        """The same clusters with only these entries of `members`. Some may be left empty."""
        return Clusters(self.members[entries], starts_of(entries)[self.starts])


class Linking(NamedTuple):
    """How to link the reads of one run."""

    k: int
    anchor_length: int
    limits: Integers

    @property
    def classes(self) -> range:
        return range(4**self.anchor_length)


def plan_linking(reads: int, error_rate: float, thoroughness: float = 1.0) -> Linking:
    seeds = max(1, reads) * _SEEDS_PER_READ
    # Accurate reads share long seeds, so short ones would find nothing more.
    spare = _SPARE_COMPARISONS * (error_rate / 0.1) ** 3
    strangers = min(max(spare / seeds, _LEAST_STRANGERS) * thoroughness, _MOST_STRANGERS)
    anchor_length = 2
    while seeds > _SEEDS_PER_CLASS * 4**anchor_length and anchor_length < _LONGEST_ANCHOR:
        anchor_length += 1
    limits = distance_limits(2 * error_rate, daring=0.5 if thoroughness > 1 else 0)
    return Linking(seed_length(reads, strangers), anchor_length, limits)


def link_indexes(packed: PackedReads, linking: Linking) -> tuple[Numbers, Flags]:
    """Each read's parent in a forest of clusters, and whether it has more to say by seeds."""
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
    """Clusters of the places that share a label, in the order of the labels."""
    keys = labels.astype(np.int64) << 32 | np.arange(len(labels))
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
