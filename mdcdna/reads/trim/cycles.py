"""What each sequencing cycle is worth. One that failed calls bases that say nothing of the oligo.

Two things show that, with no oligo known: it calls one base in reads of different oligos, and it
calls different bases in copies of one.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mdcdna.numeric.sequences import NO_QUALITY, UNKNOWN, Bases, Doubles, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters, cluster_reads
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.trim.overlap import DARK_BASE, Fragments, merge_and_compare, merge_mates

_SAMPLE = 1000  # reads
_LEAST_SAMPLE, _LEAST_COPIES = 80, 30
_AT_RANDOM = 0.75  # the error rate of a cycle that says nothing
_DOUBTED, _USELESS = 0.1, 0.5  # error rates from which a call loses quality, and is dropped
_EXCESS = 0.3  # of a cycle's error rate over its neighbours': 5 deviations in the least sample
_NEIGHBOURS = 12  # on either side
_COPY_RATE = 0.1  # errors per base that are allowed for, in finding copies
_DARK_SHARE, _LONGEST_DARK = 0.9, 12  # of the reads, and cycles
_OPENING = 4  # bases, in which copies agree if their reads start at the same place


class CycleErrors(NamedTuple):
    """For each mate, the error rate by cycle, or 0 where it is as the qualities say."""

    first: list[float]
    second: list[float]

    def apply(self, batch: Batch) -> Batch:
        mates = batch.mates and _weighed(batch.mates, self.second)
        return batch._replace(reads=_weighed(batch.reads, self.first), mates=mates)


def measure_cycles(batch: Batch) -> tuple[CycleErrors | None, Fragments]:
    """Find the cycles that are often wrong, if there are any, and merge mates with that in mind.

    A cycle errs no more often than it differs from the other mate, and no more often than its own
    calls suggest. The first bound spares primers and markers, and the second the better mate.
    """
    mates = [batch.reads, batch.mates] if batch.mates else [batch.reads]
    fragments, bounds = _merge_and_bound(batch, mates)
    if bounds.max(initial=0) < _DOUBTED:
        return None, fragments
    distinct = np.flatnonzero(RepeatFilter().passes(fragments.reads))[: 4 * _SAMPLE]
    mates, merged = [reads.take(distinct) for reads in mates], fragments.reads.take(distinct)
    pairs = _copies_in(cluster_reads(merged, _COPY_RATE), merged)
    openings = mates[0].windows(pairs, 0, _OPENING)
    pairs = pairs[(openings[:, 0] == openings[:, 1]).all(axis=1)]
    errors: list[list[float]] = [[], []]
    for mate, (reads, bound) in enumerate(zip(mates, bounds, strict=False)):
        own = _constancy(reads.windows(np.arange(reads.size), 0, len(bound)))
        if len(pairs) >= _LEAST_COPIES:
            own = np.maximum(own, _discord(reads.windows(pairs, 0, len(bound))))
        rates = np.minimum(own, bound)
        errors[mate] = np.where(rates >= _DOUBTED, rates, 0).round(3).tolist()
    return CycleErrors(*errors), merge_mates(CycleErrors(*errors).apply(batch))


def _merge_and_bound(batch: Batch, mates: list[Reads]) -> tuple[Fragments, Doubles]:
    """With the most that each cycle of each mate can err, as (2, cycles)."""
    if not batch.mates:
        fragments, bounds = merge_mates(batch), np.zeros((2, 0))
    else:
        fragments, compared, differing = merge_and_compare(batch)
        bounds = np.where(compared >= _LEAST_COPIES, differing / np.maximum(compared, 1), 0)
    bounds = np.pad(bounds, ((0, 0), (0, max(_LONGEST_DARK - bounds.shape[1], 0))))
    # The other mate seldom reaches a read's first cycles. A start of G alone needs no witness.
    for reads, bound in zip(mates, bounds, strict=False):
        calls = reads.windows(np.arange(reads.size)[:_SAMPLE], 0, _LONGEST_DARK)
        is_dark = (calls == DARK_BASE).sum(axis=0) > max(_DARK_SHARE * len(calls), _LEAST_SAMPLE)
        bound[: np.logical_and.accumulate(is_dark).sum()] = _AT_RANDOM
    return fragments, bounds


def _weighed(reads: Reads, errors: list[float]) -> Reads:
    bases, qualities = reads.bases.copy(), reads.qualities.copy()
    for cycle in np.flatnonzero(errors):
        places = reads.starts[:-1][reads.lengths > cycle] + cycle
        qualities[places] = np.minimum(qualities[places], round(-10 * np.log10(errors[cycle])))
        if errors[cycle] > _USELESS:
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
        if len(sample) < _LEAST_SAMPLE:
            continue
        sample = sample[:: len(sample) // _SAMPLE + 1]
        for ends, step in ((bodies.starts[:-1], 1), (bodies.starts[1:] - 1, -1)):
            calls = bodies.windows(sample, (ends - bodies.starts[:-1])[sample], body, step)
            errors = _constancy(calls[:, 0]) if clusters is None else _discord(calls)
            errors[0] -= 0.25 * (clusters is None)  # headers may open with only two of the bases
            padded = np.pad(errors, _NEIGHBOURS, "reflect")
            usual = np.median(sliding_window_view(padded, 2 * _NEIGHBOURS + 1), axis=1)
            for offset in np.flatnonzero(errors > usual + _EXCESS):
                bases = bases.copy() if bases is bodies.bases else bases
                bases[ends[fits & (lengths > offset)] + step * offset] = UNKNOWN
    return bodies._replace(bases=bases)


def _copies_in(clusters: Clusters, reads: Reads) -> Integers:
    """(pairs, 2): reads of one cluster, and where possible of one strand."""
    order = np.argsort(2 * clusters.labels + reads.flipped[clusters.members], kind="stable")
    pairs = np.stack([clusters.members[order[:-1]], clusters.members[order[1:]]], axis=1)
    return pairs[np.diff(clusters.labels) == 0]


def _constancy(calls: Bases) -> Doubles:
    """By cycle, the error rate that the excess of one base implies. calls is (reads, cycles)."""
    commonest = np.max([(calls == base).sum(axis=0) for base in range(4)], axis=0)
    return np.clip(commonest / max(len(calls), 1) - 0.25, 0, _AT_RANDOM)


def _discord(calls: Bases) -> Doubles:
    """By cycle, how often two copies differ. calls is (pairs, 2, cycles)."""
    return np.asarray(((calls[:, 0] != calls[:, 1]) & (calls.max(axis=1) < UNKNOWN)).mean(axis=0))
