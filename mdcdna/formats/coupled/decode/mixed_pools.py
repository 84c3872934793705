"""Decode a pool whose reads are mixed with those of others that look the same.

A header cannot separate a pool's few reads from a thousand times as many of another. Their barcode
can, and so can the other pool's bodies, once it is decoded.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.decode.blocks.buckets import BucketResult, solve_bucket
from mdcdna.formats.coupled.decode.rare_pool import keys_with_copies
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.formats.coupled.thresholds import ABUNDANCE
from mdcdna.formats.coupled.words import block_symbols
from mdcdna.numeric.sequences import Flags, Reads
from mdcdna.reads.cluster.packed import pack_bodies, words_for
from mdcdna.reads.cluster.recruit import NOBODY, Recruiter
from mdcdna.reads.pieces.collect import Collected
from mdcdna.reads.store import Bucket, ReadFilter, sources_of
from mdcdna.reads.thresholds import TRIM


class PoolReads(NamedTuple):
    layout: CoupledLayout
    bucket: Callable[[int], Bucket]  # of each block
    reads: int  # an estimate
    purity: float  # likewise: the share of its bodies that are its own
    depth: float  # and its reads per oligo
    sources: list[int] | None  # the read files of its barcodes, if others hold most bodies
    pieces: Collected | None = None


class MixedPools:
    """Decodes the blocks of a run's pools, which are given with the most abundant first.

    A block's result does not depend on which blocks were asked for before it.
    """

    def __init__(self, pools: Sequence[PoolReads]) -> None:
        self._pools = pools
        self._similar = list(map(self._similar_to, range(len(pools))))
        self._recruiter = cache(self._recruiter_of)
        self._solved: dict[tuple[int, int], BucketResult] = {}

    def solve(self, number: int, block: int) -> BucketResult:
        """Try each filter of the block's reads until one decodes, and return the best result."""
        if (number, block) in self._solved:
            return self._solved[number, block]
        pool, tried = self._pools[number], []
        for keep, kept_share in self._filters(number, block):
            tried.append(
                solve_bucket(pool.layout, block, pool.bucket(block), keep, kept_share, pool.pieces)
            )
            if tried[-1].result.solved:
                break
        best = max(reversed(tried), key=lambda solved: solved.result.reached)
        if any(number in similar for similar in self._similar):
            self._solved[number, block] = best
        return best

    def _similar_to(self, number: int) -> list[int]:
        """List the more abundant pools whose reads pass for this one's, but for any too large."""
        similar: list[int] = []
        own, bases = self._pools[number], 0
        for other, pool in enumerate(self._pools[:number]):
            size = pool.layout.geometry.rows * pool.layout.geometry.body
            if look_alike(own.layout, pool.layout) and bases + size <= ABUNDANCE.most_other_bases:
                similar, bases = [*similar, other], bases + size
        return similar

    def _filters(self, number: int, block: int) -> Iterator[tuple[ReadFilter | None, float]]:
        """Yield ways to pick a block's reads, cheapest first, and about what share each keeps."""
        pool, similar = self._pools[number], self._similar[number]
        others = sum(self._pools[other].reads for other in similar)
        share = min(pool.reads / max(pool.reads + others, 1) + ABUNDANCE.stray_share, 1.0)
        if (sources := pool.sources) is not None:
            yield (lambda _, labels: np.isin(sources_of(labels["key"]), sources)), share
        are_harmless = others <= ABUNDANCE.harmless_others * pool.reads
        is_rare = pool.purity < ABUNDANCE.rare_share and are_harmless
        if is_rare and pool.layout.geometry.rows <= ABUNDANCE.most_rows_listed:
            keys = keys_with_copies(pool.layout, pool.bucket(block), pool.depth)
            yield (lambda _, labels: np.isin(labels["key"], keys)), pool.purity
        if others <= ABUNDANCE.swamping_others * pool.reads:
            yield None, 1.0
        if others > ABUNDANCE.harmless_others * pool.reads:
            yield partial(self._are_unmatched, similar), share

    def _are_unmatched(self, similar: list[int], reads: Reads, labels: np.ndarray) -> Flags:
        """Say of each read whether it matches no decoded body of these pools."""
        unmatched = np.ones(reads.size, np.bool_)
        for other in similar:
            if recruiter := self._recruiter(other):
                left = np.flatnonzero(unmatched)
                owners = recruiter.owners_on_either_strand(reads.take(left), labels["unsure"][left])
                unmatched[left] = owners == NOBODY
        return unmatched

    def _recruiter_of(self, number: int) -> Recruiter | None:
        """Return a recruiter for the bodies of this pool's blocks that decode, if any do."""
        layout, bodies, rate = self._pools[number].layout, [], 0.0
        archive = bytearray(layout.geometry.size)
        for block in range(layout.geometry.blocks):
            if (result := self.solve(number, block).result).solved:
                span = layout.geometry.byte_range(block)
                archive[span.start : span.stop] = result.data
                bodies.append(block_symbols(archive, layout.geometry, layout.salt, block))
                rate = max(rate, result.channel.rate)
        words = words_for(int(TRIM.longest_body * layout.geometry.body))
        return Recruiter(pack_bodies(np.vstack(bodies), words), rate) if bodies else None


def look_alike(one: CoupledLayout, other: CoupledLayout) -> bool:
    """Say whether trimming may leave the other's reads among this one's."""
    if one.bare and other.bare:
        return other.geometry.body <= TRIM.longest_body * one.geometry.body
    difference = abs(one.geometry.body - other.geometry.body)
    return one.primers == other.primers and difference < ABUNDANCE.similar_bodies
