"""Format 2's part of `prepare`: send each pool's bodies to their blocks, and count them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.decode.abundance import Signs, count_signs
from mdcdna.formats.coupled.decode.routing import blocks_of
from mdcdna.formats.coupled.probe.layout import PoolLayout
from mdcdna.formats.interface import Context, Job, Sorted
from mdcdna.numeric.sequences import Integers, starts_of
from mdcdna.reads.store import Bucket, LabelledReads
from mdcdna.reads.trim.trimmer import PARTIAL, WHOLE

_MOSTLY_BROKEN = 0.5  # then a partial body serves better as a piece, and is not worth routing


class PoolTally(NamedTuple):
    signs: dict[int, Signs]  # by source
    kept: int  # molecules that gave a body
    whole: int  # and a whole one


def is_contested(layouts: Sequence[PoolLayout], context: Context) -> bool:
    """Whether a body may be another pool's, or come from a barcode that lacks this one."""
    return len(layouts) > 1 or bool(context.rivals) or len(set(context.barcodes)) > 1


def first_buckets(layouts: Sequence[PoolLayout]) -> Integers:
    """Each block of each pool has one. The last entry is their count."""
    return starts_of([layout.geometry.blocks for layout in layouts])


def bucket_of(layouts: Sequence[PoolLayout], job: Job, pool: int, block: int) -> Bucket:
    return job.store.bucket(int(first_buckets(layouts)[pool]) + block)


def sort_bodies(
    layouts: Sequence[PoolLayout], bodies: LabelledReads, origins: Integers, context: Context
) -> Sorted:
    sent, buckets, tallies = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], []
    for pool, (layout, first) in enumerate(zip(layouts, first_buckets(layouts), strict=False)):
        own = np.flatnonzero(bodies.labels["shape"] == pool)
        bodies.labels["first"][own] = np.diff(origins[own], prepend=-1) != 0
        labels, signs = bodies.labels[own], Signs(len(own), 0, 0, 0)
        is_tried = not layout.is_hopeless(context.reads)
        if is_tried and is_contested(layouts, context):
            signs = count_signs(layout, bodies.reads.take(own), labels["unsure"])
        whole = len(np.unique(origins[own[labels["kind"] == WHOLE]]))
        tallies += [labels["first"].sum(), whole, *signs]
        own = own[((labels["kind"] != PARTIAL) | (layout.broken < _MOSTLY_BROKEN)) & is_tried]
        for numbers, blocks in _route(layout, bodies, own, context):
            sent, buckets = [*sent, numbers], [*buckets, first + blocks]
    numbers = np.concatenate(sent)
    routed = bodies.take(numbers)
    routed.labels["first"] &= np.diff(numbers, prepend=-1) != 0  # a read counts in one block
    return Sorted(routed, np.concatenate(buckets), np.array(tallies, np.int64))


def _route(
    layout: PoolLayout, bodies: LabelledReads, own: Integers, context: Context
) -> list[tuple[Integers, Integers]]:
    """Pairs of a body's number and a block."""
    geometry, pairs = layout.geometry, []
    coverage = layout.reads_among(context.reads) / geometry.rows
    coverage *= context.sampled / context.reads if context.sampled else 1
    for oriented in (True, False):
        if len(some := own[bodies.labels["unsure"][own] != oriented]):
            reads = bodies.reads.take(some)
            numbers, blocks = blocks_of(
                geometry, layout.tag, reads, layout.channel, oriented, coverage
            )
            pairs.append((some[numbers], blocks))
    return pairs


def tally_of(job: Job, pool: int) -> PoolTally:
    fields = 2 + len(Signs._fields)
    rows = {source: row.reshape(-1, fields)[pool].tolist() for source, row in job.tallies.items()}
    signs = {source: Signs(*row[2:]) for source, row in rows.items()}
    return PoolTally(signs, *(sum(row[field] for row in rows.values()) for field in (0, 1)))
