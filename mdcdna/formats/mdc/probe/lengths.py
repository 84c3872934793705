"""Find the length of bodies that no read spans, because reads stop early or were clipped.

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
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.probe.trials import Trial, try_layout
from mdcdna.formats.mdc.specs import BODIES, CodeSpec, specs_with
from mdcdna.formats.mdc.thresholds import LENGTHS
from mdcdna.formats.settings import DEFAULT_BODY
from mdcdna.numeric.sequences import Reads
from mdcdna.reads.trim.inserts import commonest_length, measure_inserts
from mdcdna.reads.trim.model import RUN, Shape
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers

_PERIOD = BODIES.step
# An accurate and a noisy channel. Only the first can distinguish a clipped base from a deleted one.
_CLIP_CHANNELS = EditChannel(0.004, 0.002, 0.002), EditChannel(0.03, 0.03, 0.01)


def stated_spec(bodies: Reads, inner: MarkerCode) -> CodeSpec | None:
    """Return the code that descriptors among these bodies name, read without correction."""
    positions = inner.data_positions[:OPENING_SYMBOLS]
    firsts = bodies.starts[:-1][bodies.lengths > positions[-1]]
    stated = Counter(specs_stated(bodies.bases[firsts[:, None] + positions]))
    return stated.most_common(1)[0][0] if stated else None


def with_spec(layout: MdcLayout, spec: CodeSpec) -> MdcLayout:
    return replace(layout, inner=spec.inner, specs=(spec,), is_stated=True)


def try_other_lengths(
    fragments: Fragments, layout: MdcLayout, trial: Trial, hint: CodeSpec | None
) -> tuple[MdcLayout, Trial]:
    """Return the layout and trial of the length that decodes best.

    Other lengths are tried only where the reads stop short, or no primer marks the body's ends.
    """
    few = fragments.first(LENGTHS.scored_reads)
    shown = measure_inserts(few, layout.primers).shown
    if not few.size or not (
        (is_cut := stops_short(few, shown)) or shown.mean() < LENGTHS.primers_shown_share
    ):
        return layout, trial
    paired, own_score = mostly_pairs(few), scores_of(few, layout.shape).mean()
    bar = max(
        own_score - LENGTHS.cut_log_odds * (1 + paired), own_score * LENGTHS.least_score_share
    )
    rivals = (
        replace(layout, inner=inner, specs=specs_with(inner, hint))
        for inner in _likeliest_first(hint)
        if _has_close_markers(inner) == _has_close_markers(layout.inner)
        and (is_cut or 0 < layout.inner.n - inner.n <= LENGTHS.most_spacer_bases)
    )
    # With a gap between mates, close markers fit every length alike: their choice was a guess.
    best = None if paired and _has_close_markers(layout.inner) else (layout, trial)
    # Where clusters were good, the same reads will be the largest ones at any length.
    fragments = (
        trial.tried if trial.tried and trial.is_fair else fragments.first(LENGTHS.tried_reads)
    )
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
) -> MdcLayout | None:
    """Return a layout whose reads all lack the same bases at their ends, if one decodes."""
    lengths = measure_inserts(fragments, primers).lengths
    typical = np.flatnonzero(commonest_length(lengths))
    if not len(typical):
        return None
    fragments = fragments.take(typical[: LENGTHS.tried_reads])
    few, length = fragments.first(LENGTHS.clip_reads), round(float(np.median(lengths[typical])))
    paired = mostly_pairs(few)
    shapes = [
        Shape(primers, inner.n, inner, channel, clipped=clipped)
        for channel in _CLIP_CHANNELS
        for inner, clipped in _phases(max(length, DEFAULT_BODY) if paired else length)
    ]
    totals = [np.maximum(scores_of(few, shape), 0).mean() for shape in shapes]
    if max(totals, default=0) < LENGTHS.clipped_log_odds:
        return None
    shape = shapes[int(np.argmax(totals))]
    fragments = fragments.take(np.flatnonzero(scores_of(fragments, shape) > 0))
    channel = fit_rates(fragments, shape)[1].channel
    candidates = _equivalent_clippings(
        shape, length if paired else None, [stated.inner] if stated else _likeliest_first(None)
    )
    for inner, clipped in islice(candidates, LENGTHS.most_attempts):
        layout = MdcLayout(primers, inner, specs_with(inner), channel, clipped=clipped)
        layout = with_spec(layout, stated) if stated else layout
        trial = try_layout(fragments, layout, weigh_markers=False)
        if trial.confirms:
            return layout.confirmed_by(trial.decoded)
        if not trial.could_decode:
            break
        fragments = trial.tried or fragments
    return None


def _has_close_markers(inner: MarkerCode | None) -> bool:
    return inner is not None and inner.coded <= RUN


def _likeliest_first(hint: CodeSpec | None) -> list[MarkerCode]:
    likeliest = hint.body if hint else DEFAULT_BODY
    return sorted(INNER_CODES, key=lambda inner: (inner.n != likeliest, inner.n))


def _phases(length: int) -> Iterator[tuple[MarkerCode, tuple[int, int]]]:
    """Yield each inner code and clipping that puts the markers differently in so many bases."""
    for inner in INNER_CODES:
        lacking = inner.n - length
        if _has_close_markers(inner):
            for front, back in product(range(_PERIOD), repeat=2):
                # Deletions outnumber insertions, so reads are rather shorter than their stretch.
                surplus, slack = lacking - front - back, LENGTHS.insertion_bases
                if -slack <= surplus < _PERIOD - slack or (inner.n == BODIES[0] and surplus > 0):
                    yield inner, (front, back + max(surplus + slack, 0) // _PERIOD * _PERIOD)
        elif 0 < lacking <= LENGTHS.most_clipped_dense:
            yield from ((inner, (front, lacking - front)) for front in range(lacking + 1))


def _equivalent_clippings(
    shape: Shape, mates_show: int | None, codes: list[MarkerCode]
) -> list[tuple[MarkerCode, tuple[int, int]]]:
    """List the codes and clippings whose markers lie as in this shape, likeliest first.

    `mates_show` is the length of unmerged mates, which is only a lower bound of the insert's.
    """
    assert shape.inner
    if not _has_close_markers(shape.inner):
        return [(shape.inner, shape.clipped)] if shape.inner in codes else []
    fronts, backs = (
        range(end % _PERIOD, LENGTHS.most_clipped + 1, _PERIOD) for end in shape.clipped
    )
    codes = [inner for inner in codes if _has_close_markers(inner)]
    visible = (
        range(mates_show - LENGTHS.unmerged_overlap, BODIES[-1]) if mates_show else [shape.visible]
    )
    found = [
        (inner, (front, back))
        for inner, front, back in product(codes, fronts, backs)
        if 0 < front + back <= LENGTHS.most_clipped and inner.n - front - back in visible
    ]
    # Trimmers mostly take the same from both mates.
    return sorted(found, key=lambda each: (np.ptp(each[1]) > 0, sum(each[1]), each[0] != codes[0]))
