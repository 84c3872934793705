"""Random numbers that belong to a molecule.

A molecule is a 64-bit key, and all that happens to it is drawn from that key. So it has the same
errors and breaks each time that it is read, and no molecule has to be kept in memory.
"""

from enum import IntEnum

import numpy as np

from mdcdna.numeric.generator import draws
from mdcdna.numeric.jit import inlined
from mdcdna.numeric.sequences import Doubles, Integers, Words

# SplitMix64, as in `draws`.
_STEP = np.uint64(0x9E3779B97F4A7C15)
_FIRST_MULTIPLIER = np.uint64(0xBF58476D1CE4E5B9)
_SECOND_MULTIPLIER = np.uint64(0x94D049BB133111EB)


class Stream(IntEnum):
    """The uses of a key's random numbers, which are independent of each other."""

    SYNTHESIS = 0
    FIVE_END = 1
    THREE_END = 2
    STRANDS = 3
    BREAKS = 4
    PIECES = 5
    CLEAN_UP = 6
    DEAMINATION = 7
    TAIL = 8


def new_keys(count: int, rng: np.random.Generator) -> Words:
    return rng.integers(0, 1 << 64, count, np.uint64)


def subkeys(keys: Words, stream: Stream, numbers: Integers | None = None) -> Words:
    """Derive from each key a new one for this stream, or for the stream's item of each number."""
    keys = draws(keys.view(np.int64), np.array([stream]))
    return keys if numbers is None else draws(keys.view(np.int64), numbers)


def as_uniform(keys: Words) -> Doubles:
    return (keys >> 11).astype(np.float64) * 2.0**-53


@inlined
def uniform(key: np.uint64, number: int) -> float:
    """Return this key's draw with this number, from 0 to below 1."""
    mixed = key + np.uint64(number + 1) * _STEP
    mixed = (mixed ^ (mixed >> np.uint64(30))) * _FIRST_MULTIPLIER
    mixed = (mixed ^ (mixed >> np.uint64(27))) * _SECOND_MULTIPLIER
    return float(np.int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(11))) * 2.0**-53
