"""Each row's header: its number in mixed radix, each digit turned by a hash of those before it."""

import numpy as np

from mdcdna.formats.coupled.geometry import HEADER_RUN, CoupledGeometry
from mdcdna.numeric.bases import Bases, Words
from mdcdna.numeric.generator import MULTIPLIERS, STEP
from mdcdna.numeric.jit import inlined, int64, kernel
from mdcdna.numeric.simd import count_ones

_HEADER_SEED = 2 << 48


def header_keys(geometry: CoupledGeometry, tag: int, rows: range) -> Words:
    """The headers of these rows, two bits a base, the last base lowest."""
    keys = np.empty(len(rows), np.uint64)
    _fill_keys(_HEADER_SEED + tag, rows.start, geometry.header, geometry.openers, keys)
    return keys


def block_headers(geometry: CoupledGeometry, tag: int, block: int) -> Bases:
    """(rows of the block, header)."""
    keys = header_keys(geometry, tag, geometry.row_range(block))
    shifts = 2 * np.arange(geometry.header, dtype=np.uint64)[::-1]
    return (keys[:, None] >> shifts & 3).astype(np.uint8)


@inlined
def _draw(seed: int, number: int) -> np.uint64:
    mixed = np.uint64(seed) + np.uint64(number + 1) * np.uint64(STEP)
    mixed = (mixed ^ mixed >> np.uint64(30)) * np.uint64(MULTIPLIERS[0])
    mixed = (mixed ^ mixed >> np.uint64(27)) * np.uint64(MULTIPLIERS[1])
    return mixed ^ mixed >> np.uint64(31)


@inlined
def _bases_in(mask: int) -> int:
    return int64(count_ones(np.uint64(mask)))


@kernel
def _fill_keys(seed: int, first_row: int, length: int, openers: int, keys: Words) -> None:
    for number in range(len(keys)):
        rest, prefix, allowed, run = np.uint32(first_row + number), 1, openers, 0
        for _ in range(length):
            radix = np.uint32(_bases_in(allowed))
            turn = np.uint32(_draw(seed, prefix) >> np.uint64(40))
            digit, rest = int64((rest + turn) % radix), np.uint32(rest // radix)
            base = 0
            for letter in range(3):  # the allowed base that has `digit` others before it
                base += _bases_in(allowed & (2 << letter) - 1) <= digit
            run = run + 1 if base == prefix & 3 else 1
            prefix, allowed = 4 * prefix + base, 15 ^ (run == HEADER_RUN) << base
        keys[number] = prefix - (1 << 2 * length)
