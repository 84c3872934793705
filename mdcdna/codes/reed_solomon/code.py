"""Interleaved Reed–Solomon over GF(2^16), with errors and erasures.

A block has shape (places, words). Each word is a codeword of its own, with place 0 as its
highest power and roots α^0, α^1, .... A wrong place is wrong in many words at once, so all words
look for one error locator together: an error then costs 1 + 1/words checks rather than two.
"""

from functools import lru_cache

import numpy as np

from mdcdna.codes.reed_solomon import gf65536
from mdcdna.codes.reed_solomon.gf65536 import EXP, LOG, ORDER, Elements, Logarithms
from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import Integers


def encode_parity(data: Elements, parity: int) -> Elements:
    """Return the places (parity, words) that follow the data."""
    return gf65536.remainder(np.pad(data.T, ((0, 0), (0, parity))), _generator(parity)).T


@lru_cache(maxsize=4)
def _generator(parity: int) -> Elements:
    return gf65536.from_roots(np.arange(parity))


def syndromes_of(block: Elements, count: int) -> Elements:
    """Return each word's values at the first `count` roots, as (words, count)."""
    return gf65536.evaluate(block[::-1].T, 0, count)


def correct(block: Elements, syndromes: Elements, erased: Integers) -> Elements | None:
    """Return the nearest codeword, or None. An erased place may hold anything.

    With e errors it is always found if 2 e + erasures ≤ parity. With as many erasures as parity
    there is always a codeword, and nothing to show that it is the right one.
    """
    parity = syndromes.shape[1]
    if len(erased) > parity:
        return None
    last = len(block) - 1
    erasure_locator = gf65536.from_roots(last - erased)
    # This product cancels the erasures, and leaves sequences that only the errors drive.
    sequences = gf65536.product(syndromes, erasure_locator, len(erased), parity)
    error_locator = _common_recurrence(sequences)
    errors = len(error_locator) - 1
    if errors and errors >= parity - len(erased):
        return None
    wrong = np.flatnonzero(_at_places(error_locator[None], len(block))[0] == 0)
    damaged = np.union1d(erased, wrong)
    if len(damaged) != len(erased) + errors:
        return None
    corrected = block.copy()
    if len(damaged):
        locator = gf65536.product(error_locator[None], erasure_locator, 0, len(damaged) + 1)[0]
        corrected[damaged] ^= _error_values(syndromes, locator, damaged, len(block)).T
    return corrected


def _at_places(polynomials: Elements, places: int) -> Elements:
    """Evaluate the polynomials at the inverse of each place's locator, α^(place - last)."""
    return gf65536.evaluate(polynomials, 1 - places, places)


def _error_values(syndromes: Elements, locator: Elements, damaged: Integers, size: int) -> Elements:
    """Apply Forney's formula, Ω / (x Λ'), in which x Λ' is the odd part of Λ."""
    evaluators = gf65536.product(syndromes, locator, 0, len(damaged))
    odd_part = locator.copy()
    odd_part[::2] = 0
    divisors = _at_places(odd_part[None], size)[0, damaged]
    return gf65536.times_power(_at_places(evaluators, size)[:, damaged], -LOG[divisors].astype(int))


def _common_recurrence(sequences: Elements) -> Elements:
    """Return the shortest recurrence that all sequences obey, lowest power first."""
    words, length = sequences.shape
    recurrence = np.zeros(length + 2, np.uint16)
    degree = _berlekamp_massey(
        np.ascontiguousarray(LOG[sequences[:, ::-1]]),
        EXP,
        LOG,
        recurrence,
        np.zeros((words + 1, length + 2), np.int32),
        np.zeros((words, 3), np.int64),
    )
    return recurrence[: degree + 1]


@kernel
def _berlekamp_massey(
    reversed_logs: Logarithms,
    exp: Elements,
    log: Logarithms,
    recurrence: Elements,
    earlier: Logarithms,
    notes: Integers,
) -> int:
    """Fill `recurrence` by Feng and Tzeng's synthesis for many sequences, and return its degree.

    reversed_logs is (words, length), recurrence (length + 2,), earlier (words + 1, length + 2) and
    notes (words, 3). exp and log are the field's tables. earlier[w] holds the logarithms of the
    recurrence that word w last lengthened, and notes[w] that step's number, degree and log
    discrepancy. The last row of `earlier` is scratch.
    """
    words, length = reversed_logs.shape
    current = earlier[words]
    recurrence[0] = 1
    degree = 0
    for word in range(words):
        notes[word, 0] = -1
    for step in range(length):
        for word in range(words):
            if step < degree:
                break
            history = reversed_logs[word, length - 1 - step :]
            discrepancy = 0
            for power in range(degree + 1):
                discrepancy ^= exp[np.uint32(current[power] + history[power])]
            if discrepancy == 0:
                continue

            previous, previous_degree = earlier[word], notes[word, 1]
            shift = step - notes[word, 0]
            scale = (log[discrepancy] - notes[word, 2] + ORDER) % ORDER
            shifted = recurrence[shift:]
            for power in range(previous_degree + 1):
                shifted[power] ^= exp[np.uint32(previous[power] + scale)]

            if previous_degree + shift > degree:
                for power in range(degree + 1):
                    previous[power] = current[power]
                notes[word, 0], notes[word, 1], notes[word, 2] = step, degree, log[discrepancy]
                degree = previous_degree + shift
            for power in range(degree + 1):
                current[power] = log[recurrence[power]]
    return degree
