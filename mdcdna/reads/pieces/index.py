"""Pieces laid end to end, and where each of their k-mers occurs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import inlined, int64, kernel
from mdcdna.numeric.sequences import UNKNOWN, Bases, Flags, Integers, Reads, starts_of
from mdcdna.reads.thresholds import OVERLAPS

END = 5  # the symbol before, between and after the pieces
MOST_SYMBOLS = (1 << 32) - 1024  # places have 32 bits

_MARGIN = 16  # ENDs around the whole, so that looking a few symbols past a piece is safe
_KMERS = range(7, 15)

Places = NDArray[np.uint32]


class Pieces(NamedTuple):
    symbols: Bases  # (symbols,): the bases, with END around each piece
    starts: Integers  # (pieces + 1,): piece i is symbols[starts[i] : starts[i + 1] - 1]

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Integers:
        return np.diff(self.starts) - 1

    def take(self, numbers: Integers) -> "Pieces":
        return lay_out(self.symbols, self.starts[numbers], self.starts[numbers + 1] - 1)

    def piece(self, number: int) -> Bases:
        return self.symbols[self.starts[number] : self.starts[number + 1] - 1]


class PieceIndex(NamedTuple):
    pieces: Pieces
    k: int
    buckets: Places  # (4^k + 1,): k-mer w ends at places[buckets[w] : buckets[w + 1]]
    places: Places  # (k-mers,)


def lay_out(
    bases: Bases, firsts: Integers, lasts: Integers, flipped: Flags | None = None
) -> Pieces:
    """Copy these spans of `bases` as pieces, the `flipped` ones as their reverse complements."""
    starts = starts_of(lasts - firsts + 1) + _MARGIN
    symbols = np.full(starts[-1] + _MARGIN, END, np.uint8)
    flipped = np.zeros(len(firsts), np.bool_) if flipped is None else flipped
    _copy_spans(bases, np.ascontiguousarray(firsts), flipped, symbols, starts)
    return Pieces(symbols, starts)


def as_pieces(reads: Reads) -> Pieces:
    return lay_out(reads.bases, reads.starts[:-1], reads.starts[1:])


def index_pieces(pieces: Pieces) -> PieceIndex:
    """Index all k-mers. k grows with the run, so that each has about as many chance hits in any."""
    k = min(max(round(math.log(len(pieces.symbols), 4)), _KMERS[0]), _KMERS[-1])
    buckets = np.zeros(4**k + 1, np.uint32)
    _sort_kmers(pieces.symbols, k, buckets, np.zeros(0, np.uint32))
    np.cumsum(buckets, out=buckets)
    places = np.empty(buckets[-1], np.uint32)
    if len(places):
        _sort_kmers(pieces.symbols, k, buckets, places)
    return PieceIndex(pieces, k, buckets, places)


@inlined
def oriented(symbol: int, step: int) -> int:
    """Return a symbol as it reads in the direction `step`. Backwards is the other strand."""
    return int64(symbol ^ 3) if step < 0 and symbol < UNKNOWN else int64(symbol)


@inlined
def kmer_at(symbols: Bases, place: int, step: int, k: int) -> int:
    """Return the k symbols from `place` on, in the direction `step`, as a number."""
    kmer = 0
    for offset in range(k):
        kmer = (kmer << 2) | (oriented(symbols[place + step * offset], step) & 3)
    return kmer


@inlined
def hits(index: PieceIndex, kmer: int, strand: int) -> tuple[int, int]:
    """Return the span of `places` for a k-mer, or with strand -1 for its reverse complement."""
    if strand < 0:
        rest, kmer = kmer, 0
        for _ in range(index.k):
            kmer, rest = (kmer << 2) | (3 - (rest & 3)), rest >> 2
    first = int64(index.buckets[kmer])
    return first, min(int64(index.buckets[kmer + 1]), first + OVERLAPS.most_hits)


@inlined
def piece_at(starts: Integers, place: int) -> int:
    low, high = 0, len(starts) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if starts[middle] <= place else (low, middle)
    return low


@kernel
def _copy_spans(
    bases: Bases, firsts: Integers, flipped: Flags, symbols: Bases, starts: Integers
) -> None:
    """Fill symbols at starts (pieces + 1,) from `bases`. firsts and flipped are (pieces,)."""
    for piece in range(len(firsts)):
        length = starts[piece + 1] - starts[piece] - 1
        step = -1 if flipped[piece] else 1
        source = firsts[piece] + (length - 1 if flipped[piece] else 0)
        for offset in range(length):
            symbols[starts[piece] + offset] = oriented(bases[source + step * offset], step)


@kernel
def _sort_kmers(symbols: Bases, k: int, buckets: Places, places: Places) -> None:
    """Count each k-mer in buckets (4^k + 1,) if `places` is empty, or else fill places (k-mers,).

    For that, `buckets` comes as each bucket's end, and is left as its start.
    """
    kmer, known, mask = 0, 0, (1 << (2 * k)) - 1
    for place in range(len(symbols)):
        kmer = ((kmer << 2) | (symbols[place] & 3)) & mask
        known = known + 1 if symbols[place] < UNKNOWN else 0
        if known >= k and len(places):
            buckets[kmer] -= 1
            places[buckets[kmer]] = place
        elif known >= k:
            buckets[kmer] += 1
