"""How many reads a pool of format 2 needs, from the information that reads hold.

The constants are fitted to the least coverage of simulated runs, from 0.4 to 1.85 bit/nt and from
0.3% to 27% errors. `mdcdna study validate-plan` measures how well they hold.
"""

import math
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.descriptor.tape import TAPE
from mdcdna.formats.coupled.geometry import BODIES, CoupledGeometry

Doubles = NDArray[np.float64]

DEEPEST = 40  # reads of one oligo beyond which more tell nothing
_MOST_COVERAGE = 1000.0
_INDEL_SPREAD = 4.5  # an indel costs log2 of this over its rate, in bits
_LEFT_BY_A_READ, _LEFT_PER_ERROR = 0.093, 2.9  # the share of the doubt that one more read leaves
# Bits that the wave needs beyond the code's rate. It loses to belief propagation, more with noise;
# to the worst of its stages; and to the substitutions that bring a short body's GC into range.
_GAP, _GAP_PER_BIT_LOST, _STAGE_DEVIATIONS, _GC_COST = 0.005, 0.026, 1.5, 0.03
_WIDE_STAGE = 3000  # symbols, beyond which a stage does no better
_UNROUTED_PER_ERROR = 0.8  # the share of the reads that miss their block, or are placed late
_LUCK = 0.017  # the deviation of the coverage needed, where the rows' depths are the same
_LUCK_OF_A_READ = 0.45  # likewise: a small pool has too few reads for their errors to even out
_WATERMARK_HELP = 0.75  # it keeps a descriptor's reads in step, so errors cost them less
_LOG_STEP = 0.01
# The chance of the message, by how many steps of the logarithm of its unknown share are gone.
_MESSAGE_CHANCES = np.array(
    [NormalDist(200, 45).cdf(-TAPE * math.expm1(-_LOG_STEP * step)) for step in range(160)]
)
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(24)
_LOG_FACTORIALS = np.array([math.lgamma(count + 1) for count in range(DEEPEST)])


def information_by_depth(channel: EditChannel) -> Doubles:
    """Bits per base that 0 to DEEPEST reads hold of their oligo."""
    sub, dele, ins = (max(rate, 1e-6) for rate in (channel.p_sub, channel.p_del, channel.p_ins))
    lost = sub * math.log2(3 * math.e / sub)
    lost += sum(rate * math.log2(_INDEL_SPREAD / rate) for rate in (dele, ins))
    left = min(_LEFT_BY_A_READ + _LEFT_PER_ERROR * channel.rate, 0.9)
    return np.append(0, 2 - min(lost / (1 + lost / 26), 1.9) * left ** np.arange(DEEPEST))


def depth_shares(coverage: float, bias: float = 0.0, dropout: float = 0.0) -> Doubles:
    """The shares of the oligos that have 0 to DEEPEST or more reads."""
    means = np.maximum(coverage / (1 - dropout) * np.exp(bias * _NODES - bias**2 / 2), 1e-12)
    logs = np.log(means)[:, None] * np.arange(DEEPEST) - means[:, None] - _LOG_FACTORIALS
    shares = (1 - dropout) * _NODE_WEIGHTS @ np.exp(logs) / _NODE_WEIGHTS.sum()
    shares[0] += dropout
    return np.append(shares, max(1 - shares.sum(), 0))


def information_needed(geometry: CoupledGeometry, channel: EditChannel) -> float:
    """Bits per base at which the wave gets through half of the time."""
    rate, symbols = _middle_stage(geometry)
    variance, lost = rate * (2 - rate), 2 - float(information_by_depth(channel)[1])
    gap = variance * (_GAP + _GAP_PER_BIT_LOST * lost)
    gap += _STAGE_DEVIATIONS * math.sqrt(variance / min(symbols, _WIDE_STAGE))
    gap += _GC_COST * rate * (BODIES[0] / geometry.body) ** 3
    return rate + min(gap, 0.8 * (2 - rate))


@lru_cache(maxsize=64)
def _middle_stage(geometry: CoupledGeometry) -> tuple[float, int]:
    """The bits of data per symbol, and the symbols, of a stage that has no extra checks."""
    symbols, checks = (int(np.diff(b)[geometry.stages - 1]) for b in geometry.shape(0).bounds())
    return 2 - 2 * checks / symbols, symbols


def recovery_chance(
    geometry: CoupledGeometry,
    channel: EditChannel,
    coverage: float,
    bias: float = 0.0,
    dropout: float = 0.0,
    descriptors: int | None = None,
) -> float:
    """The chance that every block decodes, from `coverage` reads per oligo.

    `descriptors` counts those oligos, where their message is not known yet.
    """
    described = 1.0
    if descriptors:
        shares = depth_shares(coverage, bias, dropout)
        described = _descriptor_chance(geometry.body, descriptors, channel, shares)
    if geometry.blocks > 1:
        coverage *= max(1 - _UNROUTED_PER_ERROR * channel.rate, 0.1)
    shares, bits = depth_shares(coverage, bias, dropout), information_by_depth(channel)
    mean, depths = float(shares @ bits), np.arange(DEEPEST + 1)
    variance = shares @ (bits - mean) ** 2
    if geometry.blocks == 1:  # its count of reads is given, which leaves less to chance
        excess = depths - shares @ depths
        given = geometry.rows / (geometry.rows + (descriptors or 0))
        variance -= given * (shares @ (bits * excess)) ** 2 / (shares @ excess**2 + 1e-12)
    deviation = math.hypot(_LUCK, _LUCK_OF_A_READ / math.sqrt(coverage * geometry.rows + 1))
    luck = depth_shares((1 + deviation) * coverage, bias, dropout) @ bits - mean
    spread = math.sqrt(max(float(variance), 0) * geometry.blocks / geometry.rows + luck**2) + 1e-4
    one_block = NormalDist(information_needed(geometry, channel), spread).cdf(mean)
    return described * one_block**geometry.blocks


def _descriptor_chance(body: int, copies: int, channel: EditChannel, shares: Doubles) -> float:
    """That the descriptors' reads hold their message. `shares` is of their depths."""
    heard = (information_by_depth(channel) / 2) ** _WATERMARK_HELP * body / TAPE
    # Each copy shows its share of what the others left unknown, so the logarithms add up.
    one = np.bincount(np.round(-np.log1p(-heard) / _LOG_STEP).astype(int), shares)
    sums = np.ones(1)
    for bit in f"{copies:b}":  # the sum over all copies, by doubling
        sums = np.convolve(sums, sums)
        sums = (np.convolve(sums, one) if bit == "1" else sums)[: len(_MESSAGE_CHANCES)]
    return float(1 - sums @ (1 - _MESSAGE_CHANCES[: len(sums)]))


def coverage_needed(
    geometry: CoupledGeometry,
    channel: EditChannel,
    bias: float = 0.0,
    dropout: float = 0.0,
    chance: float = 0.95,
    descriptors: int | None = None,
) -> float:
    """The reads per oligo that recover the pool with this chance, or infinity if none do."""
    low, high = 0.01, _MOST_COVERAGE
    if recovery_chance(geometry, channel, high, bias, dropout, descriptors) < chance:
        return math.inf
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        if recovery_chance(geometry, channel, middle, bias, dropout, descriptors) < chance:
            low = middle
        else:
            high = middle
    return high
