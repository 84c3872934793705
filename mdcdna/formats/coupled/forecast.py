"""How many reads a pool of format 2 needs, from the information that reads hold."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.geometry import CoupledGeometry

Doubles = NDArray[np.float64]

DEEPEST = 40  # reads of one oligo beyond which more tell nothing
_MOST_COVERAGE = 1000.0
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(DEEPEST)])


def information_by_depth(channel: EditChannel) -> Doubles:
    """Bits per base that 0 to DEEPEST reads hold of their oligo."""
    sub, dele, ins = (max(rate, 1e-6) for rate in (channel.p_sub, channel.p_del, channel.p_ins))
    alone = (
        sub * math.log2(3 * math.e / sub) + dele * math.log2(6 / dele) + ins * math.log2(2 / ins)
    )
    repeated = min(0.03 + 2.6 * channel.rate, 0.9)
    lost = min(alone, 1.9) * repeated ** np.arange(DEEPEST)
    return np.append(0, 2 - lost)


def depth_shares(coverage: float, bias: float = 0.0, dropout: float = 0.0) -> Doubles:
    """The shares of the oligos that have 0 to DEEPEST or more reads."""
    means = np.maximum(coverage / (1 - dropout) * np.exp(bias * _NODES - bias**2 / 2), 1e-12)
    logs = np.log(means)[:, None] * np.arange(DEEPEST) - means[:, None] - _LOG_FACTORIALS
    shares = (1 - dropout) * _NODE_WEIGHTS @ np.exp(logs) / _NODE_WEIGHTS.sum()
    shares[0] += dropout
    return np.append(shares, max(1 - shares.sum(), 0))


def information_needed(geometry: CoupledGeometry, channel: EditChannel) -> float:
    """Bits per base at which the wave gets through half of the time."""
    return 2 - (2 - geometry.rate) * 0.9


def recovery_chance(
    geometry: CoupledGeometry,
    channel: EditChannel,
    coverage: float,
    bias: float = 0.0,
    dropout: float = 0.0,
) -> float:
    """The chance that every block decodes, from `coverage` reads per oligo."""
    shares, bits = depth_shares(coverage, bias, dropout), information_by_depth(channel)
    mean = float(shares @ bits)
    spread = math.sqrt(shares @ (bits - mean) ** 2 * geometry.blocks / geometry.rows) + 1e-3
    return NormalDist(information_needed(geometry, channel), spread).cdf(mean) ** geometry.blocks


def coverage_needed(
    geometry: CoupledGeometry,
    channel: EditChannel,
    bias: float = 0.0,
    dropout: float = 0.0,
    chance: float = 0.95,
) -> float:
    """The reads per oligo that recover the pool with this chance, or infinity if none do."""
    low, high = 0.01, _MOST_COVERAGE
    if recovery_chance(geometry, channel, high, bias, dropout) < chance:
        return math.inf
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        if recovery_chance(geometry, channel, middle, bias, dropout) < chance:
            low = middle
        else:
            high = middle
    return high
