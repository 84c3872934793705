"""The chance that a pool of format 1 is recovered from a given number of reads.

Reads fall on oligos by chance. A curve fitted to the real decoder says how often an oligo with
so many reads fails, and a block is recovered if it has parity for all of its failures.

The decoder saves many single reads by guessing their headers. It cannot when too many oligos are
missing, so a large pool needs more reads per oligo than a small one.
"""

import json
import math
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.geometry import MAX_BLOCK, Geometry
from mdcdna.formats.mdc.passes import first_pass, missing_headers, unassigned
from mdcdna.formats.mdc.pieces.forecast import share_assembled
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.technologies import Rates
from mdcdna.numeric.bases import Doubles

CURVES_PATH = Path(__file__).with_name("decoder_curves.json")

_GRID_FACTOR = 1.5  # between the coverages at which assembly from pieces is forecast
_TYPICAL_RATE, _TYPICAL_SYMBOLS = 0.1, 128  # where the curves' terms are 0 and 1
_LONG_RUN_CHANCE = 3 / 4**5  # that five equal bases start at a position, which costs a seed
_LOG_FACTORIALS = np.concatenate([[0], np.cumsum(np.log(np.arange(1, MAX_BLOCK + 1)))])
_DEVIATIONS = np.linspace(-6, 6, 121)
_NORMAL = np.exp(-(_DEVIATIONS**2) / 2) / np.exp(-(_DEVIATIONS**2) / 2).sum()


def family_of(spec: CodeSpec) -> str:
    """The mdc profiles share their markers, so one curve serves all three."""
    return spec.profile.split("-")[0]


def curve_terms(spec: CodeSpec, rates: Rates) -> Doubles:
    """The regressors of a cluster's log-odds of failure.

    They are the error rate, the share of checks and the mix of errors. The first three come again,
    scaled by the code's length, since a longer code has a steeper threshold.
    """
    rate = max(sum(rates), 1e-6)
    noise, checks = math.log(rate / _TYPICAL_RATE), math.log(4 * (spec.n - spec.k) / spec.n)
    steepness = math.sqrt(spec.n / _TYPICAL_SYMBOLS)
    plain = np.array([1, noise, checks, rates[1] / rate, rates[2] / rate])
    return np.concatenate([plain, steepness * plain[:3]])


@cache
def fitted_curves() -> dict[str, Any]:
    """Written by `mdcdna study calibrate-plan`."""
    return json.loads(CURVES_PATH.read_text())


def _costs(curves: dict[str, Any], spec: CodeSpec, rates: Rates) -> Doubles:
    """Parity oligos spent on an oligo with 0, 1, 2... reads. The last is for that many or more."""
    sizes = np.array(fitted_curves()["reads"])
    log_odds = np.array(curves[family_of(spec)]) @ curve_terms(spec, rates)
    reads = np.arange(1, sizes[-1] + 1)
    log_odds = np.interp(np.log(reads), np.log(sizes), np.minimum.accumulate(log_odds))
    return np.concatenate([[1], curves["cost_of_failure"] * np.exp(-np.logaddexp(0, -log_odds))])


class Forecast:
    """For one code of format 1 under one set of conditions."""

    def __init__(self, spec: CodeSpec, conditions: Conditions) -> None:
        self._guessed = _costs(fitted_curves(), spec, conditions.read_rates)
        unguessed = _costs(fitted_curves()["unguessed"], spec, conditions.read_rates)
        self._unguessed = np.maximum(unguessed, self._guessed)
        self._first_pass = self._unguessed.copy()
        if conditions.error_rate > first_pass.LONE_READ_RATE:
            self._first_pass[1] = 1
        self._seed_refused = 1 - math.exp(-_LONG_RUN_CHANCE * spec.body)
        abundance = np.exp(conditions.bias * _DEVIATIONS - conditions.bias**2 / 2)
        self._abundance = abundance / (1 - conditions.dropout)
        self._conditions, self._spec = conditions, spec
        self._grid: dict[int, float] = {}

    def loss(self, coverage: float, oligos: int = 1) -> float:
        """Parity oligos spent per oligo, in a pool of this many."""
        whole = self._loss_if_whole(self._conditions.whole_depth(coverage), oligos)
        return (
            max(whole, self._loss_to_gaps(coverage)) if self._conditions.storage.breaks else whole
        )

    def _loss_if_whole(self, depth: float, oligos: int) -> float:
        means, reads = depth * self._abundance[:, None], np.arange(len(self._guessed) - 1)
        shares = _NORMAL @ np.exp(reads * np.log(means) - means - _LOG_FACTORIALS[reads])
        shares = (1 - self._conditions.dropout) * np.append(shares, max(0, 1 - shares.sum()))
        shares[0] += self._conditions.dropout
        helped = self._share_guessed(oligos, oligos * float(shares @ self._first_pass))
        return float(shares @ (helped * self._guessed + (1 - helped) * self._unguessed))

    def _loss_to_gaps(self, coverage: float) -> float:
        """The share of oligos that cannot be assembled from their pieces.

        That forecast draws thousands of oligos, so it is made on a grid and interpolated.
        """
        present = 1 - self._conditions.dropout
        reads = coverage * self._conditions.untruncated / present
        below, fraction = divmod(math.log(reads, _GRID_FACTOR), 1)
        low, high = self._assembled(int(below)), self._assembled(int(below) + 1)
        return 1 - present * (low + fraction * (high - low))

    def _assembled(self, step: int) -> float:
        if step not in self._grid:
            conditions, spec = self._conditions, self._spec
            channel, ageing = EditChannel(*conditions.read_rates), conditions.ageing(spec.body)
            reads = _GRID_FACTOR**step
            self._grid[step] = share_assembled(spec, channel, ageing, reads, conditions.bias)
        return self._grid[step]

    def _share_guessed(self, oligos: int, missing: float) -> float:
        """The share of the oligos missing after the first pass whose headers the decoder tries.

        It lists as many seeds of each as fit in its limit. Where it does not recruit, reads of
        oligos that it already has crowd the second pass, and no guess is counted on.
        """
        if oligos - missing > unassigned.MOST_RECRUITING:
            return 0.0
        return 1 - self._seed_refused ** (missing_headers.MOST_HEADERS // max(missing, 1))

    def chance(self, geometry: Geometry, coverage: float) -> float:
        loss = self.loss(coverage, geometry.coded)
        if loss >= 1:
            return 0.0
        size, lost = geometry.block_size, np.arange(geometry.block_parity + 1)
        ways = _LOG_FACTORIALS[size] - _LOG_FACTORIALS[lost] - _LOG_FACTORIALS[size - lost]
        exactly = ways + lost * math.log(max(loss, 1e-300)) + (size - lost) * math.log1p(-loss)
        return min(1.0, float(np.exp(exactly).sum())) ** geometry.blocks
