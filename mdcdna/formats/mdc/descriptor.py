"""The oligos in which a pool describes itself."""

import struct
import zlib
from itertools import product
from typing import NamedTuple

import numpy as np

from mdcdna.formats.mdc.geometry import (
    DESCRIPTOR_BYTES,
    RESERVED_INDEXES,
    VERSION,
    Geometry,
    descriptor_parts,
    geometry_of,
    is_valid,
)
from mdcdna.formats.mdc.header import open_messages
from mdcdna.formats.mdc.specs import HEADER_SYMBOLS, SPECS, CodeSpec
from mdcdna.formats.mdc.thresholds import POOLS
from mdcdna.numeric.sequences import UNKNOWN, Bases, Bytes, Integers

SLOTS = 1024
SLOT_INDEXES = RESERVED_INDEXES // SLOTS

_FIELDS = struct.Struct(">BIBHHH")  # version, tag, code, blocks, data and parity of a block
OPENING_SYMBOLS = HEADER_SYMBOLS + 4 * 6  # of a descriptor: the header, version, tag and code


class Descriptor(NamedTuple):
    version: int
    tag: int
    geometry: Geometry | None  # None for a format that is newer than this one


def write_descriptors(
    spec: CodeSpec, tag: int, geometry: Geometry, version: int = VERSION
) -> tuple[Integers, Bytes]:
    """Return the indexes and payloads of all descriptor oligos."""
    fields = _FIELDS.pack(
        version, tag, spec.number, geometry.blocks, geometry.block_data, geometry.block_parity
    )
    parts = descriptor_parts(spec)
    chunks = np.frombuffer(fields + _checksum(fields), np.uint8).reshape(parts, -1)
    chunks = np.pad(chunks, ((0, 0), (0, spec.payload - chunks.shape[1])))
    copy, part = np.divmod(np.arange(geometry.descriptors), parts)
    return tag % SLOTS * SLOT_INDEXES + 2 * copy + part, chunks[part]


def read_descriptors(spec: CodeSpec, indexes: Integers, payloads: Bytes) -> list[Descriptor]:
    """Return the distinct descriptors whose checksums hold, those with the most copies first."""
    parts = descriptor_parts(spec)
    copies: dict[int, list[dict[bytes, int]]] = {}
    for oligo in np.flatnonzero(indexes < RESERVED_INDEXES):
        slot, rest = divmod(int(indexes[oligo]), SLOT_INDEXES)
        seen = copies.setdefault(slot, [{}, {}])[rest % 2]
        chunk = payloads[oligo, : DESCRIPTOR_BYTES // parts].tobytes()
        seen[chunk] = seen.get(chunk, 0) + 1
    found = []
    for slot, by_part in copies.items():
        rivals = [
            sorted(seen, key=lambda chunk: (-seen[chunk], chunk))[: POOLS.rival_descriptors]
            for seen in by_part[:parts]
        ]
        for chunks in product(*rivals):
            descriptor = _parse(spec, b"".join(chunks))
            if descriptor and descriptor.tag % SLOTS == slot:
                found.append((-by_part[0][chunks[0]], chunks, descriptor))
    return [descriptor for *_, descriptor in sorted(found)]


def specs_stated(openings: Bases) -> list[CodeSpec]:
    """Return the code named by each of openings (m, OPENING_SYMBOLS) that begins a descriptor.

    The index, the version and the tag's slot must agree, which other words do once in 2^25.
    """
    words = np.zeros((len(openings), SPECS[0].k), np.uint8)
    words[:, :OPENING_SYMBOLS] = openings
    indexes, payloads = open_messages(SPECS[0], words[(openings < UNKNOWN).all(axis=1)])
    stated: list[CodeSpec] = []
    for oligo in np.flatnonzero((indexes < RESERVED_INDEXES) & (indexes % 2 == 0)):
        version, tag, number, *_ = _FIELDS.unpack(payloads[oligo, : _FIELDS.size].tobytes())
        if (version, tag % SLOTS) == (VERSION, indexes[oligo] // SLOT_INDEXES):
            stated += SPECS[number : number + 1]
    return stated


def _checksum(fields: bytes) -> bytes:
    return zlib.crc32(fields).to_bytes(4, "big")


def _parse(spec: CodeSpec, stored: bytes) -> Descriptor | None:
    fields = stored[: _FIELDS.size]
    if stored[_FIELDS.size :] != _checksum(fields):
        return None
    version, tag, spec_number, *counts = _FIELDS.unpack(fields)
    if version > VERSION:
        return Descriptor(version, tag, None)
    if version == VERSION and spec_number == spec.number and is_valid(*counts):
        return Descriptor(version, tag, geometry_of(spec, *counts))
    return None
