"""Trimmed reads on disk: each shard appends its batches, and `collect` puts them in one order."""

import os
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import Bytes, Flags, Integers, starts_of
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.reads.cluster.packed import PackedReads, pack_bits, words_for
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.trimmer import FOREIGN, KEPT, LONGEST_BODY, TOO_SHORT, trim
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import append_array, load_json, map_records, save_json

MOST_READS = 1 << 31  # they are numbered in 32 bits

_READ = np.dtype([("identity", "<u8"), ("fate", "u1")])
_BODY = np.dtype(
    [("origin", "<u4"), ("length", "<u2"), ("shape", "u1"), ("flipped", "?"), ("quality", "<i8")]
)
_COLUMNS = {"length": "<u2", "shape": "u1", "flipped": "?", "quality": "<i8", "leads": "?"}
_SHARD_SHIFT = 48  # of a body's quality offset


class Prepared(NamedTuple):
    source: int
    number: int
    reads: np.ndarray  # of _READ
    bodies: np.ndarray  # of _BODY
    packed: PackedReads
    qualities: Bytes


def words_of(shapes: Sequence[Shape]) -> int:
    return words_for(max((int(shape.body * LONGEST_BODY) for shape in shapes), default=0))


def prepare_batch(
    source: int, number: int, batch: Batch, shapes: Sequence[Shape], rivals: Sequence[Shape]
) -> Prepared:
    trimmed = trim(batch, shapes, rivals)
    packed = pack_bits(trimmed.bodies, words_of(shapes))
    reads, bodies = np.empty(batch.size, _READ), np.empty(packed.size, _BODY)
    reads["identity"], reads["fate"] = batch.identities, trimmed.fate
    bodies["origin"], bodies["length"] = trimmed.origin, packed.lengths
    bodies["shape"], bodies["flipped"] = trimmed.shape, trimmed.bodies.flipped
    bodies["quality"] = trimmed.bodies.starts[:-1]
    return Prepared(source, number, reads, bodies, packed, trimmed.bodies.qualities)


def write_shard(folder: Path, batches: Iterable[Prepared]) -> None:
    listed = []
    with ExitStack() as stack:
        reads, bodies, packed, qualities = (
            stack.enter_context((folder / name).open("wb"))
            for name in ("reads", "bodies", "packed", "qualities")
        )
        for batch in batches:
            batch.bodies["quality"] += qualities.tell()
            places = [file.tell() for file in (reads, bodies, packed)]
            listed.append(
                [batch.source, batch.number, len(batch.reads), len(batch.bodies), *places]
            )
            append_array(reads, batch.reads)
            append_array(bodies, batch.bodies)
            append_array(packed, batch.packed.bits)
            append_array(qualities, batch.qualities)
    save_json(folder / "batches.json", listed)


def _repeats(identities: np.ndarray) -> Flags:
    """Every read with a name and sequence that an earlier one had."""
    ordered = np.sort(identities)
    repeated = np.zeros(len(identities), np.bool_)
    if (ordered[1:][ordered[1:] == ordered[:-1]] != 0).any():
        repeated[:] = identities != 0
        repeated[np.unique(identities, return_index=True)[1]] = False
    return repeated


def collect_shards(shards: Sequence[Path], folder: Path, words: int) -> None:
    """Write the bodies in the order of their sources, without duplicates, and count the rest."""
    batches = sorted(
        (*batch, shard)
        for shard, path in enumerate(shards)
        for batch in load_json(path / "batches.json")
    )
    if sum(batch[3] for batch in batches) > MOST_READS:
        raise MdcdnaError(
            f"the run holds more than {MOST_READS:,} usable reads.\n"
            "Leave out some of its files: 10 to 30 reads per oligo are plenty."
        )
    reads = np.concatenate(
        [np.zeros(0, _READ)]
        + [np.fromfile(shards[b[7]] / "reads", _READ, b[2], offset=b[4]) for b in batches]
    )
    repeated, firsts = _repeats(reads["identity"]), starts_of([batch[2] for batch in batches])
    sources: list[tuple[int, int]] = []
    with ExitStack() as stack:
        files = {
            name: stack.enter_context((folder / name).open("wb")) for name in (*_COLUMNS, "packed")
        }
        for first, (source, _, _, count, _, at, packed_at, shard) in zip(
            firsts, batches, strict=False
        ):
            bodies = np.fromfile(shards[shard] / "bodies", _BODY, count, offset=at)
            bits = np.fromfile(shards[shard] / "packed", "<u8", count * 3 * words, offset=packed_at)
            kept = ~repeated[first + bodies["origin"]]
            bodies = bodies[kept]
            bodies["quality"] += shard << _SHARD_SHIFT
            for name in ("length", "shape", "flipped", "quality"):
                append_array(files[name], bodies[name])
            append_array(files["leads"], np.diff(bodies["origin"].astype(int), prepend=-1) != 0)
            append_array(files["packed"], bits.reshape(count, 3 * words)[kept])
            sources.append((source, len(bodies)))
    fates = np.bincount(reads["fate"][~repeated], minlength=3)
    counts = {"kept": fates[KEPT], "foreign": fates[FOREIGN], "too_short": fates[TOO_SHORT]}
    counts = {name: int(count) for name, count in counts.items()}
    counts["duplicate"] = int(repeated.sum())
    save_json(folder / "store.json", {"words": words, "sources": sources, "fates": counts})


class Store:
    """What `collect_shards` wrote. Qualities are seldom needed, and stay with their shards."""

    def __init__(self, folder: Path, shards: Sequence[Path]) -> None:
        facts = load_json(folder / "store.json")
        columns = {name: map_records(folder / name, dtype) for name, dtype in _COLUMNS.items()}
        bits = map_records(folder / "packed", np.uint64).reshape(-1, 3, facts["words"])
        self.fates: dict[str, int] = facts["fates"]
        self.size = len(bits)
        self.bodies = Bodies(
            PackedReads(bits, columns["length"]),
            columns["shape"],
            columns["flipped"],
            partial(_read_qualities, shards, columns["quality"], columns["length"]),
        )
        self._leads = columns["leads"]
        self._sources = np.array([source for source, _ in facts["sources"]], np.int64)
        self._ends = np.cumsum([count for _, count in facts["sources"]])

    def sources_of(self, numbers: Integers) -> Integers:
        return self._sources[np.searchsorted(self._ends, numbers, side="right")]

    def count_reads(self, marked: Flags) -> int:
        """How many reads as sequenced have a marked body. A concatemer has several."""
        if not self.size:
            return 0
        return int(np.logical_or.reduceat(marked, np.flatnonzero(self._leads)).sum())


def _read_qualities(
    folders: Sequence[Path], places: Integers, all_lengths: Integers, numbers: Integers
) -> Bytes:
    """Not a method: a store that referred to itself would keep its files open until collected."""
    shards, offsets = np.divmod(places[numbers], 1 << _SHARD_SHIFT)
    lengths, parts = all_lengths[numbers], [b""] * len(numbers)
    for shard in np.unique(shards).tolist():  # one at a time: there may be hundreds
        with (folders[shard] / "qualities").open("rb") as file:
            for read in np.flatnonzero(shards == shard).tolist():
                parts[read] = os.pread(file.fileno(), lengths[read], offsets[read])
    return np.frombuffer(bytearray().join(parts), np.uint8)
