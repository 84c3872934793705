"""The paper's scheme for one oligo: an LDPC code inside a marker-delimited code."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mdcdna.codes.channel import Channel, average_of
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.consensus import checked_reads, normalized
from mdcdna.codes.joint.decoder import cluster_posteriors
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.codes.segments.decoder import posteriors as segment_posteriors
from mdcdna.formats.mdc.specs import DEFAULT_BODY, MARKER, spec_for
from mdcdna.numeric.sequences import Bases, Doubles, to_text


@dataclass(frozen=True, eq=False)
class DecodedMessage:
    message: Bases
    """The best guess, k symbols in 0..3."""
    confidence: float
    """The chance, from 0 to 1, that the guess is right if the channel is."""


class OligoCode:
    """Make one with `from_profile` or `from_parameters`."""

    def __init__(self, inner: MarkerCode, ldpc: LdpcCode) -> None:
        if inner.k != ldpc.n:
            raise ValueError(f"the MDC takes {inner.k} symbols, but LDPC words have {ldpc.n}")
        self._inner, self._ldpc = inner, ldpc
        self._syndrome = np.zeros(ldpc.n - ldpc.k, np.uint8)

    @classmethod
    def from_profile(cls, name: str, body: int = DEFAULT_BODY) -> "OligoCode":
        """Return the code of a pool profile, with no header or primers, and the zero syndrome."""
        spec = spec_for(name, body)
        return cls(spec.inner, LdpcCode.build(spec.n, spec.k))

    @classmethod
    def from_parameters(cls, mdc: Sequence[int], k: int, marker: str = MARKER) -> "OligoCode":
        """Return the MDC [ñ, k̃, μ, ν] around an LDPC code of k message symbols.

        ñ is k̃ or k̃ + 1.
        """
        coded, data, marker_length, segments = mdc
        if marker_length != len(marker):
            raise ValueError(f"μ is {marker_length}, but the marker is {marker!r}")
        inner = MarkerCode(coded, data, marker, segments)
        return cls(inner, LdpcCode.build(inner.k, k))

    @property
    def k(self) -> int:
        """Symbols in a message."""
        return self._ldpc.k

    @property
    def n(self) -> int:
        """Bases in a body."""
        return self._inner.n

    def __repr__(self) -> str:
        return f"<OligoCode [{self.n},{self.k}]: LDPC [{self._ldpc.n},{self.k}] in {self._inner}>"

    def encode(self, message: ArrayLike) -> str:
        symbols = np.asarray(list(message) if isinstance(message, bytes) else message)
        if symbols.shape != (self.k,) or not np.isin(symbols, range(4)).all():
            raise ValueError(f"a message is {self.k} symbols, each 0, 1, 2 or 3")
        word = self._ldpc.encode(symbols.astype(np.uint8), self._syndrome)
        return to_text(self._inner.encode(word))

    def posteriors(self, reads: Sequence[str], channel: Channel, method: str = "joint") -> Doubles:
        """Return the chance of each value of each LDPC symbol, from the inner decoder alone."""
        packed = checked_reads(reads)
        if method == "joint":
            return normalized(cluster_posteriors(packed, self._inner, channel))
        whole = np.array([0, packed.size])
        InnerDecoder(self._inner, channel, method)  # refuses a method that does not fit
        return normalized(segment_posteriors(packed, whole, self._inner, average_of(channel))[0])

    def decode(
        self, reads: Sequence[str], channel: Channel, method: str = "joint"
    ) -> DecodedMessage:
        packed = checked_reads(reads)
        groups = Groups(packed, np.array([0, packed.size]))
        decoder = InnerDecoder(self._inner, channel, method)
        found = decode(decoder, self._ldpc, self._syndrome, groups, Effort())
        return DecodedMessage(found.words[0, : self.k], float(found.confidence[0]))
