"""Given primers, fit the inner code and the channel of the commonest molecule among some reads."""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.numeric.bases import Bases, Doubles, Flags, Integers
from mdcdna.numeric.jit import kernel
from mdcdna.reads.trim.lattice import (
    PAD,
    WINDOW,
    TrimScratch,
    align_primers,
    likeliest,
    load_stretch,
    new_scratch,
)
from mdcdna.reads.trim.model import RUN, Models, Shape, build_models
from mdcdna.reads.trim.overlap import Molecules
from mdcdna.reads.trim.primers import Primers
from mdcdna.reads.trim.search import search

INNER_CODES = tuple(dict.fromkeys(spec.inner for spec in SPECS))
NOISY = EditChannel(0.06, 0.05, 0.015)  # for finding primers before the rates are known

_SCREENED, _FITTED = 48, 128  # reads
_LEAST_RATE, _MOST_RATES = 0.0005, (0.22, 0.18, 0.1)  # beyond these no code decodes
_SHOWN = 10.0  # odds of a primer, its prior included, that random bases seldom give
_OUTLIER = -8.0  # the least log odds of a read, so that foreign ones cannot veto a shape
_BETTER_EDGE = 4.0  # log odds for which a primer's edge moves by one base
_PLAUSIBLE_LENGTHS = 50, 400  # of the part of a body that reads show
_SMOOTHING = 9  # lengths: about the spread at 10% errors
_LENGTH_SLACK, _LENGTH_SLACK_SHARE = 4, 0.04  # bases by which reads of one body differ
_SHARES = np.array([0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 0.99])  # of the reads, tried by `evidence`
# The climb of `fit_rates`: which rate moves and by what factor, coarse steps first.
_SUB, _DEL, _INS = range(3)
_CLIMB = (_SUB, 2.0), (_INS, 2.5), (_DEL, 1.3), (_SUB, 1.3), (_INS, 1.4), (_DEL, 1.1)
_MOST_STEPS = 6  # in one direction
_WORTH_MORE_ERRORS = 0.5  # log odds: a higher rate costs time later, so it must gain this much
# A first guess at a channel, from the usual mix of errors.
_GUESSED_INSERTIONS, _LEAST_GUESSED_SUBSTITUTIONS, _SUBSTITUTIONS_PER_LOSS = 0.006, 0.02, 1.1
_SHOWING_BOTH_PRIMERS = 0.2  # share of reads below which equal lengths mean a fixed cycle count
_READ_AS = 0.8, 1.06  # the shortest and longest that a whole body is read, as a share
_CUT_READ_OVERHANG, _MOST_BODY_PER_CUT_READ = 20, 2.2  # bases of adapter; times the read's length
_SHORTLIST = 3  # shapes


class Inserts(NamedTuple):
    """What lies between the primers of each read, judged by the primers alone."""

    lengths: Integers
    shown: Flags  # (reads, 2): whether each primer is there


def measure_inserts(molecules: Molecules, primers: Primers | None) -> Inserts:
    """Find the primers in each read. Unmerged mates add up the bases that each shows."""
    reads, splits = molecules
    paired = np.flatnonzero(splits)
    firsts = np.concatenate([reads.starts[:-1], reads.starts[paired] + splits[paired]])
    lasts = np.concatenate([reads.starts[1:], reads.starts[paired + 1]])
    lasts[paired] = firsts[reads.size :]
    models = build_models([Shape(primers, RUN, None, NOISY)])
    lengths, odds = np.empty(len(firsts), np.int64), np.empty((len(firsts), 2))
    _measure_inserts(reads.bases, firsts, lasts, models, new_scratch(models), lengths, odds)
    lengths[paired] += lengths[reads.size :]
    odds[paired] = np.maximum(odds[paired], odds[reads.size :])
    return Inserts(lengths[: reads.size], odds[: reads.size] > _SHOWN)


@kernel
def _measure_inserts(
    bases: Bases, firsts: Integers, lasts: Integers, models: Models, scratch: TrimScratch,
    lengths: Integers, odds: Doubles,
) -> None:  # fmt: skip
    """Fill lengths (stretches,) and odds (stretches, 2 primers), on the likelier strand."""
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
                    flank = likeliest(cells, 0, len(stretch) + 1)
                    lengths[number] -= flank
                    odds[number, end] = cells[PAD + flank]


def commonest_length(lengths: Integers) -> Flags:
    """The reads around the highest peak of the lengths that a body can have."""
    plausible = lengths[(lengths >= _PLAUSIBLE_LENGTHS[0]) & (lengths <= _PLAUSIBLE_LENGTHS[1])]
    if not len(plausible):
        return np.zeros(len(lengths), np.bool_)
    peak = np.convolve(
        np.bincount(plausible, minlength=_SMOOTHING), np.hanning(_SMOOTHING), "same"
    ).argmax()
    return about_as_long(lengths, float(peak))


def about_as_long(lengths: Integers, typical: float) -> Flags:
    return np.asarray(abs(lengths - typical) <= _LENGTH_SLACK + int(typical * _LENGTH_SLACK_SHARE))


def scores_of(molecules: Molecules, shape: Shape) -> Doubles:
    """Per read, the log odds that it is such a molecule and not random bases."""
    found = search(molecules, build_models([shape]), np.inf, exact_scores=True)
    return np.maximum(found.scores, _OUTLIER)


def marker_scores(molecules: Molecules, shape: Shape, scores: Doubles) -> Doubles:
    """The part of `scores` that the markers give, and not the primers or the length."""
    without = scores_of(molecules, shape._replace(blind=True))
    return np.minimum(scores - without, np.maximum(scores, 0) - _OUTLIER)


def evidence(log_odds: Doubles) -> float:
    """Log odds that some of these reads have a property, against none having it."""
    shares = _SHARES[:, None]
    return float(np.logaddexp(np.log1p(-shares), np.log(shares) + log_odds).sum(axis=1).max())


def fit_rates(molecules: Molecules, shape: Shape) -> tuple[float, Shape]:
    """Climb to the likeliest channel. Returns the total log odds, and the shape with it."""
    molecules = molecules.first(_FITTED)

    def judge(rates: Doubles) -> tuple[float, Shape]:
        tried = shape._replace(channel=EditChannel(*map(float, rates)))
        return float(scores_of(molecules, tried).sum()), tried

    channel = shape.channel
    rates = np.array([channel.p_sub, channel.p_del, channel.p_ins])
    best = judge(rates)
    # The mean length pins deletions less insertions, so insertions move deletions with them.
    for moved, factor in _CLIMB:
        for change in (1 / factor - 1, factor - 1):
            start = best
            for _ in range(_MOST_STEPS):
                step = (
                    change * rates[moved] * np.array([moved == _SUB, moved != _SUB, moved == _INS])
                )
                tried = np.clip(rates + step, _LEAST_RATE, _MOST_RATES)
                result = judge(tried)
                if (
                    result[0] < best[0] + _WORTH_MORE_ERRORS * (change > 0)
                    or (tried == rates).all()
                ):
                    break
                best, rates = result, tried
            if best is not start:
                break
    return best


def fit_edges(molecules: Molecules, shape: Shape) -> Shape:
    """Move the inner edges of inferred primers to where the markers and the reads want them."""
    molecules = molecules.first(_FITTED)
    best = scores_of(molecules, shape).sum()
    while shape.primers is not None:
        five, three = shape.primers
        fives = [five[:-1], *(five + base for base in "ACGT")] if five else []
        threes = [three[1:], *(base + three for base in "ACGT")] if three else []
        moves = [Primers(other, three) for other in fives] + [
            Primers(five, other) for other in threes
        ]
        totals = [scores_of(molecules, shape._replace(primers=move)).sum() for move in moves]
        if max(totals, default=best) < best + _BETTER_EDGE:
            break
        best, shape = max(totals), shape._replace(primers=moves[int(np.argmax(totals))])
    return shape


def guess_channel(length: float, body: int) -> EditChannel:
    """A channel that shortens a body to this length."""
    lost = min(1 - length / body, _MOST_RATES[_DEL])
    inserted = _GUESSED_INSERTIONS + max(-lost, 0)
    return EditChannel(
        max(_SUBSTITUTIONS_PER_LOSS * lost, _LEAST_GUESSED_SUBSTITUTIONS), inserted + lost, inserted
    )


def mostly_pairs(molecules: Molecules) -> bool:
    return bool(np.count_nonzero(molecules.splits) > molecules.size / 2)


def stops_short(molecules: Molecules, shown: Flags) -> bool:
    """Whether a fixed number of cycles, and not the molecule's end, may be what ends the reads."""
    alike = np.bincount(molecules.reads.lengths).max() > molecules.size / 2
    return mostly_pairs(molecules) or bool(
        alike and shown.all(axis=1).mean() < _SHOWING_BOTH_PRIMERS
    )


def screen_shapes(molecules: Molecules, primers: Primers | None, inserts: Inserts) -> list[Shape]:
    """The few shapes that suit the reads of the commonest length, best first, rates guessed."""
    typical = np.flatnonzero(commonest_length(inserts.lengths))
    if not len(typical):
        return []
    length = float(inserts.lengths[typical].mean())
    molecules = molecules.take(typical)
    # Where reads stop before the far primer, the body can be any longer.
    may_be_cut = stops_short(molecules, inserts.shown[typical])
    candidates = []
    for inner in INNER_CODES:
        if _READ_AS[0] * inner.n <= length <= _READ_AS[1] * inner.n:
            candidates.append(Shape(primers, inner.n, inner, guess_channel(length, inner.n)))
        if may_be_cut and length - _CUT_READ_OVERHANG < inner.n < _MOST_BODY_PER_CUT_READ * length:
            candidates.append(Shape(primers, inner.n, inner, guess_channel(inner.n, inner.n)))
    few = molecules.first(_SCREENED)
    totals = np.array([scores_of(few, shape).sum() for shape in candidates])
    leading = np.argsort(-totals, kind="stable")[:_SHORTLIST]
    return [candidates[each] for each in leading if totals[each] >= totals.max() - few.size]
