"""Files to one string of bytes: the table, the files, padding, and the table backwards."""

import hashlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

from mdcdna.archive.compression import CHUNK_BYTES, compress, promising_methods
from mdcdna.archive.members import Member
from mdcdna.archive.table import (
    DIGEST_BYTES,
    MAX_TABLE_BYTES,
    MAX_UNPACKED_BYTES,
    Entry,
    Method,
    write_table,
)
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress
from mdcdna.support.text import unreadable

MAX_ARCHIVE_BYTES = (1 << 32) - 1
_USUAL_NAME = "n" * 20

_Report = Callable[[int], object]  # of bytes read


class Archive(NamedTuple):
    entries: list[Entry]
    content: bytearray  # the table, the files, and the table backwards
    is_solid: bool = False  # then the content is as in `solid.py`, and no entry has stored bytes

    @property
    def stored(self) -> int:
        """Count the bytes that the files take, which is what a density counts."""
        return len(self.content) if self.is_solid else sum(entry.stored for entry in self.entries)

    def pad(self, length: int) -> None:
        """Bring the content to this length, with zeros before the backward table."""
        end = len(self.content) - self.entries[0].offset
        self.content[end:end] = bytes(length - len(self.content))


def table_overhead(size: int) -> int:
    """Count the bytes that the table adds to one uncompressed file with a usual name."""
    entry = Entry(_USUAL_NAME, Method.STORED, 0, size, size, (bytes(DIGEST_BYTES),))
    return 2 * len(write_table([entry]))


def build_archive(
    members: list[Member], compressed: bool, capacity: int = MAX_ARCHIVE_BYTES
) -> Archive:
    """Pack the members. Refuse them as soon as it is clear that they exceed `capacity` bytes."""
    unpacked = unpacked_size(members)
    methods: list[list[Method]] = []
    least = 0
    for member in members:
        methods.append(_methods_for(member) if compressed else [])
        least += 0 if methods[-1] else member.size or 0
        if least > capacity:
            raise too_large(least, capacity)

    entries, content = [], bytearray()
    with progress("packing", unpacked, "B") as bar:
        for member, promising in zip(members, methods, strict=True):
            entry, stored = _pack(member, promising, len(content), capacity, bar.update)
            entries.append(entry)
            content += stored

    table_bytes = len(write_table(entries))
    check_table_size(table_bytes, len(entries))
    if len(content) + 2 * table_bytes > capacity:
        raise too_large(len(content) + 2 * table_bytes, capacity)
    entries = [entry._replace(offset=entry.offset + table_bytes) for entry in entries]
    table = write_table(entries)
    content[:0] = table
    content += table[::-1]
    return Archive(entries, content)


def unpacked_size(members: list[Member]) -> int:
    """Add up the members' sizes, and refuse more than a decoder would unpack."""
    unpacked = sum(member.size or 0 for member in members)
    if unpacked > MAX_UNPACKED_BYTES:
        raise MdcdnaError(
            f"the files hold {unpacked:,} bytes, and a pool may unpack to {MAX_UNPACKED_BYTES:,}. "
            "Split them over several pools."
        )
    return unpacked


def check_table_size(table_bytes: int, files: int) -> None:
    if table_bytes > MAX_TABLE_BYTES:
        raise MdcdnaError(
            f"the names of these {files:,} files take {table_bytes:,} bytes, and the limit "
            f"is {MAX_TABLE_BYTES:,}. Pack them with tar first."
        )


def _methods_for(member: Member) -> list[Method]:
    if not member.size:
        return []
    try:
        with member.path.open("rb") as file:
            return promising_methods(file, member.size)
    except OSError as error:
        raise unreadable(member.path, error) from error


def _pack(
    member: Member, promising: list[Method], offset: int, capacity: int, report: _Report
) -> tuple[Entry, bytearray]:
    """Return a member's entry and stored bytes, under the method that makes those fewest."""
    if member.size is None:
        return Entry(member.name, Method.FOLDER, offset, 0, 0, ()), bytearray()
    best = None
    room = capacity - offset
    for attempt, method in enumerate([*promising, Method.STORED]):
        if method is Method.STORED and member.size > room:
            break
        digest, stored = hashlib.sha256(), bytearray()
        chunks = read_member(member, digest, None if attempt else report)
        for chunk in compress(method, member.size, chunks):
            stored += chunk
            if len(stored) > room:
                break
        else:
            entry = Entry(member.name, method, offset, len(stored), member.size, (digest.digest(),))
            best, room = (entry, stored), len(stored)
    if best is None:
        raise too_large(capacity + 1, capacity)
    return best


def read_member(
    member: Member, digest: "hashlib._Hash", report: _Report | None = None
) -> Iterator[bytes]:
    """Yield a file's bytes, and add them to `digest`. Raise if the file changes meanwhile."""
    size = 0
    try:
        with member.path.open("rb") as file:
            before = member.path.stat().st_mtime_ns
            while size <= (member.size or 0) and (chunk := file.read(CHUNK_BYTES)):
                size += len(chunk)
                digest.update(chunk)
                if report:
                    report(len(chunk))
                yield chunk
            changed = size != member.size or member.path.stat().st_mtime_ns != before
    except OSError as error:
        raise unreadable(member.path, error) from error
    if changed:
        raise not_at_rest(member)


def not_at_rest(member: Member) -> MdcdnaError:
    return MdcdnaError(f"{member.path} changed while it was read. Try again when it is at rest.")


def too_large(archive_bytes: int, most: int) -> MdcdnaError:
    return MdcdnaError(
        f"the files take at least {archive_bytes:,} bytes, and one pool with these settings holds "
        f"{most:,}. Split them over several pools, or use longer oligos or less redundancy."
    )
