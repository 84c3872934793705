"""Find every molecule in each read. A *match* gives its shape, its strand and its body's place."""

from math import exp, log1p
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, large_kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Flags, Integers
from mdcdna.reads.thresholds import ALIGNMENT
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

# A match is a placement, with START and END counted in the read as sequenced, and these fields.
READ, SHAPE, FLIPPED, JOINED = range(FIELDS, FIELDS + 4)  # JOINED: the next match is its mate

_SINGLE_CUTS = ALIGNMENT.single_late_start, ALIGNMENT.single_early_stop
_MATE_CUTS = ALIGNMENT.mate_late_start, ALIGNMENT.mate_early_stop
_FLAWLESS = 100.0  # the score of a read that needed no alignment


class SearchResult(NamedTuple):
    matches: Integers  # (matches, fields), in the order of the reads
    scores: Doubles  # (reads,): log odds of the best match against random bases


class _Tables(NamedTuple):
    placements: Integers  # (2 mates, shapes, 2 strands, FIELDS)
    scores: Doubles  # (2 mates, shapes, 2 strands)
    stretches: Integers  # (room, 2): a stack of (start, end) still to be searched
    least: Doubles  # (shapes,): the log odds that a match must beat


def search(
    fragments: Fragments,
    models: Models,
    least: float | Doubles,
    exact_scores: bool = False,
    candidates: Flags | None = None,
) -> SearchResult:
    """Find the matches that score over `least`, which may differ by shape.

    Flawless reads skip alignment unless `exact_scores`. candidates (reads, shapes) says which
    shapes to try, and the default is all.
    """
    reads, shapes = fragments.reads, len(models.steps)
    candidates = np.ones((reads.size, shapes), np.bool_) if candidates is None else candidates
    longest = int(reads.lengths.max(initial=0))
    tables = _Tables(
        np.zeros((2, shapes, 2, FIELDS), np.int64),
        np.zeros((2, shapes, 2)),
        np.empty((longest // ALIGNMENT.shortest_match + 3, 2), np.int64),
        np.full(shapes, least, np.float64),
    )
    room = len(reads.bases) // ALIGNMENT.shortest_match + 2 * reads.size
    matches = np.empty((room, JOINED + 1), np.int64)
    scores = np.empty(reads.size)
    count = _search(
        reads.bases, reads.starts, fragments.splits, models, new_scratch(models), tables,
        candidates, exact_scores, matches, scores,
    )  # fmt: skip
    return SearchResult(matches[:count], scores)


@inlined
def _is_flawless(read: Bases, oligo: Bases) -> bool:
    known, wrong = np.int32(0), np.int32(0)
    for j in range(min(len(read), len(oligo))):
        known = np.int32(known + (oligo[j] != UNKNOWN))
        wrong = np.int32(wrong + ((oligo[j] != UNKNOWN) & (oligo[j] != read[j])))
    return bool(wrong == 0 and known >= ALIGNMENT.fewest_flawless)


@routine
def _match_flawless(read: Bases, models: Models, tried: Flags, match: Integers) -> bool:
    """Fill `match` if the read starts at a primer or body and has every fixed base in its place."""
    for shape in range(len(models.steps)):
        body = models.reached[shape, models.steps[shape]]
        for flipped in range(2 if models.distinct[shape] and tried[shape] else 0):
            before = models.primer_lengths[shape, flipped]
            after = models.primer_lengths[shape, 1 - flipped]
            for start in (before, 0):
                beyond = len(read) - start - body
                oligo = models.oligos[shape, flipped, before - start : before + body + after]
                room = after + (body // 2 if after >= ALIGNMENT.sure_primer else 0)
                if 0 <= beyond <= room and _is_flawless(read, oligo):
                    match[START], match[END], match[LEAD], match[TRAIL] = start, start + body, 0, 0
                    match[OPENED + flipped] = PRIMED if start else BARE
                    match[CLOSED - flipped] = PRIMED if beyond else BARE
                    match[SHAPE], match[FLIPPED], match[JOINED] = shape, flipped, 0
                    return True
    return False


@routine
def _align_shapes(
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
            if not scores[shape, strand] > best_primers - ALIGNMENT.hopeless_log_odds:
                scores[shape, strand] = -np.inf
            else:
                placement = placements[shape, strand]
                score = align_body(len(stretch), models, shape, strand, cuts, scratch, placement)
                scores[shape, strand] = score + models.log_shares[shape]


@inlined
def _log_sum(one: float, other: float) -> float:
    """Return the log odds of two alternatives together."""
    if min(one, other) == -np.inf:
        return max(one, other)
    return max(one, other) + log1p(exp(-abs(one - other)))


@inlined
def _kept_at_cut(outside: int, adapters: bool) -> int:
    """Count the bases between the last step placed and the read's end that are taken for body."""
    if adapters:
        return min(2, outside - ALIGNMENT.lost_to_adapter)
    return outside if outside < 2 * LONGEST_RUN else 0


@routine
def _write_match(
    placement: Integers, models: Models, shape: int, flipped: int, first: int, last: int,
    match: Integers,
) -> None:  # fmt: skip
    """Fill `match` from a placement in the stretch first..last of a read, settling its cut ends."""
    before, after = placement[START], last - first - placement[END]
    gained_before = gained_after = 0
    if placement[OPENED] == CUT:
        adapters = after > models.primer_lengths[shape, 1] + ALIGNMENT.adapter_beyond_primer
        gained_before = min(placement[LEAD], _kept_at_cut(before, adapters))
    if placement[CLOSED] == CUT:
        adapters = before > models.primer_lengths[shape, 0] + ALIGNMENT.adapter_beyond_primer
        gained_after = min(placement[TRAIL], _kept_at_cut(after, adapters))
    before, after = before - gained_before, after - gained_after
    match[START] = first + (after if flipped else before)
    match[END] = max(match[START], last - (before if flipped else after))
    match[LEAD], match[TRAIL] = placement[LEAD] - gained_before, placement[TRAIL] - gained_after
    match[OPENED], match[CLOSED] = placement[OPENED], placement[CLOSED]
    match[SHAPE], match[FLIPPED], match[JOINED] = shape, flipped, 0


@inlined
def _primer_taken(match: Integers, models: Models, end: int) -> int:
    """Count the bases beside the body that are surely this molecule's primer, and no other's."""
    is_seen = match[OPENED + end] > UNSEEN
    return models.primer_lengths[match[SHAPE], end] * 3 // 4 if is_seen else 0


@routine
def _search_single(
    read: Bases,
    models: Models,
    scratch: TrimScratch,
    tables: _Tables,
    tried: Flags,
    matches: Integers,
) -> tuple[int, float]:
    """Take the best match, then search on either side of it. Return the count and best score."""
    placements, scores, stack = tables.placements[0], tables.scores[0], tables.stretches
    stack[0, 0], stack[0, 1] = 0, len(read)
    waiting, count, best_score = 1, 0, -np.inf
    while waiting and count < len(read) // ALIGNMENT.shortest_match + 2:
        waiting -= 1
        first, stop = stack[waiting, 0], stack[waiting, 1]
        last = min(stop, first + WINDOW)
        _align_shapes(read[first:last], _SINGLE_CUTS, models, tried, scratch, placements, scores)
        best = 0
        for other in range(scores.size):
            if scores[other >> 1, other & 1] > scores[best >> 1, best & 1]:
                best = other
        shape, flipped = best >> 1, best & 1
        score, match = _log_sum(scores[shape, 0], scores[shape, 1]), matches[count]
        best_score = max(best_score, score)
        _write_match(placements[shape, flipped], models, shape, flipped, first, last, match)
        left = match[START] - _primer_taken(match, models, flipped)
        right = match[END] + _primer_taken(match, models, 1 - flipped)
        least = tables.least[shape]
        needed = least if last - first == len(read) else max(least, ALIGNMENT.further_log_odds)
        if score <= needed:
            left, right = first, stop if last == stop else last - ALIGNMENT.longest_oligo
        elif last < stop and left > last - ALIGNMENT.longest_oligo:
            right = left  # the next window shows it whole
        else:
            count += 1
        for start, end in ((max(right, first + 1), stop), (first, min(left, stop - 1))):
            if end - start >= 2 * ALIGNMENT.shortest_match:
                stack[waiting, 0], stack[waiting, 1] = start, end
                waiting += 1
    return count, best_score


@routine
def _search_pair(
    read: Bases, split: int, models: Models, scratch: TrimScratch, tables: _Tables, tried: Flags,
    matches: Integers,
) -> tuple[int, float]:  # fmt: skip
    """Match one molecule's two ends in mates that did not merge. Return the count and score."""
    firsts = 0, split
    lasts = min(split, WINDOW), min(len(read), split + WINDOW)
    for mate in range(2):
        stretch, placements = read[firsts[mate] : lasts[mate]], tables.placements[mate]
        _align_shapes(stretch, _MATE_CUTS, models, tried, scratch, placements, tables.scores[mate])
    best, shape, forward = -np.inf, len(models.steps) - 1, 0
    failed = ALIGNMENT.failed_mate_log_odds
    for other in range(len(models.steps)):
        first, second = tables.scores[0, other], tables.scores[1, other]
        as_sequenced = max(first[0], failed) + max(second[1], failed)
        turned = max(first[1], failed) + max(second[0], failed)
        if _log_sum(as_sequenced, turned) > best:
            best, shape, forward = _log_sum(as_sequenced, turned), other, int(turned > as_sequenced)
    count = 0
    for flipped in range(2 if best > tables.least[shape] else 0):
        mate = forward ^ flipped
        if tables.scores[mate, shape, flipped] > failed:
            placement, match = tables.placements[mate, shape, flipped], matches[count]
            _write_match(placement, models, shape, flipped, firsts[mate], lasts[mate], match)
            count += match[OPENED + flipped] != CUT  # else its place in the body is unknown
    if count == 2:
        matches[0, JOINED] = 1
    return count, best


@inlined
def _holds_any(flags: Flags) -> bool:
    found = False
    for flag in flags:
        found |= flag
    return found


@large_kernel
def _search(
    bases: Bases, starts: Integers, splits: Integers, models: Models, scratch: TrimScratch,
    tables: _Tables, candidates: Flags, exact_scores: bool, matches: Integers, scores: Doubles,
) -> int:  # fmt: skip
    """Fill matches (room, JOINED + 1) and scores (reads,). Return the count of matches.

    starts is (reads + 1,), splits is (reads,), and candidates is (reads, shapes).
    """
    count = 0
    for number in range(len(splits)):
        read, free = bases[starts[number] : starts[number + 1]], matches[count:]
        tried = candidates[number]
        if len(read) < ALIGNMENT.shortest_match or not _holds_any(tried):
            found, score = 0, -np.inf
        elif splits[number]:
            found, score = _search_pair(read, splits[number], models, scratch, tables, tried, free)
        elif not exact_scores and _match_flawless(read, models, tried, free[0]):
            found, score = 1, _FLAWLESS
        else:
            found, score = _search_single(read, models, scratch, tables, tried, free)
        for match in range(found):
            free[match, READ] = number
        count += found
        scores[number] = score
    return count
