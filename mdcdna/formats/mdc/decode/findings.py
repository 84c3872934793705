"""Format 1's part of summary.json: what became of the reads and the oligos."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.interface import Findings
from mdcdna.formats.mdc.decode.blocks.membership import Membership
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool
from mdcdna.formats.mdc.decode.blocks.solve import SolvedBlock
from mdcdna.formats.mdc.decode.clusters.learning import LearnedChannel
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.thresholds import CONFIDENCE
from mdcdna.numeric.sequences import Integers
from mdcdna.reads.cluster.packed_bucket import PackedBucket

_BINS = 10, 100  # the least and most, of the histogram of reads per oligo


class DecodedRun(NamedTuple):
    layouts: Sequence[MdcLayout]
    store: PackedBucket
    membership: Membership
    channels: Sequence[LearnedChannel]  # per layout
    clusters_by_size: list[dict[str, int]]

    def layout_of(self, pool: int) -> int:
        """Return the number of the layout in which most oligos of this pool were read."""
        firsts = self.membership.decoded.first_reads[self.membership.oligos_of(pool)]
        return int(np.bincount(self.store.bodies.shapes[firsts], minlength=1).argmax())

    def reads_of(self, pool: int) -> int:
        return int(self.membership.decoded.reads[self.membership.oligos_of(pool)].sum())

    def reads_per_oligo(self, pool: int) -> Integers:
        """Count the reads of each data or parity oligo that was seen."""
        decoded, own = self.membership.decoded, self.membership.oligos_of(pool)
        positions = self.membership.pools[pool].positions(decoded.indexes[own])
        slots = np.unique(positions[positions >= 0], return_inverse=True)[1]
        return np.bincount(slots, decoded.reads[own][positions >= 0]).astype(np.int64)

    def reads_with_untraced(self, pool: int) -> int:
        """Count the pool's reads. If it falls short, add its share of the reads with no oligo."""
        reads, membership = self.reads_of(pool), self.membership
        if membership.found_per_block(pool).min() >= membership.pools[pool].geometry.block_data:
            return reads
        return round(self.store.size * reads / max(1, int(membership.decoded.reads.sum())))

    def channel(self, layout: int) -> EditChannel:
        return self.channels[layout].average


def describe_run(run: DecodedRun, chosen: Sequence[int]) -> Findings:
    pools = range(len(run.membership.pools))
    learned = run.channels[run.layout_of((chosen or pools)[0]) if pools else 0]
    facts = _describe_channel(learned) | {"clusters_by_size": run.clusters_by_size}
    return Findings(_account(run, chosen), facts, [_describe_pool(run, n) for n in pools], None)


def _account(run: DecodedRun, chosen: Sequence[int]) -> dict[str, int]:
    """Count the reads by what became of them. Those of pools that were not chosen are left out."""
    store, decoded = run.store, run.membership.decoded
    likely, wanted = (
        decoded.confidence >= CONFIDENCE.likely,
        np.full(decoded.size, not run.membership.pools),
    )
    for number in chosen:
        wanted |= run.membership.oligos_of(number)
    marked = np.zeros(len(store.bodies.shapes), np.bool_)
    marked[decoded.members[np.repeat(likely & wanted, decoded.reads)]] = True
    used = store.count_reads(marked)
    marked[decoded.members[np.repeat(likely, decoded.reads)]] = True
    return {
        "used": used,
        "undecoded": store.fates["kept"] - store.count_reads(marked),
        "too_short": store.fates["too_short"],
        "duplicate": store.fates["duplicate"],
    }


def _describe_channel(learned: LearnedChannel) -> dict[str, Any]:
    exact = asdict(learned.average)
    rates = {name: float(np.round(rate, 6)) for name, rate in exact.items()}
    by_position = None
    if learned.by_position:
        by_kind = np.round(learned.by_position, 5).tolist()
        by_position = dict(zip(("substitution", "deletion", "insertion"), by_kind, strict=True))
    error_rate = round(sum(exact.values()), 6)
    channel = {"error_rate": error_rate, **rates, "fitted": learned.is_fitted}
    return {"channel": channel, "errors_by_position": by_position}


def _describe_pool(run: DecodedRun, number: int) -> dict[str, Any]:
    pool, counts, reads = (
        run.membership.pools[number],
        run.reads_per_oligo(number),
        run.reads_of(number),
    )
    geometry, primers = pool.geometry, run.layouts[run.layout_of(number)].primers
    cap = int(np.clip(3 * counts.mean() if len(counts) else 0, *_BINS))
    histogram = np.bincount(np.minimum(counts, cap), minlength=1)
    histogram[0] = geometry.coded - len(counts)
    per_block = run.membership.found_per_block(number)
    return {
        "format_version": pool.version,
        "profile": pool.spec.profile,
        "body_length": pool.spec.body,
        "primers": list(primers) if primers else None,
        "reads": reads,
        "oligos": {
            "total": geometry.total,
            "needed": geometry.data,
            "found": int(per_block.sum()),
            "wrong": 0,
            "estimated": pool.estimated,
        },
        "margin": int(per_block.min()) - geometry.block_data,
        "coverage": round(run.reads_with_untraced(number) / max(1, geometry.total), 2),
        "reads_per_oligo": np.trim_zeros(histogram, "b").tolist(),
        "dropout": round(int(histogram[0]) / max(1, geometry.coded), 4),
    }


def describe_blocks(
    pool: FoundPool, solved: list[SolvedBlock], oligos: dict[str, Any]
) -> dict[str, Any]:
    """Return the keys of a pool's entry that solving its blocks adds or corrects."""
    blocks = [
        {
            "size": pool.geometry.block_size,
            "parity": pool.geometry.block_parity,
            "missing": int(block.missing),
            "wrong": int(block.wrong),
            "solved": bool(block.solved),
        }
        for block in solved
    ]
    found = sum(len(block.right) for block in solved)
    return {
        "oligos": oligos | {"found": found, "wrong": sum(block["wrong"] for block in blocks)},
        "margin": min(int(block.margin) for block in solved),
        "blocks": blocks,
    }
