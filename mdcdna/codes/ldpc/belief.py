"""Belief propagation over GF(4), one check at a time, in the Walsh-Hadamard domain."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.ldpc.gf4 import MULTIPLY
from mdcdna.numeric.jit import inlined, large_kernel
from mdcdna.numeric.sequences import Bases, Flags, Floats, Integers
from mdcdna.numeric.simd import Vector, load, maximum, permute, store, total, where_above, zeros

# The inner decoder prunes, so its zeros are not certainties.
_LEAST_CHANCE = 1e-6
_LEAST_MESSAGE = 2e-6  # above the rounding of a float32 transform, and safe to divide by
# What is smaller becomes this or 0, so that no product is a slow denormal.
_LEAST_BELIEF, _LEAST_SQUARED_TERM, _LEAST_SQUARED_PRODUCT = 1e-24, 1e-6, 1e-16
_SIGNS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]], np.float32)


class Graph(NamedTuple):
    starts: Integers  # (checks + 1,): check c has edges starts[c] to starts[c + 1]
    symbols: NDArray[np.uint32]  # (edges,)
    labels: Bases  # (edges,)


class Beliefs(NamedTuple):
    words: Bases  # (frames, n): the likeliest symbols
    converged: Flags  # (frames,): whether those meet every check
    extrinsic: Floats  # (frames, n, 4): each symbol's chances by the checks alone
    messages: Floats  # (frames, edges, 4), to resume from


@cache
def _graph(n: int, k: int) -> Graph:
    matrix = LdpcCode.build(n, k).matrix
    checks, symbols = np.nonzero(matrix)
    starts = np.searchsorted(checks, np.arange(n - k + 1))
    return Graph(starts, symbols.astype(np.uint32), matrix[checks, symbols])


def propagate(
    ldpc: LdpcCode,
    chances: Floats,
    syndrome: Bases | None,
    iterations: int,
    messages: Floats | None = None,
) -> Beliefs:
    """Propagate until each frame meets its checks, going on from `messages` and updating them.

    chances is (frames, n, 4). syndrome is (n - k,) or (frames, n - k), or None for zeros.
    """
    graph, frames = _graph(ldpc.n, ldpc.k), len(chances)
    syndromes = np.array(np.zeros(ldpc.n - ldpc.k) if syndrome is None else syndrome, np.uint8)
    beliefs = Beliefs(
        np.empty((frames, ldpc.n), np.uint8),
        np.empty(frames, np.bool_),
        np.empty((frames, ldpc.n, 4), np.float32),
        np.ones((frames, len(graph.symbols), 4), np.float32) if messages is None else messages,
    )
    scratch = np.empty((np.diff(graph.starts).max(), 3, 4), np.float32)
    chances = np.ascontiguousarray(chances, np.float32)
    _propagate(graph, np.atleast_2d(syndromes), chances, iterations, beliefs, scratch)
    return beliefs


@inlined
def _transform(values: Vector) -> Vector:
    """Return the Walsh-Hadamard transform, which turns sums of symbols into products."""
    pairs = permute(values, 1, 0, 3, 2) + values * load(values, _SIGNS, 4)
    return permute(pairs, 2, 3, 0, 1) + pairs * load(values, _SIGNS, 8)


@inlined
def _relabel(chances: Vector, label: int) -> Vector:
    """Turn the chances of x into those of label · x."""
    labels = zeros(4) + label
    scaled = where_above(labels, 2, permute(chances, 0, 2, 3, 1), permute(chances, 0, 3, 1, 2))
    return where_above(labels, 1, scaled, chances)


@inlined
def _update_check(
    graph: Graph, check: int, target: int, beliefs: Floats, messages: Floats, scratch: Floats
) -> None:
    """Renew one check's messages (edges, 4) and its symbols' beliefs (n, 4).

    scratch (degree, 3, 4) holds for each member its message to the check, the transform of that,
    and the product of the transforms before it.
    """
    like, first = zeros(4), graph.starts[check]
    degree = graph.starts[check + 1] - first
    product = load(like, _SIGNS, 4 * target)
    for member in range(degree):
        edge = np.uint64(first + member)
        chances = load(like, beliefs, 4 * graph.symbols[edge]) / load(like, messages, 4 * edge)
        spectrum = _transform(_relabel(chances, graph.labels[edge]))
        scale = 1 / permute(spectrum, 0, 0, 0, 0)
        store(scratch, 12 * member, maximum(chances * scale, _LEAST_BELIEF))
        store(scratch, 12 * member + 4, spectrum * scale)
        store(scratch, 12 * member + 8, product)
        term = spectrum * scale
        product *= where_above(term * term, _LEAST_SQUARED_TERM, term, 0)
        product = where_above(product * product, _LEAST_SQUARED_PRODUCT, product, 0)
    product = like + 1
    for member in range(degree - 1, -1, -1):
        edge = np.uint64(first + member)
        others = _transform(product * load(like, scratch, 12 * member + 8))
        label = graph.labels[edge]
        message = maximum(_relabel(others, label ^ (label >> 1)), _LEAST_MESSAGE)  # 2 and 3 invert
        store(messages, 4 * edge, message)
        store(beliefs, 4 * graph.symbols[edge], message * load(like, scratch, 12 * member))
        product *= load(like, scratch, 12 * member + 4)
        product = where_above(product * product, _LEAST_SQUARED_PRODUCT, product, 0)


@inlined
def _decide(graph: Graph, syndrome: Bases, beliefs: Floats, word: Bases) -> bool:
    """Fill word (n,) with the likeliest symbols, and return whether it meets every check."""
    for symbol in range(len(word)):
        a, c, g, t = beliefs[symbol, 0], beliefs[symbol, 1], beliefs[symbol, 2], beliefs[symbol, 3]
        word[symbol] = 2 + (t > g) if max(g, t) > max(a, c) else 0 + (c > a)
    for check in range(len(syndrome)):
        rest = syndrome[check]
        for edge in range(np.uint64(graph.starts[check]), np.uint64(graph.starts[check + 1])):
            rest ^= MULTIPLY[graph.labels[edge], word[graph.symbols[edge]]]
        if rest:
            return False
    return True


@inlined
def _multiply_messages(graph: Graph, messages: Floats, beliefs: Floats) -> None:
    like = zeros(4)
    for edge in range(len(graph.symbols)):
        place = 4 * graph.symbols[edge]
        store(beliefs, place, load(like, beliefs, place) * load(like, messages, 4 * edge))


@large_kernel
def _propagate(
    graph: Graph, syndromes: Bases, chances: Floats, iterations: int, out: Beliefs, scratch: Floats
) -> None:
    """Fill `out` from chances (frames, n, 4) and syndromes (1 or frames, checks).

    scratch is (the largest degree of a check, 3, 4).
    """
    like, n = zeros(4), chances.shape[1]
    for frame in range(len(chances)):
        syndrome, messages = syndromes[frame % len(syndromes)], out.messages[frame]
        beliefs, word = out.extrinsic[frame], out.words[frame]
        for symbol in range(n):
            store(
                beliefs, 4 * symbol, load(like, chances, 4 * (frame * n + symbol)) + _LEAST_CHANCE
            )
        _multiply_messages(graph, messages, beliefs)
        for iteration in range(iterations + 1):
            out.converged[frame] = _decide(graph, syndrome, beliefs, word)
            if out.converged[frame] or iteration == iterations:
                break
            for check in range(len(syndrome)):
                _update_check(graph, check, syndrome[check], beliefs, messages, scratch)
        for symbol in range(n):
            store(beliefs, 4 * symbol, like + 1)
        _multiply_messages(graph, messages, beliefs)
        for symbol in range(n):
            extrinsic = load(like, beliefs, 4 * symbol)
            store(beliefs, 4 * symbol, extrinsic / total(extrinsic))
