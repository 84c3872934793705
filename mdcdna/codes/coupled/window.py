"""What the reads of each row say of a window of columns, given all that the code says of it."""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel.events import EXTRA, FINISH, MARGIN, START
from mdcdna.codes.coupled.follow import (
    ANCHOR,
    CELLS,
    CENTRE,
    LOST,
    Anchors,
    Passes,
    allocate_passes,
    band_offset,
    by_base,
    end_weights,
    event_row,
    fill_events,
    run_backward,
    run_forward,
    take_prior,
    unheard,
)
from mdcdna.codes.coupled.read_model import LANES, ReadModel
from mdcdna.codes.joint.lattice import Beam, Lattice, allocate_lattice, search
from mdcdna.codes.joint.trellis import BAND, allocate_ahead, look_ahead
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bytes, Doubles, Floats, Integers, Reads
from mdcdna.numeric.simd import load, shift, store, total, zeros

# The beam prunes what the prior makes unlikely, and dividing the prior out would feed that back
# as evidence. This much of the uniform distribution keeps every base in view.
_PRIOR_FLOOR = 0.02
_JOINT_REACH = 3  # places on either side of its anchor at which the joint search starts a read
_MOST_LOST = 0.2  # a read that is likelier than this to have left its oligo joins no others
_IN_STEP = 0.9
_DENIED = 0.02  # a prior below this speaks against a base
_BOTH_WRONG = 1e-4


class Piles(NamedTuple):
    """The reads that are placed in some rows, best first."""

    rows: Integers
    starts: Integers  # pile p is members[starts[p] : starts[p + 1]]
    members: Integers
    trust: Floats  # the chance that a pile belongs to its row


class JointSpace(NamedTuple):
    """Scratch space for the reads of one pile."""

    passes: Passes
    ahead: Floats
    chosen: Integers
    lengths: Integers
    unchecked: Bytes
    found: Floats  # (columns, 4)
    odds: Doubles  # (4,)


def allocate_space(body: int, reads: int, beam: Beam) -> tuple[JointSpace, Lattice]:
    """For piles of which at most `reads` are used."""
    passes = allocate_passes(body, reads)
    chosen, lengths = np.zeros((2, reads), np.int64)
    space = JointSpace(
        passes,
        allocate_ahead(passes.events, body),
        chosen,
        lengths,
        np.zeros(body, np.uint8),
        np.zeros((body, 4), np.float32),
        np.zeros(4),
    )
    return space, allocate_lattice(passes.events, body, beam)


@inlined
def _choose_reads(
    reads: Reads, members: Integers, anchors: Anchors, count: int, chosen: Integers
) -> int:
    """The first reads that are in step and have bases in the window, or else the least lost."""
    used, best = 0, members[0]
    for number in members:
        if anchors.cells[number, LOST] < anchors.cells[best, LOST]:
            best = number
        start, end = reads.starts[number], reads.starts[number + 1]
        near = max(start + anchors.places[number] + CENTRE, start)
        far = min(near + count, end - 1)
        speaks = near < end and min(reads.bases[near], reads.bases[far]) != UNKNOWN
        if speaks and anchors.cells[number, LOST] < _MOST_LOST and used < len(chosen):
            chosen[used] = number
            used += 1
    if not used:
        chosen[0] = best
    return max(used, 1)


@routine
def _align_one(
    reads: Reads, anchors: Anchors, count: int, left: int, model: ReadModel, space: JointSpace
) -> None:
    """Fill `found` with the likelihoods that the first chosen read gives."""
    like, number, passes = zeros(LANES), space.chosen[0], space.passes
    place, moved = anchors.places[number], band_offset(count, model.pace)
    fill_events(reads, number, place, moved + LANES, model.weights, passes.events, 0)
    store(passes.forward, 0, load(zeros(ANCHOR), anchors.cells, number * ANCHOR))
    run_forward(passes, count, model)
    store(passes.backward, count * CELLS, end_weights(reads, number, place + moved, left, model))
    run_backward(passes, count, model)
    events = passes.events
    for column in range(count):
        offset = band_offset(column, model.pace)
        before = load(like, passes.forward, column * CELLS)
        after = load(like, passes.backward, column * CELLS)
        spoken = by_base(events, offset, before * after, before * shift(after, -1))
        silent = total(before * event_row(events, EXTRA, offset) * shift(after, 1))
        store(space.odds, 0, spoken + (silent + unheard(passes, column)))
        for base in range(4):
            space.found[column, base] = space.odds[base]


@routine
def _copy_twins(
    reads: Reads, anchors: Anchors, first: int, body: int, prior: Floats, space: JointSpace
) -> bool:
    """Fill `found` at once if the first two chosen reads are flawless as far as anyone can tell.

    They must have the body's length, be in step with it, and agree in the window with each other
    and with whatever the code is sure of. That is most of an accurate run.
    """
    for number in space.chosen[:2]:
        if reads.starts[number + 1] - reads.starts[number] != body:
            return False
        if anchors.places[number] + CENTRE != first or anchors.cells[number, CENTRE] < _IN_STEP:
            return False
    one, other = reads.starts[space.chosen[0]] + first, reads.starts[space.chosen[1]] + first
    for column in range(len(prior)):
        base = reads.bases[one + column]
        if base == UNKNOWN or base != reads.bases[other + column] or prior[column, base] < _DENIED:
            return False
        store(space.found, 4 * column, zeros(4) + _BOTH_WRONG)
        space.found[column, base] = 1
    return True


@routine
def _prepare_joint(
    reads: Reads,
    slot: int,
    anchors: Anchors,
    count: int,
    left: int,
    model: ReadModel,
    space: JointSpace,
) -> None:
    """Fill one chosen read's events, between its anchor and its end weights, and its look-ahead."""
    number, events = space.chosen[slot], space.passes.events
    place = anchors.places[number] + CENTRE - _JOINT_REACH
    length = band_offset(count, model.pace) + _JOINT_REACH
    fill_events(reads, number, place, length + CENTRE, model.pooled, events, slot)
    for step in range(2 * _JOINT_REACH + 1):
        start = anchors.cells[number, CENTRE - _JOINT_REACH + step]
        events[slot, START, MARGIN + step] = start
    finish = (slot * events.shape[1] + FINISH) * events.shape[2] + MARGIN + length
    store(events, finish - BAND // 2, zeros(BAND))
    store(events, finish - CENTRE, end_weights(reads, number, place + length - CENTRE, left, model))
    space.lengths[slot] = length
    look_ahead(events, slot, length, space.passes.prior[:count], space.ahead)


@inlined
def _align_jointly(
    reads: Reads,
    used: int,
    anchors: Anchors,
    count: int,
    left: int,
    model: ReadModel,
    beam: Beam,
    space: JointSpace,
    lattice: Lattice,
) -> bool:
    """Fill `found` with the posteriors that the chosen reads give. False if nothing fits them."""
    for slot in range(used):
        _prepare_joint(reads, slot, anchors, count, left, model, space)
    events, prior, found = space.passes.events, space.passes.prior[:count], space.found[:count]
    lengths, checks = space.lengths[:used], space.unchecked
    return search(events, space.ahead, lengths, prior, checks, beam, lattice, found) > -math.inf


@kernel
def align_piles(
    reads: Reads,
    piles: Piles,
    anchors: Anchors,
    priors: Floats,
    first: int,
    model: ReadModel,
    beam: Beam,
    space: JointSpace,
    lattice: Lattice,
    messages: Floats,
) -> None:
    """Multiply messages (columns, rows, 4), which start at column `first` as the anchors do.

    priors is the wave's (body, rows, 4).
    """
    like, count = zeros(4), len(messages)
    left, prior, found = len(priors) - first - count, space.passes.prior[:count], space.found
    for pile in range(len(piles.rows)):
        row, members = piles.rows[pile], piles.members[piles.starts[pile] : piles.starts[pile + 1]]
        used = _choose_reads(reads, members, anchors, count, space.chosen)
        take_prior(priors, row, first, count, _PRIOR_FLOOR if used > 1 else 0.0, prior)
        is_joint = False
        if used == 1 or not _copy_twins(reads, anchors, first, len(priors), prior, space):
            is_joint = used > 1 and _align_jointly(
                reads, used, anchors, count, left, model, beam, space, lattice
            )
            if not is_joint:
                _align_one(reads, anchors, count, left, model, space)
        trust = piles.trust[pile]
        for column in range(count):
            message, believed = load(like, found, 4 * column), load(like, prior, 4 * column)
            if is_joint:
                message = (message + beam.threshold / 10) / believed
            message = message * (trust / total(message * believed)) + (1 - trust)
            cell = 4 * (column * messages.shape[1] + row)
            store(messages, cell, load(like, messages, cell) * message)
