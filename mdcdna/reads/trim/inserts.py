"""What lies between a pair of primers, and how long that usually is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import large_kernel
from mdcdna.numeric.sequences import Bases, Doubles, Flags, Integers
from mdcdna.reads.thresholds import TRIM
from mdcdna.reads.trim.lattice import (
    PAD,
    WINDOW,
    TrimScratch,
    align_primers,
    best_cell,
    load_stretch,
    new_scratch,
)
from mdcdna.reads.trim.model import NOISY, RUN, Models, Shape, build_models
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers


class Inserts(NamedTuple):
    """What lies between the primers of each read, judged by the primers alone."""

    lengths: Integers  # (reads,)
    shown: Flags  # (reads, 2): whether each primer is there


def measure_inserts(fragments: Fragments, primers: Primers | None) -> Inserts:
    """Find the primers in each read. Unmerged mates add up the bases that each shows."""
    reads, splits = fragments
    paired = np.flatnonzero(splits)
    firsts = np.concatenate([reads.starts[:-1], reads.starts[paired] + splits[paired]])
    lasts = np.concatenate([reads.starts[1:], reads.starts[paired + 1]])
    lasts[paired] = firsts[reads.size :]
    models = build_models([Shape(primers, RUN, None, NOISY)])
    lengths, odds = np.empty(len(firsts), np.int64), np.empty((len(firsts), 2))
    _measure_inserts(reads.bases, firsts, lasts, models, new_scratch(models), lengths, odds)
    lengths[paired] += lengths[reads.size :]
    odds[paired] = np.maximum(odds[paired], odds[reads.size :])
    return Inserts(lengths[: reads.size], odds[: reads.size] > TRIM.insert_primer_odds)


@large_kernel
def _measure_inserts(
    bases: Bases, firsts: Integers, lasts: Integers, models: Models, scratch: TrimScratch,
    lengths: Integers, odds: Doubles,
) -> None:  # fmt: skip
    """Fill lengths (stretches,) and odds (stretches, 2 primers), on the likelier strand.

    firsts and lasts are (stretches,), and bound each stretch in `bases`.
    """
    shape = len(models.steps) - 1
    for number in range(len(firsts)):
        stretch = bases[firsts[number] : min(lasts[number], firsts[number] + WINDOW)]
        load_stretch(stretch, scratch.symbols)
        best = -np.inf
        for strand in range(2):
            score = align_primers(len(stretch), models, shape, strand, scratch)
            if score > best:
                best, lengths[number] = score, len(stretch)
                for end in range(2):
                    cells = scratch.ends[shape, strand, end]
                    flank = best_cell(cells, 0, len(stretch) + 1)
                    lengths[number] -= flank
                    odds[number, end] = cells[PAD + flank]


def commonest(lengths: Integers | Sequence[int]) -> int:
    """Return the highest peak of these lengths, once they are smoothed."""
    counts = np.bincount(lengths, minlength=TRIM.length_smoothing)
    return int(np.convolve(counts, np.hanning(TRIM.length_smoothing), "same").argmax())


def commonest_length(lengths: Integers) -> Flags:
    """Flag the reads around the highest peak of the lengths that a body can have."""
    plausible = lengths[(lengths >= TRIM.shortest_plausible) & (lengths <= TRIM.longest_plausible)]
    return about_as_long(lengths, commonest(plausible)) & (len(plausible) > 0)


def about_as_long(lengths: Integers, typical: float, widths: float = 1) -> Flags:
    slack = TRIM.length_slack + int(typical * TRIM.length_slack_share)
    return np.asarray(abs(lengths - typical) <= widths * slack)
