"""Whether what is left of some reads holds pieces of a pool of format 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.formats.mdc.pieces.markers import marker_period
from mdcdna.formats.mdc.probe.sieve import close_marker_odds
from mdcdna.numeric.bases import UNKNOWN, Flags, Reads
from mdcdna.reads.pieces.cutter import PieceCutter
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.trim.overlap import Molecules

CLOSE_MARKERS = 10  # bases apart. Others are too far apart to judge one piece by.

_LEAST_SPREAD = 8  # bases between the quartiles of their lengths: less is a read's fixed length


class MarkedPieces(NamedTuple):
    period: int  # of the markers
    bases: float  # in the pieces that are the pool's
    share: float  # of all bases in pieces


def find_pieces(leftovers: Molecules, heads: Sequence[str]) -> MarkedPieces | None:
    """They show markers at one distance, and come in all lengths."""
    distinct = leftovers.take(np.flatnonzero(RepeatFilter().passes(leftovers.reads)))
    # Primers repeat a marker's bases at a marker's distance as readily as anything else.
    cut = PieceCutter.of(heads, leftovers).cut(distinct, 0)
    if not cut.pieces.size or not (found := marker_period(cut.pieces)):
        return None
    period, bases = found
    is_own = show_markers(cut.pieces) if period == CLOSE_MARKERS else cut.spans >= 0
    spans = cut.spans[is_own & (cut.spans > 0)]
    if not len(spans) or np.diff(np.quantile(spans, [0.25, 0.75]))[0] < _LEAST_SPREAD:
        return None
    return MarkedPieces(period, bases, min(bases / cut.pieces.lengths.sum(), 1.0))


def show_markers(pieces: Pieces) -> Flags:
    """Whether each has close markers."""
    bases = np.minimum(pieces.symbols, UNKNOWN)
    reads = Reads(bases, bases, np.array(pieces.starts), np.zeros(pieces.size, np.bool_))
    return close_marker_odds(reads) > 0
