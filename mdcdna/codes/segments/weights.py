"""The edit channel as the weights of one step of a dynamic program over a read."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Floats

VECTOR = 8  # rows are padded to whole vectors of so many lanes
LEAST_MASS = 1e-300  # less counts as 0, since dividing by it could overflow a double


class Weights(NamedTuple):
    """Each chance is divided by that of the same read bases at random, a quarter each.

    That makes stretches of different lengths comparable. The tables are indexed by [base written,
    base read], and an UNKNOWN on either side stands for the mean over all four.
    """

    deleted: np.float32
    copied: Floats  # (5, 5): kept or substituted
    inserted: Floats  # (5, 5): kept, after one random base


def channel_weights(p_sub: float, p_del: float, p_ins: float) -> Weights:
    same = np.eye(4)
    copied = np.full((5, 5), 1 - p_del - p_ins, np.float32)
    copied[:4, :4] = 4 * ((1 - p_sub - p_del - p_ins) * same + p_sub / 3 * (1 - same))
    inserted = np.full((5, 5), p_ins, np.float32)
    inserted[:4, :4] = 4 * p_ins * same
    return Weights(np.float32(p_del), copied, inserted)


def whole_vectors(lanes: int) -> int:
    return -(-lanes // VECTOR) * VECTOR


@routine
def lay_out_read(read: Bases, margin: int, table: Floats, out: Floats) -> None:
    """Fill out[base, margin + j] with table[base, read[j]], and with 0 beyond the read."""
    for base in range(UNKNOWN + 1):
        row = out[base]
        for column in range(len(row)):
            row[column] = 0
        row = row[margin:]
        for position in range(min(len(read), len(row))):
            row[position] = table[base, read[position]]
