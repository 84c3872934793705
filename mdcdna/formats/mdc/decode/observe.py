"""What a run's decoded oligos and clusters show of a pool of format 1."""

from functools import partial
from typing import Any

import numpy as np

from mdcdna.formats.forecast import RunConditions
from mdcdna.formats.mdc.decode.clusters.decoding import goes_by_whole_bodies
from mdcdna.formats.mdc.decode.findings import DecodedRun
from mdcdna.formats.mdc.forecast import MdcPool, chance, decoded_by_depth
from mdcdna.formats.mdc.thresholds import CONFIDENCE, FORECAST, POOLS
from mdcdna.formats.observed import Observed
from mdcdna.numeric.sequences import Flags
from mdcdna.reads.cluster.clusters import Clusters, group_by
from mdcdna.reads.cluster.molecules import Copies, one_per_read, shared_errors


def observe(run: DecodedRun, number: int) -> Observed:
    """Measure the depths, channel and copies of pool `number`."""
    pool, decoded, store = run.membership.pools[number], run.membership.decoded, run.store
    layout, counts = run.layout_of(number), _bodies_that_count(run)
    bodies = _bodies_by_oligo(run, number)
    found, bodies = bodies.size, bodies.keep(counts[bodies.members])
    reads = one_per_read(bodies, store.origins_of(bodies.members))
    depths = np.bincount(np.maximum(reads.sizes, 1), minlength=2)
    depths[0] = max(pool.geometry.coded - found, 0)

    channel, unread = run.channel(layout), (0, _unread_bases(run, layout, counts))
    passes = max(len(bodies.members), 1) / max(len(reads.members), 1)
    likely = decoded.members[np.repeat(decoded.confidence >= CONFIDENCE.likely, decoded.reads)]
    traced = max(counts[likely].sum(), 1) / max(counts.sum(), 1)
    conditions = RunConditions(channel, passes=passes, unread=unread)
    return Observed(
        partial(chance, MdcPool(pool.spec, pool.geometry)),
        pool.geometry.total,
        pool.spec.body,
        channel,
        float(max(len(reads.members), 1) / traced / pool.geometry.coded),
        float(traced),
        depths.tolist(),
        seen_by_depth=decoded_by_depth(pool.spec, conditions).tolist(),
        duplicated=store.duplicated,
        copies=Copies(passes, shared_errors(store.bodies.packed, reads, channel.rate)),
        unread=unread,
        knows_ends=False,
        is_estimated=pool.estimated,
        is_vouched=is_vouched(run, number),
    )


def observe_without_pool(run: DecodedRun) -> Observed:
    """Measure a run with too few oligos to show their pool. The clusters give the coverage."""
    spec, sizes = run.layouts[0].specs[0], run.clusters_by_size
    reads = max(sum(size["reads"] * size["clusters"] for size in sizes), 1)
    others = sum(size["reads"] * (size["reads"] - 1) * size["clusters"] for size in sizes)
    # Until a layout has decoded, or failed on many copies, its length may be a wrong guess.
    is_sure = (
        run.layouts[0].decodes or run.layouts[0].is_stated or others > FORECAST.ample_copies * reads
    )
    return Observed(
        partial(chance, MdcPool.typical(spec)),
        0,
        spec.body,
        run.channel(0),
        max(others, 1) / reads,
        sum(size["reads"] * size["decoded"] for size in sizes) / reads,
        unread=(0, _unread_bases(run, 0, _bodies_that_count(run)) if is_sure else 0),
        knows_ends=False,
        found=(int((run.membership.decoded.confidence >= CONFIDENCE.likely).sum()), 0),
    )


def is_vouched(run: DecodedRun, number: int) -> bool:
    """Say whether a descriptor names the pool, and enough of its oligos passed their own checks."""
    pool, trusted = (
        run.membership.pools[number],
        run.membership.found_per_block(number, CONFIDENCE.trusted).min(),
    )
    return pool.tag is not None and bool(trusted >= pool.geometry.block_data)


def after_solving(observed: Observed, pool: dict[str, Any]) -> Observed:
    """Add how many oligos were found and whether they agree, from the pool's summary."""
    found, needed = pool["oligos"]["found"], pool["oligos"]["needed"]
    if observed.is_estimated and found >= needed:  # neighbouring indexes look like a whole pool
        return observed._replace(oligos=0, depths=(), found=(found, needed))
    agrees = (
        all(block["solved"] for block in pool["blocks"]) and pool["margin"] > POOLS.agreeing_oligos
    )
    return observed._replace(found=(found, needed), agrees=agrees)


def _bodies_that_count(run: DecodedRun) -> Flags:
    """Flag the whole bodies, or all of them where few are whole."""
    bodies = run.store.bodies
    return np.asarray(bodies.is_whole | (not goes_by_whole_bodies(bodies)))


def _bodies_by_oligo(run: DecodedRun, number: int) -> Clusters:
    """Return the bodies of each data or parity oligo that was found."""
    decoded = run.membership.decoded
    positions = run.membership.pools[number].positions(decoded.indexes)
    own = np.flatnonzero(
        run.membership.oligos_of(number) & (decoded.confidence >= CONFIDENCE.likely)
    )
    own = own[positions[own] >= 0]
    clusters = decoded.clusters.take(own)
    oligos = group_by(positions[own][clusters.labels])
    return oligos._replace(members=clusters.members[oligos.members])


def _unread_bases(run: DecodedRun, layout: int, counts: Flags) -> int:
    """Return the median number of bases that a layout's bodies lack."""
    own = np.flatnonzero((run.store.bodies.shapes == layout) & counts)
    measured = run.store.bodies.packed.take(own[:: len(own) // FORECAST.unread_sample + 1])
    return int(np.median(measured.unknown_counts())) if len(own) else 0
