"""Likelihoods of a segment's shortlisted codewords, and the symbol posteriors that they give.

The dynamic program runs forward over the distinct first halves of the codewords and backward over
the distinct second halves. A codeword's likelihood sums over where in the stretch its two meet.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.segments.codebook import Codebook, Numbers
from mdcdna.codes.segments.shortlist import Tally, choose_nearest, drain_chosen
from mdcdna.codes.segments.weights import LEAST_MASS, VECTOR, Weights, whole_vectors
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Flags, Floats, Integers, Reads
from mdcdna.numeric.simd import load, total, zeros

_NEGLIGIBLE = 1e-12  # a codeword less likely than this would not show in a float32 posterior


class Scores(NamedTuple):
    """Scratch space for one segment at a time."""

    heads: Floats  # (bases used, distinct heads)
    tails: Floats  # (bases used, distinct tails)
    head_rows: Floats  # (distinct heads, where the halves meet)
    tail_rows: Floats  # (distinct tails, where the halves meet)
    slots: Numbers  # (slots,): the shortlist, which the next four follow entry by entry
    head_of: Numbers  # (slots,)
    tail_of: Numbers  # (slots,)
    of_read: Floats  # (slots,): the likelihood of one stretch
    of_cluster: Doubles  # (slots,): the posterior, given the stretches so far
    sums: Doubles  # (k̃, 4)


def new_scores(book: Codebook, data: int) -> Scores:
    heads, tails = (
        np.zeros((2 * len(half) + 1, half.shape[1]), np.float32)
        for half in (book.heads, book.tails)
    )
    rows = (
        np.zeros((half.shape[1], whole_vectors(len(heads))), np.float32) for half in (heads, tails)
    )
    head_rows, tail_rows = rows
    size = len(book.messages)
    slots, head_of, tail_of = np.empty((3, size), np.uint32)
    likelihoods = np.empty(size, np.float32), np.empty(size)
    return Scores(
        heads,
        tails,
        head_rows,
        tail_rows,
        slots,
        head_of,
        tail_of,
        *likelihoods,
        np.empty((data, 4)),
    )


class SegmentBeliefs(NamedTuple):
    """The posteriors of every segment, numbered cluster by cluster."""

    posteriors: Floats  # (segments, k̃, 4)
    confidence: Doubles  # (segments,): the paper's F, or 0 before any evidence
    best: Integers  # (segments,): the likeliest message


@inlined
def _same_and_other(table: Floats, base: int) -> tuple[np.float32, np.float32]:
    return table[base, base], table[UNKNOWN if base == UNKNOWN else base ^ 1, base]


@routine
def _align_halves(
    halves: Bases, stretch: Bases, backward: int, weights: Weights, out: Floats
) -> None:
    """Fill out[used, half] with the chance that the half gave the stretch's first or last bases."""
    for used in range(len(out)):
        row = out[used]
        for lane in range(len(row)):
            row[lane] = used == 0
    for position in range(len(halves)):
        written = halves[position]
        for used in range(min(2 * position + 2, len(stretch)), 0, -1):
            copy = insert = stretch[used - 1]
            if backward:  # an inserted base comes before the written one
                copy = stretch[len(stretch) - used]
                insert = stretch[len(stretch) - max(used - 1, 1)]
            kept, substituted = _same_and_other(weights.copied, copy)
            inserted, impossible = _same_and_other(weights.inserted, insert)
            if used == 1:
                inserted = impossible = np.float32(0)
            row, one_less, two_less = out[used], out[used - 1], out[max(used - 2, 0)]
            for lane in range(len(row)):
                row[lane] = (
                    row[lane] * weights.deleted
                    + one_less[lane] * (kept if written[lane] == copy else substituted)
                    + two_less[lane] * (inserted if written[lane] == insert else impossible)
                )
        row = out[0]
        for lane in range(len(row)):
            row[lane] *= weights.deleted


@routine
def _line_up(length: int, scores: Scores) -> None:
    """Turn the halves into rows whose dot product is a codeword's likelihood."""
    for used in range(len(scores.heads)):
        heads, rest = scores.heads[used], length - used
        for head in range(len(heads)):
            scores.head_rows[head, used] = heads[head]
        possible = 0 <= rest < len(scores.tails)
        tails = scores.tails[rest if possible else 0]
        for tail in range(len(tails)):
            scores.tail_rows[tail, used] = tails[tail] if possible else np.float32(0)


@routine
def _weigh_stretch(
    stretch: Bases, count: int, book: Codebook, weights: Weights, scores: Scores
) -> None:
    """Multiply the shortlist's likelihoods by those of one more read, and rescale them."""
    _align_halves(book.heads, stretch, np.int64(0), weights, scores.heads)
    _align_halves(book.tails, stretch, np.int64(1), weights, scores.tails)
    _line_up(len(stretch), scores)
    like, width = zeros(VECTOR), scores.head_rows.shape[1]
    for entry in range(count):
        head, tail = scores.head_of[entry] * width, scores.tail_of[entry] * width
        chances = like
        for lane in range(0, width, VECTOR):
            heads = load(like, scores.head_rows, head + lane)
            chances += heads * load(like, scores.tail_rows, tail + lane)
        scores.of_read[entry] = total(chances)
    mass = 0.0
    for entry in range(count):
        mass += scores.of_cluster[entry] * scores.of_read[entry]
    if mass > LEAST_MASS:  # a stretch that rules out every candidate was cut wrongly
        for entry in range(count):
            scores.of_cluster[entry] *= scores.of_read[entry] / mass


@routine
def _update_beliefs(
    task: int, count: int, book: Codebook, scores: Scores, beliefs: SegmentBeliefs
) -> None:
    """Sum the shortlist into the segment's posteriors, unless those were already as confident."""
    best, top = 0, 0.0
    for entry in range(count):
        if scores.of_cluster[entry] > top:
            best, top = entry, scores.of_cluster[entry]
    if top <= beliefs.confidence[task]:
        return
    beliefs.confidence[task] = top
    beliefs.best[task] = book.messages[scores.slots[best]]
    data = len(scores.sums)
    for position in range(data):
        for symbol in range(4):
            scores.sums[position, symbol] = 0
    for entry in range(count):
        message, chance = book.messages[scores.slots[entry]], scores.of_cluster[entry]
        if chance < _NEGLIGIBLE:
            continue
        for position in range(data):
            scores.sums[position, (message >> (2 * (data - 1 - position))) & 3] += chance
    for position in range(data):
        for symbol in range(4):
            beliefs.posteriors[task, position, symbol] = scores.sums[position, symbol]


@kernel
def score_segments(
    reads: Reads,
    clusters: Integers,
    tasks: Integers,
    found: Flags,
    first_cuts: Integers,
    cuts: Integers,
    candidates: int,
    book: Codebook,
    weights: Weights,
    tally: Tally,
    scores: Scores,
    beliefs: SegmentBeliefs,
) -> None:
    """Update the beliefs of `tasks`, each cluster × ν + segment, from the reads `found`.

    clusters is (clusters + 1,), tasks (any,) and found (reads,). `first_cuts` (reads, ν + 1) give
    the stretches for the shortlists, and `cuts`, of the same shape, those for the likelihoods.
    """
    segments = cuts.shape[1] - 1
    for task in tasks:
        cluster, segment = task // segments, task % segments
        for number in range(clusters[cluster], clusters[cluster + 1]):
            if found[number]:
                read = reads.bases[reads.starts[number] :]
                stretch = read[first_cuts[number, segment] : first_cuts[number, segment + 1]]
                choose_nearest(stretch, candidates, book, tally)
        count = drain_chosen(tally, scores.slots)
        for entry in range(count):
            scores.head_of[entry] = book.head_of[scores.slots[entry]]
            scores.tail_of[entry] = book.tail_of[scores.slots[entry]]
            scores.of_cluster[entry] = 1 / count
        for number in range(clusters[cluster], clusters[cluster + 1]):
            if found[number]:
                read = reads.bases[reads.starts[number] :]
                stretch = read[cuts[number, segment] : cuts[number, segment + 1]]
                _weigh_stretch(stretch, count, book, weights, scores)
        _update_beliefs(task, count, book, scores, beliefs)
