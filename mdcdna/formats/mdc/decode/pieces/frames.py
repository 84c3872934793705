"""Find where in an oligo a contig lies, and on which strand, from its markers and primers."""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.marker_code import MarkerCode
from mdcdna.formats.mdc.thresholds import PIECES
from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import (
    COMPLEMENT,
    NO_QUALITY,
    UNKNOWN,
    Bases,
    Flags,
    Floats,
    Integers,
    Reads,
    starts_of,
)
from mdcdna.reads.pieces.assign import Assignments
from mdcdna.reads.pieces.index import Pieces, oriented

FLANK = 8  # bases of a primer that a piece keeps. More would make unrelated pieces overlap.


class Frames(NamedTuple):
    contigs: Integers
    steps: Integers  # -1 where the contig is of the other strand
    columns: Integers  # in the body, of the contig's first base in the body's direction

    def take(self, which: Integers | Flags) -> "Frames":
        return Frames(self.contigs[which], self.steps[which], self.columns[which])


def no_flanks() -> Bases:
    """Return the bases (2, FLANK) before a body and after it, all unknown."""
    return np.full((2, FLANK), UNKNOWN, np.uint8)


def find_frames(contigs: Pieces, inner: MarkerCode, flanks: Bases) -> Frames:
    """Return each contig's best frame, and those nearly as good."""
    template = np.concatenate([flanks[0], inner.template, flanks[1]])
    known, offsets = np.flatnonzero(template != UNKNOWN), 2 * len(template)
    scores = np.empty((contigs.size, 2 * offsets), np.float32)
    _score_frames(contigs, template, known, scores.reshape(contigs.size, 2, offsets))
    best = np.argpartition(-scores, PIECES.most_frames, axis=1)[:, : PIECES.most_frames]
    top = np.take_along_axis(scores, best, axis=1)
    numbers, ranks = np.nonzero(
        (top >= top.max(axis=1)[:, None] - PIECES.rival_log_odds) & (top > 0)
    )
    strands, places = np.divmod(best[numbers, ranks], offsets)
    return Frames(numbers, 1 - 2 * strands, places - len(template) - FLANK)


@kernel
def _score_frames(contigs: Pieces, template: Bases, known: Integers, scores: Floats) -> None:
    """Fill scores (contigs, 2 strands, 2 * len(template)) with the log odds of each frame.

    template is (FLANK + body + FLANK,), and known (any,) lists its places that are not UNKNOWN.
    Frame i puts the contig's first base at place i - len(template) of the template.
    """
    for contig in range(len(scores)):
        length = contigs.starts[contig + 1] - 1 - contigs.starts[contig]
        for strand in range(2):
            step, origin = 1 - 2 * strand, contigs.starts[contig] + strand * (length - 1)
            for offset in range(scores.shape[2]):
                first = offset - len(template)
                before, after = max(-first, 0), max(first + length - len(template), 0)
                score = PIECES.outside_log_odds * (
                    min(before, PIECES.most_outside_bases) + min(after, PIECES.most_outside_bases)
                )
                for place in known:
                    if 0 <= place - first < length:
                        base = oriented(contigs.symbols[origin + step * (place - first)], step)
                        if base < UNKNOWN:
                            score += (
                                PIECES.match_log_odds
                                if base == template[place]
                                else PIECES.mismatch_log_odds
                            )
                scores[contig, strand, offset] = score


def in_frame(sequences: Pieces, frames: Frames, columns: range) -> Bases:
    """Return these columns (frames, columns) of each framed sequence, UNKNOWN beyond its ends."""
    lengths = sequences.lengths[frames.contigs, None]
    offsets = np.arange(columns.start, columns.stop) - frames.columns[:, None]
    backwards = frames.steps[:, None] < 0
    places = sequences.starts[frames.contigs, None] + np.where(
        backwards, lengths - 1 - offsets, offsets
    )
    bases = np.minimum(sequences.symbols.take(places, mode="clip"), UNKNOWN)
    bases = np.where(backwards, COMPLEMENT[bases], bases)
    return np.where((offsets >= 0) & (offsets < lengths), bases, UNKNOWN).astype(np.uint8)


def as_reads(bodies: Bases) -> Reads:
    qualities = np.full(bodies.size, NO_QUALITY, np.uint8)
    starts = starts_of(np.full(len(bodies), bodies.shape[1]))
    return Reads(bodies.reshape(-1).copy(), qualities, starts, np.zeros(len(bodies), np.bool_))


def frames_of_pieces(
    contigs: Pieces, pieces: Pieces, assigned: Assignments, frames: Frames, most: int
) -> tuple[Frames, Integers]:
    """Return the frames of the `most` longest pieces of each framed contig.

    The second result gives where each contig's pieces start among them.
    """
    order = np.lexsort((-pieces.lengths[assigned.pieces], assigned.sequences))
    firsts, lasts = (
        np.searchsorted(assigned.sequences, frames.contigs, s) for s in ("left", "right")
    )
    sizes = np.minimum(lasts - firsts, most)
    starts, owners = starts_of(sizes), np.repeat(np.arange(len(sizes)), sizes)
    chosen = order[np.arange(starts[-1]) + (firsts - starts[:-1])[owners]]
    numbers, columns, steps = (
        assigned.pieces[chosen],
        assigned.columns[chosen],
        frames.steps[owners],
    )
    mirrored = contigs.lengths[frames.contigs[owners]] - columns - pieces.lengths[numbers]
    columns = frames.columns[owners] + np.where(steps > 0, columns, mirrored)
    return Frames(numbers, steps * assigned.steps[chosen], columns), starts
