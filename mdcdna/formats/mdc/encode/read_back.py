"""Decode an order's bodies, and accept none that would need mending."""

from collections.abc import Iterable

import numpy as np

from mdcdna.archive.partial import PartialArchive
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.interface import Manifest, OrderFault
from mdcdna.formats.mdc.decode.blocks.find import identify_pools
from mdcdna.formats.mdc.decode.blocks.pool import Payloads
from mdcdna.formats.mdc.decode.blocks.solve import archive_of, solve_block, split_blocks
from mdcdna.formats.mdc.descriptor import write_descriptors
from mdcdna.formats.mdc.header import open_messages, target_syndrome
from mdcdna.formats.mdc.specs import CodeSpec, spec_for
from mdcdna.numeric.sequences import UNKNOWN, Bases


def read_back(bodies: Iterable[Bases], manifest: Manifest) -> PartialArchive:
    spec, tag = spec_for(manifest["profile"], manifest["body_length"]), int(manifest["tag"], 16)
    oligos = _open_bodies(spec, bodies)
    pool = next((pool for pool in identify_pools(spec, oligos) if pool.tag == tag), None)
    if pool is None or not pool.owns(oligos.indexes).all():
        raise OrderFault(f"not all of its oligos belong to pool {manifest['tag']}")
    if manifest["oligos"] != {key: getattr(pool.geometry, key, None) for key in manifest["oligos"]}:
        raise OrderFault("its counts of oligos differ from the manifest's")
    for index, payload in zip(*write_descriptors(spec, tag, pool.geometry), strict=True):
        if not np.array_equal(oligos.payloads[oligos.indexes == index], [payload]):
            raise OrderFault("an oligo that describes the pool is wrong or missing")
    blocks = [solve_block(pool, block) for block in split_blocks(pool, oligos)]
    if any(not block.solved or block.missing or block.wrong for block in blocks):
        raise OrderFault("its oligos disagree with their parity")
    return archive_of(pool, blocks)


def _open_bodies(spec: CodeSpec, batches: Iterable[Bases]) -> Payloads:
    """Return the indexes and payloads of the bodies. Raise OrderFault at any wrong or repeated."""
    ldpc, opened, done = LdpcCode.build(spec.n, spec.k), [], 0
    for bodies in batches:
        words = np.minimum(bodies[:, spec.inner.data_positions], UNKNOWN - 1)
        faulty = (spec.inner.encode(words) != bodies).any(axis=1)
        faulty |= (ldpc.syndrome(words) != target_syndrome(spec)).any(axis=1)
        if faulty.any():
            raise OrderFault(f"oligo {done + faulty.argmax() + 1:,} holds a wrong base")
        opened.append(open_messages(spec, words))
        done += len(bodies)
    indexes, payloads = map(np.concatenate, zip(*opened, strict=True))
    if len(np.unique(indexes)) < len(indexes):
        raise OrderFault("an oligo occurs twice")
    return Payloads(indexes, payloads, np.ones(len(indexes)), np.ones_like(indexes))
