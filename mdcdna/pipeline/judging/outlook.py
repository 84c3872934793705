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
from mdcdna.pipeline.thresholds import ADVICE, OUTLOOK

_HALVINGS = 10  # of the search for the usable share
_BIASES, _BIAS_PRIOR = np.array(OUTLOOK.biases), np.array(OUTLOOK.bias_percents) / 100
_COUNTS = np.arange(DEEPEST + 1)


class Possibility(NamedTuple):
    conditions: RunConditions
    coverage: float  # reads per oligo that count
    weight: float


class Outlook(NamedTuple):
    """A pool's forecast, and the conditions that its run may have had. Their weights sum to 1."""

    chance_of: Chance
    possibilities: list[Possibility]

    def chance(self, growth: float) -> float:
        """Return the chance of a recovery from `growth` times the run's reads."""
        return sum(
            weight * self.chance_of(conditions, growth * coverage)
            for conditions, coverage, weight in self.possibilities
        )

    def growth_for(self, aim: float, least: float, most: float) -> float | None:
        """Return the least growth within the bounds that reaches the chance `aim`, or None."""
        return edge(lambda growth: self.chance(growth) >= aim, most, least, precision=1.01)

    def changed(self, change: Callable[[RunConditions], RunConditions]) -> "Outlook":
        listed = [each._replace(conditions=change(each.conditions)) for each in self.possibilities]
        return Outlook(self.chance_of, listed)

    def with_coverage(self, coverage: float) -> "Outlook":
        return Outlook(self.chance_of, [e._replace(coverage=coverage) for e in self.possibilities])

    def given_failure(self) -> "Outlook":
        """Shift the weights towards the conditions under which these reads do not suffice."""
        listed = self.possibilities
        weights = [
            w * (1 + OUTLOOK.unforeseen_failure - self.chance_of(given, reads))
            for given, reads, w in listed
        ]
        pairs = zip(listed, weights, strict=True)
        return Outlook(self.chance_of, [e._replace(weight=w / sum(weights)) for e, w in pairs])

    @property
    def typical(self) -> RunConditions:
        """Return the median conditions, ordered by how many oligos are gone."""
        listed = sorted(self.possibilities, key=lambda each: share_gone(each.conditions))
        return listed[np.searchsorted(np.cumsum([e.weight for e in listed]), 0.5)].conditions


def share_gone(conditions: RunConditions) -> float:
    """Return the share of the oligos that no number of reads would find."""
    molecules = conditions.molecules
    return float(depth_shares(molecules, conditions.bias)[0]) if molecules else conditions.dropout


def outlook_of(observed: Observed, draws: int) -> Outlook:
    """Draw at most `draws` possibilities from the posterior that the whole reads give."""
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
    """Return a grid of biases and dropouts, and each point's usable share and posterior.

    The usable share is that of the reads which count towards an oligo, unlike chimeras.
    """
    counts = np.bincount(np.minimum(np.arange(len(observed.depths)), DEEPEST), observed.depths)
    counts = np.pad(counts, (0, DEEPEST + 1 - len(counts)))
    if not counts[1:].any():
        return _BIASES, np.zeros(len(_BIASES)), np.ones(len(_BIASES)), _BIAS_PRIOR
    seen = counts[1:].sum() / counts.sum()
    if observed.traced < OUTLOOK.well_traced_share:
        seen = min(seen / max(observed.traced, 1e-9), 1.0)
    steps = np.unique((1 - seen) * np.array(OUTLOOK.dropout_steps))
    if counts @ _COUNTS < OUTLOOK.well_read_depth * counts[1:].sum():
        steps = steps[steps <= OUTLOOK.most_unproven_dropout]
    tails = (np.append(0, steps) + OUTLOOK.dropout_scale) ** -0.5 * OUTLOOK.dropout_scale**0.5
    dropout_priors = np.where(steps, -OUTLOOK.dropout_prior * np.diff(tails), 1)
    priors = np.outer(dropout_priors, _BIAS_PRIOR).ravel()
    biases, dropouts = np.tile(_BIASES, len(steps)), np.repeat(steps, len(_BIASES))
    is_seen = np.array(observed.seen_by_depth)[np.minimum(_COUNTS, len(observed.seen_by_depth) - 1)]

    def shares_at(log_usable: Doubles) -> Doubles:
        coverage = np.exp(log_usable) * observed.coverage * observed.depths_share
        shares = depth_shares(coverage, biases, dropouts) * is_seen
        shares[:, 0] = np.maximum(1 - shares.sum(axis=1), 0)
        return shares

    # The usable share is the largest that expects no more traced reads than there are.
    log_usable, step = np.zeros(len(biases)), -math.log(OUTLOOK.least_usable_share) / 2
    traced = (counts @ _COUNTS + OUTLOOK.spare_reads) / counts.sum()
    for _ in range(_HALVINGS):
        log_usable += np.where(shares_at(log_usable) @ _COUNTS > traced, -step, step)
        log_usable, step = np.minimum(log_usable, 0), step / 2
    fits = np.log(shares_at(log_usable) + OUTLOOK.outlier_share) @ counts
    fits -= 2 * np.log1p((log_usable / OUTLOOK.usable_log_spread) ** 2)
    weights = priors * np.exp(fits - fits.max())
    return biases, dropouts, np.exp(log_usable), weights / weights.sum()


def _after_bottleneck(conditions: RunConditions, shared: float) -> RunConditions:
    """Explain the dropout by too few molecules, given the share of errors that two reads share."""
    bias = math.sqrt(max(conditions.bias**2 - OUTLOOK.copying_variance, OUTLOOK.least_bias**2))
    molecules = edge(lambda m: depth_shares(m, bias)[0] <= conditions.dropout, DEEPEST, 1e-3, 1.01)
    if not molecules:
        return conditions
    shares = depth_shares(molecules, bias)[1:]
    same_molecule = float(shares @ (1 / _COUNTS[1:]) / shares.sum())  # of two reads of an oligo
    shared = min(shared / same_molecule, 1.0)
    return conditions._replace(bias=bias, dropout=0.0, molecules=molecules, shared=shared)


def most_growth(observed: Observed) -> float:
    """Return the most that anyone is advised to sequence, in times the run's reads."""
    coverage = max(observed.coverage, 1e-9)
    if observed.channel.rate > ADVICE.harsh_rate:
        return max(ADVICE.most_harsh_coverage / coverage, ADVICE.growth_after_surprise)
    return max(ADVICE.most_coverage / coverage, ADVICE.most_growth)
