"""Bodies at four bases to a byte, since a large pool's are all held at once."""

import numpy as np

from mdcdna.numeric.bases import Bases, Bytes

_SHIFTS = np.array([6, 4, 2, 0], np.uint8)
_BASES_OF_BYTE = (np.arange(256)[:, None] >> _SHIFTS & 3).astype(np.uint8)


def pack(bodies: Bases) -> Bytes:
    padded = np.pad(bodies, ((0, 0), (0, -bodies.shape[1] % 4)))
    return np.bitwise_or.reduce([padded[:, at::4] << shift for at, shift in enumerate(_SHIFTS)])


def unpack(packed: Bytes, body: int) -> Bases:
    return _BASES_OF_BYTE[packed].reshape(len(packed), 4 * packed.shape[1])[:, :body]
