"""The content of a file, whether that lies on the disk or in an archive."""

import os
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from mdcdna.reads.io.archives import archive_around
from mdcdna.reads.io.decompress import CHUNK_BYTES, as_utf8, decompress, room_for


def unpack(
    path: Path, chunk_bytes: int = CHUNK_BYTES, on_read: Callable[[int], object] = int
) -> Generator[bytes, None, None]:
    """Yield the file's content in chunks, with wide text as UTF-8. Raise Damage or OSError.

    `on_read` is given the length of each chunk before it is unpacked.
    """

    def counted(chunks: Iterator[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            on_read(len(chunk))
            yield chunk

    with ExitStack() as stack:
        chunks: Iterator[bytes]
        if archive := archive_around(path):
            chunks = stack.enter_context(closing(archive.chunks(path, chunk_bytes)))
            room = archive.room_of(path)
        else:
            file = stack.enter_context(open(path, "rb", buffering=0))
            chunks = iter(partial(file.read, chunk_bytes), b"")
            room = room_for(os.fstat(file.fileno()).st_size)
        yield from as_utf8(decompress(counted(chunks), room, chunk_bytes))


def stored_size(path: Path) -> int:
    archive = archive_around(path)
    return archive.members[path].size if archive else path.stat().st_size


def version_of(path: Path) -> tuple[int, int]:
    """Return the size and time of the file, or of the archive around it, to notice changes."""
    status = (next(filter(Path.is_file, path.parents)) if archive_around(path) else path).stat()
    return status.st_size, status.st_mtime_ns
