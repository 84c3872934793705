"""The code's graph: a chain of sections, each with its own symbols and checks.

A symbol joins one check of its own section and one of each of the next `degree - 1`. Every check
owns one parity symbol of its section, so encoding is one sweep. The chain ends in a tail of
shrinking sections that hold only parity. A changed data symbol spreads through the tail as it would
through the chain, so the end adds no words of low weight.
"""

from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.coupled.checks import find_syndrome
from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import Bases, Integers

SECTION_WEIGHT = 128
TAIL_WEIGHTS = (8, 6, 4, 2, 1)

_PLACE_BITS = 24  # a section has fewer symbols than this counts
_PLACE_MASK = (1 << _PLACE_BITS) - 1


class ChainCounts(NamedTuple):
    symbols: int
    data: int
    sections: int  # that hold data
    degree: int
    tail: int  # times TAIL_WEIGHTS, the tail's share of the checks beside SECTION_WEIGHT
    boost: int  # the first section's extra weight
    ramp: int  # sections over which the boost falls to nothing

    def bounds(self) -> tuple[Integers, Integers]:
        """Return where each section's symbols start, and its checks, with the ends of both."""
        weights = [
            SECTION_WEIGHT + self.boost * max(self.ramp - section, 0) // self.ramp
            for section in range(self.sections)
        ] + [self.tail * weight for weight in TAIL_WEIGHTS]
        numbers = np.arange(len(weights) + 1)
        shared = self.symbols - self.data - len(weights)  # once each section has one check
        checks = numbers + shared * np.array([0, *accumulate(weights)]) // sum(weights)
        return checks + self.data * np.minimum(numbers, self.sections) // self.sections, checks


class Chain(NamedTuple):
    counts: ChainCounts
    symbol_starts: Integers  # (sections + 1,), with those of the tail
    check_starts: Integers  # (sections + 1,), with those of the tail
    edge_starts: Integers  # (checks + 1,)
    edges: NDArray[np.uint32]  # (edges,): 4 * symbol + label
    parity: Integers  # (checks,): the symbol that each check owns
    data: Integers  # the other symbols, ascending

    def syndrome(self, word: Bases) -> Bases:
        return find_syndrome(self.edge_starts, self.edges, word)

    def encode(self, data: Bases) -> Bases:
        """Return the word with these data symbols whose syndrome is zero."""
        word = np.zeros(self.counts.symbols, np.uint8)
        word[self.data] = data
        for first, last in zip(self.check_starts, self.check_starts[1:], strict=False):
            starts = self.edge_starts[first : last + 1]
            word[self.parity[first:last]] = find_syndrome(starts, self.edges, word)
        return word


@lru_cache(maxsize=2)  # the blocks of a pool have at most two sizes
def build_chain(counts: ChainCounts) -> Chain:
    """Deal each section's symbols to the checks that they join, as docs/format2.md defines."""
    symbol_starts, check_starts = counts.bounds()
    sizes, checks = np.diff(symbol_starts), np.diff(check_starts)
    dealt = np.zeros_like(checks)
    keys, parity = [], []
    for section in reversed(range(len(sizes))):
        places = np.arange(sizes[section])
        for reach in range(min(counts.degree, len(sizes) - section)):
            drawn = draws((1 << 40) | (section << 8) | reach, places)
            order = np.sort(((drawn >> _PLACE_BITS) << _PLACE_BITS) | places.astype(np.uint64))
            order = (order & _PLACE_MASK).astype(np.int64)
            symbols, target = symbol_starts[section] + order, section + reach
            labels = 1 + (drawn[order] & _PLACE_MASK).astype(np.int64) % 3 if reach else 1
            joined = check_starts[target] + (dealt[target] + places) % checks[target]
            dealt[target] += len(places)
            keys.append((joined << 32) | (symbols << 2) | labels)
            if not reach:
                parity.append(symbols[: checks[section]])
    edges = np.concatenate(keys)
    edges.sort()
    owned = np.concatenate(parity[::-1])
    is_data = np.ones(counts.symbols, np.bool_)
    is_data[owned] = False
    edge_starts = np.searchsorted(edges, np.arange(len(owned) + 1) << 32)
    return Chain(
        counts,
        symbol_starts,
        check_starts,
        edge_starts,
        edges.astype(np.uint32),
        owned,
        np.flatnonzero(is_data),
    )
