"""Cut the pieces out of what is left of a run's reads."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Flags, Integers
from mdcdna.reads.pieces.fixed import FixedSequences, cut_fixed, sort_heads
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.pieces.inserts import ReadThrough, inserts_of, learn_read_through
from mdcdna.reads.trim.overlap import Fragments

STUDIED = 3000  # fragments


class CutPieces(NamedTuple):
    pieces: Pieces
    origins: Integers  # the fragment of each
    at_primer: Flags  # (pieces, 2)
    spans: Integers  # with primers and tails, or 0 where an end of the insert was not read


class PieceCutter(NamedTuple):
    """What surrounds the pieces in a run's reads."""

    read_through: ReadThrough | None = None
    fixed: FixedSequences = FixedSequences((), ())

    def cut(self, fragments: Fragments, flank: int) -> CutPieces:
        """Each piece keeps `flank` bases of a primer."""
        inserts = inserts_of(fragments, self.read_through)
        pieces, numbers, at_primer, spans = cut_fixed(inserts.pieces, self.fixed, flank)
        return CutPieces(
            pieces, inserts.origins[numbers], at_primer, spans * inserts.measured[numbers]
        )

    @classmethod
    def of(cls, heads: Sequence[str], fragments: Fragments) -> "PieceCutter":
        """For fragments like these, of a library with these heads."""
        fragments = fragments.take(np.flatnonzero(fragments.reads.lengths)[:STUDIED])
        if not fragments.size:
            return cls()
        read_through = learn_read_through(fragments)
        return cls(read_through, sort_heads(heads, inserts_of(fragments, read_through).pieces))
