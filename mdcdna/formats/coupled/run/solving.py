"""The `solve` step: decode blocks, each from its own reads, and keep what became of them."""

from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.block import BlockResult, decode_block
from mdcdna.formats.coupled.pieces.steps import decode_with_pieces
from mdcdna.formats.coupled.run.block_files import ReadFilter, read_stored, stored_bases
from mdcdna.formats.coupled.run.layout import PoolLayout
from mdcdna.numeric.bases import Flags, Reads, join_reads
from mdcdna.reads.pieces.store import Collected
from mdcdna.support.work import Work, load_json, save_json

_MOST_BASES = 100 << 20  # of one block's reads, which bounds a job's memory


class DecodedBlock(NamedTuple):
    result: BlockResult
    share: float = 1.0  # of the block's reads that it is from
    duplicates: int = 0

    @property
    def reads(self) -> float:
        return self.result.reads / self.share


def solve_block(
    layout: PoolLayout, block: int, reads: Reads, unsure: Flags, pieces: Collected | None = None
) -> BlockResult:
    """Where few reads are `unsure` of their strand, those are offered on both."""
    oriented = 2 * unsure.sum() <= reads.size
    if oriented and unsure.any():
        reads = join_reads([reads, reads.take(np.flatnonzero(unsure)).turned()])
    if pieces:
        return decode_with_pieces(layout, block, reads, bool(oriented), pieces)
    channel = layout.channel if layout.witnesses else None
    return decode_block(layout.geometry, layout.tag, block, reads, channel, bool(oriented))


def solve_stored(
    layout: PoolLayout,
    block: int,
    files: Sequence[Path],
    keep: ReadFilter | None = None,
    kept_share: float = 1.0,
    pieces: Collected | None = None,
) -> DecodedBlock:
    """`kept_share` is about how many of the block's reads `keep` lets through."""
    share = min(_MOST_BASES / max(kept_share * stored_bases(files, block), 1), 1.0)
    stored = read_stored(files, block, share, keep)
    result = solve_block(layout, block, stored.reads, stored.labels["unsure"], pieces)
    return DecodedBlock(result, share, round(stored.duplicates / share))


def save_block(folder: Path, pool: int, block: int, solved: DecodedBlock) -> None:
    result = solved.result
    (folder / f"{pool}-{block}.data").write_bytes(result.data)
    fields = result._asdict() | {"data": None, "channel": astuple(result.channel)}
    plain = {name: np.asarray(value).tolist() for name, value in fields.items()}
    save_json(folder / f"{pool}-{block}.json", [plain, *solved[1:]])


def load_block(work: Work, pool: int, block: int) -> DecodedBlock:
    """Without its data."""
    fields, *rest = load_json(_folder_of(work, block) / f"{pool}-{block}.json")
    arrays = {name: np.array(value) for name, value in fields.items() if isinstance(value, list)}
    others = {"data": b"", "channel": EditChannel(*fields["channel"])}
    return DecodedBlock(BlockResult(**fields | arrays | others), *rest)


def load_data(work: Work, pool: int, block: int) -> bytes:
    return (_folder_of(work, block) / f"{pool}-{block}.data").read_bytes()


def _folder_of(work: Work, block: int) -> Path:
    return work.of("solve", block % work.shards)
