"""The archive's methods, as streams in both directions."""

import lzma
import zlib
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

from mdcdna.archive.table import Method

CHUNK_BYTES = 1 << 20

_DICTIONARY_BYTES = 8 << 20
_DEFLATE_UP_TO = 1 << 20  # LZMA wins above that
_RAW_DEFLATE = -15
_PROBES = 8
_PROBE_BYTES = 4 << 20
_NEEDLES = 16
_NEEDLE_BYTES = 16


def promising_methods(file: BinaryIO, size: int) -> list[Method]:
    """List the methods worth a try, judging by all of a file up to 32 MiB, and samples beyond."""
    for start in range(0, size, max(_PROBE_BYTES, size // _PROBES)):
        file.seek(start)
        sample = file.read(_PROBE_BYTES)
        if len(zlib.compress(sample, 1, _RAW_DEFLATE)) < len(sample) or _repeats(sample):
            return [Method.DEFLATE, Method.LZMA] if size <= _DEFLATE_UP_TO else [Method.LZMA]
    return []


def _repeats(sample: bytes) -> bool:
    """Say whether stretches recur, perhaps too far apart for deflate to see."""
    starts = range(0, len(sample) - _NEEDLE_BYTES, len(sample) // _NEEDLES + 1)
    return any(sample.find(sample[start : start + _NEEDLE_BYTES]) < start for start in starts)


def compress(method: Method, size: int, chunks: Iterable[bytes]) -> Iterator[bytes]:
    if not method.compresses:
        yield from chunks
        return
    compressor: Any
    if method is Method.DEFLATE:
        compressor = zlib.compressobj(9, wbits=_RAW_DEFLATE, memLevel=9)
    else:
        compressor = lzma.LZMACompressor(lzma.FORMAT_RAW, filters=_lzma_filters(size))
    yield from map(compressor.compress, chunks)
    yield compressor.flush()


def expand(method: Method, size: int, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Yield at most `size` unpacked bytes, in bounded chunks. A broken stream just ends early."""
    if not method.compresses:
        yield from chunks
        return
    decompressor: Any
    if method is Method.DEFLATE:
        decompressor = zlib.decompressobj(_RAW_DEFLATE)
    else:
        decompressor = lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=_lzma_filters(size))
    yield from inflate(decompressor, size, chunks)


def inflate(decompressor: Any, size: int, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Do as `expand` does, with any decompressor of the standard library."""
    for chunk in chunks:
        while True:
            if not size or decompressor.eof:
                return
            try:
                expanded = decompressor.decompress(chunk, min(size, CHUNK_BYTES))
            except (zlib.error, lzma.LZMAError, OSError):  # the last is bz2's
                return
            if not expanded:
                break
            size -= len(expanded)
            yield expanded
            chunk = getattr(decompressor, "unconsumed_tail", b"")  # only zlib hands it back


def _lzma_filters(size: int) -> list[dict[str, int]]:
    dictionary = min(max(size, 4096), _DICTIONARY_BYTES)
    return [{"id": lzma.FILTER_LZMA2, "preset": 6, "dict_size": dictionary}]
