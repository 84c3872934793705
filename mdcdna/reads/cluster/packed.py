"""Reads packed as bit planes, and the edit distance between two of them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import inlined, int64, kernel, routine
from mdcdna.numeric.sequences import NO_QUALITY, UNKNOWN, Bases, Integers, Reads, Words, starts_of
from mdcdna.numeric.simd import count_ones
from mdcdna.reads.thresholds import CLUSTER

LOW, HIGH, KNOWN = range(3)
FAR = 1000  # stands for any distance above the limit

_ONE = np.uint64(1)
_ALL = ~np.uint64(0)
_BAND_CENTRE = 31
_WIDEST_GAP = 52  # between the lengths of two reads that the band can join
_MOST_WORDS = 16  # per plane: longer reads are cut, so that `distance_limits` covers every read
_STRIDE = 16  # columns between looks at the score


class PackedReads(NamedTuple):
    bits: Words  # (reads, 3, words): base j is bit j % 64 of word j // 64 in LOW, HIGH and KNOWN
    lengths: NDArray[np.uint16]  # (reads,)

    @property
    def size(self) -> int:
        return len(self.lengths)

    def take(self, numbers: Integers) -> "PackedReads":
        return PackedReads(self.bits[numbers], self.lengths[numbers])

    def unpack(self) -> Reads:
        """Return the reads, as forward ones without qualities."""
        starts = starts_of(self.lengths.astype(np.int64))
        bases = np.empty(starts[-1], np.uint8)
        _unpack(self.bits, starts, bases)
        return Reads(bases, np.full_like(bases, NO_QUALITY), starts, np.zeros(self.size, np.bool_))

    def unknown_counts(self) -> Integers:
        return self.lengths - np.bitwise_count(self.bits[:, KNOWN]).sum(axis=1, dtype=np.int64)


def words_for(longest: int) -> int:
    return min(max(1, -(-longest // 64)), _MOST_WORDS)


def pack_bits(reads: Reads, words: int | None = None) -> PackedReads:
    """Pack reads into `words` words per plane, cutting those that are longer."""
    words = words or words_for(int(reads.lengths.max(initial=0)))
    bits = np.zeros((reads.size, 3, words), np.uint64)
    _pack(reads.bases, reads.starts, bits)
    return PackedReads(bits, np.minimum(reads.lengths, 64 * words).astype(np.uint16))


def pack_bodies(bodies: Bases, words: int) -> PackedReads:
    """Pack bodies (m, n) of one length."""
    bits = np.zeros((len(bodies), 3, words), np.uint64)
    _pack(np.ascontiguousarray(bodies).ravel(), np.arange(len(bodies) + 1) * bodies.shape[1], bits)
    return PackedReads(bits, np.full(len(bodies), bodies.shape[1], np.uint16))


def distance_limits(edit_rate: float, daring: float = 0.0) -> Integers:
    """Return the most edits between two copies of one oligo, by the count of bases known in both.

    `edit_rate` is between the two copies. The limit stays five deviations (less `daring`) below the
    distance of unrelated oligos, as measured on oligos that share their markers.
    """
    shared = np.arange(64 * _MOST_WORDS + 1)
    expected = edit_rate * shared
    related = expected + CLUSTER.deviations * np.sqrt(expected) + CLUSTER.spare_edits * shared
    spread = CLUSTER.unrelated_spread * shared**CLUSTER.unrelated_power
    unrelated = CLUSTER.unrelated_mean * shared - (CLUSTER.deviations - daring) * spread
    limits = np.minimum(related, unrelated).astype(np.int64)
    return np.where(shared < CLUSTER.least_shared, -1, limits)


def distances(
    first: PackedReads, left: Integers, second: PackedReads, right: Integers, limits: Integers
) -> Integers:
    """Return the edits between first[left[p]] and second[right[p]] for each p, or FAR."""
    found = np.empty(len(left), np.int64)
    left, right = (np.ascontiguousarray(numbers, np.int64) for numbers in (left, right))
    _distances(first, left, second, right, limits, allocate_matches(first), found)
    return found


def allocate_matches(packed: PackedReads) -> Words:
    """Return scratch for `distance`: where each base, or any, matches, between words of zeros."""
    return np.zeros((8, packed.bits.shape[2] + 4), np.uint64)


@inlined
def window(plane: Words, position: int) -> np.uint64:
    """Return the 64 bits from `position` on."""
    word, bit = np.uint64(position >> 6), np.uint64(position & 63)
    upper = plane[word + _ONE] if (position >> 6) + 1 < len(plane) else np.uint64(0)
    return (plane[word] >> bit) | (upper << _ONE << (np.uint64(63) - bit))


@inlined
def _padded_window(plane: Words, position: int) -> np.uint64:
    """Return the same as `window`, where a further word is known to follow."""
    word, bit = np.uint64(position >> 6), np.uint64(position & 63)
    return (plane[word] >> bit) | (plane[word + _ONE] << _ONE << (np.uint64(63) - bit))


@inlined
def _fill_matches(read: Words, length: int, matches: Words) -> None:
    """Mark in matches[4 * known + base] where this read matches that symbol of the other."""
    for word in range(read.shape[1]):
        spare = min(max(length - 64 * word, 0), 64)
        inside = _ALL if spare == 64 else (_ONE << np.uint64(spare)) - _ONE
        low, high, wild = read[LOW, word], read[HIGH, word], ~read[KNOWN, word]
        matches[0, word + 1] = inside
        for base in range(4):
            same = (low if base & 1 else ~low) & (high if base & 2 else ~high)
            matches[4 + base, word + 1] = (same | wild) & inside


@routine
def distance(
    first: PackedReads, left: int, second: PackedReads, right: int, limits: Integers, matches: Words
) -> int:
    """Return the edit distance of two reads, or FAR. UNKNOWN matches anything.

    This is Myers' bit-vector recurrence, on a diagonal band of 64.
    """
    rows, columns = int64(first.lengths[left]), int64(second.lengths[right])
    pattern, text = first.bits[left], second.bits[right]
    shared = 0
    for word in range(pattern.shape[1]):
        shared += count_ones(pattern[KNOWN, word] & text[KNOWN, word])
    limit, score = limits[shared], abs(rows - columns)
    if score > min(limit, _WIDEST_GAP):
        return FAR
    _fill_matches(pattern, rows, matches)
    top = (rows - columns) // 2 - _BAND_CENTRE  # the diagonal of bit 0
    last_diagonal = np.uint64(rows - columns - top)
    rising = _ALL << np.uint64(-top)
    falling = ~rising
    # Unrelated reads fall behind the pace that the limit allows long before their end.
    allowance = score // 2 + CLUSTER.early_allowance if 8 * shared > 7 * columns else limit
    for first_column in range(0, columns, _STRIDE):
        low, high = window(text[LOW], first_column), window(text[HIGH], first_column)
        known, levels = window(text[KNOWN], first_column), np.uint64(0)
        steps = min(_STRIDE, columns - first_column)
        for column in range(first_column, first_column + steps):
            row = (low & _ONE) | ((high & _ONE) << _ONE) | ((known & _ONE) << np.uint64(2))
            low, high, known = low >> _ONE, high >> _ONE, known >> _ONE
            equal = _padded_window(matches[row], 64 + column + top)
            level = (((equal & rising) + rising) ^ rising) | equal | falling
            up, down = falling | ~(level | rising), level & rising
            falling = (level >> _ONE) & up
            rising = down | ~((level >> _ONE) | up)
            levels += (level >> last_diagonal) & _ONE
        score += steps - int64(levels)
        if (score - allowance) * columns > limit * (first_column + steps):
            return FAR
    return score if score <= limit else FAR


@kernel
def _distances(
    first: PackedReads,
    left: Integers,
    second: PackedReads,
    right: Integers,
    limits: Integers,
    matches: Words,
    found: Integers,
) -> None:
    """Fill found (pairs,) for the reads that left and right (pairs,) number.

    limits is from `distance_limits`, and matches (8, words + 4) is scratch.
    """
    for pair in range(len(found)):
        found[pair] = distance(first, left[pair], second, right[pair], limits, matches)


@kernel
def _pack(bases: Bases, starts: Integers, bits: Words) -> None:
    """Fill bits (reads, 3, words) from the bases. starts is (reads + 1,)."""
    for number in range(len(bits)):
        read = bases[starts[number] : starts[number + 1]]
        for word in range(bits.shape[2]):
            part = read[64 * word : 64 * word + 64]
            low = high = known = np.uint64(0)
            for position in range(len(part)):
                base, bit = np.uint64(part[position]), np.uint64(position)
                low |= (base & _ONE) << bit
                high |= ((base >> _ONE) & _ONE) << bit
                known |= ((base >> np.uint64(2)) ^ _ONE) << bit
            bits[number, LOW, word], bits[number, HIGH, word] = low, high
            bits[number, KNOWN, word] = known


@kernel
def _unpack(bits: Words, starts: Integers, bases: Bases) -> None:
    """Fill the bases from bits (reads, 3, words). starts is (reads + 1,)."""
    for number in range(len(bits)):
        read = bases[starts[number] : starts[number + 1]]
        for word in range(bits.shape[2]):
            part = read[64 * word : 64 * word + 64]
            low, high = bits[number, LOW, word], bits[number, HIGH, word]
            known = bits[number, KNOWN, word]
            for position in range(len(part)):
                bit = np.uint64(position)
                base = ((low >> bit) & _ONE) | (((high >> bit) & _ONE) << _ONE)
                part[position] = base if (known >> bit) & _ONE else np.uint64(UNKNOWN)
