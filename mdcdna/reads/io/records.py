"""The records of one file, streamed in batches."""

from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import Bytes, Integers, Reads, Words, join_reads
from mdcdna.reads.io import scan
from mdcdna.reads.io.damage import CUT, Damage
from mdcdna.reads.io.decompress import BAM_MAGIC, unpack
from mdcdna.reads.io.scan_alignments import BAM, SAM, scan_alignments
from mdcdna.reads.io.scan_text import FASTA, FASTQ, LINES, scan_text
from mdcdna.support.text import unreadable

BATCH_READS = 8192
BATCH_BASES = 8_000_000  # long reads make batches of fewer

_KINDS = {"fastq": FASTQ, "fasta": FASTA, "lines": LINES, "sam": SAM, "bam": BAM}
_BLOCK_BYTES = 1 << 18
_REMOVE = "Take it out if it is not a file of reads"
_FAULTS = {
    scan.NO_HEADER: ("is corrupt at {record}: expected a name line, starting with @ or >",),
    scan.BAD_BASE: ("is corrupt at {record}: its sequence has a character that is not a base",),
    scan.BAD_QUALITIES: ("is corrupt at {record}: it does not have one quality for each base",),
    scan.BAD_FIELDS: ("is corrupt at {record}: its fields are not those of an alignment",),
    scan.TOO_LONG: (
        f"has more than {scan.MAX_READ_LENGTH:,} bases in {{record}}, the limit for one read",
        _REMOVE,
    ),
}
_ENDLESS = f"has no end to {{record}} within {scan.MAX_RECORD_BYTES:,} bytes, the limit for one"


class Records(NamedTuple):
    """Reads with what their names say. The arrays are those of `scan.Sink`."""

    reads: Reads
    names: Words
    stems: Words
    ends: Bytes

    @property
    def size(self) -> int:
        return self.reads.size

    def take(self, numbers: Integers) -> "Records":
        reads, names, stems, ends = self
        return Records(reads.take(numbers), names[numbers], stems[numbers], ends[numbers])

    def between(self, first: int, last: int) -> "Records":
        last = min(last, self.size)
        return self if (first, last) == (0, self.size) else self.take(np.arange(first, last))


def join_records(parts: Iterable[Records]) -> Records:
    reads, *columns = zip(*parts, strict=True)
    return Records(join_reads(reads), *map(np.concatenate, columns))


class RecordFile:
    """One file of reads. With `salvage`, a fault is kept in `damage` and is not raised."""

    def __init__(self, path: Path, format: str, salvage: bool = False) -> None:
        self.path = path
        self.format = format
        self.salvage = salvage
        self.damage: str | None = None

    def batches(self, size: int = BATCH_READS) -> Generator[Records, None, None]:
        """Where batches are cut depends on the reads alone, never on how they were saved."""
        sink = _new_sink(size)
        try:
            with closing(unpack(self.path)) as pieces:
                yield from self._scan(pieces, sink)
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

    def _scan(self, pieces: Iterator[bytes], sink: scan.Sink) -> Iterator[Records]:
        is_text = self.format != "bam"
        # Blank lines mean nothing to the parsers, so this serves for CR and for CR LF.
        pieces = (p.replace(b"\r", b"\n") for p in pieces) if is_text else after_bam_header(pieces)
        rest, more = b"", True
        while more:
            block, more, failure = _extend(rest, pieces)
            rest = yield from self._scan_block(block, sink, final=False)
            if failure:
                raise failure
            if len(rest) > scan.MAX_RECORD_BYTES:
                raise Damage(_ENDLESS, _REMOVE)
        if is_text:
            last_line = rest[rest.rfind(b"\n") + 1 :]
            ends_in_name = self.format == "fasta" and last_line.startswith(b">")
            rest = yield from self._scan_block(
                rest + b"\n", sink, final=not ends_in_name, open_ended=bool(last_line)
            )
            rest = rest.replace(b"\xef\xbb\xbf", b"").strip(b"\n\t \x1a")
        if rest:
            raise Damage(CUT)

    def _scan_block(
        self, block: bytes, sink: scan.Sink, final: bool, open_ended: bool = False
    ) -> Generator[Records, None, bytes]:
        """Yield each batch that fills, and return the bytes of the unfinished record."""
        kind, data, position = _KINDS[self.format], np.frombuffer(block, np.uint8), 0
        while True:
            if self.format in ("sam", "bam"):
                outcome, position = scan_alignments(kind, data, position, self.salvage, sink)
            else:
                outcome, position = scan_text(kind, data, position, final, self.salvage, sink)
            if fault := sink.tally[scan.FAULT]:
                is_cut = open_ended and fault != scan.TOO_LONG and self.format == "sam"
                damage = Damage(CUT) if is_cut else Damage(*_FAULTS[fault])
                if outcome == fault:
                    raise damage
                self._note(damage, int(sink.tally[scan.BEFORE_FAULT]))
            if outcome != scan.READ:
                return block[position:]
            yield _drain(sink)


def _extend(rest: bytes, pieces: Iterator[bytes]) -> tuple[bytes, bool, Exception | None]:
    """`rest` with more of the stream, whether more may follow, and any failure that ended it."""
    # Doubling keeps the work on one long record linear.
    wanted = min(max(_BLOCK_BYTES, len(rest)), scan.MAX_RECORD_BYTES + 1 - len(rest))
    parts, failure = [rest], None
    try:
        for piece in pieces:
            parts.append(piece)
            wanted -= len(piece)
            if wanted <= 0:
                break
    except (Damage, OSError) as error:
        failure = error
    return b"".join(parts), wanted <= 0, failure


def after_bam_header(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Pass over the header's text and its list of references, which may be long."""
    held, position = b"", 0

    def number_after(skipped: int) -> int:
        nonlocal held, position
        position += skipped
        while position + 4 > len(held):
            piece = next(pieces, None)
            if piece is None:
                raise Damage("ends inside its header, so the copy is probably incomplete")
            held, position = held[position:] + piece, max(position - len(held), 0)
        position += 4
        return int.from_bytes(held[position - 4 : position], "little")

    text_size = number_after(len(BAM_MAGIC))
    for _ in range(number_after(text_size)):
        name_size = number_after(0)
        if name_size == 0:
            raise Damage("is corrupt in its header: a reference has no name")
        number_after(name_size)
    yield held[position:]
    yield from pieces


def _new_sink(size: int) -> scan.Sink:
    room = BATCH_BASES + scan.MAX_READ_LENGTH  # pages that are never touched cost nothing
    return scan.Sink(
        bases=np.empty(room, np.uint8),
        qualities=np.empty(room, np.uint8),
        starts=np.zeros(size + 1, np.int64),
        names=np.empty(size, np.uint64),
        stems=np.empty(size, np.uint64),
        ends=np.empty(size, np.uint8),
        tally=np.zeros(4, np.int64),
    )


def _drain(sink: scan.Sink) -> Records:
    held, sink.tally[scan.HELD] = sink.tally[scan.HELD], 0
    starts = sink.starts[: held + 1].copy()
    bases, qualities = sink.bases[: starts[-1]].copy(), sink.qualities[: starts[-1]].copy()
    reads = Reads(bases, qualities, starts, np.zeros(held, np.bool_))
    return Records(
        reads, sink.names[:held].copy(), sink.stems[:held].copy(), sink.ends[:held].copy()
    )
