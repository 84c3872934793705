"""What a pool's blocks and descriptors show of its reads, as the pipeline wants it."""

import numpy as np

from mdcdna.formats.coupled.decode.findings import PoolOutcome
from mdcdna.formats.observed import Observed
from mdcdna.reads.cluster.molecules import Copies

_UNALIGNED = 40  # bases that the alignment of a descriptor leaves out, per unit of error rate
_SURELY_UNREAD = 14  # bases. Fewer may be luck, unless the pool has many reads per oligo:
_WELL_READ = 4
_THIN = 2  # so that it is all of them where half of the oligos have one read
_BLIND = 0.2  # of the information in a usual column


def observe(outcome: PoolOutcome) -> Observed:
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
    passes, shared, reach = np.average([whole[2:5] for _, whole in blocks], 0, weights).tolist()
    depths = np.zeros(max(len(whole.depths) for _, whole in blocks) + 1, np.int64)
    for _, whole in blocks:
        depths[: len(whole.depths)] += whole.depths
    placed = int(depths @ np.arange(len(depths)))
    # Where oligos with one read are common, a read that found no row is mostly of a further one.
    is_thin = min(_THIN * depths[1] / max(depths[1:].sum(), 1), 1)
    alone = min(max(round(is_thin * (reads - placed)), 0), depths[0])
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
    """Where the other reads did not find their rows."""
    placed = sum(block.reads for block in outcome.blocks) / max(outcome.presumed_reads, 1)
    unread = _unread_by_descriptors(outcome), 0
    return observed._replace(traced=min(placed, 0.5), unread=unread, knows_ends=False)


def _unread_by_descriptors(outcome: PoolOutcome) -> int:
    """The bases of a body that even their longest reads lack. They do not tell at which end."""
    layout = outcome.layout
    lacking = layout.geometry.body - (layout.covered or layout.geometry.body)
    least = _UNALIGNED * layout.channel.rate + _SURELY_UNREAD * (outcome.coverage < _WELL_READ)
    return lacking if lacking > least + 1 else 0


def _blind_stretch(outcome: PoolOutcome) -> tuple[int, int] | None:
    """The first inside the body of which the reads hold almost nothing. Bases count from 1."""
    information = np.mean([block.result.information for block in outcome.blocks], axis=0)
    is_blind = information < _BLIND * np.quantile(information, 0.9)
    changes = outcome.layout.geometry.header + np.flatnonzero(np.diff(is_blind, prepend=False))
    return (int(changes[0]) + 1, int(changes[1])) if len(changes) > 1 else None
