"""Explain a sample of reads as a mixture of shapes and foreign reads, one shape at a time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.probe.fit import (
    INNER_CODES,
    about_as_long,
    commonest_length,
    evidence,
    fit_edges,
    fit_rates,
    marker_scores,
    measure_inserts,
    scores_of,
    screen_shapes,
)
from mdcdna.formats.mdc.specs import MARKER
from mdcdna.numeric.bases import Doubles, Integers
from mdcdna.reads.trim.infer_primers import infer_primers, other_strand
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Molecules
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, PRIMER_LENGTHS, Primers

LEAST_MARKER_ODDS = 12.0  # log odds, summed over a shape's reads

_LEAST_GAIN = 30.0  # log odds of the sample that a further shape must add
_SIGN_OF_MARKERS = 6.0  # log odds that make a shape worth fitting
_LEAST_SHARE = 0.008  # of the reads, for a shape; rarer pools are left to the sieve
_FEWEST_READS = 3
_PROPOSED_FROM = 600  # reads
_SCREENED = 700  # reads
_LONGEST_INSERT = 330  # longer ones are concatemers
_MOST_SHAPES = 32
_FAILURES = 2  # fruitless proposals in a row that end the search
_SAME_PRIMER = 10  # inner bases
_ADAPTER_BASES = 4  # that inference may add to a primer; more make it a longer primer
_WEIGHT_ROUNDS = 25  # of expectation-maximization
# Which reads of a shape are odd enough to be proposed from again.
_FITTING_SCORE = 0.5  # share of the median score, below which a read is odd
_NEAR, _AROUND = 10, 50  # bases of difference in length
_CROWDED_SHARE, _CROWDED_EXTRA = 0.45, 3  # of the reads around, that are near; even spread has 0.2
# Which primers are worth a proposal, by the share of the reads that show them.
_LEAST_SHOWN, _LEAST_OF_BEST = 0.04, 0.3
_MOSTLY_PRIMED = 0.6  # from which a shape without primers is not tried
_SHOWING_BOTH = 0.3  # of those that show one, below which one primer must do to measure a length
_CLEARLY_BETTER = 1.03  # ties go to the primers tried first, which are the known ones
_SIMILAR_BODY = 10  # bases
_CLEARLY_NOISIER = 1.5  # times the errors, as in these two channels of older nanopore runs:
_OTHER_CHANNELS = EditChannel(0.04, 0.05, 0.04), EditChannel(0.08, 0.07, 0.005)


class Component(NamedTuple):
    shape: Shape
    scores: Doubles  # per read of the sample


def _memberships(scores: list[Doubles]) -> tuple[Doubles, float]:
    """(1 + shapes, reads) chances, foreign first, and the log odds of the best-weighted mixture."""
    table = np.array(scores)
    top = table.max(axis=0)
    odds = np.exp(table - top)
    weights = np.full(len(table), 1 / len(table))
    for _ in range(_WEIGHT_ROUNDS):
        weights *= odds @ (1 / (weights @ odds)) / odds.shape[1]
        weights = np.maximum(weights, 1e-9)
    mixed = weights @ odds
    return weights[:, None] * odds / mixed, float((np.log(mixed) + top).sum())


def _as_known(inferred: Primers, known: list[Primers]) -> Primers:
    """The known pair whose innermost bases match the inferred pair's, or else the inferred pair."""
    five, three = inferred.five[-_SAME_PRIMER:], inferred.three[:_SAME_PRIMER]
    for primers in known:
        inner = min(_SAME_PRIMER, *map(len, primers))
        alike = primers.five.endswith(five[-inner:]) and primers.three.startswith(three[:inner])
        # Longer primers may end in the default ones.
        longer = (
            primers == DEFAULT_PRIMERS
            and min(map(len, inferred)) > len(primers.five) + _ADAPTER_BASES
        )
        if alike and not longer:
            return primers
    return inferred


def _either_way_round(shared: Primers) -> list[Primers]:
    """Turn inferred stretches into primers, on each strand that has the last marker in place."""
    ways = []
    for five, three in (shared, (other_strand(shared.three), other_strand(shared.five))):
        at = three.find(MARKER, 0, len(MARKER) + 1)
        if at >= 0 or not three:
            three = three[at + len(MARKER) :]
            ways.append(Primers(five[-PRIMER_LENGTHS[-1] :], three[: PRIMER_LENGTHS[-1]]))
    return [way for way in ways if max(map(len, way)) >= PRIMER_LENGTHS[0] - 1]


class Mixture:
    def __init__(self, sample: Molecules, expected: Sequence[Primers]) -> None:
        self.sample = sample
        self.components: list[Component] = []
        self._known = list(dict.fromkeys([*expected, DEFAULT_PRIMERS]))
        self._candidates: list[Component] = []
        self._expanded: set[tuple[Primers | None, object]] = set()
        self._unexplained = np.ones(sample.size, np.bool_)
        self._primed = np.zeros(sample.size, np.bool_)  # shows a pair of primers already found
        failures = 0
        while failures < _FAILURES and len(self.components) < _MOST_SHAPES:
            numbers = np.flatnonzero(self._unexplained)[:_PROPOSED_FROM]
            if len(numbers) < max(_FEWEST_READS, _LEAST_SHARE * sample.size):
                break
            proposal = self._propose(numbers)
            failures = 0 if proposal is not None and self._grow(proposal) else failures + 1
        self._prune()

    def owners(self, components: list[Component]) -> Integers:
        """Per read, the component that it most likely belongs to, or -1."""
        return np.asarray(self._mix(components)[0].argmax(axis=0) - 1)

    def _mix(self, components: list[Component]) -> tuple[Doubles, float]:
        return _memberships([np.zeros(self.sample.size), *(each.scores for each in components)])

    def _scored(self, shape: Shape) -> Component:
        return Component(shape, scores_of(self.sample, shape))

    def _set_aside(self, component: Component) -> None:
        """Mark the component's reads as explained, except those that may be of another pool."""
        own = np.flatnonzero(self.owners([component, *self._others(component)]) == 0)
        if not len(own):
            return
        lengths, shown = measure_inserts(self.sample.take(own), component.shape.primers)
        fitting = component.scores[own] > _FITTING_SCORE * np.median(component.scores[own])
        odd = ~(fitting & about_as_long(lengths, np.median(lengths)))
        # Cut reads come in all lengths, where a pool that shares a primer has one.
        apart = abs(lengths[odd, None] - lengths[odd])
        crowded = (apart <= _NEAR).sum(axis=1) > _CROWDED_SHARE * (apart <= _AROUND).sum(
            axis=1
        ) + _CROWDED_EXTRA
        odd[odd] = crowded & (lengths[odd] <= _LONGEST_INSERT) | ~shown[odd].any(axis=1)
        self._primed[own[shown.all(axis=1)]] = True
        self._unexplained[own[~odd]] = False

    def _others(self, component: Component) -> list[Component]:
        return [other for other in self.components if other is not component]

    def _own_reads(self, component: Component) -> Molecules:
        owners = self.owners([component, *self._others(component)])
        return self.sample.take(np.flatnonzero(owners == 0))

    def _marker_scores(self, numbers: Integers) -> Doubles:
        """For each of these reads, the log odds that the markers of its present shape give it."""
        owners, found = self.owners(self.components)[numbers], np.zeros(len(numbers))
        for owner, (shape, scores) in enumerate(self.components):
            held = numbers[owners == owner]
            found[owners == owner] = marker_scores(self.sample.take(held), shape, scores[held])
        return np.maximum(found, 0)

    def _is_real(self, component: Component) -> bool:
        """Whether it takes enough reads, and finds more markers than the shapes that hold them."""
        shape = component.shape
        taken = self.owners([component, *self.components]) == 0
        if taken.sum() < max(_FEWEST_READS, _LEAST_SHARE * self.sample.size):
            return False
        if (shape.primers, shape.inner) in self._expanded:
            return True
        # Foreign reads that it leaves count too: those that it takes were picked for their markers.
        numbers = np.flatnonzero(taken | (self.owners(self.components) < 0))[:_PROPOSED_FROM]
        found = marker_scores(self.sample.take(numbers), shape, component.scores[numbers])
        if evidence(found) < LEAST_MARKER_ODDS:
            return False
        # Where a read shows both primers at a new distance, even fewer markers are a gain.
        return shape.primers in self._primers_in_use() or (
            evidence(found - self._marker_scores(numbers)) > LEAST_MARKER_ODDS
        )

    def _primers_in_use(self) -> list[Primers]:
        return [each.shape.primers for each in self.components if each.shape.primers]

    def _propose(self, numbers: Integers) -> Component | None:
        """The best shape for the commonest of these reads, which are then set aside."""
        reads = self.sample.take(numbers)
        readings = infer_primers(self.sample.take(numbers[~self._primed[numbers]]))
        ways = [way for shared in readings for way in _either_way_round(shared)]
        held = self._marker_scores(numbers)
        best: list[Shape] = []
        best_gain, most_shown = _SIGN_OF_MARKERS, 0.0
        typical = commonest_length(reads.reads.lengths)
        for primers in dict.fromkeys(
            [*self._known, *(_as_known(w, self._known) for w in ways), None]
        ):
            inserts = measure_inserts(reads, primers)
            shown = inserts.shown.any(axis=1).mean()
            if (
                shown < max(_LEAST_SHOWN, _LEAST_OF_BEST * most_shown)
                if primers
                else most_shown > _MOSTLY_PRIMED
            ):
                continue
            most_shown = max(most_shown, shown)
            in_use = primers in self._primers_in_use()
            # Cut and foreign reads would hide the length of those that show the primers.
            telling = inserts.shown.all(axis=1)
            if not in_use and telling.mean() < _SHOWING_BOTH * shown:
                telling = inserts.shown.any(axis=1)
            inserts.lengths[~telling & (primers is not None)] = 0
            if shapes := screen_shapes(reads, primers, inserts):
                # Markers judge, since a whole score would favour adapters taken for primers.
                found = marker_scores(reads, shapes[0], scores_of(reads, shapes[0]))
                its_own = commonest_length(inserts.lengths)
                gain = evidence(found[its_own] if in_use else found - held)
                if gain > _CLEARLY_BETTER * best_gain:
                    best, best_gain, typical = shapes, gain, its_own
        self._unexplained[numbers[typical]] = False
        if not best:
            return None
        reads = reads.take(np.flatnonzero(typical))
        shape = max((fit_rates(reads, shape) for shape in best), key=lambda fit: fit[0])[1]
        return self._scored(shape if shape.primers in self._known else fit_edges(reads, shape))

    def _grow(self, proposal: Component) -> bool:
        """Add the proposal and its relatives, the most useful first, while they help."""
        self._set_aside(proposal)
        self._candidates.append(proposal)
        grown = False
        while self._candidates and len(self.components) < _MOST_SHAPES:
            before = self._mix(self.components)[1]
            gains = [self._mix([*self.components, each])[1] - before for each in self._candidates]
            ranked = sorted(zip(gains, self._candidates, strict=True), key=lambda pair: -pair[0])
            self._candidates = [each for gain, each in ranked if gain > _LEAST_GAIN]
            if self._candidates:
                chosen = self._candidates.pop(0)
                if chosen is not proposal:
                    chosen = self._refitted(chosen)
                    self._set_aside(chosen)
                if self._is_real(chosen):
                    self._add(chosen)
                    grown = True
        return grown

    def _refitted(self, component: Component) -> Component:
        return self._scored(fit_rates(self._own_reads(component), component.shape)[1])

    def _add(self, component: Component) -> None:
        self.components.append(component)
        shape = component.shape
        if (shape.primers, shape.inner) in self._expanded:
            return
        self._expanded.add((shape.primers, shape.inner))
        if shape.primers and shape.primers not in self._known:
            self._known.append(shape.primers)
        # Reads of a similar code, or from a noisier run, pass for this shape and are never left.
        relatives = [
            shape._replace(body=inner.n, inner=inner)
            for inner in INNER_CODES
            if abs(inner.n - shape.body) <= _SIMILAR_BODY and inner != shape.inner
        ]
        relatives += [
            shape._replace(channel=channel)
            for channel in _OTHER_CHANNELS
            if channel.rate > _CLEARLY_NOISIER * shape.channel.rate
        ]
        some = np.flatnonzero(self.owners(self.components) == len(self.components) - 1)[:_SCREENED]
        reads, to_beat = self.sample.take(some), component.scores[some]
        for relative in relatives:
            if evidence(scores_of(reads, relative) - to_beat) > _SIGN_OF_MARKERS:
                self._candidates.append(self._scored(relative))

    def _prune(self) -> None:
        """Refit each shape, and drop those that later shapes have made needless."""
        self.components = [self._refitted(component) for component in self.components]
        for component in list(self.components):
            others = self._others(component)
            if self._mix(self.components)[1] - self._mix(others)[1] < _LEAST_GAIN:
                self.components = others
