"""Decode an order as a faultless sequencer would read it."""

import hashlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.archive.partial import PartialArchive
from mdcdna.archive.unpack import write_files
from mdcdna.formats.interface import OrderFault
from mdcdna.formats.registry import format_of
from mdcdna.lab.fasta import in_chunks
from mdcdna.numeric.sequences import BASE_OF_LETTER, Bases
from mdcdna.support.scratch import temporary_folder


def as_bases(sequences: Sequence[str]) -> Bases:
    """Return sequences of one length as a (sequences, length) array."""
    letters = np.frombuffer("".join(sequences).encode("ascii", "replace"), np.uint8)
    return BASE_OF_LETTER[letters].reshape(len(sequences), -1)


def find_fault(sequences: Iterable[str], manifest: dict[str, Any]) -> str | None:
    """Say why these oligos are not exactly the manifest's pool, or return None if they are.

    A decoder would mend a few wrong or missing oligos. An order must need no mending.
    """
    pool_format = format_of(manifest["format_version"])
    try:
        archive = pool_format.read_back(_bodies_of(sequences, manifest), manifest)
    except OrderFault as fault:
        return str(fault)
    return _file_fault(archive, manifest)


def _bodies_of(sequences: Iterable[str], manifest: dict[str, Any]) -> Iterator[Bases]:
    (five, three), body, number = manifest["primers"], manifest["body_length"], 0
    for chunk in in_chunks(sequences):
        for sequence in chunk:
            number += 1
            if not len(sequence) == len(five) + body + len(three) == manifest["oligo_length"]:
                raise OrderFault(f"oligo {number:,} has the wrong length")
            if not (sequence.startswith(five) and sequence.endswith(three)):
                raise OrderFault(f"oligo {number:,} lacks a primer")
        yield as_bases(chunk)[:, len(five) : len(five) + body]
    if number != manifest["oligos"]["total"] or not number:
        raise OrderFault(f"it has {number:,} oligos, not {manifest['oligos']['total']:,}")


def _file_fault(archive: PartialArchive, manifest: dict[str, Any]) -> str | None:
    with temporary_folder() as scratch:
        found = {
            file["name"]: sha256_of(Path(scratch, file["path"])) if file["path"] else None
            for file in write_files(archive, scratch)
        }
    listed = {file["name"]: file["sha256"] for file in manifest["files"]}
    for name in sorted(found.keys() | listed.keys()):
        if name not in listed or found.get(name) != listed[name]:
            return f"the checksum of {name!r} differs from the manifest's"
    return None


def sha256_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
