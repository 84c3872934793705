"""A run's cut reads on disk, in numbered buckets, so that no job holds more than it needs.

A shard appends to one file, in chunks that are each sorted by bucket. Reading a bucket takes its
slice of every chunk of every shard, with one file open at a time.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import (
    NO_QUALITY,
    UNKNOWN,
    Bytes,
    Flags,
    Integers,
    Reads,
    Words,
    join_reads,
    starts_of,
)
from mdcdna.support.work import append_array, map_array, save_array

LABEL = np.dtype(
    [
        ("key", "<u8"),  # orders the reads of a run, however it was cut into shards
        ("identity", "<u8"),  # equal in duplicates, or 0
        ("kind", "u1"),  # as in `trimmer`
        ("shape", "<u2"),  # of a body, among its format's
        ("split", "<u2"),  # of a leftover: where its second mate starts, or 0
        ("unsure", "?"),  # whether a body may lie on the other strand
        ("first", "?"),  # whether this record stands for its read, where reads are counted
    ]
)
LEFTOVERS = 0  # the bucket for what gave no whole body. The formats' buckets follow it.
LONGEST_READ = np.iinfo(np.uint16).max

_RECORD = np.dtype([("label", LABEL), ("length", "<u2"), ("flipped", "?")])
_CHUNK_BYTES = 48 << 20
_BYTES_OF_A_PART = 300  # of the Python objects around its arrays
_SOURCE_SHIFT, _BATCH_SHIFT = 44, 20
_SHARD_SHIFT = 48  # of an address
_READS, _INDEX = "reads", "reads.index.npy"
# A base and its quality share a byte.
_QUALITY_CODES = 51
_CODE_OF_QUALITY = (np.minimum(np.arange(256), _QUALITY_CODES - 2) * (UNKNOWN + 1)).astype(np.uint8)
_CODE_OF_QUALITY[NO_QUALITY] = (_QUALITY_CODES - 1) * (UNKNOWN + 1)

ReadFilter = Callable[[Reads, np.ndarray], Flags]  # of some reads and their labels


class LabelledReads(NamedTuple):
    reads: Reads
    labels: np.ndarray  # of LABEL

    def take(self, numbers: Integers) -> "LabelledReads":
        return LabelledReads(self.reads.take(numbers), self.labels[numbers])


def label_parts(source: int, batch: int, identities: Words, origins: Integers) -> np.ndarray:
    """Label the parts of a batch's reads. `origins` gives the read of each part, and ascends."""
    labels, own = np.zeros(len(origins), LABEL), identities[origins]
    ordinals = (np.arange(len(origins)) - np.searchsorted(origins, origins)).astype(np.uint64)
    labels["key"] = np.arange(len(origins)) + (batch << _BATCH_SHIFT)
    labels["key"] += np.uint64(source << _SOURCE_SHIFT)
    labels["identity"], labels["first"] = np.where(own, own + ordinals, 0), ordinals == 0
    return labels


def sources_of(keys: Words) -> Integers:
    return (keys >> np.uint64(_SOURCE_SHIFT)).astype(np.int64)


def origins_of(labels: np.ndarray) -> Integers:
    """Number the read of each record, which are in the order of the run. Some may be missing."""
    follows = np.diff(labels["key"], prepend=labels["key"][:1]) == 1
    return np.cumsum(labels["first"] | ~follows)


def first_copies(labels: np.ndarray) -> Integers:
    """Return the numbers of the records without their duplicates, in the order of the run."""
    order = np.argsort(labels["key"], kind="stable")
    is_new = labels["identity"][order] == 0
    is_new[np.unique(labels["identity"][order], return_index=True)[1]] = True
    return order[is_new]


def are_drawn(labels: np.ndarray, share: float) -> Flags:
    """Flag a fair share of these records. Duplicates have one identity, so they go together."""
    luck = draws(1, np.where(labels["identity"], labels["identity"], labels["key"]))
    return (luck < share * 2.0**64) | (share >= 1)


def count_dropped(labels: np.ndarray, kept: Integers) -> int:
    """Count the reads whose records are not among those kept."""
    return int(labels["first"].sum() - labels["first"][kept].sum())


class StoreWriter:
    """Writes one shard's reads into a folder, and their index on `close`."""

    def __init__(self, folder: Path, buckets: int) -> None:
        self._folder, self._buckets = folder, buckets
        self._waiting: dict[int, list[tuple[np.ndarray, Bytes]]] = {}  # records and codes
        self._bytes = self._written = 0
        self._index: list[Integers] = []

    def add(self, reads: Reads, labels: np.ndarray, buckets: Integers) -> None:
        order = np.argsort(buckets, kind="stable")
        reads, buckets = reads.take(order), buckets[order]
        records = np.empty(reads.size, _RECORD)
        records["label"], records["length"] = labels[order], reads.lengths
        records["flipped"] = reads.flipped
        codes = _CODE_OF_QUALITY[reads.qualities] + reads.bases
        bounds = np.flatnonzero(np.diff(buckets, prepend=-1, append=-1)).tolist()
        for first, stop in pairwise(bounds):
            part = records[first:stop], codes[reads.starts[first] : reads.starts[stop]]
            self._waiting.setdefault(int(buckets[first]), []).append(part)
            self._bytes += part[0].nbytes + part[1].nbytes + _BYTES_OF_A_PART
        if self._bytes >= _CHUNK_BYTES:
            self._write_chunk()

    def close(self) -> None:
        self._write_chunk()
        index = np.array(self._index, np.int64).reshape(-1, self._buckets, 3)
        save_array(self._folder / _INDEX, np.ascontiguousarray(index.transpose(1, 0, 2)))

    def _write_chunk(self) -> None:
        if not self._waiting:
            return
        index = np.zeros((self._buckets, 3), np.int64)  # offset, reads and bases
        with (self._folder / _READS).open("ab") as file:
            for bucket, parts in sorted(self._waiting.items()):
                records, codes = zip(*parts, strict=True)
                index[bucket] = self._written, sum(map(len, records)), sum(map(len, codes))
                for array in (*records, *codes):
                    append_array(file, array)
                    self._written += array.nbytes
        self._index.append(index)
        self._waiting, self._bytes = {}, 0


class Buckets(NamedTuple):
    """A format's view of the store."""

    folders: Sequence[Path]  # of all shards
    first: int  # the number of its first bucket

    @property
    def leftovers(self) -> "Bucket":
        return Bucket(self.folders, LEFTOVERS)

    def bucket(self, number: int) -> "Bucket":
        return Bucket(self.folders, self.first + number)


class Bucket(NamedTuple):
    """One numbered bucket, across all shards."""

    folders: Sequence[Path]  # of all shards
    number: int

    def _slices(self) -> Iterator[tuple[int, int, int, int]]:
        """Yield each slice's shard and offset, and its counts of reads and bases."""
        for shard, folder in enumerate(self.folders):
            for offset, reads, bases in np.array(map_array(folder / _INDEX)[self.number]).tolist():
                if reads:
                    yield shard, offset, reads, bases

    def _load(self, shard: int, offset: int, dtype: np.dtype, count: int) -> np.ndarray:
        return np.fromfile(self.folders[shard] / _READS, dtype, count, offset=offset)

    @property
    def size(self) -> int:
        return sum(reads for _, _, reads, _ in self._slices())

    @property
    def bases(self) -> int:
        return sum(bases for *_, bases in self._slices())

    def labels(self) -> np.ndarray:
        """Return the labels of all records, in the order of `slices`."""
        found = (self._load(shard, at, _RECORD, reads) for shard, at, reads, _ in self._slices())
        return np.concatenate([np.zeros(0, LABEL), *(records["label"] for records in found)])

    def slices(self) -> Iterator[LabelledReads]:
        """Yield all records, in parts that depend on the shards."""
        return (part for part, _ in self.addressed_slices())

    def addressed_slices(self) -> Iterator[tuple[LabelledReads, Integers]]:
        """Yield the `slices`, with an address for each read by which `qualities` finds it."""
        for shard, offset, count, bases in self._slices():
            records = self._load(shard, offset, _RECORD, count)
            offset, starts = offset + records.nbytes, starts_of(records["length"])
            codes = self._load(shard, offset, np.dtype("u1"), bases)
            letters = codes - codes // np.uint8(UNKNOWN + 1) * np.uint8(UNKNOWN + 1)
            reads = Reads(letters, _qualities(codes), starts, records["flipped"].copy())
            addresses = starts[:-1] + offset + (shard << _SHARD_SHIFT)
            yield LabelledReads(reads, records["label"]), addresses

    def qualities(self, addresses: Integers, lengths: Integers) -> Bytes:
        """Return the qualities of the reads at these addresses, end to end."""
        (shards, offsets), parts = np.divmod(addresses, 1 << _SHARD_SHIFT), [b""] * len(lengths)
        for shard in np.unique(shards).tolist():  # one at a time: there may be hundreds
            with (self.folders[shard] / _READS).open("rb") as file:
                for read in np.flatnonzero(shards == shard).tolist():
                    parts[read] = os.pread(file.fileno(), lengths[read], offsets[read])
        return _qualities(np.frombuffer(b"".join(parts), np.uint8))

    def read(self, share: float = 1.0, keep: ReadFilter | None = None) -> tuple[LabelledReads, int]:
        """Return a fair share of the records that `keep` flags, in the order of the run.

        Duplicates are dropped, and their count is returned too.
        """
        parts, labels = [], [np.zeros(0, LABEL)]
        for reads, own in self.slices():
            drawn = are_drawn(own, share)
            if keep:
                drawn &= keep(reads, own)
            parts.append(reads.take(np.flatnonzero(drawn)))
            labels.append(own[drawn])
        joined = LabelledReads(join_reads(parts), np.concatenate(labels))
        kept = first_copies(joined.labels)
        return joined.take(kept), count_dropped(joined.labels, kept)


def _qualities(codes: Bytes) -> Bytes:
    qualities = codes // np.uint8(UNKNOWN + 1)
    qualities[qualities == _QUALITY_CODES - 1] = NO_QUALITY
    return qualities
