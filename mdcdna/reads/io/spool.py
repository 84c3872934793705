"""Parsed reads on disk, dealt out to shards. A compressed file cannot be entered midway."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mdcdna.numeric.sequences import Reads
from mdcdna.reads.io.batch import Batch, NumberedBatch
from mdcdna.support.work import write_array


class Spool:
    """One file per shard, each open only while a batch is added."""

    def __init__(self, folder: Path, shards: int) -> None:
        self._folder, self._shards, self._added = folder, shards, 0

    def _path(self, shard: int) -> Path:
        return self._folder / f"reads-{shard}"

    def clear(self) -> None:
        for shard in range(self._shards):
            self._path(shard).unlink(missing_ok=True)
        self._added = 0

    def add(self, source: int, number: int, batch: Batch) -> None:
        heading = np.array([source, number, batch.mates is not None], np.int64)
        with self._path(self._added % self._shards).open("ab") as file:
            for array in (heading, batch.identities, *batch.reads, *(batch.mates or ())):
                write_array(file, array)
        self._added += 1

    def batches(self, shard: int) -> Iterator[NumberedBatch]:
        path = self._path(shard)
        if not path.exists():
            return
        with path.open("rb") as file:
            while file.tell() < path.stat().st_size:
                (source, number, paired), identities = np.load(file).tolist(), np.load(file)
                reads, *mates = (
                    Reads(*(np.load(file) for _ in Reads._fields)) for _ in range(1 + paired)
                )
                yield source, number, Batch(reads, identities, *mates)
