"""PCR copies of one piece share its errors, so they must count as one witness."""

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Flags, Integers, Words
from mdcdna.reads.pieces.index import Pieces

_KEY_BASES = 10  # of each end and of the middle, which with the length tell a molecule
_SPIKE = 4  # times the pieces of the lengths around it
_AROUND = 10
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def are_unbroken(lengths: Integers) -> Flags:
    """Whole molecules make a spike among the lengths. Equal ends do not make them copies."""
    counts = np.bincount(lengths, minlength=1)
    padded = np.pad(counts, _AROUND)
    around = np.median(np.lib.stride_tricks.sliding_window_view(padded, 2 * _AROUND + 1), axis=1)
    return np.asarray(counts > _SPIKE * (around + 1))[lengths]


def merge_copies(pieces: Pieces) -> Integers:
    """For each piece the first of its copies, whose bases become their vote."""
    keys = np.empty(pieces.size, np.uint64)
    _fill_keys(pieces, keys)
    unbroken = np.flatnonzero(are_unbroken(pieces.lengths))
    keys[unbroken] = unbroken
    leaders = np.empty(pieces.size, np.int64)
    _vote(pieces, keys, np.argsort(keys, kind="stable"), np.zeros(UNKNOWN + 1, np.int64), leaders)
    return leaders


@kernel
def _fill_keys(pieces: Pieces, keys: Words) -> None:
    for piece in range(len(keys)):
        first, last = pieces.starts[piece], pieces.starts[piece + 1] - 1
        key = np.uint64(last - first)
        for depth in range(min(_KEY_BASES, (last - first) // 2)):
            both = 8 * pieces.symbols[first + depth] + pieces.symbols[last - 1 - depth]
            middle = pieces.symbols[(first + last) // 2 + depth]
            key = (key ^ key >> np.uint64(29)) * _MIXER + np.uint64(8 * both + middle)
        keys[piece] = key


@kernel
def _vote(pieces: Pieces, keys: Words, order: Integers, votes: Integers, leaders: Integers) -> None:
    """Pieces with one key follow each other in `order`. A tie leaves a base unknown."""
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
