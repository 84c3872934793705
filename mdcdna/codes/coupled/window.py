"""The likelihoods that each row's reads give for a window of columns, under the code's prior."""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel.events import EXTRA, FINISH, MARGIN, START
from mdcdna.codes.coupled.banded_hmm import (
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
    random_weight,
    run_backward,
    run_forward,
    take_prior,
)
from mdcdna.codes.coupled.read_model import LANES, ReadModel
from mdcdna.codes.coupled.thresholds import ALIGN
from mdcdna.codes.joint.lattice import Beam, Lattice, allocate_lattice, search
from mdcdna.codes.joint.trellis import BAND, allocate_ahead, look_ahead
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bytes, Doubles, Floats, Integers, Reads
from mdcdna.numeric.simd import load, shift, store, total, zeros


class Pileups(NamedTuple):
    """The reads that are placed in some rows, best first."""

    rows: Integers  # (pileups,)
    starts: Integers  # (pileups + 1,): pileup p is members[starts[p] : starts[p + 1]]
    members: Integers  # (reads,)
    trust: Floats  # (pileups,): the chance that a pileup belongs to its row


class JointSpace(NamedTuple):
    """Scratch space for the reads of one pileup."""

    passes: Passes
    ahead: Floats  # each read's look-ahead, as `allocate_ahead` makes it
    chosen: Integers  # (reads,): their numbers
    lengths: Integers  # (reads,): their places in the window
    unchecked: Bytes  # (columns,): zeros, since the joint search has no checks here
    found: Floats  # (columns, 4)
    odds: Doubles  # (4,)


def allocate_space(body: int, reads: int, beam: Beam) -> tuple[JointSpace, Lattice]:
    """Allocate for pileups of which at most `reads` are used."""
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
    """Choose the first reads that are in step and have bases here, or else the least lost.

    Return how many of `chosen` that fills.
    """
    used, best = 0, members[0]
    for number in members:
        if anchors.cells[number, LOST] < anchors.cells[best, LOST]:
            best = number
        start, end = reads.starts[number], reads.starts[number + 1]
        near = max(start + anchors.places[number] + CENTRE, start)
        far = min(near + count, end - 1)
        has_bases = near < end and min(reads.bases[near], reads.bases[far]) != UNKNOWN
        if has_bases and anchors.cells[number, LOST] < ALIGN.most_lost and used < len(chosen):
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
        emitted = by_base(events, offset, before * after, before * shift(after, -1))
        deleted = total(before * event_row(events, EXTRA, offset) * shift(after, 1))
        store(space.odds, 0, emitted + (deleted + random_weight(passes, column)))
        for base in range(4):
            space.found[column, base] = space.odds[base]


@routine
def _accept_equal_reads(
    reads: Reads, anchors: Anchors, first: int, body: int, prior: Floats, space: JointSpace
) -> bool:
    """Fill `found` at once, and return True, if the first two chosen reads seem flawless.

    They must have the body's length, be in step with it, and agree in the window with each other
    and with whatever the code is sure of. That is most of an accurate run.
    """
    for number in space.chosen[:2]:
        if reads.starts[number + 1] - reads.starts[number] != body:
            return False
        is_centred = anchors.places[number] + CENTRE == first
        if not is_centred or anchors.cells[number, CENTRE] < ALIGN.in_step:
            return False
    one, other = reads.starts[space.chosen[0]] + first, reads.starts[space.chosen[1]] + first
    for column in range(len(prior)):
        base = reads.bases[one + column]
        is_agreed = base != UNKNOWN and base == reads.bases[other + column]
        if not is_agreed or prior[column, base] < ALIGN.least_prior:
            return False
        store(space.found, 4 * column, zeros(4) + ALIGN.both_wrong)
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
    place = anchors.places[number] + CENTRE - ALIGN.joint_reach
    length = band_offset(count, model.pace) + ALIGN.joint_reach
    fill_events(reads, number, place, length + CENTRE, model.pooled, events, slot)
    for step in range(2 * ALIGN.joint_reach + 1):
        start = anchors.cells[number, CENTRE - ALIGN.joint_reach + step]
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
    """Fill `found` with the chosen reads' posteriors. Return False if nothing fits them."""
    for slot in range(used):
        _prepare_joint(reads, slot, anchors, count, left, model, space)
    events, prior, found = space.passes.events, space.passes.prior[:count], space.found[:count]
    lengths, checks = space.lengths[:used], space.unchecked
    return search(events, space.ahead, lengths, prior, checks, beam, lattice, found) > -math.inf


@kernel
def align_pileups(
    reads: Reads,
    pileups: Pileups,
    anchors: Anchors,
    priors: Floats,
    first: int,
    model: ReadModel,
    beam: Beam,
    space: JointSpace,
    lattice: Lattice,
    likelihoods: Floats,
) -> None:
    """Multiply likelihoods (columns, rows, 4) by those that each pileup gives its row.

    The columns start at `first`, where the anchors stand. priors is the wave's (body, rows, 4).
    """
    like, count = zeros(4), len(likelihoods)
    left, prior, found = len(priors) - first - count, space.passes.prior[:count], space.found
    for pileup in range(len(pileups.rows)):
        row = pileups.rows[pileup]
        members = pileups.members[pileups.starts[pileup] : pileups.starts[pileup + 1]]
        used = _choose_reads(reads, members, anchors, count, space.chosen)
        take_prior(priors, row, first, count, ALIGN.prior_floor if used > 1 else 0.0, prior)
        is_joint = False
        if used == 1 or not _accept_equal_reads(reads, anchors, first, len(priors), prior, space):
            is_joint = used > 1 and _align_jointly(
                reads, used, anchors, count, left, model, beam, space, lattice
            )
            if not is_joint:
                _align_one(reads, anchors, count, left, model, space)
        trust = pileups.trust[pileup]
        for column in range(count):
            likelihood, believed = load(like, found, 4 * column), load(like, prior, 4 * column)
            if is_joint:
                likelihood = (likelihood + beam.threshold / 10) / believed
            likelihood = likelihood * (trust / total(likelihood * believed)) + (1 - trust)
            cell = 4 * (column * likelihoods.shape[1] + row)
            store(likelihoods, cell, load(like, likelihoods, cell) * likelihood)
