"""Given primers, fit the inner code and the channel of the commonest fragment among some reads."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.numeric.sequences import Doubles, Flags
from mdcdna.reads.trim.model import Shape, build_models
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers
from mdcdna.reads.trim.search import search
from mdcdna.reads.trim.trimmer import candidates_for

INNER_CODES = tuple(dict.fromkeys(spec.inner for spec in SPECS))

_SCREENED, _FITTED = 48, 128  # reads
_LEAST_RATE, _MOST_RATES = 0.0005, (0.22, 0.18, 0.1)  # beyond these no code decodes
_OUTLIER = -8.0  # the least log odds of a read, so that foreign ones cannot veto a shape
_BETTER_EDGE = 4.0  # log odds for which a primer's edge moves by one base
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


def scores_of(fragments: Fragments, *shapes: Shape) -> Doubles:
    """Per read, the log odds that it is one of these fragments and not random bases."""
    found = search(fragments, build_models(shapes), np.inf, True, candidates_for(fragments, shapes))
    return np.maximum(found.scores, _OUTLIER)


def marker_scores(fragments: Fragments, shape: Shape, scores: Doubles) -> Doubles:
    """The part of `scores` that the markers give, and not the primers or the length."""
    without = scores_of(fragments, shape._replace(blind=True))
    return np.minimum(scores - without, np.maximum(scores, 0) - _OUTLIER)


def evidence(log_odds: Doubles) -> float:
    """Log odds that some of these reads have a property, against none having it."""
    shares = _SHARES[:, None]
    return float(np.logaddexp(np.log1p(-shares), np.log(shares) + log_odds).sum(axis=1).max())


def fit_rates(fragments: Fragments, shape: Shape) -> tuple[float, Shape]:
    """Climb to the likeliest channel. Returns the total log odds, and the shape with it."""
    fragments = fragments.first(_FITTED)

    def judge(rates: Doubles) -> tuple[float, Shape]:
        tried = shape._replace(channel=EditChannel(*map(float, rates)))
        return float(scores_of(fragments, tried).sum()), tried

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


def fit_edges(fragments: Fragments, shape: Shape) -> Shape:
    """Move the inner edges of inferred primers to where the markers and the reads want them."""
    fragments = fragments.first(_FITTED)
    best = scores_of(fragments, shape).sum()
    for _ in range(_MOST_STEPS if shape.primers else 0):
        five, three = shape.primers or ("", "")
        fives = [five[:-1], *(five + base for base in "ACGT")] if five else []
        threes = [three[1:], *(base + three for base in "ACGT")] if three else []
        moves = [Primers(other, three) for other in fives] + [
            Primers(five, other) for other in threes
        ]
        totals = [scores_of(fragments, shape._replace(primers=move)).sum() for move in moves]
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


def mostly_pairs(fragments: Fragments) -> bool:
    return bool(np.count_nonzero(fragments.splits) > fragments.size / 2)


def stops_short(fragments: Fragments, shown: Flags) -> bool:
    """Whether a fixed number of cycles, and not the fragment's end, may be what ends the reads."""
    alike = np.bincount(fragments.reads.lengths).max() > fragments.size / 2
    return mostly_pairs(fragments) or bool(
        alike and shown.all(axis=1).mean() < _SHOWING_BOTH_PRIMERS
    )


def screen_shapes(
    fragments: Fragments, ways: Sequence[Primers | None], length: float, shown: Flags
) -> list[Shape]:
    """The few shapes that suit reads whose inserts have about this length, best first.

    `ways` are the primers to try, and `shown` is as in `Inserts`. The rates are guessed.
    """
    # Where reads stop before the far primer, the body can be any longer.
    may_be_cut = stops_short(fragments, shown)
    candidates = []
    for primers, inner in product(ways, INNER_CODES):
        if _READ_AS[0] * inner.n <= length <= _READ_AS[1] * inner.n:
            candidates.append(Shape(primers, inner.n, inner, guess_channel(length, inner.n)))
        if may_be_cut and length - _CUT_READ_OVERHANG < inner.n < _MOST_BODY_PER_CUT_READ * length:
            candidates.append(Shape(primers, inner.n, inner, guess_channel(inner.n, inner.n)))
    few = fragments.first(_SCREENED)
    totals = np.array([scores_of(few, shape).sum() for shape in candidates])
    leading = np.argsort(-totals, kind="stable")[:_SHORTLIST]
    return [candidates[each] for each in leading if totals[each] >= totals.max() - few.size]
