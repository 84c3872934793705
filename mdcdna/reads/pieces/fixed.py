"""The sequences that many inserts share: sort them into primers and adapters, and cut them out."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Bytes, Flags, Integers, pack_reads, words_of
from mdcdna.reads.pieces.compare import extend_match, score_of
from mdcdna.reads.pieces.index import Pieces, as_pieces, lay_out
from mdcdna.reads.thresholds import CUTTING
from mdcdna.reads.trim.primers import other_strand

PAYLOAD, PRIMER, ADAPTER = range(3)

_SEED = 7


class FixedSequences(NamedTuple):
    """Primers and adapters as they are read, so that each is here once for each strand."""

    primers: tuple[str, ...]
    adapters: tuple[str, ...]


class CutInserts(NamedTuple):
    """What lies between fixed sequences."""

    pieces: Pieces
    inserts: Integers  # (pieces,): the insert that each is from
    at_primer: Flags  # (pieces, 2): whether it starts, and ends, in a primer
    spans: Integers  # its length with the whole of those primers


class _Finder(NamedTuple):
    sequences: Pieces
    kinds: Bytes  # (sequences,): PRIMER or ADAPTER
    seeds: Integers  # (4 ** _SEED, 2): up to two places among the sequences, or 0
    owners: Integers  # (symbols,): the sequence at each place


def sort_heads(heads: Sequence[str], inserts: Pieces) -> FixedSequences:
    """Sort the library's heads into primers and adapters, on each strand that the inserts show."""
    lengths = inserts.lengths
    short = inserts.take(np.flatnonzero(lengths <= np.quantile(lengths, CUTTING.short_quantile)))
    if np.ptp(short.lengths) < CUTTING.shortest_piece:  # whole molecules, which all have primers
        short = inserts.take(np.flatnonzero(lengths < CUTTING.short_of_median * np.median(lengths)))
    primers: list[str] = []
    adapters: list[str] = []
    for head in heads:
        strands = [head, other_strand(head)]
        is_adapter = max(_share_with(short, each) for each in strands) > CUTTING.adapter_share
        shown = (each for each in strands if _share_with(inserts, each) > CUTTING.least_share)
        (adapters if is_adapter else primers).extend(shown)
    return FixedSequences(tuple(dict.fromkeys(primers)), tuple(dict.fromkeys(adapters)))


def _share_with(inserts: Pieces, sequence: str) -> float:
    kinds = np.zeros(len(inserts.symbols), np.uint8)
    _mark_all(inserts, _finder((sequence,), ()), kinds)
    return float(np.maximum.reduceat(kinds, inserts.starts[:-1]).mean()) if inserts.size else 0.0


@lru_cache(maxsize=4)
def _finder(primers: tuple[str, ...], adapters: tuple[str, ...]) -> _Finder:
    sequences = as_pieces(pack_reads([*primers, *adapters]))
    seeds = np.zeros((4**_SEED, 2), np.int64)
    words = words_of(pack_reads([sequences.symbols]), _SEED)
    for first in np.flatnonzero(words >= 0):
        places = seeds[words[first]]
        places[int(places[0] > 0)] = first + _SEED - 1
    owners = np.searchsorted(sequences.starts, np.arange(len(sequences.symbols)), "right") - 1
    kinds = np.array([PRIMER] * len(primers) + [ADAPTER] * len(adapters), np.uint8)
    return _Finder(sequences, kinds, seeds, owners)


def cut_fixed(inserts: Pieces, fixed: FixedSequences, flank: int) -> CutInserts:
    """Cut the inserts into pieces, which keep `flank` bases of a primer to show their place.

    Pieces that were ligated come apart here too, where a primer lies between them.
    """
    kinds = np.zeros(len(inserts.symbols), np.uint8)
    if fixed.primers or fixed.adapters:
        _mark_all(inserts, _finder(*fixed), kinds)
    found = np.empty((len(inserts.symbols) // CUTTING.shortest_piece + 1, 5), np.int64)
    numbers, firsts, lasts, before, after = found[: _list_stretches(inserts, kinds, found)].T
    kept = firsts - np.minimum(before, flank), lasts + np.minimum(after, flank)
    at_primer = np.stack([before > 0, after > 0], axis=1)
    spans = lasts - firsts + before + after
    return CutInserts(lay_out(inserts.symbols, *kept), numbers.copy(), at_primer, spans)


@routine
def _mark_match(
    symbols: Bases, first: int, last: int, place: int, finder: _Finder, seed: int, kinds: Bytes
) -> None:
    """Mark the seed's sequence in `kinds`, if it matches at `place` of the insert first..last."""
    sequences, owner = finder.sequences, finder.owners[seed]
    before, after = seed - sequences.starts[owner], sequences.starts[owner + 1] - 1 - seed
    left = extend_match(
        symbols, (place - 1, -1, place - first), sequences.symbols, (seed - 1, -1, before)
    )
    right = extend_match(symbols, (place, 1, last - place), sequences.symbols, (seed, 1, after))
    if score_of(left) + score_of(right) >= CUTTING.fixed_bases:
        before, after = before - left[1], after - right[1]
        start = place - left[0] - (before if before <= CUTTING.end_slack else 0)
        stop = place + right[0] + (after if after <= CUTTING.end_slack else 0)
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
    """Mark an adapter's start at the insert's end, which is too short to be found otherwise."""
    sequences = finder.sequences
    for owner in range(len(finder.kinds)):
        for length in range(CUTTING.shortest_remnant, min(CUTTING.fixed_bases, last - first)):
            if finder.kinds[owner] == ADAPTER and _same(
                symbols, last - length, sequences.symbols, sequences.starts[owner], length
            ):
                for marked in range(last - length, last):
                    kinds[marked] = ADAPTER


@kernel
def _mark_all(inserts: Pieces, finder: _Finder, kinds: Bytes) -> None:
    """Fill kinds (symbols,) with PRIMER and ADAPTER where the inserts hold one."""
    symbols, mask = inserts.symbols, (1 << (2 * _SEED)) - 1
    for insert in range(len(inserts.starts) - 1):
        first, last = inserts.starts[insert], inserts.starts[insert + 1] - 1
        kmer = known = 0
        for place in range(first, last):
            kmer = ((kmer << 2) | (symbols[place] & 3)) & mask
            known = known + 1 if symbols[place] < UNKNOWN else 0
            if known >= _SEED and finder.seeds[kmer, 0] and not kinds[place]:
                for rank in range(1 + (finder.seeds[kmer, 1] > 0)):
                    seed = finder.seeds[kmer, rank]
                    _mark_match(symbols, first, last, place, finder, seed, kinds)
        _mark_remnants(symbols, first, last, finder, kinds)


@kernel
def _list_stretches(inserts: Pieces, kinds: Bytes, found: Integers) -> int:
    """Fill found (room, 5) with the stretches that kinds (symbols,) leaves. Return their count.

    Each has its insert, its start and end, and the primer bases before and after it.
    """
    count = 0
    for insert in range(len(inserts.starts) - 1):
        first, end = inserts.starts[insert], inserts.starts[insert + 1] - 1
        while first < end:
            last = first
            while last < end and kinds[last] == PAYLOAD:
                last += 1
            if last - first >= CUTTING.shortest_piece:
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
