"""Contigs to codewords. The checks fill a contig's gaps, mend it and vouch for it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.joint.decoder import NARROW, STANDARD
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.decode.clusters.first_pass import SURE
from mdcdna.formats.mdc.decode.pieces.frames import (
    FLANK,
    as_reads,
    find_frames,
    frames_of_pieces,
    in_frame,
)
from mdcdna.formats.mdc.header import target_syndrome
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Flags, Integers
from mdcdna.reads.pieces.contigs import Contigs
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.thresholds import OVERLAPS

_CERTAIN = 1 - 1e-6
_SLACK = 0.1  # the weight of each base by which a piece was framed wrongly
_SPARE_CHECKS = 2  # that must be left once the gaps are filled
_MOST_PIECES = 16  # of one contig, that are aligned together
_ALONE = Effort(NARROW, iterations=12, rounds=1, listed=4)
_TOGETHER = Effort(STANDARD, iterations=12, rounds=2, listed=4)
_IN_HASTE = Effort(NARROW, iterations=12, rounds=0)


class Attempts(NamedTuple):
    """One entry for each frame of each contig."""

    contigs: Integers
    framed: Bases  # (frames, FLANK + body + FLANK)
    words: Bases  # (frames, n)
    confidence: Doubles

    def best(self) -> Integers:
        """The likeliest entry of each contig."""
        order = np.lexsort((-self.confidence, self.contigs))
        return order[np.diff(self.contigs[order], prepend=-1) != 0]


@dataclass(frozen=True)
class ContigDecoder:
    spec: CodeSpec
    channel: EditChannel
    flanks: Bases
    hurries: bool = False  # whether only the contigs that decode with ease matter

    def decode(self, contigs: Contigs, pieces: Pieces) -> Attempts:
        """As it stands, then as one read, then from its pieces: the first that settles it."""
        spec, inner = self.spec, self.spec.inner
        frames = find_frames(contigs.sequences, inner, self.flanks)
        framed = in_frame(contigs.sequences, frames, range(-FLANK, spec.body + FLANK))
        bodies = framed[:, FLANK:-FLANK]
        symbols = bodies[:, inner.data_positions]
        unknown = (symbols == UNKNOWN).sum(axis=1)
        words = (symbols & 3).astype(np.uint8)
        syndromes = LdpcCode.build(spec.n, spec.k).syndrome(words)
        is_word = (unknown == 0) & (syndromes == target_syndrome(spec)).all(axis=1)
        found = Attempts(frames.contigs, framed, words, is_word * _CERTAIN)
        is_fillable = unknown <= spec.n - spec.k - _SPARE_CHECKS
        if self.channel.rate <= OVERLAPS.noisy_rate:
            pending = _pending(found, is_fillable)
            _improve(found, pending, *self.decode_bodies(bodies[pending]))
            if self.hurries:
                return found
        ends = np.maximum(frames.columns, 0)
        ends += np.maximum(
            spec.body - frames.columns - contigs.sequences.lengths[frames.contigs], 0
        )
        pending = _pending(found, ends * spec.n < (spec.n - spec.k - _SPARE_CHECKS) * spec.body)
        placed, starts = frames_of_pieces(
            contigs.sequences, pieces, contigs.assignments, frames.take(pending), _MOST_PIECES
        )
        groups = Groups(as_reads(in_frame(pieces, placed, range(spec.body))), starts)
        several = np.flatnonzero(groups.sizes > (self.channel.rate <= OVERLAPS.noisy_rate))
        _improve(found, pending[several], *self._decode(groups.take(several), _TOGETHER))
        return found

    def decode_bodies(self, bodies: Bases) -> tuple[Bases, Doubles]:
        """Each as one read."""
        return self._decode(Groups(as_reads(bodies), np.arange(len(bodies) + 1)), _ALONE)

    def _decode(self, groups: Groups, effort: Effort) -> tuple[Bases, Doubles]:
        spec, effort = self.spec, _IN_HASTE if self.hurries else effort
        if not len(groups.sizes):
            return np.zeros((0, spec.n), np.uint8), np.zeros(0)
        decoder = InnerDecoder(spec.inner, self.channel, slack=_SLACK)
        found = decode(
            decoder, LdpcCode.build(spec.n, spec.k), target_syndrome(spec), groups, effort
        )
        return found.words, found.confidence


def _pending(found: Attempts, among: Flags) -> Integers:
    settled = found.contigs[found.confidence >= SURE]
    return np.flatnonzero(among & ~np.isin(found.contigs, settled))


def _improve(found: Attempts, entries: Integers, words: Bases, confidence: Doubles) -> None:
    better = confidence > found.confidence[entries]
    found.words[entries[better]], found.confidence[entries[better]] = (
        words[better],
        confidence[better],
    )
