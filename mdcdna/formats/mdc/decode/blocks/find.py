"""Find the pools among decoded oligos, by their descriptors or else by their indexes."""

from dataclasses import replace

import numpy as np

from mdcdna.formats.mdc.decode.blocks.estimate import dense_ranges, refine
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool, Payloads, best_candidates
from mdcdna.formats.mdc.descriptor import read_descriptors
from mdcdna.formats.mdc.geometry import RESERVED_INDEXES, Geometry, first_index_of
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.formats.mdc.thresholds import CONFIDENCE

MAX_POOLS = 256  # of one row in one run, with descriptors and without

_NO_OLIGOS = Geometry(0, 0, 1, 0)


def find_pools(spec: CodeSpec, oligos: Payloads) -> list[FoundPool]:
    """The most abundant first."""
    descriptors = read_descriptors(spec, oligos.indexes, oligos.payloads)[:MAX_POOLS]
    pools = [
        FoundPool(spec, tag, version, geometry, first_index_of(tag))
        for version, tag, geometry in descriptors
        if geometry
    ]
    unclaimed = (oligos.indexes >= RESERVED_INDEXES) & (oligos.confidence >= CONFIDENCE.likely)
    for pool in pools:
        unclaimed &= ~pool.owns(oligos.indexes)
    rest = best_candidates(oligos.take(unclaimed))
    ranges = [refine(pool, rest) for pool in dense_ranges(spec, rest.indexes)[:MAX_POOLS]]
    for version, tag, geometry in descriptors:
        if not geometry:  # a newer format, to which the oligos that we cannot explain will belong
            unexplained = [pool for pool in ranges if pool.estimated or pool.may_have_tag(tag)]
            newer = FoundPool(spec, tag, version, _NO_OLIGOS, first_index_of(tag), True)
            if unexplained:
                ranges.remove(unexplained[0])
                newer = replace(unexplained[0], tag=tag, version=version, estimated=True)
            pools.append(newer)
    return _by_abundance(pools + ranges, oligos)


def _by_abundance(pools: list[FoundPool], oligos: Payloads) -> list[FoundPool]:
    """Where ranges overlap, the reads count for the pool that they fill best.

    Otherwise one stray descriptor of a huge pool would claim the whole run.
    """

    def reads_per_oligo(pool: FoundPool) -> float:
        return float(oligos.reads[pool.owns(oligos.indexes)].sum()) / max(pool.geometry.coded, 1)

    free = np.ones(len(oligos.indexes), np.bool_)
    reads = {}
    for pool in sorted(pools, key=reads_per_oligo, reverse=True):
        own = free & pool.owns(oligos.indexes)
        reads[pool] = int(oligos.reads[own].sum())
        free &= ~own
    return sorted(reads, key=lambda pool: (-reads[pool], pool.first_index))
