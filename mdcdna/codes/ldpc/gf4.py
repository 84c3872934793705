"""GF(4) on the symbols 0123, which stand for 0, 1, ω and ω + 1. Addition is XOR."""

import numpy as np

from mdcdna.numeric.sequences import Bases

MULTIPLY = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]], np.uint8)
INVERSE = np.array([0, 1, 3, 2], np.uint8)


def row_reduce(matrix: Bases) -> tuple[Bases, list[int]]:
    """Return the reduced row echelon form, and the columns that hold its pivots."""
    reduced = matrix.copy()
    pivots: list[int] = []
    for column in range(reduced.shape[1]):
        rank = len(pivots)
        candidates = np.flatnonzero(reduced[rank:, column])
        if not len(candidates):
            continue
        chosen = rank + candidates[0]
        pivot_row = MULTIPLY[INVERSE[reduced[chosen, column]], reduced[chosen]]
        reduced[chosen] = reduced[rank]
        reduced ^= MULTIPLY.take(pivot_row, axis=1)[reduced[:, column]]
        reduced[rank] = pivot_row
        pivots.append(column)
        if len(pivots) == len(reduced):
            break
    return reduced, pivots
