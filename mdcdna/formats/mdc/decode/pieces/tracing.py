"""Trace rebuilt oligos to their reads, in the form that the blocks and the summary take."""

from collections.abc import Sequence

import numpy as np

from mdcdna.formats.mdc.decode.blocks.membership import Membership
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.clusters.learning import LearnedChannel
from mdcdna.formats.mdc.decode.findings import DecodedRun
from mdcdna.formats.mdc.decode.pieces.rebuilding import RebuiltOligos
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.probe.pieces import CLOSE_MARKERS, have_close_markers
from mdcdna.numeric.sequences import (
    UNKNOWN,
    Bases,
    Flags,
    Integers,
    pack_reads,
    reverse_complement,
    starts_of,
    to_bases,
    to_text,
)
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.reads.cluster.packed_bucket import PackedBucket
from mdcdna.reads.pieces.assign import NOBODY, owners_of
from mdcdna.reads.pieces.collect import Collected
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers


class PieceReads(PackedBucket):
    """The reads behind the pieces, numbered piece by piece. It holds no bases.

    After them comes one stand-in for each oligo, for those whose reads are too noisy to be traced.
    """

    def __init__(self, collected: Collected, oligos: int) -> None:
        self.pieces = np.repeat(np.arange(len(collected.reads)), np.maximum(collected.reads, 1))
        self.size = reads = int(collected.reads.sum())
        self.fates = {"kept": reads, "too_short": 0, "duplicate": collected.duplicates}
        self.bodies = Bodies.of(pack_reads([]), np.zeros(len(self.pieces) + oligos, np.uint8))
        self._piece_sources = np.append(collected.sources[self.pieces], np.zeros(oligos, np.int64))
        self._is_read = collected.reads[self.pieces] > 0

    def sources_of(self, numbers: Integers) -> Integers:
        return self._piece_sources[numbers]

    def count_reads(self, marked: Flags) -> int:
        return int((marked[: len(self.pieces)] & self._is_read).sum())


def trace_reads(collected: Collected, found: Sequence[RebuiltOligos]) -> DecodedOligos:
    """Return the oligos with their reads. Each piece goes to the surest oligo that it matches."""
    reads = PieceReads(collected, 0)
    owners, firsts = np.full(len(collected.reads), NOBODY), starts_of([len(a.words) for a in found])
    for first, rebuilt in zip(firsts, found, strict=False):
        order = np.argsort(rebuilt.confidence, kind="stable")
        matched = owners_of(collected.kmers, rebuilt.take(order).bodies)
        is_new = (matched != NOBODY) & (owners == NOBODY)
        owners[is_new] = first + order[matched[is_new]]
    labels = owners[reads.pieces]
    untraced = np.setdiff1d(np.arange(firsts[-1]), labels)
    members = np.append(np.flatnonzero(labels != NOBODY), len(labels) + untraced)
    labels = np.append(labels[labels != NOBODY], untraced)
    sizes = np.bincount(labels, minlength=firsts[-1])
    clusters = Clusters(members[np.argsort(labels, kind="stable")], starts_of(sizes))
    return DecodedOligos.join(
        rebuilt.as_decoded(clusters.take(first + np.arange(len(rebuilt.words))))
        for first, rebuilt in zip(firsts, found, strict=False)
    )


def primers_of(flanks: Bases, learned: Sequence[str]) -> Primers | None:
    """Return the learned primers, on the strand as written, that end in these flanks."""
    if (flanks == UNKNOWN).any():
        return None
    five, three = map(to_text, flanks)
    texts = [*learned, *(to_text(reverse_complement(to_bases(text))) for text in learned)]
    fives = [text[: text.index(five) + len(five)] for text in texts if five in text]
    threes = [text[text.rindex(three) :] for text in texts if three in text]
    if DEFAULT_PRIMERS.five in fives and DEFAULT_PRIMERS.three in threes:
        return DEFAULT_PRIMERS  # they end alike, so the flanks do not tell them apart
    return Primers(max(fives, key=len), max(threes, key=len)) if fives and threes else None


def as_run(
    collected: Collected, membership: Membership, layouts: Sequence[MdcLayout], period: int
) -> DecodedRun:
    """Return the rebuilt oligos as a run that the summary can describe, with a layout per code."""
    decoded, reads = membership.decoded, PieceReads(collected, membership.decoded.size)
    for number, layout in enumerate(layouts):
        own = np.repeat(decoded.specs == layout.specs[0].number, decoded.reads)
        reads.bodies.shapes[decoded.members[own]] = number
    if period == CLOSE_MARKERS:
        is_own = have_close_markers(collected.kmers.pieces)[reads.pieces]
        is_own[decoded.members[decoded.members < len(is_own)]] = True
        reads.size = reads.fates["kept"] = reads.count_reads(is_own)
    learned = LearnedChannel(collected.channel, is_fitted=True)
    return DecodedRun(layouts, reads, membership, [learned] * max(len(layouts), 1), [])
