"""Parity checks over GF(4) by progressive edge growth. The stored format fixes every choice."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from operator import add

import numpy as np

from mdcdna.codes.ldpc.gf4 import MULTIPLY
from mdcdna.numeric.generator import Generator
from mdcdna.numeric.sequences import Bases

COLUMN_WEIGHT = 3

Support = tuple[int, ...]  # the checks of one column, in the order they were chosen
Labels = tuple[int, ...]

_PRODUCTS: list[list[int]] = MULTIPLY.tolist()
_LABELINGS = [(1, second, third) for second in (1, 2, 3) for third in (1, 2, 3)]


def build_checks(checks: int, columns: int, generator: Generator) -> Bases:
    """Return a matrix (checks, columns) with three entries in each column."""
    supports = list(_grow_edges(checks, columns, generator))
    matrix = np.zeros((checks, columns), np.uint8)
    labels = list(_choose_labels(checks, supports, generator))
    matrix[supports, np.arange(columns)[:, None]] = labels
    # Early columns share no check and late ones many, while read errors come side by side.
    order = sorted(range(columns), key=lambda _: generator.draw())
    return matrix[:, order]


def _grow_edges(checks: int, columns: int, generator: Generator) -> Iterator[Support]:
    """Yield each column's checks, chosen to lie as far from each other as the graph allows."""
    neighbours = [0] * checks  # bit sets of the checks that share a column with each
    shared = [[0] * checks for _ in range(checks)]  # the diagonal holds the degrees
    taken: set[int] = set()
    for _ in range(columns):
        support: list[int] = []
        chosen, overlaps = 0, [0] * checks  # the columns that each shares with the chosen
        for _ in range(COLUMN_WEIGHT):
            candidates = _members(_farthest(chosen, neighbours))
            costs = [
                ((chosen | (1 << check)) in taken, overlaps[check], shared[check][check])
                for check in candidates
            ]
            least = min(costs)
            ties = [check for check, cost in zip(candidates, costs, strict=True) if cost == least]
            support.append(ties[generator.below(len(ties))])
            chosen |= 1 << support[-1]
            overlaps = list(map(add, overlaps, shared[support[-1]]))
        taken.add(chosen)
        for check in support:
            neighbours[check] |= chosen
            for other in support:
                shared[check][other] += 1
        yield tuple(support)


def _farthest(start: int, neighbours: list[int]) -> int:
    """Return the checks that a breadth-first search from `start` reaches last, or never."""
    unreached, frontier = ((1 << len(neighbours)) - 1) & ~start, start
    while True:
        reached = 0
        for check in _members(frontier):
            reached |= neighbours[check]
        frontier = reached & unreached
        if frontier in (0, unreached):
            return unreached
        unreached ^= frontier


@lru_cache(maxsize=1024)
def _members(bit_set: int) -> Sequence[int]:
    members = []
    while bit_set:
        lowest = bit_set & -bit_set
        members.append(lowest.bit_length() - 1)
        bit_set ^= lowest
    return members


def _choose_labels(checks: int, supports: list[Support], generator: Generator) -> Iterator[Labels]:
    """Label each column so that it completes no codeword of weight 3, and few of weight 4.

    A vector is an integer with two bits for each check, so that XOR adds vectors.
    """
    multiples_at: list[list[int]] = [[] for _ in range(checks)]
    short_sums: set[int] = set()  # of one column, or of two that share a check
    for support in supports:
        adjacent = set().union(*(multiples_at[check] for check in support))
        first = generator.below(len(_LABELINGS))
        costs = {}
        for labels in _LABELINGS[first:] + _LABELINGS[:first]:
            column = _vector(support, labels, 1)
            fours = short_sums.intersection([column ^ other for other in adjacent])
            costs[labels] = (column in short_sums, len(fours))
            if not any(costs[labels]):
                break
        labels = min(costs, key=costs.__getitem__)
        multiples = [_vector(support, labels, factor) for factor in (1, 2, 3)]
        short_sums.update(multiples, [own ^ other for own in multiples for other in adjacent])
        for check in support:
            multiples_at[check] += multiples
        yield labels


def _vector(support: Support, labels: Labels, factor: int) -> int:
    times = _PRODUCTS[factor]
    return sum(times[label] << (2 * check) for check, label in zip(support, labels, strict=True))
