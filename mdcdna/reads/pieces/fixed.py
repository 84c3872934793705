"""The sequences that many inserts share, told apart as primers and adapters, and cut out."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import (
    UNKNOWN,
    Bases,
    Bytes,
    Flags,
    Integers,
    pack_reads,
)
from mdcdna.reads.pieces.compare import score_of, walk
from mdcdna.reads.pieces.index import Pieces, as_pieces, lay_out
from mdcdna.reads.pieces.inserts import LEAST_REMNANT, WORD
from mdcdna.reads.trim.primers import other_strand

SHORTEST_PIECE = 20
PAYLOAD, PRIMER, ADAPTER = range(3)

_LEAST_SHARE = 0.005  # of the inserts, that must hold a sequence for it to be cut
_ADAPTER_SHARE = 0.7  # of the short inserts. A primer is on one strand and at one end of them.
_SEED = 7
_LEAST_SCORE = WORD
_NEARLY_ALL = 4  # bases: a match that ends so near a sequence's end is taken to reach it


class FixedSequences(NamedTuple):
    """Each as it is read, so a primer is here once for each strand."""

    primers: tuple[str, ...]
    adapters: tuple[str, ...]


class Stretches(NamedTuple):
    """What lies between fixed sequences."""

    pieces: Pieces
    inserts: Integers  # that each is from
    at_primer: Flags  # (pieces, 2): whether it starts, and ends, in a primer
    spans: Integers  # its length with the whole of those primers


class _Finder(NamedTuple):
    sequences: Pieces
    kinds: Bytes
    seeds: Integers  # (4 ** _SEED, 2): up to two places among the sequences, or 0
    owners: Integers  # the sequence at each place


def sort_heads(heads: Sequence[str], inserts: Pieces) -> FixedSequences:
    """The library's heads on each strand that these inserts show."""
    short = inserts.take(np.flatnonzero(inserts.lengths <= np.quantile(inserts.lengths, 0.3)))
    if np.ptp(short.lengths) < SHORTEST_PIECE:  # whole fragments, which all have their primers
        short = inserts.take(np.flatnonzero(inserts.lengths < 0.8 * np.median(inserts.lengths)))
    primers: list[str] = []
    adapters: list[str] = []
    for head in heads:
        strands = [head, other_strand(head)]
        is_adapter = max(_share_with(short, each) for each in strands) > _ADAPTER_SHARE
        shown = (each for each in strands if _share_with(inserts, each) > _LEAST_SHARE)
        (adapters if is_adapter else primers).extend(shown)
    return FixedSequences(tuple(dict.fromkeys(primers)), tuple(dict.fromkeys(adapters)))


def _share_with(inserts: Pieces, sequence: str) -> float:
    kinds = np.zeros(len(inserts.symbols), np.uint8)
    _mark_all(inserts, _finder([sequence], []), kinds)
    return float(np.maximum.reduceat(kinds, inserts.starts[:-1]).mean()) if inserts.size else 0.0


def _finder(primers: Sequence[str], adapters: Sequence[str]) -> _Finder:
    return _cached_finder(tuple(primers), tuple(adapters))


@lru_cache(maxsize=4)
def _cached_finder(primers: tuple[str, ...], adapters: tuple[str, ...]) -> _Finder:
    sequences = as_pieces(pack_reads([*primers, *adapters]))
    seeds = np.zeros((4**_SEED, 2), np.int64)
    for number in range(sequences.size):
        bases = sequences.piece(number)
        for last in range(_SEED - 1, len(bases)):
            places = seeds[bases[last + 1 - _SEED : last + 1] @ 4 ** np.arange(_SEED)[::-1]]
            places[int(places[0] > 0)] = sequences.starts[number] + last
    owners = np.searchsorted(sequences.starts, np.arange(len(sequences.symbols)), "right") - 1
    kinds = np.array([PRIMER] * len(primers) + [ADAPTER] * len(adapters), np.uint8)
    return _Finder(sequences, kinds, seeds, owners)


def cut_fixed(inserts: Pieces, fixed: FixedSequences, flank: int) -> Stretches:
    """A piece keeps `flank` bases of a primer, which tell where in its oligo it lies.

    Fragments that were ligated come apart here too, where a primer lies between them.
    """
    kinds = np.zeros(len(inserts.symbols), np.uint8)
    if fixed.primers or fixed.adapters:
        _mark_all(inserts, _finder(*fixed), kinds)
    found = np.empty((len(inserts.symbols) // SHORTEST_PIECE + 1, 5), np.int64)
    numbers, firsts, lasts, before, after = found[: _list_stretches(inserts, kinds, found)].T
    kept = firsts - np.minimum(before, flank), lasts + np.minimum(after, flank)
    at_primer = np.stack([before > 0, after > 0], axis=1)
    spans = lasts - firsts + before + after
    return Stretches(lay_out(inserts.symbols, *kept), numbers.copy(), at_primer, spans)


@routine
def _mark_match(
    symbols: Bases, first: int, last: int, place: int, finder: _Finder, seed: int, kinds: Bytes
) -> None:
    """symbols[first:last] is an insert, whose base at `place` may be that of the seed."""
    sequences, owner = finder.sequences, finder.owners[seed]
    before, after = seed - sequences.starts[owner], sequences.starts[owner + 1] - 1 - seed
    left = walk(symbols, (place - 1, -1, place - first), sequences.symbols, (seed - 1, -1, before))
    right = walk(symbols, (place, 1, last - place), sequences.symbols, (seed, 1, after))
    if score_of(left) + score_of(right) >= _LEAST_SCORE:
        start = place - left[0] - (before - left[1]) * (before - left[1] <= _NEARLY_ALL)
        stop = place + right[0] + (after - right[1]) * (after - right[1] <= _NEARLY_ALL)
        for marked in range(max(start, first), min(stop, last)):
            kinds[marked] = max(kinds[marked], finder.kinds[owner])


@inlined
def _same(symbols: Bases, first: int, others: Bases, other_first: int, length: int) -> bool:
    offset = 0
    while offset < length and symbols[first + offset] == others[other_first + offset]:
        offset += 1
    return offset == length


@routine
def _mark_remnants(symbols: Bases, first: int, last: int, finder: _Finder, kinds: Bytes) -> None:
    """An adapter's start at the insert's end, too short to be found otherwise."""
    sequences = finder.sequences
    for owner in range(len(finder.kinds)):
        for length in range(LEAST_REMNANT, min(_LEAST_SCORE, last - first)):
            if finder.kinds[owner] == ADAPTER and _same(
                symbols, last - length, sequences.symbols, sequences.starts[owner], length
            ):
                for marked in range(last - length, last):
                    kinds[marked] = ADAPTER


@kernel
def _mark_all(inserts: Pieces, finder: _Finder, kinds: Bytes) -> None:
    """Fill kinds, which is as long as the symbols, with PRIMER and ADAPTER where they are."""
    symbols, mask = inserts.symbols, (1 << 2 * _SEED) - 1
    for insert in range(len(inserts.starts) - 1):
        first, last = inserts.starts[insert], inserts.starts[insert + 1] - 1
        kmer = known = 0
        for place in range(first, last):
            kmer = (kmer << 2 | symbols[place] & 3) & mask
            known = known + 1 if symbols[place] < UNKNOWN else 0
            if known >= _SEED and finder.seeds[kmer, 0] and not kinds[place]:
                for rank in range(1 + (finder.seeds[kmer, 1] > 0)):
                    _mark_match(
                        symbols, first, last, place, finder, finder.seeds[kmer, rank], kinds
                    )
        _mark_remnants(symbols, first, last, finder, kinds)


@kernel
def _list_stretches(inserts: Pieces, kinds: Bytes, found: Integers) -> int:
    """Each row of found: an insert, a span of payload, and the primer bases before and after it."""
    count = 0
    for insert in range(len(inserts.starts) - 1):
        first, end = inserts.starts[insert], inserts.starts[insert + 1] - 1
        while first < end:
            last = first
            while last < end and kinds[last] == PAYLOAD:
                last += 1
            if last - first >= SHORTEST_PIECE:
                before = after = 0
                while kinds[first - 1 - before] == PRIMER:
                    before += 1
                while kinds[last + after] == PRIMER:
                    after += 1
                for field, value in enumerate((insert, first, last, before, after)):
                    found[count, field] = value
                count += 1
            first = last + 1
    return count
