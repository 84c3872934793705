"""Reads as sequenced to bodies as encoded: oriented, without primers, mates joined."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import (
    NO_QUALITY,
    UNKNOWN,
    Bases,
    Bytes,
    Flags,
    Integers,
    Reads,
    pack_reads,
)
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.trim.lattice import CLOSED, CUT, END, LEAD, OPENED, PRIMED, START, TRAIL, UNSEEN
from mdcdna.reads.trim.model import RUN, Shape, build_models
from mdcdna.reads.trim.overlap import (
    Molecules,
    blend,
    copy_flipped,
    copy_forward,
    merge_mates,
    overlap_odds,
)
from mdcdna.reads.trim.search import FLIPPED, JOINED, READ, SHAPE, SHORTEST_PIECE, search

KEPT, FOREIGN, TOO_SHORT = range(3)

_SHORTEST_BODY, LONGEST_BODY = 0.7, 1.25  # times its length as written
# Log odds asked of a faultless molecule, and how much less for each unit of the error rate.
_ASKED_WITH_PRIMERS, _ASKED_WITH_MARKERS, _ASKED_WITH_FEW_MARKERS = (2.5, 7), (2, 25), (0.5, 100)
_LEAST_ASKED = -2.5
# Below the first share of a run, foreign reads that pass by chance would outnumber a shape's own.
_COMMON_SHARE, _RAREST_SHARE = 0.05, 1e-3
_DRIFT = 4  # how far the overlap of two mates may be from what their markers say
_DRIFT_COST = 3.0  # log odds per base


class Trimmed(NamedTuple):
    bodies: Reads  # 5' to 3' as encoded; bases that a read lacks are UNKNOWN
    origin: Integers  # per body, its read in the batch; a concatemer gives several bodies
    shape: Bytes  # per body, its place among the shapes
    fate: Bytes  # per read: KEPT, FOREIGN or TOO_SHORT
    primed: Flags  # per body, whether a primer was seen beside it


def trim(batch: Batch, shapes: Sequence[Shape], rivals: Sequence[Shape] = ()) -> Trimmed:
    """Each read's result depends on that read and the shapes alone.

    A molecule that one of the `rivals` explains better is foreign.
    """
    return trim_molecules(merge_mates(batch), shapes, rivals)


def _least_score(shape: Shape) -> float:
    """The log odds asked of a molecule: less where it has little to show, more where it is rare."""
    rate = shape.channel.rate
    if shape.primers:
        asked, relief = _ASKED_WITH_PRIMERS
    elif shape.inner is None or shape.inner.coded > RUN:
        asked, relief = _ASKED_WITH_FEW_MARKERS
    else:
        asked, relief = _ASKED_WITH_MARKERS
    rarity = log(_COMMON_SHARE / min(max(shape.share, _RAREST_SHARE), _COMMON_SHARE))
    return max(asked - relief * rate, _LEAST_ASKED) + rarity * (asked > _ASKED_WITH_FEW_MARKERS[0])


def trim_molecules(
    molecules: Molecules, shapes: Sequence[Shape], rivals: Sequence[Shape] = ()
) -> Trimmed:
    reads = molecules.reads
    fate = np.where(reads.lengths < SHORTEST_PIECE, TOO_SHORT, FOREIGN).astype(np.uint8)
    if not shapes:
        none = np.zeros(0, np.int64)
        return Trimmed(pack_reads([]), none, none.astype(np.uint8), fate, none > 0)
    pieces = search(
        molecules, build_models([*shapes, *rivals]), min(map(_least_score, shapes))
    ).pieces
    pieces = pieces[pieces[:, SHAPE] < len(shapes)]
    clipped = np.array([shape.clipped for shape in shapes])[pieces[:, SHAPE]]
    pieces[:, LEAD] += clipped[:, 0]
    pieces[:, TRAIL] += clipped[:, 1]
    spans = pieces[:, END] - pieces[:, START] + pieces[:, LEAD] + pieces[:, TRAIL]
    bases, qualities = np.empty((2, spans.sum()), np.uint8)
    starts, flipped = np.zeros(len(pieces) + 1, np.int64), np.zeros(len(pieces), np.bool_)
    sources = np.empty(len(pieces), np.int64)
    body_lengths = np.array([shape.body for shape in shapes], np.int64)
    out = Reads(bases, qualities, starts, flipped)
    count = _cut_bodies(reads, pieces, body_lengths, out, sources, fate)
    used, sources = starts[count], sources[:count]
    bodies = Reads(bases[:used], qualities[:used], starts[: count + 1], flipped[:count])
    shown = np.append((pieces[:, [OPENED, CLOSED]] == PRIMED).any(axis=1), False)
    primed = shown[sources] | (shown[sources + 1] & (pieces[sources, JOINED] == 1))
    shape = pieces[sources, SHAPE].astype(np.uint8)
    return Trimmed(bodies, pieces[sources, READ], shape, fate, primed)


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
    """Close up two laid-out mates, the first `length` long, into one body. Returns its length."""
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
            length = _join_mates(piece, mate, body, bases, qualities, length)
            known, flipped = known + mate[END] - mate[START], piece[START] > mate[START]
        # Markers repeat, so they cannot tell where a fragment with neither end belongs.
        adrift = min(piece[OPENED], piece[CLOSED]) == CUT
        adrift &= max(piece[OPENED], piece[CLOSED]) <= UNSEEN
        if known < SHORTEST_PIECE or length < _SHORTEST_BODY * body or adrift:
            if fate[piece[READ]] != KEPT:
                fate[piece[READ]] = TOO_SHORT
        elif length <= LONGEST_BODY * body and _is_varied(bases[:length], known):
            fate[piece[READ]], sources[count], out.flipped[count] = KEPT, number, flipped
            out.starts[count + 1] = out.starts[count] + length
            count += 1
    return count
