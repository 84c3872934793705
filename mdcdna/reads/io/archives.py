"""The files in a zip or tar archive, read where they lie. Nothing is unpacked to the disk.

A member's path is the archive's, as if that were a folder, and serves only to find it again.
"""

import os
import stat
import tarfile
import threading
import zipfile
import zlib
from collections.abc import Generator, Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from mdcdna.reads.io.decompress import (
    CHUNK_BYTES,
    CUT,
    Damage,
    decompress,
    is_compressed,
    over_the_limit,
    room_for,
)

MOST_MEMBERS = 200_000

_ZIP_METHODS = zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED  # zipfile sets the others no memory limit
_ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    ValueError,
    OverflowError,
)
_ENCRYPTED = 0x1
_UNPACK = "Unpack the archive yourself, and pass the folder"
_LONGEST_TAR_HEADER = 1 << 20
_STREAMS = 4  # through one compressed tar: mates lie apart, and a file may be opened twice
_REWIND_BYTES = 4 << 20  # that a stream can go back without starting over


class PackedFile(NamedTuple):
    size: int
    place: Any  # its ZipInfo, or its offset in the tar
    fault: Damage | None = None  # why it cannot be read


class _TarStream:
    """One pass through a compressed tar, which cannot seek. It keeps the last bytes passed."""

    def __init__(self, path: Path) -> None:
        self._chunks, self._held, self.start = self._unpack(path), bytearray(), 0
        self._fault: Damage | None = None

    @staticmethod
    def _unpack(path: Path) -> Iterator[bytes]:
        with open(path, "rb", buffering=0) as file:
            room = room_for(os.fstat(file.fileno()).st_size)
            yield from decompress(iter(partial(file.read, CHUNK_BYTES), b""), room)

    def read(self, offset: int, size: int) -> bytes:
        while self.start + len(self._held) < offset + size and not self._fault:
            if len(self._held) > 2 * _REWIND_BYTES:
                del self._held[:_REWIND_BYTES]
                self.start += _REWIND_BYTES
            try:
                self._held += next(self._chunks)
            except StopIteration:
                break
            except Damage as damage:
                self._fault = damage
        data = bytes(self._held[offset - self.start : offset - self.start + size])
        if self._fault and not data:
            raise self._fault
        return data


class _TarBytes:
    """An unpacked tar at any offset, and as the file that `tarfile` wants."""

    def __init__(self, path: Path) -> None:
        self._path, self._position = path, 0
        self._streams: list[_TarStream] = []  # the last used comes last
        self._lock = threading.Lock()
        with open(path, "rb") as file:
            self._is_compressed = is_compressed(file.read(16))

    def at(self, offset: int, size: int) -> bytes:
        if not self._is_compressed:
            with open(self._path, "rb", buffering=0) as file:
                return os.pread(file.fileno(), size, offset)
        with self._lock:
            behind = (stream for stream in self._streams if stream.start <= offset)
            nearest = max(behind, key=lambda each: each.start, default=None)
            stream = nearest or _TarStream(self._path)
            self._streams = [*(each for each in self._streams if each is not stream), stream]
            del self._streams[:-_STREAMS]
            return stream.read(offset, size)

    def read(self, size: int) -> bytes:
        if not 0 <= size <= _LONGEST_TAR_HEADER:
            raise tarfile.ReadError("a header is too long")
        data = self.at(self._position, size)
        self._position += len(data)
        return data

    def seek(self, position: int) -> None:
        self._position = position

    def tell(self) -> int:
        return self._position


class ZipOrTar:
    """One archive. `members` is in its own order, and `fault` says why there may be more."""

    def __init__(self, path: Path) -> None:
        self.members: dict[Path, PackedFile] = {}
        self.fault: Damage | None = None
        self._path, self._room = path, room_for(path.stat().st_size)
        self._zip: zipfile.ZipFile | None = None
        with open(path, "rb") as file:
            is_zip = file.read(4) in (b"PK\3\4", b"PK\5\6")
        try:
            self._list_zip() if is_zip else self._list_tar()
        except Damage as damage:
            self.fault = damage
        self._size = sum(member.size for member in self.members.values())
        if self._size > self._room:
            self.members, self.fault = {}, over_the_limit()

    def _list_zip(self) -> None:
        try:
            self._zip = zipfile.ZipFile(self._path)
        except _ZIP_FAULTS as error:
            raise Damage("is a zip archive that is cut or corrupt") from error
        for info in self._zip.infolist():
            if info.is_dir() or stat.S_ISLNK(info.external_attr >> 16):
                continue
            fault = None
            if info.flag_bits & _ENCRYPTED:
                fault = Damage("is encrypted", _UNPACK)
            elif info.compress_type not in _ZIP_METHODS:
                fault = Damage("is compressed by a rare method", _UNPACK)
            self._add(info.filename, PackedFile(info.file_size, info, fault))

    def _list_tar(self) -> None:
        self._tar = _TarBytes(self._path)
        try:
            with tarfile.open(fileobj=self._tar, mode="r:") as archive:  # type: ignore[call-overload]
                for count, info in enumerate(archive):
                    self._check_count(count)
                    if info.isreg() and not info.issparse():
                        self._add(info.name, PackedFile(max(info.size, 0), info.offset_data))
                # tarfile ends without a word at a header that is cut or corrupt.
                if self._tar.at(archive.offset, tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):
                    raise tarfile.ReadError("it has no end")
        except (tarfile.TarError, ValueError, OverflowError, RecursionError) as error:
            raise Damage(f"is a tar archive that is cut or corrupt ({error})") from error

    def _check_count(self, count: int) -> None:
        if count >= MOST_MEMBERS:
            raise Damage(f"holds more than {MOST_MEMBERS:,} files, which is the limit", _UNPACK)

    def _add(self, name: str, member: PackedFile) -> None:
        """List a member under a path that is unique and inside the archive, whatever its name."""
        self._check_count(len(self.members))
        parts = [part for part in name.replace("\\", "/").split("/") if part not in ("", ".", "..")]
        path = self._path.joinpath(*parts or ["unnamed"])
        while path in self.members:
            path = path.parent / f"copy-{len(self.members)}" / path.name
        self.members[path] = member

    def room_of(self, path: Path) -> int:
        """Return a member's share of the archive's limit on unpacking: it may be compressed too."""
        return self._room * self.members[path].size // max(self._size, 1)

    def chunks(self, path: Path, chunk_bytes: int) -> Generator[bytes, None, None]:
        size, place, fault = self.members[path]
        if fault:
            raise fault
        if self._zip:
            try:
                with self._zip.open(place) as file:
                    yield from iter(partial(file.read, chunk_bytes), b"")
            except _ZIP_FAULTS as error:
                raise Damage(
                    f"is corrupt at or after {{record}} in its archive ({error})"
                ) from error
            return
        end = place + size
        while place < end:
            if not (chunk := self._tar.at(place, min(chunk_bytes, end - place))):
                raise Damage(CUT)
            place += len(chunk)
            yield chunk


def open_archive(path: Path) -> ZipOrTar:
    status = path.stat()
    return _listed(path, status.st_size, status.st_mtime_ns, status.st_ino, room_for(0))


@lru_cache(maxsize=8)
def _listed(path: Path, *version: int) -> ZipOrTar:
    """List an archive once. `version` serves only as part of the cache's key."""
    return ZipOrTar(path)


def archive_around(path: Path) -> ZipOrTar | None:
    """Return the archive that this path leads into, if it does."""
    outer = None if os.path.lexists(path) else next(filter(Path.is_file, path.parents), None)
    return archive if outer and path in (archive := open_archive(outer)).members else None
