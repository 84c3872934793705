"""Count what aligned reads show of a design, in memory that follows the design alone."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Bases, Flags, Integers, Reads
from mdcdna.reads.align.alignments import (
    DELETION,
    EDITS,
    INSERTION,
    MATCH,
    OLIGO_FIRST,
    OLIGO_STOP,
    READ_FIRST,
    READ_STOP,
    RUN_FIRST,
    RUN_STOP,
    Alignments,
    align_reads,
)
from mdcdna.reads.align.seeds import DesignIndex
from mdcdna.reads.align.thresholds import KINDS
from mdcdna.reads.trim.overlap import Fragments

ALIGNED, SUBSTITUTED, DELETED, INSERTED = range(4)  # what is counted of a base
LOST, GAINED, DEPTH = 4, 5, 6  # of a pileup's place, after the four bases that may replace its own
MOST_LACKED = 127  # bases at one end, that are told apart

_PILEUP_BASES = 200_000
_MOST_PIECES = 200_000  # that are kept, to see how often one is read again


class Matched(NamedTuple):
    """A batch's fragments against a design."""

    fragments: int
    reads: Reads  # with mates that did not merge apart
    owners: Integers  # the fragment of each of those
    alignments: Alignments

    def without(self, dropped: Flags) -> "Matched":
        """Leave out the flagged fragments. The others keep their numbers."""
        kept = np.flatnonzero(~dropped[self.owners[self.alignments.reads]])
        fragments = self.fragments - int(dropped.sum())
        return self._replace(fragments=fragments, alignments=self.alignments.take(kept))


def match_fragments(index: DesignIndex, fragments: Fragments) -> Matched:
    reads, owners = fragments.apart()
    return Matched(fragments.size, reads, owners, align_reads(index, reads))


class ErrorCounts(NamedTuple):
    by_oligo: Integers  # (oligos, 4)
    by_position: Integers  # (longest oligo, 4)
    by_base: Integers  # (4 designed bases, 6): as `pileups`. GAINED is by the base that is gained.
    pileups: NDArray[np.int32]  # (every `stride`th oligo, longest oligo, 7)


class DesignCounts:
    """The counts of all batches so far. A read is a fragment here, so a pair counts once."""

    def __init__(self, index: DesignIndex) -> None:
        oligos, longest = index.oligos.size, int(index.oligos.lengths.max())
        self.index = index
        self.reads = self.matched = self.chimeric = 0
        self.per_oligo = np.zeros(oligos, np.int64)
        # Reads that are no chimeras: by whether they have edits, and by what they lack at each end.
        self.by_ends = np.zeros((2, MOST_LACKED + 1, MOST_LACKED + 1), np.int64)
        self.by_span = np.zeros(longest + 1, np.int64)  # the same reads, by their stretch's length
        # Reads that reach neither primer, and the oligo and the two ends of the first ones.
        self.inner_reads, self.inner_pieces = 0, np.zeros(0, np.int64)
        self.stride = oligos * longest // _PILEUP_BASES + 1
        shapes = (oligos, 4), (longest, 4), (4, GAINED + 1)
        pileups = -(-oligos // self.stride), longest, DEPTH + 1
        # In the alignments as clipped, and in the ends that clipping took from nearly whole reads.
        self.errors, self.clipped_errors = (
            ErrorCounts._make(
                [*(np.zeros(n, np.int64) for n in shapes), np.zeros(pileups, np.int32)]
            )
            for _ in range(2)
        )

    def add(self, batch: Matched) -> None:
        self.reads += batch.fragments
        found = batch.alignments
        if not len(found.reads):
            return
        self._count_reads(batch)
        self._count_errors(batch.reads, found, self.errors)
        clipped = found.take(np.flatnonzero((found.spans != found.unclipped).any(axis=1)))
        before, after = clipped.unclipped.copy(), clipped.unclipped.copy()
        firsts, stops = [OLIGO_FIRST, READ_FIRST, RUN_FIRST], [OLIGO_STOP, READ_STOP, RUN_STOP]
        before[:, stops], after[:, firsts] = clipped.spans[:, firsts], clipped.spans[:, stops]
        for end in (before, after):
            self._count_errors(batch.reads, clipped._replace(spans=end), self.clipped_errors)

    def _count_errors(self, reads: Reads, found: Alignments, counts: ErrorCounts) -> None:
        design = self.index.oligos
        bounds = np.column_stack([reads.starts[found.reads], reads.starts[found.reads + 1]])
        _walk_runs(
            design.bases, design.starts, reads.bases, bounds, found.oligos, found.flipped,
            found.spans, found.runs, self.stride, counts,
        )  # fmt: skip

    def _count_reads(self, batch: Matched) -> None:
        """Take a fragment's alignments with one oligo together, since they may be its two mates."""
        found, size = batch.alignments, len(self.per_oligo)
        keys = batch.owners[found.reads] * size + found.oligos
        order = np.argsort(keys, kind="stable")
        firsts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        fragments, oligos = np.divmod(keys[order[firsts]], size)
        lacks = np.minimum.reduceat(self._lacks(batch)[order], firsts)
        scores = np.add.reduceat(found.scores[order], firsts)
        has_edits = np.add.reduceat(found.spans[order, EDITS], firsts) > 0
        is_long = (lacks <= np.add(self.index.primers, KINDS.most_truncated)).all(axis=1)

        by_score = np.lexsort((-scores, fragments))
        best = by_score[np.diff(fragments[by_score], prepend=-1) != 0]
        counted = np.array(is_long)  # a read of several whole oligos counts for each
        counted[best] = True
        np.add.at(self.per_oligo, oligos[counted], 1)
        is_whole = np.asarray((lacks <= np.add(self.index.primers, KINDS.slack)).all(axis=1))

        is_chimera = (np.bincount(fragments)[fragments[best]] > 1) & ~is_whole[best]
        self.matched += len(best)
        self.chimeric += int(is_chimera.sum())
        own = best[~is_chimera]
        ends = np.minimum(lacks[own], MOST_LACKED).T
        np.add.at(self.by_ends, (has_edits[own].astype(np.int64), *ends), 1)
        spans = self.index.oligos.lengths[oligos[own]] - lacks[own].sum(axis=1)
        self.by_span += np.bincount(spans, minlength=len(self.by_span))
        inner = own[(lacks[own] > np.add(self.index.primers, KINDS.slack)).all(axis=1)]
        self.inner_reads += len(inner)
        if len(self.inner_pieces) < _MOST_PIECES:
            shape = size, len(self.by_span), len(self.by_span)
            pieces = np.ravel_multi_index((oligos[inner], *lacks[inner].T), shape)
            self.inner_pieces = np.append(self.inner_pieces, pieces)

    def _lacks(self, batch: Matched) -> Integers:
        """Return (alignments, 2): the bases that each lacks at the oligo's 5′ and 3′ end.

        Where a single read ran out of cycles, its molecule is not known to lack anything.
        """
        found, lengths = batch.alignments, batch.reads.lengths
        spans, own = found.spans, lengths[found.reads]
        stops = self.index.oligos.lengths[found.oligos] - spans[:, OLIGO_STOP]
        lacks = np.column_stack([spans[:, OLIGO_FIRST], stops])
        cycles = np.bincount(own)
        if cycles[-1] >= KINDS.usual_share * len(own):
            unused = np.where(found.flipped, spans[:, READ_FIRST], own - spans[:, READ_STOP])
            is_single = np.bincount(batch.owners)[batch.owners[found.reads]] == 1
            ran_out = np.flatnonzero(is_single & (own == len(cycles) - 1) & (unused <= KINDS.slack))
            lacks[ran_out, np.where(found.flipped[ran_out], 0, 1)] = 0
        return lacks


@kernel
def _walk_runs(
    design: Bases,
    oligo_starts: Integers,
    bases: Bases,
    read_bounds: Integers,
    oligos: Integers,
    flipped: Flags,
    spans: Integers,
    runs: NDArray[np.int32],
    stride: int,
    counts: ErrorCounts,
) -> None:
    """Add each alignment to `counts`. design and bases hold the oligos and the reads end to end.

    oligo_starts is (oligos + 1,), read_bounds (alignments, 2), and the next four are the fields of
    `Alignments`. A base that is not known, in the read or in the design, is no error.
    """
    by_oligo, by_position, by_base, pileups = counts
    for number in range(len(oligos)):
        oligo, place = oligos[number], spans[number, OLIGO_FIRST]
        step, turn, at = 1, 0, read_bounds[number, 0] + spans[number, READ_FIRST]
        if flipped[number]:
            step, turn, at = -1, 3, read_bounds[number, 1] - 1 - spans[number, READ_FIRST]
        pileup, is_piled = oligo // stride, oligo % stride == 0
        by_oligo[oligo, ALIGNED] += spans[number, OLIGO_STOP] - place
        for position in range(place, spans[number, OLIGO_STOP]):
            by_position[position, ALIGNED] += 1
            pileups[pileup, position, DEPTH] += is_piled
        for run in range(spans[number, RUN_FIRST], spans[number, RUN_STOP]):
            kind, length = runs[run, 0], runs[run, 1]
            if kind != MATCH:
                for offset in range(length):
                    position = min(place + offset * (kind != INSERTION), len(by_position) - 1)
                    if kind == INSERTION:
                        error, change, base = INSERTED, GAINED, bases[at + step * offset] ^ turn
                    elif kind == DELETION:
                        error, change, base = DELETED, LOST, design[oligo_starts[oligo] + position]
                    else:
                        error, change = SUBSTITUTED, bases[at + step * offset] ^ turn
                        base = design[oligo_starts[oligo] + position]
                    by_oligo[oligo, error] += 1
                    by_position[position, error] += 1
                    pileups[pileup, position, change] += is_piled and (
                        kind != INSERTION or not offset
                    )
                    if base < UNKNOWN:
                        by_base[base, change] += 1
            place += length * (kind != INSERTION)
            at += step * length * (kind != DELETION)
