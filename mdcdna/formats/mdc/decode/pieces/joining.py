"""Join the two parts of an oligo that no overlap links, by the checks that hold across both.

Each check sum is that of the left part plus that of the right part plus that of the gap. A gap of
few symbols can make only few sums, so nearly every wrong pair is ruled out.
"""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.ldpc.gf4 import MULTIPLY
from mdcdna.formats.mdc.header import target_syndrome
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.formats.mdc.thresholds import PIECES
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers, Words

_CHECKS = 32  # that are used, which fill one word
_ONE = np.uint64(1)


def join_parts(spec: CodeSpec, parts: Bases, headers: Bases) -> Bases:
    """Return words that each join a left and a right part. All are (count, n), with UNKNOWN.

    `headers` are those that missing oligos may have: left parts that no piece need hold.
    """
    matrix = LdpcCode.build(spec.n, spec.k).matrix[:_CHECKS]
    shifts = 2 * np.arange(len(matrix), dtype=np.uint64)
    effects = np.zeros((spec.n, UNKNOWN + 1), np.uint64)
    effects[:, :UNKNOWN] = (MULTIPLY[matrix.T].astype(np.uint64) << shifts[:, None]).sum(axis=1)
    target = (target_syndrome(spec)[:_CHECKS].astype(np.uint64) << shifts).sum()
    lefts, rights = _sides(parts, headers, len(matrix))
    most = len(matrix) - math.ceil((math.log2(len(rights) + 1) + PIECES.spare_bits) / 2)
    joined = np.full_like(lefts, UNKNOWN)
    sides = _Side.of(lefts, effects), _Side.of(rights, effects)
    _join(*sides, effects, target, most, np.zeros(2 * _CHECKS, np.uint64), joined)
    return joined[(joined != UNKNOWN).any(axis=1)]


def _sides(parts: Bases, headers: Bases, checks: int) -> tuple[Bases, Bases]:
    """Return the parts that reach near a word's start, with the headers, and those near its end."""
    is_known = parts != UNKNOWN
    parts = parts[np.argsort(-is_known.sum(axis=1), kind="stable")]
    is_known, most = parts != UNKNOWN, math.isqrt(PIECES.most_pairs)
    before, after = is_known.argmax(axis=1), is_known[:, ::-1].argmax(axis=1)
    rights = parts[(after < checks) & (before > after)][:most]
    lefts = np.vstack([parts[(before < checks) & (after > before)], headers])
    return lefts[: PIECES.most_pairs // max(len(rights), 1)], rights


class _Side(NamedTuple):
    words: Bases  # (parts, n)
    firsts: Integers  # (parts,): the first symbol that is known
    ends: Integers  # (parts,): the symbol after the last that is known
    sums: Words  # (parts, n + 1): the checks' sums over the symbols before each
    unknown: Integers  # (parts, n + 1): how many of those are not known

    @classmethod
    def of(cls, words: Bases, effects: Words) -> "_Side":
        is_known, size = words != UNKNOWN, words.shape[1]
        sums = np.bitwise_xor.accumulate(effects[np.arange(size), words], axis=1)
        sums, unknown = (np.pad(each, ((0, 0), (1, 0))) for each in (sums, np.cumsum(~is_known, 1)))
        ends = size - is_known[:, ::-1].argmax(axis=1)
        return cls(np.ascontiguousarray(words), is_known.argmax(axis=1), ends, sums, unknown)


@inlined
def _reduced(value: np.uint64, basis: Words, size: int) -> np.uint64:
    """Return the value less what the basis can make of it. Each vector's lowest bit is its own."""
    for number in range(size):
        vector = basis[number]
        value ^= vector if value & vector & (~vector + _ONE) else np.uint64(0)
    return value


@routine
def _can_fill(
    left: Bases, right: Bases, middle: int, lacking: np.uint64, effects: Words, basis: Words
) -> bool:
    """Say whether some values of the unknown symbols add `lacking` to the checks."""
    size = 0
    for symbol in range(len(left)):
        if (left[symbol] if symbol < middle else right[symbol]) == UNKNOWN:
            for value in range(1, 3):
                basis[size] = _reduced(effects[symbol, value], basis, size)
                size += basis[size] != 0
    return bool(_reduced(lacking, basis, size) == 0)


@kernel
def _join(
    lefts: _Side, rights: _Side, effects: Words, target: np.uint64, most: int, basis: Words,
    joined: Bases,
) -> None:  # fmt: skip
    """Fill joined (lefts, n) from each left part and the first right part that fits it.

    A pair may leave `most` symbols unknown. effects (n, 5) holds what each value of each symbol
    adds to the check sums, which must come to `target`. basis (2 * _CHECKS,) is scratch.
    """
    size = lefts.words.shape[1]
    for left in range(len(joined)):
        for right in range(len(rights.words)):
            end, first = lefts.ends[left], rights.firsts[right]
            middle = (end + first) // 2
            unknown = lefts.unknown[left, middle] - rights.unknown[right, middle]
            if end - first > PIECES.longest_overlap or unknown + rights.unknown[right, size] > most:
                continue
            own, other = lefts.words[left], rights.words[right]
            lacking = target ^ lefts.sums[left, middle]
            lacking ^= rights.sums[right, middle] ^ rights.sums[right, size]
            if _can_fill(own, other, middle, lacking, effects, basis):
                for symbol in range(size):
                    joined[left, symbol] = own[symbol] if symbol < middle else other[symbol]
                break
