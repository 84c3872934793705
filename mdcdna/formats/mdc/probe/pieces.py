"""Find pieces of a pool of format 1 among the leftovers of some reads.

Its markers recur at one distance, wherever a piece starts.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.formats.mdc.probe.sieve import close_marker_odds
from mdcdna.formats.mdc.specs import MARKER, SPECS
from mdcdna.formats.mdc.thresholds import PIECES
from mdcdna.numeric.sequences import UNKNOWN, Flags, Reads, reverse_complement, to_bases
from mdcdna.reads.pieces.cutter import PieceCutter
from mdcdna.reads.pieces.index import END, Pieces
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.trim.overlap import Fragments

CLOSE_MARKERS = 10  # their period. Those of `dense` are too far apart to judge one piece by.


_PERIODS = sorted({spec.inner.segment_length for spec in SPECS})


class MarkedPieces(NamedTuple):
    period: int  # of the markers
    bases: float  # in the pieces that are the pool's
    share: float  # of all bases in pieces


def find_pieces(leftovers: Fragments, heads: Sequence[str]) -> MarkedPieces | None:
    """Describe the pieces, if they show markers at one period and come in many lengths."""
    # Primers repeat a marker's bases at a marker's distance as readily as anything else.
    cut = PieceCutter.of(heads, leftovers).cut(leftovers, 0)
    distinct = np.flatnonzero(RepeatFilter().passes(_as_reads(cut.pieces)))
    pieces, spans = cut.pieces.take(distinct), cut.spans[distinct]
    if not pieces.size or not (found := marker_period(pieces)):
        return None
    period, bases = found
    spans = spans[(have_close_markers(pieces) | (period != CLOSE_MARKERS)) & (spans > 0)]
    if not len(spans) or np.diff(np.quantile(spans, [0.25, 0.75]))[0] < PIECES.least_spread:
        return None
    return MarkedPieces(period, bases, min(bases / pieces.lengths.sum(), 1.0))


def have_close_markers(pieces: Pieces) -> Flags:
    """Say of each piece whether it has close markers."""
    return close_marker_odds(_as_reads(pieces)) > 0


def _as_reads(pieces: Pieces) -> Reads:
    bases = np.minimum(pieces.symbols, UNKNOWN)
    return Reads(bases, bases, np.array(pieces.starts), np.zeros(pieces.size, np.bool_))


def marker_period(pieces: Pieces) -> tuple[int, float] | None:
    """Return the period of the markers, if any, and about how many bases of pieces show it."""
    symbols, marker = pieces.symbols, to_bases(MARKER)
    owners = np.cumsum(symbols == END)
    pairs, recurring = np.zeros((2, _PERIODS[-1] + 4))
    for strand in (marker, reverse_complement(marker)):
        is_marker = (symbols[:-1] == strand[0]) & (symbols[1:] == strand[1])
        places = np.flatnonzero(is_marker)
        for period in range(_PERIODS[0] - 3, len(pairs)):
            later = np.minimum(places + period, len(is_marker) - 1)
            pairs[period] += (within := owners[later + 1] == owners[places]).sum()
            recurring[period] += (within & is_marker[later]).sum()
    rates = recurring / np.maximum(pairs, 1)
    excess = {}
    for period in _PERIODS:
        chance = max(rates[[period - 3, period - 2, period + 2, period + 3]].max(), 1 / 16)
        expected = chance * pairs[period]
        if recurring[period] > max(
            PIECES.least_excess * expected,
            expected + PIECES.excess_deviations * math.sqrt(expected),
        ):
            excess[period] = rates[period] - chance
    strong = [
        period for period in excess if excess[period] >= PIECES.strong_share * max(excess.values())
    ]
    if not strong:
        return None
    period = min(strong)
    return period, float(excess[period] * pairs[period] * period)
