"""One block, from the reads that were routed to it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.wave import Evidence, Wave
from mdcdna.formats.coupled.cycles import without_constant_cycles
from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.margin import measure_margin
from mdcdna.formats.coupled.whole_reads import WholeReads
from mdcdna.formats.coupled.words import data_of, open_wave
from mdcdna.numeric.bases import Doubles, Integers, Reads
from mdcdna.reads.cluster.repeats import RepeatFilter

__all__ = ["BlockResult", "data_of", "decode_block", "hear_reads", "open_wave"]

FIRST_GUESS = EditChannel(0.04, 0.03, 0.01)

_AMPLE = 3  # times the reads that an even pool needs: the first attempt takes no more
_MOST_FIRST_DEPTH = 30  # reads per oligo
_FLOODED = 0.1  # share of reads that are no repeats, below which repeats crowd out the pool
_GROWTH = 4  # of the reads, from one attempt to the next


class BlockResult(NamedTuple):
    solved: bool
    data: bytes  # the block's part of the archive, or as much of its start as is sure
    reached: float  # the share of the columns that the wave settled
    information: Doubles  # bits per base that the reads hold, by coded column
    needed: Doubles  # and that the code needs
    reads: int  # of this block's oligos
    rows_read: int
    depths: Integers  # how many rows have 0, 1, 2... of the reads that were used
    channel: EditChannel
    bias: float  # the sigma of the oligos' log-normal abundance
    reads_needed: int | None  # at which the block just decodes; None if no more of the kind help


def decode_block(
    geometry: CoupledGeometry,
    tag: int,
    block: int,
    reads: Reads,
    channel: EditChannel | None = None,
    oriented: bool = True,
    sources: Sequence[Evidence] = (),
) -> BlockResult:
    """`reads` are bodies, of which any may be foreign. `channel` is that of the descriptors."""
    wave = open_wave(geometry, tag, block)
    heard, share = hear_reads(wave, geometry, reads, channel or FIRST_GUESS, oriented, sources)
    data, solved = data_of(geometry, tag, block, wave)
    margin = measure_margin(geometry, wave, heard, solved, channel)
    return BlockResult(
        solved,
        data,
        1.0 if solved else (wave.decoded - wave.header) / geometry.columns,
        margin.information,
        np.full(geometry.columns, margin.needed),
        round(margin.reads / share),
        int(margin.depths[1:].sum()),
        margin.depths,
        margin.channel,
        margin.bias,
        margin.reads_needed,
    )


def hear_reads(
    wave: Wave,
    geometry: CoupledGeometry,
    reads: Reads,
    guess: EditChannel,
    oriented: bool,
    sources: Sequence[Evidence] = (),
) -> tuple[WholeReads, float]:
    """Run the wave on a sample of the reads, and on larger ones while it stalls.

    Where nearly all reads repeat a few sequences, the later samples leave out the repeats.
    Returns the last sample, and its share of the reads.
    """
    usable = np.flatnonzero(reads.lengths > geometry.header)
    depth = min(_AMPLE * coverage_needed(geometry, guess), _MOST_FIRST_DEPTH)
    count, offered = round(depth * wave.rows), len(usable)
    is_discounted = False
    while True:
        count = len(usable) if 2 * count > len(usable) else count
        sample = reads.take(usable[np.arange(count) * len(usable) // max(count, 1)])
        sample = without_constant_cycles(sample, geometry.body)
        heard = WholeReads(wave, sample, guess, oriented, geometry.blocks - 1)
        wave.run([heard, *sources])
        if wave.finished or count == len(usable):
            return heard, count / offered if count else 1.0
        if not is_discounted:
            is_discounted, new = True, usable[RepeatFilter().passes(reads)[usable]]
            if len(new) < _FLOODED * offered:
                usable = new
                continue
        count *= _GROWTH
