"""The pools among a run's decoded oligos, and which oligos belong to each."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.formats.interface import PoolAbundance, Wanted
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.geometry import RESERVED_INDEXES, blocks_at
from mdcdna.formats.mdc.thresholds import CONFIDENCE, POOLS
from mdcdna.numeric.sequences import Flags, Integers
from mdcdna.reads.cluster.bodies import Bodies

SourcesOf = Callable[[Integers], Integers]  # the source of each of these reads


class Membership(NamedTuple):
    """Which of the decoded oligos belong to which pool."""

    decoded: DecodedOligos
    pools: list[FoundPool]  # the most abundant first
    libraries: Integers  # per oligo: its primers and barcode as one number
    rival_libraries: list[list[int]]  # per pool: where oligos with its indexes are another pool's

    def oligos_of(self, number: int) -> Flags:
        own = self.decoded.within(self.pools[number])
        return own & ~np.isin(self.libraries, self.rival_libraries[number])

    def found_per_block(self, number: int, confidence: float = CONFIDENCE.likely) -> Integers:
        """Count the distinct data and parity oligos of each block that reach this confidence."""
        own = self.oligos_of(number) & (self.decoded.confidence >= confidence)
        pool = self.pools[number]
        positions = np.unique(pool.positions(self.decoded.indexes[own]))
        blocks = pool.geometry.blocks
        return np.bincount(blocks_at(blocks, positions[positions >= 0]), minlength=blocks)

    def are_safe(self, wanted: Wanted, spare: float = POOLS.safe_parity_share) -> bool:
        """Say whether the wanted pools have so many trusted oligos that no more are needed."""
        numbers = {pool.tag: number for number, pool in reversed(list(enumerate(self.pools)))}
        if not self.pools or any(tag not in numbers for tag in wanted.tags):
            return False
        needed = range(len(self.pools)) if wanted.every_pool else map(numbers.get, wanted.tags)
        return all(self.is_safe(number or 0, spare) for number in list(needed) or [0])

    def is_safe(self, number: int, spare: float = POOLS.safe_parity_share) -> bool:
        """Say whether each block has its trusted oligos, with this share of its parity to spare."""
        pool = self.pools[number]
        if pool.estimated or pool.tag is None:
            return False
        enough = pool.geometry.block_data + max(
            POOLS.safe_oligos, spare * pool.geometry.block_parity
        )
        return bool(self.found_per_block(number, CONFIDENCE.trusted).min() >= enough)

    def abundance(
        self, number: int, wanted: Wanted, sources_of: SourcesOf, barcodes: Sequence[str | None]
    ) -> PoolAbundance:
        """Count a pool's reads, in all and by barcode, and say whether it is a mere trace."""
        pool, decoded = self.pools[number], self.decoded
        own = self.oligos_of(number) & (decoded.confidence >= CONFIDENCE.likely)
        by_barcode: dict[str, int] = {}
        if any(barcodes):
            counts = np.bincount(sources_of(decoded.take(own).members)).tolist()
            for barcode, count in zip(barcodes, counts, strict=False):
                if barcode and count:
                    by_barcode[barcode] = by_barcode.get(barcode, 0) + count
        reads, geometry = int(decoded.reads[own].sum()), pool.geometry
        rare = pool.tag is None or reads < POOLS.trace_read_share * decoded.reads.sum()
        worth_a_try = max(
            min(POOLS.trace_oligo_share * geometry.coded, geometry.data), POOLS.trace_oligos
        )
        tags = [tag for tag in wanted.tags if pool.may_have_tag(tag)]
        is_trace = bool(rare and own.sum() < worth_a_try)
        oligos = None if pool.estimated else geometry.total
        return PoolAbundance(pool.tag, reads, by_barcode, tags, is_trace, oligos)


def assign_to_pools(
    decoded: DecodedOligos, bodies: Bodies, sources_of: SourcesOf, barcodes: Sequence[str | None]
) -> Membership:
    """Find the pools among the decoded oligos, and note each oligo's primers and barcode."""
    pools, firsts = decoded.pools(), decoded.first_reads
    barcode_numbers = np.unique([barcode or "" for barcode in barcodes], return_inverse=True)[1]
    libraries = (barcode_numbers[sources_of(firsts)] << 16) | bodies.shapes[firsts]
    return Membership(decoded, pools, libraries, _rival_libraries(decoded, libraries, pools))


def _rival_libraries(
    decoded: DecodedOligos, libraries: Integers, pools: list[FoundPool]
) -> list[list[int]]:
    """List for each pool the libraries that gave descriptors only of an overlapping pool."""
    describing = decoded.indexes < RESERVED_INDEXES
    descriptors, libraries = decoded.take(describing), libraries[describing]
    homes = [set(libraries[descriptors.within(pool)].tolist()) for pool in pools]

    def begins_in(one: FoundPool, other: FoundPool) -> bool:
        return one.spec == other.spec and other.positions(np.array([one.first_index]))[0] >= 0

    return [
        sorted(
            origin
            for rival, theirs in zip(pools, homes, strict=True)
            if own and (begins_in(pool, rival) or begins_in(rival, pool))
            for origin in theirs - own
        )
        for pool, own in zip(pools, homes, strict=True)
    ]
