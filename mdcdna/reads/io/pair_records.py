"""Bringing mates together, from two files or from one."""

from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from mdcdna.numeric.bases import Flags, Integers
from mdcdna.reads.io.records import BATCH_BASES, BATCH_READS, RecordFile, Records, join_records

# Reads, and their mates in the same order if they have any.
Paired = tuple[Records, Records | None]

MATE_WINDOW = 8 * BATCH_READS  # mates this many records apart in one file still meet


def names_agree(first: Records, second: Records) -> Flags:
    return (first.names == second.names) | (first.stems == second.stems)


def pair_files(
    first_file: RecordFile, second_file: RecordFile, on_mismatch: Callable[[str], None]
) -> Iterator[Paired]:
    """Pair two files in step. If `on_mismatch` returns, the reads that are left come singly."""
    firsts, seconds = first_file.batches(), second_file.batches()
    first, second, pairs = next(firsts, None), next(seconds, None), 0
    while first is not None and second is not None:
        size = min(first.size, second.size)
        agree = names_agree(first.between(0, size), second.between(0, size))
        matched = size if agree.all() else int(agree.argmin())
        if matched:
            yield first.between(0, matched), second.between(0, matched)
        pairs += matched
        first, second = _after(matched, first, firsts), _after(matched, second, seconds)
        if matched < size:
            on_mismatch(f"the names of their reads differ at record {pairs + 1:,}")
            break
    else:
        if first is not None or second is not None:
            shorter = first_file if first is None else second_file
            on_mismatch(f"{shorter.path.name} ends after {pairs:,} records and the other goes on")
    for records in chain([first], firsts, [second], seconds):
        if records is not None:
            yield records, None


def _after(used: int, records: Records, following: Iterator[Records]) -> Records | None:
    return records.between(used, records.size) if used < records.size else next(following, None)


def pair_within(file: RecordFile) -> Iterator[Paired]:
    """Pair the mates that one file holds: by flag in SAM and BAM, else by telling names."""
    batches: Iterator[Records] = file.batches()
    head = next(batches, None)
    if head is None:
        return
    batches = chain([head], batches)
    if file.format in ("sam", "bam") or len(_find_mates(head)[0]):
        yield from _pair_by_name(batches)
    elif _alternates(head):
        yield from _pair_by_name(_number_alternately(batches))
    else:
        yield from ((records, None) for records in batches)


def _alternates(records: Records) -> bool:
    """Whether each name comes exactly twice in a row, and not merely on a repeated record."""
    firsts = np.arange(0, records.size - 1, 2)
    first, second = records.names[firsts], records.names[firsts + 1]
    return (
        len(firsts) > 1
        and not records.ends.any()
        and np.array_equal(first, second)
        and bool((first[1:] != first[:-1]).all())
        and not np.array_equal(
            records.take(firsts).reads.bases, records.take(firsts + 1).reads.bases
        )
    )


def _number_alternately(batches: Iterator[Records]) -> Iterator[Records]:
    before = 0
    for records in batches:
        yield records._replace(ends=(1 + (before + np.arange(records.size)) % 2).astype(np.uint8))
        before += records.size


def _find_mates(records: Records) -> tuple[Integers, Integers]:
    """The places of first mates, in order, and of their second mates."""
    firsts, seconds = (
        np.flatnonzero((records.ends == end) & (records.names != 0)) for end in (1, 2)
    )
    if len(firsts) == 0 or len(seconds) == 0:
        return firsts[:0], seconds[:0]
    if np.array_equal(firsts + 1, seconds) and np.array_equal(
        records.names[firsts], records.names[seconds]
    ):
        return firsts, seconds
    _, first, second = np.intersect1d(
        records.names[firsts], records.names[seconds], return_indices=True
    )
    order = np.argsort(first)
    return firsts[first[order]], seconds[second[order]]


def _pair_by_name(batches: Iterator[Records]) -> Iterator[Paired]:
    """A read waits one more window for its mate and then goes singly, so memory stays flat."""
    waiting: list[Records] = []
    for window in _windows(batches):
        if not any(records.ends.any() for records in window):
            yield from ((records, None) for records in window)
            continue
        records = join_records(waiting + window)
        firsts, seconds = _find_mates(records)
        alone = np.ones(records.size, np.bool_)
        alone[firsts] = alone[seconds] = False
        waits = alone & (records.ends != 0)
        waits[: sum(earlier.size for earlier in waiting)] = False
        for start in range(0, len(firsts), BATCH_READS):
            part = slice(start, start + BATCH_READS)
            yield records.take(firsts[part]), records.take(seconds[part])
        yield from _singly(records.take(np.flatnonzero(alone & ~waits)))
        waiting = [records.take(np.flatnonzero(waits))]
    for records in waiting:
        yield from _singly(records)


def _windows(batches: Iterator[Records]) -> Iterator[list[Records]]:
    window: list[Records] = []
    for records in batches:
        window.append(records)
        reads, bases = sum(r.size for r in window), sum(len(r.reads.bases) for r in window)
        if reads >= MATE_WINDOW or bases >= 3 * BATCH_BASES:
            yield window
            window = []
    yield window


def _singly(records: Records) -> Iterator[Paired]:
    for start in range(0, records.size, BATCH_READS):
        yield records.between(start, start + BATCH_READS), None
