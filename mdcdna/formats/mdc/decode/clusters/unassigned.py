"""Reads that the first pass left: give them to a decoded oligo, or cluster them again."""

from collections.abc import Sequence

import numpy as np

from mdcdna.codes.concatenated import Groups, InnerDecoder
from mdcdna.codes.joint.decoder import NARROW, PRIOR_OF_BASE
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.thresholds import REFIT
from mdcdna.numeric.sequences import Integers
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.reads.cluster.clusters import Clusters, cluster_packed, group_by, unchain
from mdcdna.reads.cluster.packed import PackedReads, pack_bodies
from mdcdna.reads.cluster.recruit import MOST_OLIGOS, NOBODY, Recruiter

_CLUSTERS_AT_ONCE = 1024


def assign_to_oligos(
    bodies: Bodies, decoded: DecodedOligos, error_rate: float
) -> tuple[DecodedOligos, Integers]:
    """Give each unassigned read to the oligo it is a copy of. Return the oligos and the rest."""
    owners = np.full(bodies.packed.size, NOBODY, np.int32)
    owners[decoded.members] = decoded.clusters.labels
    left = np.flatnonzero(owners == NOBODY)
    is_affordable = decoded.size <= REFIT.most_recruiters * MOST_OLIGOS
    for spec in decoded.present_specs() if is_affordable else ():
        of_spec = np.flatnonzero(decoded.specs == spec.number)
        for first in range(0, len(of_spec) if len(left) else 0, MOST_OLIGOS):
            chosen = of_spec[first : first + MOST_OLIGOS]
            oligos = pack_bodies(decoded.bodies(spec, chosen), bodies.packed.bits.shape[2])
            sparse = len(chosen) > max(REFIT.sparse_from_oligos, 2 * len(left))
            found = Recruiter(oligos, error_rate, sparse).owners(bodies.packed.take(left))
            owners[left[found != NOBODY]] = chosen[found[found != NOBODY]]
            left = left[found == NOBODY]
    owned = group_by(owners + 1)
    owned = owned.take(np.arange(1 if len(left) else 0, owned.size))  # NOBODY's group is first
    return decoded.with_clusters(np.arange(decoded.size), owned), left


def cluster_unassigned(
    packed: PackedReads,
    shapes: Integers,
    decoders: Sequence[InnerDecoder],
    error_rate: float,
    thorough: bool,
    threads: int,
) -> Clusters:
    """Cluster the reads. On a harsh channel, clusters then merge by their cleaner consensus."""
    thoroughness = REFIT.thoroughness if thorough else 1
    clusters = unchain(
        packed, cluster_packed(packed, error_rate, thoroughness, threads), error_rate
    )
    for _ in range(REFIT.merging_rounds if thorough and error_rate > REFIT.merging_rate else 0):
        consensus = _consensus(packed, shapes, clusters, decoders)
        merged = cluster_packed(consensus, error_rate, thoroughness, threads)
        label_of_cluster, labels = np.empty(clusters.size, int), np.empty(packed.size, int)
        label_of_cluster[merged.members] = merged.labels
        labels[clusters.members] = label_of_cluster[clusters.labels]
        before, clusters = clusters.size, group_by(labels)
        if clusters.size >= before * (1 - REFIT.least_merged_share):
            break
    return clusters


def _consensus(
    packed: PackedReads, shapes: Integers, clusters: Clusters, decoders: Sequence[InnerDecoder]
) -> PackedReads:
    """Return one sequence for each cluster. A single read stands for itself."""
    firsts = clusters.members[clusters.starts[:-1]]
    consensus = packed.take(firsts)
    for number, decoder in enumerate(decoders):
        several = np.flatnonzero((shapes[firsts] == number) & (clusters.sizes > 1))
        for first in range(0, len(several), _CLUSTERS_AT_ONCE):
            chosen = several[first : first + _CLUSTERS_AT_ONCE]
            members, starts = clusters.take(chosen, REFIT.consensus_reads)
            groups = Groups(packed.take(members).unpack(), starts)
            chances, _ = decoder.infer(groups, PRIOR_OF_BASE[decoder.inner.template], NARROW)
            bodies = decoder.inner.encode(chances.argmax(axis=2).astype(np.uint8))
            consensus.bits[chosen], consensus.lengths[chosen] = pack_bodies(
                bodies, packed.bits.shape[2]
            )
    return consensus
