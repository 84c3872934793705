"""The `prepare` step: trim each batch for each pool, and send its bodies to their blocks."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.pieces.steps import set_pieces_apart
from mdcdna.formats.coupled.routing import blocks_of
from mdcdna.formats.coupled.run.abundance import Signs, count_signs
from mdcdna.formats.coupled.run.block_files import LABEL, BlockWriter, keys_for
from mdcdna.formats.coupled.run.layout import PoolLayout
from mdcdna.formats.coupled.run.trimming import TrimmedBodies, cut_bodies
from mdcdna.formats.interface import Context, Job
from mdcdna.numeric.bases import Integers, Reads
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.pieces.store import PieceBatch, PieceWriter
from mdcdna.reads.trim.overlap import merge_mates
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import Work, load_json, save_json


class SortedBatch(NamedTuple):
    """One batch's bodies for one pool. A body stands here once for each of its blocks."""

    reads: Reads
    labels: np.ndarray  # of LABEL
    blocks: Integers
    signs: Signs
    kept: int  # molecules that gave a body
    too_short: int
    pieces: PieceBatch | None  # of all pools


class PoolTally(NamedTuple):
    signs: dict[int, Signs]  # by source
    kept: int
    too_short: int


def is_contested(layouts: Sequence[PoolLayout], context: Context) -> bool:
    """Whether a body may be another pool's, or come from a barcode that lacks this one."""
    return len(layouts) > 1 or bool(context.rivals) or len(set(context.barcodes)) > 1


def sort_batch(
    layouts: Sequence[PoolLayout], numbered: NumberedBatch, context: Context
) -> list[SortedBatch]:
    source, number, batch = numbered
    molecules, parts = merge_mates(batch), []
    rivals = [*context.rivals, *(layout.shape for layout in layouts)]
    pieces, is_whole = set_pieces_apart(layouts, numbered, molecules)
    for layout in layouts:
        bodies = every = cut_bodies(molecules, layout, rivals)
        in_pieces = 0
        if pieces and layout.pieces:
            bodies, in_pieces = bodies.among(is_whole), int(pieces.records["leads"].sum())
        reads, origins = bodies.reads, bodies.origins
        ordinals = (np.arange(reads.size) - np.searchsorted(origins, origins)).astype(np.uint64)
        identities = batch.identities[origins]
        labels = np.empty(reads.size, LABEL)
        labels["key"], labels["unsure"] = keys_for(source, number, reads.size), bodies.unsure
        labels["identity"], labels["first"] = (
            identities + ordinals * (identities != 0),
            ordinals == 0,
        )
        numbers, blocks = _route(layout, bodies, context)
        labels = labels[numbers]
        labels["first"] &= np.diff(numbers, prepend=-1) != 0
        signs = Signs(reads.size + in_pieces, 0, 0, 0)
        if is_contested(layouts, context) and not layout.is_hopeless(context.reads):
            signs = count_signs(layout, every.reads, every.unsure)
        kept = int((ordinals == 0).sum()) + in_pieces
        parts.append(
            SortedBatch(reads.take(numbers), labels, blocks, signs, kept, bodies.too_short, pieces)
        )
    return parts


def _route(
    layout: PoolLayout, bodies: TrimmedBodies, context: Context
) -> tuple[Integers, Integers]:
    """Pairs of a body's number and a block, by ascending body."""
    geometry, pairs = layout.geometry, [np.zeros((2, 0), np.int64)]
    coverage = layout.reads_among(context.reads) / geometry.rows
    coverage *= context.sampled / context.reads if context.sampled else 1
    for oriented in () if layout.is_hopeless(context.reads) else (True, False):
        if len(own := np.flatnonzero(bodies.unsure != oriented)):
            reads = bodies.reads.take(own)
            numbers, blocks = blocks_of(
                geometry, layout.tag, reads, layout.channel, oriented, coverage
            )
            pairs.append(np.stack([own[numbers], blocks]))
    numbers, blocks = np.hstack(pairs)
    order = np.argsort(numbers, kind="stable")
    return numbers[order], blocks[order]


def prepare(layouts: Sequence[PoolLayout], job: Job) -> None:
    writers = [
        BlockWriter(_file_in(job.folder, pool), layout.geometry.blocks, len(layouts))
        for pool, layout in enumerate(layouts)
    ]
    counts: list[dict[int, Integers]] = [{} for _ in layouts]
    piece_writer = PieceWriter(job.folder)

    def sort(numbered: NumberedBatch) -> tuple[int, list[SortedBatch]]:
        return numbered[0], sort_batch(layouts, numbered, job.context)

    for source, parts in map_in_order(sort, job.batches(), job.work.threads):
        if parts[0].pieces:
            piece_writer.add(parts[0].pieces)
        for writer, own, part in zip(writers, counts, parts, strict=True):
            writer.add(part.reads, part.labels, part.blocks)
            own[source] = own.get(source, 0) + np.array([part.kept, part.too_short, *part.signs])
    for writer in writers:
        writer.close()
    piece_writer.close()
    save_json(
        job.folder / "counts.json", [{s: row.tolist() for s, row in own.items()} for own in counts]
    )


def load_tally(work: Work, pool: int) -> PoolTally:
    counts: dict[int, Integers] = {}
    for folder in work.shards_of("prepare"):
        for source, row in load_json(folder / "counts.json")[pool].items():
            counts[int(source)] = counts.get(int(source), 0) + np.array(row)
    signs = {source: Signs(*row[2:].tolist()) for source, row in sorted(counts.items())}
    return PoolTally(signs, *(sum(int(row[kind]) for row in counts.values()) for kind in (0, 1)))


def files_of(work: Work, pool: int) -> list[Path]:
    return [_file_in(folder, pool) for folder in work.shards_of("prepare")]


def _file_in(folder: Path, pool: int) -> Path:
    return folder / f"pool-{pool}.reads"
