"""One read along a stretch of columns: the forward and backward passes, on a band of LANES.

Beside the edits there are two states in which the read is random bases. A ROUGH read is in a
short burst, and keeps about its place. A LOST one may come back anywhere on the band, or never: a
long burst, a chimera, or the wrong oligo. A read goes on for ever as unknown bases at both ends,
so one that lacks its start simply starts at a negative place.

`events` is the joint decoder's table for the paper's channel, with the stretch's first place in
its column MARGIN. `prior` is (columns, 4).
"""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel.events import EMIT, EXTRA, MARGIN, SKIP, allocate_events
from mdcdna.codes.coupled.read_model import (
    CHANGED,
    DELETED,
    FIRST_PLACE,
    INSERTED,
    KEPT,
    LANES,
    MOST_EXCESS,
    ReadModel,
)
from mdcdna.codes.coupled.thresholds import HMM
from mdcdna.numeric.jit import float32, inlined, int64, routine
from mdcdna.numeric.sequences import UNKNOWN, Floats, Integers, Reads
from mdcdna.numeric.simd import Vector, load, shift, store, total, totals, zeros

LOST, ROUGH = LANES, LANES + 4
ANCHOR = ROUGH  # cells of a read at one column, padded to whole vectors
CELLS = ROUGH + LANES  # and of one column of a pass
CENTRE = LANES // 2


class Anchors(NamedTuple):
    """Where each read stands, at some column."""

    columns: Integers  # (reads,)
    places: Integers  # (reads,): the place in the read of lane 0
    cells: Floats  # (reads, ANCHOR): forward cells that add up to 1


class Passes(NamedTuple):
    """Scratch space. Row i of `forward` is before column i, and row i of `backward` after it."""

    events: Floats  # (slots, events, places): one table for each read
    prior: Floats  # (body, 4)
    forward: Floats  # (body + 1, CELLS)
    backward: Floats  # (body + 1, CELLS)


def allocate_anchors(reads: int) -> Anchors:
    columns, places = np.zeros((2, reads), np.int64)
    return Anchors(columns, places, np.zeros((reads, ANCHOR), np.float32))


def allocate_passes(body: int, slots: int = 1) -> Passes:
    forward, backward = np.zeros((2, body + 1, CELLS), np.float32)
    events = allocate_events(slots, 2 * body, fitted=False)
    return Passes(events, np.zeros((body, 4), np.float32), forward, backward)


@routine
def fill_events(
    reads: Reads, number: int, first: int, count: int, by_quality: Floats, events: Floats, slot: int
) -> None:
    """Fill events[slot] for `count` places of a read, from place `first`."""
    start, length = reads.starts[number], reads.starts[number + 1] - reads.starts[number]
    table, inserted = events[slot], float32(0)
    for step in range(count + 1):
        place, column = first + step, np.uint64(MARGIN + step)
        base, kept = UNKNOWN, float32(1)
        changed, deleted, inserting = kept, float32(0), float32(0)
        if 0 <= place < length:
            base = int64(reads.bases[np.uint64(start + place)])
            weights = by_quality[reads.qualities[np.uint64(start + place)]]
            kept, changed = weights[KEPT], weights[CHANGED]
            deleted, inserting = weights[DELETED], weights[INSERTED]
            if base == UNKNOWN:
                kept = changed = float32(1)
                if place + 1 < length and reads.bases[start + place + 1] == UNKNOWN:
                    deleted, inserting = float32(HMM.unread_indels), float32(4 * HMM.unread_indels)
        other = inserted * float32(0.25 if base == UNKNOWN else HMM.after_insertion / 3)
        for letter in range(4):
            table[EMIT + letter, column] = changed
            table[SKIP + letter, column - np.uint64(1)] = other
        if base != UNKNOWN:
            table[np.uint64(EMIT + base), column] = kept
            table[np.uint64(SKIP + base), column - np.uint64(1)] = inserted
        table[EXTRA, column] = deleted
        inserted = inserting


@inlined
def take_prior(priors: Floats, row: int, first: int, count: int, floor: float, out: Floats) -> None:
    """Copy `count` columns of one row out of priors (body, rows, 4), with a uniform share."""
    for column in range(count):
        prior = load(zeros(4), priors, 4 * ((first + column) * priors.shape[1] + row))
        store(out, 4 * column, prior * (1 - floor) + floor / 4)


@inlined
def start_cells(model: ReadModel, cells: Floats, offset: int) -> int:
    """Write the forward cells of column 0, and return the place of their first lane."""
    store(cells, offset, load(zeros(LANES), model.starts, 0))
    store(cells, offset + LOST, zeros(4) + HMM.lost_at_start)
    return FIRST_PLACE


@inlined
def band_offset(column: int, pace: float) -> int:
    """Return how many places the band has moved after this many columns."""
    return int(column * pace + 0.5)


@inlined
def event_row(events: Floats, row: int, offset: int) -> Vector:
    return load(zeros(LANES), events, row * events.shape[2] + MARGIN + offset)


@inlined
def mixed_rows(events: Floats, row: int, offset: int, prior: Floats, column: int) -> Vector:
    """Add up the four rows of events from `row` on, weighted by one column of the prior."""
    mixed = zeros(LANES)
    for base in range(4):
        mixed += event_row(events, row + base, offset) * prior[column, base]
    return mixed


@inlined
def _base_paths(events: Floats, offset: int, base: int, read: Vector, skipped: Vector) -> Vector:
    emit, skip = event_row(events, EMIT + base, offset), event_row(events, SKIP + base, offset)
    return read * emit + skipped * skip


@inlined
def by_base(events: Floats, offset: int, read: Vector, skipped: Vector) -> Vector:
    """Return for each base the weight of reading it: at once, or after an insertion."""
    return totals(
        _base_paths(events, offset, 0, read, skipped),
        _base_paths(events, offset, 1, read, skipped),
        _base_paths(events, offset, 2, read, skipped),
        _base_paths(events, offset, 3, read, skipped),
    )


@inlined
def step_cells(cells: Vector, emit: Vector, skip: Vector, deleted: Vector) -> Vector:
    """Return the forward cells one column later, on a band that has moved by one place."""
    return cells * emit + shift(cells * deleted, -1) + shift(cells * skip, 1)


@inlined
def _blur(cells: Vector, deleted: Vector, inserted: Vector) -> Vector:
    """Step a rough read, from its cells as they are and as each kind of indel shifts them."""
    unmoved = float32(1 - HMM.rough_deleted - HMM.rough_inserted)
    kept = cells * unmoved
    return kept + deleted * float32(HMM.rough_deleted) + inserted * float32(HMM.rough_inserted)


@routine
def run_forward(passes: Passes, count: int, model: ReadModel) -> float:
    """Fill `forward` from the ANCHOR cells of its row 0, and slot 0 of the events.

    Return the log-likelihood.
    """
    events, prior, forward = passes.events, passes.prior, passes.forward
    leave, burst, again = float32(model.leave), float32(model.burst), float32(HMM.rough_again)
    cells, lost = load(zeros(LANES), forward, 0), forward[0, LOST]
    rough, likelihood, offset = cells * burst, 1.0, 0
    for column in range(count):
        store(forward, column * CELLS + ROUGH, rough)
        in_step = total(cells + rough)
        likelihood *= in_step + lost
        scale = float32(1) / (in_step + lost)
        emit = mixed_rows(events, EMIT, offset, prior, column)
        skip = mixed_rows(events, SKIP, offset, prior, column)
        cells = step_cells(cells, emit, skip, event_row(events, EXTRA, offset))
        rough = _blur(rough, shift(rough, -1), shift(rough, 1))
        moved = band_offset(column + 1, model.pace) - offset
        if moved == 0:
            cells, rough = shift(cells, 1), shift(rough, 1)
        elif moved == 2:
            cells, rough = shift(cells, -1), shift(rough, -1)
        cells, rough = (cells + lost * float32(HMM.return_chance / LANES)) * scale, rough * scale
        cells, rough = cells + rough * (1 - again), rough * again + cells * burst
        lost = (lost * float32(1 - HMM.return_chance) + in_step * leave) * scale
        store(forward, (column + 1) * CELLS, cells)
        forward[column + 1, LOST] = lost
        offset += moved
    store(forward, count * CELLS, cells + rough)
    return math.log(likelihood * (total(cells + rough) + lost))


@inlined
def end_weights(reads: Reads, number: int, place: int, left: int, model: ReadModel) -> Vector:
    """Return the chance of the read's length, if its last `left` columns are at `place` + lane."""
    start, end = reads.starts[number], reads.starts[number + 1]
    if reads.bases[end - 1] == UNKNOWN or reads.bases[(start + end) >> 1] == UNKNOWN:
        return zeros(LANES) + HMM.lost_at_end  # its length is a guess
    shortfall = min(max(place + left - (end - start), -MOST_EXCESS), MOST_EXCESS + 1 - LANES)
    return load(zeros(LANES), model.ends, left * model.ends.shape[1] + MOST_EXCESS + shortfall)


@routine
def run_backward(passes: Passes, count: int, model: ReadModel) -> None:
    """Fill `backward`, whose row `count` holds the end weights, once `forward` is filled.

    Row i is then on the band of column i, moved by one place. Its LOST and ROUGH are single
    numbers: the weight of all paths that cross column i in that state.
    """
    events, prior, forward, backward = passes.events, passes.prior, passes.forward, passes.backward
    leave, burst, again = float32(model.leave), float32(model.burst), float32(HMM.rough_again)
    cells, lost = load(zeros(LANES), backward, count * CELLS), float32(HMM.lost_at_end)
    rough, offset = cells, band_offset(count, model.pace)
    for column in range(count - 1, -1, -1):
        cells, rough = cells + rough * burst, rough * again + cells * (1 - again)
        in_step = total(cells)
        scale = float32(1) / (in_step + lost)
        moved = offset - band_offset(column, model.pace)
        offset -= moved
        if moved == 0:
            cells, rough = shift(cells, -1), shift(rough, -1)
        elif moved == 2:
            cells, rough = shift(cells, 1), shift(rough, 1)
        store(backward, column * CELLS, cells)
        rough = _blur(rough, shift(rough, 1), shift(rough, -1))
        leaving = lost * leave
        lost = lost * float32(1 - HMM.return_chance) + in_step * float32(HMM.return_chance / LANES)
        before = total(load(cells, forward, column * CELLS))
        backward[column, LOST] = forward[column, LOST] * lost + before * leaving
        backward[column, ROUGH] = total(load(cells, forward, column * CELLS + ROUGH) * rough)
        onward = cells * mixed_rows(events, EMIT, offset, prior, column)
        onward += shift(cells, -1) * mixed_rows(events, SKIP, offset, prior, column)
        onward += shift(cells, 1) * event_row(events, EXTRA, offset)
        cells, rough, lost = (onward + leaving) * scale, (rough + leaving) * scale, lost * scale
    store(backward, count * CELLS, cells)  # now before column 0, where a fit reads the start


@inlined
def random_weight(passes: Passes, column: int) -> float:
    """Return the weight of the paths on which the read is random there. Run both passes first."""
    return passes.backward[column, LOST] + passes.backward[column, ROUGH]
