"""One block, from the reads that were routed to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.wave import Evidence
from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.whole_reads import WholeReads
from mdcdna.formats.coupled.words import data_of, open_wave
from mdcdna.numeric.bases import Doubles, Integers, Reads

__all__ = ["BlockResult", "data_of", "decode_block", "open_wave"]

_FIRST_GUESS = EditChannel(0.04, 0.03, 0.01)


class BlockResult(NamedTuple):
    solved: bool
    data: bytes  # the block's part of the archive, or as much of its start as is sure
    reached: float  # the share of the columns that the wave settled
    information: Doubles  # bits per base that the reads hold, by coded column
    needed: Doubles  # and that the code needs
    reads: int  # of this block's oligos
    rows_read: int
    depths: Integers  # how many rows have 0, 1, 2... reads
    channel: EditChannel
    bias: float  # the sigma of the oligos' log-normal abundance
    reads_needed: int  # at which the block just decodes


def decode_block(
    geometry: CoupledGeometry,
    tag: int,
    block: int,
    reads: Reads,
    channel: EditChannel | None = None,
    oriented: bool = True,
    sources: Sequence[Evidence] = (),
) -> BlockResult:
    wave = open_wave(geometry, tag, block)
    reads = reads.take(np.flatnonzero(reads.lengths > geometry.header))
    whole = WholeReads(wave, reads, channel or _FIRST_GUESS, oriented, geometry.blocks - 1)
    wave.run([whole, *sources])
    data, solved = data_of(geometry, tag, block, wave)
    counts = np.bincount(whole.placement.rows[whole.placement.chances > 0.5], minlength=wave.rows)
    needed = coverage_needed(geometry, whole.channel) * wave.rows
    return BlockResult(
        solved,
        data,
        1.0 if solved else (wave.decoded - wave.header) / geometry.columns,
        np.zeros(geometry.columns),
        np.full(geometry.columns, geometry.rate),
        int(counts.sum()),
        int(np.count_nonzero(counts)),
        np.bincount(counts),
        whole.channel,
        0.0,
        int(min(needed, 1e9)),
    )
