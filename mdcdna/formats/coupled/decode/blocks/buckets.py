"""Decode a block from its bucket, and save the result."""

from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.decode.blocks.block import WaveResult, decode_block
from mdcdna.formats.coupled.decode.blocks.margin import PlacedReads
from mdcdna.formats.coupled.decode.pieces.block import decode_with_pieces
from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.formats.coupled.thresholds import BLOCK
from mdcdna.numeric.sequences import Integers, Reads, join_reads
from mdcdna.reads.pieces.collect import Collected
from mdcdna.reads.store import Bucket, LabelledReads, ReadFilter, origins_of
from mdcdna.reads.trim.trimmer import PARTIAL, WHOLE
from mdcdna.support.work import Work, load_json, save_json


class BucketResult(NamedTuple):
    """A wave's result, and how much of the block's bucket it was given."""

    result: WaveResult
    share: float = 1.0  # of the block's reads, that the wave was given
    duplicates: int = 0

    @property
    def reads(self) -> float:
        return self.result.reads / self.share


def solve_bucket(
    layout: CoupledLayout,
    block: int,
    bucket: Bucket,
    keep: ReadFilter | None = None,
    kept_share: float = 1.0,
    pieces: Collected | None = None,
) -> BucketResult:
    """Decode a block from its bodies, and with the run's pieces if those fall short.

    `kept_share` is about how many of the block's reads `keep` lets through.
    """
    share = min(BLOCK.most_bases / max(kept_share * bucket.bases, 1), 1.0)
    bodies, duplicates = bucket.read(share, keep)
    geometry, kinds = layout.geometry, bodies.labels["kind"]
    channel = layout.channel if layout.descriptor_fragments else None

    def decode_alone(some: LabelledReads) -> WaveResult:
        reads, oriented, numbers = on_their_strands(some)
        is_whole = some.labels["kind"][numbers] != PARTIAL
        origins = origins_of(some.labels)[numbers]
        return decode_block(
            geometry, layout.salt, block, reads, channel, oriented, is_whole, origins
        )

    needed = coverage_needed(geometry, layout.channel, 0.5) * geometry.block_rows(block)
    is_promising = not (pieces and layout.is_decayed) or (kinds != PARTIAL).sum() >= needed
    result = decode_alone(bodies) if is_promising else None
    if pieces and not (result and result.solved):
        reads, oriented, _ = on_their_strands(bodies.take(np.flatnonzero(kinds == WHOLE)))
        with_pieces = decode_with_pieces(layout, block, reads, oriented, pieces)
        if with_pieces.solved:
            result = with_pieces
        elif layout.is_decayed:  # the verdict still wants to know what the whole reads hold
            alone = result or decode_alone(bodies.take(np.flatnonzero(kinds != PARTIAL)))
            result = alone if alone.solved else with_pieces._replace(whole=alone.whole)
    assert result
    return BucketResult(result, share, round(duplicates / share))


def on_their_strands(bodies: LabelledReads) -> tuple[Reads, bool, Integers]:
    """Return the reads to decode, whether they are oriented, and the body that each came from.

    Where few are unsure of their strand, those are offered on both.
    """
    reads, unsure = bodies.reads, np.flatnonzero(bodies.labels["unsure"])
    if 2 * len(unsure) > reads.size or not len(unsure):
        return reads, not len(unsure), np.arange(reads.size)
    return join_reads([reads, reads.take(unsure).turned()]), True, np.r_[: reads.size, unsure]


def save_block(folder: Path, pool: int, block: int, solved: BucketResult) -> None:
    result = solved.result
    (folder / f"{pool}-{block}.data").write_bytes(result.data)
    fields = result._asdict() | {"data": None, "channel": astuple(result.channel)}
    plain = {name: np.asarray(value).tolist() for name, value in fields.items() if name != "whole"}
    plain["whole"] = result.whole._asdict() if result.whole else None
    save_json(folder / f"{pool}-{block}.json", solved._asdict() | {"result": plain})


def load_block(work: Work, pool: int, block: int) -> BucketResult:
    """Load what `save_block` saved, except the data, which `load_data` gives."""
    saved = load_json(_folder_of(work, block) / f"{pool}-{block}.json")
    fields = saved["result"]
    arrays = {name: np.array(value) for name, value in fields.items() if isinstance(value, list)}
    others = {"data": b"", "channel": EditChannel(*fields["channel"])}
    others["whole"] = fields["whole"] and PlacedReads(**fields["whole"])
    result = WaveResult(**(fields | arrays | others))
    return BucketResult(result, saved["share"], saved["duplicates"])


def load_data(work: Work, pool: int, block: int) -> bytes:
    return (_folder_of(work, block) / f"{pool}-{block}.data").read_bytes()


def _folder_of(work: Work, block: int) -> Path:
    return work.of("solve", block % work.shards)
