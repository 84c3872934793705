"""Whether pieces are of format 1: its markers recur at one distance, wherever a piece starts."""

import math

import numpy as np

from mdcdna.formats.mdc.specs import MARKER, SPECS
from mdcdna.numeric.bases import reverse_complement, to_bases
from mdcdna.reads.pieces.index import END, Pieces

_PERIODS = sorted({spec.inner.segment_length for spec in SPECS})
_SIGMAS = 7  # there are about 25 periods, and primers and repeats are not random
_LEAST_EXCESS = 1.25  # times chance. Markers give from 2 to 10, less where other DNA is mixed in.
_AS_STRONG = 0.7  # as the strongest period: multiples of the true one are as strong


def marker_period(pieces: Pieces) -> tuple[int, float] | None:
    """The distance between markers, if the pieces show one, and about how many bases lie so."""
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
            _LEAST_EXCESS * expected, expected + _SIGMAS * math.sqrt(expected)
        ):
            excess[period] = rates[period] - chance
    strong = [period for period in excess if excess[period] >= _AS_STRONG * max(excess.values())]
    if not strong:
        return None
    period = min(strong)
    return period, float(excess[period] * pairs[period] * period)
