"""Format 1's part of `route`, where a run has pieces.

Whole bodies take the usual passes first. If those leave a pool short, all reads are assembled as
pieces, and the blocks get the oligos of both.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from mdcdna.formats.decay import Decay
from mdcdna.formats.interface import Job, PoolAbundance
from mdcdna.formats.mdc.decode import findings
from mdcdna.formats.mdc.decode.blocks import routing as blocks
from mdcdna.formats.mdc.decode.blocks.census import Census, take_census
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.observe import is_vouched
from mdcdna.formats.mdc.decode.pieces.assembly import Assembled, assemble, nothing_of
from mdcdna.formats.mdc.decode.pieces.frames import FLANK
from mdcdna.formats.mdc.decode.pieces.tracing import PieceReads, as_run, primers_of, trace_reads
from mdcdna.formats.mdc.forecast import MdcPool, chance
from mdcdna.formats.mdc.probe.layout import Layout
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

_ASSEMBLED, _READS, _FACTS = "layouts.json", "reads.json", "decay.json"


def find_pools(layouts: Sequence[Layout], period: int | None, job: Job) -> list[PoolAbundance]:
    """`period` is that of the markers, if the survey has seen them in pieces."""
    context, abundances, known, is_safe = job.context, [], [], False
    if layouts:
        abundances, census = blocks.find_pools(layouts, job), blocks.load_census(job)
        is_safe = census.are_safe(context.wanted) and not context.wanted.every_pool
        known, period = _from_whole_reads(census.decoded), period or _find_period(job, is_safe)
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
    found = assemble(collected.kmers, collected.channel, period, known)
    decoded = trace_reads(collected, found)
    if layouts and _likely(decoded) <= sum(map(_likely, known)):
        return abundances
    assembled = [
        Layout(primers_of(flanks, collected.primers), spec.inner, (spec,), collected.channel)
        for spec, flanks, *_ in found
    ]
    save_json(job.folder / _ASSEMBLED, [period, [layout.to_json() for layout in assembled]])
    reads = PieceReads(collected, decoded.size)
    census = take_census(decoded, reads.bodies, reads.sources_of, context.barcodes)
    return blocks.save_census(job, census, reads.sources_of)


def _find_period(job: Job, is_safe: bool) -> int | None:
    """That of the markers in the run's pieces, if those are many enough to matter."""
    whole, partial = np.sum([np.zeros(2), *job.tallies.values()], axis=0)
    leftovers = job.store.leftovers
    if (partial if is_safe else leftovers.bases) <= PIECES.least_piece_ratio * whole:
        return None
    molecules, share = sample_leftovers(leftovers)
    pieces = find_pieces(molecules, job.context.library.heads)
    return (
        pieces.period
        if pieces and pieces.bases > PIECES.least_piece_ratio * whole * share
        else None
    )


def route(layouts: Sequence[Layout], job: Job, chosen: Sequence[int]) -> None:
    census = blocks.load_census(job)
    decay: Decay | None
    if (job.folder / _ASSEMBLED).exists():
        decay = _route_assembled(job, census, chosen)
    else:
        decay = _decay_beside_whole(layouts, job, census)
        blocks.route(layouts, job, chosen, decay if decay and decay.reads else None)
    if decay and chosen:
        pool = census.pools[chosen[0]]
        forecast = partial(chance, MdcPool(pool.spec, pool.geometry))
        save_json(job.folder / _FACTS, decay.facts(forecast, _has_enough(census, chosen[0])))
    elif decay:
        save_json(job.folder / _FACTS, decay.facts())


def _route_assembled(job: Job, census: Census, chosen: Sequence[int]) -> Decay:
    """Returns the decay of the first pool."""
    period, saved = load_json(job.folder / _ASSEMBLED)
    collected = load_collected(job.folder)
    blocks.save_blocks(job, census, chosen)
    run = as_run(collected, census, [Layout.from_json(each) for each in saved], period)
    whole_bases = sum(int(tally[0]) for tally in job.tallies.values())
    observed = {number: _observe(run, collected, number, whole_bases) for number in chosen}
    typical, decay = partial(chance, MdcPool.typical(SPECS[0])), Decay.of(collected)
    without_pool = Observed(typical, 0, 0, collected.channel, 0.0, decay=decay)
    blocks.save_routed(
        job, run, observed, without_pool._replace(found=(_likely(census.decoded), 0))
    )
    return (chosen and observed[chosen[0]].decay) or decay


def _decay_beside_whole(layouts: Sequence[Layout], job: Job, census: Census) -> Decay | None:
    """Of pieces that were not needed, or added nothing. All are taken to be the pool's."""
    if not (job.folder / _READS).exists():
        return None
    decay = Decay.of(load_collected(job.folder))
    if len(census.pools) != 1 or (pool := census.pools[0]).estimated:
        return decay
    reads = load_json(job.folder / _READS) / pool.geometry.total
    return decay.fitted(layouts[0].primers, pool.spec.body, reads)


def load_facts(work: Work) -> dict[str, Any] | None:
    """The key `pieces` of summary.json."""
    path = work.of("route") / _FACTS
    return load_json(path) if path.exists() else None


def _likely(oligos: DecodedOligos | Assembled) -> int:
    return int((oligos.confidence >= CONFIDENCE.likely).sum())


def _has_enough(census: Census, number: int) -> bool:
    return bool(census.found_per_block(number).min() >= census.pools[number].geometry.block_data)


def _from_whole_reads(decoded: DecodedOligos) -> list[Assembled]:
    known = []
    for spec in decoded.present_specs():
        own = np.flatnonzero(decoded.specs == spec.number)
        words = decoded.bodies(spec, own)[:, spec.inner.data_positions]
        known.append(nothing_of(spec).plus(words, decoded.confidence[own]))
    return sorted(known, key=lambda each: -len(each.words))


def _observe(
    run: findings.DecodedRun, collected: Collected, number: int, whole_bases: int
) -> Observed:
    """Reads that no oligo claims, and the whole ones, are shared out like the others."""
    pool, decay = run.census.pools[number], Decay.of(collected)
    share = run.reads_of(number) / max(int(run.census.decoded.reads.sum()), 1)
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
