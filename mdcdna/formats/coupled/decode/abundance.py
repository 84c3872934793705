"""How many reads a pool has, before any is decoded: by its headers, and by its descriptors."""

from collections.abc import Sequence
from functools import lru_cache
from math import sqrt
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mdcdna.codes.coupled.addresses import keys_of
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor, write_message
from mdcdna.formats.coupled.descriptor.tape import TAPE, tape_of
from mdcdna.formats.coupled.headers import header_keys
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.formats.coupled.thresholds import ABUNDANCE, SEARCH
from mdcdna.numeric.sequences import Bases, Flags, Integers, Reads


class BodyCounts(NamedTuple):
    """Counts of bodies."""

    bodies: int
    headers: int  # that start with one of the pool's headers
    tries: int  # strands on which that was tried
    descriptors: int  # that hold a word of the pool's tape


def count_bodies(layout: CoupledLayout, reads: Reads, unsure: Flags) -> BodyCounts:
    """Count the bodies that show this pool's headers or its tape, without an error."""
    descriptor, turned = layout.descriptor, reads.take(np.flatnonzero(unsure)).turned()
    headers = sum(_count_headers(descriptor, some) for some in (reads, turned) if some.size)
    places = np.arange(0, descriptor.geometry.body - ABUNDANCE.tape_word, ABUNDANCE.tape_word)
    held = _is_among(_words_at(reads, places, ABUNDANCE.tape_word), _tape_words(descriptor))
    descriptors = int(held.any(axis=1).sum())
    return BodyCounts(reads.size, headers, reads.size + turned.size, descriptors)


def share_out(pools: Sequence[tuple[CoupledLayout, BodyCounts]]) -> int:
    """Estimate the reads of the first of some pools that all kept the same bodies."""
    estimates, bodies = [_estimate_reads(*pool) for pool in pools], pools[0][1].bodies
    # The count of the bodies is far more exact than the estimates.
    if sum(estimates) > ABUNDANCE.nearly_all * bodies:
        return round(bodies * estimates[0] / sum(estimates))
    return estimates[0]


def _estimate_reads(layout: CoupledLayout, body_counts: BodyCounts) -> int:
    """Estimate a pool's reads by its headers if those stand out, or else by its descriptors."""
    descriptor, kept = layout.descriptor, 1 - layout.channel.rate
    geometry = descriptor.geometry
    if excess := _excess(descriptor, body_counts.headers, body_counts.tries):
        reads = excess / (kept**geometry.header * (1 - _header_chance(descriptor)))
    else:
        words = (geometry.body - 1) // ABUNDANCE.tape_word
        noticed = 1 - (1 - kept**ABUNDANCE.tape_word) ** words
        reads = body_counts.descriptors / noticed * descriptor.oligos / descriptor.copies
    return min(round(reads), body_counts.bodies)


def _header_chance(descriptor: PoolDescriptor) -> float:
    """Return the chance that random bases start with one of the pool's headers."""
    return float(descriptor.geometry.rows / 4**descriptor.geometry.header)


def _excess(descriptor: PoolDescriptor, hits: int, tries: int) -> float:
    """Return the hits beyond those that chance gives, or 0 if they are not significant.

    Another pool's oligos match by chance with all their reads at once, which adds variance.
    """
    expected = _header_chance(descriptor) * tries
    spread = sqrt(expected * (1 + tries / descriptor.geometry.rows) + 0.25)
    return hits - expected if hits - expected > ABUNDANCE.header_deviations * spread else 0.0


def _count_headers(descriptor: PoolDescriptor, reads: Reads) -> int:
    if descriptor.geometry.rows > ABUNDANCE.most_rows_listed:
        return 0
    return int((header_ranks(descriptor, reads) >= 0).sum())


def header_ranks(descriptor: PoolDescriptor, reads: Reads) -> Integers:
    """Return the rank of the header that each read starts with, without an error, or else -1."""
    words = _words_at(reads, np.zeros(1, np.int64), descriptor.geometry.header)[:, 0]
    headers = _headers(descriptor)
    return np.where(_is_among(words, headers), np.searchsorted(headers, words), -1)


@lru_cache(maxsize=SEARCH.most_pools)
def _headers(descriptor: PoolDescriptor) -> Integers:
    geometry = descriptor.geometry
    return np.sort(header_keys(geometry, descriptor.salt, range(geometry.rows)).astype(np.int64))


@lru_cache(maxsize=SEARCH.most_pools)
def _tape_words(descriptor: PoolDescriptor) -> Integers:
    tape = tape_of(write_message(descriptor))
    words = tape[(np.arange(TAPE)[:, None] + np.arange(ABUNDANCE.tape_word)) % TAPE]
    return np.sort(_numbers_of(np.vstack([words, 3 - words[:, ::-1]])))


def _numbers_of(words: Bases) -> Integers:
    return keys_of(words & np.uint8(3)).astype(np.int64)


def _words_at(reads: Reads, places: Integers, length: int) -> Integers:
    """Return (reads, places): the bases from each place on as a number, or -1 past a read's end."""
    words = np.full((reads.size, len(places)), -1)
    numbers, columns = np.nonzero(reads.lengths[:, None] >= places + length)
    if len(numbers):
        windows = sliding_window_view(reads.bases, length)
        words[numbers, columns] = _numbers_of(windows[reads.starts[numbers] + places[columns]])
    return words


def _is_among(words: Integers, ascending: Integers) -> Flags:
    return ascending.take(np.searchsorted(ascending, words), mode="clip") == words
