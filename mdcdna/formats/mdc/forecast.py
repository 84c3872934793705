"""The chance that a pool of format 1 is recovered from a given number of reads.

Reads fall on oligos by chance. A curve fitted to the real decoder says how often an oligo with
so many reads fails, and a block is recovered if it has parity for all of its failures.

The decoder saves many single reads by guessing their headers. It cannot when too many oligos are
missing, so a large pool needs more reads per oligo than a small one.
"""

import json
import math
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.forecast import DEEPEST, RunConditions, shares_of
from mdcdna.formats.mdc.geometry import MAX_BLOCK, Geometry
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.formats.mdc.thresholds import FORECAST, HEADERS, PASSES, REFIT
from mdcdna.numeric.sequences import Doubles
from mdcdna.reads.cluster.recruit import MOST_OLIGOS
from mdcdna.reads.pieces.survival import Ageing, missing_bases

CURVES_PATH = Path(__file__).with_name("decoder_curves.json")

_GRID_FACTOR = 1.5  # between the coverages at which recovery from pieces is forecast
_TYPICAL_RATE, _TYPICAL_SYMBOLS = 0.1, 128  # where the curves' terms are 0 and 1
_LONG_RUN_CHANCE = 3 / 4**5  # that five equal bases start at a position, which costs a seed
_LOG_FACTORIALS = np.concatenate([[0], np.cumsum(np.log(np.arange(1, MAX_BLOCK + 1)))])


class MdcPool(NamedTuple):
    spec: CodeSpec
    geometry: Geometry

    @classmethod
    def typical(cls, spec: CodeSpec) -> "MdcPool":
        """Return a stand-in for a pool of this code whose size is not known."""
        return cls(spec, Geometry(FORECAST.typical_data, FORECAST.typical_parity, 1, 0))


def family_of(spec: CodeSpec) -> str:
    """Name the curve of this code. The mdc profiles share their markers, and so one curve."""
    return spec.profile.split("-")[0]


def _checks_left(spec: CodeSpec, unread: int) -> float:
    return spec.n - spec.k - unread * spec.n / spec.body


def curve_terms(spec: CodeSpec, channel: EditChannel, unread: int = 0) -> Doubles:
    """Return the regressors of a cluster's log odds of failure.

    They are the error rate, the share of checks and the mix of errors. The first three come again,
    scaled by the code's length, since a longer code has a steeper threshold.
    """
    rate = max(channel.rate, 1e-6)
    noise, checks = (
        math.log(rate / _TYPICAL_RATE),
        math.log(4 * _checks_left(spec, unread) / spec.n),
    )
    steepness = math.sqrt(spec.n / _TYPICAL_SYMBOLS)
    plain = np.array([1, noise, checks, channel.p_del / rate, channel.p_ins / rate])
    return np.concatenate([plain, steepness * plain[:3]])


@cache
def fitted_curves() -> dict[str, Any]:
    """Load the curves that `mdcdna study calibrate-plan` wrote."""
    return json.loads(CURVES_PATH.read_text())


@lru_cache(maxsize=256)
def _costs(spec: CodeSpec, channel: EditChannel, unread: int, guesses: bool) -> Doubles:
    """Return the parity spent on an oligo with 0 to DEEPEST reads, with headers guessed or not."""
    if _checks_left(spec, unread) < FORECAST.fewest_checks:
        return np.ones(DEEPEST + 1)
    curves = fitted_curves() if guesses else fitted_curves()["unguessed"]
    log_odds = np.array(curves[family_of(spec)]) @ curve_terms(spec, channel, unread)
    reads, sizes = np.arange(1, DEEPEST + 1), fitted_curves()["reads"]
    log_odds = np.interp(np.log(reads), np.log(sizes), np.minimum.accumulate(log_odds))
    costs = np.append(1, curves["cost_of_failure"] * np.exp(-np.logaddexp(0, -log_odds)))
    return costs if guesses else np.maximum(costs, _costs(spec, channel, unread, True))


def decoded_by_depth(spec: CodeSpec, conditions: RunConditions) -> Doubles:
    """Return the chance that an oligo with 0 to DEEPEST reads is decoded."""
    channel, _ = conditions.per_molecule(1.0)
    return np.maximum(1 - _costs(spec, channel, sum(conditions.unread), True), 0)


def loss(spec: CodeSpec, conditions: RunConditions, coverage: float, oligos: int = 1) -> float:
    """Return the parity oligos spent per oligo, in a pool of this many."""
    (channel, depth), unread = conditions.per_molecule(coverage), sum(conditions.unread)
    depth *= np.interp(
        conditions.channel.rate, FORECAST.clustering_rates, FORECAST.clustered_shares
    )
    shares = shares_of(depth, conditions.bias, conditions.dropout)
    guessed, unguessed = (_costs(spec, channel, unread, guesses) for guesses in (True, False))
    missing = float(shares @ unguessed)
    if channel.rate > PASSES.noisy_rate:
        missing += shares[1] * (1 - unguessed[1])
    helped = _share_guessed(spec, oligos, oligos * missing)
    whole = float(shares @ (helped * guessed + (1 - helped) * unguessed))
    return max(whole, _loss_to_gaps(spec, conditions, coverage)) if conditions.ageing else whole


def _loss_to_gaps(spec: CodeSpec, conditions: RunConditions, coverage: float) -> float:
    """Return the share of the oligos that cannot be rebuilt from their pieces.

    That forecast draws thousands of oligos, so it is made on a grid and interpolated.
    """
    assert conditions.ageing
    present = 1 - conditions.dropout
    below, fraction = divmod(math.log(coverage / present, _GRID_FACTOR), 1)
    low, high = (
        share_rebuilt(
            spec, conditions.channel, conditions.ageing, _GRID_FACTOR**step, conditions.bias
        )
        for step in (below, below + 1)
    )
    return 1 - present * (low + fraction * (high - low))


def _share_guessed(spec: CodeSpec, oligos: int, missing: float) -> float:
    """Return the share of the oligos missing after the first pass whose headers are tried.

    The decoder lists as many seeds of each as fit in its limit. In a pool too large to give
    unassigned reads to decoded oligos, those reads fill the second pass, and no guess is counted
    on.
    """
    if oligos - missing > REFIT.most_recruiters * MOST_OLIGOS:
        return 0.0
    seed_refused = 1 - math.exp(-_LONG_RUN_CHANCE * spec.body)
    return 1 - seed_refused ** (HEADERS.most_listed // max(missing, 1))


def chance(pool: MdcPool, conditions: RunConditions, coverage: float) -> float:
    """Return the chance that every block is recovered, at `coverage` reads per oligo."""
    geometry = pool.geometry
    share = loss(pool.spec, conditions, coverage, geometry.coded)
    if share >= 1:
        return 0.0
    size = min(geometry.block_size, MAX_BLOCK)  # counts that were guessed may make a larger one
    lost = np.arange(geometry.block_parity * size // geometry.block_size + 1)
    ways = _LOG_FACTORIALS[size] - _LOG_FACTORIALS[lost] - _LOG_FACTORIALS[size - lost]
    exactly = ways + lost * math.log(max(share, 1e-300)) + (size - lost) * math.log1p(-share)
    return min(1.0, float(np.exp(exactly).sum())) ** geometry.blocks


@lru_cache(maxsize=1024)
def share_rebuilt(
    spec: CodeSpec, channel: EditChannel, ageing: Ageing, reads: float, bias: float
) -> float:
    """Return the share of the oligos that can be rebuilt from `reads` pieces per oligo."""
    overlap = round(FORECAST.overlap_bases + FORECAST.overlap_per_error_rate * channel.rate)
    outside_contig, outside_pieces = missing_bases(ageing, reads, bias, overlap)
    checks = (
        spec.n - spec.k - FORECAST.spare_checks - FORECAST.checks_per_error * channel.rate * spec.n
    )
    filled = max(checks, 0) * spec.body / spec.n
    return float(
        ((outside_contig <= filled) | (outside_pieces <= FORECAST.joined_gap_share * filled)).mean()
    )
