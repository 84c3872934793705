"""Assign pieces to the sequences that they are of, and find where in those they lie."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers
from mdcdna.reads.pieces.compare import extend_match, score_of
from mdcdna.reads.pieces.index import PieceIndex, Pieces, hits, oriented, piece_at
from mdcdna.reads.thresholds import GROWTH

NOBODY = -1


class Assignments(NamedTuple):
    """Each field is (assignments,), in the order of the sequences. A piece may be in several."""

    sequences: Integers
    pieces: Integers
    steps: Integers  # -1 for a piece of the other strand
    columns: Integers  # of the piece's first base in the sequence's direction


@inlined
def _goes_on(bases: Bases, column: int, symbols: Bases, place: int, step: int, k: int) -> bool:
    """Say whether a match goes on beyond its k-mer at either end, as few chance hits do."""
    after = before = True
    for offset in range(GROWTH.assign_checked):
        later, earlier = min(column + 1 + offset, len(bases) - 1), max(column - k - offset, 0)
        after &= bases[later] == oriented(symbols[place + step * (1 + offset)], step)
        before &= bases[earlier] == oriented(symbols[place - step * (k + offset)], step)
    return after or before


@routine
def assign(
    index: PieceIndex,
    bases: Bases,
    number: int,
    owners: Integers,
    assignments: Integers,
    count: int,
) -> int:
    """Mark the pieces of sequence `number` in owners (pieces,), and list them while there is room.

    assignments is (room, 4), with `count` in use. Return the new count.
    """
    symbols, starts, k = index.pieces.symbols, index.pieces.starts, index.k
    kmer = known = 0
    for column in range(len(bases)):
        kmer = ((kmer << 2) | (bases[column] & 3)) & ((1 << (2 * k)) - 1)
        known = known + 1 if bases[column] < UNKNOWN else 0
        if known < k or column % GROWTH.assign_stride:
            continue
        for step in (1, -1):
            start, stop = hits(index, kmer, step)
            for hit in range(start, stop):
                place = index.places[hit] - (k - 1) * (step < 0)
                if not _goes_on(bases, column, symbols, place, step, k):
                    continue
                piece = piece_at(starts, place)
                if owners[piece] == number:
                    continue
                rooms = place - starts[piece], starts[piece + 1] - 2 - place
                before, after = rooms if step > 0 else (rooms[1], rooms[0])
                left = extend_match(
                    bases, (column - 1, -1, column), symbols, (place - step, -step, before)
                )
                right = extend_match(
                    bases, (column, 1, len(bases) - column), symbols, (place, step, after + 1)
                )
                if score_of(left) + score_of(right) < k + GROWTH.assign_score:
                    continue
                owners[piece] = number
                if count < len(assignments):
                    first = column - left[0] - (before - left[1])
                    for field, value in enumerate((number, piece, step, first)):
                        assignments[count, field] = value
                    count += 1
    return count


def owners_of(index: PieceIndex, sequences: Pieces) -> Integers:
    """Return the sequence that each piece is of, or NOBODY."""
    owners = np.full(index.pieces.size, NOBODY, np.int64)
    _assign_all(index, sequences, owners, np.zeros((0, 4), np.int64))
    return owners


@kernel
def _assign_all(index: PieceIndex, sequences: Pieces, owners: Integers, unused: Integers) -> None:
    """Fill owners (pieces,). unused is (0, 4), so that no assignment is listed."""
    for number in range(len(sequences.starts) - 1):
        bases = sequences.symbols[sequences.starts[number] : sequences.starts[number + 1] - 1]
        assign(index, bases, number, owners, unused, 0)
