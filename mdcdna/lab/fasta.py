"""Read an oligo FASTA, also after an editor has saved it again, and hold its oligos."""

import zlib
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from Bio.SeqIO.FastaIO import SimpleFastaParser

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import OLIGOS_NAME
from mdcdna.support.text import unreadable, wide_encoding

_CHUNK = 8192

Item = TypeVar("Item")


class Oligo(NamedTuple):
    name: str
    sequence: str


def read_oligos(path: Path) -> list[Oligo]:
    return list(stream_oligos(path))


def stream_oligos(path: Path) -> Iterator[Oligo]:
    try:
        with path.open("rb") as file:
            encoding = wide_encoding(file.read(256)) or "utf-8"
        with path.open(encoding=encoding, errors="replace") as file:
            lines = filter(None, (line.lstrip("\ufeff").strip() for line in file))
            first = next(lines, "")
            if not first.startswith(">"):
                raise MdcdnaError(
                    f"{path} is {'not a plain FASTA file' if first else 'empty'}.\n"
                    f"Give the {OLIGOS_NAME} that `mdcdna encode` wrote, or its folder."
                )
            records = SimpleFastaParser(chain([first], lines))
            for number, (name, sequence) in enumerate(records, 1):
                yield _checked(Oligo(name, sequence.upper()), number, path)
    except OSError as error:
        raise unreadable(path, error) from error


def _checked(oligo: Oligo, number: int, path: Path) -> Oligo:
    name, sequence = oligo
    if not sequence or sequence.encode().translate(None, b"ACGT"):
        fault = f"holds {sequence.lstrip('ACGT')[0]!r}" if sequence else "has no sequence"
        raise MdcdnaError(
            f"{path}: oligo {number:,} ({name[:40]!r}) {fault}.\n"
            "An oligo is made of A, C, G and T. Copy the file again, or encode again."
        )
    return oligo


def in_chunks(items: Iterable[Item]) -> Iterator[list[Item]]:
    remaining = iter(items)
    while chunk := list(islice(remaining, _CHUNK)):
        yield chunk


class OligoList:
    """A pool's oligos, held deflated, so that millions of them take little memory."""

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
        """Yield the oligos with these consecutive numbers, counted from 0."""
        for first in range(numbers.start - numbers.start % _CHUNK, numbers.stop, _CHUNK):
            lines = zlib.decompress(self._chunks[first // _CHUNK]).decode().split("\n")
            oligos = map(Oligo, lines[::2], lines[1::2])
            yield from islice(oligos, max(numbers.start - first, 0), numbers.stop - first)

    def name_of(self, number: int) -> str:
        return next(self.among(range(number, number + 1))).name
