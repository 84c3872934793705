"""Cut the pieces out of what is left of a run's reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import Flags, Integers
from mdcdna.reads.pieces.fixed import FixedSequences, cut_fixed, sort_heads
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.pieces.inserts import ReadThrough, inserts_of, learn_read_through
from mdcdna.reads.trim.overlap import Molecules

STUDIED = 3000  # molecules


class CutPieces(NamedTuple):
    pieces: Pieces
    origins: Integers  # the molecule of each
    at_primer: Flags  # (pieces, 2)
    spans: Integers  # with primers and tails, or 0 where an end of the insert was not read


class PieceCutter(NamedTuple):
    """What surrounds the pieces in a run's reads."""

    read_through: ReadThrough | None = None
    fixed: FixedSequences = FixedSequences((), ())

    def cut(self, molecules: Molecules, flank: int) -> CutPieces:
        """Each piece keeps `flank` bases of a primer."""
        inserts = inserts_of(molecules, self.read_through)
        pieces, numbers, at_primer, spans = cut_fixed(inserts.pieces, self.fixed, flank)
        return CutPieces(
            pieces, inserts.origins[numbers], at_primer, spans * inserts.measured[numbers]
        )

    @classmethod
    def of(cls, heads: Sequence[str], molecules: Molecules) -> "PieceCutter":
        """For molecules like these, of a library with these heads."""
        molecules = molecules.take(np.flatnonzero(molecules.reads.lengths)[:STUDIED])
        if not molecules.size:
            return cls()
        read_through = learn_read_through(molecules)
        return cls(read_through, sort_heads(heads, inserts_of(molecules, read_through).pieces))
