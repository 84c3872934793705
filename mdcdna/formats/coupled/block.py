"""One block, from the reads that were routed to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.margin import measure_margin
from mdcdna.formats.coupled.whole_reads import WholeReads
from mdcdna.formats.coupled.words import data_of, open_wave
from mdcdna.numeric.bases import Doubles, Flags, Integers, Reads, scattered
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.trim.cycles import without_failed_cycles

FIRST_GUESS = EditChannel(0.04, 0.03, 0.01)

_AMPLE = 3  # times the reads that an even pool needs: the first attempt takes no more
_MOST_FIRST_DEPTH = 30  # reads per oligo
_FLOODED = 0.1  # share of reads that are no repeats, below which repeats crowd out the pool
_PROMISING = 0.7  # times the reads needed, from which the whole bodies are tried alone
_COMFORTABLE = 1.5  # likewise, where the partial ones are few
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
    is_whole: Flags | None = None,
) -> BlockResult:
    """`reads` are bodies, of which any may be foreign. `channel` is that of the descriptors."""
    wave = open_wave(geometry, tag, block)
    heard, share = run_wave(wave, geometry, reads, channel or FIRST_GUESS, oriented, is_whole)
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


def run_wave(
    wave: Wave,
    geometry: CoupledGeometry,
    reads: Reads,
    guess: EditChannel,
    oriented: bool,
    is_whole: Flags | None = None,
) -> tuple[WholeReads, float]:
    """Run the wave on a few of the surest reads, and on more while it stalls.

    Returns the last reads that were tried, and their share of all.
    """

    def attempt(sample: Reads) -> WholeReads:
        heard = WholeReads(wave, sample, guess, oriented, geometry.blocks - 1)
        wave.run([heard])
        return heard

    usable = np.flatnonzero(reads.lengths > geometry.header)
    is_whole = np.ones(reads.size, np.bool_) if is_whole is None else is_whole
    needed = coverage_needed(geometry, guess) * wave.rows
    for numbers in _samples(reads, usable, is_whole[usable], needed, wave.rows):
        sample = reads.take(np.sort(numbers))
        heard = attempt(trusted := without_failed_cycles(sample, geometry.body))
        if wave.finished:
            break
    else:
        if trusted.bases is not sample.bases:  # the oligos may have that base in common after all
            retried = attempt(sample)
            heard = retried if wave.finished else heard
    return heard, len(numbers) / len(usable) if len(numbers) else 1.0


def _samples(
    reads: Reads, usable: Integers, is_whole: Flags, needed: float, rows: int
) -> Iterator[Integers]:
    """Ever more of the usable reads: whole before partial, and the repeats of a flood last."""
    spread = scattered(len(usable))
    order = usable[spread[np.argsort(~is_whole[spread], kind="stable")]]
    count, whole = round(min(_AMPLE * needed, _MOST_FIRST_DEPTH * rows)), int(is_whole.sum())
    is_apart = whole >= needed * (_PROMISING if 3 * whole < 2 * len(order) else _COMFORTABLE)
    is_discounted = False
    while 2 * count <= len(order) or (is_apart and whole < len(order)):
        if is_apart and 2 * count > whole:
            count, is_apart = whole, False
        yield order[:count]
        if not is_discounted:
            is_discounted, is_new = True, RepeatFilter().passes(reads.take(order))
            if is_new.mean() < _FLOODED:
                yield order[is_new]
        count *= _GROWTH
    yield order
