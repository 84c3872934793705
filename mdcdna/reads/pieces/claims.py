"""Which pieces are of a given sequence, and where in it they lie."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers
from mdcdna.reads.pieces.compare import score_of, walk
from mdcdna.reads.pieces.index import PieceIndex, Pieces, hits, oriented, other_strand, piece_at

NOBODY = -1

_STRIDE = 3  # columns between the k-mers that are looked up
_GLANCE = 2
_BEYOND_KMER = 12  # matching bases. A primer's flank and markers match in strangers too.


class Claims(NamedTuple):
    """In the order of the sequences. Two sequences may claim one piece."""

    sequences: Integers
    pieces: Integers
    steps: Integers  # -1 for a piece of the other strand
    columns: Integers  # of the piece's first base in the sequence's direction


@inlined
def _goes_on(bases: Bases, column: int, symbols: Bases, place: int, step: int, k: int) -> bool:
    """Whether the match is longer than its k-mer, at either end. That of few strangers is."""
    after = before = True
    for offset in range(_GLANCE):
        later, earlier = min(column + 1 + offset, len(bases) - 1), max(column - k - offset, 0)
        after &= bases[later] == oriented(symbols[place + step * (1 + offset)], step)
        before &= bases[earlier] == oriented(symbols[place - step * (k + offset)], step)
    return after or before


@routine
def claim(
    index: PieceIndex, bases: Bases, number: int, owners: Integers, claims: Integers, count: int
) -> int:
    """Mark the pieces of sequence `number` in owners, and add rows to claims while there is room.

    Returns the new count of claims.
    """
    symbols, starts, k = index.pieces.symbols, index.pieces.starts, index.k
    kmer = known = 0
    for column in range(len(bases)):
        kmer = (kmer << 2 | bases[column] & 3) & (1 << 2 * k) - 1
        known = known + 1 if bases[column] < UNKNOWN else 0
        if known < k or column % _STRIDE:
            continue
        for step in (1, -1):
            start, stop = hits(index, kmer if step > 0 else other_strand(kmer, k))
            for hit in range(start, stop):
                place = index.places[hit] - (k - 1) * (step < 0)
                if not _goes_on(bases, column, symbols, place, step, k):
                    continue
                piece = piece_at(starts, place)
                if owners[piece] == number:
                    continue
                rooms = place - starts[piece], starts[piece + 1] - 2 - place
                before, after = rooms if step > 0 else (rooms[1], rooms[0])
                left = walk(bases, (column - 1, -1, column), symbols, (place - step, -step, before))
                right = walk(
                    bases, (column, 1, len(bases) - column), symbols, (place, step, after + 1)
                )
                if score_of(left) + score_of(right) < k + _BEYOND_KMER:
                    continue
                owners[piece] = number
                if count < len(claims):
                    first = column - left[0] - (before - left[1])
                    for field, value in enumerate((number, piece, step, first)):
                        claims[count, field] = value
                    count += 1
    return count


def owners_of(index: PieceIndex, sequences: Pieces) -> Integers:
    """For each piece the sequence that it is of, or NOBODY."""
    owners = np.full(index.pieces.size, NOBODY, np.int64)
    _claim_all(index, sequences, owners, np.zeros((0, 4), np.int64))
    return owners


@kernel
def _claim_all(index: PieceIndex, sequences: Pieces, owners: Integers, none: Integers) -> None:
    for number in range(len(sequences.starts) - 1):
        bases = sequences.symbols[sequences.starts[number] : sequences.starts[number + 1] - 1]
        claim(index, bases, number, owners, none, 0)
