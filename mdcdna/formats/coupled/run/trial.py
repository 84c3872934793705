"""Whether a sample of a deep run is enough, found by decoding one block of it in memory."""

from collections.abc import Sequence

import numpy as np

from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.run.block_files import first_copies
from mdcdna.formats.coupled.run.layout import PoolLayout
from mdcdna.formats.coupled.run.solving import solve_block
from mdcdna.formats.coupled.run.sorting import sort_batch
from mdcdna.formats.interface import Context
from mdcdna.numeric.bases import join_reads
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.pieces.store import collect_batches
from mdcdna.support.threads import map_in_order

_USUAL_BIAS = 0.5
_ENOUGH = 16.0  # reads per oligo, where the forecast has no figure
_ENOUGH_PIECES = 40.0
_ASKED_MARGIN = 2.5  # times the reads that are forecast to be needed
_PROVEN_MARGIN = 1.3  # that the tried block must have, for the others to be safe
_GROWTH = 3  # each trial reads the whole run again, so there must be few
_RIVAL = 1 / 3  # of the top share: a sample cannot tell which of two such pools is more abundant


def reads_to_sample(
    layouts: Sequence[PoolLayout], batches: list[NumberedBatch], total: int, context: Context
) -> int:
    size = sum(batch.size for *_, batch in batches)
    wanted = _maybe_wanted(layouts, context)
    if len(wanted) < len(context.wanted.tags) or not (layouts or context.rivals):
        return total  # the rest of the run may show a pool that the sample does not
    forecast = max((_forecast(layouts[place], total) for place in wanted), default=0)
    if _PROVEN_MARGIN * forecast > size:
        return min(int(_ASKED_MARGIN * forecast), total)
    if all(_is_enough(layouts, place, batches, context) for place in wanted):
        return size
    return min(_GROWTH * size, total)


def _maybe_wanted(layouts: Sequence[PoolLayout], context: Context) -> list[int]:
    if context.wanted.tags:
        return [place for place, layout in enumerate(layouts) if layout.tag in context.wanted.tags]
    top = max([0, *(each.share for each in layouts), *(each.share for each in context.rivals)])
    return [place for place, layout in enumerate(layouts) if layout.share > _RIVAL * top]


def _forecast(layout: PoolLayout, total: int) -> float:
    """The reads of the run that hold enough of this pool."""
    coverage = min(coverage_needed(layout.geometry, layout.channel, _USUAL_BIAS), _ENOUGH)
    coverage = _ENOUGH_PIECES if layout.pieces else coverage
    return coverage * layout.geometry.rows * total / layout.reads_among(total)


def _is_enough(
    layouts: Sequence[PoolLayout], place: int, batches: list[NumberedBatch], context: Context
) -> bool:
    parts, labels, pieces = [], [], []
    for found in map_in_order(
        lambda each: sort_batch(layouts, each, context), batches, context.threads
    ):
        own = np.flatnonzero(found[place].blocks == 0)
        parts.append(found[place].reads.take(own))
        labels.append(found[place].labels[own])
        pieces.append(found[place].pieces)
    joined = np.concatenate(labels)
    kept = first_copies(joined)
    layout, reads, unsure = layouts[place], join_reads(parts).take(kept), joined["unsure"][kept]
    if layout.pieces:  # one block shows no margin for the others
        collected = collect_batches(filter(None, pieces))
        return (
            layout.geometry.blocks == 1 and solve_block(layout, 0, reads, unsure, collected).solved
        )
    result = solve_block(layout, 0, reads, unsure)
    return result.solved and result.reads >= _PROVEN_MARGIN * (result.reads_needed or 0)
