"""A segment code as a list of codewords, and the tables that the `segments` decoder scans."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.marker_code import MarkerCode
from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers, Words, starts_of, to_bases
from mdcdna.support.errors import SettingError

MOST_DATA = 10
LONGEST_SEGMENT = 32
WORD_BITS = 64

Numbers = NDArray[np.uint32]


def all_messages(data: int) -> Bases:
    """Return (4^data, data): row m is m in base 4, most significant symbol first."""
    return np.indices((4,) * data, np.uint8).reshape(data, -1).T


def check_segment(data: int, segment_length: int) -> None:
    if data > MOST_DATA or segment_length > LONGEST_SEGMENT:
        raise SettingError(
            f"this code is too large for the `segments` decoder, which lists every codeword of a "
            f"segment: it has {data} data symbols in {segment_length} bases, and the limits are "
            f"{MOST_DATA} and {LONGEST_SEGMENT}.\nUse the `joint` decoder, or shorter segments."
        )


@dataclass(frozen=True, eq=False)
class ListedCode:
    """An MDC with any segment code. Row m of `codewords` encodes row m of `all_messages`."""

    codewords: Bases  # (4^k̃, ñ)
    marker: str
    segments: int

    def __post_init__(self) -> None:
        if self.codewords.ndim != 2 or self.data < 1 or len(self.codewords) != 4**self.data:
            raise SettingError("a segment code needs 4, 16, 64 or another power of 4 codewords")
        check_segment(self.data, self.segment_length)
        if self.segments < 1:
            raise SettingError("an MDC needs at least one segment")
        if not np.isin(self.codewords, range(4)).all() or UNKNOWN in to_bases(self.marker):
            raise SettingError("codewords and the marker may hold only A, C, G and T")
        if len(np.unique(_row_keys(self.codewords))) < len(self.codewords):
            raise SettingError("the segment code gives two messages the same codeword")

    @property
    def data(self) -> int:
        return (len(self.codewords).bit_length() - 1) // 2

    @property
    def segment_length(self) -> int:
        return self.codewords.shape[1] + len(self.marker)

    @property
    def k(self) -> int:
        return self.data * self.segments

    @property
    def n(self) -> int:
        return self.segment_length * self.segments

    @cached_property
    def extended(self) -> Bases:
        """Each codeword followed by the marker."""
        markers = np.tile(to_bases(self.marker), (len(self.codewords), 1))
        return np.hstack([self.codewords.astype(np.uint8), markers])

    def encode(self, symbols: Bases) -> Bases:
        """Turn symbols (..., k) into bodies (..., n)."""
        leading = symbols.shape[:-1]
        messages = _row_keys(symbols.reshape(-1, self.data))
        return self.extended[messages].reshape(*leading, self.n)


@lru_cache(maxsize=4)
def list_codewords(inner: MarkerCode) -> ListedCode:
    one_segment = MarkerCode(inner.coded, inner.data, "", 1)
    return ListedCode(one_segment.encode(all_messages(inner.data)), inner.marker, inner.segments)


class Codebook(NamedTuple):
    """Extended codewords in slots, one bit of a set each.

    Slots are grouped by the number of distinct k-mers, most first, so that within a group the
    Jaccard similarity depends on the shared k-mers alone. Each group starts a new word.
    """

    kmer: int
    holders: Words  # (4^kmer, words): the slots whose codeword holds each k-mer
    filled: Words  # (words,): the slots that are not padding
    group_kmers: Integers  # (groups,)
    group_starts: Integers  # (groups + 1,) in words
    messages: Numbers  # (slots,)
    heads: Bases  # (first half of a segment, distinct heads)
    tails: Bases  # (second half, distinct tails), last base first
    head_of: Numbers  # (slots,)
    tail_of: Numbers  # (slots,)


@lru_cache(maxsize=4)
def build_codebook(code: ListedCode, kmer: int) -> Codebook:
    windows = np.lib.stride_tricks.sliding_window_view(code.extended, kmer, axis=1)
    kmers = np.sort(windows @ 4 ** np.arange(kmer - 1, -1, -1, dtype=np.int16), axis=1)
    distinct = 1 + np.count_nonzero(np.diff(kmers, axis=1), axis=1)
    group_kmers = np.unique(distinct)[::-1].astype(np.int64)
    groups = [np.flatnonzero(distinct == count) for count in group_kmers]
    group_starts = starts_of([-(-len(group) // WORD_BITS) for group in groups])

    slots = np.empty(len(kmers), np.int64)
    for group, start in zip(groups, group_starts, strict=False):
        slots[group] = start * WORD_BITS + np.arange(len(group))
    words, bits = slots // WORD_BITS, np.uint64(1) << (slots % WORD_BITS).astype(np.uint64)
    holders = np.zeros((4**kmer, group_starts[-1]), np.uint64)
    np.bitwise_or.at(holders, (kmers, words[:, None]), bits[:, None])
    messages = np.zeros(group_starts[-1] * WORD_BITS, np.uint32)
    messages[slots] = np.arange(len(slots))

    half = code.codewords.shape[1] // 2
    heads, head_of = _distinct_rows(code.extended[:, :half])
    tails, tail_of = _distinct_rows(code.extended[:, half:][:, ::-1])
    filled = np.bitwise_or.reduce(holders)
    return Codebook(
        *(kmer, holders, filled, group_kmers, group_starts, messages),
        *(heads, tails, head_of[messages], tail_of[messages]),
    )


def _row_keys(rows: Bases) -> Words:
    """Return each row of up to 32 bases as a number in base 4."""
    keys = np.zeros(len(rows), np.uint64)
    for column in rows.T:
        keys = keys * np.uint64(4) + column.astype(np.uint64)
    return keys


def _distinct_rows(rows: Bases) -> tuple[Bases, Numbers]:
    """Return the distinct rows as columns, and the column of each row."""
    _, first, inverse = np.unique(_row_keys(rows), return_index=True, return_inverse=True)
    return np.ascontiguousarray(rows[first].T), inverse.astype(np.uint32)
