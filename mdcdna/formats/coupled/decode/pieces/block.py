"""Collect a run's pieces, and decode a block with them."""

import numpy as np

from mdcdna.formats.coupled.decode.blocks.block import WaveResult
from mdcdna.formats.coupled.decode.blocks.whole_reads import WholeReads
from mdcdna.formats.coupled.decode.pieces.evidence import PieceEvidence
from mdcdna.formats.coupled.decode.pieces.header_flanks import FLANK
from mdcdna.formats.coupled.forecast import information_from_pieces, information_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.formats.coupled.thresholds import PIECES, PLACEMENT
from mdcdna.formats.coupled.words import data_of, open_wave
from mdcdna.formats.decay import Decay
from mdcdna.formats.interface import Job
from mdcdna.numeric.sequences import UNKNOWN, Reads
from mdcdna.reads.pieces.assign import NOBODY, owners_of
from mdcdna.reads.pieces.collect import Collected, collect_pieces, load_collected, save_collected
from mdcdna.reads.pieces.index import lay_out
from mdcdna.support.work import Work


def collect(job: Job) -> None:
    """Index the run's pieces, once for all the pools that draw on them."""
    save_collected(
        job.folder, collect_pieces(job.store.leftovers, job.context.library.heads, FLANK)
    )


def pieces_of(layout: CoupledLayout, work: Work) -> Collected | None:
    return load_collected(work.of("collect")) if layout.has_pieces else None


def with_forecast(geometry: CoupledGeometry, decay: Decay, result: WaveResult) -> WaveResult:
    """Fill in the information of the columns that a stalled wave never reached."""
    if result.solved or not decay.ageing:
        return result
    forecast = information_from_pieces(geometry, decay.conditions, decay.reads)
    return result._replace(
        information=np.where(result.information > 0, result.information, forecast)
    )


def decode_with_pieces(
    layout: CoupledLayout, block: int, reads: Reads, oriented: bool, collected: Collected
) -> WaveResult:
    """Decode a block from its whole `reads` and the run's pieces together.

    Columns that the wave never reached get no information.
    """
    geometry, wave = layout.geometry, open_wave(layout.geometry, layout.salt, block)
    pieces = PieceEvidence(collected, geometry.rows)
    reads = reads.take(np.flatnonzero(reads.lengths > geometry.header))
    counts = np.zeros(wave.rows, np.int64)
    if reads.size:
        whole = WholeReads(wave, reads, layout.channel, oriented, geometry.blocks - 1)
        wave.run([whole, pieces])
        placed = whole.placement.rows[whole.placement.chances > PLACEMENT.placed_chance]
        counts += np.bincount(placed, minlength=wave.rows)
    else:
        wave.run([pieces])
    data, solved = data_of(geometry, layout.salt, block, wave)

    is_known = wave.posterior.max(axis=2) > PIECES.known_belief
    bodies = np.where(is_known, wave.posterior.argmax(axis=2), UNKNOWN)
    firsts = wave.body * np.arange(wave.rows)
    rows = lay_out(bodies.T.astype(np.uint8).ravel(), firsts, firsts + wave.body)
    owners = owners_of(collected.kmers, rows)
    own = np.flatnonzero(owners != NOBODY)
    counts += np.bincount(owners[own], collected.reads[own], wave.rows).astype(np.int64)
    return WaveResult(
        solved,
        data,
        1.0 if solved else (wave.decoded - wave.header) / geometry.columns,
        pieces.information[geometry.header :],
        np.full(geometry.columns, information_needed(geometry, collected.channel)),
        int(counts.sum()),
        int(np.count_nonzero(counts)),
        np.bincount(counts),
        collected.channel if collected.kmers.pieces.size > reads.size else layout.channel,
        None,
    )
