"""Whether a run holds pieces, and how to cut them out of its reads."""

from typing import Any, NamedTuple

import numpy as np

from mdcdna.numeric.bases import Flags, Integers
from mdcdna.reads.pieces.fixed import SHORTEST_PIECE, FixedSequences, cut_fixed, learn_fixed
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.pieces.inserts import ReadInserts, ReadThrough, inserts_of, learn_read_through
from mdcdna.reads.trim.overlap import Molecules

LEAST_SHARE = 0.1  # of the reads. A nanopore run of intact DNA has about half as many cut ones.

GLANCED_AT = 1000  # molecules
_LEARNED_FROM = 5000
_LONG_QUANTILE = 0.8
_SHORT = 0.8  # times the length at that quantile
_LEAST_SPREAD = 8  # bases between the quartiles of the short inserts: less is a shorter pool


class CutPieces(NamedTuple):
    pieces: Pieces
    origins: Integers  # the molecule of each
    at_primer: Flags  # (pieces, 2)
    spans: Integers  # with primers and tails, or 0 where an end of the insert was not read

    def take(self, numbers: Integers) -> "CutPieces":
        pieces = self.pieces.take(numbers)
        return CutPieces(
            pieces, self.origins[numbers], self.at_primer[numbers], self.spans[numbers]
        )


class PieceLibrary(NamedTuple):
    """What surrounds the pieces in a run's reads."""

    read_through: ReadThrough | None
    fixed: FixedSequences

    def cut(self, molecules: Molecules, flank: int) -> CutPieces:
        """Each piece keeps `flank` bases of a primer."""
        inserts = inserts_of(molecules, self.read_through)
        pieces, numbers, at_primer, spans = cut_fixed(inserts.pieces, self.fixed, flank)
        return CutPieces(
            pieces, inserts.origins[numbers], at_primer, spans * inserts.measured[numbers]
        )

    @classmethod
    def from_json(cls, saved: Any) -> "PieceLibrary":
        read_through, (primers, adapters) = saved
        fixed = FixedSequences(tuple(primers), tuple(adapters))
        return cls(ReadThrough(*read_through) if read_through else None, fixed)


def _spread_over(molecules: Molecules, most: int) -> Molecules:
    return molecules.take(np.arange(0, molecules.size, -(-molecules.size // most) or 1))


def _are_short(inserts: ReadInserts) -> Flags:
    lengths = inserts.pieces.lengths
    usable = inserts.measured & (lengths >= SHORTEST_PIECE)
    whole = np.bincount(inserts.origins, lengths)[inserts.origins]
    long = np.quantile(whole[usable | ~inserts.measured], _LONG_QUANTILE) if usable.any() else 0
    return usable & (lengths < _SHORT * long)


def short_inserts(molecules: Molecules) -> Pieces | None:
    """Those of a sample, if they are many and of all lengths, as pieces are. This costs little.

    Other DNA may be so too: it is for a format to see whether they are its own.
    """
    glanced = _spread_over(molecules, GLANCED_AT)
    read_through = learn_read_through(glanced)
    inserts = inserts_of(glanced, read_through)
    lengths = inserts.pieces.lengths[_are_short(inserts)]
    if len(lengths) <= LEAST_SHARE * glanced.size:
        return None
    if np.diff(np.quantile(lengths, [0.25, 0.75]))[0] < _LEAST_SPREAD:
        return None
    inserts = inserts_of(molecules, read_through)
    return inserts.pieces.take(np.flatnonzero(_are_short(inserts)))


def learn_library(molecules: Molecules) -> PieceLibrary:
    molecules = _spread_over(molecules, _LEARNED_FROM)
    read_through = learn_read_through(molecules)
    return PieceLibrary(read_through, learn_fixed(inserts_of(molecules, read_through).pieces))
