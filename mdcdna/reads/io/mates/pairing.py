"""Bring mates together, from two files or from one. What was unusual is added to `notes`."""

import io
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from itertools import chain, zip_longest
from typing import IO

import numpy as np

from mdcdna.numeric.sequences import Reads
from mdcdna.reads.io import scan
from mdcdna.reads.io.mates import evidence, spots
from mdcdna.reads.io.records import BATCH_BASES, BATCH_READS, RecordFile, Records, join_records
from mdcdna.reads.io.thresholds import MATES
from mdcdna.support.errors import MdcdnaError

# Reads, and their mates in the same order if they have any.
Paired = tuple[Records, Records | None]

MATE_WINDOW = 8 * BATCH_READS  # reads that wait for their mates in memory; more wait on disk
_WINDOW_BASES = 3 * BATCH_BASES
_PARTS_ON_DISK = 64  # of which one is in memory at a time


def pair_files(first: RecordFile, second: RecordFile, notes: list[str]) -> Iterator[Paired]:
    """Pair in step while the names agree, and then by name. If no names can, pair by position."""
    firsts, seconds = _as_end(1, first.batches()), _as_end(2, second.batches())
    one, two = next(firsts, None), next(seconds, None)
    column: int | None = scan.NAME
    if one is not None and two is not None:
        column, ones, twos = evidence.match_names(one.labels, two.labels)
        if len(ones):
            matched = one.reads.take(ones), two.reads.take(twos)
            strand = evidence.overlap(*matched, MATES.pairs_for_strand)
        else:
            strand = evidence.overlap(one.reads, two.reads)
            if strand or not one.names.all() or not two.names.all():
                column = None
                notes.append("its reads were paired by their order, as no names match")
        if strand == "same" or (strand is None and _was_reversed_by_pear(second, two.reads)):
            notes.append("the second mates were reverse-complemented, and were turned back")
            seconds = map(_turned, chain([two], seconds))
            two = next(seconds)
    while one is not None and two is not None:
        size = min(one.size, two.size)
        if column is not None and (one.labels[:size, column] != two.labels[:size, column]).any():
            break
        yield one.between(0, size), two.between(0, size)
        one, two = _after(size, one, firsts), _after(size, two, seconds)
    turns = chain([one, two], chain.from_iterable(zip_longest(firsts, seconds)))
    rest = (records for records in turns if records is not None)
    yield from _each_singly(rest) if column is None else _pair_by_name(rest, column)


def _as_end(end: int, batches: Iterator[Records]) -> Iterator[Records]:
    for records in batches:
        records.ends[:] = end
        yield records


def _was_reversed_by_pear(file: RecordFile, reads: Reads) -> bool:
    """Say whether PEAR turned these mates round. As sequenced, reads get worse towards the end."""
    if "unassembled.reverse" not in file.path.name:
        return False
    tail = np.arange(MATES.quality_bases)
    long = np.flatnonzero(reads.lengths >= len(tail))
    heads = reads.qualities[reads.starts[long, None] + tail]
    return bool(heads.sum() <= reads.qualities[reads.starts[long + 1, None] - 1 - tail].sum())


def _turned(records: Records) -> Records:
    """Turn reads back to the strand on which they were sequenced, so none counts as flipped."""
    return records._replace(reads=records.reads.turned()._replace(flipped=records.reads.flipped))


def _after(used: int, records: Records, following: Iterator[Records]) -> Records | None:
    return records.between(used, records.size) if used < records.size else next(following, None)


def pair_within(batches: Iterator[Records], format: str, notes: list[str]) -> Iterator[Paired]:
    """Pair the mates that one file holds, in the way that its first reads call for."""
    head = next(batches, None)
    if head is None:
        return
    batches = chain([head], batches)
    if len(technical := spots.lengths_of_index_reads(head)):
        notes.append("the index reads among its reads were left out")
        batches = (r.take(np.flatnonzero(~np.isin(r.reads.lengths, technical))) for r in batches)
        batches = (records for records in batches if records.size)
    window = next(_windows(batches)) if head.ends.any() else [next(batches)]
    head, batches = window[0], chain(window, batches)
    labels = np.concatenate([records.labels for records in window])
    ends = np.unique(labels[:, scan.END])
    if len(ends := ends[ends != 0]) > 1:
        is_first = labels[:, scan.END] == ends[0]
        column = evidence.match_names(labels[is_first], labels[~is_first]).column
        yield from _pair_by_name(_renumbered(batches, int(ends[0])), column)
    elif (shared := _column_shared_by_neighbours(head)) is not None:
        yield from _pair_by_name(_numbered_in_turn(batches, shared), shared)
    elif layout := spots.find_spot_layout(head.reads):
        notes.append("each record holds both mates end to end, and was split")
        for records in batches:
            firsts, seconds, whole = spots.split_spots(records, layout)
            yield from [(firsts, seconds)] if firsts.size else []
            yield from _singly(whole)
    elif format in ("sam", "bam"):  # flags say what is paired, however late it comes
        yield from _pair_by_name(batches, scan.NAME)
    else:
        yield from _each_singly(batches)


def _column_shared_by_neighbours(head: Records) -> int | None:
    """Return the form of name that most reads have twice in a row, if those look like mates."""
    for column in (scan.NAME, scan.STEM):
        keys = head.labels[:, column]
        starts = np.flatnonzero(np.append(True, keys[1:] != keys[:-1]))
        firsts = starts[np.diff(starts, append=head.size) == 2]
        if len(firsts) < max(2, MATES.neighbour_pairs_share * head.size) or not keys.all():
            continue
        ones, twos = head.reads.take(firsts), head.reads.take(firsts + 1)
        strand = evidence.overlap(ones, twos)
        # Names that differ, as x_1 and x_2 do, may as well number the copies of an oligo.
        are_likely = column == scan.NAME or evidence.are_too_short_to_overlap(ones, twos)
        if strand == "opposite" or (strand is None and are_likely):
            return column
    return None


def _renumbered(batches: Iterator[Records], first_end: int) -> Iterator[Records]:
    """Number the mates 1 and 2. They are 1 and 3, or 2 and 4, where index reads were counted."""
    for records in batches:
        records.ends[:] = np.where(records.ends > first_end, 2, records.ends != 0)
        yield records


def _numbered_in_turn(batches: Iterator[Records], column: int) -> Iterator[Records]:
    """Number a read 2 if it has the name of the one before it, and otherwise 1."""
    last = np.zeros(1, np.uint64)
    for records in batches:
        keys = records.labels[:, column]
        records.ends[:] = 1 + (keys == np.concatenate([last, keys[:-1]]))
        last = keys[-1:].copy()
        yield records


def _pair_by_name(batches: Iterator[Records], column: int) -> Iterator[Paired]:
    """Join ends 1 and 2 in any order. Memory stays flat, as reads that wait long go to disk."""
    waiting: list[Records] = []
    with closing(_ReadsOnDisk(column)) as on_disk:
        for window in _windows(batches):
            if not any(records.ends.any() for records in window):
                yield from _each_singly(window)
                continue
            pairs, alone = _find_pairs(join_records(waiting + window), column)
            yield from pairs
            yield from _singly(alone.take(np.flatnonzero(alone.ends == 0)))
            waiting = [alone.take(np.flatnonzero(alone.ends))]
            if _fills_a_window(waiting):
                on_disk.put(waiting.pop())
        if on_disk.is_empty:
            yield from chain.from_iterable(map(_singly, waiting))
            return
        for records in waiting:
            on_disk.put(records)
        for records in on_disk.parts():
            pairs, alone = _find_pairs(records, column)
            yield from chain(pairs, _singly(alone))


def _find_pairs(records: Records, column: int) -> tuple[Iterator[Paired], Records]:
    """Return the pairs in the order of their first mates, and the reads that are left."""
    keys, ends = records.labels[:, column], records.ends * (records.names != 0)
    # Neighbours come first, so that files which were joined may use the same names again.
    firsts = np.flatnonzero((ends[:-1] == 1) & (ends[1:] == 2) & (keys[:-1] == keys[1:]))
    seconds = firsts + 1
    ends[firsts] = ends[seconds] = 0
    ones, twos = np.flatnonzero(ends == 1), np.flatnonzero(ends == 2)
    _, one, two = np.intersect1d(keys[ones], keys[twos], return_indices=True)
    firsts, seconds = np.append(firsts, ones[one]), np.append(seconds, twos[two])
    order = np.argsort(firsts)
    parts = (order[start : start + BATCH_READS] for start in range(0, len(order), BATCH_READS))
    pairs = ((records.take(firsts[part]), records.take(seconds[part])) for part in parts)
    return pairs, records.take(np.delete(np.arange(records.size), np.append(firsts, seconds)))


class _ReadsOnDisk:
    """Reads in one temporary file, sorted into parts by name so that mates share a part."""

    def __init__(self, column: int) -> None:
        self._column = column
        self._file: IO[bytes] = io.BytesIO()  # most runs never need a real one
        self._offsets: list[list[int]] = [[] for _ in range(_PARTS_ON_DISK)]

    @property
    def is_empty(self) -> bool:
        return not self._offsets[0]

    def close(self) -> None:
        with suppress(OSError):  # a full disk was reported by `put`
            self._file.close()

    def put(self, records: Records) -> None:
        parts = records.labels[:, self._column] % _PARTS_ON_DISK
        try:
            if self.is_empty:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
            for part, offsets in enumerate(self._offsets):
                offsets.append(self._file.tell())
                pickle.dump(records.take(np.flatnonzero(parts == part)), self._file)
            self._file.flush()
        except OSError as error:
            raise MdcdnaError(
                f"mates that are out of order cannot be sorted in {tempfile.gettempdir()}: "
                f"{error.strerror}.\nSet TMPDIR to a folder with room for the unpacked reads."
            ) from error

    def parts(self) -> Iterator[Records]:
        for offsets in self._offsets:
            yield join_records(map(self._load, offsets))

    def _load(self, offset: int) -> Records:
        self._file.seek(offset)
        return pickle.load(self._file)


def _windows(batches: Iterator[Records]) -> Iterator[list[Records]]:
    window: list[Records] = []
    for records in batches:
        window.append(records)
        if _fills_a_window(window):
            yield window
            window = []
    yield window


def _fills_a_window(parts: list[Records]) -> bool:
    reads, bases = sum(part.size for part in parts), sum(len(part.reads.bases) for part in parts)
    return reads >= MATE_WINDOW or bases >= _WINDOW_BASES


def _each_singly(batches: Iterable[Records]) -> Iterator[Paired]:
    return ((records, None) for records in batches)


def _singly(records: Records) -> Iterator[Paired]:
    for start in range(0, records.size, BATCH_READS):
        yield records.between(start, start + BATCH_READS), None
