"""A file of reads, or a pair of them, as numbered batches."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import Bases, Integers, Words
from mdcdna.reads.io.batch import NAME_BITS, Batch
from mdcdna.reads.io.duplex import without_parents
from mdcdna.reads.io.mates.pairing import pair_files, pair_within
from mdcdna.reads.io.records import RecordFile, Records
from mdcdna.reads.io.sniff import sniff
from mdcdna.reads.io.stored import stored_size
from mdcdna.support.wording import count

_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class Source(NamedTuple):
    path: Path
    mate: Path | None  # the file of second reads
    format: str  # fastq, fasta, lines, sam or bam
    barcode: str | None
    note: str | None = None  # why it has no mate, where one would be expected
    duplex_files: tuple[Path, ...] = ()  # those with duplex reads whose parents are in this one
    is_extra: bool = False  # in an archive beside plain reads, so that its damage stops nothing

    def to_json(self) -> dict[str, Any]:
        mate = None if self.mate is None else str(self.mate)
        duplex = list(map(str, self.duplex_files))
        return {**self._asdict(), "path": str(self.path), "mate": mate, "duplex_files": duplex}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> "Source":
        return cls(
            Path(content["path"]),
            None if content["mate"] is None else Path(content["mate"]),
            content["format"],
            content["barcode"],
            content.get("note"),
            tuple(map(Path, content.get("duplex_files", ()))),
            content.get("is_extra", False),
        )


class SourceReader:
    """Reads one source. After the last batch, `tally` gives its count, damage and notes."""

    def __init__(
        self, source: Source, skip_damaged: bool = False, keeps_names: bool = False
    ) -> None:
        self.source, self._keeps_names = source, keeps_names
        self.skip_damaged = skip_damaged or source.is_extra
        self.reads = 0
        self.damage: str | None = None
        self.note: str | None = None
        self._first = RecordFile(source.path, source.format, self.skip_damaged, keeps_names)

    @property
    def expected_reads(self) -> int:
        """Estimate the source's reads, by how far into its file those so far reach."""
        growth = stored_size(self.source.path) / max(self._first.bytes_read, 1)
        return round(self.reads * max(growth, 1))

    def tally(self) -> dict[str, Any]:
        return {"reads": self.reads, "damage": self.damage, "note": self.note}

    def batches(self) -> Iterator[tuple[int, Batch]]:
        for number, (first, second) in enumerate(self.records()):
            yield number, batch_of(first, second)

    def records(self) -> Iterator[tuple[Records, Records | None]]:
        """Yield batches of reads, each with their mates or None."""
        source, files = self.source, [self._first]
        notes = [source.note] if source.note else []
        if source.mate is None:
            records = without_parents(files[0].batches(), source.duplex_files, notes)
            paired = pair_within(records, source.format, notes)
        else:
            format = sniff(source.mate).format or source.format
            files.append(RecordFile(source.mate, format, self.skip_damaged, self._keeps_names))
            paired = pair_files(files[0], files[1], notes)
        has_pairs = source.mate is not None
        singles: Counter[int] = Counter()  # by which end of a pair they say they are
        for first, second in paired:
            self.reads += first.size
            has_pairs |= second is not None
            if second is None:
                singles += Counter(dict(enumerate(np.bincount(first.ends.astype(int)).tolist())))
            yield first, second
        del singles[0]
        if singles and (has_pairs or len(singles) > 1):
            notes.append(f"no mate was found for {count(singles.total(), 'read')}, used singly")
        self.damage = "; ".join(file.damage for file in files if file.damage) or None
        self.note = "; ".join(notes) or None


def batch_of(first: Records, second: Records | None) -> Batch:
    identities = first.names.copy()
    for records in (first, second):
        if records is not None:
            _hash_sequences(records.reads.bases, records.reads.starts, identities)
    identities = (first.names & NAME_BITS) | (identities & ~NAME_BITS) | (identities != 0)
    return Batch(first.reads, identities, None if second is None else second.reads)


@kernel
def _hash_sequences(bases: Bases, starts: Integers, hashes: Words) -> None:
    """Mix each read into its hash, eight bases at a step. Only a hash of 0 ends as 0.

    bases is (starts[-1],), starts (reads + 1,) and hashes (reads,).
    """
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
