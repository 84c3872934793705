"""An oligo's message: a mixed header of index and seed, then the whitened payload."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from mdcdna.formats.mdc.specs import HEADER_SYMBOLS, CodeSpec
from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import Bases, Bytes, Integers

INDEX_BITS = 26
SEED_BITS = 6
INDEXES = 1 << INDEX_BITS
SEEDS = 1 << SEED_BITS

_HEADER_BYTES = HEADER_SYMBOLS // 4
_KEY = 0x6D646331  # "mdc1"
_MULTIPLIERS = (0x7FEB352D, 0x846CA68B)
_INVERSES = tuple(pow(multiplier, -1, 1 << 32) for multiplier in reversed(_MULTIPLIERS))
_SYNDROME_SEED = 1 << 32
_SYMBOLS_OF_BYTE = ((np.arange(256)[:, None] >> np.array([6, 4, 2, 0])) & 3).astype(np.uint8)


@cache
def target_syndrome(spec: CodeSpec) -> Bases:
    """Return the check sums of every word of this code. Do not write to the shared array.

    None is zero, so that a read of poly-A is no codeword.
    """
    return (1 + draws(_SYNDROME_SEED + spec.number, np.arange(spec.n - spec.k)) % 3).astype(
        np.uint8
    )


def header_symbols(indexes: Integers, seeds: Integers | int) -> Bases:
    """Return the symbols (m, 16) that begin the messages with these indexes and seeds."""
    return _to_symbols(_header_bytes(_labels(indexes, seeds)))


def seal_messages(indexes: Integers, seeds: Integers | int, payloads: Bytes) -> Bases:
    """Turn payloads (m, payload) into messages (m, k), with a header and whitened."""
    labels = _labels(indexes, seeds)
    whitened = payloads ^ _whitening(labels, payloads.shape[1])
    return _to_symbols(np.hstack([_header_bytes(labels), whitened]))


def open_headers(messages: Bases) -> tuple[Integers, Integers]:
    """Return the indexes and seeds of messages (m, 16 or more)."""
    packed = np.ascontiguousarray(_to_bytes(messages[:, :HEADER_SYMBOLS]))
    labels = (_mix(packed.view(">u4")[:, 0], _INVERSES) ^ _KEY).astype(np.int64)
    return labels >> SEED_BITS, labels & (SEEDS - 1)


def open_messages(spec: CodeSpec, messages: Bases) -> tuple[Integers, Bytes]:
    """Return the indexes and payloads (m, payload) of messages (m, k) or whole codewords."""
    indexes, seeds = open_headers(messages)
    whitened = _to_bytes(messages[:, HEADER_SYMBOLS : spec.k])
    return indexes, whitened ^ _whitening(_labels(indexes, seeds), spec.payload)


def _labels(indexes: Integers, seeds: Integers | int) -> Integers:
    return (np.asarray(indexes, np.int64) << SEED_BITS) | np.asarray(seeds, np.int64)


def _mix(values: NDArray[np.integer], multipliers: tuple[int, ...]) -> NDArray[np.uint32]:
    """Scramble 32 bits reversibly. The inverse multipliers in reverse order undo it."""
    mixed = values.astype(np.uint32)
    for multiplier in multipliers:
        mixed ^= mixed >> 16
        mixed *= np.uint32(multiplier)
    mixed ^= mixed >> 16
    return mixed


def _header_bytes(labels: Integers) -> Bytes:
    return _mix(labels ^ _KEY, _MULTIPLIERS).astype(">u4").view(np.uint8).reshape(-1, _HEADER_BYTES)


def _whitening(labels: Integers, size: int) -> Bytes:
    stream = draws(labels[:, None], np.arange(-(-size // 8)))
    return stream.astype(">u8").view(np.uint8)[:, :size]


def _to_symbols(packed: Bytes) -> Bases:
    return _SYMBOLS_OF_BYTE.view(np.uint32)[:, 0].take(packed).view(np.uint8)


def _to_bytes(symbols: Bases) -> Bytes:
    first, second, third, fourth = (symbols[:, offset::4] for offset in range(4))
    packed = (first << 6) | (second << 4) | (third << 2) | fourth
    return packed.astype(np.uint8, copy=False)
