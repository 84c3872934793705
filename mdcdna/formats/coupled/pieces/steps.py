"""Format 2's steps for a run with pieces: tell, cut, collect, and decode a block with them."""

from collections.abc import Sequence

import numpy as np

from mdcdna.formats.coupled.block import BlockResult, data_of, open_wave
from mdcdna.formats.coupled.forecast import information_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.pieces.evidence import PieceEvidence
from mdcdna.formats.coupled.pieces.forecast import chance_from_pieces, information_from_pieces
from mdcdna.formats.coupled.pieces.openings import FLANK
from mdcdna.formats.coupled.run.layout import PoolLayout
from mdcdna.formats.coupled.whole_reads import WholeReads
from mdcdna.formats.decay import USUAL_BIAS, Decay
from mdcdna.formats.interface import Job
from mdcdna.numeric.bases import UNKNOWN, Flags, Reads
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.pieces.claims import NOBODY, owners_of
from mdcdna.reads.pieces.growth import NOISY_RATE
from mdcdna.reads.pieces.index import lay_out
from mdcdna.reads.pieces.library import CutPieces, PieceLibrary
from mdcdna.reads.pieces.store import (
    Collected,
    PieceBatch,
    collect_pieces,
    load_collected,
    piece_batch,
    save_collected,
)
from mdcdna.reads.pieces.survival import Ageing
from mdcdna.reads.trim.overlap import Molecules
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.work import Work

_MISSED_BASES = 24  # that a read may lack and count as whole
_KNOWN = 0.9  # the belief in a base, for pieces to be counted by it


def library_of(layouts: Sequence[PoolLayout]) -> PieceLibrary | None:
    """A run has one, and one store of pieces, however many of its pools have decayed."""
    return next((layout.pieces for layout in layouts if layout.pieces), None)


def set_pieces_apart(
    layouts: Sequence[PoolLayout], numbered: NumberedBatch, molecules: Molecules
) -> tuple[PieceBatch | None, Flags]:
    """A batch's pieces, and the molecules that hold none of them. No read may be heard twice."""
    if not (library := library_of(layouts)):
        return None, np.ones(molecules.size, np.bool_)
    cut = library.cut(molecules, FLANK)
    is_whole = np.zeros(molecules.size, np.bool_)
    for layout in (layout for layout in layouts if layout.pieces):
        is_whole |= _are_better_whole(layout, molecules, cut)
    return piece_batch(*numbered, cut.take(np.flatnonzero(~is_whole[cut.origins]))), is_whole


def _are_better_whole(layout: PoolLayout, molecules: Molecules, cut: CutPieces) -> Flags:
    """Noisy whole reads need the joint decoder, and mates that do not meet need their distance."""
    body, size = layout.geometry.body, molecules.size
    primers = np.bincount(cut.origins, cut.at_primer.sum(axis=1), size)
    spans_body = (molecules.reads.lengths >= body - _MISSED_BASES) | (primers >= 2)
    is_whole = (molecules.splits > 0) & spans_body
    if layout.channel.rate > NOISY_RATE:
        lengths = cut.pieces.lengths - FLANK * cut.at_primer.sum(axis=1)
        is_whole[cut.origins[lengths >= body - _MISSED_BASES]] = True
    return is_whole


def collect(layouts: Sequence[PoolLayout], job: Job) -> None:
    save_collected(job.folder, collect_pieces(job.work.shards_of("prepare")))


def pieces_of(layout: PoolLayout, work: Work) -> Collected | None:
    return load_collected(work.of("collect")) if layout.pieces else None


def decay_of(layout: PoolLayout, collected: Collected, reads: float) -> Decay:
    """`reads` is per oligo."""
    geometry = layout.geometry

    def decodes(ageing: Ageing, per_oligo: float) -> bool:
        return chance_from_pieces(geometry, collected.channel, ageing, per_oligo, USUAL_BIAS) > 0.5

    primer = max(map(len, layout.pieces.fixed.primers), default=0) if layout.pieces else 0
    return Decay.of(collected, primer, geometry.body, reads, decodes)


def with_forecast(geometry: CoupledGeometry, decay: Decay, result: BlockResult) -> BlockResult:
    """Fill in the information of the columns that a stalled wave never heard."""
    if result.solved or not decay.ageing:
        return result
    forecast = information_from_pieces(
        geometry, result.channel, decay.ageing, decay.reads, USUAL_BIAS
    )
    return result._replace(
        information=np.where(result.information > 0, result.information, forecast)
    )


def decode_with_pieces(
    layout: PoolLayout, block: int, reads: Reads, oriented: bool, collected: Collected
) -> BlockResult:
    """`reads` are the block's whole ones. Columns that the wave never heard get no information."""
    geometry, wave = layout.geometry, open_wave(layout.geometry, layout.tag, block)
    primers = [*(layout.pieces.fixed.primers if layout.pieces else ()), *(layout.primers or ())]
    pieces = PieceEvidence(collected, geometry.rows, [*filter(None, primers), *DEFAULT_PRIMERS])
    reads = reads.take(np.flatnonzero(reads.lengths > geometry.header))
    counts = np.zeros(wave.rows, np.int64)
    if reads.size:
        whole = WholeReads(wave, reads, layout.channel, oriented, geometry.blocks - 1)
        wave.run([whole, pieces])
        placed = whole.placement.rows[whole.placement.chances > 0.5]
        counts += np.bincount(placed, minlength=wave.rows)
    else:
        wave.run([pieces])
    data, solved = data_of(geometry, layout.tag, block, wave)

    bodies = np.where(wave.posterior.max(axis=2) > _KNOWN, wave.posterior.argmax(axis=2), UNKNOWN)
    firsts = wave.body * np.arange(wave.rows)
    rows = lay_out(bodies.T.astype(np.uint8).ravel(), firsts, firsts + wave.body)
    owners = owners_of(collected.kmers, rows)
    own = np.flatnonzero(owners != NOBODY)
    counts += np.bincount(owners[own], collected.reads[own], wave.rows).astype(np.int64)
    return BlockResult(
        solved,
        data,
        1.0 if solved else (wave.decoded - wave.header) / geometry.columns,
        pieces.information[geometry.header :],
        np.full(geometry.columns, information_needed(geometry, collected.channel)),
        int(counts.sum()),
        int(np.count_nonzero(counts)),
        np.bincount(counts),
        collected.channel if collected.kmers.pieces.size > reads.size else layout.channel,
        0.0,
        None,
    )
