"""A file of reads, or a pair of them, as numbered batches."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.numeric.bases import Bases, Integers, Words
from mdcdna.numeric.jit import inlined, kernel
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.io.pair_records import pair_files, pair_within
from mdcdna.reads.io.records import RecordFile, Records
from mdcdna.reads.io.sniff import sniff
from mdcdna.support.errors import MdcdnaError

_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Source(NamedTuple):
    path: Path
    mate: Path | None  # the file of second reads
    format: str  # fastq, fasta, lines, sam or bam
    barcode: str | None

    def to_json(self) -> dict[str, Any]:
        mate = None if self.mate is None else str(self.mate)
        return {**self._asdict(), "path": str(self.path), "mate": mate}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Source":
        mate = None if content["mate"] is None else Path(content["mate"])
        return cls(Path(content["path"]), mate, content["format"], content["barcode"])


class SourceReader:
    """After `batches` has run out, `reads` is their count and `damage` says what was wrong."""

    def __init__(self, source: Source, skip_damaged: bool = False) -> None:
        self.source = source
        self.skip_damaged = skip_damaged
        self.reads = 0
        self.damage: str | None = None

    def tally(self) -> dict[str, Any]:
        """This source's keys in summary.json."""
        return {"reads": self.reads, "damage": self.damage}

    def batches(
        self, wanted: Callable[[int], bool] = lambda number: True
    ) -> Iterator[tuple[int, Batch]]:
        """Unwanted batches are still checked, so every shard of a run meets the same faults."""
        self.reads, self.damage = 0, None
        path, mate, format, _ = self.source
        files = [RecordFile(path, format, self.skip_damaged)]
        if mate is None:
            paired = pair_within(files[0])
        else:
            files.append(RecordFile(mate, sniff(mate).format or format, self.skip_damaged))
            paired = pair_files(files[0], files[1], self._mismatch)
        for number, (first, second) in enumerate(paired):
            self.reads += first.size
            if wanted(number):
                yield number, _batch(first, second)
        self.damage = "; ".join(file.damage for file in files if file.damage) or self.damage

    def _mismatch(self, cause: str) -> None:
        self.damage = f"{self.source.path} and {self.source.mate} do not match as mates: {cause}"
        if not self.skip_damaged:
            raise MdcdnaError(
                f"{self.damage}.\nCopy both again, or rename them if they are not a pair, or pass"
                " --skip-damaged to use the unmatched reads singly."
            )


def _batch(first: Records, second: Records | None) -> Batch:
    identities = first.names.copy()
    for records in (first, second):
        if records is not None:
            _hash_sequences(records.reads.bases, records.reads.starts, identities)
    return Batch(first.reads, identities, None if second is None else second.reads)


@kernel
def _hash_sequences(bases: Bases, starts: Integers, hashes: Words) -> None:
    """Mix each read into its hash, eight bases at a step. Only a hash of 0 ends as 0."""
    for number in range(len(hashes)):
        if hashes[number] == 0:
            continue
        read = bases[starts[number] : starts[number + 1]]
        state = _mix(hashes[number], np.uint64(len(read)))
        for step in range(len(read) // 8):
            word = np.uint64(0)
            for place in range(8):
                word |= np.uint64(read[np.uint64(8 * step + place)]) << np.uint64(8 * place)
            state = _mix(state, word)
        for base in read[len(read) // 8 * 8 :]:
            state = _mix(state, np.uint64(base))
        hashes[number] = max(_mix(state, np.uint64(0)), np.uint64(1))


@inlined
def _mix(state: np.uint64, word: np.uint64) -> np.uint64:
    state = (state ^ word) * _ODD_MULTIPLIER
    return state ^ (state >> np.uint64(29))
