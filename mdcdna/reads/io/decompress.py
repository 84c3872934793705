"""A stream of bytes without its compression and wide text encoding, or its `Damage`.

xopen inflates gzip with the same library, and is no substitute: it ends without an error at a
corrupt second stream of bz2 or a padded one of xz, and loses the last records of a cut gzip file.
"""

import bz2
import codecs
import lzma
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from isal import igzip_lib

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.text import wide_encoding

BAM_MAGIC = b"BAM\1"
CUT = "ends inside {record}, so the copy is probably incomplete"
# A file may unpack to whichever of these is more.
MAX_UNPACKED_BYTES = 10**9
MAX_UNPACKED_RATIO = 200
MAX_RECORD_BYTES = 64_000_000  # the longest read, with its qualities and tags
ENDLESS = f"has no end to {{record}} within {MAX_RECORD_BYTES:,} bytes, the limit for one"
REMOVE = "Take it out if it is not a file of reads"

# A corrupt stream takes the chunk being unpacked with it, so chunks are small.
CHUNK_BYTES = 1 << 16
_MAX_LAYERS = 2  # a download sometimes compresses a compressed file again
_XZ_MEMORY = 300 << 20  # `xz -9` needs 65 MB
_MAGIC_BYTES = 256  # enough to recognize UTF-16 that has no mark
GZIP_MAGIC = b"\x1f\x8b"
_LONGEST_GZIP_HEADER = 1 << 20  # real ones hold a file name; the format sets no limit
_CORRUPT: Any = (igzip_lib.IsalError, lzma.LZMAError, OSError, EOFError)


class Damage(Exception):
    """A fault in a stream. `cause` follows the file's name, and {record} in it is filled in."""

    def __init__(self, cause: str, remedy: str = "Copy it again") -> None:
        super().__init__(cause)
        self.cause = cause
        self.remedy = remedy

    def describe(self, path: Path, whole_records: int) -> str:
        return f"{path} " + self.cause.replace("{record}", f"record {whole_records + 1:,}")

    def error(self, path: Path, whole_records: int) -> MdcdnaError:
        salvage = "use whatever is whole"
        if whole_records > 1:
            salvage = f"use the {whole_records:,} whole records"
        return MdcdnaError(
            f"{self.describe(path, whole_records)}.\n"
            f"{self.remedy}, or pass --skip-damaged to {salvage}."
        )


class _Compression(NamedTuple):
    name: str
    magic: bytes | tuple[bytes, ...]
    decompressor: Callable[[], Any]


_COMPRESSIONS = (
    _Compression("gzip", GZIP_MAGIC, partial(igzip_lib.IgzipDecompressor, igzip_lib.DECOMP_GZIP)),
    _Compression("bz2", tuple(b"BZh%d" % level for level in range(1, 10)), bz2.BZ2Decompressor),
    _Compression("xz", b"\xfd7zXZ\0", partial(lzma.LZMADecompressor, memlimit=_XZ_MEMORY)),
)


def room_for(size: int) -> int:
    """Return the most bytes that a file of this size may unpack to."""
    return max(MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO * size)


def over_the_limit() -> Damage:
    return Damage(
        f"unpacks to more than {MAX_UNPACKED_RATIO} times its size by {{record}}, which is past"
        " the limit and unlike any sequencing run",
        "Unpack it yourself if you trust it",
    )


def is_compressed(head: bytes) -> bool:
    return any(head.startswith(each.magic) for each in _COMPRESSIONS)


def decompress(
    chunks: Iterator[bytes], room: int, chunk_bytes: int = CHUNK_BYTES
) -> Iterator[bytes]:
    """Strip a stream of its compression, if it has any. It may unpack to `room` bytes."""
    head, chunks = _peek(chunks)
    for _ in range(_MAX_LAYERS):
        compression = next((c for c in _COMPRESSIONS if head.startswith(c.magic)), None)
        if compression is None:
            break
        is_bgzf = head[12:14] == b"BC"
        members = _decompress(chunks, compression, chunk_bytes, is_bgzf)
        head, chunks = _peek(_at_most(room, members))
    return chunks


def as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Recode a stream of UTF-16 or UTF-32 as UTF-8, and pass any other on as it is."""
    head, chunks = _peek(chunks)
    encoding = None if head.startswith(BAM_MAGIC) else wide_encoding(head)
    return _recoded(chunks, encoding) if encoding else chunks


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return the first bytes, and the whole stream. Damage among them is raised in its turn."""
    head = b""
    try:
        while len(head) < _MAGIC_BYTES and (chunk := next(chunks, None)) is not None:
            head += chunk
    except Damage as damage:
        chunks = _raising(damage)
    return head, chain([head], chunks)


def _raising(damage: Damage) -> Iterator[bytes]:
    yield b""
    raise damage


def _decompress(
    packed: Iterator[bytes], compression: _Compression, chunk_bytes: int, is_bgzf: bool
) -> Iterator[bytes]:
    """Unpack every member of a stream in turn. Zeros between and after them are padding."""
    pending, start, member_bytes = b"", b"", 0
    while pending := pending.lstrip(b"\0") or _after_padding(packed):
        member, member_bytes = compression.decompressor(), 0
        # isal misreads a header that it is given in two parts.
        while _lacks_end_of_gzip_header(pending) and (more := next(filter(None, packed), b"")):
            pending += more
        while not member.eof:
            try:
                chunk = member.decompress(pending, chunk_bytes)
            except _CORRUPT as error:
                raise Damage(
                    f"is corrupt at or after {{record}}: its {compression.name} data does not"
                    f" unpack ({error})"
                ) from error
            pending = b""
            if chunk:
                member_bytes += len(chunk)
                start += chunk[: len(BAM_MAGIC) - len(start)]
                yield chunk
            elif member.needs_input and not member.eof:
                pending = next(filter(None, packed), b"")
                if not pending:
                    raise Damage(CUT)
        pending = member.unused_data
    if is_bgzf and start == BAM_MAGIC and member_bytes:
        raise Damage(
            "stops before {record} without the block that ends every BAM file, so the copy is"
            " probably incomplete"
        )


def _lacks_end_of_gzip_header(data: bytes) -> bool:
    """Say whether the data stop inside a gzip header, whose flags name its fields (RFC 1952)."""
    if not GZIP_MAGIC.startswith(data[:2]) or len(data) > _LONGEST_GZIP_HEADER:
        return False
    flags, end = int.from_bytes(data[3:4]), 10
    has_checksum, has_extra, has_name, has_comment = ((flags >> bit) & 1 for bit in (1, 2, 3, 4))
    if has_extra:
        end += 2 + int.from_bytes(data[10:12], "little")
    for _ in range(has_name + has_comment):
        end = data.find(b"\0", end) + 1 or len(data) + 1
    return len(data) < end + 2 * has_checksum


def _after_padding(packed: Iterator[bytes]) -> bytes:
    return next(filter(None, (chunk.lstrip(b"\0") for chunk in packed)), b"")


def _at_most(room: int, chunks: Iterator[bytes]) -> Iterator[bytes]:
    for chunk in chunks:
        room -= len(chunk)
        if room < 0:
            raise over_the_limit()
        yield chunk


def _recoded(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    # What does not decode becomes a letter that the parser reports with its record.
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for chunk in chunks:
        yield decoder.decode(chunk).encode()
    yield decoder.decode(b"", final=True).encode()
