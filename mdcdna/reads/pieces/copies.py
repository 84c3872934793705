"""PCR copies of one piece share its errors, so they must count as one observation."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Flags, Integers, Words
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.thresholds import OVERLAPS

_MIXER = np.uint64(0x9E3779B97F4A7C15)


def are_unbroken(lengths: Integers) -> Flags:
    """Flag the lengths that form a spike. Those are whole molecules, which all have equal ends."""
    counts = np.bincount(lengths, minlength=1)
    padded = np.pad(counts, OVERLAPS.spike_neighbours)
    around = np.median(sliding_window_view(padded, 2 * OVERLAPS.spike_neighbours + 1), axis=1)
    return np.asarray(counts > OVERLAPS.spike_ratio * (around + 1))[lengths]


def merge_copies(pieces: Pieces) -> Integers:
    """Return the first copy of each piece, whose bases become the majority of its copies."""
    keys = np.empty(pieces.size, np.uint64)
    _fill_keys(pieces, keys)
    unbroken = np.flatnonzero(are_unbroken(pieces.lengths))
    keys[unbroken] = unbroken
    leaders, order = np.empty(pieces.size, np.int64), np.argsort(keys, kind="stable")
    _merge_by_key(pieces, keys, order, np.zeros(UNKNOWN + 1, np.int64), leaders)
    return leaders


@kernel
def _fill_keys(pieces: Pieces, keys: Words) -> None:
    """Fill keys (pieces,) with a hash of each piece's length, ends and middle."""
    for piece in range(len(keys)):
        first, last = pieces.starts[piece], pieces.starts[piece + 1] - 1
        key = np.uint64(last - first)
        for depth in range(min(OVERLAPS.key_bases, (last - first) // 2)):
            both = 8 * pieces.symbols[first + depth] + pieces.symbols[last - 1 - depth]
            middle = pieces.symbols[(first + last) // 2 + depth]
            key = (key ^ (key >> np.uint64(29))) * _MIXER + np.uint64(8 * both + middle)
        keys[piece] = key


@kernel
def _merge_by_key(
    pieces: Pieces, keys: Words, order: Integers, votes: Integers, leaders: Integers
) -> None:
    """Fill leaders (pieces,) with the first piece of each key, and give that the majority's bases.

    order (pieces,) sorts keys (pieces,), and votes (5,) is scratch. A tie leaves a base unknown.
    """
    symbols, starts, first = pieces.symbols, pieces.starts, 0
    while first < len(order):
        leader, last = order[first], first + 1
        while last < len(order) and keys[order[last]] == keys[leader]:
            last += 1
        for copy in range(first, last):
            leaders[order[copy]] = leader
        for offset in range(starts[leader + 1] - 1 - starts[leader] if last > first + 1 else 0):
            for base in range(UNKNOWN):
                votes[base] = 0
            for copy in range(first, last):
                votes[min(symbols[starts[order[copy]] + offset], UNKNOWN)] += 1
            winner, most = UNKNOWN, 0
            for base in range(UNKNOWN):
                if votes[base] >= most:
                    winner, most = (base if votes[base] > most else UNKNOWN), votes[base]
            symbols[starts[leader] + offset] = winner
        first = last
