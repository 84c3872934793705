"""What a pool's blocks and descriptors show of its reads, as the pipeline wants it."""

import numpy as np

from mdcdna.formats.coupled.decode.findings import PoolOutcome
from mdcdna.formats.coupled.thresholds import FINDINGS
from mdcdna.formats.observed import Observed
from mdcdna.reads.cluster.molecules import Copies


def observe(outcome: PoolOutcome) -> Observed:
    """Sum up what the blocks measured of a pool's reads, or else what its descriptors show."""
    layout, geometry = outcome.layout, outcome.layout.geometry
    duplicates = sum(block.duplicates for block in outcome.blocks) + outcome.duplicate_pieces
    observed = Observed(
        outcome.chance,
        layout.descriptor.oligos,
        geometry.body,
        outcome.channel,
        0.0 if outcome.decay else outcome.coverage,
        duplicated=duplicates / max(outcome.counted.kept, duplicates + 1),
        decay=outcome.decay,
        agrees=outcome.is_solved,
    )
    blocks = [(block, whole) for block in outcome.blocks if (whole := block.result.whole)]
    reads = sum(whole.reads for _, whole in blocks)
    if not reads or not (outcome.is_placed or outcome.decay):
        return observed if outcome.decay else _by_descriptors(outcome, observed)

    weights = [whole.reads for _, whole in blocks]
    measures = [(whole.passes, whole.shared, whole.reach) for _, whole in blocks]
    passes, shared, reach = np.average(measures, 0, weights).tolist()
    depths = np.zeros(max(len(whole.depths) for _, whole in blocks) + 1, np.int64)
    for _, whole in blocks:
        depths[: len(whole.depths)] += whole.depths
    placed = int(depths @ np.arange(len(depths)))
    # Where oligos with one read are common, a read that found no row is mostly of a further one.
    single_share = min(FINDINGS.single_weight * depths[1] / max(depths[1:].sum(), 1), 1)
    alone = min(max(round(single_share * (reads - placed)), 0), depths[0])
    depths[:2] += -alone, alone
    all_reads = sum(whole.reads / block.share / block.result.share for block, whole in blocks)
    front, back = np.median([whole.unread for _, whole in blocks], axis=0).astype(int).tolist()
    if not (front + back or any(block.result.reached for block in outcome.blocks)):
        front = _unread_by_descriptors(outcome)  # headers that lack too much are placed by chance
        observed = observed._replace(knows_ends=not front)
    return observed._replace(
        coverage=float(all_reads / depths.sum()),
        traced=min(placed / reads, 1.0),
        depths=depths.tolist(),
        depths_share=reads / all_reads,
        copies=Copies(passes, shared),
        unread=(0, 0) if outcome.is_solved else (front, back),
        reach=reach,
        blind=_blind_stretch(outcome),
    )


def _by_descriptors(outcome: PoolOutcome, observed: Observed) -> Observed:
    """Fill in what the descriptors show, where the other reads did not find their rows."""
    placed = sum(block.reads for block in outcome.blocks) / max(outcome.presumed_reads, 1)
    unread = _unread_by_descriptors(outcome), 0
    traced = min(placed, FINDINGS.most_traced)
    return observed._replace(traced=traced, unread=unread, knows_ends=False)


def _unread_by_descriptors(outcome: PoolOutcome) -> int:
    """Count the bases of a body that even the longest reads of descriptors lack, at either end."""
    layout = outcome.layout
    lacking = layout.geometry.body - (layout.covered or layout.geometry.body)
    least = FINDINGS.unaligned_bases * layout.channel.rate
    if outcome.coverage < FINDINGS.shallow_reads:
        least += FINDINGS.surely_unread
    return lacking if lacking > least + 1 else 0


def _blind_stretch(outcome: PoolOutcome) -> tuple[int, int] | None:
    """Return the first and last base, from 1, of the first inner stretch that is hardly read."""
    information = np.mean([block.result.information for block in outcome.blocks], axis=0)
    usual = np.quantile(information, FINDINGS.usual_quantile)
    is_blind = information < FINDINGS.blind_share * usual
    changes = outcome.layout.geometry.header + np.flatnonzero(np.diff(is_blind, prepend=False))
    return (int(changes[0]) + 1, int(changes[1])) if len(changes) > 1 else None
