"""A solid archive: an index and all files in one compressed stream, as docs/format2.md has it."""

import bz2
import hashlib
import lzma
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from itertools import chain
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple

import numpy as np

from mdcdna.archive.compression import CHUNK_BYTES, inflate
from mdcdna.archive.members import Member
from mdcdna.archive.pack import (
    MAX_ARCHIVE_BYTES,
    Archive,
    build_archive,
    check_table_size,
    not_at_rest,
    read_member,
    too_large,
    unpacked_size,
)
from mdcdna.archive.partial import PartialArchive
from mdcdna.archive.table import (
    DIGEST_BYTES,
    MAX_TABLE_BYTES,
    MAX_UNPACKED_BYTES,
    Entry,
    Method,
    Table,
    check_table,
    crafted,
    name_bytes,
    read_number,
    write_number,
)
from mdcdna.numeric.sequences import Integers
from mdcdna.support.disk_space import check_free_space
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress

_DICTIONARY_BYTES = 64 << 20  # as `xz -9`, which takes 0.7 GB to pack and this much to unpack
_MOST_RETRIED_BYTES = 4 << 20  # of files, up to which every way of packing is tried
_LONGEST_HEAD = 13  # a method and two numbers


class Compressor(IntEnum):
    LZMA = 0xF0
    BZIP2 = 0xF1


class _Way(NamedTuple):
    compressor: Compressor
    by_suffix: bool = False  # whether files of one kind are put together
    position_bits: int = 2  # LZMA's: 2 suits aligned data, and 0 text


_WAYS = (
    _Way(Compressor.LZMA),
    _Way(Compressor.LZMA, position_bits=0),
    _Way(Compressor.LZMA, by_suffix=True, position_bits=0),
    _Way(Compressor.BZIP2, by_suffix=True),
)


def pack_members(
    members: list[Member], compressed: bool, solid: bool, capacity: int = MAX_ARCHIVE_BYTES
) -> Archive:
    if solid:
        return _build_solid(members, capacity)
    return build_archive(members, compressed, capacity)


def _build_solid(members: list[Member], capacity: int) -> Archive:
    """Pack the members in the way that gives the fewest bytes, or refuse them beyond `capacity`."""
    unpacked = unpacked_size(members)
    ways = _WAYS if unpacked <= _MOST_RETRIED_BYTES else _WAYS[:1]
    entries, best = [_entry_of(member) for member in members], None
    with progress("packing", unpacked * len(ways), "B") as bar:
        for way in ways:
            content, room = bytearray(), capacity if best is None else len(best) - 1
            for chunk in _packed(list(zip(members, entries, strict=True)), way, bar.update):
                content += chunk
                if len(content) > room:
                    break
            else:
                best = content
    if best is None:
        raise too_large(capacity + 1, capacity)
    return Archive(entries, best, is_solid=True)


def _entry_of(member: Member) -> Entry:
    if member.size is None:
        return Entry(member.name, Method.FOLDER, 0, 0, 0, ())
    digest = hashlib.sha256()
    for _ in read_member(member, digest):
        pass
    return Entry(member.name, Method.STORED, 0, 0, member.size, (digest.digest(),))


def _packed(files: list[tuple[Member, Entry]], way: _Way, report: Any) -> Iterator[bytes]:
    if way.by_suffix:
        files = sorted(files, key=lambda file: PurePosixPath(file[0].name).suffix)
    index = _write_index([entry for _, entry in files])
    check_table_size(len(index), len(files))
    total = len(index) + sum(entry.size for _, entry in files)
    yield bytes([way.compressor]) + write_number(len(index)) + write_number(total)
    compressor: Any = bz2.BZ2Compressor()
    if way.compressor is Compressor.LZMA:
        options = _lzma_filter(total) | {"preset": 9 | lzma.PRESET_EXTREME, "pb": way.position_bits}
        compressor = lzma.LZMACompressor(lzma.FORMAT_RAW, filters=[options])
    yield compressor.compress(index)
    for member, entry in (file for file in files if file[1].digests):
        digest = hashlib.sha256()
        yield from map(compressor.compress, read_member(member, digest, report))
        if (digest.digest(),) != entry.digests:
            raise not_at_rest(member)
    yield compressor.flush()


def _lzma_filter(total: int) -> dict[str, int]:
    return {"id": lzma.FILTER_LZMA2, "dict_size": min(max(total, 4096), _DICTIONARY_BYTES)}


def _write_index(entries: list[Entry]) -> bytes:
    """Write all names, then all sizes, then all checksums. Like beside like compresses best."""
    names = (name_bytes(entry.name) + b"\0" for entry in entries)
    sizes = (write_number(entry.size + 1 if entry.digests else 0) for entry in entries)
    digests = chain.from_iterable(entry.digests for entry in entries)
    return b"".join([*names, b"\0", *sizes, *digests])


def _read_index(index: bytes) -> list[Entry]:
    """Return the entries, each as stored at its place in the stream."""
    position = index.find(b"\0\0") + 2
    names, sizes = index[: max(position - 2, 0)].split(b"\0"), []
    for _ in names:
        size, position = read_number(index, position)
        sizes.append(size)
    if len(index) != position + DIGEST_BYTES * np.count_nonzero(sizes):
        raise crafted("its index is malformed")
    entries, offset = [], len(index)
    for name, size in zip(names, sizes, strict=True):
        digests = (index[position : position + DIGEST_BYTES],) if size else ()
        method, size = (Method.STORED, size - 1) if size else (Method.FOLDER, 0)
        text = name.decode("utf-8", "surrogateescape")
        entries.append(Entry(text, method, offset, size, size, digests))
        offset, position = offset + size, position + DIGEST_BYTES * len(digests)
    return entries


class ExpandedArchive(NamedTuple):
    """The start of a solid stream, unpacked into a file. It is read as a `PartialArchive` is."""

    file: IO[bytes]
    size: int  # bytes

    def stretches(self, start: int, stop: int, guesses: bool = False) -> Integers:
        stop = min(stop, self.size)
        return np.array([[start, stop]] if start < stop else [], np.int64).reshape(-1, 2)

    def chunks(self, start: int, stop: int) -> Iterator[bytes]:
        for offset in range(start, stop, CHUNK_BYTES):
            yield os.pread(self.file.fileno(), min(CHUNK_BYTES, stop - offset), offset)


@contextmanager
def expanded(
    archive: PartialArchive, outdir: Path
) -> Iterator[tuple[Table, ExpandedArchive] | None]:
    """Unpack a solid archive up to its first hole. Yield None if that lies within the index."""
    stretches = archive.stretches(0, archive.size).tolist()
    known = stretches[0][1] if stretches and stretches[0][0] == 0 else 0
    is_whole = known == archive.size
    if known <= _LONGEST_HEAD and not is_whole:
        yield None
        return
    head = b"".join(archive.chunks(0, min(known, _LONGEST_HEAD)))
    index_bytes, position = read_number(head, 1)
    total, position = read_number(head, position)
    if head[0] not in list(Compressor):
        raise MdcdnaError("the pool is packed in a way that is new.\nInstall a newer mdcdna.")
    if not index_bytes <= min(total, MAX_TABLE_BYTES) or total > index_bytes + MAX_UNPACKED_BYTES:
        raise crafted(f"it unpacks to {total:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}")
    stream = _expand(Compressor(head[0]), total, archive.chunks(position, known))
    start = bytearray()
    while len(start) < index_bytes and (chunk := next(stream, None)):
        start += chunk
    if len(start) < index_bytes:
        if is_whole:
            raise crafted("its stream ends within its index")
        yield None
        return
    table = Table(_read_index(bytes(start[:index_bytes])), complete=True)
    check_table(table, total)
    check_free_space(outdir, total)
    beside = next(path for path in (outdir, *outdir.absolute().parents) if path.is_dir())
    with tempfile.TemporaryFile(dir=beside) as file:
        file.writelines(chain([start], stream))
        file.flush()
        yield table, ExpandedArchive(file, file.tell())


def _expand(compressor: Compressor, total: int, chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield at most `total` unpacked bytes, in bounded chunks. A broken stream just ends early."""
    decompressor: Any = bz2.BZ2Decompressor()
    if compressor is Compressor.LZMA:
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[_lzma_filter(total)])
    return inflate(decompressor, total, chunks)
