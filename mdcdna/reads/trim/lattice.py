"""Where one molecule lies in a stretch of read: a forward pass over primer, body and primer.

Every value is odds against the bases being random. The lattice has a row for each primer base
and each step across the body, and cell j stands for "j bases of the stretch are behind". Adapters,
missing primers and cut ends need no cases of their own: they are ways into and out of the rows,
each with its prior.
"""

from math import log
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Floats, Integers
from mdcdna.reads.thresholds import ALIGNMENT
from mdcdna.reads.trim.model import (
    BLIND,
    LONGEST_RUN,
    MARKED,
    PLAIN,
    TAPS,
    Models,
)

WINDOW = 1000  # the longest stretch
PAD = 16  # zeros before cell 0
BLOCK = 32  # rows are filled in whole blocks, which leaves the vector loops no remainder

# Fields of a placement. START and END count along the molecule's strand; LEAD and TRAIL are the
# body bases missing before and after; OPENED and CLOSED say what shows each end of the body.
START, END, LEAD, TRAIL, OPENED, CLOSED = range(6)
FIELDS = 6
# An end of the body is missing, or beside it lies an unrecognized sequence, nothing, or its primer.
CUT, UNSEEN, BARE, PRIMED = range(4)


_TINY = 1e-26  # keeps rows clear of denormal numbers, which are slow


class TrimScratch(NamedTuple):
    symbols: Floats  # (2, cells): on each strand, the base just behind each cell
    ends: Floats  # (shapes, 2, 2, cells): by strand and primer, odds that the body starts here
    spare: Floats  # (2, cells)
    marker: Floats  # (3, 3, cells): by how a step ends, odds that this is read as 0, 1 or 2 bases
    runs: Floats  # (steps, cells): after the data of each step
    rows: Floats  # (steps + 1, cells): after each step
    entries: Doubles  # (steps + 1,): what odds of 1 are worth in each row


def new_scratch(models: Models) -> TrimScratch:
    shapes, steps = models.marked.shape
    cells = PAD + WINDOW + BLOCK + PAD + 8

    def rows(*leading: int) -> Floats:
        return np.zeros((*leading, cells), np.float32)

    tables = rows(2), rows(shapes, 2, 2), rows(2), rows(3, 3), rows(steps), rows(steps + 1)
    return TrimScratch(*tables, np.zeros(steps + 1))


@inlined
def _whole_blocks(length: int) -> int:
    return (length + BLOCK) // BLOCK * BLOCK


@routine
def load_stretch(stretch: Bases, symbols: Floats) -> None:
    """Write the stretch into symbols (2, cells), on both strands."""
    length = len(stretch)
    forward, backward = symbols[0, PAD + 1 :], symbols[1, PAD + 1 :]
    for j in range(length):
        forward[j] = stretch[j]
    for j in range(length):
        base = forward[np.uint64(length - 1 - j)]
        backward[j] = base if base == UNKNOWN else np.float32(3) - base
    symbols[0, PAD] = symbols[1, PAD] = UNKNOWN


@routine
def align_primer(
    head: Bases, edits: Floats, symbols: Floats, reach: int, spare: Floats, out: Floats
) -> float:
    """Fill out[j], j <= reach, with the odds that this primer ends at j. Return their sum."""
    match, mismatch, deletion, insertion = edits[0], edits[1], edits[2], edits[3]
    width = _whole_blocks(reach)
    row = spare[0] if len(head) else out
    flank = np.float32(ALIGNMENT.after_adapter if len(head) else 10 * ALIGNMENT.primer_lost)
    for j in range(width):
        row[PAD + j] = flank
    row[PAD] += ALIGNMENT.at_read_end
    for done in range(1, len(head) + 1):
        before, row = row, (out if done == len(head) else spare[done & 1])
        base = np.float32(head[done - 1])
        for j in range(width):
            wrong = np.float32(1) if symbols[PAD + j] == np.float32(UNKNOWN) else mismatch
            emitted = match if symbols[PAD + j] == base else wrong
            arriving = before[PAD - 1 + j] + insertion * before[PAD - 2 + j]
            row[PAD + j] = (
                emitted * arriving + deletion * before[PAD + j] + np.float32(ALIGNMENT.primer_lost)
            )
        row[PAD] += ALIGNMENT.at_read_end if done == len(head) else ALIGNMENT.primer_cut
    total = np.float32(0)
    for j in range(reach + 1):
        total += out[PAD + j]
    return float(total)


@inlined
def _allow_spacer(ends: Floats, reach: int, spare: Floats) -> None:
    """Add to `ends` the odds of a few bases between primer and body, as in a staggered library."""
    width = _whole_blocks(reach)
    for j in range(width):
        spare[PAD + j] = ends[PAD + j]
    for length in range(1, ALIGNMENT.longest_spacer + 1):
        before, row = spare[PAD - length :], ends[PAD:]
        for j in range(width):
            row[j] += np.float32(ALIGNMENT.spacer) * before[j]


@inlined
def _reach(length: int, models: Models, shape: int, end: int) -> int:
    """Return how far into a stretch a primer may end: behind an adapter, or with a body to come."""
    body = models.reached[shape, models.steps[shape]]
    oligo = body + models.primer_lengths[shape, 0] + models.primer_lengths[shape, 1]
    is_one_oligo = ALIGNMENT.one_oligo_from * oligo < length < ALIGNMENT.one_oligo_to * oligo
    adapter = ALIGNMENT.usual_adapter if is_one_oligo else ALIGNMENT.longest_adapter
    spare = length - int(ALIGNMENT.room_for_body * body)
    reach = max(models.primer_lengths[shape, end] + adapter, spare)
    return int(min(length, reach))


@routine
def align_primers(
    length: int, models: Models, shape: int, strand: int, scratch: TrimScratch
) -> float:
    """Fill scratch.ends[shape, strand]. Return the log odds that the two primers alone give.

    The 3' primer is aligned on the other strand, so its cells count from the stretch's far end.
    """
    odds = 1.0
    for end in range(2):
        out = scratch.ends[shape, strand, end]
        reach = _reach(length, models, shape, end)
        head = models.heads[shape, end, : models.head_lengths[shape, end]]
        symbols = scratch.symbols[strand ^ end]
        odds *= align_primer(head, models.edits[shape], symbols, reach, scratch.spare, out)
        if len(head):
            _allow_spacer(out, reach, scratch.spare[0])
        beyond = out[PAD + reach + 1 :]
        for j in range(length - reach):
            beyond[j] = ALIGNMENT.primer_lost
    return log(odds)


@routine
def _weigh_markers(
    symbols: Floats, length: int, edits: Floats, bases: Bases, marker: Floats
) -> None:
    """Fill marker (3, 3, cells), as in `TrimScratch`, for the marker with these two bases."""
    # The run before a marker has taken its insertions.
    kept = np.float32(1) / (np.float32(1) - edits[3])
    match, mismatch, deletion = edits[0] * kept, edits[1] * kept, edits[2] * kept
    first_base, second_base = np.float32(bases[0]), np.float32(bases[1])
    unknown, zero = np.float32(1) - deletion, np.float32(0)
    inside, none, one, two = (
        marker[PLAIN, 0],
        marker[MARKED, 0],
        marker[MARKED, 1],
        marker[MARKED, 2],
    )
    for j in range(_whole_blocks(length)):
        earlier, base = symbols[PAD - 1 + j], symbols[PAD + j]
        wrong_earlier = unknown if earlier == np.float32(UNKNOWN) else mismatch
        wrong = unknown if base == np.float32(UNKNOWN) else mismatch
        first_earlier = match if earlier == first_base else wrong_earlier
        first = match if base == first_base else wrong
        second = match if base == second_base else wrong
        within = np.float32(1) if np.int32(j) <= np.int32(length) else zero
        inside[PAD + j] = within
        none[PAD + j] = within * deletion * deletion
        one[PAD + j] = within * deletion * (first + second)
        two[PAD + j] = within * first_earlier * second
    for read_as, chance in enumerate(
        (deletion * deletion, np.float32(2) * deletion * unknown, unknown * unknown)
    ):
        blind, odds = marker[BLIND, read_as], np.float32(chance)
        for j in range(_whole_blocks(length)):
            blind[PAD + j] = odds * inside[PAD + j]


@inlined
def _cross_run(
    before: Floats, taps: Floats, scale: float, low: int, high: int, out: Floats
) -> None:
    """Fill cells low to high of `out` from the row before, across one run of data bases."""
    by = np.float32(scale)
    t0, t1, t2, t3 = taps[0] * by, taps[1] * by, taps[2] * by, taps[3] * by
    t4, t5, t6, t7 = taps[4] * by, taps[5] * by, taps[6] * by, taps[7] * by
    row, run = before[PAD + low - LONGEST_RUN :], out[PAD + low - 2 :]
    for j in range(high - low):
        longer = t0 * row[j] + t1 * row[j + 1] + t2 * row[j + 2] + t3 * row[j + 3]
        shorter = t4 * row[j + 4] + t5 * row[j + 5] + t6 * row[j + 6] + t7 * row[j + 7]
        run[j + 2] = longer + shorter
    run[0] = run[1] = 0


@inlined
def _cross_marker(
    before: Floats, marker: Floats, entry: float, low: int, high: int, out: Floats
) -> float:
    """Fill cells low to high of `out` across a marker, adding `entry` to each. Return their sum."""
    none, one, two = marker[0, PAD + low :], marker[1, PAD + low :], marker[2, PAD + low :]
    run, row = before[PAD + low - 2 :], out[PAD + low :]
    entering, total = np.float32(entry), np.float32(0)
    for j in range(high - low):
        odds = none[j] * run[j + 2] + one[j] * run[j + 1] + two[j] * run[j] + entering
        row[j] = odds
        total += odds
    return float(total)


@inlined
def _clear_margins(row: Floats, low: int, high: int) -> None:
    below, above = row[low:], row[PAD + high :]
    for j in range(PAD):
        below[j] = 0
    for j in range(PAD):
        above[j] = 0


@routine
def best_cell(row: Floats, low: int, high: int) -> int:
    """Return the cell from low to high that has the highest odds."""
    cells, best, highest = row[PAD + low :], 0, np.float32(0)
    for j in range(high - low):
        if cells[j] > highest:
            best, highest = j, cells[j]
    return low + best


@inlined
def _band(centre: float, narrow: bool, width: int) -> tuple[int, int]:
    if not narrow:
        return 0, width
    low = max(0, min(int(centre) - BLOCK // 2 + 1, width - BLOCK))
    return low, low + BLOCK


@inlined
def _kind_of_end(odds: float, flank: int) -> int:
    if flank == 0:
        return BARE
    return PRIMED if odds > ALIGNMENT.primer_seen * ALIGNMENT.after_adapter else UNSEEN


@routine
def _trace_back(
    models: Models, shape: int, scratch: TrimScratch, step: int, cell: int, late_start: float
) -> tuple[int, int]:
    """Trace back from this cell, and return the step and cell at which the body likely began."""
    while step > 0:
        prior = ALIGNMENT.cut_inside + (late_start if cell < LONGEST_RUN else 0)
        entry = prior * scratch.entries[step]
        if step < models.steps[shape] and 2 * entry > scratch.rows[step, PAD + cell]:
            break
        step -= 1
        marker, run = scratch.marker[models.marked[shape, step]], scratch.runs[step]
        best, origin = np.float32(0), cell
        for read_as in range(3):
            odds = marker[read_as, PAD + cell] * run[PAD + cell - read_as]
            if odds > best:
                best, origin = odds, cell - read_as
        best, cell = np.float32(0), 0
        for tap in range(TAPS):
            earlier = origin - LONGEST_RUN + tap
            odds = models.taps[shape, step, tap] * scratch.rows[step, PAD + earlier]
            if odds > best:
                best, cell = odds, earlier
    return step, cell


@routine
def align_body(
    length: int,
    models: Models,
    shape: int,
    strand: int,
    cuts: tuple[float, float],
    scratch: TrimScratch,
    placement: Integers,
) -> float:
    """Fill in the likeliest placement, and return the log odds of all placements together.

    `align_primers` must come first. `cuts` are the priors that sequencing started, and that it
    stopped, inside the body.
    """
    opening, closing = scratch.ends[shape, strand, 0], scratch.ends[shape, strand, 1]
    rows, steps, width = scratch.rows, models.steps[shape], _whole_blocks(length)
    late_start, early_stop = cuts[strand], cuts[1 - strand]
    _weigh_markers(
        scratch.symbols[strand], length, models.edits[shape], models.markers[shape], scratch.marker
    )

    # Where the two ends lie a body apart, one block of cells along the line between them will do.
    reached = models.reached[shape]
    origin = best_cell(opening, 0, _reach(length, models, shape, 0) + 1)
    span = length - best_cell(closing, 0, _reach(length, models, shape, 1) + 1) - origin
    expected = reached[steps] * (1 - models.edits[shape, 2] + models.edits[shape, 3])
    narrow, slope = abs(span - expected) <= ALIGNMENT.band_slack, span / reached[steps]

    low, high = _band(origin, narrow, width)
    first_row, entering, opened = rows[0, PAD + low :], opening[PAD + low :], np.float32(0)
    for j in range(min(high, length + 1) - low):
        first_row[j] = entering[j]
        opened += entering[j]
    for j in range(min(high, length + 1) - low, high - low):
        first_row[j] = 0
    _clear_margins(rows[0], low, high)
    total, worth = float(opened), 1.0
    any_exit, best_exit, last_step, exit_low, exit_high = 0.0, 0.0, 0, 0, 0
    for step in range(steps):
        inside, stopped = ALIGNMENT.cut_inside * total * worth, 0.0
        near_end, stop = max(low, length + 1 - LONGEST_RUN), min(high, length + 1)
        for j in range(near_end, stop):
            stopped += rows[step, PAD + j]
        stopped *= early_stop * worth
        any_exit += inside + stopped
        if inside + stopped > ALIGNMENT.later_exit * best_exit:
            best_exit, last_step = inside + stopped, step
            exit_low, exit_high = near_end if stopped > inside else low, stop

        worth *= total
        low, high = _band(origin + slope * reached[step + 1], narrow, width)
        run, row = scratch.runs[step], rows[step + 1]
        _cross_run(rows[step], models.taps[shape, step], 1 / total, low, high, run)
        unit = scratch.entries[step + 1] = 1 / worth if step + 1 < steps else 0.0
        marker = scratch.marker[models.marked[shape, step]]
        total = _cross_marker(run, marker, max(ALIGNMENT.cut_inside * unit, _TINY), low, high, row)
        _clear_margins(row, low, high)
        late = np.float32(max(late_start * unit, _TINY))
        for j in range(low, LONGEST_RUN):
            row[PAD + j] += late
            total += float(late)

    closed, whole, stop = scratch.spare[0], 0.0, min(high, length + 1)
    for j in range(low, stop):
        closed[PAD + j] = rows[steps, PAD + j] * closing[PAD + length - j]
        whole += closed[PAD + j]
    if whole * worth > best_exit:
        last_step, end = steps, best_cell(closed, low, stop)
        placement[CLOSED] = _kind_of_end(closing[PAD + length - end], length - end)
    else:
        end = best_cell(rows[last_step], exit_low, exit_high)
        placement[CLOSED] = CUT
    first_step, start = _trace_back(models, shape, scratch, last_step, end, late_start)
    placement[OPENED] = CUT if first_step else _kind_of_end(opening[PAD + start], start)
    placement[START], placement[END] = start, end
    placement[LEAD] = models.reached[shape, first_step]
    placement[TRAIL] = models.reached[shape, steps] - models.reached[shape, last_step]
    return log(ALIGNMENT.background_lengths * (any_exit + whole * worth))
