"""Marker-delimited codes: segments of data, each followed by a fixed marker."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers, to_bases


@dataclass(frozen=True)
class MarkerCode:
    """The [ñ, k̃, μ, ν] code, with μ = len(marker).

    With ñ = k̃ a segment is uncoded. With ñ = k̃ + 1 it ends in the GF(4) sum of its data.
    """

    coded: int  # ñ
    data: int  # k̃
    marker: str
    segments: int  # ν

    def __post_init__(self) -> None:
        if self.data < 1 or self.segments < 1:
            raise ValueError("an MDC needs at least one segment of at least one data symbol")
        if self.coded - self.data not in (0, 1):
            raise ValueError(
                f"a segment of {self.data} data symbols is {self.data} long uncoded or "
                f"{self.data + 1} long with its parity symbol, not {self.coded}"
            )
        if UNKNOWN in to_bases(self.marker):
            raise ValueError(f"the marker {self.marker!r} may hold only A, C, G and T")

    @property
    def has_parity(self) -> bool:
        return self.coded > self.data

    @property
    def segment_length(self) -> int:
        return self.coded + len(self.marker)

    @property
    def k(self) -> int:
        return self.data * self.segments

    @property
    def n(self) -> int:
        return self.segment_length * self.segments

    @cached_property
    def template(self) -> Bases:
        """The n bases that all codewords share, UNKNOWN elsewhere."""
        return np.tile(to_bases("N" * self.coded + self.marker), self.segments)

    @cached_property
    def data_positions(self) -> Integers:
        return np.flatnonzero(np.arange(self.n) % self.segment_length < self.data)

    @cached_property
    def parity_positions(self) -> Integers:
        if not self.has_parity:
            return np.zeros(0, np.int64)
        return np.arange(self.data, self.n, self.segment_length)

    def encode(self, symbols: Bases) -> Bases:
        """Turn symbols (..., k) into bodies (..., n)."""
        leading = symbols.shape[:-1]
        bodies = np.empty((*leading, self.n), np.uint8)
        bodies[...] = self.template
        bodies[..., self.data_positions] = symbols
        if self.has_parity:
            by_segment = symbols.reshape(*leading, self.segments, self.data)
            bodies[..., self.parity_positions] = np.bitwise_xor.reduce(by_segment, axis=-1)
        return bodies
