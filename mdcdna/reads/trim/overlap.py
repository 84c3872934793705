"""Merge the two mates of a pair, which are one molecule read from both ends."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import NO_QUALITY, UNKNOWN, Bases, Bytes, Integers, Reads, join_reads
from mdcdna.numeric.jit import kernel, routine
from mdcdna.reads.io.batch import Batch

_SEED = 6
_SEED_STRIDE = 3
_SURE_OVERLAP = 18.0  # log odds; shorter overlaps wait until the body's length vouches for them
_MATCH, _MISMATCH = 1.3, -3.0
_BEST_QUALITY = 41  # mates share the errors of synthesis, so agreement proves only so much


class Molecules(NamedTuple):
    """One entry per read or pair. Mates that did not merge lie end to end, each as sequenced."""

    reads: Reads
    splits: Integers  # where the second mate starts, or 0

    @property
    def size(self) -> int:
        return self.reads.size

    def take(self, numbers: Integers) -> "Molecules":
        return Molecules(self.reads.take(numbers), self.splits[numbers])

    def apart(self) -> tuple[Reads, Integers]:
        """With each mate that did not merge as a read of its own, and the molecule of each."""
        paired = np.flatnonzero(self.splits)
        starts = np.insert(
            self.reads.starts, paired + 1, self.reads.starts[paired] + self.splits[paired]
        )
        owners = np.insert(np.arange(self.size), paired + 1, paired)
        return self.reads._replace(starts=starts, flipped=self.reads.flipped[owners]), owners

    def first(self, count: int) -> "Molecules":
        return self.take(np.arange(min(self.size, count)))


def single_molecules(reads: Reads) -> Molecules:
    return Molecules(reads, np.zeros(reads.size, np.int64))


def join_molecules(parts: list[Molecules]) -> Molecules:
    splits = np.concatenate([np.zeros(0, np.int64), *(part.splits for part in parts)])
    return Molecules(join_reads(part.reads for part in parts), splits)


def merge_mates(batch: Batch) -> Molecules:
    """Merge mates that surely overlap, and cut off what they read beyond the insert."""
    if batch.mates is None:
        return single_molecules(batch.reads)
    size, room = batch.reads.size, len(batch.reads.bases) + len(batch.mates.bases)
    bases, qualities = np.empty((2, room), np.uint8)
    merged = Reads(bases, qualities, np.zeros(size + 1, np.int64), np.zeros(size, np.bool_))
    splits = np.zeros(size, np.int64)
    turned = np.empty((2, batch.mates.lengths.max(initial=0)), np.uint8)
    _merge_all(batch.reads, batch.mates, np.zeros(4**_SEED, np.int64), turned, merged, splits)
    used = merged.starts[-1]
    return Molecules(merged._replace(bases=bases[:used], qualities=qualities[:used]), splits)


@routine
def copy_forward(reads: Reads, first: int, last: int, bases: Bases, qualities: Bytes) -> None:
    for source, out in ((reads.bases[first:], bases), (reads.qualities[first:], qualities)):
        for j in range(last - first):
            out[j] = source[j]


@routine
def copy_flipped(reads: Reads, first: int, last: int, bases: Bases, qualities: Bytes) -> None:
    for j in range(last - first):
        base = reads.bases[np.uint64(last - 1 - j)]
        bases[j] = base if base == UNKNOWN else np.uint8(base ^ 3)
    for j in range(last - first):
        qualities[j] = reads.qualities[np.uint64(last - 1 - j)]


@routine
def overlap_odds(first: Bases, second: Bases) -> float:
    """Log odds that two stretches which start together are copies, as far as both reach."""
    known, same = np.int32(0), np.int32(0)
    for j in range(min(len(first), len(second))):
        both = (first[j] != UNKNOWN) & (second[j] != UNKNOWN)
        known = np.int32(known + both)
        same = np.int32(same + (both & (first[j] == second[j])))
    return float(_MATCH * same + _MISMATCH * (known - same))


@routine
def blend(bases: Bases, qualities: Bytes, others: Bases, other_qualities: Bytes) -> None:
    """Fold a second reading into the first. The better base wins, and a tie is UNKNOWN."""
    for j in range(min(len(bases), len(others))):
        base, other = bases[j], others[j]
        own, rival = qualities[j], other_qualities[j]
        high, low = max(own, rival), min(own, rival)
        agreed = np.uint8(high + min(low, _BEST_QUALITY - min(high, _BEST_QUALITY)))
        winner = base if own > rival else (other if rival > own else np.uint8(UNKNOWN))
        margin = high if high == NO_QUALITY else np.uint8(high - low)
        if base == other:
            winner, margin = base, agreed
        if base == UNKNOWN:
            winner, margin = other, rival
        if other == UNKNOWN:
            winner, margin = base, own
        bases[j], qualities[j] = winner, margin


@routine
def _insert_length(first: Bases, second: Bases, seen_at: Integers) -> int:
    """Where `second`, already on the strand of `first`, ends along it; 0 if they do not overlap."""
    word, mask = 0, 4**_SEED - 1
    for j in range(len(first)):
        word = (word << 2 | first[j] & 3) & mask
        seen_at[np.uint64(word)] = j
    for j in range(_SEED - 1, len(second), _SEED_STRIDE):
        word = 0
        for base in second[j + 1 - _SEED : j + 1]:
            word = word << 2 | base & 3
        at = seen_at[word]
        if not _SEED - 1 <= at < len(first):
            continue
        there = 0  # the table still holds earlier reads, which must not sway this one
        for base in first[at + 1 - _SEED : at + 1]:
            there = there << 2 | base & 3
        shift = at - j
        if there == word:
            odds = overlap_odds(first[max(shift, 0) :], second[max(-shift, 0) :])
            overlap = min(len(first), shift + len(second)) - max(shift, 0)
            if odds >= max(_SURE_OVERLAP, 0.5 * overlap):
                return int(shift + len(second))
    return 0


@kernel
def _merge_all(
    reads: Reads, mates: Reads, seen_at: Integers, turned: Bytes, out: Reads, splits: Integers
) -> None:
    for pair in range(len(splits)):
        start, stop = reads.starts[pair], reads.starts[pair + 1]
        mate_start, mate_stop = mates.starts[pair], mates.starts[pair + 1]
        length, mate_length = stop - start, mate_stop - mate_start
        bases, qualities = out.bases[out.starts[pair] :], out.qualities[out.starts[pair] :]
        second, second_qualities = turned[0, :mate_length], turned[1, :mate_length]
        copy_forward(reads, start, stop, bases, qualities)
        copy_flipped(mates, mate_start, mate_stop, second, second_qualities)
        insert = _insert_length(bases[:length], second, seen_at)
        if insert:
            shift = insert - mate_length
            at, skipped = max(shift, 0), max(-shift, 0)
            blend(bases[at:length], qualities[at:], second[skipped:], second_qualities[skipped:])
            beyond = mate_start + max(insert - length, 0)
            copy_flipped(mates, mate_start, beyond, bases[length:], qualities[length:])
        else:
            copy_forward(mates, mate_start, mate_stop, bases[length:], qualities[length:])
            insert, splits[pair] = length + mate_length, length if mate_length else 0
        out.starts[pair + 1] = out.starts[pair] + insert
