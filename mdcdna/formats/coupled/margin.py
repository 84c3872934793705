"""What a block's reads hold against what its code needs, once the wave has finished or stalled."""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.addresses import LONGEST_ADDRESS
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.forecast import (
    DEEPEST,
    coverage_needed,
    depth_shares,
    information_by_depth,
    information_needed,
)
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.placement import Placement
from mdcdna.formats.coupled.whole_reads import WholeReads
from mdcdna.numeric.bases import UNKNOWN, Doubles, Integers

_SAMPLED_ROWS = 1000
_BIASES = np.array([0, 0.15, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1, 1.15, 1.3, 1.5, 1.75, 2, 2.5])
_DROPOUTS = np.array([0, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.7])
_BIAS_EVIDENCE, _DROPOUT_EVIDENCE = 1.5, 4.0  # nats that the depths must show for either
_SURE_ROW = 0.98
_FEW_READS = 3  # a larger cluster that is in doubt is foreign, and no further oligo
_AIMED_CHANCE = 0.7  # of decoding from the reads that are said to be needed
# Early in the wave, the share of a block's reads that look foreign rises steeply towards this rate.
_HOPELESS_ERRORS = 0.29
_LEAST_INCREASE = 1.05  # a run that failed needs more reads, whatever the forecast says
_LEAST_REACH = 0.02  # the share of the reads that must get to every stretch of columns


class BlockMargin(NamedTuple):
    information: Doubles  # bits per base, by coded column
    needed: float
    reads: float  # of the block's oligos, placed or not
    depths: Integers  # how many rows have 0, 1, 2... reads
    channel: EditChannel
    bias: float
    reads_needed: int | None


def measure_margin(
    geometry: CoupledGeometry,
    wave: Wave,
    heard: WholeReads,
    solved: bool,
    measured: EditChannel | None = None,
) -> BlockMargin:
    """`measured` is the channel of the pool's descriptors."""
    placement, channel = heard.placement, heard.channel
    numbers = np.flatnonzero(placement.chances > 0.5)
    depths = _count_depths(wave, placement, numbers)
    reads = placement.own_reads()
    if wave.decoded < LONGEST_ADDRESS:
        # Each read was given the header that it is most like, which hides some of its errors.
        channel = max(channel, measured or channel, key=lambda each: each.rate)
        unplaced = min(channel.rate / 2 + (channel.rate / _HOPELESS_ERRORS) ** 5.5, 0.6)
        reads = min(reads / (1 - unplaced), heard.count)
    bias, dropout = _fit_abundance(depths, len(numbers) / max(reads, 1))

    by_column = _depths_by_column(wave, heard, numbers)
    information = information_by_depth(channel)[np.minimum(by_column, DEEPEST)].mean(axis=0)
    information *= 1 - wave.replaced[wave.header :]
    coverage = coverage_needed(geometry, channel, bias, dropout, _AIMED_CHANCE)
    reach = _least_reach(geometry, by_column.mean(axis=0))
    needed = coverage * wave.rows / reach if reach > _LEAST_REACH else math.inf
    needed = min(needed, reads) if solved else max(needed, _LEAST_INCREASE * reads)
    return BlockMargin(
        information,
        information_needed(geometry, channel),
        reads,
        depths,
        channel,
        bias,
        math.ceil(needed) if needed < math.inf else None,
    )


def _count_depths(wave: Wave, placement: Placement, numbers: Integers) -> Integers:
    """How many rows have 0, 1, 2... of these reads.

    Until the wave has confirmed them, small clusters that claim one row may well be of two oligos.
    """
    oligos = placement.rows[numbers]
    if wave.decoded < LONGEST_ADDRESS:
        is_doubtful = np.bincount(placement.group_of, placement.chances > _SURE_ROW) == 0
        is_doubtful &= np.bincount(placement.group_of) <= _FEW_READS
        groups = placement.group_of[numbers]
        oligos = np.where(is_doubtful[groups], wave.rows + groups, oligos)
    depths = np.bincount(np.unique(oligos, return_counts=True)[1], minlength=1)
    depths[0] = max(wave.rows - depths.sum(), 0)
    return depths


def _depths_by_column(wave: Wave, heard: WholeReads, numbers: Integers) -> Integers:
    """(some rows, coded columns): how many of the row's reads show a base there."""
    reads, rows = heard.reads, heard.placement.rows
    numbers = numbers[rows[numbers] < _SAMPLED_ROWS]
    numbers = numbers[np.argsort(rows[numbers], kind="stable")]
    ranks = np.arange(len(numbers)) - np.searchsorted(rows[numbers], rows[numbers])
    numbers = numbers[ranks < DEEPEST]
    # A read of about the right length is spread over the body. A shorter one was cut.
    lengths, columns = reads.lengths[numbers, None], np.arange(wave.header, wave.body)
    usual = wave.body * (1 - heard.channel.p_del + heard.channel.p_ins)
    places = (columns * np.where(lengths > 0.88 * usual, lengths, usual) / wave.body).astype(int)
    bases = reads.bases[reads.starts[numbers, None] + np.minimum(places, lengths - 1)]
    shows = (bases != UNKNOWN) & (places < lengths) & (columns < heard.reach[numbers, None])
    depths = np.zeros((min(wave.rows, _SAMPLED_ROWS), len(columns)), np.int64)
    if len(numbers):
        firsts = np.flatnonzero(np.diff(rows[numbers], prepend=-1))
        depths[rows[numbers[firsts]]] = np.add.reduceat(shows, firsts, dtype=np.int64)
    return depths


def _least_reach(geometry: CoupledGeometry, depths: Doubles) -> float:
    """The depth of the worst stretch that the code must cross, relative to the best column."""
    width = min(math.ceil(geometry.degree * geometry.columns / geometry.stages), len(depths))
    stretches = np.convolve(depths, np.ones(width) / width, "valid")
    return float(stretches.min() / depths.max()) if depths.any() else 0.0


def _fit_abundance(depths: Integers, placed: float) -> tuple[float, float]:
    """The bias and the dropout that best explain how many rows have each count of reads.

    `placed` is the share of the reads that have a row. The others are taken to be alone in theirs.
    """
    counts = np.zeros(DEEPEST + 1)
    np.add.at(counts, np.minimum(np.arange(len(depths)), DEEPEST), depths)
    reads = depths @ np.arange(len(depths))
    alone = min(reads * max(1 / max(placed, 0.1) - 1, 0), counts[0])
    counts[:2] += -alone, alone
    coverage = (reads + alone) / counts.sum()

    def likelihood(bias: float, dropout: float) -> float:
        fit = counts @ np.log(depth_shares(coverage, bias, dropout) + 1e-6)
        return float(fit - _BIAS_EVIDENCE * (bias > 0) - _DROPOUT_EVIDENCE * (dropout > 0))

    unread = counts[0] / counts.sum()
    dropouts = _DROPOUTS[: np.searchsorted(_DROPOUTS, unread) + 1]
    options = [(float(bias), float(dropout)) for bias in _BIASES for dropout in dropouts]
    return max(options, key=lambda option: likelihood(*option))
