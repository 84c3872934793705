"""Estimates with 95% confidence intervals."""

from collections.abc import Sequence
from math import sqrt
from statistics import NormalDist, fmean, stdev
from typing import NamedTuple

_Z = NormalDist().inv_cdf(0.975)


class Estimate(NamedTuple):
    value: float
    low: float
    high: float


def proportion(share: float, samples: float) -> Estimate:
    """Return a share with Wilson's score interval."""
    pull = _Z**2 / samples
    centre = (share + pull / 2) / (1 + pull)
    reach = sqrt(pull * share * (1 - share) + pull**2 / 4) / (1 + pull)
    low, high = min(share, centre - reach), max(share, centre + reach)
    return Estimate(share, max(0.0, low) if share else 0.0, min(1.0, high))


def symbol_error_rate(wrong_symbols: Sequence[int], trials: int, symbols: int) -> Estimate:
    """Estimate the rate from the wrong symbols of each trial that had any, of `symbols` each.

    Errors come in bursts, so the sample counts as the number of independent symbols that would vary
    as much as these trials did. With no variance to go by, a trial counts as one symbol.
    """
    share = sum(wrong_symbols) / (trials * symbols)
    variance = sum(wrong**2 for wrong in wrong_symbols) / (trials * symbols**2) - share**2
    worth = share * (1 - share) / variance if variance > 1e-15 else 1
    return proportion(share, trials * min(worth, symbols))


def mean(samples: Sequence[float]) -> Estimate:
    """Return the mean of values that cannot be negative, with a normal interval."""
    centre, reach = fmean(samples), _Z * stdev(samples) / sqrt(len(samples))
    return Estimate(centre, max(0.0, centre - reach), centre + reach)
