"""Given primers, fit the inner code and the channel of the commonest shape among some reads."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.formats.mdc.thresholds import SHAPES
from mdcdna.numeric.sequences import Doubles, Flags
from mdcdna.reads.trim.model import Shape, build_models
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers
from mdcdna.reads.trim.search import search
from mdcdna.reads.trim.trimmer import candidates_for

INNER_CODES = tuple(dict.fromkeys(spec.inner for spec in SPECS))

_SHARES = np.array(
    [0.01, 0.03, 0.1, 0.3, 0.6, 0.9, 0.99]
)  # of the reads, tried by `log_odds_of_some`
# The climb of `fit_rates`: which rate moves and by what factor, coarse steps first.
_SUB, _DEL, _INS = range(3)
_CLIMB = (_SUB, 2.0), (_INS, 2.5), (_DEL, 1.3), (_SUB, 1.3), (_INS, 1.4), (_DEL, 1.1)
# The mean length pins deletions less insertions, so insertions move deletions with them.
_DIRECTIONS = np.array([[1, 0, 0], [0, 1, 0], [0, 1, 1]])


def scores_of(fragments: Fragments, *shapes: Shape) -> Doubles:
    """Return each read's log odds of having one of these shapes, against being random bases."""
    found = search(fragments, build_models(shapes), np.inf, True, candidates_for(fragments, shapes))
    return np.maximum(found.scores, SHAPES.least_log_odds)


def marker_scores(fragments: Fragments, shape: Shape, scores: Doubles) -> Doubles:
    """Return the part of `scores` that the markers give, and not the primers or the length."""
    without = scores_of(fragments, shape._replace(blind=True))
    return np.minimum(scores - without, np.maximum(scores, 0) - SHAPES.least_log_odds)


def log_odds_of_some(log_odds: Doubles) -> float:
    """Return the log odds that some of the reads have a property, given each one's log odds."""
    shares = _SHARES[:, None]
    return float(np.logaddexp(np.log1p(-shares), np.log(shares) + log_odds).sum(axis=1).max())


def fit_rates(fragments: Fragments, shape: Shape) -> tuple[float, Shape]:
    """Climb to the likeliest channel, and return the total log odds and the shape with it."""
    fragments = fragments.first(SHAPES.fitted_reads)

    def judge(rates: Doubles) -> tuple[float, Shape]:
        tried = shape._replace(channel=EditChannel(*map(float, rates)))
        return float(scores_of(fragments, tried).sum()), tried

    channel = shape.channel
    rates = np.array([channel.p_sub, channel.p_del, channel.p_ins])
    best = judge(rates)
    for moved, factor in _CLIMB:
        for change in (1 / factor - 1, factor - 1):
            start = best
            for _ in range(SHAPES.most_steps):
                step = change * rates[moved] * _DIRECTIONS[moved]
                tried = np.clip(rates + step, SHAPES.least_rate, SHAPES.most_rates)
                result = judge(tried)
                if (
                    result[0] < best[0] + SHAPES.higher_rate_log_odds * (change > 0)
                    or (tried == rates).all()
                ):
                    break
                best, rates = result, tried
            if best is not start:
                break
    return best


def fit_edges(fragments: Fragments, shape: Shape) -> Shape:
    """Move the inner edges of inferred primers to where the reads fit best."""
    fragments = fragments.first(SHAPES.fitted_reads)
    best = scores_of(fragments, shape).sum()
    for _ in range(SHAPES.most_steps if shape.primers else 0):
        five, three = shape.primers or ("", "")
        fives = [five[:-1], *(five + base for base in "ACGT")] if five else []
        threes = [three[1:], *(base + three for base in "ACGT")] if three else []
        moves = [Primers(other, three) for other in fives] + [
            Primers(five, other) for other in threes
        ]
        totals = [scores_of(fragments, shape._replace(primers=move)).sum() for move in moves]
        if max(totals, default=best) < best + SHAPES.moved_edge_log_odds:
            break
        best, shape = max(totals), shape._replace(primers=moves[int(np.argmax(totals))])
    return shape


def guess_channel(length: float, body: int) -> EditChannel:
    """Guess a channel that shortens a body to this length."""
    lost = min(1 - length / body, SHAPES.most_rates[_DEL])
    inserted = SHAPES.guessed_insertions + max(-lost, 0)
    return EditChannel(
        max(SHAPES.substitutions_per_loss * lost, SHAPES.least_guessed_substitutions),
        inserted + lost,
        inserted,
    )


def mostly_pairs(fragments: Fragments) -> bool:
    return bool(np.count_nonzero(fragments.splits) > fragments.size / 2)


def stops_short(fragments: Fragments, shown: Flags) -> bool:
    """Say whether the reads may end because the cycles ran out, and not at the insert's end."""
    alike = np.bincount(fragments.reads.lengths).max() > fragments.size / 2
    return mostly_pairs(fragments) or bool(
        alike and shown.all(axis=1).mean() < SHAPES.spanning_share
    )


def screen_shapes(
    fragments: Fragments, options: Sequence[Primers | None], length: float, shown: Flags
) -> list[Shape]:
    """Return the few shapes that suit reads whose inserts have about this length, best first.

    `options` are the primers to try, and `shown` is as in `Inserts`. The rates are guessed.
    """
    # Where reads stop before the far primer, the body can be any longer.
    may_be_cut = stops_short(fragments, shown)
    shapes = []
    for primers, inner in product(options, INNER_CODES):
        if SHAPES.shortest_read_share * inner.n <= length <= SHAPES.longest_read_share * inner.n:
            shapes.append(Shape(primers, inner.n, inner, guess_channel(length, inner.n)))
        if (
            may_be_cut
            and length - SHAPES.cut_read_overhang < inner.n < SHAPES.most_body_per_cut_read * length
        ):
            shapes.append(Shape(primers, inner.n, inner, guess_channel(inner.n, inner.n)))
    few = fragments.first(SHAPES.screened_reads)
    totals = np.array([scores_of(few, shape).sum() for shape in shapes])
    leading = np.argsort(-totals, kind="stable")[: SHAPES.shortlisted_shapes]
    return [shapes[each] for each in leading if totals[each] >= totals.max() - few.size]
