"""Explain each family of the library as a mixture of shapes and other DNA, one shape at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.probe.fit import (
    INNER_CODES,
    fit_edges,
    fit_rates,
    log_odds_of_some,
    marker_scores,
    scores_of,
    screen_shapes,
)
from mdcdna.formats.mdc.probe.sieve import are_whole, shows_markers
from mdcdna.formats.mdc.probe.tube import TubeReads, fits
from mdcdna.formats.mdc.specs import MARKER
from mdcdna.formats.mdc.thresholds import SHAPES
from mdcdna.formats.tube_primers import has_primer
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
    sample: RunSample, expected: Sequence[Primers], taken: Sequence[Shape], tube: TubeReads
) -> list[Shape]:
    """Return the shapes of format 1 in the sample, each with its share.

    `expected` primers are tried after the library's. `taken` are the shapes of another format.
    """
    shapes = _tube_shapes(sample, tube)
    inferred, expected = (
        [pair for pair in pairs if not (shapes and has_primer(pair))]
        for pairs in (sample.primers, expected)
    )
    known = list(dict.fromkeys([*expected, DEFAULT_PRIMERS]))
    families = [
        *(_possible_primers(pair, known) for pair in inferred),
        *([pair] for pair in known),
    ]
    for options in (*dict.fromkeys(map(tuple, families)), (None,)):
        family = sample.family(options[0])
        alike = [
            each for each in taken if not options[0] or _edges(each.primers) >= _edges(options[0])
        ]
        if family.fragments.size < SHAPES.fewest_reads or (
            alike and not shows_markers(family.fragments, alike)
        ):
            continue
        others = [*shapes, *(shape for shape in taken if shape not in alike)]
        if options[0] and options[0] not in known and _are_adapters(family, options[0], others):
            continue
        found = _explain(family, options, known, shapes)
        # Only the cleanest of very noisy reads show their primers, so then all reads are fitted.
        if (
            options[0]
            and found
            and min(shape.channel.rate for shape in found) > SHAPES.very_noisy_rate
        ):
            found = _explain(sample.family(None), options, known, shapes) or found
        shapes += found
    return shapes


def _tube_shapes(sample: RunSample, tube: TubeReads) -> list[Shape]:
    """Return the shapes of a tube's commonest pools. One that looks like an earlier is left out."""
    shapes, failures = list[Shape](), 0
    for pair, numbers in tube.items():
        if len(numbers) < SHAPES.fewest_reads or failures == SHAPES.most_failed_pools:
            break
        fragments = sample.fragments.take(numbers[: SHAPES.mixture_fragments])
        if not any(fits(shape, pair, fragments) for shape in shapes):
            family = Family(fragments, len(numbers) / sample.fragments.size, fragments.size)
            found = _explain(family, [pair], [pair], [])
            shapes, failures = shapes + found, failures + (not found)
    return shapes


def _are_adapters(family: Family, pair: Primers, shapes: Sequence[Shape]) -> bool:
    """Say whether this pair is in most fragments of the other shapes, as adapters are."""
    reads = family.fragments.first(SHAPES.adapter_fragments).on_one_strand()
    shown = primers_shown(reads, [pair, *(shape.primers for shape in shapes if shape.primers)])
    are_others = (shown[:, 1:] == len(pair)).any(axis=1)
    has_all = shown[are_others, 0] == sum(map(bool, pair))
    return bool(len(has_all) >= SHAPES.fewest_reads and has_all.mean() > SHAPES.adapter_share)


def _edges(primers: Primers | None) -> set[str]:
    """Return the innermost bases of the primers, by which two pairs are compared."""
    return (
        {head[-SHAPES.same_primer_bases :] for head in primers.heads if head} if primers else set()
    )


def _possible_primers(inferred: Primers, known: list[Primers]) -> list[Primers]:
    """List the primers that an inferred pair may be: on each strand, less the last marker."""
    options = []
    for five, three in (inferred, inferred.turned):
        at, five = three.find(MARKER, 0, len(MARKER) + 1), five[-PRIMER_LENGTHS[-1] :]
        cuts = [three[at + len(MARKER) :], three] if at >= 0 else [three]
        tried = [_as_known(Primers(five, cut[: PRIMER_LENGTHS[-1]]), known) for cut in cuts]
        pair = next((each for each in tried if each in known), tried[0])
        options.append((pair, at >= 0 or not three))
    likely = [pair for pair, has_marker in options if has_marker] or [pair for pair, _ in options]
    return list(dict.fromkeys(likely))


def _as_known(inferred: Primers, known: list[Primers]) -> Primers:
    """Return the known pair whose innermost bases match the inferred pair's, or else that pair."""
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
    family: Family, options: Sequence[Primers | None], known: list[Primers], earlier: list[Shape]
) -> list[Shape]:
    """Return the shapes that explain some of a family better than the `earlier` ones do.

    Each peak among the lengths of the unexplained reads may propose one. `options` are the primers
    to try.
    """
    fragments = family.fragments.first(SHAPES.mixture_fragments)
    per_fragment = family.share / fragments.size
    fewest = max(
        SHAPES.fewest_reads,
        SHAPES.least_share * family.studied * fragments.size / family.fragments.size,
    )
    is_left = ~are_whole(fragments, earlier, primed=True) if earlier else fragments.splits >= 0
    if is_left.sum() < fewest:
        return []
    lengths, shown = measure_inserts(fragments, options[0])
    if options[0]:  # cut reads and background would hide the length of those that show the primers
        has_both = shown[is_left].all(axis=1).mean() >= SHAPES.both_primers_share or bool(
            earlier and all(options[0])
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
            if shape := _propose(
                reads, screen_shapes(reads, options, length, shown[typical]), known
            ):
                mixture = _with_proposal(mixture, fragments, shape, fewest)
        failures = 0 if any(each.shape for each in mixture[size:]) else failures + 1
    owners = _owners(mixture)
    owned = np.bincount(owners, minlength=len(mixture))
    return [
        shape._replace(share=float(count * per_fragment))
        for (shape, _), count in zip(mixture, owned, strict=True)
        if shape and count >= fewest
    ]


def _propose(reads: Fragments, shapes: list[Shape], known: list[Primers]) -> Shape | None:
    """Return the best of these shapes, fitted to the reads, if they show its markers."""
    if not shapes:
        return None
    if (
        log_odds_of_some(marker_scores(reads, shapes[0], scores_of(reads, shapes[0])))
        < SHAPES.marker_log_odds
    ):
        return None
    reads = reads.take(np.flatnonzero(scores_of(reads, shapes[0]) > 0))
    shape = max((fit_rates(reads, shape) for shape in shapes), key=lambda fit: fit[0])[1]
    if shape.primers and shape.primers not in known:
        shape = fit_edges(reads, shape)
        shape = shape._replace(primers=shape.primers and _as_known(shape.primers, known))
    return shape


def _with_proposal(
    mixture: list[_Component], fragments: Fragments, proposal: Shape, fewest: float
) -> list[_Component]:
    """Return the mixture with the proposal and its variants added, best first, while they help.

    Reads of a similar code, or from a noisier run, pass for the proposal and show no other peak,
    hence the variants. Reads with its primers and length but no markers get a component of their
    own.
    """
    variants = [
        proposal._replace(body=inner.n, inner=inner)
        for inner in INNER_CODES
        if abs(inner.n - proposal.body) <= SHAPES.similar_body_bases
    ]
    variants += [
        proposal._replace(channel=channel)
        for channel in _OTHER_CHANNELS
        if channel.rate > SHAPES.noisier_factor * proposal.channel.rate
    ]
    candidates = [_Component(shape, scores_of(fragments, shape)) for shape in variants]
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
    """Return the likeliest component of each fragment."""
    return np.asarray(_mix(mixture)[0].argmax(axis=0))


def _mix(mixture: list[_Component]) -> tuple[Doubles, float]:
    """Fit the weights. Return the chances (components, fragments) and the total log odds."""
    table = np.array([component.scores for component in mixture])
    top = table.max(axis=0)
    odds = np.exp(table - top)
    weights = np.full(len(table), 1 / len(table))
    for _ in range(SHAPES.mixture_rounds):
        weights *= odds @ (1 / (weights @ odds)) / odds.shape[1]
        weights = np.maximum(weights, 1e-9)
    mixed = weights @ odds
    return weights[:, None] * odds / mixed, float((np.log(mixed) + top).sum())
