"""How often each channel event is expected to have happened, which is what a fit learns from."""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import ChannelTables
from mdcdna.codes.channel.events import (
    DELETED,
    EMIT,
    EVENTS,
    EXTRA,
    FACTORS,
    INSERTED,
    MARGIN,
    ROWS,
    SKIP,
    STATES,
    SUBSTITUTED,
    fill_events,
    find_features,
    is_gap,
    row_of,
)
from mdcdna.codes.joint.decoder import PRIOR_OF_BASE, Workspace, allocate_workspace
from mdcdna.codes.joint.single import (
    CELLS,
    LEAST_MASS,
    Forward,
    after_band,
    allocate_forward,
    forward_pass,
)
from mdcdna.codes.joint.trellis import (
    BAND,
    ROW,
    after_emitting,
    band_start,
    column_of,
    look_ahead,
    row_start,
    weight,
)
from mdcdna.numeric.jit import inlined, large_kernel, routine
from mdcdna.numeric.sequences import Bases, Doubles, Floats, Reads
from mdcdna.numeric.simd import Vector, load, store, total, zeros


class Counts(NamedTuple):
    by_feature: Floats  # (features, FACTORS), like a channel's factors
    by_position: Doubles  # (n + 1, STATES): the last event before each oligo position
    scores: Doubles  # (reads,): log-likelihoods


def count_events(
    reads: Reads, templates: Bases, channel: ChannelTables, by_feature: bool = True
) -> Counts:
    """Count the expected events of each read given its template: one each, or one for all.

    Without `by_feature` that array has no rows, which saves much of the work.
    """
    n, factors = templates.shape[1], channel.factors if by_feature else channel.factors[:0]
    counts = Counts(np.zeros_like(factors), np.zeros((n + 1, STATES)), np.zeros(reads.size))
    space = allocate_workspace(1, n, fitted=True)
    scratch = np.zeros((2, n, 4), np.float32)
    templates = np.array(templates, np.uint8, order="C")
    usage = np.zeros_like(space.events)
    _count_events(reads, templates, channel, space, allocate_forward(n), usage, scratch, counts)
    return counts


@inlined
def _add(usage: Floats, column: int, state: int, row: int, paths: Vector) -> None:
    offset = column + (state * ROWS + row) * usage.shape[-1]
    store(usage, offset, load(paths, usage, offset) + paths)


@routine
def _trace(
    space: Workspace, length: int, prior: Floats, forward: Forward, usage: Floats, counts: Counts
) -> None:
    """Add to usage[state, row, j] the forward × look-ahead on either side of that event."""
    like, n, events, ahead = zeros(BAND), len(prior), space.events, space.ahead
    for i in range(n + 1):
        column, here = column_of(events, 0, band_start(i, length, n)), row_start(ahead, 0, i)
        whole = np.float32(LEAST_MASS)
        for state in range(INSERTED):
            cells = load(like, forward.cells, i * CELLS + state * BAND)
            whole += total(cells * load(like, ahead, here + state * ROW))
        inserting = load(like, ahead, here + INSERTED * ROW + 1) / whole
        for state in range(STATES):
            cells = load(like, forward.cells, i * CELLS + state * BAND)
            _add(usage, column, state, EXTRA, cells * inserting)
            inserted = cells * inserting * weight(like, events, column, state, EXTRA)
            counts.by_position[i, INSERTED] += total(inserted)
            if state in (SUBSTITUTED, DELETED):
                arrived = cells * load(like, ahead, here + state * ROW)
                counts.by_position[i, state] += total(arrived) / whole
        for base in range(4 if i < n and len(counts.by_feature) else 0):
            if prior[i, base] > 0:
                chance, after = (
                    prior[i, base] / forward.masses[i],
                    after_band(ahead, 0, i, length, n),
                )
                read = after_emitting(like, events, column, base, ahead, after) * chance
                lost = load(like, ahead, after + DELETED * ROW) * chance
                for state in range(STATES):
                    cells = load(like, forward.cells, i * CELLS + state * BAND)
                    _add(usage, column, state, EMIT + base, cells * read)
                    _add(usage, column, state, SKIP + base, cells * lost)


@routine
def _credit_features(
    reads: Reads, number: int, space: Workspace, usage: Floats, by_feature: Floats
) -> None:
    """Add each base's expected events to the rows of by_feature that hold at that base."""
    read = reads.bases[reads.starts[number] : reads.starts[number + 1]]
    for j in range(len(read) + 1):
        if is_gap(read, j):
            continue
        base = read[j] if j < len(read) else 0
        for state in range(STATES):
            for event in range(EVENTS):
                place = (0, state, row_of(event, base), MARGIN + j)
                space.weights[state * EVENTS + event] = usage[place] * space.events[place]
        expected = load(zeros(FACTORS), space.weights, 0)
        find_features(reads, number, j, space.features)
        for feature in space.features:
            offset = feature * FACTORS
            store(by_feature, offset, load(expected, by_feature, offset) + expected)


@large_kernel
def _count_events(
    reads: Reads,
    templates: Bases,
    channel: ChannelTables,
    space: Workspace,
    forward: Forward,
    usage: Floats,
    scratch: Floats,
    counts: Counts,
) -> None:
    """Add each read's expected events to `counts`. templates is (1 or reads, n).

    usage, shaped like `space.events`, and scratch (2, n, 4) are scratch space.
    """
    n, prior = templates.shape[1], scratch[0]
    for number in range(len(reads.flipped)):
        length = reads.starts[number + 1] - reads.starts[number]
        counts.scores[number] = -math.inf
        if not 0 < length <= 2 * n:
            continue
        for i in range(n):
            for base in range(4):
                prior[i, base] = PRIOR_OF_BASE[templates[number % len(templates), i], base]
        fill_events(reads, number, channel, space.events, 0, space.features, space.weights)
        score = look_ahead(space.events, 0, length, prior, space.ahead)
        if forward_pass(space.events, space.ahead, length, prior, forward, scratch[1]):
            counts.scores[number] = score
            for place in range(usage.size):
                usage.flat[place] = 0
            _trace(space, length, prior, forward, usage, counts)
            if len(counts.by_feature):
                for spare in range(STATES * EVENTS, FACTORS):
                    space.weights[spare] = 0
                _credit_features(reads, number, space, usage, counts.by_feature)
