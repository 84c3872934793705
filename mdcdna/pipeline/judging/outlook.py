"""The conditions that a run may have had, each by how well it explains what a format observed.

A few reads per oligo hardly show how uneven a pool is. So the forecast is not made for the
likeliest conditions alone, but averaged over all that the reads allow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mdcdna.formats.forecast import DEEPEST, Chance, RunConditions, depth_shares, edge
from mdcdna.formats.observed import Observed
from mdcdna.numeric.sequences import Doubles

# The prior. Real pools have a bias of 0.3 to 1.3, and simulated ones often none.
_BIASES = np.array([0, 0.3, 0.45, 0.6, 0.75, 0.9, 1.1, 1.35, 1.7, 2.2])
_BIAS_PRIOR = np.array([38, 22, 13, 14, 5, 3, 2, 1.5, 1, 0.5]) / 100
_ANY_DROPOUT, _USUAL_DROPOUT = 0.06, 0.02  # the chance of some, and the scale of its heavy tail
_DROPOUTS = np.array([0, 0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1])  # of the unseen oligos
_LEAST_USABLE = 0.005  # of the reads: a few oligos may take the rest
_USABLE_SPREAD = 0.25  # by which its logarithm usually falls short of 0, for chimeras and the like
_HALVINGS = 10
_SPARE_READS = 3  # by which the reads traced may fall short by luck, where they are few
_MISFIT = 1e-4  # of the oligos, that may have any count of reads
_WELL_TRACED = 0.6  # of the reads. With fewer, the rest may be of the oligos that seem gone.
# Reads per oligo seen, from which the unseen ones can be judged, and the most dropout until then.
_WELL_READ, _UNPROVEN_DROPOUT = 2.5, 0.08
_SURPRISE = 0.05  # the chance of a failure that the forecast rules out
_BIAS_OF_COPYING = 0.35  # the variance that few molecules and PCR add to the bias
_LEAST_BIAS = 0.2
_MOST_COVERAGE, _MOST_GROWTH = 200, 5
_HARSH, _MOST_HARSH_COVERAGE = 0.25, 20
_AFTER_A_SURPRISE = 1.25
_COUNTS = np.arange(DEEPEST + 1)


class Possibility(NamedTuple):
    conditions: RunConditions
    coverage: float  # reads per oligo that count
    weight: float


class Outlook(NamedTuple):
    chance_of: Chance
    possibilities: list[Possibility]

    def chance(self, growth: float) -> float:
        """Of a recovery from so many times the run's reads."""
        return sum(
            weight * self.chance_of(conditions, growth * coverage)
            for conditions, coverage, weight in self.possibilities
        )

    def growth_for(self, aim: float, least: float, most: float) -> float | None:
        return edge(lambda growth: self.chance(growth) >= aim, most, least, precision=1.01)

    def changed(self, change: Callable[[RunConditions], RunConditions]) -> "Outlook":
        listed = [each._replace(conditions=change(each.conditions)) for each in self.possibilities]
        return Outlook(self.chance_of, listed)

    def with_coverage(self, coverage: float) -> "Outlook":
        return Outlook(self.chance_of, [e._replace(coverage=coverage) for e in self.possibilities])

    def given_failure(self) -> "Outlook":
        """With more weight on the conditions under which these reads do not suffice."""
        listed = self.possibilities
        weights = [w * (1 + _SURPRISE - self.chance_of(given, reads)) for given, reads, w in listed]
        pairs = zip(listed, weights, strict=True)
        return Outlook(self.chance_of, [e._replace(weight=w / sum(weights)) for e, w in pairs])

    @property
    def typical(self) -> RunConditions:
        """The middle one, by how many oligos are gone."""
        listed = sorted(self.possibilities, key=lambda each: share_gone(each.conditions))
        return listed[np.searchsorted(np.cumsum([e.weight for e in listed]), 0.5)].conditions


def share_gone(conditions: RunConditions) -> float:
    """Of the oligos, that no number of reads would find."""
    molecules = conditions.molecules
    return float(depth_shares(molecules, conditions.bias)[0]) if molecules else conditions.dropout


def outlook_of(observed: Observed, draws: int) -> Outlook:
    """For the whole reads, with about so many possibilities."""
    biases, dropouts, usable, weights = _weigh(observed)
    drawn = np.searchsorted(np.cumsum(weights), (np.arange(draws) + 0.5) / draws)
    plain = RunConditions(observed.channel, passes=observed.copies.passes, unread=observed.unread)
    plain, possibilities = plain._replace(reach=observed.reach), []
    for place, count in zip(*np.unique(drawn, return_counts=True), strict=True):
        conditions = plain._replace(bias=float(biases[place]), dropout=float(dropouts[place]))
        if observed.copies.shared and conditions.dropout:
            conditions = _after_bottleneck(conditions, observed.copies.shared)
        coverage = max(float(usable[place]) * observed.coverage, 1e-9)
        possibilities.append(Possibility(conditions, coverage, count / draws))
    return Outlook(observed.chance, possibilities)


def _weigh(observed: Observed) -> tuple[Doubles, Doubles, Doubles, Doubles]:
    """Pairs of a bias and a dropout, with the usable share of the reads and the chance of each."""
    counts = np.bincount(np.minimum(np.arange(len(observed.depths)), DEEPEST), observed.depths)
    counts = np.pad(counts, (0, DEEPEST + 1 - len(counts)))
    if not counts[1:].any():
        return _BIASES, np.zeros(len(_BIASES)), np.ones(len(_BIASES)), _BIAS_PRIOR
    seen = counts[1:].sum() / counts.sum()
    if observed.traced < _WELL_TRACED:
        seen = min(seen / max(observed.traced, 1e-9), 1.0)
    steps = np.unique((1 - seen) * _DROPOUTS)
    if counts @ _COUNTS < _WELL_READ * counts[1:].sum():
        steps = steps[steps <= _UNPROVEN_DROPOUT]
    tails = (np.append(0, steps) + _USUAL_DROPOUT) ** -0.5 * _USUAL_DROPOUT**0.5
    priors = np.outer(np.where(steps, -_ANY_DROPOUT * np.diff(tails), 1), _BIAS_PRIOR).ravel()
    biases, dropouts = np.tile(_BIASES, len(steps)), np.repeat(steps, len(_BIASES))
    is_seen = np.array(observed.seen_by_depth)[np.minimum(_COUNTS, len(observed.seen_by_depth) - 1)]

    def shares_at(log_usable: Doubles) -> Doubles:
        coverage = np.exp(log_usable) * observed.coverage * observed.depths_share
        shares = depth_shares(coverage, biases, dropouts) * is_seen
        shares[:, 0] = np.maximum(1 - shares.sum(axis=1), 0)
        return shares

    # The usable share is the largest that expects no more traced reads than there are.
    log_usable, step = np.zeros(len(biases)), -math.log(_LEAST_USABLE) / 2
    traced = (counts @ _COUNTS + _SPARE_READS) / counts.sum()
    for _ in range(_HALVINGS):
        log_usable += np.where(shares_at(log_usable) @ _COUNTS > traced, -step, step)
        log_usable, step = np.minimum(log_usable, 0), step / 2
    fits = np.log(shares_at(log_usable) + _MISFIT) @ counts
    fits -= 2 * np.log1p((log_usable / _USABLE_SPREAD) ** 2)
    weights = priors * np.exp(fits - fits.max())
    return biases, dropouts, np.exp(log_usable), weights / weights.sum()


def _after_bottleneck(conditions: RunConditions, shared: float) -> RunConditions:
    """Lay the dropout to too few molecules, since two reads have this share of errors in common."""
    bias = math.sqrt(max(conditions.bias**2 - _BIAS_OF_COPYING, _LEAST_BIAS**2))
    molecules = edge(lambda m: depth_shares(m, bias)[0] <= conditions.dropout, DEEPEST, 1e-3, 1.01)
    if not molecules:
        return conditions
    shares = depth_shares(molecules, bias)[1:]
    same_molecule = float(shares @ (1 / _COUNTS[1:]) / shares.sum())  # of two reads of an oligo
    shared = min(shared / same_molecule, 1.0)
    return conditions._replace(bias=bias, dropout=0.0, molecules=molecules, shared=shared)


def most_growth(observed: Observed) -> float:
    coverage = max(observed.coverage, 1e-9)
    if observed.channel.rate > _HARSH:
        return max(_MOST_HARSH_COVERAGE / coverage, _AFTER_A_SURPRISE)
    return max(_MOST_COVERAGE / coverage, _MOST_GROWTH)
