"""The molecules behind an oligo's reads. Copies of one share the errors that it was made with."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Integers, Reads, join_reads, pack_reads
from mdcdna.reads.cluster.clusters import Clusters, cluster_packed
from mdcdna.reads.cluster.packed import (
    FAR,
    KNOWN,
    PackedReads,
    distance_limits,
    distances,
    pack_bits,
)
from mdcdna.reads.thresholds import MOLECULES
from mdcdna.reads.trim.consensus import grow_consensus

_SPARE_BASES = 24  # of a window, beyond its longest read
_QUALITY_PER_DOUBLING = 3


class Copies(NamedTuple):
    """How alike the bodies of one oligo are."""

    passes: float = 1.0  # bodies of one oligo in one read
    shared: float = 0.0  # the share of their errors that two reads have in common, if evident


def one_per_read(oligos: Clusters, origins: Integers) -> Clusters:
    """Keep one body of each read in each oligo. `origins` gives the read of each member."""
    is_first = np.zeros(len(origins), np.bool_)
    is_first[np.unique((oligos.labels << 32) | origins, return_index=True)[1]] = True
    return oligos.keep(is_first)


def shared_errors(packed: PackedReads, oligos: Clusters, error_rate: float) -> float:
    """Estimate `Copies.shared` from how much nearer reads are to each other than to their oligo."""
    several = np.flatnonzero(oligos.sizes > 1)
    stride = len(several) * MOLECULES.pairs_per_oligo // MOLECULES.compared_pairs + 1
    some = oligos.take(several[::stride])
    # Members may come best first, which is no fair sample; their numbers are in no such order.
    some = some._replace(members=some.members[np.lexsort((some.members, some.labels))])
    some = some.take(np.arange(some.size), MOLECULES.pairs_per_oligo + 1)
    firsts = np.flatnonzero(np.diff(some.labels) == 0)
    ones, others = some.members[firsts], some.members[firsts + 1]
    edits = distances(packed, ones, packed, others, distance_limits(2 * error_rate))
    ones, others, edits = (each[edits != FAR] for each in (ones, others, edits))
    if len(edits) < MOLECULES.fewest_pairs:
        return 0.0
    bases = np.bitwise_count(packed.bits[ones, KNOWN] & packed.bits[others, KNOWN]).sum(axis=1)
    shared = error_rate - edits.sum() / (2 * bases.sum())
    # The error rate may be a rough guess, so the lengths must bear this out.
    lengths = packed.lengths[np.stack([ones, others])].astype(np.int64)
    offsets = (lengths - np.median(lengths)).clip(-MOLECULES.longest_indel, MOLECULES.longest_indel)
    products, squares = offsets[0] * offsets[1], (offsets**2).mean()
    is_evident = (products > 0).sum() >= MOLECULES.fewest_alike
    is_evident &= products.mean() > MOLECULES.length_correlation * squares
    is_evident &= shared > MOLECULES.shared_by_chance * error_rate
    return float(shared / error_rate) if is_evident else 0.0


class DistinctMolecules(NamedTuple):
    """One read for each molecule. Its quality encodes only how many copies it stands for."""

    reads: Reads
    copies: Integers
    copy_error_rate: float  # edits per base between a copy and its molecule


def distinct_molecules(reads: Reads, error_rate: float) -> DistinctMolecules:
    """Reduce each cluster to the sequences that its reads were copied from."""
    packed = pack_bits(reads)
    clusters, limits = cluster_packed(packed, error_rate), distance_limits(2 * error_rate)
    leaders, counts, owners = _variants(packed, clusters)
    commonest = counts[np.searchsorted(owners, owners)]
    nearest, edits = np.full(len(leaders), -1), np.full(len(leaders), FAR, np.float64)
    is_open = (counts == commonest) | (counts > np.maximum(MOLECULES.rare_share * commonest, 1))
    for rank in range(MOLECULES.most_molecules):
        listed = np.flatnonzero(is_open)
        chosen = np.full(clusters.size, -1)
        chosen[owners[listed[::-1]]] = listed[::-1]  # the commonest that is open
        own = np.flatnonzero(chosen[owners] >= 0)
        rivals = chosen[owners[own]]
        found = distances(packed, leaders[rivals], packed, leaders[own], limits)
        found = np.where(found == FAR, np.inf, found)
        is_nearer = (found < edits[own]) | (rank == 0) | (own == rivals)
        nearest[own[is_nearer]], edits[own[is_nearer]] = rivals[is_nearer], found[is_nearer]
        is_open[rivals] = False
        is_common = counts >= MOLECULES.common_share * commonest
        is_open &= (counts > 1) & (edits >= np.where(is_common, 1, MOLECULES.distant_edits))

    kept = np.flatnonzero(nearest == np.arange(len(leaders)))
    copies = np.bincount(nearest, counts)[kept].astype(np.int64)
    needs_vote = (counts[kept] == 1) & (copies >= MOLECULES.fewest_voters)
    votes = pack_reads(_consensus(reads, clusters, owner) for owner in owners[kept[needs_vote]])
    molecules = join_reads([reads.take(leaders[kept[~needs_vote]]), votes])
    copies = np.append(copies[~needs_vote], copies[needs_vote])
    levels = (_QUALITY_PER_DOUBLING * np.log2(copies).astype(int)).astype(np.uint8)
    molecules = molecules._replace(qualities=np.repeat(levels, molecules.lengths))

    is_near = np.isfinite(edits)
    edits /= 1 + (counts[nearest] == 1)  # both reads have errors
    counts, lengths = counts[is_near], packed.lengths[leaders[is_near]]
    rate = counts @ edits[is_near] / max(int(counts @ lengths), 1)
    return DistinctMolecules(molecules, copies, float(rate))


def _variants(packed: PackedReads, clusters: Clusters) -> tuple[Integers, Integers, Integers]:
    """Return for each distinct sequence a read that has it, how many do, and their cluster.

    They are in the order of the clusters, and the commonest first.
    """
    rows = np.ascontiguousarray(packed.bits[clusters.members]).reshape(len(clusters.members), -1)
    texts = rows.view(np.dtype((np.void, rows.shape[1] * rows.itemsize))).ravel()
    _, firsts, counts = np.unique(texts, return_index=True, return_counts=True)
    leaders, owners = clusters.members[firsts], clusters.labels[firsts]
    order = np.lexsort((packed.take(leaders).unknown_counts(), -counts, owners))
    return leaders[order], counts[order], owners[order]


def _consensus(reads: Reads, clusters: Clusters, number: int) -> str:
    members = clusters.members[clusters.starts[number] : clusters.starts[number + 1]]
    voters = members[: MOLECULES.most_voters]
    windows = reads.windows(voters, 0, int(reads.lengths[voters].max()) + _SPARE_BASES)
    return grow_consensus(windows, MOLECULES.least_vote, MOLECULES.patience).text
