"""What the forecasts of both formats share: a run's conditions, its depths, and one search.

Each format has a function `chance(pool, conditions, coverage)`. The plan, the choice of a sample,
the verdict and the watch all go by it.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.thresholds import FORECAST
from mdcdna.numeric.sequences import Doubles
from mdcdna.reads.pieces.survival import Ageing

DEEPEST = 40  # reads of one oligo beyond which more add nothing
LEAST_COVERAGE, MOST_COVERAGE = 0.01, 1000.0  # that are searched
PRECISION = 1.002  # the factor to within which a search finds its value

_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_NODE_WEIGHTS = _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(DEEPEST)])


class RunConditions(NamedTuple):
    """All that a forecast needs to know of a tube and its reads."""

    channel: EditChannel  # from the design to one read
    bias: float = 0.0  # the sigma of the oligos' log-normal abundance
    dropout: float = 0.0  # the share of the oligos that are not in the tube
    molecules: float | None = None  # per oligo, from which the library was made; None for plenty
    shared: float = 0.0  # the share of the errors that were in the molecule before it was read
    passes: float = 1.0  # times that one read holds its molecule, as in a rolling circle
    unread: tuple[int, int] = (0, 0)  # bases that the reads lack at the body's 5′ and 3′ end
    reach: float = 1.0  # the share of the reads that show the body's least read stretch
    ageing: Ageing | None = None  # where the molecules are in pieces

    def per_molecule(self, coverage: float) -> tuple[EditChannel, float]:
        """Return the errors left in a molecule after all its reads, and the molecules read.

        `coverage` and the molecules read are per oligo.
        """
        left = FORECAST.errors_left_by_a_copy**self.passes
        if self.molecules:
            reads = coverage / self.molecules
            is_read = -math.expm1(-reads)
            left = (math.exp(-reads * (1 - left)) - math.exp(-reads)) / is_read
            coverage = self.molecules * is_read
        scale = self.shared + (1 - self.shared) * min(left / FORECAST.errors_left_by_a_copy, 1)
        return self.channel.scaled(scale), coverage


Chance = Callable[[RunConditions, float], float]  # of recovering one pool, by its reads per oligo


def depth_shares(
    coverage: float | Doubles, bias: float | Doubles = 0.0, dropout: float | Doubles = 0.0
) -> Doubles:
    """Return the shares of the oligos with 0 to DEEPEST or more reads, along a new last axis."""
    coverage, bias, dropout = (np.asarray(each)[..., None] for each in (coverage, bias, dropout))
    means = np.maximum(coverage / (1 - dropout) * np.exp(bias * _NODES - bias**2 / 2), 1e-12)
    logs = np.log(means)[..., None] * np.arange(DEEPEST) - means[..., None] - _LOG_FACTORIALS
    shares = (1 - dropout) * (_NODE_WEIGHTS @ np.exp(np.maximum(logs, -60)))
    shares[..., :1] += dropout
    return np.append(shares, np.maximum(1 - shares.sum(axis=-1, keepdims=True), 0), axis=-1)


@lru_cache(maxsize=4096)
def shares_of(coverage: float, bias: float, dropout: float) -> Doubles:
    """Cache `depth_shares` for scalars, since a plan asks for the same ones for many pools."""
    return depth_shares(coverage, bias, dropout)


def edge(
    holds: Callable[[float], bool], easy: float, hard: float, precision: float = PRECISION
) -> float | None:
    """Bisect for the value nearest to `hard` that holds. Return None if not even `easy` does."""
    if not holds(easy):
        return None
    while max(easy, hard) > precision * min(easy, hard):
        middle = math.sqrt(easy * hard)
        easy, hard = (middle, hard) if holds(middle) else (easy, middle)
    return easy


def coverage_for(
    chance: Chance, conditions: RunConditions, aim: float = FORECAST.usual_aim
) -> float:
    """Return the reads per oligo that recover a pool with the chance `aim`, or else infinity."""
    least = edge(lambda reads: chance(conditions, reads) >= aim, MOST_COVERAGE, LEAST_COVERAGE)
    return least or math.inf


def coverage_to_sample(chance: Chance, channel: EditChannel, whole: float = 1.0) -> float:
    """Return the reads per oligo to sample from a deep run, if a share `whole` of them is whole."""
    needed = coverage_for(chance, RunConditions(channel, FORECAST.sample_bias)) / max(whole, 0.01)
    return FORECAST.sample_margin * min(needed, FORECAST.most_sample_coverage)
