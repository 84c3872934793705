"""Whether a sample holds pieces of a pool of format 1."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mdcdna.formats.mdc.pieces.markers import marker_period
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.pieces.fixed import cut_fixed
from mdcdna.reads.pieces.library import GLANCED_AT, PieceLibrary, learn_library, short_inserts
from mdcdna.reads.trim.overlap import Molecules, join_molecules, merge_mates

MOSTLY_PIECES = 0.5  # the share of short reads, from which few reads are whole

_STUDIED = 8000  # molecules


class PieceLayout(NamedTuple):
    library: PieceLibrary
    period: int  # of the markers
    share: float  # of the sampled reads, that are clearly shorter than the longest

    @classmethod
    def from_json(cls, saved: Any) -> "PieceLayout":
        return cls(PieceLibrary.from_json(saved[0]), *saved[1:])


def find_pieces(sample: Sequence[Batch]) -> PieceLayout | None:
    """A run of whole molecules costs only a glance."""
    if not short_inserts(_some_of(sample, GLANCED_AT)):
        return None
    molecules = _some_of(sample, _STUDIED)
    short = short_inserts(molecules)
    if not short:
        return None
    # Primers repeat a marker's bases at a marker's distance as readily as anything else.
    library, share = learn_library(molecules), short.size / molecules.size
    if share >= MOSTLY_PIECES:  # then the long ones are pieces too, and hold more markers
        period = marker_period(library.cut(molecules, 0).pieces)
    else:
        period = marker_period(cut_fixed(short, library.fixed, 0).pieces)
    return PieceLayout(library, period, share) if period else None


def _some_of(sample: Sequence[Batch], most: int) -> Molecules:
    step = -(-sum(batch.size for batch in sample) // most) or 1
    return join_molecules(
        [merge_mates(each.take(np.arange(0, each.size, step))) for each in sample]
    )
