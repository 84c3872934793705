"""A pool's oligos, held deflated, so that millions of them take little memory."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TypeVar

from mdcdna.lab.fasta import Oligo

_CHUNK = 8192

Item = TypeVar("Item")


def in_chunks(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, _CHUNK)):
        yield chunk


class OligoList:
    def __init__(self, oligos: Iterable[Oligo]) -> None:
        self._chunks: list[bytes] = []
        self._count = 0
        for chunk in in_chunks(oligos):
            text = "\n".join(line for oligo in chunk for line in oligo)
            deflater = zlib.compressobj(strategy=zlib.Z_HUFFMAN_ONLY)  # oligos do not repeat
            self._chunks.append(deflater.compress(text.encode()) + deflater.flush())
            self._count += len(chunk)

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Oligo]:
        return self.among(range(self._count))

    def among(self, numbers: range) -> Iterator[Oligo]:
        """Those with these consecutive numbers, from 0."""
        for first in range(numbers.start - numbers.start % _CHUNK, numbers.stop, _CHUNK):
            lines = zlib.decompress(self._chunks[first // _CHUNK]).decode().split("\n")
            oligos = map(Oligo, lines[::2], lines[1::2])
            yield from islice(oligos, max(numbers.start - first, 0), numbers.stop - first)

    def name_of(self, number: int) -> str:
        return next(self.among(range(number, number + 1))).name
