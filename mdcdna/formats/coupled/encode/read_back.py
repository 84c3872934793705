"""Decode an order's bodies, and accept nothing but the very pool that those files give."""

from collections.abc import Iterable

import numpy as np

from mdcdna.archive.partial import PartialArchive, archive_from
from mdcdna.codes.coupled.addresses import keys_of
from mdcdna.formats.constraints import check_motifs
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor, descriptor_in
from mdcdna.formats.coupled.encode.bodies import decode_bodies, pack, unpack, written_bodies
from mdcdna.formats.coupled.encode.oligos import descriptor_bodies, pool_tag, rules_for
from mdcdna.formats.coupled.encode.repairs import BodyRules
from mdcdna.formats.coupled.headers import header_keys
from mdcdna.formats.interface import Manifest, OrderFault
from mdcdna.numeric.sequences import UNKNOWN, Bases, Bytes, Integers
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.progress import progress


def read_exact_pool(bodies: Iterable[Bases], manifest: Manifest) -> PartialArchive:
    descriptor = descriptor_in(manifest)
    tag, geometry, copies, solid = descriptor
    primers, forbid = Primers(*manifest["primers"]), check_motifs(manifest["forbid"])
    rules = rules_for(geometry.body, primers, forbid)
    packed, keys = _gather(bodies, descriptor)
    archive = _decode(packed, keys, descriptor)
    if pool_tag(archive, geometry, copies, primers, forbid) != tag:
        raise OrderFault(f"its oligos and settings are not those of pool {manifest['tag']}")
    written, expected = _as_strings(packed), _as_strings(_encode(archive, descriptor, rules))
    expected.sort()
    places = np.searchsorted(expected, written).clip(max=len(expected) - 1)
    if (wrong := expected[places] != written).any():
        raise OrderFault(f"oligo {wrong.argmax() + 1:,} holds a wrong base")
    if not np.array_equal(np.sort(places), np.searchsorted(expected, expected)):
        raise OrderFault("an oligo occurs twice, and another is missing")
    return archive_from(geometry.size, [(0, archive)])._replace(is_solid=solid)


def _gather(batches: Iterable[Bases], descriptor: PoolDescriptor) -> tuple[Bytes, Integers]:
    """Return the bodies, packed, and the header of each as a number."""
    keys: list[Integers] = []
    packed, header = [], descriptor.geometry.header
    for bodies in batches:
        if (faulty := (bodies >= UNKNOWN).any(axis=1)).any():
            raise OrderFault(
                f"oligo {sum(map(len, keys)) + faulty.argmax() + 1:,} holds a wrong base"
            )
        packed.append(pack(bodies))
        keys.append(keys_of(bodies[:, :header]).astype(np.int64))
    if sum(map(len, keys)) != descriptor.oligos:
        raise OrderFault("its counts of oligos differ from the manifest's")
    return np.concatenate(packed), np.concatenate(keys)


def _decode(packed: Bytes, keys: Integers, descriptor: PoolDescriptor) -> bytearray:
    """Decode the archive. A row is the one body with its header, or else is left to the parity."""
    salt, geometry = descriptor.salt, descriptor.geometry
    order, archive = np.argsort(keys), bytearray()
    keys = keys[order]
    with progress("decoding", geometry.blocks, "blocks") as bar:
        for block in range(geometry.blocks):
            headers = header_keys(geometry, salt, geometry.row_range(block)).astype(np.int64)
            firsts, stops = (np.searchsorted(keys, headers, side) for side in ("left", "right"))
            bodies = unpack(packed[order.take(firsts, mode="clip")], geometry.body)
            bodies[stops - firsts != 1] = UNKNOWN
            data, solved = decode_bodies(bodies, geometry, salt, block)
            if not solved:
                raise OrderFault("its oligos disagree with their parity")
            archive += data
            bar.update()
    return archive


def _encode(archive: bytearray, descriptor: PoolDescriptor, rules: BodyRules) -> Bytes:
    salt, geometry = descriptor.salt, descriptor.geometry
    blocks = (
        written_bodies(archive, geometry, salt, block, rules)[1] for block in range(geometry.blocks)
    )
    return np.concatenate([*map(pack, blocks), pack(descriptor_bodies(descriptor, rules)[0])])


def _as_strings(packed: Bytes) -> np.ndarray:
    return packed.view(f"S{packed.shape[1]}").ravel()
