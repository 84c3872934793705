"""A quick score of how much each read looks like the watermark, from exact stretches of it."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.descriptor.tape import TAPE, UNIQUE_BITS, WATERMARK
from mdcdna.formats.coupled.thresholds import TAPE_MATCH
from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import Bases, Integers, Reads

_BAND = 16  # diagonals; a seed counts for two bands, so that indels do not part it from the next
_BANDS = 2 * TAPE // _BAND  # on both strands
_LAST_BITS = (1 << UNIQUE_BITS) - 1


class Seeds(NamedTuple):
    scores: Integers  # per read, about in bits
    ends: Integers  # where in the read its best chain of seeds ends
    bands: Integers  # and about where on the tape the read starts, on either strand


@cache
def _columns() -> Integers:
    """Return where each stretch ends on the tape, plus TAPE on its other strand, or else -1."""
    columns = np.full(1 << UNIQUE_BITS, -1)
    back = np.arange(UNIQUE_BITS)
    for strand, bits in enumerate((WATERMARK, WATERMARK[::-1])):
        stretches = bits[np.arange(TAPE)[:, None] - back] @ (1 << back)
        columns[stretches] = strand * TAPE + np.arange(TAPE)
    return columns


def find_seeds(reads: Reads) -> Seeds:
    seeds = Seeds(*np.zeros((3, reads.size), np.int64))
    hits = np.zeros((2, reads.lengths.max(initial=0) + 1), np.int64)
    _chain_seeds(
        reads.bases, reads.starts, _columns(), hits, np.zeros((2, _BANDS), np.int64), seeds
    )
    return seeds


@kernel
def _chain_seeds(
    bases: Bases, starts: Integers, columns: Integers, hits: Integers, chains: Integers, out: Seeds
) -> None:
    """Fill the arrays (reads,) of `out`. starts is (reads + 1,), and columns (2 ** UNIQUE_BITS,).

    hits (2, longest + 1) is scratch for place and column, and chains (2, _BANDS) for score and last
    place.
    """
    for number in range(len(starts) - 1):
        read, stretch, found = bases[starts[number] : starts[number + 1]], 0, 0
        for place in range(len(read)):
            stretch = ((stretch << 1) | ((read[place] ^ (read[place] >> 1)) & 1)) & _LAST_BITS
            column = columns[np.uint64(stretch)]
            hits[0, np.uint64(found)], hits[1, np.uint64(found)] = place, column
            found += (column >= 0) & (place >= UNIQUE_BITS - 1)
        for band in range(_BANDS):
            chains[0, band] = chains[1, band] = 0
        best = 0
        for hit in range(found):
            place, column = hits[0, hit], hits[1, hit]
            for shift in (0, _BAND):
                band = ((column & TAPE) | ((column - place + shift) & (TAPE - 1))) // _BAND
                gap = place - chains[1, band]
                gain = min(gap, TAPE_MATCH.seed_bits)
                score = max(chains[0, band] - gap // TAPE_MATCH.fading_bases, 0) + gain
                chains[0, band], chains[1, band] = score, place
                if score > best:
                    best, out.ends[number], out.bands[number] = score, place, band
        out.scores[number] = best
