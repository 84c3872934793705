"""Systematic LDPC codes over GF(4)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mdcdna.codes.ldpc.gf4 import MULTIPLY, row_reduce
from mdcdna.codes.ldpc.peg import COLUMN_WEIGHT, build_checks
from mdcdna.numeric.generator import Generator
from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import Bases, Words


class _LinearMap:
    """Multiplication by a fixed matrix, eight symbols of the product at a time."""

    def __init__(self, matrix: Bases) -> None:
        self._outputs, self._inputs = matrix.shape
        padded = np.pad(matrix, ((0, -self._outputs % 8), (0, 0)))
        by_input = np.ascontiguousarray(MULTIPLY[:, padded].transpose(2, 0, 1))
        self._multiples = np.ascontiguousarray(by_input.view(np.uint64).transpose(2, 0, 1))

    def __call__(self, vectors: Bases) -> Bases:
        if vectors.shape[-1:] != (self._inputs,):
            raise ValueError(f"expected {self._inputs} symbols, found shape {vectors.shape}")
        if vectors.size and not 0 <= vectors.min() <= vectors.max() <= 3:
            raise ValueError("symbols must be 0, 1, 2 or 3")
        flat = np.require(vectors.reshape(-1, self._inputs), np.uint8, ["C", "W"])
        products = np.empty((len(flat), len(self._multiples)), np.uint64)
        _sum_multiples(flat, self._multiples, products)
        symbols = products.view(np.uint8)[:, : self._outputs]
        return np.ascontiguousarray(symbols).reshape(*vectors.shape[:-1], self._outputs)


@kernel
def _sum_multiples(vectors: Bases, multiples: Words, products: Words) -> None:
    """Fill products[v, w] with the sum over i of multiples[w, i, vectors[v, i]].

    vectors is (count, inputs), multiples (words, inputs, 4) and products (count, words).
    """
    for vector in range(vectors.shape[0]):
        for word in range(multiples.shape[0]):
            total = np.uint64(0)
            for position in range(vectors.shape[1]):
                total ^= multiples[word, position, vectors[vector, position]]
            products[vector, word] = total


@dataclass(frozen=True, eq=False)
class LdpcCode:
    """An [n, k] code whose words begin with their message."""

    n: int
    k: int
    matrix: Bases  # (n - k, n) parity checks
    _checks: _LinearMap
    _parity_of_message: _LinearMap
    _parity_of_syndrome: _LinearMap

    @staticmethod
    @cache
    def build(n: int, k: int) -> "LdpcCode":
        n, k = int(n), int(k)
        checks = n - k
        if k < 1 or checks < COLUMN_WEIGHT:
            raise ValueError(
                f"an LDPC code needs a message and {COLUMN_WEIGHT} checks or more, not [{n},{k}]"
            )
        generator = Generator((n << 16) | k)
        pivots: list[int] = []
        while len(pivots) < checks or pivots[-1] >= n:  # only a tiny code ever lacks full rank
            matrix = build_checks(checks, n, generator)
            reduced, pivots = row_reduce(np.hstack([matrix, np.eye(checks, dtype=np.uint8)]))
        message = sorted(set(range(n)) - set(pivots))
        matrix = np.ascontiguousarray(matrix[:, message + pivots])
        maps = (_LinearMap(part) for part in (matrix, reduced[:, message], reduced[:, n:]))
        return LdpcCode(n, k, matrix, *maps)

    def encode(self, messages: Bases, syndrome: Bases | None = None) -> Bases:
        """Turn messages (..., k) into the words (..., n) with this syndrome, zero by default."""
        messages = np.asarray(messages)
        parity = self._parity_of_message(messages)
        if syndrome is not None:
            parity = parity ^ self._parity_of_syndrome(np.asarray(syndrome))
        return np.concatenate([messages.astype(np.uint8, copy=False), parity], axis=-1)

    def syndrome(self, words: Bases) -> Bases:
        """Return the check sums (..., n - k) of words (..., n)."""
        return self._checks(np.asarray(words))
