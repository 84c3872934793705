"""An oligo FASTA, also after an editor has saved it again."""

from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from Bio.SeqIO.FastaIO import SimpleFastaParser

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import OLIGOS_NAME
from mdcdna.support.text import unreadable, wide_encoding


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
