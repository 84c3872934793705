"""Turn an archive into the oligos of format 1."""

import hashlib
from collections.abc import Iterator

import numpy as np

from mdcdna.archive.pack import Archive
from mdcdna.archive.table import Content
from mdcdna.codes.reed_solomon.code import encode_parity
from mdcdna.formats.interface import EncodedPool
from mdcdna.formats.mdc.descriptor import write_descriptors
from mdcdna.formats.mdc.encode.scramble import Scrambler
from mdcdna.formats.mdc.geometry import (
    VERSION,
    Geometry,
    block_positions,
    first_index_of,
    indexes_at,
    plan_geometry,
)
from mdcdna.formats.mdc.geometry import capacity as largest_archive
from mdcdna.formats.mdc.specs import CodeSpec, spec_for
from mdcdna.formats.settings import PoolSettings
from mdcdna.numeric.generator import Generator
from mdcdna.numeric.sequences import Bytes, Integers
from mdcdna.support.progress import progress

_BATCH = 8192


def spec_of(settings: PoolSettings) -> CodeSpec:
    return spec_for(settings.profile, settings.body_length, settings.primers.bases)


def capacity(settings: PoolSettings) -> int:
    return largest_archive(spec_of(settings), settings.redundancy)


def encode(archive: Archive, settings: PoolSettings) -> EncodedPool:
    spec = spec_of(settings)
    scrambler = Scrambler(spec, settings.primers, settings.forbid)
    geometry = plan_geometry(len(archive.content), spec, settings.redundancy)
    archive.pad(geometry.data * spec.payload)
    tag = pool_tag(archive.content, settings, geometry)
    record = {
        "profile": spec.profile,
        "redundancy": settings.redundancy,
        "oligos": {
            "total": geometry.total,
            "data": geometry.data,
            "parity": geometry.parity,
            "descriptors": geometry.descriptors,
        },
        "blocks": geometry.blocks,
        "warnings": scrambler.warnings,
    }
    batches = pool_payloads(archive.content, spec, tag, geometry)
    oligos = (scrambler.oligos(indexes, payloads) for indexes, payloads in batches)
    return EncodedPool(tag, geometry.total, spec.body, oligos, lambda: record)


def pool_tag(archive: Content, settings: PoolSettings, geometry: Geometry) -> int:
    counts = (VERSION, spec_of(settings).number, geometry.blocks, geometry.data, geometry.parity)
    line = " ".join([*map(str, counts), *settings.primers, *settings.forbid]) + "\n"
    digest = hashlib.sha256(line.encode())
    digest.update(archive)
    return int.from_bytes(digest.digest()[:4], "big")


def pool_payloads(
    archive: Content, spec: CodeSpec, tag: int, geometry: Geometry
) -> Iterator[tuple[Integers, Bytes]]:
    """Yield the indexes and payloads of a padded archive's oligos, in batches, in FASTA order."""
    data = np.frombuffer(archive, np.uint8).reshape(geometry.data, spec.payload)
    return _in_order(data, _parity(data, geometry), spec, tag, geometry)


def _in_order(
    data: Bytes, parity: Bytes, spec: CodeSpec, tag: int, geometry: Geometry
) -> Iterator[tuple[Integers, Bytes]]:
    descriptor_indexes, descriptors = write_descriptors(spec, tag, geometry)
    # One descriptor in each equal stretch, at a random place: no stretch or stride holds them all.
    generator = Generator(tag)
    before = np.arange(geometry.descriptors) * geometry.coded
    before += [generator.below(geometry.coded) for _ in before]
    before //= geometry.descriptors
    for first, payloads in ((0, data), (geometry.data, parity)):
        for start in range(0, len(payloads), _BATCH):
            batch = payloads[start : start + _BATCH]
            indexes = indexes_at(first_index_of(tag), first + start + np.arange(len(batch)))
            places = before - first - start
            here = (places >= 0) & (places < len(batch))
            yield (
                np.insert(indexes, places[here], descriptor_indexes[here]),
                np.insert(batch, places[here], descriptors[here], axis=0),
            )


def _parity(data: Bytes, geometry: Geometry) -> Bytes:
    parity = np.empty((geometry.parity, data.shape[1] // 2), ">u2")
    with progress("parity", geometry.blocks, "blocks") as bar:
        for number in range(geometry.blocks):
            positions = block_positions(geometry.blocks, number, np.arange(geometry.block_size))
            block = data[positions[: geometry.block_data]].view(">u2").astype(np.uint16)
            targets = positions[geometry.block_data :] - geometry.data
            parity[targets] = encode_parity(block, geometry.block_parity)
            bar.update()
    return parity.view(np.uint8)
