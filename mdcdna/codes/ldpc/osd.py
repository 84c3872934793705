"""Ordered-statistics decoding: list the codewords nearest to a frame's likeliest symbols.

Each symbol offers two changes, to its second and to its third choice; both together give the
fourth. The cheapest independent changes are solved for, and up to two of the others are tried.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.ldpc.gf4 import MULTIPLY
from mdcdna.codes.thresholds import ROUNDS
from mdcdna.numeric.jit import inlined, kernel, large_kernel
from mdcdna.numeric.sequences import Bases, Floats, Integers, Words
from mdcdna.numeric.simd import trailing_zeros

_LEAST_CHANCE = 1e-9  # keeps the odds of a ruled-out symbol finite
_NO_PIVOT_COST = 1e6  # of a check bit that no change can meet: dearer than any real word
_ONE = np.uint64(1)


class Changes(NamedTuple):
    """Per frame, cheapest first. Each array is (frames, 2n)."""

    symbols: Integers
    differences: Bases
    costs: Floats


class OsdScratch(NamedTuple):
    columns: Words  # (words, 2n + 1): each change's effect on the checks, then the unmet checks
    solved: Words  # (words,): check bits that have a pivot
    pivots: Integers  # (64 * words,): the change that each check bit solves for
    free: Integers  # (ROUNDS.free_changes + 1,); the first is no change at all
    free_columns: Words  # (ROUNDS.free_changes + 1, words)
    free_costs: Floats  # (ROUNDS.free_changes + 1,)
    byte_costs: Floats  # (8 * words, 256): the cost of any 8 pivots
    best_costs: Floats  # (size,), ascending
    best_pairs: Integers  # (size, 2)


def _pack(checks: Bases) -> Words:
    """Pack symbols (..., m) into (..., words), at 2 bits each."""
    bits = np.stack([checks & 1, checks >> 1], axis=-1).reshape(*checks.shape[:-1], -1)
    padded = np.zeros((*bits.shape[:-1], -(-bits.shape[-1] // 64) * 64), np.uint8)
    padded[..., : bits.shape[-1]] = bits
    return np.packbits(padded, axis=-1, bitorder="little").view("<u8")


@cache
def _effects(n: int, k: int) -> Words:
    """Return what each value of each symbol adds to the checks, as (n, 4, words)."""
    return _pack(MULTIPLY[LdpcCode.build(n, k).matrix.T].transpose(0, 2, 1))


def list_codewords(ldpc: LdpcCode, chances: Floats, syndrome: Bases, size: int) -> Bases:
    """List likely codewords (frames, size, n). syndrome is (n - k,) or (frames, n - k)."""
    frames, n = len(chances), ldpc.n
    words = np.empty((frames, size, n), np.uint8)
    differences, costs = np.empty((frames, 2 * n), np.uint8), np.empty((frames, 2 * n), np.float32)
    _rank_choices(np.ascontiguousarray(chances, np.float32), words, differences, costs)
    np.log(costs, out=costs)
    order = np.argsort(costs, axis=1)
    differences, costs = (
        np.take_along_axis(differences, order, 1),
        np.take_along_axis(costs, order, 1),
    )
    changes = Changes(order >> 1, differences, costs)
    effects = _effects(n, ldpc.k)
    width = effects.shape[2]
    scratch = OsdScratch(
        np.zeros((width, 2 * n + 1), np.uint64),
        np.zeros(width, np.uint64),
        np.zeros(64 * width, np.int64),
        np.zeros(ROUNDS.free_changes + 1, np.int64),
        np.zeros((ROUNDS.free_changes + 1, width), np.uint64),
        np.zeros(ROUNDS.free_changes + 1, np.float32),
        np.zeros((8 * width, 256), np.float32),
        np.zeros(size, np.float32),
        np.zeros((size, 2), np.int64),
    )
    _list_codewords(effects, _pack(np.atleast_2d(syndrome)), changes, scratch, words)
    return words


@kernel
def _rank_choices(chances: Floats, words: Bases, differences: Bases, odds: Floats) -> None:
    """Fill words[:, 0] with first choices, and the two changes of each symbol with their odds.

    chances is (frames, n, 4) and words (frames, size, n). differences and odds are (frames, 2n).
    """
    for frame in range(len(chances)):
        for symbol in range(chances.shape[1]):
            chance = chances[frame, symbol]
            first = second = third = 0
            for value in range(4):
                rank = 0
                for other in range(4):
                    ties = chance[other] == chance[value] and other < value
                    rank += chance[other] > chance[value] or ties
                first = value if rank == 0 else first
                second = value if rank == 1 else second
                third = value if rank == 2 else third
            words[frame, 0, symbol] = first
            for change, value in enumerate((second, third)):
                differences[frame, 2 * symbol + change] = first ^ value
                best, instead = chance[first] + _LEAST_CHANCE, chance[value] + _LEAST_CHANCE
                odds[frame, 2 * symbol + change] = best / instead


@inlined
def _eliminate(costs: Floats, scratch: OsdScratch) -> int:
    """Run Gauss-Jordan elimination on the columns in order, and count the free changes."""
    columns, free = scratch.columns, 1
    width, unmet = columns.shape[0], columns.shape[1] - 1
    for word in range(width):
        scratch.solved[word] = 0
    for check_bit in range(64 * width):
        scratch.pivots[check_bit] = -1
    for change in range(unmet):
        word = 0
        while word < width and not columns[word, change] & ~scratch.solved[word]:
            word += 1
        if word == width:
            if free <= ROUNDS.free_changes:
                scratch.free[free], scratch.free_costs[free] = change, costs[change]
                for word in range(width):
                    scratch.free_columns[free, word] = columns[word, change]
                free += 1
            continue
        bit = np.uint64(trailing_zeros(columns[word, change] & ~scratch.solved[word]))
        scratch.solved[word] |= _ONE << bit
        scratch.pivots[64 * word + np.int64(bit)] = change
        columns[word, change] ^= _ONE << bit
        tested = columns[word, change + 1 :]
        for other in range(width):
            if other != word:
                changed, mask = columns[other, change + 1 :], columns[other, change]
                for later in range(len(tested)):
                    changed[later] ^= mask & -((tested[later] >> bit) & _ONE)
        mask = columns[word, change]
        for later in range(len(tested)):
            tested[later] ^= mask & -((tested[later] >> bit) & _ONE)
    return free


@inlined
def _tabulate_costs(costs: Floats, scratch: OsdScratch) -> None:
    for byte in range(len(scratch.byte_costs)):
        table = scratch.byte_costs[byte]
        for bit in range(8):
            pivot = scratch.pivots[8 * byte + bit]
            cost = costs[pivot] if pivot >= 0 else np.float32(_NO_PIVOT_COST)
            upper = table[1 << bit :]
            for lower in range(1 << bit):
                upper[lower] = table[lower] + cost


@inlined
def _flipped_pivots(scratch: OsdScratch, word: int, first: int, second: int) -> np.uint64:
    changed = scratch.free_columns[first, word] ^ scratch.free_columns[second, word]
    return scratch.columns[word, scratch.columns.shape[1] - 1] ^ changed


@inlined
def _keep_cheapest_pairs(free: int, scratch: OsdScratch) -> None:
    """Fill `best_pairs` with the pairs of free changes that cost least, pivots included."""
    costs, pairs, size = scratch.best_costs, scratch.best_pairs, len(scratch.best_costs)
    for place in range(size):
        costs[place], pairs[place, 0], pairs[place, 1] = np.inf, 0, 0
    for second in range(free):
        for first in range(max(second, 1)):
            cost = scratch.free_costs[first] + scratch.free_costs[second]
            if cost >= costs[size - 1]:
                break
            for word in range(len(scratch.solved)):
                flipped = _flipped_pivots(scratch, word, first, second)
                for byte in range(8):
                    pattern = (flipped >> np.uint64(8 * byte)) & np.uint64(255)
                    cost += scratch.byte_costs[8 * word + byte, pattern]
            if cost < costs[size - 1]:
                place = size - 1
                while place and costs[place - 1] > cost:
                    costs[place] = costs[place - 1]
                    pairs[place, 0], pairs[place, 1] = pairs[place - 1, 0], pairs[place - 1, 1]
                    place -= 1
                costs[place], pairs[place, 0], pairs[place, 1] = cost, first, second


@large_kernel
def _list_codewords(
    effects: Words, syndromes: Words, changes: Changes, scratch: OsdScratch, words: Bases
) -> None:
    """Fill words (frames, size, n), cheapest first, from the first choices in words[:, 0].

    effects is (n, 4, width) and syndromes (1 or frames, width), both packed by `_pack`.
    """
    n, width = len(effects), effects.shape[2]
    for frame in range(len(words)):
        listed, costs = words[frame], changes.costs[frame]
        symbols, differences = changes.symbols[frame], changes.differences[frame]
        for word in range(width):
            unmet = syndromes[frame % len(syndromes), word]
            for symbol in range(n):
                unmet ^= effects[symbol, listed[0, symbol], word]
            scratch.columns[word, 2 * n] = unmet
            for change in range(2 * n):
                scratch.columns[word, change] = effects[symbols[change], differences[change], word]
        free = _eliminate(costs, scratch)
        _tabulate_costs(costs, scratch)
        _keep_cheapest_pairs(free, scratch)
        for place in range(len(listed) - 1, -1, -1):
            for symbol in range(n):
                listed[place, symbol] = listed[0, symbol]
            first, second = scratch.best_pairs[place, 0], scratch.best_pairs[place, 1]
            for chosen in (first, second):
                if chosen:
                    change = scratch.free[chosen]
                    listed[place, symbols[change]] ^= differences[change]
            for word in range(width):
                flipped = _flipped_pivots(scratch, word, first, second) & scratch.solved[word]
                while flipped:
                    change = scratch.pivots[64 * word + trailing_zeros(flipped)]
                    listed[place, symbols[change]] ^= differences[change]
                    flipped &= flipped - _ONE
