"""The error rate of each sequencing cycle, measured with no oligo known.

A failed cycle shows in two ways: it calls the same base in reads of different oligos, or it calls
different bases in copies of one.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mdcdna.numeric.sequences import NO_QUALITY, UNKNOWN, Bases, Doubles, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters, cluster_reads
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.thresholds import CYCLES
from mdcdna.reads.trim.overlap import DARK_BASE, Fragments, merge_and_compare, merge_mates

_AT_RANDOM = 0.75  # the error rate of a cycle that calls at random


class CycleErrors(NamedTuple):
    """For each mate, the error rate by cycle, or 0 where it is as the qualities say."""

    first: list[float]
    second: list[float]

    def apply(self, batch: Batch) -> Batch:
        mates = batch.mates and _marked_down(batch.mates, self.second)
        return batch._replace(reads=_marked_down(batch.reads, self.first), mates=mates)


def measure_cycles(batch: Batch) -> tuple[CycleErrors | None, Fragments]:
    """Find the cycles that are often wrong, if there are any, and merge mates with that in mind.

    A cycle errs no more often than it differs from the other mate, and no more often than its own
    calls suggest. The first bound spares primers and markers, and the second the better mate.
    """
    mates = [batch.reads, batch.mates] if batch.mates else [batch.reads]
    fragments, bounds = _merge_and_bound(batch, mates)
    if bounds.max(initial=0) < CYCLES.poor_rate:
        return None, fragments
    distinct = np.flatnonzero(RepeatFilter().passes(fragments.reads))[: CYCLES.clustered_reads]
    mates, merged = [reads.take(distinct) for reads in mates], fragments.reads.take(distinct)
    pairs = _copies_in(cluster_reads(merged, CYCLES.copy_error_rate), merged)
    openings = mates[0].windows(pairs, 0, CYCLES.opening_bases)
    pairs = pairs[(openings[:, 0] == openings[:, 1]).all(axis=1)]
    errors: list[list[float]] = [[], []]
    for mate, (reads, bound) in enumerate(zip(mates, bounds, strict=False)):
        own = _rates_from_constant_calls(reads.windows(np.arange(reads.size), 0, len(bound)))
        if len(pairs) >= CYCLES.fewest_pairs:
            own = np.maximum(own, _rates_from_copies(reads.windows(pairs, 0, len(bound))))
        rates = np.minimum(own, bound)
        errors[mate] = np.where(rates >= CYCLES.poor_rate, rates, 0).round(3).tolist()
    return CycleErrors(*errors), merge_mates(CycleErrors(*errors).apply(batch))


def _merge_and_bound(batch: Batch, mates: list[Reads]) -> tuple[Fragments, Doubles]:
    """Merge mates, and return also an upper bound on each error rate, as (2 mates, cycles)."""
    if not batch.mates:
        fragments, bounds = merge_mates(batch), np.zeros((2, 0))
    else:
        fragments, compared, differing = merge_and_compare(batch)
        bounds = np.where(compared >= CYCLES.fewest_pairs, differing / np.maximum(compared, 1), 0)
    bounds = np.pad(bounds, ((0, 0), (0, max(CYCLES.most_dark_cycles - bounds.shape[1], 0))))
    # The other mate seldom reaches a read's first cycles. Calls of G alone show those as dark.
    for reads, bound in zip(mates, bounds, strict=False):
        sample = np.arange(min(reads.size, CYCLES.sampled_reads))
        calls = reads.windows(sample, 0, CYCLES.most_dark_cycles)
        least = max(CYCLES.dark_share * len(calls), CYCLES.fewest_reads)
        is_dark = (calls == DARK_BASE).sum(axis=0) > least
        bound[: np.logical_and.accumulate(is_dark).sum()] = _AT_RANDOM
    return fragments, bounds


def _marked_down(reads: Reads, errors: list[float]) -> Reads:
    """Lower each cycle's qualities to its error rate, and make a failed cycle's calls UNKNOWN."""
    bases, qualities = reads.bases.copy(), reads.qualities.copy()
    for cycle in np.flatnonzero(errors):
        places = reads.starts[:-1][reads.lengths > cycle] + cycle
        qualities[places] = np.minimum(qualities[places], round(-10 * np.log10(errors[cycle])))
        if errors[cycle] > CYCLES.failed_rate:
            bases[places], qualities[places] = UNKNOWN, NO_QUALITY
    return reads._replace(bases=bases, qualities=qualities)


def without_failed_cycles(bodies: Reads, body: int, clusters: Clusters | None = None) -> Reads:
    """Make UNKNOWN the cycles that are much worse than their neighbours, in whitened bodies.

    This serves where no second mate covers a cycle. With `clusters` it goes by copies, and without
    by constant calls. A cycle lies at a fixed distance from one end, which may differ by strand.
    """
    bases, lengths = bodies.bases, bodies.lengths
    groups = np.arange(bodies.size)[:, None] if clusters is None else _copies_in(clusters, bodies)
    for flipped in (False, True):
        fits = (bodies.flipped == flipped) & (lengths >= body // 2)
        sample = groups[fits[groups].all(axis=1)]
        if len(sample) < CYCLES.fewest_reads:
            continue
        sample = sample[:: len(sample) // CYCLES.sampled_reads + 1]
        for ends, step in ((bodies.starts[:-1], 1), (bodies.starts[1:] - 1, -1)):
            calls = bodies.windows(sample, (ends - bodies.starts[:-1])[sample], body, step)
            if clusters is None:
                errors = _rates_from_constant_calls(calls[:, 0])
                errors[0] -= 0.25  # headers may open with only two of the bases
            else:
                errors = _rates_from_copies(calls)
            padded = np.pad(errors, CYCLES.neighbours, "reflect")
            usual = np.median(sliding_window_view(padded, 2 * CYCLES.neighbours + 1), axis=1)
            for offset in np.flatnonzero(errors > usual + CYCLES.excess_rate):
                bases = bases.copy() if bases is bodies.bases else bases
                bases[ends[fits & (lengths > offset)] + step * offset] = UNKNOWN
    return bodies._replace(bases=bases)


def _copies_in(clusters: Clusters, reads: Reads) -> Integers:
    """Return (pairs, 2): reads of one cluster, and where possible of one strand."""
    order = np.argsort(2 * clusters.labels + reads.flipped[clusters.members], kind="stable")
    pairs = np.stack([clusters.members[order[:-1]], clusters.members[order[1:]]], axis=1)
    return pairs[np.diff(clusters.labels) == 0]


def _rates_from_constant_calls(calls: Bases) -> Doubles:
    """Return the error rates that an excess of one base implies. calls is (reads, cycles)."""
    commonest = np.max([(calls == base).sum(axis=0) for base in range(4)], axis=0)
    return np.clip(commonest / max(len(calls), 1) - 0.25, 0, _AT_RANDOM)


def _rates_from_copies(calls: Bases) -> Doubles:
    """Return how often two copies differ at each cycle. calls is (pairs, 2, cycles)."""
    return np.asarray(((calls[:, 0] != calls[:, 1]) & (calls.max(axis=1) < UNKNOWN)).mean(axis=0))
