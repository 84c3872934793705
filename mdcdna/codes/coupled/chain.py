"""The code's graph: a chain of stages, each with its own symbols and checks.

A symbol joins one check of its own stage and one of each of the next `degree - 1`. Every check
owns one parity symbol of its stage, so encoding is one sweep. The chain ends in a tail of
shrinking stages that hold only parity. A changed data symbol spreads through the tail as it would
through the chain, so the end adds no words of low weight.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.coupled.checks import find_syndrome
from mdcdna.codes.coupled.shape import ChainShape
from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import Bases, Integers

_PLACE_BITS = 24  # a stage has fewer symbols than this counts
_PLACE_MASK = (1 << _PLACE_BITS) - 1


class Chain(NamedTuple):
    shape: ChainShape
    symbol_starts: Integers  # of each stage
    check_starts: Integers  # of each stage
    edge_starts: Integers  # of each check
    edges: NDArray[np.uint32]  # 4 * symbol + label
    parity: Integers  # the symbol that each check owns
    data: Integers  # the other symbols, ascending

    def syndrome(self, word: Bases) -> Bases:
        return find_syndrome(self.edge_starts, self.edges, word)

    def encode(self, data: Bases) -> Bases:
        """The word with these data symbols whose syndrome is zero."""
        word = np.zeros(self.shape.symbols, np.uint8)
        word[self.data] = data
        for first, last in zip(self.check_starts, self.check_starts[1:], strict=False):
            starts = self.edge_starts[first : last + 1]
            word[self.parity[first:last]] = find_syndrome(starts, self.edges, word)
        return word


@lru_cache(maxsize=2)  # the blocks of a pool have at most two shapes
def build_chain(shape: ChainShape) -> Chain:
    symbol_starts, check_starts = shape.bounds()
    sizes, checks = np.diff(symbol_starts), np.diff(check_starts)
    dealt = np.zeros_like(checks)
    keys, parity = [], []
    for stage in reversed(range(len(sizes))):
        places = np.arange(sizes[stage])
        for reach in range(min(shape.degree, len(sizes) - stage)):
            drawn = draws(1 << 40 | stage << 8 | reach, places)
            order = np.sort(drawn >> _PLACE_BITS << _PLACE_BITS | places.astype(np.uint64))
            order = (order & _PLACE_MASK).astype(np.int64)
            symbols, target = symbol_starts[stage] + order, stage + reach
            labels = 1 + (drawn[order] & _PLACE_MASK).astype(np.int64) % 3 if reach else 1
            joined = check_starts[target] + (dealt[target] + places) % checks[target]
            dealt[target] += len(places)
            keys.append(joined << 32 | symbols << 2 | labels)
            if not reach:
                parity.append(symbols[: checks[stage]])
    edges = np.concatenate(keys)
    edges.sort()
    owned = np.concatenate(parity[::-1])
    is_data = np.ones(shape.symbols, np.bool_)
    is_data[owned] = False
    edge_starts = np.searchsorted(edges, np.arange(len(owned) + 1) << 32)
    return Chain(
        shape,
        symbol_starts,
        check_starts,
        edge_starts,
        edges.astype(np.uint32),
        owned,
        np.flatnonzero(is_data),
    )
