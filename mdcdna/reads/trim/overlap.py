"""The two mates of a pair are one fragment, read from both ends. Where they agree, they merge.

A *dead* tail, of calls without quality at a mate's end, is dropped. Beyond the stretch in which
the mates agree, each base is from the mate that read it sooner.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import NO_QUALITY, UNKNOWN, Bases, Bytes, Integers, Reads, join_reads
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.thresholds import MATES

_SEED = 6
DARK_BASE = 2  # G, which two-colour chemistry calls where there is no signal


class Fragments(NamedTuple):
    """One entry per read or pair. Mates that did not merge lie end to end, each as sequenced."""

    reads: Reads
    splits: Integers  # (fragments,): where the second mate starts, or 0

    @property
    def size(self) -> int:
        return self.reads.size

    def take(self, numbers: Integers) -> "Fragments":
        return Fragments(self.reads.take(numbers), self.splits[numbers])

    def apart(self) -> tuple[Reads, Integers]:
        """Return each mate that did not merge as a read of its own, and each read's fragment."""
        paired = np.flatnonzero(self.splits)
        starts = np.insert(
            self.reads.starts, paired + 1, self.reads.starts[paired] + self.splits[paired]
        )
        owners = np.insert(np.arange(self.size), paired + 1, paired)
        return self.reads._replace(starts=starts, flipped=self.reads.flipped[owners]), owners

    def on_one_strand(self) -> Reads:
        """Return each fragment as one read, with a second mate that did not merge turned."""
        if not self.splits.any():
            return self.reads
        reads, owners = self.apart()
        turned = reads.turned(np.diff(owners, prepend=-1) == 0)
        return self.reads._replace(bases=turned.bases, qualities=turned.qualities)

    def first(self, count: int) -> "Fragments":
        return self.take(np.arange(min(self.size, count)))


def single_fragments(reads: Reads) -> Fragments:
    return Fragments(reads, np.zeros(reads.size, np.int64))


def join_fragments(parts: list[Fragments]) -> Fragments:
    splits = np.concatenate([np.zeros(0, np.int64), *(part.splits for part in parts)])
    return Fragments(join_reads(part.reads for part in parts), splits)


def merge_mates(batch: Batch) -> Fragments:
    """Merge mates that surely overlap, and cut off what they read beyond the insert."""
    if batch.mates is not None:
        return merge_and_compare(batch)[0]
    reads, lengths = batch.reads, np.empty(batch.size, np.int64)
    _measure_live_parts(reads, lengths)
    is_cut = lengths.sum() < len(reads.bases)
    return single_fragments(reads.excerpts(np.arange(reads.size), 0, lengths) if is_cut else reads)


def merge_and_compare(batch: Batch) -> tuple[Fragments, Integers, Integers]:
    """Merge mates, and count the calls that met one of the other mate, and those that differed.

    Both counts are (2 mates, cycles).
    """
    assert batch.mates
    size, room = batch.reads.size, len(batch.reads.bases) + len(batch.mates.bases)
    bases, qualities = np.empty((2, room), np.uint8)
    merged = Reads(bases, qualities, np.zeros(size + 1, np.int64), np.zeros(size, np.bool_))
    splits = np.zeros(size, np.int64)
    cycles = max(reads.lengths.max(initial=0) for reads in (batch.reads, batch.mates))
    turned, tally = np.empty((2, cycles), np.uint8), np.zeros((2, 2, cycles), np.int32)
    seen_at = np.zeros(4**_SEED, np.int64)
    _merge_all(batch.reads, batch.mates, seen_at, turned, merged, splits, tally)
    used = merged.starts[-1]
    merged = merged._replace(bases=bases[:used], qualities=qualities[:used])
    return Fragments(merged, splits), tally[0].astype(np.int64), tally[1].astype(np.int64)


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
    """Return the log odds that two stretches which start together are copies."""
    known, same = np.int32(0), np.int32(0)
    for j in range(min(len(first), len(second))):
        both = (first[j] != UNKNOWN) & (second[j] != UNKNOWN)
        known = np.int32(known + both)
        same = np.int32(same + (both & (first[j] == second[j])))
    return float(MATES.match_log_odds * same + MATES.mismatch_log_odds * (known - same))


@routine
def blend(bases: Bases, qualities: Bytes, others: Bases, other_qualities: Bytes) -> None:
    """Fold a second reading into the first. The better base wins, and a tie is UNKNOWN."""
    for j in range(min(len(bases), len(others))):
        base, other = bases[j], others[j]
        own, rival = qualities[j], other_qualities[j]
        high, low = max(own, rival), min(own, rival)
        agreed = np.uint8(high + min(low, MATES.best_quality - min(high, MATES.best_quality)))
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
def _best_quality(reads: Reads, number: int) -> int:
    best = np.uint8(0)
    for quality in reads.qualities[reads.starts[number] : reads.starts[number + 1]]:
        best = max(best, quality)
    return int(best)


@routine
def _live_length(reads: Reads, number: int, dead_quality: int, dark_base: int) -> int:
    """Return the read's length without a tail of calls that are unknown, this poor or this base."""
    start, stop = reads.starts[number], reads.starts[number + 1]
    score, best, end = 0, MATES.shortest_tail - 1, stop
    for place in range(stop - 1, start - 1, -1):
        base = reads.bases[place]
        is_dead = (base == UNKNOWN) | (base == dark_base)
        is_dead |= reads.qualities[place] <= dead_quality
        score += 1 if is_dead else -MATES.live_call_weight
        if score > best:
            best, end = score, place
        if score < -MATES.shortest_tail:
            break
    return int(end - start)


@inlined
def _dead_quality(best_quality: int) -> int:
    """Return the quality of a dead call, or -1: some converters give every base the lowest."""
    return MATES.dead_quality if best_quality >= MATES.live_quality else -1


@kernel
def _measure_live_parts(reads: Reads, lengths: Integers) -> None:
    """Fill lengths (reads,) with each read's length without its dead tail."""
    for number in range(len(lengths)):
        lengths[number] = _live_length(reads, number, MATES.dead_quality, UNKNOWN)
        if lengths[number] < reads.starts[number + 1] - reads.starts[number]:
            dead = _dead_quality(_best_quality(reads, number))
            lengths[number] = _live_length(reads, number, dead, UNKNOWN)


@routine
def _agreeing_stretch(first: Bases, second: Bases) -> tuple[float, int, int]:
    """Return the log odds, start and end of the best stretch in which two aligned reads agree."""
    length = min(len(first), len(second))
    odds = overlap_odds(first, second)
    if odds > MATES.agreeing_share * MATES.match_log_odds * length:
        return odds, 0, length
    best, low, high, odds, start = odds, 0, length, 0.0, 0
    for j in range(length):
        if odds < MATES.parting_log_odds:
            odds, start = MATES.parting_log_odds, j
        if max(first[j], second[j]) < UNKNOWN:
            odds += MATES.match_log_odds if first[j] == second[j] else MATES.mismatch_log_odds
        closed = odds + MATES.parting_log_odds * (j + 1 < length)
        if closed > best:
            best, low, high = closed, start, j + 1
    return best, low, high


@inlined
def _word_ending_at(bases: Bases, last: int) -> int:
    word = 0
    for base in bases[last + 1 - _SEED : last + 1]:
        word = (word << 2) | (base & 3)
    return word


@routine
def _find_overlap(first: Bases, second: Bases, seen_at: Integers) -> tuple[int, int, int]:
    """Return where `second` starts along `first`, and the start and end of where they agree.

    Both are on one strand. The stretch is empty if they do not overlap.
    """
    word, mask = 0, 4**_SEED - 1
    for j in range(len(first)):
        word = ((word << 2) | (first[j] & 3)) & mask
        seen_at[np.uint64(word)] = j
    best, found, tried = MATES.merge_log_odds, (0, 0, 0), len(first)
    for j in range(_SEED - 1, len(second), MATES.seed_stride):
        word = _word_ending_at(second, j)
        at = seen_at[word]
        if not _SEED - 1 <= at < len(first) or at - j == tried:
            continue
        if _word_ending_at(first, at) == word:  # the table still holds earlier reads too
            tried, start = at - j, max(at - j, 0)
            odds, low, high = _agreeing_stretch(first[start:], second[start - tried :])
            if odds >= best:
                best, found = odds, (tried, start + low, start + high)
            # No primer that the two ends share is this long.
            if odds >= 2 * MATES.merge_log_odds + MATES.match_log_odds * _SEED:
                break
    return found


@inlined
def _tally_calls(first: Bases, second: Bases, shift: int, tally: Integers) -> None:
    """Count the calls in the overlap into tally (2: compared and differing, 2 mates, cycles)."""
    for place in range(max(shift, 0), min(len(first), shift + len(second))):
        own, other, cycle = first[place], second[place - shift], shift + len(second) - 1 - place
        if max(own, other) < UNKNOWN:
            for kind in range(1 + (own != other)):
                tally[kind, 0, place] += 1
                tally[kind, 1, cycle] += 1


@routine
def _lay_apart(
    reads: Reads, mates: Reads, pair: int, lengths: tuple[int, int], out: Reads
) -> tuple[int, int]:
    """Write mates that did not merge. Return their length, and where the second starts or 0.

    A mate ends where it runs into the G of dark cycles. If it has failed, the other stands alone.
    """
    first = min(lengths[0], _live_length(reads, pair, -1, DARK_BASE))
    second = min(lengths[1], _live_length(mates, pair, -1, DARK_BASE))
    if second < MATES.shortest_mate:
        first, second = lengths[0], 0
    elif first < MATES.shortest_mate:
        first, second = 0, lengths[1]
    bases, qualities = out.bases[out.starts[pair] :], out.qualities[out.starts[pair] :]
    start = mates.starts[pair]
    copy_forward(mates, start, start + second, bases[first:], qualities[first:])
    return first + second, first if second else 0


@kernel
def _merge_all(
    reads: Reads, mates: Reads, seen_at: Integers, turned: Bytes, out: Reads, splits: Integers,
    tally: Integers,
) -> None:  # fmt: skip
    """Fill `out` and splits (pairs,) with the fragments, and add to tally (2, 2, cycles).

    seen_at (4^_SEED,) and turned (2, cycles) are scratch.
    """
    for pair in range(len(splits)):
        dead = _dead_quality(max(_best_quality(reads, pair), _best_quality(mates, pair)))
        length = _live_length(reads, pair, dead, UNKNOWN)
        mate_length = _live_length(mates, pair, dead, UNKNOWN)
        start, mate_start = reads.starts[pair], mates.starts[pair]
        bases, qualities = out.bases[out.starts[pair] :], out.qualities[out.starts[pair] :]
        second, second_qualities = turned[0, :mate_length], turned[1, :mate_length]
        copy_forward(reads, start, start + length, bases, qualities)
        copy_flipped(mates, mate_start, mate_start + mate_length, second, second_qualities)
        shift, low, high = _find_overlap(bases[:length], second, seen_at)
        if low < high:
            _tally_calls(bases[:length], second, shift, tally)
            others, other_qualities = second[low - shift :], second_qualities[low - shift :]
            blend(bases[low:high], qualities[low:], others, other_qualities)
            insert = shift + mate_length
            beyond = mate_start + insert - high
            copy_flipped(mates, mate_start, beyond, bases[high:], qualities[high:])
        else:
            insert, splits[pair] = _lay_apart(reads, mates, pair, (length, mate_length), out)
        out.starts[pair + 1] = out.starts[pair] + insert
