"""Whether the wave gets through a pool that has decayed."""

import math

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.forecast import depth_shares, information_by_depth, recovery_chance
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.numeric.bases import Doubles
from mdcdna.reads.pieces.survival import Ageing, depths

# Checked against where decoding stops: see docs/ageing.md.
_LAG = 4  # columns by which the wave is late in finding a piece after a gap
_BASES_PER_ERROR = 150  # more, at an error rate of 1


def _coded_depths(
    geometry: CoupledGeometry, channel: EditChannel, ageing: Ageing, reads: float
) -> Doubles:
    telling = math.log(2 * geometry.rows * geometry.body, 4) + 1
    overlap = round(telling + _LAG + _BASES_PER_ERROR * channel.rate)
    return depths(ageing, reads, overlap)[geometry.header :]


def chance_from_pieces(
    geometry: CoupledGeometry,
    channel: EditChannel,
    ageing: Ageing,
    reads: float,
    bias: float,
    dropout: float = 0.0,
) -> float:
    """`reads` is per oligo. The wave is as strong as its worst stretch of columns."""
    width = min(math.ceil(geometry.degree * geometry.columns / geometry.stages), geometry.columns)
    by_column = _coded_depths(geometry, channel, ageing, reads)
    worst = float(np.convolve(by_column, np.ones(width) / width, "valid").min())
    return recovery_chance(geometry, channel, max(worst, 1e-6), bias, dropout)


def information_from_pieces(
    geometry: CoupledGeometry, channel: EditChannel, ageing: Ageing, reads: float, bias: float
) -> Doubles:
    """Bits per base, by coded column."""
    bits, by_column = information_by_depth(channel), _coded_depths(geometry, channel, ageing, reads)
    return np.array([depth_shares(max(depth, 1e-6), bias) @ bits for depth in by_column])
