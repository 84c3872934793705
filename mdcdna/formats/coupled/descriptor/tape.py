"""A descriptor as bases: a cyclic tape, of which each descriptor oligo is a window.

Whether a base is G or C, or else A or T, is the same in every pool: the watermark. It sets a
descriptor apart from other DNA, and shows where on the tape any stretch of it lies. It also keeps
the GC content and the runs within the rules. Which of the two bases it is gives a bit of the word.
"""

import numpy as np

from mdcdna.formats.coupled.descriptor.code import WORD_BITS, word_of
from mdcdna.numeric.sequences import Bases, Bytes, Integers

TAPE = WORD_BITS
UNIQUE_BITS = 12  # no stretch of the watermark this long occurs twice, on either strand
WATERMARK = np.unpackbits(
    np.frombuffer(
        bytes.fromhex(
            "6988e8af43374d6f544c6c24aab9cd50d5ac338bd859dc4de5cc748e3d13d2b3"
            "2cc4a54d5d6cd142353d761e3709949d1e7285bbc56c443da35e270b4a74b267"
        ),
        np.uint8,
    )
)


def bases_for(bits: Bytes | int) -> Bases:
    """Return a purine for 0 and a pyrimidine for 1, which the commonest substitutions keep."""
    return (bits | ((WATERMARK ^ bits) << 1)).astype(np.uint8)


def tape_of(message: bytes) -> Bases:
    return bases_for(word_of(message))


def changed_share(body: int, copies: int) -> float:
    """Return the share of the bases in `windows_of` that differ from the tape."""
    return 2 / body * max(1 - TAPE / copies, 0)


def window_starts(copies: int) -> Integers:
    """Return where on the tape each copy starts."""
    return np.arange(copies) * TAPE // min(copies, TAPE) % TAPE


def windows_of(message: bytes, body: int, copies: int, extra_laps: Integers | int = 0) -> Bases:
    """Return (copies, body) windows, all different. Each further lap changes two other bases."""
    numbers, starts = np.arange(copies), window_starts(copies)
    windows = tape_of(message)[(starts[:, None] + np.arange(body)) % TAPE]
    laps, half = numbers // TAPE + extra_laps, body // 2
    later = np.flatnonzero(laps)
    first = laps[later] + later % TAPE
    windows[later, first % half] ^= 3
    windows[later, half + (first + laps[later] // half) % half] ^= 3
    return windows
