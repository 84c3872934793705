"""GF(2^16) modulo x^16 + x^12 + x^3 + x + 1, with α = x, and polynomials over it.

A product with a fixed polynomial is a sum of four precomputed rows, one for each nibble of the
scalar. Those sums run as vector instructions, which table look-ups cannot, so division and
evaluation are built on them as well. Each array holds one polynomial in a row.
"""

import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import Integers

Elements = NDArray[np.uint16]
Logarithms = NDArray[np.int32]

ORDER = 65535
_MODULUS = 0x1100B


def _doubled(elements: Elements) -> Elements:
    return np.asarray((elements << 1) ^ ((elements >> 15) * (_MODULUS & ORDER)), np.uint16)


def _nibble_multiples(polynomial: Elements) -> Elements:
    """Return rows such that row 16 d + v is the polynomial times the element with v in nibble d."""
    rows = np.zeros((4, 16, len(polynomial)), np.uint16)
    for nibble in rows:
        for bit in (1, 2, 4, 8):
            nibble[bit : 2 * bit] = nibble[:bit] ^ polynomial
            polynomial = _doubled(polynomial)
    return rows.reshape(64, -1)


def _tables() -> tuple[Elements, Logarithms]:
    powers = np.ones(1, np.uint16)
    while len(powers) < ORDER:
        factor, multiple, later = int(_doubled(powers[-1:])[0]), powers, np.zeros_like(powers)
        for bit in range(16):
            if (factor >> bit) & 1:
                later ^= multiple
            multiple = _doubled(multiple)
        powers = np.concatenate([powers, later])
    powers = powers[:ORDER]
    # Zero's logarithm points past the powers into zeros, so that a product needs no branch.
    logarithms = np.full(ORDER + 1, 2 * ORDER, np.int32)
    logarithms[powers] = np.arange(ORDER)
    return np.concatenate([powers, powers, np.zeros(2 * ORDER + 1, np.uint16)]), logarithms


EXP, LOG = _tables()


def times_power(elements: Elements, exponents: Integers) -> Elements:
    """Multiply each element by α to its exponent."""
    return EXP[LOG[elements] + exponents % ORDER]


def from_roots(exponents: Integers) -> Elements:
    """Multiply out all (1 + α^e x), lowest power first; or equally all (x + α^e), highest first."""
    polynomial = np.zeros(len(exponents) + 1, np.uint16)
    _expand_roots(np.array(exponents, np.int64), EXP, LOG, polynomial)
    return polynomial


def product(polynomials: Elements, factor: Elements, start: int, stop: int) -> Elements:
    """Return coefficients start to stop - 1 of each polynomial times the factor."""
    result = np.zeros((len(polynomials), stop - start), np.uint16)
    _convolve(
        np.require(polynomials, np.uint16, ["C", "W"]), _nibble_multiples(factor), start, result
    )
    return result


def remainder(polynomials: Elements, divisor: Elements) -> Elements:
    """Return the polynomials modulo a monic divisor, all with the highest power first."""
    dividends = np.array(polynomials, np.uint16, order="C")
    _divide(dividends, _nibble_multiples(divisor[1:]))
    return dividends[:, dividends.shape[1] - len(divisor) + 1 :]


def evaluate(polynomials: Elements, first: int, count: int) -> Elements:
    """Evaluate polynomials, lowest power first, at α^first, α^(first + 1) and so on.

    Since i j = C(i + j, 2) - C(i, 2) - C(j, 2), this is one product (the chirp transform).
    """
    length = polynomials.shape[1]
    steps = np.arange(length + count)
    chirp = steps * (steps - 1) // 2
    weighted = times_power(polynomials, first * steps[:length] - chirp[:length])
    sums = product(weighted[:, ::-1], EXP[chirp % ORDER], length - 1, length - 1 + count)
    return times_power(sums, -chirp[:count])


@inlined
def _add_multiple(target: Elements, scalar: int, multiples: Elements, first: int) -> None:
    row0 = multiples[scalar & 15, first:]
    row1 = multiples[16 + ((scalar >> 4) & 15), first:]
    row2 = multiples[32 + ((scalar >> 8) & 15), first:]
    row3 = multiples[48 + (scalar >> 12), first:]
    for power in range(len(target)):
        target[power] ^= row0[power] ^ row1[power] ^ row2[power] ^ row3[power]


@kernel
def _convolve(polynomials: Elements, multiples: Elements, start: int, result: Elements) -> None:
    """Add to result (words, count) each product's coefficients from `start` on.

    polynomials is (words, length), and multiples (64, length of the factor).
    """
    for word in range(polynomials.shape[0]):
        for power in range(polynomials.shape[1]):
            scalar = polynomials[word, power]
            low = max(power - start, 0)
            high = min(power - start + multiples.shape[1], result.shape[1])
            if scalar and low < high:
                _add_multiple(result[word, low:high], scalar, multiples, low + start - power)


@kernel
def _divide(dividends: Elements, multiples: Elements) -> None:
    """Divide in place, which leaves each remainder at the end of dividends (words, length).

    multiples is (64, degree), of the divisor without its leading 1.
    """
    degree = multiples.shape[1]
    for word in range(dividends.shape[0]):
        for lead in range(dividends.shape[1] - degree):
            rest = dividends[word, lead + 1 : lead + 1 + degree]
            _add_multiple(rest, dividends[word, lead], multiples, 0)


@kernel
def _expand_roots(exponents: Integers, exp: Elements, log: Logarithms, result: Elements) -> None:
    """Multiply out exponents (roots,) into result (roots + 1,), which starts as zeros."""
    result[0] = 1
    for done in range(len(exponents)):
        for power in range(done, -1, -1):
            result[power + 1] ^= exp[log[result[power]] + exponents[done]]
