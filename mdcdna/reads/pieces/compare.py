"""Extend a match between two copies of a sequence, over isolated edits."""

import numpy as np

from mdcdna.numeric.jit import inlined, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases
from mdcdna.reads.thresholds import OVERLAPS

# The bases to skip in each copy after a difference, the likeliest first.
_SKIPS = np.array([(1, 1), (1, 0), (0, 1), (2, 2), (2, 0), (0, 2), (2, 1), (1, 2), (3, 3), (4, 4)])

Cursor = tuple[int, int, int]  # the next place, the step to the one after it, and how many are left


@inlined
def _agree(one: Bases, at: Cursor, other: Bases, other_at: Cursor, own: int, theirs: int) -> bool:
    """Say whether two bases agree. Copies read in opposite directions are of opposite strands."""
    base, rival = one[at[0] + at[1] * own], other[other_at[0] + other_at[1] * theirs]
    return bool(max(base, rival) < UNKNOWN and (base ^ rival) == 3 * (at[1] != other_at[1]))


@routine
def extend_match(
    one: Bases, at: Cursor, other: Bases, other_at: Cursor
) -> tuple[int, int, int, int]:
    """Return how many bases of each copy match on, and the substitutions and indels among them."""
    own = theirs = substitutions = indels = 0
    while own < at[2] and theirs < other_at[2]:
        unread = max(one[at[0] + at[1] * own], other[other_at[0] + other_at[1] * theirs]) == UNKNOWN
        if unread or _agree(one, at, other, other_at, own, theirs):
            own, theirs = own + 1, theirs + 1
            continue
        run = 0
        for option in range(len(_SKIPS)):
            skip, other_skip, run = _SKIPS[option, 0], _SKIPS[option, 1], 0
            if min(at[2] - own - skip, other_at[2] - theirs - other_skip) < OVERLAPS.in_step:
                continue
            while run < OVERLAPS.in_step and _agree(
                one, at, other, other_at, own + skip + run, theirs + other_skip + run
            ):
                run += 1
            if run == OVERLAPS.in_step:
                own, theirs = own + skip, theirs + other_skip
                substitutions += min(skip, other_skip, 2)
                indels += abs(skip - other_skip)
                break
        if run < OVERLAPS.in_step:
            break
    return own, theirs, substitutions, indels


@inlined
def score_of(extended: tuple[int, int, int, int]) -> int:
    """Score an extended match: its matching bases, less the cost of its edits."""
    own, theirs, substitutions, indels = extended
    return min(own, theirs) - substitutions - OVERLAPS.edit_cost * (substitutions + indels)
