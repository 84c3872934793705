"""The whole records that a FASTQ or BAM file has gained since it was last read."""

import zlib
from collections.abc import Iterator
from pathlib import Path

from mdcdna.reads.io.decompress import (
    BAM_MAGIC,
    CHUNK_BYTES,
    ENDLESS,
    GZIP_MAGIC,
    MAX_RECORD_BYTES,
    REMOVE,
    Damage,
    over_the_limit,
    room_for,
)
from mdcdna.reads.io.sniff import sniff

_PART_BYTES = 16 << 20
_REMEMBERED_BYTES = 4096  # of what was read last, to notice a file that was written anew
_GZIP = 16 + zlib.MAX_WBITS
_LINES_SEARCHED = 8  # from the end, for the last whole record


def can_follow(path: Path) -> bool:
    """Say whether it is BAM, or FASTQ with four lines to a record, and at most gzipped."""
    try:
        is_known = sniff(path).format in ("fastq", "bam")
        return is_known and next(GrowingFile(path, CHUNK_BYTES).new_parts(), None) is not None
    except (Damage, OSError):
        return False


class GrowingFile:
    def __init__(self, path: Path, part_bytes: int = _PART_BYTES) -> None:
        self.path, self._part_bytes = path, part_bytes
        self.offset, self._last, self._unpacked = 0, b"", 0
        self._is_gzip, self._member = False, zlib.decompressobj(_GZIP)
        self._is_inside_member = False
        self._pending = bytearray()  # unpacked, and not yet handed on
        self._header = b""  # of a BAM file

    @property
    def is_cut(self) -> bool:
        """Say whether the file, as far as it was read, ends inside a record or gzip member."""
        return bool(self._pending.strip()) or self._is_inside_member

    def was_replaced(self) -> bool:
        with self.path.open("rb") as file:
            file.seek(self.offset - len(self._last))
            return file.read(len(self._last)) != self._last

    def new_parts(self, last: bool = False) -> Iterator[bytes]:
        """Yield the new whole records, in parts that are each a valid file.

        With `last`, any rest comes too. A part whose consumer was interrupted comes again. It may
        raise Damage or OSError.
        """
        with self.path.open("rb") as file:
            file.seek(self.offset)
            while chunk := file.read(CHUNK_BYTES):
                self._take(chunk)
                if len(self._pending) >= self._part_bytes:
                    yield from self._whole_records()
        yield from self._whole_records()
        if last and self._pending.strip():
            yield self._header + self._pending
            self._pending.clear()

    def _take(self, chunk: bytes) -> None:
        self._is_gzip |= not self.offset and chunk.startswith(GZIP_MAGIC)
        self.offset += len(chunk)
        self._last = (self._last + chunk)[-_REMEMBERED_BYTES:]
        if not self._is_gzip:
            self._pending += chunk
        while self._is_gzip and (chunk := chunk if self._is_inside_member else chunk.lstrip(b"\0")):
            try:
                data = self._member.decompress(chunk)
            except zlib.error as error:
                raise Damage(f"is corrupt at or after {{record}} ({error})") from error
            self._pending += data
            self._unpacked += len(data)
            self._is_inside_member, chunk = not self._member.eof, self._member.unused_data
            if self._member.eof:
                self._member = zlib.decompressobj(_GZIP)
        if self._unpacked > room_for(self.offset):
            raise over_the_limit()

    def _whole_records(self) -> Iterator[bytes]:
        if not self._header and self._pending.startswith(BAM_MAGIC):
            length = _bam_header_length(self._pending)
            self._header, self._pending = bytes(self._pending[:length]), self._pending[length:]
        end = _end_of_bam_records(self._pending) if self._header else _end_of_fastq(self._pending)
        if end:
            yield self._header + self._pending[:end]
            del self._pending[:end]
        if len(self._pending) > MAX_RECORD_BYTES:
            raise Damage(ENDLESS, REMOVE)


def _number_at(data: bytearray, place: int) -> int:
    return int.from_bytes(data[place : place + 4], "little")


def _bam_header_length(data: bytearray) -> int:
    """Measure the header (SAM specification, 4.2), or return 0 if it is not all there."""
    place = len(BAM_MAGIC) + 4 + _number_at(data, len(BAM_MAGIC))
    references, place = _number_at(data, place), place + 4
    while references and place <= len(data):
        references, place = references - 1, place + 8 + _number_at(data, place)
    return place if place <= len(data) else 0


def _end_of_bam_records(data: bytearray) -> int:
    end = 0
    while (following := end + 4 + _number_at(data, end)) <= len(data):
        end = following
    return end


def _end_of_fastq(data: bytearray) -> int:
    """Return where the last record of four whole lines ends, or 0."""
    ends = [data.rfind(b"\n")]
    while len(ends) <= _LINES_SEARCHED and ends[-1] >= 0:
        ends.append(data.rfind(b"\n", 0, ends[-1]))
    for qualities, plus, bases, name, before in zip(*(ends[n:] for n in range(5)), strict=False):
        is_record = data[before + 1] == ord("@") and data[bases + 1] == ord("+")
        if is_record and qualities - plus == bases - name:
            return qualities + 1
    return 0
