"""Fragments as sequenced to bodies as encoded: oriented, without primers, mates joined."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import NO_QUALITY, UNKNOWN, Bases, Bytes, Flags, Integers, Reads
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
from mdcdna.reads.trim.search import FLIPPED, JOINED, READ, SHAPE, SHORTEST_PIECE, search

# The kinds of body, the surest first. A LIKELY one is known only by its length.
WHOLE, LIKELY, PARTIAL = range(3)
KEPT, FOREIGN, TOO_SHORT = range(3)  # the fates of a fragment
SURE_OVERLAP = 30  # mates that overlap this far merge, unless one of them is wrong
FLANKS = 170  # bases beside a body that primers, barcodes and adapters explain

_SEEDED_RATE = 0.13  # errors per base, up to which nearly every fragment has a primer that is found
_SHORTEST_BODY, LONGEST_BODY = 0.7, 1.25  # times its length as written
_LONGEST_BARE = 1.15  # likewise
_MOST_MISSED = 0.15  # of a body, that a whole read may lack
# Log odds asked of a faultless fragment, and how much less for each unit of the error rate.
_ASKED_WITH_PRIMERS, _ASKED_WITH_MARKERS, _ASKED_WITH_FEW_MARKERS = (2.5, 7), (2, 25), (0.5, 100)
_LEAST_ASKED = -2.5
# Below the first share of a run, foreign reads that pass by chance would outnumber a shape's own.
_COMMON_SHARE, _RAREST_SHARE = 0.05, 1e-3
_ALWAYS_TRIED = 2  # pairs of primers. With more, a read is tried only for those that it shows.
_DRIFT = 4  # how far the overlap of two mates may be from what their markers say
_DRIFT_COST = 3.0  # log odds per base


class Trimmed(NamedTuple):
    bodies: Reads  # 5' to 3' as encoded; bases that a read lacks are UNKNOWN
    origin: Integers  # per body, its fragment; a concatemer gives several bodies
    shape: Integers  # per body, its place among the shapes
    kind: Bytes  # per body
    unsure: Flags  # per body, whether it may lie on the other strand
    spans: Integers  # (bodies, 2): where each starts and ends in its fragment
    fate: Bytes  # per fragment


def trim_fragments(fragments: Fragments, shapes: Sequence[Shape]) -> Trimmed:
    """Each fragment's result depends on it and the shapes alone.

    A body goes to the shape that explains it best, and to all that look the same. A fragment that
    shows neither primer nor marker goes to each shape that is read bare, if its length fits.
    """
    reads, placed = fragments.reads, _place(fragments, shapes)
    is_marked = np.array([shape.inner is not None for shape in shapes], np.bool_)
    is_shown = is_marked[placed[:, SHAPE]] | _are_primed(placed)
    is_read_bare = np.array([shape.bare is not None for shape in shapes], np.bool_)
    is_left = np.bincount(placed[is_shown, READ], minlength=reads.size) == 0
    parts = [placed[is_shown | ~is_read_bare[placed[:, SHAPE]]]]
    parts += [_place_bare(fragments, is_left, s, n) for n, s in enumerate(shapes) if s.bare]
    is_bare = np.repeat(np.arange(len(parts)) > 0, [len(part) for part in parts])
    order = np.argsort(np.concatenate(parts)[:, READ], kind="stable")
    pieces, is_bare = np.concatenate(parts)[order], is_bare[order]
    clipped = np.array([shape.clipped for shape in shapes], np.int64).reshape(-1, 2)
    pieces[:, [LEAD, TRAIL]] += clipped[pieces[:, SHAPE]]

    spans = pieces[:, END] - pieces[:, START] + pieces[:, LEAD] + pieces[:, TRAIL]
    bases, qualities = np.empty((2, spans.sum()), np.uint8)
    starts, flipped = np.zeros(len(pieces) + 1, np.int64), np.zeros(len(pieces), np.bool_)
    fate = np.where(reads.lengths < SHORTEST_PIECE, TOO_SHORT, FOREIGN).astype(np.uint8)
    body_lengths = np.array([shape.body for shape in shapes], np.int64)
    out, sources = Reads(bases, qualities, starts, flipped), np.empty(len(pieces), np.int64)
    count = _cut_bodies(reads, pieces, body_lengths, out, sources, fate)
    used, sources = starts[count], sources[:count]
    bodies = Reads(bases[:used], qualities[:used], starts[: count + 1], flipped[:count])

    fronts, backs = pieces[sources], pieces[sources + pieces[sources, JOINED]]
    kind, unsure = _judge(shapes, fronts, backs, is_bare[sources])
    spans = np.stack([np.minimum(fronts, backs)[:, START], np.maximum(fronts, backs)[:, END]], 1)
    return Trimmed(bodies, fronts[:, READ], fronts[:, SHAPE], kind, unsure, spans, fate)


def _least_score(shape: Shape) -> float:
    """The log odds asked of a fragment: less where it has little to show, more where it is rare."""
    rate = shape.channel.rate
    if shape.primers:
        asked, relief = _ASKED_WITH_PRIMERS
    elif shape.inner is None or shape.inner.coded > RUN:
        asked, relief = _ASKED_WITH_FEW_MARKERS
    else:
        asked, relief = _ASKED_WITH_MARKERS
    rarity = log(_COMMON_SHARE / min(max(shape.share, _RAREST_SHARE), _COMMON_SHARE))
    return max(asked - relief * rate, _LEAST_ASKED) + rarity * (asked > _ASKED_WITH_FEW_MARKERS[0])


def _place(fragments: Fragments, shapes: Sequence[Shape]) -> Integers:
    """The pieces that primers and markers show, once for each shape that looks like theirs."""
    if not any(shape.primers or shape.inner for shape in shapes):
        return np.zeros((0, JOINED + 1), np.int64)
    alike: dict[object, list[int]] = {}
    for number, shape in enumerate(shapes):
        alike.setdefault(shape.key, []).append(number)
    distinct = [max((shapes[n] for n in each), key=lambda s: s.share) for each in alike.values()]
    least = np.array([_least_score(shape) for shape in distinct])
    parts, owners, offsets = _split_long(fragments, distinct)
    tried = candidates_for(parts, distinct)
    pieces, copies = search(parts, build_models(distinct), least, False, tried).pieces, []
    pieces[:, [START, END]] += offsets[pieces[:, READ], None]
    pieces[:, READ] = owners[pieces[:, READ]]
    for found, numbers in enumerate(alike.values()):
        for number in numbers:
            copies.append(pieces[pieces[:, SHAPE] == found])
            copies[-1][:, SHAPE] = number
    return np.concatenate(copies)


def _split_long(
    fragments: Fragments, shapes: Sequence[Shape]
) -> tuple[Fragments, Integers, Integers]:
    """The stretches to align, each with its fragment and its place there.

    A long read gives those around its primers. It stays whole where primers are easily missed.
    """
    lengths, numbers = fragments.reads.lengths, np.arange(fragments.size)
    longest = max(shape.body + (shape.primers.bases if shape.primers else 0) for shape in shapes)
    is_long = (lengths > longest + FLANKS) & (fragments.splits == 0)
    is_safe = all(s.channel.rate < _SEEDED_RATE if s.primers else not s.inner for s in shapes)
    if not (is_long.any() and is_safe):
        return fragments, numbers, 0 * numbers
    heads = dict.fromkeys(head for s in shapes if s.primers for head in s.primers.heads if head)
    long, short = numbers[is_long], numbers[~is_long]
    own, firsts, lasts = spans_of_inserts(fragments.reads.take(long), list(heads), 2 * longest)
    owners, firsts = np.append(short, long[own]), np.append(0 * short, firsts)
    order, lasts = np.argsort(owners, kind="stable"), np.append(lengths[short], lasts)
    owners, firsts, lasts = owners[order], firsts[order], lasts[order]
    reads = fragments.reads.excerpts(owners, firsts, lasts)
    return Fragments(reads, fragments.splits[owners]), owners, firsts


def candidates_for(fragments: Fragments, shapes: Sequence[Shape]) -> Flags | None:
    """(fragments, shapes): those worth aligning, so that time does not grow with the pools."""
    by_share = sorted(shapes, key=lambda shape: -shape.share)
    pairs = list(dict.fromkeys(shape.primers for shape in by_share if shape.primers))
    if len(pairs) <= _ALWAYS_TRIED:
        return None
    counts = primers_shown(fragments.reads, pairs)
    shown = (counts > 0) & (counts == counts.max(axis=1, keepdims=True))
    shown[~shown.any(axis=1), :_ALWAYS_TRIED] = True  # such a read may be noisy, or bare
    places = [pairs.index(shape.primers) if shape.primers else -1 for shape in shapes]
    return np.ascontiguousarray(np.pad(shown, ((0, 0), (0, 1)), constant_values=True)[:, places])


def _are_primed(pieces: Integers) -> Flags:
    """Whether a primer was seen beside each piece, or beside its mate."""
    is_primed = (pieces[:, [OPENED, CLOSED]] == PRIMED).any(axis=1)
    fronts = np.flatnonzero(pieces[:, JOINED])
    is_primed[fronts] = is_primed[fronts + 1] = is_primed[fronts] | is_primed[fronts + 1]
    return np.asarray(is_primed)


def _place_bare(fragments: Fragments, is_left: Flags, shape: Shape, number: int) -> Integers:
    """The pieces of fragments that may be a body as they stand. Mates are set a body apart."""
    assert shape.bare
    (before, after), is_reverse = shape.bare.tails, shape.bare.strands is Strands.REVERSE
    lengths, splits = fragments.reads.lengths, fragments.splits
    inserts = lengths - before - after
    fits = (inserts >= SHORTEST_PIECE) & (inserts <= _LONGEST_BARE * shape.visible)
    alone = np.flatnonzero(is_left & fits & (splits == 0))
    singles = np.zeros((len(alone), JOINED + 1), np.int64)
    singles[:, READ], singles[:, START], singles[:, END] = alone, before, lengths[alone] - after
    singles[:, FLIPPED], singles[:, OPENED] = is_reverse, BARE
    singles[:, CLOSED] = np.where(inserts[alone] < (1 - _MOST_MISSED) * shape.visible, CUT, BARE)

    has_both = (splits > before) & (lengths - splits > after) & shape.bare.has_gaps
    paired = np.flatnonzero(is_left & has_both)
    mates = np.zeros((len(paired), 2, JOINED + 1), np.int64)
    mates[:, 0, START], mates[:, 1, START] = before, splits[paired] + after
    mates[:, 0, END], mates[:, 1, END] = splits[paired], lengths[paired]
    mates[..., END] = np.minimum(mates[..., END], mates[..., START] + shape.visible)
    mates[..., READ], mates = paired[:, None], mates[:, :: -1 if is_reverse else 1]
    mates[:, 0, TRAIL], mates[:, 1, LEAD] = (shape.visible - mates[..., END] + mates[..., START]).T
    mates[:, 0, [OPENED, JOINED]], mates[:, 1, [CLOSED, FLIPPED]] = (BARE, 1), (BARE, 1)
    pieces = np.concatenate([singles, mates.reshape(-1, JOINED + 1)])
    pieces[:, SHAPE] = number
    return pieces


def _judge(
    shapes: Sequence[Shape], fronts: Integers, backs: Integers, is_bare: Flags
) -> tuple[Bytes, Flags]:
    """Each body's kind, and whether its strand is in doubt, from the pieces at its two ends."""
    kind, unsure = np.full(len(fronts), PARTIAL, np.uint8), np.zeros(len(fronts), np.bool_)
    has_ends = np.minimum(fronts[:, OPENED], backs[:, CLOSED]) >= BARE
    missed = fronts[:, LEAD] + backs[:, TRAIL]
    for number, shape in enumerate(shapes):
        own, is_whole = fronts[:, SHAPE] == number, has_ends
        if shape.inner and shape.inner.coded <= RUN:  # close markers vouch for every stretch
            is_whole = missed - sum(shape.clipped) <= _MOST_MISSED / 2 * shape.body
        kind[own & is_whole], unsure[own] = WHOLE, not shape.is_oriented
        if shape.bare:
            kind[own & is_bare & is_whole] = LIKELY if shape.bare.may_be_pieces else WHOLE
            unsure[own & is_bare] = shape.bare.strands is Strands.BOTH
    return kind, unsure


@routine
def _lay_out(reads: Reads, piece: Integers, bases: Bases, qualities: Bytes) -> int:
    """Write one piece with its missing ends. Returns the length."""
    first = reads.starts[piece[READ]] + piece[START]
    last = reads.starts[piece[READ]] + piece[END]
    lead = piece[LEAD]
    if piece[FLIPPED]:
        copy_flipped(reads, first, last, bases[lead:], qualities[lead:])
    else:
        copy_forward(reads, first, last, bases[lead:], qualities[lead:])
    length = lead + last - first + piece[TRAIL]
    for start, stop in ((0, lead), (length - piece[TRAIL], length)):
        for j in range(start, stop):
            bases[j], qualities[j] = UNKNOWN, NO_QUALITY
    return int(length)


@routine
def _join_mates(
    front: Integers, back: Integers, body: int, bases: Bases, qualities: Bytes, length: int
) -> int:
    """Close up two laid-out mates, the first `length` long, into one body. Returns its length.

    That is 0 if they should overlap far and disagree. One may be wrong, so each must stand alone.
    """
    front_end, back_length = front[LEAD] + front[END] - front[START], back[END] - back[START]
    back_start = length + back[LEAD]
    others = bases[back_start : back_start + back_length]
    other_qualities = qualities[back_start : back_start + back_length]
    expected = body - front[TRAIL] - back[LEAD]
    best, overlap = -np.inf, expected
    for tried in range(expected - _DRIFT, min(expected + _DRIFT, front_end, back_length) + 1):
        odds = overlap_odds(bases[front_end - max(tried, 0) : front_end], others)
        odds -= _DRIFT_COST * abs(tried - expected)
        if odds > best:
            best, overlap = odds, tried
    if best < -2 * _DRIFT_COST:  # the mates disagree: take each half from the mate nearer to it
        if expected >= SURE_OVERLAP:
            return 0
        overlap = min(expected, front_end, back_length)
        skipped = max(overlap, 0) // 2
    else:
        skipped = max(overlap, 0)
        at = front_end - skipped
        blend(bases[at:front_end], qualities[at:], others, other_qualities)
    at = front_end - overlap + skipped
    for j in range(front_end, at):
        bases[j], qualities[j] = UNKNOWN, NO_QUALITY
    rest = back_length + back[TRAIL] - skipped
    for j in range(rest):
        bases[at + j] = bases[back_start + skipped + j]
        qualities[at + j] = qualities[back_start + skipped + j]
    return int(at + rest)


@inlined
def _is_varied(body: Bases, known: int) -> bool:
    """Whitened data shows most triplets, where poly-A and short repeats show few."""
    seen, triplet = np.uint64(0), np.uint64(0)
    for base in body:
        triplet = np.uint64(triplet << np.uint64(2) | np.uint64(base & 3))
        seen |= np.uint64(1) << (triplet & np.uint64(63))
    count = 0
    for bit in range(64):
        count += int(seen >> np.uint64(bit) & np.uint64(1))
    return count >= min(known // 3, 32)


@kernel
def _cut_bodies(
    reads: Reads, pieces: Integers, body_lengths: Integers, out: Reads, sources: Integers,
    fate: Bytes,
) -> int:  # fmt: skip
    """Fill `out`, sources (pieces,) with each body's first piece, and fate (reads,).

    Mates that are not joined after all lose their flag. Returns the count of bodies.
    """
    count = 0
    for number in range(len(pieces)):
        if number and pieces[number - 1, JOINED]:
            continue
        piece, body = pieces[number], body_lengths[pieces[number, SHAPE]]
        bases, qualities = out.bases[out.starts[count] :], out.qualities[out.starts[count] :]
        length, known = _lay_out(reads, piece, bases, qualities), piece[END] - piece[START]
        flipped = piece[FLIPPED] == 1
        if piece[JOINED]:
            mate = pieces[number + 1]
            _lay_out(reads, mate, bases[length:], qualities[length:])
            joined = _join_mates(piece, mate, body, bases, qualities, length)
            piece[JOINED] = joined > 0
            if joined:
                length, known = joined, known + mate[END] - mate[START]
                flipped = piece[START] > mate[START]
        # Markers repeat, so they cannot tell where a fragment with neither end belongs.
        adrift = min(piece[OPENED], piece[CLOSED]) == CUT
        adrift &= max(piece[OPENED], piece[CLOSED]) <= UNSEEN
        is_shrunk = length < _SHORTEST_BODY * body and min(piece[OPENED], piece[CLOSED]) > CUT
        if known < SHORTEST_PIECE or is_shrunk or adrift:
            if fate[piece[READ]] != KEPT:
                fate[piece[READ]] = TOO_SHORT
        elif length <= LONGEST_BODY * body and _is_varied(bases[:length], known):
            fate[piece[READ]], sources[count], out.flipped[count] = KEPT, number, flipped
            out.starts[count + 1] = out.starts[count] + length
            count += 1
    return count
