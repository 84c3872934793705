"""Tell the errors of the molecules from the sequencer's.

An error was in the molecule if both mates show it. Or, where a few molecules were read many times,
if it recurs in the oligo's reads. With plenty of molecules and single reads, nothing can tell.
"""

from typing import Any

import numpy as np

from mdcdna.numeric.sequences import Doubles, Reads, words_of
from mdcdna.pipeline.inspection.thresholds import SHARED
from mdcdna.reads.align.counts import DEPTH, DesignCounts
from mdcdna.reads.align.mates import MateErrors


def errors_by_origin(
    counts: DesignCounts, mates: MateErrors, error_rate: float
) -> dict[str, Any] | None:
    """Return the value of `errors_by_origin` in an inspection, or None where nothing tells."""
    recurring, molecules = _recurring_errors(counts, error_rate) or (None, None)
    if mates.bases >= SHARED.overlap_bases:
        told_by, rates = "mates", (mates.shared / mates.bases, mates.single / (2 * mates.bases))
    elif recurring:
        told_by, rates = "copies", (recurring, error_rate - recurring)
    else:
        return None
    return {
        "told_by": told_by,
        "molecules": rates[0],
        "sequencer": rates[1],
        "molecules_per_oligo": molecules,
    }


def _recurring_errors(counts: DesignCounts, error_rate: float) -> tuple[float, float] | None:
    """Return the errors per base of the molecules, and the molecules per oligo.

    If m molecules have errors at the rate p, two reads share one at p/m, and three at p/m².
    """
    pileups = counts.errors.pileups
    oligos = counts.index.oligos.take(np.arange(len(pileups)) * counts.stride)
    rows, places = np.nonzero(pileups[..., DEPTH] >= SHARED.least_depth)
    if not len(rows):
        return None
    sites = pileups[rows, places].astype(np.float64)
    errors, depths = sites[:, :DEPTH], sites[:, DEPTH:]
    usual = _usual_rates(oligos, oligos.starts[rows] + places, errors, depths)
    one = errors / depths
    two = one * (errors - 1) / (depths - 1)
    three = two * (errors - 2) / (depths - 2)
    # Take off what the sequencer's errors add by falling together.
    pairs = two - 2 * usual * one + usual**2
    triples = three - 3 * usual * two + 3 * usual**2 * one - usual**3
    in_two, in_three = pairs.sum() / len(rows), triples.sum() / len(rows)
    shared = float((pairs * depths * (depths - 1) / 2).sum())
    if shared < SHARED.fewest_shared or not 0 < in_three <= in_two * 1.1:
        return None
    molecules, rate = max(in_two / in_three, 1.0), min(in_two**2 / in_three, error_rate)
    is_deep = depths.mean() >= SHARED.reads_per_molecule * molecules
    return (rate, molecules) if is_deep and rate >= SHARED.least_share * error_rate else None


def _usual_rates(oligos: Reads, bases: np.ndarray, errors: Doubles, depths: Doubles) -> Doubles:
    """Return (sites, changes): each change's rate at the other sites with the same context."""
    contexts = words_of(oligos, SHARED.context)[bases - SHARED.context // 2] + 1
    sums = np.column_stack([np.bincount(contexts, column)[contexts] for column in errors.T])
    others = np.bincount(contexts, depths[:, 0])[contexts, None] - depths
    mean, weight = errors.sum(axis=0) / depths.sum(), depths.mean()
    return (sums - errors + weight * mean) / (others + weight)
