"""The codewords nearest to a stretch of a read by the Jaccard similarity of their k-mers.

The whole codebook is scored at once: a set of codewords is a row of bits, and the k-mers that
each shares with the stretch are counted in binary, one row of `planes` for each digit.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.segments.codebook import WORD_BITS, Codebook, Numbers
from mdcdna.numeric.jit import routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Flags, Integers, Words
from mdcdna.numeric.simd import count_ones, trailing_zeros

_ONE = np.uint64(1)
_NONE = np.uint64(0)


class Tally(NamedTuple):
    """Scratch space for one shortlist at a time."""

    seen: Flags  # (4^kmer,)
    planes: Words  # (binary digits, words)
    row: Words  # (words,)
    next_shared: Integers  # (groups,): the most shared k-mers not yet taken from each group
    chosen: Words  # (words,): the union of the reads' shortlists


def new_tally(book: Codebook) -> Tally:
    kmers, words = book.holders.shape
    digits = int(book.group_kmers[0]).bit_length()
    return Tally(
        np.zeros(kmers, np.bool_),
        np.zeros((digits, words), np.uint64),
        np.zeros(words, np.uint64),
        np.zeros(len(book.group_kmers), np.int64),
        np.zeros(words, np.uint64),
    )


@routine
def _add_set(members: Words, planes: Words, digits: int, carries: Words) -> None:
    lowest = planes[0]
    for word in range(len(members)):
        carries[word] = lowest[word] & members[word]
        lowest[word] ^= members[word]
    for digit in range(1, digits):
        plane = planes[digit]
        for word in range(len(members)):
            carry = carries[word]
            carries[word] = plane[word] & carry
            plane[word] ^= carry


@routine
def _count_shared(stretch: Bases, book: Codebook, tally: Tally) -> int:
    """Fill the planes, and return the number of distinct k-mers in the stretch."""
    for kmer in range(len(tally.seen)):
        tally.seen[kmer] = False
    for digit in range(len(tally.planes)):
        plane = tally.planes[digit]
        for word in range(len(plane)):
            plane[word] = _NONE
    kmer = known = distinct = digits = 0
    for base in stretch:
        known = 0 if base == UNKNOWN else known + 1
        kmer = (4 * kmer + (base & 3)) & (len(tally.seen) - 1)
        if known >= book.kmer and not tally.seen[kmer]:
            tally.seen[kmer] = True
            distinct += 1
            if distinct >> digits and digits < len(tally.planes):
                digits += 1
            _add_set(book.holders[kmer], tally.planes, digits, tally.row)
    return distinct


@routine
def _take_class(group: int, shared: int, wanted: int, book: Codebook, tally: Tally) -> int:
    """Choose up to `wanted` of a group's codewords with that many shared k-mers; say how many."""
    first, end = book.group_starts[group], book.group_starts[group + 1]
    members, filled, chosen = tally.row[first:end], book.filled[first:end], tally.chosen[first:end]
    for word in range(len(members)):
        members[word] = filled[word]
    for digit in range(len(tally.planes)):
        plane = tally.planes[digit][first:end]
        flip = _NONE if (shared >> digit) & 1 else ~_NONE
        for word in range(len(members)):
            members[word] &= plane[word] ^ flip
    size = 0
    for word in range(len(members)):
        size += count_ones(members[word])
    if size <= wanted:
        for word in range(len(members)):
            chosen[word] |= members[word]
        return size
    missing = wanted
    for word in range(len(members)):
        left_out = members[word]
        while left_out and missing:
            left_out &= left_out - _ONE
            missing -= 1
        chosen[word] |= members[word] ^ left_out
    return wanted


@routine
def choose_nearest(stretch: Bases, wanted: int, book: Codebook, tally: Tally) -> None:
    """Add the stretch's shortlist to `tally.chosen`. Ties go to the earlier slot."""
    distinct = _count_shared(stretch, book, tally)
    if distinct == 0:
        return
    for group in range(len(book.group_kmers)):
        tally.next_shared[group] = min(distinct, book.group_kmers[group])
    while wanted > 0:
        best, best_shared, best_union = -1, -1, 1
        for group in range(len(book.group_kmers)):
            shared = tally.next_shared[group]
            union = distinct + book.group_kmers[group] - shared
            if shared >= 0 and shared * best_union > best_shared * union:
                best, best_shared, best_union = group, shared, union
        if best < 0:
            return
        wanted -= _take_class(best, best_shared, wanted, book, tally)
        tally.next_shared[best] -= 1


@routine
def drain_chosen(tally: Tally, slots: Numbers) -> int:
    """List the chosen slots in `slots`, forget them, and return their number."""
    count = 0
    for word in range(len(tally.chosen)):
        members = tally.chosen[word]
        tally.chosen[word] = _NONE
        while members:
            slots[count] = word * WORD_BITS + trailing_zeros(members)
            members &= members - _ONE
            count += 1
    return count
