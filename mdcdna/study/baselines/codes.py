"""Marker-repeat and punctured convolutional codes, as trellises with one section a symbol."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Bases, Integers
from mdcdna.support.errors import SettingError

MOST_MEMORY = 6
_OFFSET_SEED = 0


class TrellisCode(NamedTuple):
    """A finite-state encoder that starts in state 0 and writes one or two bases a symbol."""

    next_states: Integers  # (states, 4)
    outputs: Bases  # (n, states, 4): the base at each position, given its section's edge
    starts: Integers  # (k + 1,): the first position of each section

    @property
    def k(self) -> int:
        return len(self.starts) - 1

    @property
    def n(self) -> int:
        return len(self.outputs)

    def encode(self, symbols: Bases) -> Bases:
        """Encode (..., k) symbols as (..., n) bases."""
        bodies = np.empty((*symbols.shape[:-1], self.n), np.uint8)
        states = np.zeros(symbols.shape[:-1], np.int64)
        for section in range(self.k):
            for position in range(self.starts[section], self.starts[section + 1]):
                bodies[..., position] = self.outputs[position, states, symbols[..., section]]
            states = self.next_states[states, symbols[..., section]]
        return bodies


def marker_repeat(n: int, k: int) -> TrellisCode:
    """Build the code that writes each symbol as it is, and n - k evenly spaced ones twice."""
    starts = _section_starts(n, k)
    outputs = np.tile(np.arange(4, dtype=np.uint8), (n, 1, 1))
    return TrellisCode(np.zeros((1, 4), np.int64), outputs, starts)


def convolutional(n: int, k: int, generators: tuple[int, int] = (0o5, 0o7)) -> TrellisCode:
    """Build a binary code of rate 1/2 whose two output bits make a base, so a symbol gives two.

    Puncturing drops the second base of all but n - k symbols. A pseudo-random offset is added,
    without which a shifted codeword would pass for another codeword. A generator's highest bit taps
    the newest input.
    """
    memory = max(generators).bit_length() - 1
    if not 1 <= memory <= MOST_MEMORY or min(generators) < 1:
        raise SettingError(f"generators must be positive, with a memory of 1 to {MOST_MEMORY} bits")
    states, symbols = np.indices((2**memory, 4))
    bases = []
    for bit in (symbols >> 1, symbols & 1):
        register = (bit << memory) | states
        high, low = (np.bitwise_count(register & taps) & 1 for taps in generators)
        bases.append(2 * high + low)
        states = register >> 1
    starts = _section_starts(n, k)
    outputs = np.array([base for length in np.diff(starts) for base in bases[:length]], np.uint8)
    offsets = np.random.default_rng(_OFFSET_SEED).integers(0, 4, (n, 1, 1), np.uint8)
    return TrellisCode(states, outputs ^ offsets, starts)


def _section_starts(n: int, k: int) -> Integers:
    """Return where each section starts. Those of two bases, the last among them, lie evenly."""
    if not 1 <= k <= n <= 2 * k:
        raise SettingError(f"this kind of code needs k <= n <= 2k, but n is {n} and k is {k}")
    return np.arange(k + 1) * n // k
