"""One read against one oligo position: the steps of the forward and backward passes.

A vector's lanes are drift cells: consecutive counts j of read bases used so far. `like` is any
vector of the wanted width. Three flat offsets place a step:

- `column`: in `events`, row 0 of the read's table at the first lane's j;
- `cell`: in an array of forward cells, one vector per state, side by side;
- `after`: in `ahead`, the look-ahead of the next position at the first lane's j.

`ahead` is (reads, n + 2, states, ROW). Each row is GUARD zeros and then BAND cells around the
line from the read's start to its end, so a window that overhangs the band reads zeros.
"""

import math

import numpy as np

from mdcdna.codes.channel.events import (
    DELETED,
    EMIT,
    EXTRA,
    FINISH,
    INSERTED,
    MARGIN,
    MATCHED,
    MEMORYLESS,
    ROWS,
    SAME,
    SKIP,
    START,
    STATES,
    SUBSTITUTED,
)
from mdcdna.numeric.jit import float32, inlined, routine
from mdcdna.numeric.sequences import Floats
from mdcdna.numeric.simd import (
    Vector,
    lane_count,
    load,
    maximum,
    shift,
    store,
    total,
    totals,
    where_above,
    zeros,
)

BAND = 32  # cells of drift that the look-ahead follows
GUARD = 16  # the widest window of the search
ROW = GUARD + BAND
# Both keep float32 products clear of denormals. The floor also leaves no read impossible.
_FLOOR = 1e-18
_NEGLIGIBLE = 1e-13
_SCALE_RANGE = 1e200  # a product of masses goes into its logarithm before it can leave a double


def allocate_ahead(events: Floats, n: int) -> Floats:
    states = 1 if events.ndim == MEMORYLESS else STATES
    return np.zeros((len(events), n + 2, states, ROW), np.float32)


@inlined
def carried_states(events: Floats) -> int:
    """Count the states that pass to the next position. Insertions happen within a position."""
    return 1 if events.ndim == MEMORYLESS else STATES - 1


@inlined
def band_start(i: int, length: int, n: int) -> int:
    """Return the j of the band's first cell at oligo position i, for a read of that length."""
    return int(i * (length / n)) - BAND // 2


@inlined
def column_of(events: Floats, slot: int, j: int) -> int:
    return slot * (events.strides[0] >> 2) + MARGIN + j


@inlined
def row_start(ahead: Floats, slot: int, i: int) -> int:
    return (slot * ahead.shape[1] + i) * ahead.shape[2] * ROW + GUARD


@inlined
def weight(like: Vector, events: Floats, column: int, state: int, row: int) -> Vector:
    return load(like, events, column + (state * ROWS + row) * events.shape[-1])


@inlined
def after_emitting(
    like: Vector, events: Floats, column: int, base: int, ahead: Floats, after: int
) -> Vector:
    """Return a fitted channel's look-ahead once `base` has been read as base j."""
    matched = load(like, ahead, after + MATCHED * ROW + 1)
    substituted = load(like, ahead, after + SUBSTITUTED * ROW + 1)
    return where_above(weight(like, events, column, SAME, base), 0, matched, substituted)


@inlined
def _store_backward(
    events: Floats, column: int, by_state: tuple[Vector, ...], ahead: Floats, here: int
) -> float:
    """Add the paths that begin with up to 8 insertions, and store a fitted channel's states."""
    like = zeros(BAND)
    run, again = by_state[INSERTED], weight(like, events, column, INSERTED, EXTRA)
    run += again * shift(run, -1)
    again *= shift(again, -1)
    run += again * shift(run, -2)
    again *= shift(again, -2)
    run += again * shift(run, -4)
    store(ahead, here + INSERTED * ROW, run)
    mass = like
    for state in range(INSERTED):
        cells = by_state[state] + weight(like, events, column, state, EXTRA) * shift(run, -1)
        store(ahead, here + state * ROW, maximum(cells, _FLOOR))
        mass += cells
    return total(mass) / 3 + _FLOOR


@inlined
def finish_backward(events: Floats, column: int, ahead: Floats, here: int) -> None:
    finish = weight(zeros(BAND), events, column, 0, FINISH)
    if events.ndim == MEMORYLESS:
        store(ahead, here, maximum(finish, _FLOOR))
    else:
        _store_backward(events, column, (finish, finish, finish, finish), ahead, here)


@inlined
def step_backward(
    events: Floats, column: int, prior: Floats, scale: float, ahead: Floats, after: int, here: int
) -> float:
    """Write the look-ahead at `here` from the one `after` it, times `scale`. Return its mass."""
    like = zeros(BAND)
    if events.ndim == MEMORYLESS:
        emit, skip = like, like
        for base in range(4):
            emit += weight(like, events, column, 0, EMIT + base) * prior[base]
            skip += weight(like, events, column, 0, SKIP + base) * prior[base]
        cells = weight(like, events, column, 0, EXTRA) * load(like, ahead, after)
        cells += emit * load(like, ahead, after + 1) + skip * load(like, ahead, after + 2)
        cells = maximum(cells * scale, _FLOOR)
        store(ahead, here, cells)
        return total(cells)
    matched, substituted, deleted, inserted = like, like, like, like
    for base in range(4):
        if prior[base] > 0:
            chance = prior[base] * scale
            read = after_emitting(like, events, column, base, ahead, after) * chance
            lost = load(like, ahead, after + DELETED * ROW) * chance
            matched += _leave(events, column, MATCHED, base, read, lost)
            substituted += _leave(events, column, SUBSTITUTED, base, read, lost)
            deleted += _leave(events, column, DELETED, base, read, lost)
            inserted += _leave(events, column, INSERTED, base, read, lost)
    return _store_backward(events, column, (matched, substituted, deleted, inserted), ahead, here)


@inlined
def _leave(
    events: Floats, column: int, state: int, base: int, read: Vector, lost: Vector
) -> Vector:
    """Return a fitted channel's look-ahead from `state`, with `base` either read or lost."""
    emit = weight(read, events, column, state, EMIT + base)
    return emit * read + weight(lost, events, column, state, SKIP + base) * lost


@routine
def look_ahead(events: Floats, slot: int, length: int, prior: Floats, ahead: Floats) -> float:
    """Fill ahead[slot, i]: up to scale, the chance of the read's remainder from position i on.

    prior is (n, 4). Returns the log-likelihood of the whole read.
    """
    n = len(prior)
    first = band_start(n, length, n)
    finish_backward(events, column_of(events, slot, first), ahead, row_start(ahead, slot, n))
    mass, scales, log_scales = float32(1), 1.0, 0.0
    for i in range(n - 1, -1, -1):
        next_first, first = first, band_start(i, length, n)
        scales *= mass
        if not 1 / _SCALE_RANGE < scales < _SCALE_RANGE:
            scales, log_scales = 1.0, log_scales + math.log(scales)
        after = row_start(ahead, slot, i + 1) + first - next_first
        column, here = column_of(events, slot, first), row_start(ahead, slot, i)
        scale = float32(1) / mass
        mass = float32(step_backward(events, column, prior[i], scale, ahead, after, here))
    return log_scales + math.log(scales * start_mass(events, slot, ahead))


@inlined
def start_mass(events: Floats, slot: int, ahead: Floats) -> float:
    """Return the look-ahead of position 0, summed over where in the read the oligo may start."""
    like = zeros(BAND)
    start = weight(like, events, column_of(events, slot, -BAND // 2), 0, START)
    return total(start * load(like, ahead, row_start(ahead, slot, 0)))


@inlined
def start_forward(
    like: Vector, events: Floats, column: int, scale: float, cells: Floats, cell: int
) -> None:
    for state in range(carried_states(events)):
        store(cells, cell + state * lane_count(like), like * 0)
    store(cells, cell, weight(like, events, column, 0, START))
    settle(like, events, column, scale, cells, cell)


@inlined
def settle(
    like: Vector, events: Floats, column: int, scale: float, cells: Floats, cell: int
) -> None:
    """Scale a set of forward cells, and let a fitted channel insert up to 8 bases."""
    lanes = lane_count(like)
    for state in range(carried_states(events)):
        store(cells, cell + state * lanes, load(like, cells, cell + state * lanes) * scale)
    if events.ndim != MEMORYLESS:
        run = like
        for state in range(INSERTED):
            before = load(like, cells, cell + state * lanes)
            run += before * weight(like, events, column, state, EXTRA)
        run, again = shift(run, 1), shift(weight(like, events, column, INSERTED, EXTRA), 1)
        run += again * shift(run, 1)
        again *= shift(again, 1)
        run += again * shift(run, 2)
        again *= shift(again, 2)
        run += again * shift(run, 4)
        store(cells, cell + INSERTED * lanes, run)


@inlined
def _arrivals(
    like: Vector, events: Floats, column: int, base: int, cells: Floats, cell: int
) -> tuple[Vector, Vector]:
    """Return a fitted channel's forward mass that reads `base`, and the mass that loses it."""
    read, lost = like, like
    for state in range(STATES):
        forward = load(like, cells, cell + state * lane_count(like))
        read += forward * weight(like, events, column, state, EMIT + base)
        lost += forward * weight(like, events, column, state, SKIP + base)
    return read, lost


@inlined
def _paths(
    like: Vector,
    events: Floats,
    column: int,
    base: int,
    cells: Floats,
    cell: int,
    ahead: Floats,
    after: int,
) -> Vector:
    """Return forward × look-ahead in each cell, if `base` comes next."""
    if events.ndim == MEMORYLESS:
        onward = weight(like, events, column, 0, EXTRA) * load(like, ahead, after)
        onward += weight(like, events, column, 0, EMIT + base) * load(like, ahead, after + 1)
        onward += weight(like, events, column, 0, SKIP + base) * load(like, ahead, after + 2)
        return load(like, cells, cell) * onward
    read, lost = _arrivals(like, events, column, base, cells, cell)
    onward = read * after_emitting(like, events, column, base, ahead, after)
    return onward + lost * load(like, ahead, after + DELETED * ROW)


@inlined
def score_bases(
    like: Vector, events: Floats, column: int, cells: Floats, cell: int, ahead: Floats, after: int
) -> Vector:
    """Return forward × look-ahead for each of the four bases that could come next."""
    return totals(
        _paths(like, events, column, 0, cells, cell, ahead, after),
        _paths(like, events, column, 1, cells, cell, ahead, after),
        _paths(like, events, column, 2, cells, cell, ahead, after),
        _paths(like, events, column, 3, cells, cell, ahead, after),
    )


@inlined
def _keep(cells: Vector, ahead: Floats, after: int, moved: Floats, target: int) -> Vector:
    """Store the cells that matter at moved[target], and return cells × look-ahead."""
    paths = cells * load(cells, ahead, after)
    store(moved, target, where_above(paths, _NEGLIGIBLE, cells, 0))
    return paths


@inlined
def step_forward(
    like: Vector,
    events: Floats,
    column: int,
    base: int,
    cells: Floats,
    cell: int,
    ahead: Floats,
    after: int,
    moved: Floats,
    target: int,
) -> Vector:
    """Write the forward cells after `base` to moved[target + state * ROW], one j further on.

    Returns forward × look-ahead in each of those cells.
    """
    if events.ndim == MEMORYLESS:
        forward = load(like, cells, cell)
        arrived = forward * weight(like, events, column, 0, EMIT + base)
        arrived += shift(forward * weight(like, events, column, 0, EXTRA), -1)
        arrived += shift(forward * weight(like, events, column, 0, SKIP + base), 1)
        return _keep(arrived, ahead, after + 1, moved, target)
    read, lost = _arrivals(like, events, column, base, cells, cell)
    same = weight(like, events, column, SAME, base)
    paths = like
    for state, arrived in enumerate((read * same, read * (1 - same), shift(lost, -1))):
        paths += _keep(arrived, ahead, after + state * ROW + 1, moved, target + state * ROW)
    return paths


@inlined
def add_moved(
    like: Vector,
    events: Floats,
    moved: Floats,
    source: int,
    share: float,
    cells: Floats,
    cell: int,
    is_first: bool,
) -> None:
    """Add `share` of what `step_forward` wrote to a set of forward cells, or start the set."""
    for state in range(carried_states(events)):
        target = cell + state * lane_count(like)
        before = like if is_first else load(like, cells, target)
        store(cells, target, before + load(like, moved, source + state * ROW) * share)
