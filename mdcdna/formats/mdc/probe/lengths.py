"""The true length of bodies that no read spans, because reads stop early or were clipped.

Markers repeat, so they fit many lengths alike. A descriptor or the parity checks must choose.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.formats.mdc.descriptor import OPENING_SYMBOLS, specs_stated
from mdcdna.formats.mdc.probe.fit import (
    INNER_CODES,
    fit_rates,
    mostly_pairs,
    scores_of,
    stops_short,
)
from mdcdna.formats.mdc.probe.layout import Layout
from mdcdna.formats.mdc.probe.trials import Trial, try_layout
from mdcdna.formats.mdc.specs import BODIES, CodeSpec, specs_with
from mdcdna.formats.settings import DEFAULT_BODY
from mdcdna.numeric.sequences import Reads
from mdcdna.reads.trim.inserts import commonest_length, measure_inserts
from mdcdna.reads.trim.model import RUN, Shape
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers

_TRIED_READS, _SCORED_READS, _CLIP_READS = 1500, 100, 24
_CUT_COST = 7.0  # log odds per read that a true length loses to the prior of a cut
_KEPT_SCORE = 0.2  # share of the score below which a length has wrong markers, cut or not
_PERIOD = BODIES.step
_MOST_CLIPPED = 50  # bases: the strongest code cannot fill in more at the default length
_MOST_CLIPPED_WIDE = 14  # likewise for `dense`
_UNSEEN_OVERLAP = 20  # bases that mates may share without merging
_SELDOM, _MOST_SPACERS = 0.2, 20  # of the primers, that are shown; bases around a bare body
_MOST_ATTEMPTS = 60
_SIGN_OF_CLIPPED = 2.0  # mean log odds that make a clipped shape worth decoding
# Only the accurate one tells a clipped base from a deleted one.
_CLIP_CHANNELS = EditChannel(0.004, 0.002, 0.002), EditChannel(0.03, 0.03, 0.01)


def stated_spec(bodies: Reads, inner: MarkerCode) -> CodeSpec | None:
    """The code that a descriptor among these bodies names, from its first bases as they stand."""
    positions = inner.data_positions[:OPENING_SYMBOLS]
    firsts = bodies.starts[:-1][bodies.lengths > positions[-1]]
    stated = Counter(specs_stated(bodies.bases[firsts[:, None] + positions]))
    return stated.most_common(1)[0][0] if stated else None


def with_spec(layout: Layout, spec: CodeSpec) -> Layout:
    return replace(layout, inner=spec.inner, specs=(spec,), is_stated=True)


def try_other_lengths(
    fragments: Fragments, layout: Layout, trial: Trial, hint: CodeSpec | None
) -> tuple[Layout, Trial]:
    """The length that decodes best, where the reads stop short or no primer marks its ends."""
    few = fragments.first(_SCORED_READS)
    shown = measure_inserts(few, layout.primers).shown
    if not few.size or not ((is_cut := stops_short(few, shown)) or shown.mean() < _SELDOM):
        return layout, trial
    paired, own_score = mostly_pairs(few), scores_of(few, layout.shape).mean()
    bar = max(own_score - _CUT_COST * (1 + paired), own_score * _KEPT_SCORE)
    rivals = (
        replace(layout, inner=inner, specs=specs_with(inner, hint))
        for inner in _likeliest_first(hint)
        if _is_close(inner) == _is_close(layout.inner)
        and (is_cut or 0 < layout.inner.n - inner.n <= _MOST_SPACERS)
    )
    # With a gap between mates, close markers fit every length alike: their choice was a guess.
    best = None if paired and _is_close(layout.inner) else (layout, trial)
    # Where clusters were good, the same reads will be the largest ones at any length.
    fragments = trial.tried if trial.tried and trial.is_fair else fragments.first(_TRIED_READS)
    for rival in rivals:
        if scores_of(few, rival.shape).mean() > bar:
            attempt = try_layout(fragments, rival, weigh_markers=False)
            attempt = attempt._replace(marker_odds=trial.marker_odds)
            if best is None or attempt.successes > best[1].successes:
                best = rival, attempt
            if attempt.confirms or not attempt.could_decode:
                break
    return best or (layout, trial)


def find_clipped(
    fragments: Fragments, primers: Primers | None, stated: CodeSpec | None
) -> Layout | None:
    """A layout whose reads all lack the same bases at their ends, if one decodes."""
    lengths = measure_inserts(fragments, primers).lengths
    typical = np.flatnonzero(commonest_length(lengths))
    if not len(typical):
        return None
    fragments = fragments.take(typical[:_TRIED_READS])
    few, length = fragments.first(_CLIP_READS), round(float(np.median(lengths[typical])))
    paired = mostly_pairs(few)
    shapes = [
        Shape(primers, inner.n, inner, channel, clipped=clipped)
        for channel in _CLIP_CHANNELS
        for inner, clipped in _phases(max(length, DEFAULT_BODY) if paired else length)
    ]
    totals = [np.maximum(scores_of(few, shape), 0).mean() for shape in shapes]
    if max(totals, default=0) < _SIGN_OF_CLIPPED:
        return None
    shape = shapes[int(np.argmax(totals))]
    fragments = fragments.take(np.flatnonzero(scores_of(fragments, shape) > 0))
    channel = fit_rates(fragments, shape)[1].channel
    candidates = _whole_periods_more(
        shape, length if paired else None, [stated.inner] if stated else _likeliest_first(None)
    )
    for inner, clipped in islice(candidates, _MOST_ATTEMPTS):
        layout = Layout(primers, inner, specs_with(inner), channel, clipped=clipped)
        layout = with_spec(layout, stated) if stated else layout
        trial = try_layout(fragments, layout, weigh_markers=False)
        if trial.confirms:
            return layout.confirmed_by(trial.decoded)
        if not trial.could_decode:
            break
        fragments = trial.tried or fragments
    return None


def _is_close(inner: MarkerCode | None) -> bool:
    return inner is not None and inner.coded <= RUN


def _likeliest_first(hint: CodeSpec | None) -> list[MarkerCode]:
    likeliest = hint.body if hint else DEFAULT_BODY
    return sorted(INNER_CODES, key=lambda inner: (inner.n != likeliest, inner.n))


def _phases(length: int) -> Iterator[tuple[MarkerCode, tuple[int, int]]]:
    """Each way in which markers can lie in a stretch of this length."""
    for inner in INNER_CODES:
        lacking = inner.n - length
        if _is_close(inner):
            for front, back in product(range(_PERIOD), repeat=2):
                # Deletions outnumber insertions, so reads are rather shorter than their stretch.
                surplus = lacking - front - back
                if -2 <= surplus < _PERIOD - 2 or (inner.n == BODIES[0] and surplus > 0):
                    yield inner, (front, back + max(surplus + 2, 0) // _PERIOD * _PERIOD)
        elif 0 < lacking <= _MOST_CLIPPED_WIDE:
            yield from ((inner, (front, lacking - front)) for front in range(lacking + 1))


def _whole_periods_more(
    shape: Shape, mates_show: int | None, codes: list[MarkerCode]
) -> list[tuple[MarkerCode, tuple[int, int]]]:
    """All that looks like this shape, likeliest first. Unmerged mates give only a least length."""
    assert shape.inner
    if not _is_close(shape.inner):
        return [(shape.inner, shape.clipped)] * (shape.inner in codes)
    fronts, backs = (range(end % _PERIOD, _MOST_CLIPPED + 1, _PERIOD) for end in shape.clipped)
    codes = [inner for inner in codes if _is_close(inner)]
    visible = range(mates_show - _UNSEEN_OVERLAP, BODIES[-1]) if mates_show else [shape.visible]
    found = [
        (inner, (front, back))
        for inner, front, back in product(codes, fronts, backs)
        if 0 < front + back <= _MOST_CLIPPED and inner.n - front - back in visible
    ]
    # Trimmers mostly take the same from both mates.
    return sorted(found, key=lambda each: (np.ptp(each[1]) > 0, sum(each[1]), each[0] != codes[0]))
