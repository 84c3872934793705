"""Decode a pool whose reads are crowded by others that look the same.

A header cannot tell a pool's few reads from a thousand times as many of another. Their barcode
can, and so can the other pool's bodies, once it is decoded.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.decode.abundance import MOST_ROWS_LISTED
from mdcdna.formats.coupled.decode.blocks.buckets import DecodedBlock, solve_bucket
from mdcdna.formats.coupled.decode.rare_pool import keys_with_kin
from mdcdna.formats.coupled.headers import block_headers
from mdcdna.formats.coupled.probe.layout import PoolLayout
from mdcdna.formats.coupled.words import encode_word
from mdcdna.numeric.sequences import Bases, Flags, Reads
from mdcdna.reads.cluster.packed import pack_bodies, words_for
from mdcdna.reads.cluster.recruit import NOBODY, Recruiter
from mdcdna.reads.pieces.collect import Collected
from mdcdna.reads.store import Bucket, ReadFilter, sources_of
from mdcdna.reads.thresholds import TRIM

_CROWDED = 0.1  # times a pool's reads: fewer of another do no harm
_SWAMPED = 8  # times likewise: with more, it is quicker to decode the other first
_MOST_OTHER_BASES = 40 << 20  # of the pools that are decoded only to set their reads aside
_DILUTED = 0.05  # of the bodies: with fewer of its own, a pool is first tried on reads with kin
_STRAYS = 0.05  # of the others' reads, which may be left after that


class PoolReads(NamedTuple):
    layout: PoolLayout
    bucket: Callable[[int], Bucket]  # of each block
    reads: int  # an estimate
    purity: float  # likewise: the share of its bodies that are its own
    depth: float  # and its reads per oligo
    sources: list[int] | None  # the read files of its barcodes, where others crowd it
    pieces: Collected | None = None


class CrowdedPools:
    """A block's result does not depend on which blocks were asked for before it."""

    def __init__(self, pools: Sequence[PoolReads]) -> None:
        """The most abundant first."""
        self._pools = pools
        self._recruiter = cache(self._recruiter_of)
        self._solved: dict[tuple[int, int], DecodedBlock] = {}

    def solve(self, number: int, block: int) -> DecodedBlock:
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
        if any(number in self._crowds_of(other) for other in range(len(self._pools))):
            self._solved[number, block] = best
        return best

    def _crowds_of(self, number: int) -> list[int]:
        """The more abundant pools whose reads pass for this one's, but for any too large."""
        crowds: list[int] = []
        own, bases = self._pools[number], 0
        for other, pool in enumerate(self._pools[:number]):
            size = pool.layout.geometry.rows * pool.layout.geometry.body
            if look_alike(own.layout, pool.layout) and bases + size <= _MOST_OTHER_BASES:
                crowds, bases = [*crowds, other], bases + size
        return crowds

    def _filters(self, number: int, block: int) -> Iterator[tuple[ReadFilter | None, float]]:
        """Ways to pick a block's reads, the cheapest first, and about what share each keeps."""
        pool, crowds = self._pools[number], self._crowds_of(number)
        others = sum(self._pools[other].reads for other in crowds)
        share = min(pool.reads / max(pool.reads + others, 1) + _STRAYS, 1.0)
        if (sources := pool.sources) is not None:
            yield (lambda _, labels: np.isin(sources_of(labels["key"]), sources)), share
        is_diluted = pool.purity < _DILUTED and others <= _CROWDED * pool.reads
        if is_diluted and pool.layout.geometry.rows <= MOST_ROWS_LISTED:
            keys = keys_with_kin(pool.layout, pool.bucket(block), pool.depth)
            yield (lambda _, labels: np.isin(labels["key"], keys)), pool.purity
        if others <= _SWAMPED * pool.reads:
            yield None, 1.0
        if others > _CROWDED * pool.reads:
            yield partial(self._are_unclaimed, crowds), share

    def _are_unclaimed(self, crowds: list[int], reads: Reads, labels: np.ndarray) -> Flags:
        unclaimed = np.ones(reads.size, np.bool_)
        for other in crowds:
            if recruiter := self._recruiter(other):
                left = np.flatnonzero(unclaimed)
                owners = recruiter.owners_on_either_strand(reads.take(left), labels["unsure"][left])
                unclaimed[left] = owners == NOBODY
        return unclaimed

    def _recruiter_of(self, number: int) -> Recruiter | None:
        """For the blocks of this pool that decode."""
        layout, bodies, rate = self._pools[number].layout, [], 0.0
        archive = bytearray(layout.geometry.size)
        for block in range(layout.geometry.blocks):
            if (result := self.solve(number, block).result).solved:
                span = layout.geometry.byte_range(block)
                archive[span.start : span.stop] = result.data
                bodies.append(_bodies_of(archive, layout, block))
                rate = max(rate, result.channel.rate)
        return (
            Recruiter(pack_bodies(np.vstack(bodies), _words_of(layout)), rate) if bodies else None
        )


def look_alike(one: PoolLayout, other: PoolLayout) -> bool:
    """Whether trimming may leave the other's reads among this one's."""
    if one.bare and other.bare:
        return other.geometry.body <= TRIM.longest_body * one.geometry.body
    return one.primers == other.primers and abs(one.geometry.body - other.geometry.body) < 20


def _words_of(layout: PoolLayout) -> int:
    return words_for(int(TRIM.longest_body * layout.geometry.body))


def _bodies_of(archive: bytearray, layout: PoolLayout, block: int) -> Bases:
    """Without the encoder's few substitutions."""
    headers = block_headers(layout.geometry, layout.tag, block)
    word = encode_word(archive, layout.geometry, layout.tag, block)
    return np.hstack([headers, word.reshape(-1, len(headers)).T])
