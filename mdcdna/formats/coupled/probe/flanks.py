"""Which of the library's heads stand beside a pool's bodies, and exactly where they end.

A descriptor's body is known base by base, so its reads show both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor
from mdcdna.formats.coupled.descriptor.tape import TAPE, window_starts
from mdcdna.formats.coupled.probe.descriptors.align import align_read, profile_of
from mdcdna.formats.coupled.thresholds import FLANKS
from mdcdna.numeric.sequences import Bases, Doubles, Flags, Integers, Reads
from mdcdna.reads.trim.hits import find_heads
from mdcdna.reads.trim.infer_primers import NANOPORE_ADAPTER, head_before
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, PRIMER_LENGTHS, Primers, other_strand

_KNOWN_PAIRS = DEFAULT_PRIMERS, Primers(NANOPORE_ADAPTER, other_strand(NANOPORE_ADAPTER))


class TapeSpans(NamedTuple):
    """Where each read of a descriptor meets its tape."""

    before: Integers  # bases of the read before that
    after: Integers
    first_columns: Integers
    last_columns: Integers

    @property
    def columns(self) -> Integers:
        return (self.last_columns - self.first_columns) % TAPE + 1


class Flanks(NamedTuple):
    primers: Primers | None
    shown: Flags  # (2, reads): whether each read shows each of the two


def measure_spans(reads: Reads, tape: Bases, channel: EditChannel) -> TapeSpans:
    profile = profile_of(np.eye(4)[tape], channel)
    found = [align_read(reads.read(number), profile) for number in range(reads.size)]
    figures = [(one.start, one.stop, one.first_column, one.last_column) for one in found]
    starts, stops, firsts, lasts = np.array(figures, np.int64).reshape(-1, 4).T
    return TapeSpans(starts, reads.lengths - stops, firsts, lasts)


def find_flanks(
    reads: Reads,
    spans: TapeSpans,
    descriptor: PoolDescriptor,
    heads: Sequence[str],
    given: Primers | None,
) -> Flanks:
    """Find the pool's primers, and which reads show them.

    `reads` are descriptors on the tape's strand, and `heads` are the library's.
    """
    known = [given, *_KNOWN_PAIRS] if given else list(_KNOWN_PAIRS)
    familiar = list(dict.fromkeys(head for pair in known for head in pair.heads if head))
    firsts = window_starts(descriptor.copies)
    lasts = firsts + descriptor.geometry.body - 1
    fronts = spans.before - _past_nearest(spans.first_columns, firsts)
    backs = spans.after + _past_nearest(spans.last_columns, lasts)
    weights = np.minimum(spans.columns / descriptor.geometry.body, 1) ** FLANKS.wholeness_power
    five, five_shown = _choose_head(reads, fronts, weights, familiar, heads)
    three, three_shown = _choose_head(reads.turned(), backs, weights, familiar, heads)
    found = Primers(five, other_strand(three)) if five or three else None
    # Reads that start behind one primer of a known pair show only the other.
    pairs = (
        pair
        for pair in known
        if found and all(a in ("", b) for a, b in zip(found, pair, strict=True))
    )
    return Flanks(next(pairs, found), np.stack([five_shown, three_shown]))


def _past_nearest(columns: Integers, ends: Integers) -> Integers:
    """Return how far each column lies past the nearest of these ends, or 0 if none is near."""
    distances = (columns[:, None] - np.unique(ends) + TAPE // 2) % TAPE - TAPE // 2
    nearest = distances[np.arange(len(columns)), np.abs(distances).argmin(axis=1)]
    return np.where(np.abs(nearest) <= FLANKS.slack, nearest, 0)


def _choose_head(
    reads: Reads, edges: Integers, weights: Doubles, familiar: list[str], inferred: Sequence[str]
) -> tuple[str, Flags]:
    """Return the head that ends at these places in most reads, or none, and which reads show it."""
    flanked = np.flatnonzero(edges >= PRIMER_LENGTHS[0])
    voters = flanked[weights[flanked] >= weights[flanked].max(initial=0) / 2]
    # The library does not see the primers of a pool that is too rare.
    heads = [*familiar, *sorted(inferred, key=len), head_before(reads.take(voters), edges[voters])]
    hits = find_heads(reads, [head[-FLANKS.judged_bases :] for head in heads])
    hits = hits.take(~hits.closes & (np.abs(hits.edges - edges[hits.reads]) <= FLANKS.slack))
    totals = np.bincount(hits.heads, hits.odds * weights[hits.reads], len(heads)).astype(float)
    totals[len(familiar) :] *= FLANKS.known_head
    best = int((totals >= FLANKS.earlier_head * totals.max()).argmax())
    hits, shown = hits.take(hits.heads == best), np.zeros(reads.size, np.bool_)
    if weights[hits.reads].sum() <= FLANKS.least_share * weights[flanked].sum() or not totals[best]:
        return "", shown
    shown[hits.reads], head = True, heads[best]
    if best >= len(familiar):  # it may have been grown a base or two into the bodies
        head = head[: len(head) - max(int(np.median(hits.edges - edges[hits.reads])), 0)]
    inner = head[-FLANKS.inner_bases :]
    return next((each for each in familiar if each[-FLANKS.inner_bases :] == inner), head), shown
