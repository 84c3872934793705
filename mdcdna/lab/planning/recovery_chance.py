"""The chance that a pool is recovered from a given number of reads.

Reads fall on oligos by chance. A curve fitted to the real decoder says how often an oligo with
so many reads fails, and a block is recovered if it has parity for all of its failures.
"""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.formats.mdc.geometry import MAX_BLOCK, Geometry
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.lab.planning.technologies import Rates
from mdcdna.numeric.bases import Doubles

CURVES_PATH = Path(__file__).with_name("decoder_curves.json")
MAX_ERROR_RATE = 0.20
MAX_COVERAGE = 1000.0

_LOG_FACTORIALS = np.concatenate([[0], np.cumsum(np.log(np.arange(1, MAX_BLOCK + 1)))])
_DEVIATIONS = np.linspace(-6, 6, 121)
_NORMAL = np.exp(-(_DEVIATIONS**2) / 2) / np.exp(-(_DEVIATIONS**2) / 2).sum()


class Conditions(NamedTuple):
    rates: Rates
    bias: float = 0.0  # the sigma of a log-normal abundance
    dropout: float = 0.0

    @property
    def error_rate(self) -> float:
        return sum(self.rates)


def family_of(spec: CodeSpec) -> str:
    """The mdc profiles share their markers, so one curve serves all three."""
    return spec.profile.split("-")[0]


def curve_terms(spec: CodeSpec, rates: Rates) -> Doubles:
    """What a cluster's log-odds of failure is linear in. A longer code has a steeper threshold."""
    rate = max(sum(rates), 1e-6)
    noise, checks = math.log(rate / 0.1), math.log(4 * (spec.n - spec.k) / spec.n)
    steepness = math.sqrt(spec.n / 128)
    plain = np.array([1, noise, checks, rates[1] / rate, rates[2] / rate])
    return np.concatenate([plain, steepness * plain[:3]])


@cache
def fitted_curves() -> dict[str, Any]:
    """Written by `mdcdna study calibrate-plan`."""
    return json.loads(CURVES_PATH.read_text())


class Forecast:
    """For one row of the format under one set of conditions."""

    def __init__(self, spec: CodeSpec, conditions: Conditions) -> None:
        curves = fitted_curves()
        sizes = np.array(curves["reads"])
        log_odds = np.array(curves[family_of(spec)]) @ curve_terms(spec, conditions.rates)
        reads = np.arange(1, sizes[-1] + 1)
        log_odds = np.interp(np.log(reads), np.log(sizes), np.minimum.accumulate(log_odds))
        failure = np.exp(-np.logaddexp(0, -log_odds))
        # Parity oligos spent on an oligo with 0, 1, 2... reads. The last is for that many or more.
        self._costs = np.concatenate([[1], curves["cost_of_failure"] * failure])
        abundance = np.exp(conditions.bias * _DEVIATIONS - conditions.bias**2 / 2)
        self._abundance = abundance / (1 - conditions.dropout)
        self._dropout = conditions.dropout

    def loss(self, coverage: float) -> float:
        """Parity oligos spent per oligo of the pool."""
        means, reads = coverage * self._abundance[:, None], np.arange(len(self._costs) - 1)
        shares = _NORMAL @ np.exp(reads * np.log(means) - means - _LOG_FACTORIALS[reads])
        spent = shares @ self._costs[:-1] + max(0, 1 - shares.sum()) * self._costs[-1]
        return float(self._dropout + (1 - self._dropout) * spent)

    def chance(self, geometry: Geometry, coverage: float) -> float:
        loss = self.loss(coverage)
        if loss >= 1:
            return 0.0
        size, lost = geometry.block_size, np.arange(geometry.block_parity + 1)
        ways = _LOG_FACTORIALS[size] - _LOG_FACTORIALS[lost] - _LOG_FACTORIALS[size - lost]
        exactly = ways + lost * math.log(max(loss, 1e-300)) + (size - lost) * math.log1p(-loss)
        return min(1.0, float(np.exp(exactly).sum())) ** geometry.blocks

    def coverage_for(self, geometry: Geometry, chance: float) -> float | None:
        """The least mean reads per oligo that give this chance, if any do."""
        low, high = 0.01, MAX_COVERAGE
        if self.chance(geometry, high) < chance:
            return None
        while high > 1.002 * low:
            middle = math.sqrt(low * high)
            low, high = (low, middle) if self.chance(geometry, middle) >= chance else (middle, high)
        return high
