"""Explain each family of the library as a mixture of shapes and other DNA, one shape at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.probe.fit import (
    INNER_CODES,
    evidence,
    fit_edges,
    fit_rates,
    marker_scores,
    scores_of,
    screen_shapes,
)
from mdcdna.formats.mdc.probe.sieve import are_whole, shows_markers
from mdcdna.formats.mdc.specs import MARKER
from mdcdna.formats.mdc.thresholds import SHAPES
from mdcdna.numeric.sequences import Doubles, Integers
from mdcdna.reads.library import Family, RunSample
from mdcdna.reads.trim.hits import primers_shown
from mdcdna.reads.trim.inserts import about_as_long, commonest_length, measure_inserts
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, PRIMER_LENGTHS, Primers

# Two channels of older nanopore runs, whose reads may be mixed with cleaner ones.
_OTHER_CHANNELS = EditChannel(0.04, 0.05, 0.04), EditChannel(0.08, 0.07, 0.005)


class _Component(NamedTuple):
    shape: Shape | None  # None for what is not ours, or was explained before
    scores: Doubles  # per fragment of the family


def find_shapes(
    sample: RunSample, expected: Sequence[Primers], taken: Sequence[Shape]
) -> list[Shape]:
    """`expected` primers are tried after the library's. `taken` are another format's fragments."""
    known, shapes = list(dict.fromkeys([*expected, DEFAULT_PRIMERS])), list[Shape]()
    families = [*(_ways_of(pair, known) for pair in sample.primers), *([pair] for pair in known)]
    for ways in (*dict.fromkeys(map(tuple, families)), (None,)):
        family = sample.family(ways[0])
        alike = [each for each in taken if not ways[0] or _edges(each.primers) >= _edges(ways[0])]
        if family.fragments.size < SHAPES.fewest_reads or (
            alike and not shows_markers(family.fragments, alike)
        ):
            continue
        others = [*shapes, *(shape for shape in taken if shape not in alike)]
        if ways[0] and ways[0] not in known and _are_around(family, ways[0], others):
            continue
        found = _explain(family, ways, known, shapes)
        # Only the cleanest of very noisy reads show their primers, so then all reads are asked.
        if (
            ways[0]
            and found
            and min(shape.channel.rate for shape in found) > SHAPES.very_noisy_rate
        ):
            found = _explain(sample.family(None), ways, known, shapes) or found
        shapes += found
    return shapes


def _are_around(family: Family, pair: Primers, shapes: Sequence[Shape]) -> bool:
    """Whether these heads are in most fragments of other shapes, as adapters are."""
    reads = family.fragments.first(SHAPES.adapter_fragments).on_one_strand()
    shown = primers_shown(reads, [pair, *(shape.primers for shape in shapes if shape.primers)])
    are_others = (shown[:, 1:] == len(pair)).any(axis=1)
    has_all = shown[are_others, 0] == sum(map(bool, pair))
    return bool(len(has_all) >= SHAPES.fewest_reads and has_all.mean() > SHAPES.adapter_share)


def _edges(primers: Primers | None) -> set[str]:
    return (
        {head[-SHAPES.same_primer_bases :] for head in primers.heads if head} if primers else set()
    )


def _ways_of(inferred: Primers, known: list[Primers]) -> list[Primers]:
    """The primers that a pair of heads may be: on each strand, without the last marker."""
    ways = []
    for five, three in (inferred, inferred.turned):
        at, five = three.find(MARKER, 0, len(MARKER) + 1), five[-PRIMER_LENGTHS[-1] :]
        cuts = [three[at + len(MARKER) :], three] if at >= 0 else [three]
        tried = [_as_known(Primers(five, cut[: PRIMER_LENGTHS[-1]]), known) for cut in cuts]
        way = next((each for each in tried if each in known), tried[0])
        ways.append((way, at >= 0 or not three))
    likely = [way for way, has_marker in ways if has_marker] or [way for way, _ in ways]
    return list(dict.fromkeys(likely))


def _as_known(inferred: Primers, known: list[Primers]) -> Primers:
    """The known pair whose innermost bases match the inferred pair's, or else the inferred pair."""
    five, three = (
        inferred.five[-SHAPES.same_primer_bases :],
        inferred.three[: SHAPES.same_primer_bases],
    )
    for primers in known:
        inner = min(SHAPES.same_primer_bases, *map(len, primers))
        alike = primers.five.endswith(five[-inner:]) and primers.three.startswith(three[:inner])
        # Longer primers may end in the default ones.
        longer = (
            primers == DEFAULT_PRIMERS
            and min(map(len, inferred)) > len(primers.five) + SHAPES.adapter_bases
        )
        if alike and not longer:
            return primers
    return inferred


def _explain(
    family: Family, ways: Sequence[Primers | None], known: list[Primers], earlier: list[Shape]
) -> list[Shape]:
    """The shapes that explain some of a family better than the `earlier` ones do."""
    fragments = family.fragments.first(SHAPES.mixture_fragments)
    per_molecule = family.share / fragments.size
    fewest = max(
        SHAPES.fewest_reads,
        SHAPES.least_share * family.studied * fragments.size / family.fragments.size,
    )
    is_left = ~are_whole(fragments, earlier, primed=True) if earlier else fragments.splits >= 0
    if is_left.sum() < fewest:
        return []
    lengths, shown = measure_inserts(fragments, ways[0])
    if ways[0]:  # cut and foreign reads would hide the length of those that show the primers
        has_both = shown[is_left].all(axis=1).mean() >= SHAPES.both_primers_share or bool(
            earlier and all(ways[0])
        )
        is_left &= shown.all(axis=1) if has_both else shown.any(axis=1)
    mixture, failures = [_Component(None, np.zeros(fragments.size))], 0
    mixture += [_Component(None, scores_of(fragments, *earlier))] if earlier else []
    for _ in range(SHAPES.most_peaks):
        typical = np.flatnonzero(commonest_length(np.where(is_left, lengths, 0)))
        if len(typical) < fewest or failures == SHAPES.most_failed_peaks:
            break
        length = float(lengths[typical].mean())
        is_left[typical], size = False, len(mixture)
        around = lengths[is_left & about_as_long(lengths, length, SHAPES.peak_widths)]
        beside = max((around < length).sum(), (around > length).sum())
        if len(typical) > SHAPES.peak_ratio * beside + SHAPES.peak_deviations * beside**0.5:
            reads = fragments.take(typical)
            if shape := _propose(reads, screen_shapes(reads, ways, length, shown[typical]), known):
                mixture = _grown(mixture, fragments, shape, fewest)
        failures = 0 if any(each.shape for each in mixture[size:]) else failures + 1
    owners = _owners(mixture)
    owned = np.bincount(owners, minlength=len(mixture))
    return [
        shape._replace(share=float(count * per_molecule))
        for (shape, _), count in zip(mixture, owned, strict=True)
        if shape and count >= fewest
    ]


def _propose(reads: Fragments, shapes: list[Shape], known: list[Primers]) -> Shape | None:
    """The best of these shapes, fitted to the reads, if they show its markers."""
    if not shapes:
        return None
    if (
        evidence(marker_scores(reads, shapes[0], scores_of(reads, shapes[0])))
        < SHAPES.marker_log_odds
    ):
        return None
    reads = reads.take(np.flatnonzero(scores_of(reads, shapes[0]) > 0))
    shape = max((fit_rates(reads, shape) for shape in shapes), key=lambda fit: fit[0])[1]
    if shape.primers and shape.primers not in known:
        shape = fit_edges(reads, shape)
        shape = shape._replace(primers=shape.primers and _as_known(shape.primers, known))
    return shape


def _grown(
    mixture: list[_Component], fragments: Fragments, proposal: Shape, fewest: float
) -> list[_Component]:
    """Add the proposal and its relatives, the most useful first, while they help.

    Reads of a similar code, or from a noisier run, pass for the proposal and show no other peak.
    Reads with its primers and length and no markers must not pass for it at all.
    """
    relatives = [
        proposal._replace(body=inner.n, inner=inner)
        for inner in INNER_CODES
        if abs(inner.n - proposal.body) <= SHAPES.similar_body_bases
    ]
    relatives += [
        proposal._replace(channel=channel)
        for channel in _OTHER_CHANNELS
        if channel.rate > SHAPES.noisier_factor * proposal.channel.rate
    ]
    candidates = [_Component(shape, scores_of(fragments, shape)) for shape in relatives]
    mixture = [*mixture, _Component(None, scores_of(fragments, proposal._replace(blind=True)))]
    while candidates:
        before = _mix(mixture)[1]
        gains = [_mix([*mixture, each])[1] - before for each in candidates]
        ranked = sorted(zip(gains, candidates, strict=True), key=lambda pair: -pair[0])
        is_first = not any(shape for shape, _ in mixture)
        bar = 2 * SHAPES.marker_log_odds if is_first else SHAPES.further_shape_log_odds
        candidates = [each for gain, each in ranked if gain > bar]
        if candidates:
            shape, scores = candidates.pop(0)
            own = np.flatnonzero(_owners([*mixture, _Component(shape, scores)]) == len(mixture))
            if shape and len(own) >= fewest:
                shape = shape if shape == proposal else fit_rates(fragments.take(own), shape)[1]
                mixture.append(_Component(shape, scores_of(fragments, shape)))
    return mixture


def _owners(mixture: list[_Component]) -> Integers:
    return np.asarray(_mix(mixture)[0].argmax(axis=0))


def _mix(mixture: list[_Component]) -> tuple[Doubles, float]:
    """The chances (components, fragments), and the log odds of the best-weighted mixture."""
    table = np.array([component.scores for component in mixture])
    top = table.max(axis=0)
    odds = np.exp(table - top)
    weights = np.full(len(table), 1 / len(table))
    for _ in range(SHAPES.mixture_rounds):
        weights *= odds @ (1 / (weights @ odds)) / odds.shape[1]
        weights = np.maximum(weights, 1e-9)
    mixed = weights @ odds
    return weights[:, None] * odds / mixed, float((np.log(mixed) + top).sum())
