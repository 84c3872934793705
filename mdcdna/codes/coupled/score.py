"""Kernels that run single reads against given rows: to place them, anchor them and count edits."""

import numpy as np

from mdcdna.codes.channel.events import EMIT, EXTRA, SKIP
from mdcdna.codes.coupled.banded_hmm import (
    ANCHOR,
    CELLS,
    CENTRE,
    LOST,
    ROUGH,
    Anchors,
    Passes,
    band_offset,
    event_row,
    fill_events,
    mixed_rows,
    random_weight,
    run_backward,
    run_forward,
    start_cells,
    take_prior,
)
from mdcdna.codes.coupled.read_model import (
    CHANGED,
    DELETED,
    FIRST_PLACE,
    INSERTED,
    KEPT,
    LANES,
    EditCounts,
    ReadModel,
)
from mdcdna.codes.coupled.thresholds import ALIGN
from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Floats, Integers, Reads
from mdcdna.numeric.simd import Vector, load, shift, store, total, where_above, zeros


@kernel
def score_pairs(
    reads: Reads,
    numbers: Integers,
    rows: Integers,
    priors: Floats,
    depth: int,
    model: ReadModel,
    passes: Passes,
    scores: Doubles,
) -> None:
    """Fill scores[p] with the log odds that read numbers[p] starts as rows[p] does.

    The odds are against random bases. numbers, rows and scores are (pairs,). priors is (body, rows,
    4), of which `depth` columns count.
    """
    for pair in range(len(numbers)):
        if pair == 0 or numbers[pair] != numbers[pair - 1]:
            place = start_cells(model, passes.forward, 0)
            count = band_offset(depth, model.pace) + LANES
            fill_events(reads, numbers[pair], place, count, model.weights, passes.events, 0)
        take_prior(priors, rows[pair], 0, depth, 0.0, passes.prior)
        scores[pair] = run_forward(passes, depth, model)


@inlined
def _drop_anchor(passes: Passes, count: int, anchors: Anchors, number: int) -> int:
    """Keep row `count` of the forward cells, centred on its best lane. Return the lanes moved."""
    cells, kept = passes.forward[count], anchors.cells[number]
    best, whole = CENTRE, cells[LOST]
    for lane in range(LANES):
        whole += cells[lane]
        best = lane if cells[lane] > max(cells[best], cells[LOST]) else best
    for lane in range(LANES):
        source = lane + best - CENTRE
        kept[lane] = cells[source] / whole if 0 <= source < LANES else 0
    kept[LOST] = cells[LOST] / whole
    return best - CENTRE


@kernel
def advance_anchors(
    reads: Reads,
    numbers: Integers,
    rows: Integers,
    priors: Floats,
    column: int,
    model: ReadModel,
    passes: Passes,
    anchors: Anchors,
) -> None:
    """Move the anchor of read numbers[p] along rows[p], as far as `column`.

    numbers and rows are (pairs,), and priors is (body, rows, 4).
    """
    for pair in range(len(numbers)):
        number = numbers[pair]
        if anchors.columns[number] == 0:
            anchors.places[number] = start_cells(model, anchors.cells, number * ANCHOR)
        while anchors.columns[number] < column:
            first, place = anchors.columns[number], anchors.places[number]
            count = min(column - first, ALIGN.recentre_columns)
            moved = band_offset(count, model.pace)
            fill_events(reads, number, place, moved + LANES, model.weights, passes.events, 0)
            take_prior(priors, rows[pair], first, count, 0.0, passes.prior)
            store(passes.forward, 0, load(zeros(ANCHOR), anchors.cells, number * ANCHOR))
            run_forward(passes, count, model)
            anchors.places[number] += moved + _drop_anchor(passes, count, anchors, number)
            anchors.columns[number] += count


@inlined
def _add(usage: Floats, event: int, offset: int, paths: Vector) -> None:
    place = event * usage.shape[1] + offset
    store(usage, place, load(paths, usage, place) + paths)


@inlined
def _trace_edits(passes: Passes, depth: int, pace: float, usage: Floats) -> float:
    """Add to usage (4, places) the chance of each event at each place of the read.

    Return the expected count of rough columns.
    """
    like, events, prior, rough = zeros(LANES), passes.events, passes.prior, 0.0
    for column in range(depth):
        offset = band_offset(column, pace)
        before = load(like, passes.forward, column * CELLS)
        after = load(like, passes.backward, column * CELLS)
        kept = like
        for base in range(4):
            emit = event_row(events, EMIT + base, offset)
            kept += where_above(emit, 1, emit, 0) * prior[column, base]
        kept *= before * after
        read = before * mixed_rows(events, EMIT, offset, prior, column) * after
        inserted = before * mixed_rows(events, SKIP, offset, prior, column) * shift(after, -1)
        deleted = before * event_row(events, EXTRA, offset) * shift(after, 1)
        share = 1 / (total(read + inserted + deleted) + random_weight(passes, column))
        _add(usage, KEPT, offset, kept * share)
        _add(usage, CHANGED, offset, (read - kept) * share)
        _add(usage, DELETED, offset, deleted * share)
        _add(usage, INSERTED, offset, inserted * share)
        rough += passes.backward[column, ROUGH] * share
    return rough


@kernel
def count_edits(
    reads: Reads,
    numbers: Integers,
    rows: Integers,
    priors: Floats,
    depth: int,
    model: ReadModel,
    passes: Passes,
    counts: EditCounts,
) -> None:
    """Add to `counts` the edits expected in the first `depth` columns of each read and its row.

    numbers and rows are (pairs,), and priors is (body, rows, 4).
    """
    like, places = zeros(LANES), band_offset(depth, model.pace) + LANES
    usage = np.zeros((4, places + 1), np.float32)
    for pair in range(len(numbers)):
        number = numbers[pair]
        first = start_cells(model, passes.forward, 0)
        fill_events(reads, number, first, places, model.weights, passes.events, 0)
        take_prior(priors, rows[pair], 0, depth, 0.0, passes.prior)
        run_forward(passes, depth, model)
        store(passes.backward, depth * CELLS, like + 1)
        run_backward(passes, depth, model)
        counts.rough[0] += _trace_edits(passes, depth, model.pace, usage)
        for step in range(places):
            at = reads.starts[number] + FIRST_PLACE + step
            is_read = reads.starts[number] <= at < reads.starts[number + 1]
            for event in range(4):
                if is_read and reads.bases[at] != UNKNOWN:
                    counts.by_quality[reads.qualities[at], event] += usage[event, step]
                usage[event, step] = 0
        whole = total(load(like, passes.forward, 0) * load(like, passes.backward, depth * CELLS))
        for lane in range(LANES):
            counts.starts[lane] += passes.forward[0, lane] * passes.backward[depth, lane] / whole
