"""Decode an order as a faultless sequencer would read it."""

import hashlib
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.archive.partial import PartialArchive
from mdcdna.archive.unpack import write_files
from mdcdna.formats.interface import OrderFault
from mdcdna.formats.registry import format_of
from mdcdna.numeric.bases import BASE_OF_LETTER, Bases

_CHUNK = 8192


def as_bases(sequences: Sequence[str]) -> Bases:
    """Sequences of one length as a matrix."""
    letters = np.frombuffer("".join(sequences).encode("ascii", "replace"), np.uint8)
    return BASE_OF_LETTER[letters].reshape(len(sequences), -1)


def find_fault(sequences: Sequence[str], manifest: dict[str, Any]) -> str | None:
    """Why these oligos are not exactly the manifest's pool, or None.

    A decoder would mend a few wrong or missing oligos. An order must need no mending.
    """
    (five, three), body = manifest["primers"], manifest["body_length"]
    if len(sequences) != manifest["oligos"]["total"] or not sequences:
        return f"it has {len(sequences):,} oligos, not {manifest['oligos']['total']:,}"
    for number, sequence in enumerate(sequences, 1):
        if not len(sequence) == len(five) + body + len(three) == manifest["oligo_length"]:
            return f"oligo {number:,} has the wrong length"
        if not (sequence.startswith(five) and sequence.endswith(three)):
            return f"oligo {number:,} lacks a primer"
    bodies = (
        as_bases(sequences[first : first + _CHUNK])[:, len(five) : len(five) + body]
        for first in range(0, len(sequences), _CHUNK)
    )
    try:
        archive = format_of(manifest["format_version"]).read_back(bodies, manifest)
    except OrderFault as fault:
        return str(fault)
    return _file_fault(archive, manifest)


def _file_fault(archive: PartialArchive, manifest: dict[str, Any]) -> str | None:
    with tempfile.TemporaryDirectory(prefix="mdcdna-readback-") as scratch:
        found = {
            file["name"]: _sha256(Path(scratch, file["path"])) if file["path"] else None
            for file in write_files(archive, scratch)
        }
    listed = {file["name"]: file["sha256"] for file in manifest["files"]}
    for name in sorted(found.keys() | listed.keys()):
        if name not in listed or found.get(name) != listed[name]:
            return f"the checksum of {name!r} differs from the manifest's"
    return None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
