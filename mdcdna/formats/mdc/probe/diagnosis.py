"""Recognize in a sample that reads of format 1 cannot be decoded, before time is spent on them."""

import numpy as np

from mdcdna.formats.interface import Cause, Shortfall
from mdcdna.formats.mdc.probe.fit import fit_rates, stops_short
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.probe.sieve import close_marker_odds
from mdcdna.formats.mdc.specs import BODIES
from mdcdna.formats.mdc.thresholds import DIAGNOSIS, SIEVE
from mdcdna.formats.undecodable import Undecodable
from mdcdna.numeric.sequences import Doubles, Integers
from mdcdna.reads.cluster.clusters import cluster_reads
from mdcdna.reads.trim.inserts import about_as_long, measure_inserts
from mdcdna.reads.trim.model import NOISY, Shape
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers
from mdcdna.reads.trim.trimmer import trim_fragments

_NOTHING = "No oligo was decoded"
# Log odds of markers, and the share of reads that must reach them.
_SIGNS_OF_MARKERS = (
    (DIAGNOSIS.weak_log_odds, DIAGNOSIS.weakly_marked_share),
    (SIEVE.marked_log_odds, DIAGNOSIS.marked_share),
)


def too_short(fragments: Fragments, layout: MdcLayout) -> Undecodable | None:
    """Return a verdict if the reads of a layout that did not decode show too little of a body."""
    trimmed = trim_fragments(fragments, [layout.shape])
    if not trimmed.bodies.size:
        return None
    own, bodies = fragments.take(np.unique(trimmed.origin)), trimmed.bodies
    shown = int(np.quantile(bodies.known_counts(), DIAGNOSIS.longest_quantile))
    if layout.is_stated:
        needed = layout.specs[0].bases_needed
        # Reads from both ends can together show enough; then the trial has to have failed too.
        one_sided = np.mean(bodies.flipped) in (0, 1)
        if shown >= needed or not (one_sided or layout.failed_fairly):
            return None
        evidence = (
            f"they show {shown} of an oligo's {layout.inner.n} bases, and {needed} are needed"
        )
    elif layout.failed_fairly and stops_short(own, measure_inserts(own, layout.primers).shown):
        evidence = f"they show the pool's markers, but end after {shown} bases of an oligo"
    else:
        return None
    shortfall = Shortfall(Cause.TOO_SHORT, _NOTHING, f"The reads are too short: {evidence}")
    return Undecodable(shortfall, layout.share, [layout.shape])


def without_layout(fragments: Fragments, weights: Doubles, primers: Primers) -> Undecodable | None:
    """Return a verdict on reads that no layout fits, if they show markers or garbled primers."""
    odds = close_marker_odds(fragments.reads)
    signs = (
        np.flatnonzero(odds > bar)
        for bar, share in _SIGNS_OF_MARKERS
        if np.mean(odds > bar) >= share
    )
    if (marked := next(signs, None)) is None:
        return _too_noisy(fragments, weights, primers)
    reads = fragments.reads.take(marked)
    if cluster_reads(reads, DIAGNOSIS.clustering_rate).size < DIAGNOSIS.fewest_sequences:
        return None
    cause, evidence = _judge_lengths(reads.lengths)
    return Undecodable(Shortfall(cause, _NOTHING, evidence), float(weights[marked].sum()), [])


def _too_noisy(fragments: Fragments, weights: Doubles, primers: Primers) -> Undecodable | None:
    """Return a verdict if enough reads hold the primers, with too many errors to show markers."""
    lengths, shown = measure_inserts(fragments, primers)
    whole = np.flatnonzero(shown.all(axis=1))
    if len(whole) < max(DIAGNOSIS.fewest_sequences, DIAGNOSIS.primed_share * fragments.size):
        return None
    body = int(np.clip(np.median(lengths[whole]), BODIES[0], BODIES[-1]))
    alike = np.flatnonzero(
        about_as_long(fragments.reads.lengths, np.median(fragments.reads.lengths[whole]))
    )
    rate = fit_rates(fragments.take(alike), Shape(primers, body, None, NOISY))[1].channel.rate
    if rate < DIAGNOSIS.garbled_rate:
        return None
    evidence = (
        "The reads are too noisy to show a pool's markers: they hold its primers, badly garbled"
    )
    return Undecodable(Shortfall(Cause.TOO_NOISY, _NOTHING, evidence), float(weights[alike].sum()))


def _judge_lengths(lengths: Integers) -> tuple[Cause, str]:
    """Name the cause, and its evidence, that the lengths of reads with markers suggest."""
    low, median, high = np.quantile(lengths, [0.25, 0.5, 0.75]).astype(int)
    if high - low > DIAGNOSIS.spread_of_pieces * median:
        return Cause.IN_PIECES, f"The pool is in pieces, half of them of {low} to {high} bases"
    if high < BODIES[0]:
        return (
            Cause.TOO_SHORT,
            f"The reads are too short: they show its markers, but only {high} bases",
        )
    return Cause.UNKNOWN, "The reads show the markers of an mdcdna pool, but no whole oligos"
