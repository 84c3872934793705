"""Whether a sample of a deep run is enough, found by a first pass over it in memory."""

from collections.abc import Sequence

import numpy as np

from mdcdna.formats.interface import Context
from mdcdna.formats.mdc.blocks.census import take_census
from mdcdna.formats.mdc.layout import Layout, error_rate_of
from mdcdna.formats.mdc.passes.first_pass import first_pass
from mdcdna.formats.mdc.passes.first_pass_steps import decode_parts
from mdcdna.numeric.bases import join_reads
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.reads.cluster.chains import unchain
from mdcdna.reads.cluster.clusters import cluster_packed
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.trim.trimmer import trim
from mdcdna.support.threads import map_in_order

# All in reads per oligo.
_DEEP_COVERAGE = 50  # of the run, from which a sample saves more than its trials cost
_ENOUGH_COVERAGE = 12  # of a sample, which nearly always suffices
_EXHAUSTIVE_COVERAGE = 25  # the oligos still missing are then gone, not unlucky
_LEAST_GROWTH = 2.5  # each trial reads the whole run again, so there must be few


def reads_to_sample(
    layouts: Sequence[Layout], batches: list[NumberedBatch], total: int, context: Context
) -> int:
    shapes, size = [layout.shape for layout in layouts], sum(b.size for *_, b in batches)
    parts = list(
        map_in_order(lambda each: trim(each[2], shapes, context.rivals), batches, context.threads)
    )
    sources = np.repeat([source for source, *_ in batches], [len(part.shape) for part in parts])
    bodies = Bodies.of(
        join_reads(part.bodies for part in parts), np.concatenate([part.shape for part in parts])
    )
    clusters = cluster_packed(bodies.packed, error_rate_of(layouts), threads=context.threads)
    clusters = unchain(bodies.packed, clusters, error_rate_of(layouts))
    sizes = clusters.sizes
    coverage = (sizes * (sizes - 1.0)).sum() / max(1, sizes.sum())  # exact for even abundance
    if coverage * total / size < _DEEP_COVERAGE:
        return total
    decoded = decode_parts(
        "Trying a sample",
        clusters,
        lambda part: first_pass(bodies, part, layouts, context.method),
        context.threads,
    )
    census = take_census(decoded, bodies, lambda reads: sources[reads], context.barcodes)
    if census.are_safe(context.wanted) or (
        coverage >= _EXHAUSTIVE_COVERAGE and census.are_safe(context.wanted, spare=0)
    ):
        return size
    return int(size * max(_LEAST_GROWTH, _ENOUGH_COVERAGE / coverage))
