"""Reads to inserts: what lay between the sequencer's adapters.

Merging the mates cuts a short insert out of a pair. A single read of a fixed number of cycles
runs on into the adapter, which is learned from the run.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import Bases, Flags, Integers, to_bases, word_text, words_of
from mdcdna.reads.pieces.index import Pieces, lay_out
from mdcdna.reads.trim.overlap import Fragments

WORD = 12  # bases by which a fixed sequence is recognized
LEAST_REMNANT = 4  # of an adapter that the read's end cuts short

_USUAL_SHARE = 0.3  # of the reads: so many of one length were not trimmed
_CYCLES_SLACK = 2
_ADAPTER_SHARE = 0.15  # of those reads, that must show it
_AS_COMMON = 0.75  # as the commonest word. With a tail's last base before it, a word is rarer.
_LEAST_LETTERS = 3  # in an adapter's word. Dark cycles read as poly-G.
_MOST_IN_PLACE = 0.9  # a word that is nearly always at one place ends whole fragments
_LEAST_INSERT = 20


class ReadThrough(NamedTuple):
    cycles: int
    adapter: str  # its first bases


class ReadInserts(NamedTuple):
    pieces: Pieces
    origins: Integers  # the fragment of each. Mates that did not merge give two.
    measured: Flags  # whether both of its ends were read


def learn_read_through(fragments: Fragments) -> ReadThrough | None:
    """The adapter's first word is the earliest of those that most untrimmed reads share."""
    reads = fragments.reads
    by_length = np.bincount(reads.lengths[fragments.splits == 0], minlength=1)
    cycles = int(by_length.argmax())
    if not by_length[cycles] > _USUAL_SHARE * reads.size:
        return None
    untrimmed = reads.take(np.flatnonzero((reads.lengths == cycles) & (fragments.splits == 0)))
    words = words_of(untrimmed, WORD)
    distinct, counts = np.unique(words[words >= 0], return_counts=True)
    candidates = []
    for word in distinct[counts > _ADAPTER_SHARE * untrimmed.size]:
        text, offsets = word_text(word, WORD), np.flatnonzero(words == word) % cycles
        offsets = offsets[offsets >= _LEAST_INSERT]
        moves = np.bincount(offsets, minlength=1).max() < _MOST_IN_PLACE * len(offsets)
        if moves and len(set(text)) >= _LEAST_LETTERS:
            candidates.append((len(offsets), offsets.mean(), text))
    if not candidates:
        return None
    least = _AS_COMMON * max(count for count, *_ in candidates)
    return ReadThrough(cycles, min(each[1:] for each in candidates if each[0] >= least)[1])


def inserts_of(fragments: Fragments, read_through: ReadThrough | None) -> ReadInserts:
    """A second mate that did not merge is turned to the strand of the first."""
    reads, splits = fragments
    firsts, lasts, measured = reads.starts[:-1], reads.starts[1:].copy(), splits == 0
    if read_through:
        untrimmed = measured & (np.abs(reads.lengths - read_through.cycles) <= _CYCLES_SLACK)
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
    """Move each last to the adapter's last occurrence: a primer before it may read the same."""
    for read in range(len(firsts)):
        end = lasts[read]
        for start in range(end - LEAST_REMNANT, firsts[read] - 1 if untrimmed[read] else end, -1):
            length, wrong = min(end - start, len(adapter)), 0
            for offset in range(length):
                wrong += bases[start + offset] != adapter[offset]
            if wrong <= (length == len(adapter)):
                lasts[read] = start
                if length == len(adapter):
                    break
