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
    # Primers repeat a marker's bases at a marker's distance as readily as anything else.
    cut = PieceCutter.of(heads, leftovers).cut(leftovers, 0)
    distinct = np.flatnonzero(RepeatFilter().passes(_as_reads(cut.pieces)))
    pieces, spans = cut.pieces.take(distinct), cut.spans[distinct]
    if not pieces.size or not (found := marker_period(pieces)):
        return None
    period, bases = found
    spans = spans[(show_markers(pieces) | (period != CLOSE_MARKERS)) & (spans > 0)]
    if not len(spans) or np.diff(np.quantile(spans, [0.25, 0.75]))[0] < _LEAST_SPREAD:
        return None
    return MarkedPieces(period, bases, min(bases / pieces.lengths.sum(), 1.0))


def show_markers(pieces: Pieces) -> Flags:
    """Whether each has close markers."""
    return close_marker_odds(_as_reads(pieces)) > 0


def _as_reads(pieces: Pieces) -> Reads:
    bases = np.minimum(pieces.symbols, UNKNOWN)
    return Reads(bases, bases, np.array(pieces.starts), np.zeros(pieces.size, np.bool_))
