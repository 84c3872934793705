"""The stage `route`: find the pools, from pieces too if need be, and sort their oligos.

Whole bodies take the usual passes first. If those leave a pool short and the run has pieces, oligos
are rebuilt from all reads, and the blocks get the oligos of both.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mdcdna.formats.decay import Decay
from mdcdna.formats.interface import Job, PoolAbundance
from mdcdna.formats.mdc.decode import findings
from mdcdna.formats.mdc.decode.blocks import sorting
from mdcdna.formats.mdc.decode.blocks.membership import Membership, assign_to_pools
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.observe import is_vouched
from mdcdna.formats.mdc.decode.pieces.frames import FLANK
from mdcdna.formats.mdc.decode.pieces.rebuilding import RebuiltOligos, no_oligos_of, rebuild_oligos
from mdcdna.formats.mdc.decode.pieces.tracing import PieceReads, as_run, primers_of, trace_reads
from mdcdna.formats.mdc.forecast import MdcPool, chance
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.probe.pieces import find_pieces
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.formats.mdc.thresholds import CONFIDENCE, PIECES
from mdcdna.formats.observed import Observed
from mdcdna.reads.pieces.collect import (
    Collected,
    collect_pieces,
    load_collected,
    sample_leftovers,
    save_collected,
)
from mdcdna.reads.trim.trimmer import WHOLE
from mdcdna.support.work import Work, load_json, save_json

_REBUILT, _READS, _FACTS = "layouts.json", "reads.json", "decay.json"


def find_pools(layouts: Sequence[MdcLayout], period: int | None, job: Job) -> list[PoolAbundance]:
    """Find and save the run's pools, and return how abundant each is.

    `period` is that of the markers, if the survey has seen them in pieces.
    """
    context, abundances, known, is_safe = job.context, [], [], False
    if layouts:
        abundances = sorting.pools_of_whole_reads(layouts, job)
        membership = sorting.load_membership(job)
        is_safe = membership.are_safe(context.wanted) and not context.wanted.every_pool
        known, period = _from_whole_reads(membership.decoded), period or _find_period(job, is_safe)
    if not period:
        return abundances
    leftovers = job.store.leftovers
    share = min(PIECES.described_leftovers / max(leftovers.size, 1), 1.0) if is_safe else 1.0
    whole, _ = job.store.bucket(0).read(share, lambda _, labels: labels["kind"] == WHOLE)
    collected = collect_pieces(leftovers, context.library.heads, FLANK, [whole], share)
    save_collected(job.folder, collected)
    save_json(job.folder / _READS, collected.reads.sum() / share)
    if is_safe:
        return abundances
    found = rebuild_oligos(collected.kmers, collected.channel, period, known)
    decoded = trace_reads(collected, found)
    if layouts and _count_likely(decoded) <= sum(map(_count_likely, known)):
        return abundances
    rebuilt = [
        MdcLayout(primers_of(flanks, collected.primers), spec.inner, (spec,), collected.channel)
        for spec, flanks, *_ in found
    ]
    save_json(
        job.folder / _REBUILT,
        {"period": period, "layouts": [layout.to_json() for layout in rebuilt]},
    )
    reads = PieceReads(collected, decoded.size)
    membership = assign_to_pools(decoded, reads.bodies, reads.sources_of, context.barcodes)
    return sorting.save_membership(job, membership, reads.sources_of)


def _find_period(job: Job, is_safe: bool) -> int | None:
    """Return the period of the markers in the run's pieces, if those are many enough to matter."""
    whole, incomplete = np.sum([np.zeros(2), *job.counts.values()], axis=0)
    leftovers = job.store.leftovers
    if (incomplete if is_safe else leftovers.bases) <= PIECES.least_piece_ratio * whole:
        return None
    fragments, share = sample_leftovers(leftovers)
    pieces = find_pieces(fragments, job.context.library.heads)
    if pieces and pieces.bases > PIECES.least_piece_ratio * whole * share:
        return pieces.period
    return None


def route(layouts: Sequence[MdcLayout], job: Job, chosen: Sequence[int]) -> None:
    """Save the chosen pools' blocks and findings, and the report on any pieces."""
    membership = sorting.load_membership(job)
    decay: Decay | None
    if (job.folder / _REBUILT).exists():
        decay = _sort_rebuilt(job, membership, chosen)
    else:
        decay = _decay_beside_whole(layouts, job, membership)
        sorting.sort_whole_reads(layouts, job, chosen, decay if decay and decay.reads else None)
    if decay and chosen:
        pool = membership.pools[chosen[0]]
        forecast = partial(chance, MdcPool(pool.spec, pool.geometry))
        save_json(job.folder / _FACTS, decay.facts(forecast, _has_enough(membership, chosen[0])))
    elif decay:
        save_json(job.folder / _FACTS, decay.facts())


def _sort_rebuilt(job: Job, membership: Membership, chosen: Sequence[int]) -> Decay:
    """Save the blocks and findings of rebuilt oligos, and return the first pool's decay."""
    saved = load_json(job.folder / _REBUILT)
    collected = load_collected(job.folder)
    sorting.save_blocks(job, membership, chosen)
    layouts = [MdcLayout.from_json(each) for each in saved["layouts"]]
    run = as_run(collected, membership, layouts, saved["period"])
    whole_bases = sum(int(tally[0]) for tally in job.counts.values())
    observed = {number: _observe(run, collected, number, whole_bases) for number in chosen}
    typical, decay = partial(chance, MdcPool.typical(SPECS[0])), Decay.of(collected)
    without_pool = Observed(typical, 0, 0, collected.channel, 0.0, decay=decay)
    sorting.save_routed(
        job, run, observed, without_pool._replace(found=(_count_likely(membership.decoded), 0))
    )
    return (observed[chosen[0]].decay or decay) if chosen else decay


def _decay_beside_whole(
    layouts: Sequence[MdcLayout], job: Job, membership: Membership
) -> Decay | None:
    """Return the decay of pieces that were not used, taking all of them to be the pool's."""
    if not (job.folder / _READS).exists():
        return None
    decay = Decay.of(load_collected(job.folder))
    if len(membership.pools) != 1 or (pool := membership.pools[0]).estimated:
        return decay
    reads = load_json(job.folder / _READS) / pool.geometry.total
    layout = next((each for each in layouts if pool.spec in each.specs), layouts[0])
    return decay.fitted(layout.primers, pool.spec.body, reads)


def load_facts(work: Work) -> dict[str, Any] | None:
    """Return the value of the key `pieces` in summary.json."""
    path = work.of("route") / _FACTS
    return load_json(path) if path.exists() else None


def _count_likely(oligos: DecodedOligos | RebuiltOligos) -> int:
    return int((oligos.confidence >= CONFIDENCE.likely).sum())


def _has_enough(membership: Membership, number: int) -> bool:
    return bool(
        membership.found_per_block(number).min() >= membership.pools[number].geometry.block_data
    )


def _from_whole_reads(decoded: DecodedOligos) -> list[RebuiltOligos]:
    """Return the oligos that whole reads gave, code by code, the fullest first."""
    known = []
    for spec in decoded.present_specs():
        own = np.flatnonzero(decoded.specs == spec.number)
        words = decoded.bodies(spec, own)[:, spec.inner.data_positions]
        known.append(no_oligos_of(spec).plus(words, decoded.confidence[own]))
    return sorted(known, key=lambda each: -len(each.words))


def _observe(
    run: findings.DecodedRun, collected: Collected, number: int, whole_bases: int
) -> Observed:
    """Measure a rebuilt pool. It gets its share of the whole reads, and of those with no oligo."""
    pool, decay = run.membership.pools[number], Decay.of(collected)
    share = run.reads_of(number) / max(int(run.membership.decoded.reads.sum()), 1)
    reads = max(share * run.store.fates["kept"], run.reads_of(number)) / pool.geometry.total
    primers = run.layouts[run.layout_of(number)].primers
    return Observed(
        partial(chance, MdcPool(pool.spec, pool.geometry)),
        pool.geometry.total,
        pool.spec.body,
        collected.channel,
        share * whole_bases / pool.spec.body / pool.geometry.total,
        decay=decay._replace(reads=reads)
        if pool.estimated
        else decay.fitted(primers, pool.spec.body, reads),
        duplicated=collected.duplicates / max(collected.duplicates + run.store.size, 1),
        is_estimated=pool.estimated,
        is_vouched=is_vouched(run, number),
    )
