"""Align reads with the oligos that their seeds suggest.

edlib fits an oligo, or the part of it that the read can hold, into the read. The result is then
clipped to its best stretch, which drops an adapter behind a piece, or the other half of a chimera.
"""

from math import log2
from typing import NamedTuple

import edlib
import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import UNKNOWN, Bases, Bytes, Doubles, Flags, Integers, Reads
from mdcdna.reads.align import seeds
from mdcdna.reads.align.seeds import DesignIndex, find_chains
from mdcdna.reads.align.thresholds import CLIP, KINDS, SEEDS

INSERTION, DELETION, MATCH, MISMATCH = 1, 2, 7, 8  # as BAM numbers them
# Columns of `Alignments.spans`. Places in the read count along the oligo's strand.
OLIGO_FIRST, OLIGO_STOP, READ_FIRST, READ_STOP, RUN_FIRST, RUN_STOP, EDITS = range(7)

_KIND_OF_LETTER = np.zeros(128, np.int64)  # edlib's query is the oligo, so I and D change places
_KIND_OF_LETTER[list(b"DI=X")] = INSERTION, DELETION, MATCH, MISMATCH
_ZERO, _NINE, _END = b"09;"
_COMPLEMENT = bytes.maketrans(bytes([0, 1, 2, 3]), bytes([3, 2, 1, 0]))
_ANY_BASE = [(chr(UNKNOWN), chr(base)) for base in range(4)]


class Alignments(NamedTuple):
    """By ascending read. A read has one for each oligo, or part of one, that it holds."""

    reads: Integers  # (alignments,)
    oligos: Integers  # (alignments,)
    flipped: Flags  # (alignments,): whether the read is of the other strand
    spans: Integers  # (alignments, 7)
    unclipped: Integers  # (alignments, 7): from end to end, or else the same as `spans`
    scores: Doubles  # (alignments,)
    runs: NDArray[np.int32]  # (runs, 2): the kind and length of each run of one operation

    def take(self, which: Integers) -> "Alignments":
        return Alignments._make([*(field[which] for field in self[:-1]), self.runs])


class _Windows(NamedTuple):
    """What edlib is given of each chain."""

    bounds: Integers  # (chains, 4), as the first columns of `spans`
    are_ends: Flags  # (chains, 2): whether the oligo's stretch goes as far as these reads should
    margins: Integers  # (chains, 2): bases of the read's stretch that should lie outside the oligo


def align_reads(index: DesignIndex, reads: Reads) -> Alignments:
    """Align a batch. What is usual in it sets the ends to expect and the cost of an edit."""
    chains = find_chains(index, reads)
    numbers, oligos = chains[:, seeds.READ].copy(), chains[:, seeds.OLIGO].copy()
    flipped, lengths = chains[:, seeds.FLIPPED] > 0, index.oligos.lengths[oligos]
    read_lengths = reads.lengths[numbers]
    windows = _windows(chains, index.k, read_lengths, lengths)
    cigars = _fit(index.oligos, oligos, reads, numbers, flipped, windows)
    bodies = np.column_stack([np.full(len(oligos), index.primers[0]), lengths - index.primers[1]])

    def clipped(cost: float) -> Alignments:
        spans, unclipped = np.zeros((2, len(oligos), EDITS + 1), np.int64)
        runs, scores = np.empty((len(cigars) // 2, 2), np.int32), np.zeros(len(oligos))
        _clip(cigars, *windows[:2], bodies, cost, runs, spans, unclipped, scores)
        is_near = unclipped[:, EDITS] <= CLIP.most_edits * lengths
        unclipped = np.where((windows.are_ends.all(axis=1) & is_near)[:, None], unclipped, spans)
        by_group = np.lexsort((-scores, chains[:, -1]))
        best = by_group[np.diff(chains[by_group, -1], prepend=-1) != 0]
        kept = best[scores[best] >= index.k + CLIP.least_score]
        # A short match beside other DNA is of a part that some oligo happens to share.
        totals = np.bincount(numbers[kept], scores[kept], reads.size)[numbers[kept]]
        kept = kept[totals >= CLIP.least_explained * np.minimum(read_lengths, lengths)[kept]]
        return Alignments(numbers, oligos, flipped, spans, unclipped, scores, runs).take(kept)

    spans = clipped(CLIP.first_cost).spans
    rate = (spans[:, EDITS].sum() + 1) / ((spans[:, OLIGO_STOP] - spans[:, OLIGO_FIRST]).sum() + 50)
    return _bridged(clipped(min(max(-log2(rate) - 1.5, CLIP.least_cost), CLIP.most_cost)))


def _bridged(found: Alignments) -> Alignments:
    """Join the two stretches that a long gap leaves of one alignment from end to end."""
    order = np.lexsort((found.unclipped[:, READ_FIRST], found.oligos, found.reads))
    one, two = order[:-1], order[1:]
    is_twin = (found.reads[one] == found.reads[two]) & (found.oligos[one] == found.oligos[two])
    is_twin &= found.flipped[one] == found.flipped[two]
    ends = [OLIGO_FIRST, OLIGO_STOP]
    is_twin &= (found.unclipped[one][:, ends] == found.unclipped[two][:, ends]).all(axis=1)
    is_twin &= found.unclipped[two, READ_FIRST] < found.spans[one, READ_STOP] - CLIP.pinning
    found.spans[one[is_twin]] = found.unclipped[one[is_twin]]
    return found.take(np.delete(np.arange(len(order)), two[is_twin]))


def _windows(chains: Integers, k: int, read_lengths: Integers, lengths: Integers) -> _Windows:
    is_flipped = chains[:, [seeds.FLIPPED]] > 0
    places = chains[:, [seeds.FIRST, seeds.LAST]]
    shifts = chains[:, [seeds.FIRST_SHIFT, seeds.LAST_SHIFT]]
    places = np.where(is_flipped, read_lengths[:, None] - k - places[:, ::-1], places)
    shifts = np.where(is_flipped, shifts[:, ::-1], shifts)
    # At the 5′ and 3′ end: the oligo's bases outside its seeds, and the read's beyond the oligo.
    unseeded = np.column_stack([0 * lengths, lengths - k]) + (places - shifts) * [1, -1]
    beyond = np.column_stack([shifts[:, 0], read_lengths - lengths - shifts[:, 1]])
    slack = SEEDS.least_slack + unseeded // SEEDS.bases_per_slack

    lacking, usual = np.maximum(-beyond, 0), np.zeros_like(beyond)
    has_flanks = np.zeros(beyond.shape, np.bool_)
    for strand in (is_flipped[:, 0], ~is_flipped[:, 0]):
        for end in range(2):
            usual[strand, end] = usual_value(lacking[strand, end])
            has_flanks[strand, end] = (
                beyond[strand, end] > 0
            ).sum() >= KINDS.usual_share * strand.sum()
    usual = np.where(lacking + slack < usual, 0, usual)  # this read has what most do not
    reach = np.maximum(slack, CLIP.most_edits * lengths[:, None])
    are_ends = lacking - usual <= reach
    dropped = np.where(are_ends, np.minimum(usual, unseeded), lacking)
    beyond += dropped
    # Where reads end with their oligo, one that is a little longer has insertions.
    is_flanked = has_flanks | (beyond > reach)
    margins, outside = np.clip(beyond, 0, slack), np.maximum(beyond - slack, 0)
    margins, outside = margins * is_flanked, outside * is_flanked
    bounds = dropped[:, 0], lengths - dropped[:, 1], outside[:, 0], read_lengths - outside[:, 1]
    return _Windows(np.column_stack(bounds), are_ends, margins)


def usual_value(values: Integers) -> int:
    """Return the value that a large share of these have, or else 0."""
    counts = np.bincount(values, minlength=1)
    return int(counts.argmax()) if counts.max() >= KINDS.usual_share * len(values) else 0


def _fit(
    design: Reads,
    oligos: Integers,
    reads: Reads,
    numbers: Integers,
    flipped: Flags,
    windows: _Windows,
) -> Bytes:
    """Return each window's CIGAR with a semicolon after it, and move its READ_FIRST to the fit."""
    forward = reads.bases.tobytes()
    backward = forward.translate(_COMPLEMENT)[::-1] if flipped.any() else b""
    parts = design.excerpts(oligos, *windows.bounds[:, :2].T)
    read_starts = np.where(flipped, len(forward) - reads.starts[numbers + 1], reads.starts[numbers])
    columns = parts.starts[:-1], parts.starts[1:], *(windows.bounds[:, 2:].T + read_starts)
    rows = zip(
        *(column.tolist() for column in (*columns, *windows.margins.T, flipped)), strict=True
    )
    texts, cigars, skipped, pin = parts.bases.tobytes(), [], [], CLIP.pinning
    for first, stop, read_first, read_stop, before, after, is_flipped in rows:
        oligo, strand = texts[first:stop], backward if is_flipped else forward
        stretch, mode = strand[read_first + before : read_stop - after], "NW"
        if stretch == oligo:
            cigars.append(f"{len(oligo)}=")
            skipped.append(before)
            continue
        if (before and stretch[:pin] != oligo[:pin]) or (after and stretch[-pin:] != oligo[-pin:]):
            stretch, mode, before = strand[read_first:read_stop], "HW", 0  # which is slower
        any_base = _ANY_BASE if UNKNOWN in oligo or UNKNOWN in stretch else None
        fit = edlib.align(oligo, stretch, mode, "path", -1, any_base)
        cigars.append(fit["cigar"] or "")
        skipped.append(before + (fit["locations"][0][0] or 0))
    windows.bounds[:, READ_FIRST] += np.array(skipped, np.int64)
    return np.frombuffer(bytearray(";".join([*cigars, ""]), "ascii"), np.uint8)


@kernel
def _clip(
    cigars: Bases,
    windows: Integers,
    are_ends: Flags,
    bodies: Integers,
    cost: float,
    runs: NDArray[np.int32],
    spans: Integers,
    unclipped: Integers,
    scores: Doubles,
) -> None:
    """Parse cigars (letters,) into runs (runs, 2), and find the best stretch of each alignment.

    windows is (alignments, 4), are_ends (alignments, 2), and bodies (alignments, 2) the oligos'
    stretches between the primers. Fill spans and unclipped (alignments, 7), and scores
    (alignments,) with what the best stretch scores between the primers.
    """
    letter = run = 0
    for number in range(len(scores)):
        in_oligo, in_read = windows[number, OLIGO_FIRST], windows[number, READ_FIRST]
        start = whole_start = in_oligo, in_read, run
        body_first, body_stop = bodies[number, 0], bodies[number, 1]
        score, best = CLIP.end_bonus * cost * are_ends[number, 0], 0.0
        body_score, edits, all_edits = 0.0, 0, 0
        while cigars[letter] != _END:
            length = 0
            while cigars[letter] <= _NINE:
                length, letter = 10 * length + cigars[letter] - _ZERO, letter + 1
            kind, letter = _KIND_OF_LETTER[cigars[letter]], letter + 1
            runs[run, 0], runs[run, 1], run = kind, length, run + 1
            if kind == MATCH:
                inside = min(in_oligo + length, body_stop) - max(in_oligo, body_first)
                score, body_score = score + length, body_score + max(inside, 0)
            else:
                score -= cost + (length - 1) * (cost if kind == MISMATCH else CLIP.longer_gap_cost)
                body_score -= length * (body_first <= in_oligo < body_stop)
                edits, all_edits = edits + length, all_edits + length
            in_oligo += length * (kind != INSERTION)
            in_read += length * (kind != DELETION)
            bonus = CLIP.end_bonus * cost * (are_ends[number, 1] and cigars[letter] == _END)
            if score + bonus > best:
                best, scores[number] = score + bonus, body_score
                _write_span(start, (in_oligo, in_read, run), edits, spans[number])
            if score < 0:
                start, score, body_score, edits = (in_oligo, in_read, run), 0.0, 0.0, 0
        _write_span(whole_start, (in_oligo, in_read, run), all_edits, unclipped[number])
        letter += 1


@inlined
def _write_span(
    start: tuple[int, int, int], stop: tuple[int, int, int], edits: int, span: Integers
) -> None:
    span[OLIGO_FIRST], span[READ_FIRST], span[RUN_FIRST] = start
    span[OLIGO_STOP], span[READ_STOP], span[RUN_STOP] = stop
    span[EDITS] = edits
