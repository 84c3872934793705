"""Cut bodies out of fragments: turn them forward, drop their primers and join their mates."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, int64, large_kernel, routine
from mdcdna.numeric.sequences import NO_QUALITY, UNKNOWN, Bases, Bytes, Flags, Integers, Reads
from mdcdna.reads.thresholds import ALIGNMENT, TRIM
from mdcdna.reads.trim.hits import primers_shown, spans_of_inserts
from mdcdna.reads.trim.lattice import (
    BARE,
    CLOSED,
    CUT,
    END,
    LEAD,
    OPENED,
    PRIMED,
    START,
    TRAIL,
    UNSEEN,
)
from mdcdna.reads.trim.model import RUN, Shape, Strands, build_models
from mdcdna.reads.trim.overlap import Fragments, blend, copy_flipped, copy_forward, overlap_odds
from mdcdna.reads.trim.search import FLIPPED, JOINED, READ, SHAPE, search

# The kinds of body, the surest first. A LIKELY one is known only by its length.
WHOLE, LIKELY, PARTIAL = range(3)
KEPT, FOREIGN, TOO_SHORT = range(3)  # the fates of a fragment


class Trimmed(NamedTuple):
    bodies: Reads  # 5' to 3' as encoded; bases that a read lacks are UNKNOWN
    origin: Integers  # per body, its fragment; a concatemer gives several bodies
    shape: Integers  # per body, its place among the shapes
    kind: Bytes  # per body
    unsure: Flags  # per body, whether it may lie on the other strand
    spans: Integers  # (bodies, 2): where each starts and ends in its fragment
    fate: Bytes  # per fragment


def trim_fragments(fragments: Fragments, shapes: Sequence[Shape]) -> Trimmed:
    """Cut the bodies out of the fragments. No fragment's result depends on the others.

    A body goes to the shape that explains it best, and to all that look the same. A fragment that
    shows neither primer nor marker goes to each shape that is read bare, if its length fits.
    """
    reads, placed = fragments.reads, _find_matches(fragments, shapes)
    is_marked = np.array([shape.inner is not None for shape in shapes], np.bool_)
    is_shown = is_marked[placed[:, SHAPE]] | _are_primed(placed)
    is_read_bare = np.array([shape.bare is not None for shape in shapes], np.bool_)
    is_left = np.bincount(placed[is_shown, READ], minlength=reads.size) == 0
    parts = [placed[is_shown | ~is_read_bare[placed[:, SHAPE]]]]
    parts += [_bare_matches(fragments, is_left, s, n) for n, s in enumerate(shapes) if s.bare]
    is_bare = np.repeat(np.arange(len(parts)) > 0, [len(part) for part in parts])
    order = np.argsort(np.concatenate(parts)[:, READ], kind="stable")
    matches, is_bare = np.concatenate(parts)[order], is_bare[order]
    clipped = np.array([shape.clipped for shape in shapes], np.int64).reshape(-1, 2)
    matches[:, [LEAD, TRAIL]] += clipped[matches[:, SHAPE]]

    spans = matches[:, END] - matches[:, START] + matches[:, LEAD] + matches[:, TRAIL]
    bases, qualities = np.empty((2, spans.sum()), np.uint8)
    starts, flipped = np.zeros(len(matches) + 1, np.int64), np.zeros(len(matches), np.bool_)
    fate = np.where(reads.lengths < ALIGNMENT.shortest_match, TOO_SHORT, FOREIGN).astype(np.uint8)
    body_lengths = np.array([shape.body for shape in shapes], np.int64)
    out, sources = Reads(bases, qualities, starts, flipped), np.empty(len(matches), np.int64)
    count = _cut_bodies(reads, matches, body_lengths, out, sources, fate)
    used, sources = starts[count], sources[:count]
    bodies = Reads(bases[:used], qualities[:used], starts[: count + 1], flipped[:count])

    fronts, backs = matches[sources], matches[sources + matches[sources, JOINED]]
    kind, unsure = _kinds_of_bodies(shapes, fronts, backs, is_bare[sources])
    spans = np.stack([np.minimum(fronts, backs)[:, START], np.maximum(fronts, backs)[:, END]], 1)
    return Trimmed(bodies, fronts[:, READ], fronts[:, SHAPE], kind, unsure, spans, fate)


def _least_score(shape: Shape) -> float:
    """Return the log odds that a match needs. Noisy shapes need less, and rare ones more."""
    rarity = log(TRIM.common_share / min(max(shape.share, TRIM.rarest_share), TRIM.common_share))
    if shape.primers:
        asked, relief = TRIM.primers_log_odds, TRIM.primers_relief
    elif shape.inner is None or shape.inner.coded > RUN:
        asked, relief, rarity = TRIM.few_markers_log_odds, TRIM.few_markers_relief, 0.0
    else:
        asked, relief = TRIM.markers_log_odds, TRIM.markers_relief
    return max(asked - relief * shape.channel.rate, TRIM.least_log_odds) + rarity


def _find_matches(fragments: Fragments, shapes: Sequence[Shape]) -> Integers:
    """Return the matches that primers and markers show, once for each shape that looks alike."""
    if not any(shape.primers or shape.inner for shape in shapes):
        return np.zeros((0, JOINED + 1), np.int64)
    alike: dict[object, list[int]] = {}
    for number, shape in enumerate(shapes):
        alike.setdefault(shape.key, []).append(number)
    distinct = [max((shapes[n] for n in each), key=lambda s: s.share) for each in alike.values()]
    least = np.array([_least_score(shape) for shape in distinct])
    parts, owners, offsets = _split_long(fragments, distinct)
    tried = candidates_for(parts, distinct)
    matches, copies = search(parts, build_models(distinct), least, False, tried).matches, []
    matches[:, [START, END]] += offsets[matches[:, READ], None]
    matches[:, READ] = owners[matches[:, READ]]
    for found, numbers in enumerate(alike.values()):
        for number in numbers:
            copies.append(matches[matches[:, SHAPE] == found])
            copies[-1][:, SHAPE] = number
    return np.concatenate(copies)


def _split_long(
    fragments: Fragments, shapes: Sequence[Shape]
) -> tuple[Fragments, Integers, Integers]:
    """Return the stretches to align, the fragment of each, and its offset there.

    A long read gives the stretches around its primers, or stays whole if those are easily missed.
    """
    lengths, numbers = fragments.reads.lengths, np.arange(fragments.size)
    longest = max(shape.body + (shape.primers.bases if shape.primers else 0) for shape in shapes)
    is_long = (lengths > longest + TRIM.longest_flanks) & (fragments.splits == 0)
    are_primers_clear = all(
        s.channel.rate < TRIM.seeded_error_rate if s.primers else not s.inner for s in shapes
    )
    if not (is_long.any() and are_primers_clear):
        return fragments, numbers, np.zeros_like(numbers)
    heads = dict.fromkeys(head for s in shapes if s.primers for head in s.primers.heads if head)
    long, short = numbers[is_long], numbers[~is_long]
    own, firsts, lasts = spans_of_inserts(fragments.reads.take(long), list(heads), 2 * longest)
    owners, firsts = np.append(short, long[own]), np.append(np.zeros_like(short), firsts)
    order, lasts = np.argsort(owners, kind="stable"), np.append(lengths[short], lasts)
    owners, firsts, lasts = owners[order], firsts[order], lasts[order]
    reads = fragments.reads.excerpts(owners, firsts, lasts)
    return Fragments(reads, fragments.splits[owners]), owners, firsts


def candidates_for(fragments: Fragments, shapes: Sequence[Shape]) -> Flags | None:
    """Flag the (fragments, shapes) worth aligning, so that time does not grow with the pools.

    None stands for all.
    """
    by_share = sorted(shapes, key=lambda shape: -shape.share)
    pairs = list(dict.fromkeys(shape.primers for shape in by_share if shape.primers))
    if len(pairs) <= TRIM.always_tried:
        return None
    counts = primers_shown(fragments.reads, pairs)
    shown = (counts > 0) & (counts == counts.max(axis=1, keepdims=True))
    shown[~shown.any(axis=1), : TRIM.always_tried] = True  # such a read may be noisy, or bare
    places = [pairs.index(shape.primers) if shape.primers else -1 for shape in shapes]
    return np.ascontiguousarray(np.pad(shown, ((0, 0), (0, 1)), constant_values=True)[:, places])


def _are_primed(matches: Integers) -> Flags:
    """Say whether a primer was seen beside each match, or beside its mate."""
    is_primed = (matches[:, [OPENED, CLOSED]] == PRIMED).any(axis=1)
    fronts = np.flatnonzero(matches[:, JOINED])
    is_primed[fronts] = is_primed[fronts + 1] = is_primed[fronts] | is_primed[fronts + 1]
    return np.asarray(is_primed)


def _bare_matches(fragments: Fragments, is_left: Flags, shape: Shape, number: int) -> Integers:
    """Return matches for fragments that may be a body as they stand, with mates a body apart."""
    assert shape.bare
    (before, after), is_reverse = shape.bare.tails, shape.bare.strands is Strands.REVERSE
    lengths, splits = fragments.reads.lengths, fragments.splits
    inserts = lengths - before - after
    fits = (inserts >= ALIGNMENT.shortest_match) & (inserts <= TRIM.longest_bare * shape.visible)
    alone = np.flatnonzero(is_left & fits & (splits == 0))
    singles = np.zeros((len(alone), JOINED + 1), np.int64)
    singles[:, READ], singles[:, START], singles[:, END] = alone, before, lengths[alone] - after
    singles[:, FLIPPED], singles[:, OPENED] = is_reverse, BARE
    is_short = inserts[alone] < (1 - TRIM.most_missed) * shape.visible
    singles[:, CLOSED] = np.where(is_short, CUT, BARE)

    has_both = (splits > before) & (lengths - splits > after) & shape.bare.has_gaps
    paired = np.flatnonzero(is_left & has_both)
    mates = np.zeros((len(paired), 2, JOINED + 1), np.int64)
    mates[:, 0, START], mates[:, 1, START] = before, splits[paired] + after
    mates[:, 0, END], mates[:, 1, END] = splits[paired], lengths[paired]
    mates[..., END] = np.minimum(mates[..., END], mates[..., START] + shape.visible)
    mates[..., READ], mates = paired[:, None], mates[:, :: -1 if is_reverse else 1]
    mates[:, 0, TRAIL], mates[:, 1, LEAD] = (shape.visible - mates[..., END] + mates[..., START]).T
    mates[:, 0, [OPENED, JOINED]], mates[:, 1, [CLOSED, FLIPPED]] = (BARE, 1), (BARE, 1)
    matches = np.concatenate([singles, mates.reshape(-1, JOINED + 1)])
    matches[:, SHAPE] = number
    return matches


def _kinds_of_bodies(
    shapes: Sequence[Shape], fronts: Integers, backs: Integers, is_bare: Flags
) -> tuple[Bytes, Flags]:
    """Return each body's kind, and whether its strand is in doubt, from the matches at its ends."""
    kind, unsure = np.full(len(fronts), PARTIAL, np.uint8), np.zeros(len(fronts), np.bool_)
    has_ends = np.minimum(fronts[:, OPENED], backs[:, CLOSED]) >= BARE
    missed = fronts[:, LEAD] + backs[:, TRAIL]
    for number, shape in enumerate(shapes):
        own, is_whole = fronts[:, SHAPE] == number, has_ends
        if shape.inner and shape.inner.coded <= RUN:  # close markers confirm every stretch
            is_whole = missed - sum(shape.clipped) <= TRIM.most_missed / 2 * shape.body
        kind[own & is_whole], unsure[own] = WHOLE, not shape.is_oriented
        if shape.bare:
            kind[own & is_bare & is_whole] = LIKELY if shape.bare.may_be_pieces else WHOLE
            unsure[own & is_bare] = shape.bare.strands is Strands.BOTH
    return kind, unsure


@routine
def _copy_match(reads: Reads, match: Integers, bases: Bases, qualities: Bytes) -> int:
    """Write one match's bases, with UNKNOWN for its missing ends. Return the length."""
    first = reads.starts[match[READ]] + match[START]
    last = reads.starts[match[READ]] + match[END]
    lead = match[LEAD]
    if match[FLIPPED]:
        copy_flipped(reads, first, last, bases[lead:], qualities[lead:])
    else:
        copy_forward(reads, first, last, bases[lead:], qualities[lead:])
    length = lead + last - first + match[TRAIL]
    _write_unknown(bases, qualities, int64(0), lead)
    _write_unknown(bases, qualities, length - match[TRAIL], length)
    return int(length)


@routine
def _write_unknown(bases: Bases, qualities: Bytes, first: int, stop: int) -> None:
    # With unsigned places and one array to a loop, each becomes a memset and compiles at once.
    for j in range(np.uint64(first), np.uint64(max(first, stop))):
        bases[j] = UNKNOWN
    for j in range(np.uint64(first), np.uint64(max(first, stop))):
        qualities[j] = NO_QUALITY


@routine
def _join_mates(
    front: Integers, back: Integers, body: int, bases: Bases, qualities: Bytes, length: int
) -> int:
    """Close up two copied mates, the first `length` long, into one body. Return its length.

    That is 0 if they should overlap far and disagree. One may be wrong, so each must stand alone.
    """
    front_end, back_length = front[LEAD] + front[END] - front[START], back[END] - back[START]
    back_start = length + back[LEAD]
    others = bases[back_start : back_start + back_length]
    other_qualities = qualities[back_start : back_start + back_length]
    expected = body - front[TRAIL] - back[LEAD]
    best, overlap = -np.inf, expected
    longest = min(expected + TRIM.overlap_drift, front_end, back_length)
    for tried in range(expected - TRIM.overlap_drift, longest + 1):
        odds = overlap_odds(bases[front_end - max(tried, 0) : front_end], others)
        odds -= TRIM.drift_log_odds * abs(tried - expected)
        if odds > best:
            best, overlap = odds, tried
    if best < -2 * TRIM.drift_log_odds:  # the mates disagree: each gives the half nearer to it
        if expected >= TRIM.sure_overlap:
            return 0
        overlap = min(expected, front_end, back_length)
        skipped = max(overlap, 0) // 2
    else:
        skipped = max(overlap, 0)
        at = front_end - skipped
        blend(bases[at:front_end], qualities[at:], others, other_qualities)
    at = front_end - overlap + skipped
    _write_unknown(bases, qualities, front_end, at)
    rest = back_length + back[TRAIL] - skipped
    for values in (bases, qualities):
        source, target = values[back_start + skipped :], values[at:]
        for j in range(rest):
            target[j] = source[j]
    return int(at + rest)


@inlined
def _is_varied(body: Bases, known: int) -> bool:
    """Say whether a body has many different triplets, as whitened data has and repeats have not."""
    seen, triplet = np.uint64(0), np.uint64(0)
    for base in body:
        triplet = np.uint64((triplet << np.uint64(2)) | np.uint64(base & 3))
        seen |= np.uint64(1) << (triplet & np.uint64(63))
    count = 0
    while seen:
        seen, count = seen & (seen - np.uint64(1)), count + 1
    return count >= min(known // 3, TRIM.varied_triplets)


@large_kernel
def _cut_bodies(
    reads: Reads, matches: Integers, body_lengths: Integers, out: Reads, sources: Integers,
    fate: Bytes,
) -> int:  # fmt: skip
    """Fill `out`, sources (matches,) with each body's first match, and fate (reads,).

    matches is (matches, JOINED + 1), and body_lengths is (shapes,). Mates that are not joined after
    all lose their flag. Return the count of bodies.
    """
    count = 0
    for number in range(len(matches)):
        if number and matches[number - 1, JOINED]:
            continue
        match, body = matches[number], body_lengths[matches[number, SHAPE]]
        bases, qualities = out.bases[out.starts[count] :], out.qualities[out.starts[count] :]
        length, known = _copy_match(reads, match, bases, qualities), match[END] - match[START]
        flipped = match[FLIPPED] == 1
        if match[JOINED]:
            mate = matches[number + 1]
            _copy_match(reads, mate, bases[length:], qualities[length:])
            joined = _join_mates(match, mate, body, bases, qualities, length)
            match[JOINED] = joined > 0
            if joined:
                length, known = joined, known + mate[END] - mate[START]
                flipped = match[START] > mate[START]
        # Markers repeat, so a match that shows neither end of its body has no known place.
        is_unanchored = min(match[OPENED], match[CLOSED]) == CUT
        is_unanchored &= max(match[OPENED], match[CLOSED]) <= UNSEEN
        is_shrunk = length < TRIM.shortest_body * body and min(match[OPENED], match[CLOSED]) > CUT
        if known < ALIGNMENT.shortest_match or is_shrunk or is_unanchored:
            if fate[match[READ]] != KEPT:
                fate[match[READ]] = TOO_SHORT
        elif length <= TRIM.longest_body * body and _is_varied(bases[:length], known):
            fate[match[READ]], sources[count], out.flipped[count] = KEPT, number, flipped
            out.starts[count + 1] = out.starts[count] + length
            count += 1
    return count
