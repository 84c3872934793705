"""DNA as arrays: 0123 are ACGT, and 4 is a base that is not known."""

from collections.abc import Iterable, Sequence
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import kernel

Bases = NDArray[np.uint8]
Bytes = NDArray[np.uint8]
Flags = NDArray[np.bool_]
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Integers = NDArray[np.int64]
Words = NDArray[np.uint64]

UNKNOWN = 4
NO_QUALITY = 255
NOT_A_BASE = 255

LETTERS = np.frombuffer(b"ACGTN", np.uint8)
COMPLEMENT = np.array([3, 2, 1, 0, UNKNOWN], np.uint8)
BASE_OF_LETTER = np.full(256, NOT_A_BASE, np.uint8)
for _letters, _base in (("A", 0), ("C", 1), ("G", 2), ("TU", 3), ("NRYSWKMBDHV", UNKNOWN)):
    BASE_OF_LETTER[list((_letters + _letters.lower()).encode())] = _base
_TRANSLATION = BASE_OF_LETTER.tobytes()


def to_bases(text: str) -> Bases:
    """Turn letters of either case into bases. Ambiguity codes become UNKNOWN."""
    bases = bytearray(text, "ascii", "replace").translate(_TRANSLATION)
    if NOT_A_BASE in bases:
        stray = text[bases.index(NOT_A_BASE)]
        raise ValueError(f"{stray!r} is not a base: expected A, C, G, T or N")
    return np.frombuffer(bases, np.uint8)


def to_text(bases: Bases) -> str:
    return LETTERS[bases].tobytes().decode()


def reverse_complement(bases: Bases) -> Bases:
    return COMPLEMENT[bases[::-1]]


class Reads(NamedTuple):
    """Reads of any lengths, end to end. Kernels take this tuple as it is."""

    bases: Bases
    qualities: Bytes  # Phred scores, or NO_QUALITY
    starts: Integers  # read i is bases[starts[i] : starts[i + 1]]
    flipped: Flags  # whether read i was sequenced as its reverse complement

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    @property
    def lengths(self) -> Integers:
        return np.diff(self.starts)

    def read(self, number: int) -> Bases:
        return self.bases[self.starts[number] : self.starts[number + 1]]

    def texts(self) -> list[str]:
        return [to_text(self.read(number)) for number in range(self.size)]

    def known_counts(self) -> Integers:
        """Count the bases of each read that are not UNKNOWN."""
        unknown_before = np.searchsorted(np.flatnonzero(self.bases == UNKNOWN), self.starts)
        return self.lengths - np.diff(unknown_before)

    def take(self, numbers: Integers) -> "Reads":
        numbers = np.asarray(numbers, np.int64)
        return self.excerpts(numbers, 0, self.starts[numbers + 1] - self.starts[numbers])

    def excerpts(self, numbers: Integers, firsts: Integers | int, stops: Integers) -> "Reads":
        """Cut bases `firsts` to `stops` out of these reads, which must hold them."""
        sources, starts = self.starts[numbers] + firsts, starts_of(stops - firsts)
        bases, qualities = (_gather(flat, sources, starts) for flat in self[:2])
        return Reads(bases, qualities, starts, self.flipped[numbers])

    def windows(
        self, numbers: Integers, firsts: Integers | int, width: int, step: int = 1
    ) -> Bases:
        """Lay out `width` bases of these reads from `firsts` on, or with step -1 backwards.

        Places beyond a read's ends are UNKNOWN.
        """
        offsets = np.asarray(firsts)[..., None] + step * np.arange(width)
        is_inside = (offsets >= 0) & (offsets < self.lengths[numbers, None])
        if not len(self.bases):
            return np.full(is_inside.shape, UNKNOWN, np.uint8)
        bases = self.bases.take(self.starts[numbers, None] + offsets, mode="clip")
        return np.where(is_inside, bases, np.uint8(UNKNOWN))

    def padded(self, count: int) -> "Reads":
        """Put so many unknown bases before each read."""
        places = np.repeat(self.starts[:-1], count)
        bases = np.insert(self.bases, places, UNKNOWN)
        starts = self.starts + count * np.arange(self.size + 1)
        return Reads(bases, np.insert(self.qualities, places, NO_QUALITY), starts, self.flipped)

    def turned(self, which: Flags | None = None) -> "Reads":
        """Put all reads, or those flagged, on their other strand."""
        starts, numbers = self.starts[-1] - self.starts[::-1], np.arange(self.size)
        bases, qualities = COMPLEMENT.take(self.bases[::-1]), self.qualities[::-1].copy()
        backwards = Reads(bases, qualities, starts, ~self.flipped[::-1])
        if which is None:
            return backwards.take(numbers[::-1])
        both = join_reads([self, backwards])
        return both.take(np.where(which, both.size - 1 - numbers, numbers))


def starts_of(lengths: Integers | Flags | Sequence[int]) -> Integers:
    """Return where items of these lengths start when laid end to end, and where the last ends."""
    starts = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts


def pack_reads(reads: Iterable[str | Bases]) -> Reads:
    """Make forward reads without qualities."""
    listed: list[Any] = list(reads)
    try:
        bases = to_bases("".join(listed))
    except TypeError:  # not all are text
        arrays = [to_bases(read) if isinstance(read, str) else read for read in listed]
        bases = np.concatenate(arrays).astype(np.uint8, copy=False)
    starts = np.array([0, *accumulate(map(len, listed))], np.int64)
    qualities = np.empty(len(bases), np.uint8)
    qualities.fill(NO_QUALITY)
    return Reads(bases, qualities, starts, np.zeros(len(listed), np.bool_))


def join_reads(parts: Iterable[Reads]) -> Reads:
    parts = [pack_reads([]), *parts]
    return Reads(
        np.concatenate([part.bases for part in parts]),
        np.concatenate([part.qualities for part in parts]),
        starts_of(np.concatenate([part.lengths for part in parts])),
        np.concatenate([part.flipped for part in parts]),
    )


def scattered(count: int) -> Integers:
    """Order `count` numbers by the golden ratio, so that the first few spread over them all."""
    return np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1)


def words_of(reads: Reads, k: int) -> NDArray[np.int32]:
    """Number the k-mer at each base, or give -1 if its read ends or a base is not known."""
    words = np.full(len(reads.bases), -1, np.int32)
    _fill_words(reads.bases, reads.starts, k, words)
    return words


def word_text(word: int, k: int) -> str:
    return to_text((word >> 2 * np.arange(k)[::-1] & 3).astype(np.uint8))


@kernel
def _fill_words(bases: Bases, starts: Integers, k: int, words: NDArray[np.int32]) -> None:
    """Fill words (bases,) for the reads at starts (reads + 1,). k is at most 15."""
    for number in range(len(starts) - 1):
        word = known = 0
        for place in range(starts[number], starts[number + 1]):
            word = ((word << 2) | (bases[place] & 3)) & ((1 << 2 * k) - 1)
            known = known + 1 if bases[place] < UNKNOWN else 0
            if known >= k:
                words[place + 1 - k] = word


@kernel
def _gather(flat: Bytes, sources: Integers, starts: Integers) -> Bytes:
    """Lay items of `flat` end to end: from sources (items,), to starts (items + 1,)."""
    gathered = np.empty(starts[-1], np.uint8)
    for item in range(len(sources)):
        source, target = flat[sources[item] :], gathered[starts[item] : starts[item + 1]]
        for position in range(len(target)):
            target[position] = source[position]
    return gathered
