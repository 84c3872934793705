"""Small pools of format 2 as arrays, and simulated reads of them."""

from functools import cache
from typing import NamedTuple

import numpy as np

from mdcdna import EditChannel
from mdcdna.formats.coupled.decode.blocks.block import decode_block
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor
from mdcdna.formats.coupled.encode.bodies import encode_bodies
from mdcdna.formats.coupled.encode.repairs import BodyRules
from mdcdna.formats.coupled.geometry import CoupledGeometry, plan_geometry
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.reads.store import Bucket, StoreWriter, label_parts
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.reads.trim.trimmer import WHOLE

NOISY = EditChannel.from_rate(0.1)
CLEAN = EditChannel(0.002, 0.001, 0.0002)


class Pool(NamedTuple):
    archive: bytes
    geometry: CoupledGeometry
    tag: int
    bodies: np.ndarray

    def reads(self, channel, coverage, seed=0, bias=0.0):
        """In random order."""
        rng = np.random.default_rng(seed)
        weights = rng.lognormal(0, bias, len(self.bodies))
        copies = rng.multinomial(round(coverage * len(weights)), weights / weights.sum())
        reads = channel.transmit(self.bodies, copies, rng)
        return reads.take(rng.permutation(reads.size))

    def layout(self, channel, copies=6):
        descriptor = PoolDescriptor(self.tag, self.geometry, copies)
        return CoupledLayout(descriptor, channel, DEFAULT_PRIMERS, True, None)

    def decode(self, reads, channel=None, **options):
        return decode_block(self.geometry, self.tag, 0, reads, channel, **options)


def pool_of(geometry, tag=7):
    archive = np.random.default_rng(tag).bytes(geometry.size)
    blocks = encode_bodies(archive, geometry, tag, BodyRules(geometry.body, DEFAULT_PRIMERS))
    return Pool(archive, geometry, tag, np.vstack([block.bodies for block in blocks]))


@cache
def make_pool(size=4000, density=1.0, body=160, tag=7):
    return pool_of(plan_geometry(size, body, density=density), tag)


def store_reads(folder, files, unsure=False):
    """Return a bucket with the reads of some read files. The first file's keys count from 0."""
    writer = StoreWriter(folder, 1)
    for source, reads in enumerate(files):
        labels = label_parts(source, 0, np.zeros(reads.size, np.uint64), np.arange(reads.size))
        labels["kind"], labels["unsure"] = WHOLE, unsure
        writer.add(reads, labels, np.zeros(reads.size, np.int64))
    writer.close()
    return Bucket([folder], 0)
