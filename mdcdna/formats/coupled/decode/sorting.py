"""Format 2's part of `prepare`: send each pool's bodies to their blocks, and count them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.decode.abundance import BodyCounts, count_bodies
from mdcdna.formats.coupled.decode.routing import blocks_of
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.formats.coupled.thresholds import ROUTING
from mdcdna.formats.interface import Context, Job, Sorted
from mdcdna.numeric.sequences import Integers, starts_of
from mdcdna.reads.store import Bucket, LabelledReads
from mdcdna.reads.trim.trimmer import PARTIAL, WHOLE


class PoolTally(NamedTuple):
    body_counts: dict[int, BodyCounts]  # by source
    kept: int  # fragments that gave a body
    whole: int  # fragments that gave a whole body


def is_contested(layouts: Sequence[CoupledLayout], context: Context) -> bool:
    """Say whether a body may be another pool's, or come from a barcode that lacks this one."""
    return len(layouts) > 1 or bool(context.rivals) or len(set(context.barcodes)) > 1


def first_buckets(layouts: Sequence[CoupledLayout]) -> Integers:
    """Return each pool's first bucket, with one for each block, and then the count of all."""
    return starts_of([layout.geometry.blocks for layout in layouts])


def bucket_of(layouts: Sequence[CoupledLayout], job: Job, pool: int, block: int) -> Bucket:
    return job.store.bucket(int(first_buckets(layouts)[pool]) + block)


def sort_bodies(
    layouts: Sequence[CoupledLayout], bodies: LabelledReads, origins: Integers, context: Context
) -> Sorted:
    """Give each body the buckets of its likely blocks, and tally the bodies of each pool."""
    sent, buckets, tallies = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)], []
    for pool, (layout, first) in enumerate(zip(layouts, first_buckets(layouts), strict=False)):
        own = np.flatnonzero(bodies.labels["shape"] == pool)
        bodies.labels["first"][own] = np.diff(origins[own], prepend=-1) != 0
        labels, body_counts = bodies.labels[own], BodyCounts(len(own), 0, 0, 0)
        is_tried = not layout.is_hopeless(context.reads)
        if len(own) and is_tried and is_contested(layouts, context):
            body_counts = count_bodies(layout, bodies.reads.take(own), labels["unsure"])
        whole = len(np.unique(origins[own[labels["kind"] == WHOLE]]))
        tallies += [labels["first"].sum(), whole, *body_counts]
        is_useful = (labels["kind"] != PARTIAL) | (layout.broken < ROUTING.mostly_broken)
        own = own[is_useful & is_tried]
        for numbers, blocks in _pair_with_blocks(layout, bodies, own, context):
            sent.append(numbers)
            buckets.append(first + blocks)
    numbers = np.concatenate(sent)
    routed = bodies.take(numbers)
    routed.labels["first"] &= np.diff(numbers, prepend=-1) != 0  # a read counts in one block
    return Sorted(routed, np.concatenate(buckets), np.array(tallies, np.int64))


def _pair_with_blocks(
    layout: CoupledLayout, bodies: LabelledReads, own: Integers, context: Context
) -> list[tuple[Integers, Integers]]:
    """Return pairs of a body's number and a block."""
    geometry, pairs = layout.geometry, []
    coverage = layout.reads_among(context.reads) / geometry.rows
    coverage *= context.sampled / context.reads if context.sampled else 1
    for oriented in (True, False):
        if len(some := own[bodies.labels["unsure"][own] != oriented]):
            reads = bodies.reads.take(some)
            numbers, blocks = blocks_of(
                geometry, layout.salt, reads, layout.channel, oriented, coverage
            )
            pairs.append((some[numbers], blocks))
    return pairs


def tally_of(job: Job, pool: int) -> PoolTally:
    """Add up what `sort_bodies` tallied for one pool in each read file."""
    fields = 2 + len(BodyCounts._fields)
    rows = {source: row.reshape(-1, fields)[pool].tolist() for source, row in job.counts.items()}
    body_counts = {source: BodyCounts(*row[2:]) for source, row in rows.items()}
    return PoolTally(body_counts, *(sum(row[field] for row in rows.values()) for field in (0, 1)))
