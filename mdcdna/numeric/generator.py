"""SplitMix64, the one source of randomness in the stored format."""

import numpy as np

from mdcdna.numeric.sequences import Integers, Words

STEP = 0x9E3779B97F4A7C15
MULTIPLIERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
_MASK = (1 << 64) - 1


class Generator:
    def __init__(self, seed: int) -> None:
        self._state = seed

    def draw(self) -> int:
        self._state = mixed = (self._state + STEP) & _MASK
        mixed = (mixed ^ mixed >> 30) * MULTIPLIERS[0] & _MASK
        mixed = (mixed ^ mixed >> 27) * MULTIPLIERS[1] & _MASK
        return mixed ^ mixed >> 31

    def below(self, bound: int) -> int:
        return self.draw() % bound


def draws(seeds: Integers | int, numbers: Integers) -> Words:
    """The draws with these numbers, from 0, of each seed's generator. The two broadcast."""
    mixed = np.asarray(seeds, np.uint64) + (numbers.astype(np.uint64) + 1) * np.uint64(STEP)
    mixed = (mixed ^ mixed >> 30) * np.uint64(MULTIPLIERS[0])
    mixed = (mixed ^ mixed >> 27) * np.uint64(MULTIPLIERS[1])
    return (mixed ^ mixed >> 31).astype(np.uint64, copy=False)
