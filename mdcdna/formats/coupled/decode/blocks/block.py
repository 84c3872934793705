"""One block, from the reads that were routed to it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.thresholds import WAVE
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.decode.blocks.margin import BlockMargin, PlacedReads, measure_margin
from mdcdna.formats.coupled.decode.blocks.whole_reads import WholeReads
from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.thresholds import BLOCK
from mdcdna.formats.coupled.words import data_of, open_wave
from mdcdna.numeric.sequences import Doubles, Flags, Integers, Reads, join_reads, scattered
from mdcdna.reads.cluster.molecules import distinct_molecules
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.trim.cycles import without_failed_cycles

FIRST_GUESS = EditChannel(*BLOCK.first_rates)


class WaveResult(NamedTuple):
    """What one block's wave recovered, and what it measured of the reads."""

    solved: bool
    data: bytes  # the block's part of the archive, or as much of its start as is sure
    reached: float  # the share of the columns that the wave settled
    information: Doubles  # bits per base that the reads hold, by coded column
    needed: Doubles  # bits per base that the code needs, by coded column
    reads: int  # of this block's oligos
    rows_read: int
    depths: Integers  # how many rows have 0, 1, 2... of the reads that were used
    channel: EditChannel
    whole: PlacedReads | None  # how the whole reads were placed, if tried without pieces
    share: float = 1.0  # of the block's usable reads, that the last attempt took


def decode_block(
    geometry: CoupledGeometry,
    salt: int,
    block: int,
    reads: Reads,
    channel: EditChannel | None = None,
    oriented: bool = True,
    is_whole: Flags | None = None,
    origins: Integers | None = None,
) -> WaveResult:
    """Decode one block from `reads`, which are bodies, and of which any may be background.

    `channel` is that of the descriptors. `origins` gives the read that each body is from, where one
    read may hold several.
    """
    wave, guess = open_wave(geometry, salt, block), channel or FIRST_GUESS
    usable = np.flatnonzero(reads.lengths > geometry.header)
    origins = np.arange(reads.size) if origins is None else origins
    needed = coverage_needed(geometry, guess) * wave.rows
    by_molecules, is_deep = None, len(usable) >= BLOCK.deep_multiple * needed

    def from_molecules(margin: BlockMargin, share: float) -> WaveResult:
        result = _decode_molecules(geometry, salt, block, reads.take(usable), channel, oriented)
        if margin.placed.passes < BLOCK.repeated_passes:
            return result
        return result._replace(whole=margin.placed, share=share)  # no sign of few molecules

    for evidence, numbers in run_wave(wave, geometry, reads, guess, oriented, is_whole):
        margin = measure_margin(geometry, wave, evidence, origins[numbers], channel)
        share = len(numbers) / len(usable) if len(numbers) else 1.0
        if not wave.finished and is_deep and margin.placed.shared and not by_molecules:
            by_molecules = from_molecules(margin, share)
            if by_molecules.solved:
                return by_molecules
    result = _result_of(geometry, salt, block, wave, margin, share)
    if result.solved or not is_deep:
        return result
    by_molecules = by_molecules or from_molecules(margin, share)
    is_better = by_molecules.reached >= result.reached and by_molecules.depths[1] < result.depths[1]
    return by_molecules if by_molecules.reached > result.reached or is_better else result


def _decode_molecules(
    geometry: CoupledGeometry,
    salt: int,
    block: int,
    reads: Reads,
    channel: EditChannel | None,
    oriented: bool,
) -> WaveResult:
    """Decode from one read of each molecule, whose copies would make its own errors seem sure.

    The wave starts anew, since one that has used the copies may have settled on such errors.
    """
    wave, guess = open_wave(geometry, salt, block), channel or FIRST_GUESS
    molecules = distinct_molecules(
        reads if oriented else join_reads([reads, reads.turned()]), guess.rate
    )
    evidence = WholeReads(wave, molecules.reads, guess, True, geometry.blocks - 1)
    wave.run([evidence])
    if not wave.finished and wave.decoded > wave.header:
        wave.run([evidence], 2 * WAVE.window)  # no more reads can help, so this is worth its time
    margin = measure_margin(geometry, wave, evidence, np.arange(evidence.count), channel, molecules)
    return _result_of(geometry, salt, block, wave, margin, 1.0)


def _result_of(
    geometry: CoupledGeometry, salt: int, block: int, wave: Wave, margin: BlockMargin, share: float
) -> WaveResult:
    (data, solved), placed = data_of(geometry, salt, block, wave), margin.placed
    return WaveResult(
        solved,
        data,
        1.0 if solved else (wave.decoded - wave.header) / geometry.columns,
        margin.information,
        np.full(geometry.columns, margin.needed),
        round(placed.reads * placed.passes / share),
        sum(placed.depths[1:]),
        np.array(placed.depths),
        margin.channel,
        placed,
        share,
    )


def run_wave(
    wave: Wave,
    geometry: CoupledGeometry,
    reads: Reads,
    guess: EditChannel,
    oriented: bool,
    is_whole: Flags | None = None,
) -> Iterator[tuple[WholeReads, Integers]]:
    """Run the wave on a few of the surest reads, and on more while it stalls.

    After each attempt, it yields the reads that were tried, and their numbers.
    """

    def attempt(sample: Reads) -> WholeReads:
        evidence = WholeReads(wave, sample, guess, oriented, geometry.blocks - 1)
        wave.run([evidence])
        return evidence

    usable = np.flatnonzero(reads.lengths > geometry.header)
    is_whole = np.ones(reads.size, np.bool_) if is_whole is None else is_whole
    needed = coverage_needed(geometry, guess) * wave.rows
    for numbers in map(np.sort, _samples(reads, usable, is_whole[usable], needed, wave.rows)):
        trusted = without_failed_cycles(sample := reads.take(numbers), geometry.body)
        yield attempt(trusted), numbers
        if wave.finished:
            return
    # A cycle that was masked as failed may be a base that all oligos share, so try it unmasked.
    if trusted.bases is not sample.bases:
        evidence = attempt(sample)
        if wave.finished:
            yield evidence, numbers


def _samples(
    reads: Reads, usable: Integers, is_whole: Flags, needed: float, rows: int
) -> Iterator[Integers]:
    """Yield ever more of the usable reads: whole bodies before partial ones.

    Where nearly all reads are repeats, the second sample is the reads that are not.
    """
    spread = scattered(len(usable))
    order = usable[spread[np.argsort(~is_whole[spread], kind="stable")]]
    count = round(min(BLOCK.first_multiple * needed, BLOCK.most_first_depth * rows))
    whole = int(is_whole.sum())
    multiple = BLOCK.whole_alone if 3 * whole < 2 * len(order) else BLOCK.mostly_whole_alone
    are_whole_due = whole >= needed * multiple  # an attempt on the whole bodies alone
    has_sought_repeats = False
    while 2 * count <= len(order) or (are_whole_due and whole < len(order)):
        if are_whole_due and 2 * count > whole:
            count, are_whole_due = whole, False
        yield order[:count]
        if not has_sought_repeats:
            has_sought_repeats = True
            is_new = RepeatFilter().passes(reads.take(order))
            if is_new.mean() < BLOCK.least_unrepeated:
                yield order[is_new]
        count *= BLOCK.growth
    yield order
