"""The chance that a pool of format 2 is recovered, from the information that reads hold.

The constants are fitted to the least coverage of simulated runs, from 0.4 to 1.85 bit/nt and from
0.3% to 27% errors. `mdcdna study validate-plan` measures how well they hold.
"""

import math
from functools import lru_cache, partial
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.descriptor.tape import TAPE
from mdcdna.formats.coupled.geometry import BODIES, CoupledGeometry
from mdcdna.formats.forecast import DEEPEST, RunConditions, coverage_for, depth_shares, shares_of
from mdcdna.numeric.sequences import Doubles
from mdcdna.reads.pieces.survival import Ageing, depths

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
# Bases that every read may lack, as in docs/decoding.md: of the header, and by the bits of data per
# base, at the 3′ end.
_UNREAD_IN_FRONT, _UNREAD_AT_THE_END = 4, ((0.7, 4), (1.3, 2), (2.0, 1))
# For pieces, checked against where decoding stops: see docs/ageing.md.
_LAG = 4  # columns by which the wave is late in finding a piece after a gap
_BASES_PER_ERROR = 150  # more, at an error rate of 1


class CoupledPool(NamedTuple):
    geometry: CoupledGeometry
    descriptors: int | None = None  # the count of those oligos, if their message is not known yet


def information_by_depth(channel: EditChannel) -> Doubles:
    """Bits per base that 0 to DEEPEST reads hold of their oligo."""
    sub, dele, ins = (max(rate, 1e-6) for rate in (channel.p_sub, channel.p_del, channel.p_ins))
    lost = sub * math.log2(3 * math.e / sub)
    lost += sum(rate * math.log2(_INDEL_SPREAD / rate) for rate in (dele, ins))
    left = min(_LEFT_BY_A_READ + _LEFT_PER_ERROR * channel.rate, 0.9)
    return np.append(0, 2 - min(lost / (1 + lost / 26), 1.9) * left ** np.arange(DEEPEST))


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


def chance(pool: CoupledPool, conditions: RunConditions, coverage: float) -> float:
    """That every block decodes, from `coverage` reads per oligo."""
    (geometry, descriptors), bias, dropout = pool, conditions.bias, conditions.dropout
    spare = next(bases for rate, bases in _UNREAD_AT_THE_END if geometry.rate <= rate)
    if conditions.unread[0] > _UNREAD_IN_FRONT or conditions.unread[1] > spare:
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
        coverage *= max(1 - _UNROUTED_PER_ERROR * channel.rate, 0.1)
    shares, bits = shares_of(coverage, bias, dropout), information_by_depth(channel)
    mean, reads = float(shares @ bits), np.arange(DEEPEST + 1)
    variance = shares @ (bits - mean) ** 2
    if geometry.blocks == 1:  # its count of reads is given, which leaves less to chance
        excess = reads - shares @ reads
        given = geometry.rows / (geometry.rows + (descriptors or 0))
        variance -= given * (shares @ (bits * excess)) ** 2 / (shares @ excess**2 + 1e-12)
    deviation = math.hypot(_LUCK, _LUCK_OF_A_READ / math.sqrt(coverage * geometry.rows + 1))
    luck = shares_of((1 + deviation) * coverage, bias, dropout) @ bits - mean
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


def worst_stretch(geometry: CoupledGeometry, by_column: Doubles) -> float:
    """The least mean over the columns that one symbol's checks span. The wave is no stronger."""
    width = min(math.ceil(geometry.degree * geometry.columns / geometry.stages), len(by_column))
    return float(np.convolve(by_column, np.ones(width) / width, "valid").min())


def _depths_of_pieces(
    geometry: CoupledGeometry, channel: EditChannel, ageing: Ageing, reads: float
) -> Doubles:
    """By coded column, from `reads` per oligo."""
    telling = math.log(2 * geometry.rows * geometry.body, 4) + 1
    overlap = round(telling + _LAG + _BASES_PER_ERROR * channel.rate)
    return depths(ageing, reads, overlap)[geometry.header :]


def information_from_pieces(
    geometry: CoupledGeometry, conditions: RunConditions, reads: float
) -> Doubles:
    """Bits per base, by coded column."""
    assert conditions.ageing
    by_column = _depths_of_pieces(geometry, conditions.channel, conditions.ageing, reads)
    return depth_shares(by_column, conditions.bias) @ information_by_depth(conditions.channel)


@lru_cache(maxsize=256)
def coverage_needed(geometry: CoupledGeometry, channel: EditChannel, aim: float = 0.95) -> float:
    """The reads per oligo that recover an even pool with the chance `aim`, or infinity."""
    return coverage_for(partial(chance, CoupledPool(geometry)), RunConditions(channel), aim)
