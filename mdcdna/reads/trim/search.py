"""Find every fragment in each read: which shape, which strand, and where its body lies."""

from math import exp, log1p
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Flags, Integers
from mdcdna.reads.trim.lattice import (
    BARE,
    CLOSED,
    CUT,
    END,
    FIELDS,
    LEAD,
    OPENED,
    PRIMED,
    START,
    TRAIL,
    UNSEEN,
    WINDOW,
    TrimScratch,
    align_body,
    align_primers,
    load_stretch,
    new_scratch,
)
from mdcdna.reads.trim.model import LONGEST_RUN, Models
from mdcdna.reads.trim.overlap import Fragments

# A piece is a placement, with START and END counted in the read as sequenced, and these fields.
READ, SHAPE, FLIPPED, JOINED = range(FIELDS, FIELDS + 4)  # JOINED: the next piece is its mate
SHORTEST_PIECE = 30

# Priors of a cut at the start and at the end of sequencing. Unmerged mates all stop early.
_SINGLE_CUTS, _MATE_CUTS = (1e-4, 1e-3), (1e-8, 4e-3)
_HOPELESS = 9.0  # log odds by which the primers alone rule out a shape or strand
_FLAWLESS = 100.0  # the score of a read that needed no alignment
_FURTHER_MOLECULE = 5.0  # log odds asked of what is left of a read
_FAILED_MATE = -6.0
_ADAPTER = 14  # bases to give up at a cut end, in a read that shows adapters
_OVERLAP = 480  # between the windows of a long read: more than any oligo


class Matches(NamedTuple):
    pieces: Integers  # (pieces, fields), in the order of the reads
    scores: Doubles  # per read: log odds of its best fragment against random bases


class _Tables(NamedTuple):
    placements: Integers  # (2 mates, shapes, 2 strands, FIELDS)
    scores: Doubles  # (2 mates, shapes, 2 strands)
    stretches: Integers  # a stack of (start, end) still to be searched
    least: Doubles  # (shapes,)


def search(
    fragments: Fragments,
    models: Models,
    least: float | Doubles,
    exact_scores: bool = False,
    candidates: Flags | None = None,
) -> Matches:
    """Pieces that score over `least`, which may differ by shape.

    Flawless reads skip alignment unless `exact_scores`. candidates (reads, shapes) says which
    shapes to try, and the default is all.
    """
    reads, shapes = fragments.reads, len(models.steps)
    candidates = np.ones((reads.size, shapes), np.bool_) if candidates is None else candidates
    longest = int(reads.lengths.max(initial=0))
    tables = _Tables(
        np.zeros((2, shapes, 2, FIELDS), np.int64),
        np.zeros((2, shapes, 2)),
        np.empty((longest // SHORTEST_PIECE + 3, 2), np.int64),
        np.full(shapes, least, np.float64),
    )
    pieces = np.empty((len(reads.bases) // SHORTEST_PIECE + 2 * reads.size, JOINED + 1), np.int64)
    scores = np.empty(reads.size)
    count = _search(
        reads.bases, reads.starts, fragments.splits, models, new_scratch(models), tables,
        candidates, exact_scores, pieces, scores,
    )  # fmt: skip
    return Matches(pieces[:count], scores)


@inlined
def _is_flawless(read: Bases, oligo: Bases) -> bool:
    known, wrong = np.int32(0), np.int32(0)
    for j in range(min(len(read), len(oligo))):
        known = np.int32(known + (oligo[j] != UNKNOWN))
        wrong = np.int32(wrong + ((oligo[j] != UNKNOWN) & (oligo[j] != read[j])))
    return bool(wrong == 0 and known >= 8)


@routine
def _match_flawless(read: Bases, models: Models, tried: Flags, piece: Integers) -> bool:
    """Whether the read starts at a primer or a body, and has every fixed base in its place."""
    for shape in range(len(models.steps)):
        body = models.reached[shape, models.steps[shape]]
        for flipped in range(2 if models.distinct[shape] and tried[shape] else 0):
            before = models.primer_lengths[shape, flipped]
            after = models.primer_lengths[shape, 1 - flipped]
            for start in (before, 0):
                beyond = len(read) - start - body
                oligo = models.oligos[shape, flipped, before - start : before + body + after]
                room = after + (body // 2 if after >= 12 else 0)
                if 0 <= beyond <= room and _is_flawless(read, oligo):
                    piece[START], piece[END], piece[LEAD], piece[TRAIL] = start, start + body, 0, 0
                    piece[OPENED + flipped] = PRIMED if start else BARE
                    piece[CLOSED - flipped] = PRIMED if beyond else BARE
                    piece[SHAPE], piece[FLIPPED], piece[JOINED] = shape, flipped, 0
                    return True
    return False


@routine
def _place(
    stretch: Bases,
    cuts: tuple[float, float],
    models: Models,
    tried: Flags,
    scratch: TrimScratch,
    placements: Integers,
    scores: Doubles,
) -> None:
    """Score and place the tried shapes on both strands, but for those that the primers rule out."""
    load_stretch(stretch, scratch.symbols)
    best_primers = -np.inf
    for shape in range(len(scores)):
        for strand in range(2):
            scores[shape, strand] = -np.inf
            if tried[shape]:
                scores[shape, strand] = align_primers(len(stretch), models, shape, strand, scratch)
            best_primers = max(best_primers, scores[shape, strand])
    for shape in range(len(scores)):
        for strand in range(2):
            if not scores[shape, strand] > best_primers - _HOPELESS:
                scores[shape, strand] = -np.inf
            else:
                placement = placements[shape, strand]
                score = align_body(len(stretch), models, shape, strand, cuts, scratch, placement)
                scores[shape, strand] = score + models.log_shares[shape]


@inlined
def _either(one: float, other: float) -> float:
    """The log odds of two alternatives together."""
    if min(one, other) == -np.inf:
        return max(one, other)
    return max(one, other) + log1p(exp(-abs(one - other)))


@inlined
def _kept_at_cut(outside: int, adapters: bool) -> int:
    """How many of the bases between the last step placed and the read's end are body."""
    if adapters:
        return min(2, outside - _ADAPTER)
    return outside if outside < 2 * LONGEST_RUN else 0


@routine
def _write_piece(
    placement: Integers, models: Models, shape: int, flipped: int, first: int, last: int,
    piece: Integers,
) -> None:  # fmt: skip
    """Settle the cut ends of a placement in the stretch first..last of a read."""
    before, after = placement[START], last - first - placement[END]
    gained_before = gained_after = 0
    if placement[OPENED] == CUT:
        adapters = after > models.primer_lengths[shape, 1] + 3
        gained_before = min(placement[LEAD], _kept_at_cut(before, adapters))
    if placement[CLOSED] == CUT:
        adapters = before > models.primer_lengths[shape, 0] + 3
        gained_after = min(placement[TRAIL], _kept_at_cut(after, adapters))
    before, after = before - gained_before, after - gained_after
    piece[START] = first + (after if flipped else before)
    piece[END] = max(piece[START], last - (before if flipped else after))
    piece[LEAD], piece[TRAIL] = placement[LEAD] - gained_before, placement[TRAIL] - gained_after
    piece[OPENED], piece[CLOSED] = placement[OPENED], placement[CLOSED]
    piece[SHAPE], piece[FLIPPED], piece[JOINED] = shape, flipped, 0


@inlined
def _primer_taken(piece: Integers, models: Models, end: int) -> int:
    """Bases beside the body that are surely this fragment's primer, and no other's."""
    return models.primer_lengths[piece[SHAPE], end] * 3 // 4 * (piece[OPENED + end] > UNSEEN)


@routine
def _search_single(
    read: Bases,
    models: Models,
    scratch: TrimScratch,
    tables: _Tables,
    tried: Flags,
    pieces: Integers,
) -> tuple[int, float]:
    """Take the best fragment, then search what is left on either side. Returns (pieces, score)."""
    placements, scores, stack = tables.placements[0], tables.scores[0], tables.stretches
    stack[0, 0], stack[0, 1] = 0, len(read)
    waiting, count, best_score = 1, 0, -np.inf
    while waiting and count < len(read) // SHORTEST_PIECE + 2:
        waiting -= 1
        first, stop = stack[waiting, 0], stack[waiting, 1]
        last = min(stop, first + WINDOW)
        _place(read[first:last], _SINGLE_CUTS, models, tried, scratch, placements, scores)
        best = 0
        for other in range(scores.size):
            if scores[other >> 1, other & 1] > scores[best >> 1, best & 1]:
                best = other
        shape, flipped = best >> 1, best & 1
        score, piece = _either(scores[shape, 0], scores[shape, 1]), pieces[count]
        best_score = max(best_score, score)
        _write_piece(placements[shape, flipped], models, shape, flipped, first, last, piece)
        left = piece[START] - _primer_taken(piece, models, flipped)
        right = piece[END] + _primer_taken(piece, models, 1 - flipped)
        least = tables.least[shape]
        needed = least if last - first == len(read) else max(least, _FURTHER_MOLECULE)
        if score <= needed:
            left, right = first, stop if last == stop else last - _OVERLAP
        elif last < stop and left > last - _OVERLAP:  # the next window shows it whole
            right = left
        else:
            count += 1
        for start, end in ((max(right, first + 1), stop), (first, min(left, stop - 1))):
            if end - start >= 2 * SHORTEST_PIECE:
                stack[waiting, 0], stack[waiting, 1] = start, end
                waiting += 1
    return count, best_score


@routine
def _search_pair(
    read: Bases, split: int, models: Models, scratch: TrimScratch, tables: _Tables, tried: Flags,
    pieces: Integers,
) -> tuple[int, float]:  # fmt: skip
    """Mates that did not merge show one fragment from its two ends. Returns (pieces, score)."""
    firsts = 0, split
    lasts = min(split, WINDOW), min(len(read), split + WINDOW)
    for mate in range(2):
        stretch, placements = read[firsts[mate] : lasts[mate]], tables.placements[mate]
        _place(stretch, _MATE_CUTS, models, tried, scratch, placements, tables.scores[mate])
    best, shape, forward = -np.inf, len(models.steps) - 1, 0
    for other in range(len(models.steps)):
        first, second = tables.scores[0, other], tables.scores[1, other]
        as_sequenced = max(first[0], _FAILED_MATE) + max(second[1], _FAILED_MATE)
        turned = max(first[1], _FAILED_MATE) + max(second[0], _FAILED_MATE)
        if _either(as_sequenced, turned) > best:
            best, shape, forward = _either(as_sequenced, turned), other, int(turned > as_sequenced)
    count = 0
    for flipped in range(2 if best > tables.least[shape] else 0):
        mate = forward ^ flipped
        if tables.scores[mate, shape, flipped] > _FAILED_MATE:
            placement, piece = tables.placements[mate, shape, flipped], pieces[count]
            _write_piece(placement, models, shape, flipped, firsts[mate], lasts[mate], piece)
            count += piece[OPENED + flipped] != CUT  # else nothing says where it belongs
    if count == 2:
        pieces[0, JOINED] = 1
    return count, best


@inlined
def _holds_any(flags: Flags) -> bool:
    found = False
    for flag in flags:
        found |= flag
    return found


@kernel
def _search(
    bases: Bases, starts: Integers, splits: Integers, models: Models, scratch: TrimScratch,
    tables: _Tables, candidates: Flags, exact_scores: bool, pieces: Integers, scores: Doubles,
) -> int:  # fmt: skip
    count = 0
    for number in range(len(splits)):
        read, free = bases[starts[number] : starts[number + 1]], pieces[count:]
        tried = candidates[number]
        if len(read) < SHORTEST_PIECE or not _holds_any(tried):
            found, score = 0, -np.inf
        elif splits[number]:
            found, score = _search_pair(read, splits[number], models, scratch, tables, tried, free)
        elif not exact_scores and _match_flawless(read, models, tried, free[0]):
            found, score = 1, _FLAWLESS
        else:
            found, score = _search_single(read, models, scratch, tables, tried, free)
        for piece in range(found):
            free[piece, READ] = number
        count += found
        scores[number] = score
    return count
