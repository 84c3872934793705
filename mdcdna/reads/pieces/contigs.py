"""Join pieces into contigs without knowing their oligos. Each grows both ways from one piece."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Floats, Integers
from mdcdna.reads.pieces.assign import NOBODY, Assignments, assign
from mdcdna.reads.pieces.growth import (
    LANES,
    MIDDLE,
    SLOTS,
    ActivePieces,
    Rules,
    admit,
    admit_overlapping,
    argmax,
    move_on,
    no_active_pieces,
    vote,
    wants_more,
)
from mdcdna.reads.pieces.index import PieceIndex, Pieces, hits, kmer_at, lay_out, oriented, piece_at
from mdcdna.reads.thresholds import GROWTH, OVERLAPS

_LONGEST = 400  # columns grown each way: more than any oligo has
_CONTIGS_AT_ONCE = 2048
_PIECES_PER_CONTIG = 200  # that there is always room for


class Contigs(NamedTuple):
    sequences: Pieces
    assignments: Assignments

    def take(self, numbers: Integers) -> "Contigs":
        """Keep only these contigs. `numbers` must ascend."""
        is_kept = np.isin(self.assignments.sequences, numbers)
        sequences, *others = (field[is_kept] for field in self.assignments)
        return Contigs(
            self.sequences.take(numbers), Assignments(np.searchsorted(numbers, sequences), *others)
        )


class _Scratch(NamedTuple):
    active: ActivePieces
    beliefs: Floats  # (_LONGEST, 4)
    votes: Floats  # (SLOTS + 1, 4)
    lanes: Floats  # (LANES,)
    # With no other piece to place its indels, a lone one would blur until none could be found.
    alone: Rules


def grow_contigs(index: PieceIndex, rules: Rules, seeds: Integers) -> Iterator[Contigs]:
    """Grow a contig from each seed that is in no earlier contig, and yield them in batches."""
    owners = np.full(index.pieces.size, NOBODY, np.int64)
    beliefs, votes = np.zeros((_LONGEST, 4), np.float32), np.zeros((SLOTS + 1, 4), np.float32)
    alone = rules._replace(deleted=0.0, inserted=0.0)
    scratch = _Scratch(no_active_pieces(), beliefs, votes, np.zeros(LANES, np.float32), alone)
    canvas = np.empty((_CONTIGS_AT_ONCE, 2 * _LONGEST), np.uint8)
    spans = np.empty((_CONTIGS_AT_ONCE, 2), np.int64)
    assignments = np.empty((_CONTIGS_AT_ONCE * _PIECES_PER_CONTIG // 4, 4), np.int64)
    grown = 0
    while len(seeds):
        used, count, assigned = _grow(
            index, rules, seeds, grown, owners, scratch, canvas, spans, assignments
        )
        firsts, lasts = spans[:count].T + 2 * _LONGEST * np.arange(count)
        numbers, *fields = assignments[:assigned].T.copy()
        if count:
            sequences = lay_out(canvas.ravel(), firsts, lasts)
            yield Contigs(sequences, Assignments(numbers - grown, *fields))
        seeds, grown = seeds[used:], grown + count


@routine
def _grow_one_way(
    index: PieceIndex, rules: Rules, place: int, step: int, half: int, scratch: _Scratch
) -> tuple[int, int]:
    """Fill the beliefs from the seed's base at `place` on.

    Return the column that is `half` bases into the seed, and the end of those that are known.
    """
    active, beliefs = scratch.active, scratch.beliefs
    for slot in range(SLOTS):
        active.steps[slot] = 0
    admit(active, place, step, 1.0)
    middle = length = 0
    for column in range(_LONGEST):
        drift = argmax(active.weights[0], LANES) - MIDDLE
        if middle == column and (active.places[0] - place) * step + drift < half:
            middle += active.steps[0] == step
        for base in range(4):
            beliefs[column, base] = 0.25
        present = 0
        for slot in range(SLOTS):
            present += active.steps[slot] != 0
        applied = rules if present > 1 else scratch.alone
        vote(index, applied, active, scratch.votes)
        active_count = move_on(index, applied, active, beliefs[column], scratch.votes)
        if not active_count:
            break
        if beliefs[column, argmax(beliefs[column], 4)] > GROWTH.contig_belief:
            length = column + 1
        if column + 1 >= rules.first + index.k and wants_more(rules, active_count, column):
            admit_overlapping(index, rules, active, beliefs, column, index.k, scratch.lanes)
    return middle, max(length, middle)


@routine
def _write(beliefs: Floats, first: int, last: int, bases: Bases, place: int, step: int) -> None:
    """Write the likeliest bases of columns first..last from `place` on, in the direction `step`."""
    for column in range(first, last):
        base = argmax(beliefs[column], 4)
        is_sure = beliefs[column, base] > GROWTH.contig_belief
        bases[place + step * (column - first)] = oriented(base, step) if is_sure else UNKNOWN


@routine
def _is_in_repeat(index: PieceIndex, seed: int, owners: Integers) -> bool:
    """Say whether a contig covers the seed but had too many pieces to assign all, as PhiX has."""
    starts, k, repeated = index.pieces.starts, index.k, 0
    room = max(starts[seed + 1] - 1 - k - starts[seed], 0)
    for look in range(GROWTH.repeat_lookups):
        place = starts[seed] + room * (look + 1) // (GROWTH.repeat_lookups + 1)
        start, stop = hits(index, kmer_at(index.pieces.symbols, place, 1, k), 1)
        if stop - start == OVERLAPS.most_hits:
            repeated += owners[piece_at(starts, index.places[start])] != NOBODY
    return repeated >= GROWTH.repeat_hits


@kernel
def _grow(
    index: PieceIndex, rules: Rules, seeds: Integers, grown: int, owners: Integers,
    scratch: _Scratch, canvas: Bases, spans: Integers, assignments: Integers,
) -> tuple[int, int, int]:  # fmt: skip
    """Grow until the canvas or the assignments are full. Return how far it got.

    That is the counts of seeds used, of contigs and of assignments. seeds is (any,), owners
    (pieces,) and assignments (any, 4), as in `assign`. Contig `grown + i` goes into row i of canvas
    (room, 2 * _LONGEST), within spans (room, 2). Each way starts at one end of the seed, so other
    pieces have joined it by its middle, where the two halves meet.
    """
    starts, count, assigned = index.pieces.starts, 0, 0
    for used in range(len(seeds)):
        if count == len(canvas) or assigned + _PIECES_PER_CONTIG > len(assignments):
            return used, count, assigned
        seed = seeds[used]
        if owners[seed] != NOBODY or _is_in_repeat(index, seed, owners):
            continue
        bases, half = canvas[count], min(starts[seed + 1] - 1 - starts[seed], _LONGEST) // 2
        middle, end = _grow_one_way(index, rules, starts[seed], 1, half, scratch)
        _write(scratch.beliefs, middle, end, bases, _LONGEST, 1)
        last = _LONGEST + end - middle
        middle, end = _grow_one_way(index, rules, starts[seed] + 2 * half - 1, -1, half, scratch)
        _write(scratch.beliefs, middle, end, bases, _LONGEST - 1, -1)
        first = _LONGEST - (end - middle)
        spans[count, 0], spans[count, 1] = first, last
        assigned = assign(index, bases[first:last], grown + count, owners, assignments, assigned)
        count += 1
    return len(seeds), count, assigned
