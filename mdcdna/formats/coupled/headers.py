"""Each row's header: its number in mixed radix, each digit turned by a hash of those before it."""

import numpy as np

from mdcdna.formats.coupled.geometry import HEADER_RUN, CoupledGeometry
from mdcdna.numeric.generator import MULTIPLIERS, STEP
from mdcdna.numeric.jit import inlined, int64, kernel
from mdcdna.numeric.sequences import Bases, Words
from mdcdna.numeric.simd import count_ones

_HEADER_SEED = 2 << 48
_RUN_MASK = 4 ** (HEADER_RUN - 1) - 1


def header_seed(salt: int) -> int:
    return _HEADER_SEED + salt


def header_keys(geometry: CoupledGeometry, salt: int, rows: range) -> Words:
    """Return the headers of these rows, two bits a base, the last base lowest."""
    keys = np.empty(len(rows), np.uint64)
    _fill_keys(header_seed(salt), rows.start, geometry.header, geometry.openers, keys)
    return keys


def block_headers(geometry: CoupledGeometry, salt: int, block: int) -> Bases:
    """Return the headers of a block's rows, as (rows, header)."""
    keys = header_keys(geometry, salt, geometry.row_range(block))
    shifts = 2 * np.arange(geometry.header, dtype=np.uint64)[::-1]
    return ((keys[:, None] >> shifts) & 3).astype(np.uint8)


@inlined
def turn_of(seed: int, prefix: int) -> int:
    """Return what is added to the digit after this prefix, which has a 1 before its bases."""
    mixed = np.uint64(seed) + np.uint64(prefix + 1) * np.uint64(STEP)
    mixed = (mixed ^ (mixed >> np.uint64(30))) * np.uint64(MULTIPLIERS[0])
    mixed = (mixed ^ (mixed >> np.uint64(27))) * np.uint64(MULTIPLIERS[1])
    return int64((mixed ^ (mixed >> np.uint64(31))) >> np.uint64(40))


@inlined
def allowed_after(prefix: int, length: int) -> int:
    """Return a mask of the bases that make no run too long."""
    is_run = length >= HEADER_RUN and not ((prefix ^ (prefix >> 2)) & _RUN_MASK)
    return 15 ^ (is_run << (prefix & 3))


@inlined
def bases_in(mask: int) -> int:
    return int64(count_ones(np.uint64(mask)))


@kernel
def _fill_keys(seed: int, first_row: int, length: int, openers: int, keys: Words) -> None:
    """Fill keys (rows,) with the headers of the rows from `first_row` on."""
    for number in range(len(keys)):
        rest, prefix, allowed = np.uint32(first_row + number), 1, openers
        for level in range(length):
            radix, turn = np.uint32(bases_in(allowed)), np.uint32(turn_of(seed, prefix))
            digit, rest = int64((rest + turn) % radix), np.uint32(rest // radix)
            base = 0
            for letter in range(3):  # the allowed base that has `digit` others before it
                base += bases_in(allowed & ((2 << letter) - 1)) <= digit
            prefix = 4 * prefix + base
            allowed = allowed_after(prefix, level + 1)
        keys[number] = prefix - (1 << (2 * length))
