"""Reads on disk, sorted into blocks, so that no job holds more than one block's.

A shard appends to one file, in runs that are each sorted by block. Reading a block takes its
slice of every run of every shard, with one file open at a time.
"""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import (
    NO_QUALITY,
    UNKNOWN,
    Flags,
    Integers,
    Reads,
    Words,
    join_reads,
    starts_of,
)
from mdcdna.numeric.generator import draws
from mdcdna.support.work import append_array, map_array, save_array

# `key` orders the reads of a run, however it was cut into shards.
LABEL = np.dtype([("key", "<u8"), ("identity", "<u8"), ("unsure", "?"), ("first", "?")])

_RECORD = np.dtype([("label", LABEL), ("length", "<u2"), ("flipped", "?")])
_RUN_BASES = 48 << 20
_SOURCE_SHIFT, _BATCH_SHIFT = 44, 20
# A base and its quality share a byte.
_QUALITY_CODES = 51
_CODE_OF_QUALITY = (np.minimum(np.arange(256), _QUALITY_CODES - 2) * (UNKNOWN + 1)).astype(np.uint8)
_CODE_OF_QUALITY[NO_QUALITY] = (_QUALITY_CODES - 1) * (UNKNOWN + 1)

ReadFilter = Callable[[Reads, np.ndarray], Flags]  # of some reads and their labels


class StoredReads(NamedTuple):
    reads: Reads
    labels: np.ndarray  # of LABEL
    duplicates: int  # that were dropped, among those with `first`


def keys_for(source: int, batch: int, count: int) -> Words:
    return np.arange(count, dtype=np.uint64) + np.uint64(
        source << _SOURCE_SHIFT | batch << _BATCH_SHIFT
    )


def sources_of(keys: Words) -> Integers:
    return (keys >> np.uint64(_SOURCE_SHIFT)).astype(np.int64)


class BlockWriter:
    """Writes one shard's reads to `path`, and their index beside it on `close`."""

    def __init__(self, path: Path, blocks: int, sharers: int = 1) -> None:
        """`sharers` is how many writers hold their reads in memory side by side."""
        self._path, self._blocks, self._room = path, blocks, _RUN_BASES // sharers
        self._waiting: list[tuple[Reads, np.ndarray, Integers]] = []
        self._bases = self._written = 0
        self._index: list[Integers] = []

    def add(self, reads: Reads, labels: np.ndarray, blocks: Integers) -> None:
        self._waiting.append((reads, labels, blocks))
        self._bases += len(reads.bases)
        if self._bases >= self._room:
            self._write_run()

    def close(self) -> None:
        self._write_run()
        index = np.array(self._index, np.int64).reshape(-1, self._blocks, 3)
        save_array(_index_of(self._path), np.ascontiguousarray(index.transpose(1, 0, 2)))

    def _write_run(self) -> None:
        if not self._bases:
            return
        parts, labels, blocks = zip(*self._waiting, strict=True)
        self._waiting, self._bases = [], 0
        reads, block_of = join_reads(parts), np.concatenate(blocks)
        records = np.empty(reads.size, _RECORD)
        records["label"], records["length"] = np.concatenate(labels), reads.lengths
        records["flipped"] = reads.flipped
        order, bounds = (
            np.argsort(block_of, kind="stable"),
            starts_of(np.bincount(block_of, minlength=self._blocks)),
        )
        index = np.zeros((self._blocks, 3), np.int64)  # offset, reads and bases
        with self._path.open("ab") as file:
            for block in np.flatnonzero(np.diff(bounds)):
                numbers = order[bounds[block] : bounds[block + 1]]
                own = reads.take(numbers)
                index[block] = self._written, own.size, len(own.bases)
                append_array(file, records[numbers])
                append_array(file, _CODE_OF_QUALITY[own.qualities] + own.bases)
                self._written += own.size * _RECORD.itemsize + len(own.bases)
        self._index.append(index)


def stored_bases(paths: Sequence[Path], block: int) -> int:
    """Of one block, in the files of all shards."""
    return sum(int(map_array(_index_of(path))[block, :, 2].sum()) for path in paths)


def stored_slices(paths: Sequence[Path], block: int) -> Iterator[tuple[Reads, np.ndarray]]:
    """A block's reads and their labels, in parts that depend on the shards."""
    for path in paths:
        for offset, count, bases in np.array(map_array(_index_of(path))[block]).tolist():
            if count:
                yield _read_slice(path, offset, count, bases)


def read_stored(
    paths: Sequence[Path], block: int, share: float = 1.0, keep: ReadFilter | None = None
) -> StoredReads:
    """A fair share of a block's reads, of those that `keep` flags, in the order of the run."""
    parts, labels = [], [np.zeros(0, LABEL)]
    for reads, own in stored_slices(paths, block):
        # Duplicates have one identity, so they are drawn together.
        drawn = draws(1, np.where(own["identity"], own["identity"], own["key"])) < share * 2.0**64
        drawn |= share >= 1
        if keep:
            drawn &= keep(reads, own)
        parts.append(reads.take(np.flatnonzero(drawn)))
        labels.append(own[drawn])
    joined = np.concatenate(labels)
    kept = first_copies(joined)
    duplicates = int(joined["first"].sum() - joined["first"][kept].sum())
    return StoredReads(join_reads(parts).take(kept), joined[kept], duplicates)


def first_copies(labels: np.ndarray) -> Integers:
    """The reads without their duplicates, in the order of the run."""
    order = np.argsort(labels["key"], kind="stable")
    is_new = labels["identity"][order] == 0
    is_new[np.unique(labels["identity"][order], return_index=True)[1]] = True
    return order[is_new]


def _read_slice(path: Path, offset: int, count: int, bases: int) -> tuple[Reads, np.ndarray]:
    with path.open("rb") as file:
        file.seek(offset)
        records = np.frombuffer(file.read(count * _RECORD.itemsize), _RECORD)
        codes = np.frombuffer(file.read(bases), np.uint8)
    qualities = codes // (UNKNOWN + 1)
    letters = codes - qualities * np.uint8(UNKNOWN + 1)
    qualities[qualities == _QUALITY_CODES - 1] = NO_QUALITY
    reads = Reads(letters, qualities, starts_of(records["length"]), records["flipped"].copy())
    return reads, records["label"]


def _index_of(path: Path) -> Path:
    return path.with_suffix(".index.npy")
