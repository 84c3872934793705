"""How many reads a pool has, before any is decoded: by its headers, and by its descriptors."""

from collections.abc import Sequence
from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.descriptor.message import PoolDescriptor, write_message
from mdcdna.formats.coupled.descriptor.tape import TAPE, tape_of
from mdcdna.formats.coupled.headers import header_keys
from mdcdna.formats.coupled.probe.layout import PoolLayout
from mdcdna.numeric.sequences import Bases, Flags, Integers, Reads

MOST_ROWS_LISTED = 1 << 17  # larger pools have descriptors enough

_WORD = 14  # bases of a tape that no other DNA is likely to hold
_ALL_BODIES = 0.75  # of the bodies: estimates that add up to this may well mean all
_SIGNIFICANT = 4  # standard deviations


class Signs(NamedTuple):
    """Counts of bodies."""

    bodies: int
    headers: int  # that start with one of the pool's headers
    tries: int  # strands on which that was tried
    descriptors: int


def count_signs(layout: PoolLayout, reads: Reads, unsure: Flags) -> Signs:
    descriptor, turned = layout.descriptor, reads.take(np.flatnonzero(unsure)).turned()
    headers = sum(_count_headers(descriptor, some) for some in (reads, turned))
    places = range(0, descriptor.geometry.body - _WORD, _WORD)
    held = [_is_among(_words_at(reads, place, _WORD), _tape_words(descriptor)) for place in places]
    return Signs(reads.size, headers, reads.size + turned.size, int(np.any(held, axis=0).sum()))


def share_out(pools: Sequence[tuple[PoolLayout, Signs]]) -> int:
    """The reads of the first of some pools that all kept the same bodies."""
    estimates, bodies = [_estimate_reads(*pool) for pool in pools], pools[0][1].bodies
    if sum(estimates) > _ALL_BODIES * bodies:  # their count is far more exact than the estimates
        return round(bodies * estimates[0] / sum(estimates))
    return estimates[0]


def _estimate_reads(layout: PoolLayout, signs: Signs) -> int:
    """Headers measure a pool that has many of the bodies, and descriptors one that has few."""
    descriptor, kept = layout.descriptor, 1 - layout.channel.rate
    geometry = descriptor.geometry
    if excess := _excess(descriptor, signs.headers, signs.tries):
        reads = excess / (kept**geometry.header * (1 - _chance(descriptor)))
    else:
        noticed = 1 - (1 - kept**_WORD) ** ((geometry.body - 1) // _WORD)
        reads = signs.descriptors / noticed * descriptor.oligos / descriptor.copies
    return min(round(reads), signs.bodies)


def _chance(descriptor: PoolDescriptor) -> float:
    return float(descriptor.geometry.rows / 4**descriptor.geometry.header)


def _excess(descriptor: PoolDescriptor, hits: int, tries: int) -> float:
    """Another pool's oligos match by chance with all their reads at once, which adds variance."""
    expected = _chance(descriptor) * tries
    spread = sqrt(expected * (1 + tries / descriptor.geometry.rows) + 0.25)
    return hits - expected if hits - expected > _SIGNIFICANT * spread else 0.0


def _count_headers(descriptor: PoolDescriptor, reads: Reads) -> int:
    return (
        int((header_ranks(descriptor, reads) >= 0).sum())
        if descriptor.geometry.rows <= MOST_ROWS_LISTED
        else 0
    )


def header_ranks(descriptor: PoolDescriptor, reads: Reads) -> Integers:
    """The rank of the header that each read starts with, without an error, or else -1."""
    words, headers = _words_at(reads, 0, descriptor.geometry.header), _headers(descriptor)
    return np.where(_is_among(words, headers), np.searchsorted(headers, words), -1)


@lru_cache(maxsize=64)
def _headers(descriptor: PoolDescriptor) -> Integers:
    geometry = descriptor.geometry
    return np.sort(header_keys(geometry, descriptor.tag, range(geometry.rows)).astype(np.int64))


@lru_cache(maxsize=64)
def _tape_words(descriptor: PoolDescriptor) -> Integers:
    tape = tape_of(write_message(descriptor))
    words = tape[(np.arange(TAPE)[:, None] + np.arange(_WORD)) % TAPE]
    return np.sort(_numbers_of(np.vstack([words, 3 - words[:, ::-1]])))


def _numbers_of(words: Bases) -> Integers:
    return (words & 3).astype(np.int64) @ 4 ** np.arange(words.shape[1])[::-1]


def _words_at(reads: Reads, place: int, length: int) -> Integers:
    """Each read's bases from this place on as a number, or -1 if the read is too short."""
    words = np.full(reads.size, -1)
    long_enough = np.flatnonzero(reads.lengths >= place + length)
    words[long_enough] = _numbers_of(
        reads.bases[reads.starts[long_enough, None] + place + np.arange(length)]
    )
    return words


def _is_among(words: Integers, ascending: Integers) -> Flags:
    return ascending.take(np.searchsorted(ascending, words), mode="clip") == words
