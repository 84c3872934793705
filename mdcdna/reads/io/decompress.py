"""A file as a stream of bytes, whatever its compression and text encoding."""

import bz2
import codecs
import lzma
import os
from collections.abc import Callable, Generator, Iterator
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from isal import igzip_lib

from mdcdna.reads.io.damage import CUT, Damage
from mdcdna.support.text import wide_encoding

BAM_MAGIC = b"BAM\1"
# A file may unpack to whichever of these is more.
MAX_UNPACKED_BYTES = 10**9
MAX_UNPACKED_RATIO = 200

# A corrupt stream takes the piece being unpacked with it, so pieces are small.
_PIECE_BYTES = 1 << 16
_MAX_LAYERS = 2  # a download sometimes compresses a compressed file again
_XZ_MEMORY = 300 << 20  # `xz -9` needs 65 MB
_MAGIC_BYTES = 256
_CORRUPT: Any = (igzip_lib.IsalError, lzma.LZMAError, OSError, EOFError)


class _Compression(NamedTuple):
    name: str
    magic: bytes | tuple[bytes, ...]
    decompressor: Callable[[], Any]


_COMPRESSIONS = (
    _Compression("gzip", b"\x1f\x8b", partial(igzip_lib.IgzipDecompressor, igzip_lib.DECOMP_GZIP)),
    _Compression("bz2", tuple(b"BZh%d" % level for level in range(1, 10)), bz2.BZ2Decompressor),
    _Compression("xz", b"\xfd7zXZ\0", partial(lzma.LZMADecompressor, memlimit=_XZ_MEMORY)),
)


def unpack(path: Path, piece_bytes: int = _PIECE_BYTES) -> Generator[bytes, None, None]:
    """The file's content in pieces, with wide text as UTF-8. Raises Damage or OSError."""
    with open(path, "rb", buffering=0) as file:
        room = max(MAX_UNPACKED_BYTES, MAX_UNPACKED_RATIO * os.fstat(file.fileno()).st_size)
        head, pieces = _peek(iter(partial(file.read, piece_bytes), b""))
        for _ in range(_MAX_LAYERS):
            compression = next((c for c in _COMPRESSIONS if head.startswith(c.magic)), None)
            if compression is None:
                break
            is_bgzf = head[12:14] == b"BC"
            members = _decompress(pieces, compression, piece_bytes, is_bgzf)
            head, pieces = _peek(_at_most(room, members))
        encoding = None if head.startswith(BAM_MAGIC) else wide_encoding(head)
        yield from _as_utf8(pieces, encoding) if encoding else pieces


def _peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """The first bytes, and the whole stream. Damage among them is raised in its turn."""
    head = b""
    try:
        while len(head) < _MAGIC_BYTES and (piece := next(pieces, None)) is not None:
            head += piece
    except Damage as damage:
        pieces = _raising(damage)
    return head, chain([head], pieces)


def _raising(damage: Damage) -> Iterator[bytes]:
    yield b""
    raise damage


def _decompress(
    packed: Iterator[bytes], compression: _Compression, piece_bytes: int, is_bgzf: bool
) -> Iterator[bytes]:
    """Every member in turn. Zeros between and after them are padding."""
    pending, start, member_bytes = b"", b"", 0
    while pending := pending.lstrip(b"\0") or _after_padding(packed):
        member, member_bytes = compression.decompressor(), 0
        while not member.eof:
            try:
                piece = member.decompress(pending, piece_bytes)
            except _CORRUPT as error:
                raise Damage(
                    f"is corrupt at or after {{record}}: its {compression.name} data does not"
                    f" unpack ({error})"
                ) from error
            pending = b""
            if piece:
                member_bytes += len(piece)
                start += piece[: len(BAM_MAGIC) - len(start)]
                yield piece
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


def _after_padding(packed: Iterator[bytes]) -> bytes:
    return next(filter(None, (piece.lstrip(b"\0") for piece in packed)), b"")


def _at_most(room: int, pieces: Iterator[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        room -= len(piece)
        if room < 0:
            raise Damage(
                f"unpacks to more than {MAX_UNPACKED_RATIO} times its size by {{record}}, which is"
                " past the limit and unlike any sequencing run",
                "Unpack it yourself if you trust it",
            )
        yield piece


def _as_utf8(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    # What does not decode becomes a letter that the parser reports with its record.
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    for piece in pieces:
        yield decoder.decode(piece).encode()
    yield decoder.decode(b"", final=True).encode()
