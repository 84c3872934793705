"""Find the rows that a read may start with, without comparing it with them all.

An address is up to 32 known bases at the start of a row. The search walks the tree of their
prefixes, likeliest first, and leaves a branch once it can hold little of the posterior.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.channel.events import EMIT, EXTRA, SKIP
from mdcdna.codes.coupled.banded_hmm import (
    allocate_passes,
    by_base,
    event_row,
    fill_events,
    step_cells,
)
from mdcdna.codes.coupled.read_model import FIRST_PLACE, LANES, ReadModel
from mdcdna.numeric.jit import float32, inlined, int64, kernel
from mdcdna.numeric.sequences import Bases, Floats, Integers, Reads, Words
from mdcdna.numeric.simd import Vector, load, maximum, store, total, zeros

LONGEST_ADDRESS = 32
NO_ROW = -1

_DEEPEST_BUCKETS = 12
_STACK = 3 * _DEEPEST_BUCKETS + 4
_NO_DENORMALS = 1e-20


class Addresses(NamedTuple):
    keys: Words  # (rows,): ascending, as `keys_of` gives them
    rows: NDArray[np.int32]  # (rows,): of each key
    length: int
    depth: int  # the bases that name a bucket
    buckets: NDArray[np.int32]  # (4 ** depth + 1,): where each starts among the keys


class Candidates(NamedTuple):
    rows: Integers  # (reads, most), likeliest first, then NO_ROW
    likelihoods: Floats  # the same shape, relative to random bases

    @classmethod
    def empty(cls, reads: int, most: int) -> "Candidates":
        return cls(np.full((reads, most), NO_ROW), np.zeros((reads, most), np.float32))


def keys_of(prefixes: Bases) -> Words:
    """Pack prefixes (..., length) into keys (...): two bits a base, the last lowest."""
    keys = np.zeros(prefixes.shape[:-1], np.uint64)
    for column in np.moveaxis(prefixes.astype(np.uint8, copy=False), -1, 0):
        keys <<= 2
        keys |= column
    return keys


def index_addresses(keys: Words, length: int) -> Addresses:
    rows = np.argsort(keys).astype(np.int32)
    keys = keys[rows]
    depth = min(max(len(keys).bit_length() // 2, 1), _DEEPEST_BUCKETS, length)
    firsts = np.arange(4**depth, dtype=np.uint64) << np.uint64(2 * (length - depth))
    buckets = np.append(np.searchsorted(keys, firsts), len(keys)).astype(np.int32)
    return Addresses(keys, rows, length, depth, buckets)


def find_rows(
    addresses: Addresses,
    reads: Reads,
    numbers: Integers,
    model: ReadModel,
    most: int,
    least_share: float,
) -> Candidates:
    """Return the `most` likeliest rows of each of these reads.

    A branch is left where it holds less than `least_share` of the posterior, which bounds the work:
    no level of the tree is visited more than 1 / `least_share` times.
    """
    found, events = Candidates.empty(len(numbers), most), allocate_passes(LONGEST_ADDRESS).events
    _search_table(addresses, reads, numbers, model, least_share, events, found)
    return found


@inlined
def step_base(cells: Vector, events: Floats, column: int, base: int) -> Vector:
    emit, skip = event_row(events, EMIT + base, column), event_row(events, SKIP + base, column)
    return maximum(step_cells(cells, emit, skip, event_row(events, EXTRA, column)), _NO_DENORMALS)


@inlined
def child_odds(cells: Vector, events: Floats, column: int) -> Vector:
    """Return the likelihood after each of the four bases, which is cheaper than their cells."""
    return by_base(events, column, cells, cells) + total(cells * event_row(events, EXTRA, column))


@inlined
def _finish_key(
    addresses: Addresses, entry: int, cells: Vector, events: Floats, bar: float
) -> float:
    """Return one key's likelihood, from the cells at its bucket, or 0 if it falls below `bar`."""
    for column in range(addresses.depth, addresses.length):
        base = addresses.keys[entry] >> np.uint64(2 * (addresses.length - 1 - column))
        cells = step_base(cells, events, column, int64(base) & 3)
        if total(cells) < bar:
            return float32(0)
    return total(cells)


@inlined
def insert_row(found: Candidates, read: int, row: int, likelihood: float) -> None:
    rows, likelihoods = found.rows[read], found.likelihoods[read]
    for rank in range(len(rows)):
        if likelihood > likelihoods[rank]:
            likelihood, likelihoods[rank] = likelihoods[rank], likelihood
            row, rows[rank] = rows[rank], row


@inlined
def start_search(
    reads: Reads, number: int, length: int, model: ReadModel, events: Floats, stack: Floats
) -> None:
    """Fill the events for a read's address, and put the cells of the tree's root on the stack."""
    fill_events(reads, number, FIRST_PLACE, length + LANES, model.pooled, events, 0)
    store(stack, 0, load(zeros(LANES), model.starts, 0))


@kernel
def _search_table(
    addresses: Addresses,
    reads: Reads,
    numbers: Integers,
    model: ReadModel,
    least_share: float,
    events: Floats,
    found: Candidates,
) -> None:
    """Fill found (reads, most) for the reads of numbers (reads,). `events` is scratch space."""
    like, buckets = zeros(LANES), addresses.buckets
    stack = np.zeros((_STACK, LANES), np.float32)
    masses = np.zeros(_STACK, np.float32)  # likelihood × the rows under a prefix
    prefixes, levels = np.zeros(_STACK, np.int64), np.zeros(_STACK, np.int64)
    odds = np.zeros(4)
    for read in range(len(numbers)):
        start, end = reads.starts[numbers[read]], reads.starts[numbers[read] + 1]
        start_search(reads, numbers[read], addresses.length, model, events, stack)
        masses[0], prefixes[0], levels[0] = len(addresses.keys), 0, 0
        height, bar = 1, least_share * len(addresses.keys)
        while height:
            height -= 1
            cells = load(like, stack, height * LANES)
            prefix, level = prefixes[height], levels[height]
            if masses[height] < bar:
                continue
            if level == addresses.depth:
                for entry in range(buckets[prefix], buckets[prefix + 1]):
                    likelihood = _finish_key(addresses, entry, cells, events, bar)
                    if likelihood:
                        insert_row(found, read, int64(addresses.rows[entry]), likelihood)
                        bar += least_share * likelihood
                continue
            store(odds, 0, child_odds(cells, events, level))
            # The base that the read shows here goes on the stack last, and so is tried first.
            shown = reads.bases[min(start + level, end - 1)]
            below = 2 * (addresses.depth - level - 1)
            for turn in range(3, -1, -1):
                base = (shown ^ turn) & 3
                child = 4 * prefix + base
                mass = odds[base] * (buckets[(child + 1) << below] - buckets[child << below])
                if mass >= bar:
                    store(stack, height * LANES, step_base(cells, events, level, base))
                    masses[height], prefixes[height], levels[height] = mass, child, level + 1
                    height += 1
