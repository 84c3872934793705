"""How many oligos a pool has, and which index and Reed–Solomon block each one gets."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from mdcdna.archive.pack import too_large
from mdcdna.formats.mdc.header import INDEXES
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.formats.settings import DEFAULT_REDUNDANCY
from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import Integers
from mdcdna.support.errors import SettingError

VERSION = 1
MAX_REDUNDANCY = 10
MAX_BLOCK = 16_384
RESERVED_INDEXES = 1 << 19  # for descriptors
DATA_INDEXES = INDEXES - RESERVED_INDEXES
DESCRIPTOR_BYTES = 16
MAX_DESCRIPTOR_COPIES = 256

_LEAST_PARITY = 8
_TINY_BLOCK = 256
_TINY_EXTRA_PARITY = 12
_DESCRIPTOR_LOSS = 1e-6
_ROTATION_SEED = 1 << 33


class Geometry(NamedTuple):
    """Counts of oligos. Data and parity divide evenly among the blocks."""

    data: int
    parity: int
    blocks: int
    descriptors: int

    @property
    def coded(self) -> int:
        return self.data + self.parity

    @property
    def total(self) -> int:
        return self.coded + self.descriptors

    @property
    def block_data(self) -> int:
        return self.data // self.blocks

    @property
    def block_parity(self) -> int:
        return self.parity // self.blocks

    @property
    def block_size(self) -> int:
        return self.coded // self.blocks


def geometry_of(spec: CodeSpec, blocks: int, block_data: int, block_parity: int) -> Geometry:
    """Return the geometry of these blocks, with descriptors enough to outlast them."""
    parts = descriptor_parts(spec)
    survivable_loss = block_parity / (block_data + block_parity)
    copies = 1
    while parts * survivable_loss**copies >= _DESCRIPTOR_LOSS and copies < MAX_DESCRIPTOR_COPIES:
        copies += 1
    return Geometry(blocks * block_data, blocks * block_parity, blocks, copies * parts)


def descriptor_parts(spec: CodeSpec) -> int:
    return 1 if spec.payload >= DESCRIPTOR_BYTES else 2


def is_valid(blocks: int, block_data: int, block_parity: int) -> bool:
    """Say whether the format allows these counts.

    Bounding the parity keeps the work on a crafted pool in proportion to its oligos.
    """
    size = block_data + block_parity
    return (
        min(blocks, block_data, block_parity) >= 1
        and block_parity <= MAX_REDUNDANCY * block_data + _TINY_EXTRA_PARITY
        and size <= MAX_BLOCK
        and (blocks == 1 or size > MAX_BLOCK // 4)
        and blocks * size <= DATA_INDEXES
    )


def check_redundancy(redundancy: float) -> None:
    if not 0 <= redundancy <= MAX_REDUNDANCY:
        raise SettingError(
            f"a redundancy of {redundancy} is not between 0 and {MAX_REDUNDANCY}. It counts parity "
            f"oligos per data oligo, so {DEFAULT_REDUNDANCY} adds 25%."
        )


def _parity_for(block_data: int, redundancy: float) -> int:
    asked = math.ceil(Fraction(str(redundancy)) * block_data)  # as floats, 0.07 × 100 exceeds 7
    extra = math.ceil(_TINY_EXTRA_PARITY * max(0, 1 - block_data / _TINY_BLOCK))
    return max(asked + extra, _LEAST_PARITY)


def _most_block_data(redundancy: float) -> int:
    check_redundancy(redundancy)
    block_data = int(MAX_BLOCK / (1 + redundancy)) + 1
    while block_data + _parity_for(block_data, redundancy) > MAX_BLOCK:
        block_data -= 1
    return block_data


def capacity(spec: CodeSpec, redundancy: float) -> int:
    """Return the size of the largest archive, in bytes."""
    return DATA_INDEXES // MAX_BLOCK * _most_block_data(redundancy) * spec.payload


def plan_geometry(archive_bytes: int, spec: CodeSpec, redundancy: float) -> Geometry:
    if archive_bytes > (most := capacity(spec, redundancy)):
        raise too_large(archive_bytes, most)
    data = max(1, -(-archive_bytes // spec.payload))
    blocks = -(-data // _most_block_data(redundancy))
    block_data = -(-data // blocks)
    return geometry_of(spec, blocks, block_data, _parity_for(block_data, redundancy))


def first_index_of(tag: int) -> int:
    return RESERVED_INDEXES + tag % DATA_INDEXES


def indexes_at(first_index: int, positions: Integers) -> Integers:
    return RESERVED_INDEXES + (first_index - RESERVED_INDEXES + positions) % DATA_INDEXES


def _rotations(blocks: int, places: Integers) -> Integers:
    return (draws(_ROTATION_SEED, places) % np.uint64(blocks)).astype(np.int64)


def blocks_at(blocks: int, positions: Integers) -> Integers:
    """Return the block of each position. Its place in that block is position // blocks."""
    return (positions + _rotations(blocks, positions // blocks)) % blocks


def block_positions(blocks: int, number: int, places: Integers) -> Integers:
    """Return the positions of these places of block `number`."""
    return places * blocks + (number - _rotations(blocks, places)) % blocks
