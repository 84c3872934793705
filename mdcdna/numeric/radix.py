"""A radix sort. Without vector code for a processor, numpy takes five times as long over words."""

import numpy as np

from mdcdna.numeric.jit import int64, kernel
from mdcdna.numeric.sequences import Integers, Words

_DIGIT_BITS = 11  # the counts of one digit fit in the first cache


def sorted_by_high_bits(words: Words, low_bits: int) -> Words:
    """Sort `words` by all but their `low_bits`, keeping ties in order. The input is overwritten."""
    spare, starts = np.empty_like(words), np.empty(1 << _DIGIT_BITS, np.int64)
    for shift in range(low_bits, 64, _DIGIT_BITS):
        _sort_by_digit(words, shift, starts, spare)
        words, spare = spare, words
    return words


@kernel
def _sort_by_digit(words: Words, shift: int, starts: Integers, out: Words) -> None:
    """Fill out (n,) with words (n,) by their digit at `shift`. starts (digits,) is scratch."""
    low, mask = np.uint64(shift), np.uint64(len(starts) - 1)
    for digit in range(len(starts)):
        starts[digit] = 0
    for word in words:
        starts[int64((word >> low) & mask)] += 1
    total = 0
    for digit in range(len(starts)):
        starts[digit], total = total, total + starts[digit]
    for word in words:
        digit = int64((word >> low) & mask)
        out[starts[digit]] = word
        starts[digit] += 1
