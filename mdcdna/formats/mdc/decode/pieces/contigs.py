"""Decode contigs. The checks fill a contig's gaps, correct it and confirm it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.joint.decoder import NARROW, STANDARD
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.decode.pieces.frames import (
    FLANK,
    as_reads,
    find_frames,
    frames_of_pieces,
    in_frame,
)
from mdcdna.formats.mdc.header import target_syndrome
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.formats.mdc.thresholds import CONFIDENCE, PASSES, PIECES
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Flags, Integers
from mdcdna.reads.pieces.contigs import Contigs
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.thresholds import OVERLAPS

_ALONE = Effort(
    NARROW, PASSES.quick_iterations, rounds=PIECES.rounds_alone, listed=PIECES.listed_codewords
)
_TOGETHER = Effort(
    STANDARD, PASSES.quick_iterations, rounds=PIECES.rounds_together, listed=PIECES.listed_codewords
)
_QUICK = Effort(NARROW, PASSES.quick_iterations, rounds=0)


class Attempts(NamedTuple):
    """One entry for each frame of each contig."""

    contigs: Integers
    framed: Bases  # (frames, FLANK + body + FLANK)
    words: Bases  # (frames, n)
    confidence: Doubles

    def best(self) -> Integers:
        """Return the likeliest entry of each contig."""
        order = np.lexsort((-self.confidence, self.contigs))
        return order[np.diff(self.contigs[order], prepend=-1) != 0]


@dataclass(frozen=True)
class ContigDecoder:
    spec: CodeSpec
    channel: EditChannel
    flanks: Bases
    is_quick: bool = False  # whether only the contigs that decode with ease matter

    def decode(self, contigs: Contigs, pieces: Pieces) -> Attempts:
        """Decode each contig as it stands, then as one read, then from its pieces, until sure."""
        spec, inner = self.spec, self.spec.inner
        frames = find_frames(contigs.sequences, inner, self.flanks)
        framed = in_frame(contigs.sequences, frames, range(-FLANK, spec.body + FLANK))
        bodies = framed[:, FLANK:-FLANK]
        symbols = bodies[:, inner.data_positions]
        unknown = (symbols == UNKNOWN).sum(axis=1)
        words = (symbols & 3).astype(np.uint8)
        syndromes = LdpcCode.build(spec.n, spec.k).syndrome(words)
        is_word = (unknown == 0) & (syndromes == target_syndrome(spec)).all(axis=1)
        found = Attempts(frames.contigs, framed, words, np.where(is_word, CONFIDENCE.certain, 0.0))
        is_fillable = unknown <= spec.n - spec.k - PIECES.spare_checks
        is_accurate = self.channel.rate <= OVERLAPS.noisy_rate
        if is_accurate:
            pending = _pending(found, is_fillable)
            _improve(found, pending, *self.decode_bodies(bodies[pending]))
            if self.is_quick:
                return found
        uncovered = np.maximum(frames.columns, 0)
        uncovered += np.maximum(
            spec.body - frames.columns - contigs.sequences.lengths[frames.contigs], 0
        )
        pending = _pending(
            found, uncovered * spec.n < (spec.n - spec.k - PIECES.spare_checks) * spec.body
        )
        placed, starts = frames_of_pieces(
            contigs.sequences,
            pieces,
            contigs.assignments,
            frames.take(pending),
            PIECES.aligned_pieces,
        )
        groups = Groups(as_reads(in_frame(pieces, placed, range(spec.body))), starts)
        several = np.flatnonzero(groups.sizes >= (2 if is_accurate else 1))  # one was tried above
        _improve(found, pending[several], *self._decode(groups.take(several), _TOGETHER))
        return found

    def decode_bodies(self, bodies: Bases) -> tuple[Bases, Doubles]:
        """Decode each body as one read, and return the words and their confidence."""
        return self._decode(Groups(as_reads(bodies), np.arange(len(bodies) + 1)), _ALONE)

    def _decode(self, groups: Groups, effort: Effort) -> tuple[Bases, Doubles]:
        spec, effort = self.spec, _QUICK if self.is_quick else effort
        if not len(groups.sizes):
            return np.zeros((0, spec.n), np.uint8), np.zeros(0)
        decoder = InnerDecoder(spec.inner, self.channel, slack=PIECES.framing_slack)
        found = decode(
            decoder, LdpcCode.build(spec.n, spec.k), target_syndrome(spec), groups, effort
        )
        return found.words, found.confidence


def _pending(found: Attempts, among: Flags) -> Integers:
    """Return the entries `among` these whose contig has no sure word yet."""
    settled = found.contigs[found.confidence >= CONFIDENCE.sure]
    return np.flatnonzero(among & ~np.isin(found.contigs, settled))


def _improve(found: Attempts, entries: Integers, words: Bases, confidence: Doubles) -> None:
    better = confidence > found.confidence[entries]
    found.words[entries[better]], found.confidence[entries[better]] = (
        words[better],
        confidence[better],
    )
