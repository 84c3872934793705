"""Kernels on the checks of a GF(4) code: syndromes and belief propagation.

Check c holds edges[edge_starts[c] : edge_starts[c + 1]], each 4 * symbol + label. A distribution
over GF(4) is one vector of four lanes.
"""

import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import inlined, int64, kernel
from mdcdna.numeric.prefetch import prefetch
from mdcdna.numeric.sequences import Bases, Doubles, Floats, Integers
from mdcdna.numeric.simd import Vector, load, maximum, permute, store, total, zeros

Edges = NDArray[np.uint32]

_PRODUCTS = np.array([[0, 0, 0, 0], [0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2]], np.uint8)
# Sums in GF(4) become products under these characters (the Walsh-Hadamard transform).
_CHARACTERS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]], np.float32)
# [0, label, a, k] is character k of label × a, and [1, label] is its transpose.
TRANSFORMS = np.ascontiguousarray(
    [_CHARACTERS[_PRODUCTS], _CHARACTERS[_PRODUCTS].transpose(0, 2, 1)]
)
_BACK = TRANSFORMS[0].size
_LEAST_MESSAGE = 1e-4  # no check is ever sure, and float32 could not show it if it were
_NO_DENORMALS = 1e-12
_AHEAD = 32  # edges: a large block's beliefs do not fit the processor's cache


@kernel
def find_syndrome(edge_starts: Integers, edges: Edges, word: Bases) -> Bases:
    """Return the sum (checks,) of each check. edge_starts is (checks + 1,), and word (symbols,)."""
    syndrome = np.zeros(len(edge_starts) - 1, np.uint8)
    for check in range(len(syndrome)):
        value = 0
        for edge in edges[edge_starts[check] : edge_starts[check + 1]]:
            value ^= _PRODUCTS[edge & 3, word[edge >> 2]]
        syndrome[check] = value
    return syndrome


@inlined
def _transform(vector: Vector, transforms: Floats, matrix: int) -> Vector:
    low = permute(vector, 0, 0, 0, 0) * load(vector, transforms, matrix)
    low += permute(vector, 1, 1, 1, 1) * load(vector, transforms, matrix + 4)
    high = permute(vector, 2, 2, 2, 2) * load(vector, transforms, matrix + 8)
    high += permute(vector, 3, 3, 3, 3) * load(vector, transforms, matrix + 12)
    return low + high


@kernel
def sweep(
    edge_starts: Integers,
    edges: Edges,
    target: Bases,
    transforms: Floats,
    messages: Floats,
    beliefs: Floats,
    scratch: Floats,
) -> None:
    """Update each check in turn (layered belief propagation), towards the syndrome `target`.

    messages (edges, 4) is what each check last sent each of its symbols. beliefs (symbols, 4) is
    the product of that and the evidence, up to scale. scratch is (largest check, 3, 4).
    """
    like, last = zeros(4), len(edges) - 1
    for check in range(len(target)):
        first, count = edge_starts[check], edge_starts[check + 1] - edge_starts[check]
        before = load(like, transforms, 16 + 4 * int64(target[check]))
        for place in range(count):
            edge = int64(edges[np.uint64(first + place)])
            prefetch(beliefs, int64(edges[np.uint64(min(first + place + _AHEAD, last))]) & ~3)
            incoming = load(like, beliefs, edge & ~3) / load(like, messages, 4 * (first + place))
            spectrum = _transform(incoming, transforms, 16 * (edge & 3))
            scale = 1 / permute(spectrum, 0, 0, 0, 0)
            spectrum *= scale
            store(scratch, 12 * place, incoming * scale)
            store(scratch, 12 * place + 4, spectrum)
            store(scratch, 12 * place + 8, before)
            before = before * spectrum + _NO_DENORMALS
        after = like + 1
        for place in range(count - 1, -1, -1):
            edge = int64(edges[np.uint64(first + place)])
            others = load(like, scratch, 12 * place + 8) * after
            outgoing = _transform(others, transforms, _BACK + 16 * (edge & 3))
            outgoing = maximum(outgoing, _LEAST_MESSAGE)
            store(messages, 4 * (first + place), outgoing)
            store(beliefs, edge & ~3, load(like, scratch, 12 * place) * outgoing)
            after = after * load(like, scratch, 12 * place + 4) + _NO_DENORMALS


@kernel
def count_doubts(symbol_starts: Integers, beliefs: Floats, doubts: Doubles) -> None:
    """Fill doubts (sections,) with each section's expected count of wrong symbols.

    symbol_starts is (sections + 1,) or longer, and beliefs is (symbols, 4).
    """
    like = zeros(4)
    for section in range(len(doubts)):
        wrong = like
        for symbol in range(symbol_starts[section], symbol_starts[section + 1]):
            belief = load(like, beliefs, 4 * symbol)
            best = maximum(belief, permute(belief, 1, 0, 3, 2))
            best = maximum(best, permute(best, 2, 3, 0, 1))
            whole = belief + permute(belief, 1, 0, 3, 2)
            whole += permute(whole, 2, 3, 0, 1)
            wrong += (whole - best) / whole
        doubts[section] = total(wrong) / 4


@kernel
def likeliest(chances: Floats) -> Bases:
    """Return the likeliest values (symbols,) of chances (symbols, 4). numpy is slower."""
    best = np.empty(len(chances), np.uint8)
    for symbol in range(len(chances)):
        a, b, c, d = chances[symbol, 0], chances[symbol, 1], chances[symbol, 2], chances[symbol, 3]
        best[symbol] = 2 + int64(d > c) if max(c, d) > max(a, b) else int64(b > a)
    return best
