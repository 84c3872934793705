"""The chance that a pool of format 2 is recovered, from the information that reads hold."""

import math
from functools import lru_cache, partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.descriptor.tape import TAPE
from mdcdna.formats.coupled.geometry import BODIES, CoupledGeometry
from mdcdna.formats.coupled.thresholds import FORECAST
from mdcdna.formats.forecast import DEEPEST, RunConditions, coverage_for, depth_shares, shares_of
from mdcdna.numeric.sequences import Doubles
from mdcdna.reads.pieces.survival import Ageing, depths

_LOG_STEP = 0.01
_BITS_NEEDED = NormalDist(*FORECAST.message_bits)
# The chance of the message, by how many steps of the logarithm of its unknown share are gone.
_MESSAGE_CHANCES = np.array(
    [_BITS_NEEDED.cdf(-TAPE * math.expm1(-_LOG_STEP * step)) for step in range(160)]
)


class CoupledPool(NamedTuple):
    geometry: CoupledGeometry
    descriptors: int | None = None  # the count of those oligos, if their message is not known yet


def information_by_depth(channel: EditChannel) -> Doubles:
    """Return bits per base that 0 to DEEPEST reads hold of their oligo."""
    sub, dele, ins = (max(rate, 1e-6) for rate in (channel.p_sub, channel.p_del, channel.p_ins))
    lost = sub * math.log2(3 * math.e / sub)
    lost += sum(rate * math.log2(FORECAST.indel_spread / rate) for rate in (dele, ins))
    left = min(FORECAST.left_by_a_read + FORECAST.left_per_error * channel.rate, FORECAST.most_left)
    lost = min(lost / (1 + lost / FORECAST.loss_saturation), FORECAST.most_lost)
    return np.append(0, 2 - lost * left ** np.arange(DEEPEST))


def information_needed(geometry: CoupledGeometry, channel: EditChannel) -> float:
    """Return bits per base at which the wave gets through half of the time."""
    rate, symbols = _middle_section(geometry)
    variance, lost = rate * (2 - rate), 2 - float(information_by_depth(channel)[1])
    gap = variance * (FORECAST.gap + FORECAST.gap_per_bit_lost * lost)
    gap += FORECAST.section_deviations * math.sqrt(variance / min(symbols, FORECAST.wide_section))
    gap += FORECAST.gc_cost * rate * (BODIES[0] / geometry.body) ** 3
    return rate + min(gap, FORECAST.most_gap * (2 - rate))


@lru_cache(maxsize=64)
def _middle_section(geometry: CoupledGeometry) -> tuple[float, int]:
    """Return the bits of data per symbol, and the symbols, of a section with no extra checks."""
    counts = geometry.chain_counts(0)
    symbols, checks = (int(np.diff(starts)[counts.sections - 1]) for starts in counts.bounds())
    return 2 - 2 * checks / symbols, symbols


def chance(pool: CoupledPool, conditions: RunConditions, coverage: float) -> float:
    """Return the chance that every block decodes, from `coverage` reads per oligo."""
    (geometry, descriptors), bias, dropout = pool, conditions.bias, conditions.dropout
    spare = next(bases for rate, bases in FORECAST.unread_back if geometry.rate <= rate)
    if conditions.unread[0] > FORECAST.unread_front or conditions.unread[1] > spare:
        return 0.0
    if conditions.ageing:
        channel, descriptors = conditions.channel, None
        by_column = _depths_of_pieces(geometry, channel, conditions.ageing, coverage)
        coverage = max(worst_stretch(geometry, by_column), 1e-6)
    else:
        channel, coverage = conditions.per_molecule(max(conditions.reach * coverage, 1e-6))
    described = 1.0
    if descriptors:
        shares = shares_of(coverage, bias, dropout)
        described = _descriptor_chance(geometry.body, descriptors, channel, shares)
    if geometry.blocks > 1:
        coverage *= max(1 - FORECAST.unrouted_per_error * channel.rate, FORECAST.least_routed)
    shares, bits = shares_of(coverage, bias, dropout), information_by_depth(channel)
    mean, reads = float(shares @ bits), np.arange(DEEPEST + 1)
    variance = shares @ (bits - mean) ** 2
    if geometry.blocks == 1:  # its count of reads is given, which leaves less to chance
        excess = reads - shares @ reads
        given = geometry.rows / (geometry.rows + (descriptors or 0))
        variance -= given * (shares @ (bits * excess)) ** 2 / (shares @ excess**2 + 1e-12)
    of_few_reads = FORECAST.luck_of_a_read / math.sqrt(coverage * geometry.rows + 1)
    deviation = math.hypot(FORECAST.luck, of_few_reads)
    luck = shares_of((1 + deviation) * coverage, bias, dropout) @ bits - mean
    spread = math.sqrt(max(float(variance), 0) * geometry.blocks / geometry.rows + luck**2) + 1e-4
    one_block = NormalDist(information_needed(geometry, channel), spread).cdf(mean)
    return described * one_block**geometry.blocks


def _descriptor_chance(body: int, copies: int, channel: EditChannel, shares: Doubles) -> float:
    """Return the chance that the descriptors give their message. `shares` is of their depths."""
    shown = (information_by_depth(channel) / 2) ** FORECAST.watermark_power * body / TAPE
    # Each copy shows its share of what the others left unknown, so the logarithms add up.
    one = np.bincount(np.round(-np.log1p(-shown) / _LOG_STEP).astype(int), shares)
    sums = np.ones(1)
    for bit in f"{copies:b}":  # the sum over all copies, by doubling
        sums = np.convolve(sums, sums)
        sums = (np.convolve(sums, one) if bit == "1" else sums)[: len(_MESSAGE_CHANCES)]
    return float(1 - sums @ (1 - _MESSAGE_CHANCES[: len(sums)]))


def worst_stretch(geometry: CoupledGeometry, by_column: Doubles) -> float:
    """Return the least mean over the columns that a symbol's checks span, which limits the wave."""
    width = min(math.ceil(geometry.degree * geometry.columns / geometry.stages), len(by_column))
    return float(np.convolve(by_column, np.ones(width) / width, "valid").min())


def _depths_of_pieces(
    geometry: CoupledGeometry, channel: EditChannel, ageing: Ageing, reads: float
) -> Doubles:
    """Return the depth of usable pieces in each coded column, from `reads` per oligo."""
    unique = math.log(2 * geometry.rows * geometry.body, 4) + 1
    overlap = round(unique + FORECAST.piece_lag + FORECAST.piece_lag_per_error * channel.rate)
    return depths(ageing, reads, overlap)[geometry.header :]


def information_from_pieces(
    geometry: CoupledGeometry, conditions: RunConditions, reads: float
) -> Doubles:
    """Return the bits per base that the pieces hold, by coded column."""
    assert conditions.ageing
    by_column = _depths_of_pieces(geometry, conditions.channel, conditions.ageing, reads)
    return depth_shares(by_column, conditions.bias) @ information_by_depth(conditions.channel)


@lru_cache(maxsize=256)
def coverage_needed(geometry: CoupledGeometry, channel: EditChannel, aim: float = 0.95) -> float:
    """Return the reads per oligo that recover an even pool with the chance `aim`, or infinity."""
    return coverage_for(partial(chance, CoupledPool(geometry)), RunConditions(channel), aim)
