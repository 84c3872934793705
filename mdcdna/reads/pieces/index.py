"""Pieces laid end to end, and where each of their k-mers occurs."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import inlined, int64, kernel
from mdcdna.numeric.sequences import UNKNOWN, Bases, Flags, Integers, Reads, starts_of

END = 5  # the symbol before, between and after the pieces
MOST_SYMBOLS = (1 << 32) - 1024  # places have 32 bits
MOST_HITS = 64  # of one k-mer, that are looked at. Beyond it a k-mer says little, or nothing new.

_MARGIN = 16  # ENDs around the whole, so that looking a few symbols past a piece is safe
_KMERS = range(7, 15)

Places = NDArray[np.uint32]


class Pieces(NamedTuple):
    symbols: Bases
    starts: Integers  # piece i is symbols[starts[i] : starts[i + 1] - 1]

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
    buckets: Places  # k-mer w ends at places[buckets[w] : buckets[w + 1]]
    places: Places


def lay_out(
    bases: Bases, firsts: Integers, lasts: Integers, flipped: Flags | None = None
) -> Pieces:
    """These spans of `bases` as pieces, the `flipped` ones as their reverse complements."""
    starts = starts_of(lasts - firsts + 1) + _MARGIN
    symbols = np.full(starts[-1] + _MARGIN, END, np.uint8)
    flipped = np.zeros(len(firsts), np.bool_) if flipped is None else flipped
    _copy_spans(bases, np.ascontiguousarray(firsts), flipped, symbols, starts)
    return Pieces(symbols, starts)


def as_pieces(reads: Reads) -> Pieces:
    return lay_out(reads.bases, reads.starts[:-1], reads.starts[1:])


def index_pieces(pieces: Pieces) -> PieceIndex:
    """k grows with the run, so that a k-mer meets about as many strangers in any run."""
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
    """A symbol as it reads in the direction `step`: backwards is the other strand."""
    return int64(symbol ^ 3) if step < 0 and symbol < UNKNOWN else int64(symbol)


@inlined
def other_strand(kmer: int, k: int) -> int:
    turned = 0
    for _ in range(k):
        turned, kmer = turned << 2 | 3 - (kmer & 3), kmer >> 2
    return turned


@inlined
def hits(index: PieceIndex, kmer: int) -> tuple[int, int]:
    """The span of `places` to look at."""
    first = int64(index.buckets[kmer])
    return first, min(int64(index.buckets[kmer + 1]), first + MOST_HITS)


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
    for piece in range(len(firsts)):
        length = starts[piece + 1] - starts[piece] - 1
        step = -1 if flipped[piece] else 1
        source = firsts[piece] + (length - 1 if flipped[piece] else 0)
        for offset in range(length):
            symbols[starts[piece] + offset] = oriented(bases[source + step * offset], step)


@kernel
def _sort_kmers(symbols: Bases, k: int, buckets: Places, places: Places) -> None:
    """With no places, count each k-mer. Then fill each bucket, from its end down to its start."""
    kmer, known, mask = 0, 0, (1 << 2 * k) - 1
    for place in range(len(symbols)):
        kmer = (kmer << 2 | symbols[place] & 3) & mask
        known = known + 1 if symbols[place] < UNKNOWN else 0
        if known >= k and len(places):
            buckets[kmer] -= 1
            places[buckets[kmer]] = place
        elif known >= k:
            buckets[kmer] += 1
