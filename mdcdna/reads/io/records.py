"""The records of one file, streamed in batches."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Integers, Reads, Words, join_reads
from mdcdna.reads.io import scan
from mdcdna.reads.io.alignments import as_fastq
from mdcdna.reads.io.decompress import CUT, ENDLESS, MAX_RECORD_BYTES, REMOVE, Damage
from mdcdna.reads.io.stored import unpack
from mdcdna.support.text import unreadable

BATCH_READS = 8192
BATCH_BASES = 8_000_000  # long reads make batches of fewer

_KINDS = {"fastq": scan.FASTQ, "fasta": scan.FASTA, "lines": scan.LINES}
_BLOCK_BYTES = 1 << 18  # parsed at once, while it is still in the processor's cache
_FAULTS = {
    scan.NO_HEADER: ("is corrupt at {record}: expected a name line, starting with @ or >",),
    scan.BAD_BASE: ("is corrupt at {record}: its sequence has a character that is not a base",),
    scan.BAD_QUALITIES: ("is corrupt at {record}: it does not have one quality for each base",),
    scan.TOO_LONG: (
        f"has more than {scan.MAX_READ_LENGTH:,} bases in {{record}}, the limit for one read",
        REMOVE,
    ),
}


class Records(NamedTuple):
    """Reads with what their name lines say."""

    reads: Reads
    labels: Words  # (reads, scan.LABELS)

    @property
    def size(self) -> int:
        return self.reads.size

    @property
    def names(self) -> Words:
        return self.labels[:, scan.NAME]

    @property
    def ends(self) -> Words:
        return self.labels[:, scan.END]

    def spelled_names(self) -> list[bytes]:
        """Return the names, if the file was read with `keeps_names`. A long one is cut."""
        words = np.ascontiguousarray(self.labels[:, scan.LABELS :], "<u8")
        return words.view(f"S{8 * scan.NAME_WORDS}").ravel().tolist()

    def take(self, numbers: Integers) -> "Records":
        return Records(self.reads.take(numbers), self.labels[numbers])

    def between(self, first: int, last: int) -> "Records":
        last = min(last, self.size)
        return self if (first, last) == (0, self.size) else self.take(np.arange(first, last))


def join_records(parts: Iterable[Records]) -> Records:
    reads, labels = zip(*parts, strict=True)
    return Records(join_reads(reads), np.concatenate(labels))


def first_records(path: Path, format: str, count: int) -> Records | None:
    """Return the first reads of a file. Its faults are left for the full pass to report."""
    with closing(RecordFile(path, format, salvage=True).batches(count)) as batches:
        return next(batches, None)


class Preview(NamedTuple):
    """What the first reads of a file are like. It holds no bases, so thousands fit in memory."""

    format: str
    labels: Words
    lengths: Integers
    is_whole: bool  # the file has no more reads
    has_real_qualities: bool  # not none, and not one value throughout


def preview(path: Path, format: str, count: int) -> Preview | None:
    records = first_records(path, format, count)
    if records is None:
        return None
    reads = records.reads
    is_whole = reads.size < count and len(reads.bases) < BATCH_BASES
    has_real_qualities = bool((reads.qualities != reads.qualities[:1]).any())
    return Preview(format, records.labels, reads.lengths, is_whole, has_real_qualities)


class RecordFile:
    """One file of reads. With `salvage`, a fault is kept in `damage` and is not raised."""

    def __init__(
        self, path: Path, format: str, salvage: bool = False, keeps_names: bool = False
    ) -> None:
        self._columns = scan.LABELS + (scan.NAME_WORDS if keeps_names else 0)
        self.path = path
        self.format = format
        self.salvage = salvage
        self.damage: str | None = None
        self.bytes_read = 0

    def _count(self, size: int) -> None:
        self.bytes_read += size

    def batches(self, size: int = BATCH_READS) -> Generator[Records, None, None]:
        """Yield the records in batches, cut by the reads alone and not by how they were saved."""
        sink = _new_sink(size, self._columns)
        try:
            with ExitStack() as stack:
                chunks = stack.enter_context(closing(unpack(self.path, on_read=self._count)))
                if self.format not in _KINDS:
                    converted = as_fastq(chunks, self.format, self._note)
                    chunks = stack.enter_context(closing(converted))
                yield from self._scan(chunks, sink)
        except Damage as damage:
            self._note(damage, int(sink.tally[scan.RECORDS]))
        except OSError as error:
            if not self.salvage:
                raise unreadable(self.path, error) from error
            lost = Damage(f"cannot be read from {{record}} on: {error.strerror}")
            self._note(lost, int(sink.tally[scan.RECORDS]))
        if sink.tally[scan.HELD]:
            yield _drain(sink)

    def _note(self, damage: Damage, whole_records: int) -> None:
        if not self.salvage:
            raise damage.error(self.path, whole_records) from damage
        self.damage = self.damage or damage.describe(self.path, whole_records)

    def _scan(self, chunks: Iterator[bytes], sink: scan.Sink) -> Iterator[Records]:
        # Blank lines mean nothing to the parsers, so this serves for CR and for CR LF.
        chunks = (chunk.replace(b"\r", b"\n") for chunk in chunks)
        rest, more = b"", True
        while more:
            block, more, failure = _extend(rest, chunks)
            rest = yield from self._scan_block(block, sink, final=False)
            if failure:
                raise failure
            if len(rest) > MAX_RECORD_BYTES:
                raise Damage(ENDLESS, REMOVE)
        ends_in_name = self.format == "fasta" and rest[rest.rfind(b"\n") + 1 :].startswith(b">")
        rest = yield from self._scan_block(rest + b"\n", sink, final=not ends_in_name)
        if rest.replace(b"\xef\xbb\xbf", b"").strip(b"\n\t \x1a"):
            raise Damage(CUT)

    def _scan_block(
        self, block: bytes, sink: scan.Sink, final: bool
    ) -> Generator[Records, None, bytes]:
        """Yield each batch that fills, and return the bytes of the unfinished record."""
        kind = _KINDS.get(self.format, scan.CONVERTED)
        data, position = np.frombuffer(block, np.uint8), 0
        while True:
            outcome, position = scan.scan_text(kind, data, position, final, self.salvage, sink)
            if fault := sink.tally[scan.FAULT]:
                damage = Damage(*_FAULTS[fault])
                if outcome == fault:
                    raise damage
                self._note(damage, int(sink.tally[scan.BEFORE_FAULT]))
            if outcome != scan.READ:
                return block[position:]
            yield _drain(sink)


def _extend(rest: bytes, chunks: Iterator[bytes]) -> tuple[bytes, bool, Exception | None]:
    """Return `rest` with more of the stream, whether more may follow, and any failure."""
    # Doubling keeps the work on one long record linear.
    wanted = min(max(_BLOCK_BYTES, len(rest)), MAX_RECORD_BYTES + 1 - len(rest))
    parts, failure = [rest], None
    try:
        for chunk in chunks:
            parts.append(chunk)
            wanted -= len(chunk)
            if wanted <= 0:
                break
    except (Damage, OSError) as error:
        failure = error
    return b"".join(parts), wanted <= 0, failure


def _new_sink(size: int, columns: int) -> scan.Sink:
    room = BATCH_BASES + scan.MAX_READ_LENGTH  # pages that are never touched cost nothing
    return scan.Sink(
        bases=np.empty(room, np.uint8),
        qualities=np.empty(room, np.uint8),
        starts=np.zeros(size + 1, np.int64),
        labels=np.empty((size, columns), np.uint64),
        tally=np.zeros(4, np.int64),
    )


def _drain(sink: scan.Sink) -> Records:
    """Take a copy of the records in the sink, and empty it."""
    held, sink.tally[scan.HELD] = sink.tally[scan.HELD], 0
    starts = sink.starts[: held + 1].copy()
    bases, qualities = sink.bases[: starts[-1]].copy(), sink.qualities[: starts[-1]].copy()
    reads = Reads(bases, qualities, starts, np.zeros(held, np.bool_))
    return Records(reads, sink.labels[:held].copy())
