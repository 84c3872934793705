"""The binary repeat-accumulate code that protects a descriptor's message.

It is short and is decoded a few times in a run, so numpy does, and nothing has to be compiled.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np

from mdcdna.formats.coupled.descriptor.message import MESSAGE_BYTES
from mdcdna.formats.coupled.thresholds import MESSAGE
from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import Bytes, Doubles, Integers

WORD_BITS = 512

_MESSAGE_BITS = 8 * MESSAGE_BYTES
_CHECKS = WORD_BITS - _MESSAGE_BITS
_SUMMED = 3  # message bits in each check
_GRAPH_SEED = 27  # of the first 1,000, the one with the heaviest words of one or two message bits
_ORDER_SEED = 4 << 48
_SUREST = 1 - 1e-9  # keeps log odds finite


def _shuffled(count: int, seed: int) -> Integers:
    return np.argsort(draws(seed, np.arange(count)))


@cache
def _summed() -> Integers:
    """Return (checks, _SUMMED): the message bits that each parity bit adds to the one before."""
    return (_shuffled(_CHECKS * _SUMMED, _GRAPH_SEED) % _MESSAGE_BITS).reshape(_CHECKS, _SUMMED)


@cache
def _places() -> Integers:
    """Return where each bit of the message, and then of the parity, stands in the word."""
    return _shuffled(WORD_BITS, _ORDER_SEED)


def _encode(bits: Bytes) -> Bytes:
    parity = np.cumsum(bits[..., _summed()].sum(axis=-1), axis=-1) & 1
    word = np.empty((*bits.shape[:-1], WORD_BITS), np.uint8)
    word[..., _places()] = np.concatenate([bits, parity], axis=-1)
    return word


def word_of(message: bytes) -> Bytes:
    return _encode(np.unpackbits(np.frombuffer(message, np.uint8)))


def extrinsic_odds(odds: Doubles) -> Doubles:
    """Return what belief propagation adds to each bit's `odds`. Both are log odds of a 0."""
    parity = _places()[_MESSAGE_BITS:]
    before = np.append(WORD_BITS, parity[:-1])  # a further bit, known to be 0, starts the sum
    members = np.vstack([_places()[_summed().T], before, parity])
    odds, extrinsic = np.append(odds, np.inf), np.zeros(WORD_BITS + 1)
    messages = np.zeros(members.shape)
    for _ in range(MESSAGE.iterations):
        leanings = np.tanh(((odds + extrinsic)[members] - messages) / 2) + 1e-30
        messages = 2 * np.arctanh(_SUREST * leanings.prod(axis=0) / leanings)
        extrinsic = np.bincount(members.ravel(), messages.ravel()).astype(np.float64)
    return extrinsic[:WORD_BITS]


def likeliest_messages(odds: Doubles, beliefs: Doubles) -> Iterator[bytes]:
    """Yield messages by ordered statistics: the surest bits of `beliefs`, with up to two changed.

    The words are ranked by `odds`, which are those of the reads alone.
    """
    pivots, basis = _basis_on(np.argsort(-np.abs(beliefs), kind="stable"))
    word = np.bitwise_xor.reduce(basis[beliefs[pivots] < 0], axis=0)
    changes = np.vstack([np.zeros(WORD_BITS, np.uint8), basis])
    weighted = changes * np.where(word, -odds, odds)
    alone = weighted.sum(axis=1)
    costs = alone[:, None] + alone - 2 * weighted @ changes.T.astype(np.float64)
    pairs = np.triu(np.ones(costs.shape, np.bool_), 1)
    pairs[0, 0] = True
    firsts, seconds = np.nonzero(pairs)
    for best in np.argsort(costs[pairs], kind="stable")[: MESSAGE.listed_words]:
        changed = word ^ changes[firsts[best]] ^ changes[seconds[best]]
        yield np.packbits(changed[_places()[:_MESSAGE_BITS]]).tobytes()


@cache
def _generator_rows() -> Bytes:
    return _encode(np.eye(_MESSAGE_BITS, dtype=np.uint8))


def _basis_on(order: Integers) -> tuple[Integers, Bytes]:
    """Find the first independent bits in this order, and for each the word with only it of them."""
    rows = _generator_rows().copy()
    pivots, is_free = np.zeros(_MESSAGE_BITS, np.int64), np.ones(_MESSAGE_BITS, np.bool_)
    for bit in order:
        holds = rows[:, bit] == 1
        row = (holds & is_free).argmax()
        if holds[row] and is_free[row]:
            pivots[row], is_free[row], holds[row] = bit, False, False
            rows[holds] ^= rows[row]
    return pivots, rows
