"""Cut the pieces out of what is left of a run's reads.

Merging the mates cuts a short insert out of a pair. A single read of a fixed number of cycles
runs on into the adapter, which is learned from the run. The insert is then cut at its primers.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import Bases, Flags, Integers, to_bases, word_text, words_of
from mdcdna.reads.pieces.fixed import FixedSequences, cut_fixed, sort_heads
from mdcdna.reads.pieces.index import Pieces, lay_out
from mdcdna.reads.thresholds import CUTTING
from mdcdna.reads.trim.overlap import Fragments


class ReadThrough(NamedTuple):
    """The adapter that reads of a fixed length run on into."""

    cycles: int
    adapter: str  # its first bases


class ReadInserts(NamedTuple):
    pieces: Pieces
    origins: Integers  # the fragment of each. Mates that did not merge give two.
    measured: Flags  # whether both of its ends were read


class CutPieces(NamedTuple):
    pieces: Pieces
    origins: Integers  # the fragment of each
    at_primer: Flags  # (pieces, 2)
    spans: Integers  # with primers and tails, or 0 where an end of the insert was not read


class PieceCutter(NamedTuple):
    """What surrounds the pieces in a run's reads."""

    read_through: ReadThrough | None = None
    fixed: FixedSequences = FixedSequences((), ())

    def cut(self, fragments: Fragments, flank: int) -> CutPieces:
        """Cut out the pieces, leaving `flank` bases of a primer on each."""
        inserts = _inserts_of(fragments, self.read_through)
        pieces, numbers, at_primer, spans = cut_fixed(inserts.pieces, self.fixed, flank)
        return CutPieces(
            pieces, inserts.origins[numbers], at_primer, spans * inserts.measured[numbers]
        )

    @classmethod
    def of(cls, heads: Sequence[str], fragments: Fragments) -> "PieceCutter":
        """Learn a cutter from a sample of fragments, and the heads of their library."""
        numbers = np.flatnonzero(fragments.reads.lengths)
        fragments = fragments.take(numbers[: CUTTING.studied_fragments])
        if not fragments.size:
            return cls()
        read_through = _learn_read_through(fragments)
        return cls(read_through, sort_heads(heads, _inserts_of(fragments, read_through).pieces))


def _learn_read_through(fragments: Fragments) -> ReadThrough | None:
    """Find the adapter's first word, as the earliest of those that most untrimmed reads share."""
    reads = fragments.reads
    by_length = np.bincount(reads.lengths[fragments.splits == 0], minlength=1)
    cycles = int(by_length.argmax())
    if not by_length[cycles] > CUTTING.untrimmed_share * reads.size:
        return None
    untrimmed = reads.take(np.flatnonzero((reads.lengths == cycles) & (fragments.splits == 0)))
    words = words_of(untrimmed, CUTTING.fixed_bases)
    distinct, counts = np.unique(words[words >= 0], return_counts=True)
    candidates = []
    for word in distinct[counts > CUTTING.read_through_share * untrimmed.size]:
        text, offsets = word_text(word, CUTTING.fixed_bases), np.flatnonzero(words == word) % cycles
        offsets = offsets[offsets >= CUTTING.shortest_piece]
        moves = np.bincount(offsets, minlength=1).max() < CUTTING.most_in_place * len(offsets)
        if moves and len(set(text)) >= CUTTING.fewest_letters:
            candidates.append((len(offsets), offsets.mean(), text))
    if not candidates:
        return None
    least = CUTTING.first_word_share * max(count for count, *_ in candidates)
    return ReadThrough(cycles, min(each[1:] for each in candidates if each[0] >= least)[1])


def _inserts_of(fragments: Fragments, read_through: ReadThrough | None) -> ReadInserts:
    """Cut the fragments at the adapter. A second mate that did not merge is turned."""
    reads, splits = fragments
    firsts, lasts, measured = reads.starts[:-1], reads.starts[1:].copy(), splits == 0
    if read_through:
        untrimmed = measured & (np.abs(reads.lengths - read_through.cycles) <= CUTTING.cycles_slack)
        _cut_adapters(reads.bases, firsts, lasts, untrimmed, to_bases(read_through.adapter))
        measured &= ~untrimmed | (lasts < reads.starts[1:])
    origins = np.repeat(np.arange(reads.size), 1 + (splits > 0))
    is_second = np.diff(origins, prepend=-1) == 0
    firsts, lasts, splits = firsts[origins], lasts[origins], splits[origins]
    lasts = np.where((splits > 0) & ~is_second, firsts + splits, lasts)
    pieces = lay_out(reads.bases, firsts + splits * is_second, lasts, is_second)
    return ReadInserts(pieces, origins, measured[origins])


@kernel
def _cut_adapters(
    bases: Bases, firsts: Integers, lasts: Integers, untrimmed: Flags, adapter: Bases
) -> None:
    """Move lasts to the adapter's last occurrence, since a primer before it may read the same.

    firsts, lasts and untrimmed are (reads,). A whole adapter may have one wrong base.
    """
    for read in range(len(firsts)):
        if not untrimmed[read]:
            continue
        end = lasts[read]
        for start in range(end - CUTTING.shortest_remnant, firsts[read] - 1, -1):
            length, wrong = min(end - start, len(adapter)), 0
            for offset in range(length):
                wrong += bases[start + offset] != adapter[offset]
            if wrong <= (length == len(adapter)):
                lasts[read] = start
                if length == len(adapter):
                    break
