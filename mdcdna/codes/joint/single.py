"""The exact forward-backward pass, which is all that one read needs."""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel.events import STATES
from mdcdna.codes.joint.trellis import (
    BAND,
    GUARD,
    ROW,
    add_moved,
    band_start,
    column_of,
    row_start,
    score_bases,
    settle,
    start_forward,
    start_mass,
    step_forward,
)
from mdcdna.numeric.jit import inlined, routine
from mdcdna.numeric.sequences import Doubles, Floats
from mdcdna.numeric.simd import store, zeros

CELLS = STATES * BAND
LEAST_MASS = 1e-30  # float32 cells can still be scaled by its inverse


class Forward(NamedTuple):
    """Scratch space for one read at a time."""

    cells: Floats  # (n + 1, STATES, BAND), on the look-ahead's band
    masses: Floats  # (n,): forward × event × look-ahead over all paths through a position
    moved: Floats  # (STATES + 1, ROW)
    scores: Doubles  # (4,)


def allocate_forward(n: int) -> Forward:
    return Forward(
        np.zeros((n + 1, STATES, BAND), np.float32),
        np.zeros(n, np.float32),
        np.zeros((STATES + 1, ROW), np.float32),
        np.zeros(4),
    )


@inlined
def after_band(ahead: Floats, slot: int, i: int, length: int, n: int) -> int:
    """Return the offset of position i + 1's look-ahead, under the band of position i."""
    return row_start(ahead, slot, i + 1) + band_start(i, length, n) - band_start(i + 1, length, n)


@routine
def forward_pass(
    events: Floats, ahead: Floats, length: int, prior: Floats, forward: Forward, posteriors: Floats
) -> bool:
    """Fill posteriors (n, 4) for the read in slot 0, and say whether any oligo fits it."""
    like, n = zeros(BAND), len(prior)
    cells, moved, scores = forward.cells, forward.moved, forward.scores
    first = band_start(0, length, n)
    scale = 1 / start_mass(events, 0, ahead)
    start_forward(like, events, column_of(events, 0, first), scale, cells, 0)
    for i in range(n):
        column, after = column_of(events, 0, first), after_band(ahead, 0, i, length, n)
        store(scores, 0, score_bases(like, events, column, cells, i * CELLS, ahead, after))
        mass = 0.0
        for base in range(4):
            mass += scores[base] * prior[i, base]
        if not LEAST_MASS < mass < math.inf:
            return False
        forward.masses[i] = mass
        before, first = first, band_start(i + 1, length, n)
        is_first = True
        for base in range(4):
            posteriors[i, base] = scores[base] * prior[i, base] / mass
            if prior[i, base] > 0:
                step_forward(
                    like, events, column, base, cells, i * CELLS, ahead, after, moved, GUARD
                )
                source = GUARD + first - before - 1
                add_moved(
                    like, events, moved, source, prior[i, base], cells, (i + 1) * CELLS, is_first
                )
                is_first = False
        settle(like, events, column_of(events, 0, first), 1 / mass, cells, (i + 1) * CELLS)
    return True
