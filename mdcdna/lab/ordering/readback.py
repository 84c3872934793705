"""Decode an order as a faultless sequencer would read it."""

import hashlib
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.blocks.find import (
    Payloads,
    find_pools,
    solve_block,
    split_blocks,
    write_files,
)
from mdcdna.formats.mdc.descriptor import write_descriptors
from mdcdna.formats.mdc.header import open_messages, target_syndrome
from mdcdna.formats.mdc.specs import CodeSpec, spec_for
from mdcdna.numeric.bases import BASE_OF_LETTER, UNKNOWN, Bases

_CHUNK = 8192


def as_bases(sequences: Sequence[str]) -> Bases:
    """Sequences of one length as a matrix."""
    letters = np.frombuffer("".join(sequences).encode("ascii", "replace"), np.uint8)
    return BASE_OF_LETTER[letters].reshape(len(sequences), -1)


def find_fault(sequences: Sequence[str], manifest: dict[str, Any]) -> str | None:
    """Why these oligos are not exactly the manifest's pool, or None.

    A decoder would mend a few wrong or missing oligos. An order must need no mending.
    """
    spec = spec_for(manifest["profile"], manifest["body_length"])
    five, three = manifest["primers"]
    if len(sequences) != manifest["oligos"]["total"] or not sequences:
        return f"it has {len(sequences):,} oligos, not {manifest['oligos']['total']:,}"
    for number, sequence in enumerate(sequences, 1):
        if not len(sequence) == len(five) + spec.body + len(three) == manifest["oligo_length"]:
            return f"oligo {number:,} has the wrong length"
        if not (sequence.startswith(five) and sequence.endswith(three)):
            return f"oligo {number:,} lacks a primer"
    opened = []
    for first in range(0, len(sequences), _CHUNK):
        bodies = as_bases(sequences[first : first + _CHUNK])[:, len(five) : -len(three)]
        words = np.minimum(bodies[:, spec.inner.data_positions], UNKNOWN - 1)
        faulty = (spec.inner.encode(words) != bodies).any(axis=1)
        faulty |= (LdpcCode.build(spec.n, spec.k).syndrome(words) != target_syndrome(spec)).any(
            axis=1
        )
        if faulty.any():
            return f"oligo {first + faulty.argmax() + 1:,} holds a wrong base"
        opened.append(open_messages(spec, words))
    indexes, payloads = map(np.concatenate, zip(*opened, strict=True))
    if len(np.unique(indexes)) < len(indexes):
        return "an oligo occurs twice"
    oligos = Payloads(indexes, payloads, np.ones(len(indexes)), np.ones_like(indexes))
    return _pool_fault(spec, oligos, manifest)


def _pool_fault(spec: CodeSpec, oligos: Payloads, manifest: dict[str, Any]) -> str | None:
    pools = [pool for pool in find_pools(spec, oligos) if pool.tag == int(manifest["tag"], 16)]
    if not pools or not pools[0].owns(oligos.indexes).all():
        return f"not all of its oligos belong to pool {manifest['tag']}"
    pool = pools[0]
    if manifest["oligos"] != {key: getattr(pool.geometry, key, None) for key in manifest["oligos"]}:
        return "its counts of oligos differ from the manifest's"
    indexes, payloads = write_descriptors(spec, int(manifest["tag"], 16), pool.geometry)
    for index, payload in zip(indexes, payloads, strict=True):
        if not np.array_equal(oligos.payloads[oligos.indexes == index], [payload]):
            return "an oligo that describes the pool is wrong or missing"
    blocks = [solve_block(pool, block) for block in split_blocks(pool, oligos)]
    if any(not block.solved or block.missing or block.wrong for block in blocks):
        return "its oligos disagree with their parity"
    with tempfile.TemporaryDirectory(prefix="mdcdna-readback-") as scratch:
        found = {
            file["name"]: _sha256(Path(scratch, file["path"])) if file["path"] else None
            for file in write_files(pool, blocks, scratch)
        }
    listed = {file["name"]: file["sha256"] for file in manifest["files"]}
    for name in sorted(found.keys() | listed.keys()):
        if name not in listed or found.get(name) != listed[name]:
            return f"the checksum of {name!r} differs from the manifest's"
    return None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
