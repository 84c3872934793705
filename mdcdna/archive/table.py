"""The archive's table of names, sizes and checksums.

Each entry has its own CRC and says where its file lies, so that a hole costs only that entry.
"""

import re
import zlib
from collections.abc import Iterable, Iterator
from enum import IntEnum
from typing import NamedTuple

from mdcdna.support.errors import MdcdnaError

MAX_NAME_BYTES = 1024
MAX_PART_BYTES = 255
MAX_TABLE_BYTES = 32 << 20
MAX_UNPACKED_BYTES = 16 << 30
DIGEST_BYTES = 32

Content = bytes | bytearray | memoryview  # of a whole archive

_LONGEST_NUMBER = 6
_ENTRY_START = re.compile(rb"[\xf8-\xfb]")


class Method(IntEnum):
    STORED = 0xF8
    DEFLATE = 0xF9
    LZMA = 0xFA
    FOLDER = 0xFB

    @property
    def compresses(self) -> bool:
        return self in (Method.DEFLATE, Method.LZMA)


class Entry(NamedTuple):
    name: str
    method: Method
    offset: int  # of its stored bytes in the archive
    stored: int
    size: int
    digests: tuple[bytes, ...]  # SHA-256; two where the copies of a damaged table disagree
    doubtful: bool = False  # whether the digests rest on a hole or a guess


class Table(NamedTuple):
    entries: list[Entry]
    complete: bool

    @property
    def archive_bytes(self) -> int:
        """Return the archive's size without padding. The table must be complete."""
        return self.entries[0].offset + self.entries[-1].offset + self.entries[-1].stored


def name_bytes(name: str) -> bytes:
    return name.encode("utf-8", "surrogateescape")


def name_problem(name: str) -> str | None:
    """Return why an archive may not hold this name, or None if it may."""
    parts = name_bytes(name).split(b"/")
    if "\0" in name or any(part in (b"", b".", b"..") for part in parts):
        return "is not a plain relative path"
    if len(name_bytes(name)) > MAX_NAME_BYTES or max(map(len, parts)) > MAX_PART_BYTES:
        return f"is longer than {MAX_NAME_BYTES:,} bytes, or {MAX_PART_BYTES} between slashes"
    return None


def parents_of(name: str) -> Iterator[str]:
    while name := name.rpartition("/")[0]:
        yield name


def write_table(entries: Iterable[Entry]) -> bytes:
    table = bytearray()
    for entry in entries:
        name = name_bytes(entry.name)
        numbers = [entry.size, entry.stored] if entry.method.compresses else [entry.size]
        fields = bytes([entry.method]) + entry.offset.to_bytes(4, "big")
        fields += b"".join(map(write_number, [*numbers, len(name)])) + name
        table += fields + _checksum(len(table), fields) + b"".join(entry.digests)
    return bytes(table)


def read_table(copies: Iterable[bytes], doubts: bytes = b"") -> Table:
    """Return every entry that is whole in some copy. A copy may run on past the table's end.

    `doubts` is nonzero at each byte that no copy has for certain.
    """
    found: dict[int, tuple[int, Entry]] = {}
    for copy in dict.fromkeys(copies):
        for start, end, entry in _scan(copy):
            if start in found:
                first = found[start][1]
                entry = first._replace(digests=tuple(dict.fromkeys(first.digests + entry.digests)))
            found[start] = end, entry._replace(doubtful=any(doubts[end - DIGEST_BYTES : end]))
    end = 0
    while end in found:
        end = found[end][0]
    entries = [found[start][1] for start in sorted(found)]
    return Table(entries, 0 in found and end == entries[0].offset)


def check_table(table: Table, archive_bytes: int) -> None:
    """Refuse what no encoder writes, before anything is unpacked."""
    names: set[str] = set()
    for entry in table.entries:
        if problem := name_problem(entry.name):
            raise crafted(f"the name {entry.name[:200]!r} {problem}")
        if entry.name in names:
            raise crafted(f"the name {entry.name!r} occurs twice")
        names.add(entry.name)
    end = 0
    for entry in table.entries:
        if not names.isdisjoint(parents_of(entry.name)):
            raise crafted(f"{entry.name!r} lies inside another entry")
        if entry.offset < end or entry.offset + entry.stored > archive_bytes:
            raise crafted(f"{entry.name!r} overlaps another file or the end of the pool")
        end = entry.offset + entry.stored
    if (unpacked := sum(entry.size for entry in table.entries)) > MAX_UNPACKED_BYTES:
        raise crafted(f"it unpacks to {unpacked:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}")
    if table.complete and all(entry.method is Method.FOLDER for entry in table.entries):
        raise crafted("it lists no file")


def crafted(reason: str) -> MdcdnaError:
    return MdcdnaError(
        f"the pool's archive breaks the format: {reason}. mdcdna does not write such pools, "
        "so nothing was unpacked. Check where the sample came from."
    )


def _checksum(start: int, fields: bytes) -> bytes:
    # With its place in the sum, a table inside a stored file is not taken for ours.
    return zlib.crc32(start.to_bytes(4, "big") + fields).to_bytes(4, "big")


def write_number(number: int) -> bytes:
    written = bytearray()
    while number >= 128:
        written.append(128 | (number & 127))
        number >>= 7
    return bytes([*written, number])


def read_number(table: bytes, start: int) -> tuple[int, int]:
    number = 0
    for length, byte in enumerate(table[start : start + _LONGEST_NUMBER]):
        number |= (byte & 127) << (7 * length)
        if byte < 128:
            return number, start + length + 1
    return 0, len(table)


def _scan(table: bytes) -> Iterator[tuple[int, int, Entry]]:
    """Yield the start, end and content of each entry whose CRC holds."""
    position, limit = 0, len(table)
    while match := _ENTRY_START.search(table, position, limit):
        position = match.end()
        if parsed := _read_entry(table, match.start()):
            position, entry = parsed
            limit = min(limit, entry.offset)
            yield match.start(), position, entry


def _read_entry(table: bytes, start: int) -> tuple[int, Entry] | None:
    method = Method(table[start])
    size, position = read_number(table, start + 5)
    stored, position = read_number(table, position) if method.compresses else (size, position)
    length, position = read_number(table, position)
    name_end = position + length
    end = name_end + 4 + (0 if method is Method.FOLDER else DIGEST_BYTES)
    if length > MAX_NAME_BYTES or end > len(table):
        return None
    if table[name_end : name_end + 4] != _checksum(start, table[start:name_end]):
        return None
    name = table[position:name_end].decode("utf-8", "surrogateescape")
    offset = int.from_bytes(table[start + 1 : start + 5], "big")
    digests = () if method is Method.FOLDER else (table[name_end + 4 : end],)
    return end, Entry(name, method, offset, stored, size, digests)
