"""Format 1's part of summary.json: what became of the reads and the oligos."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.interface import Cause, Findings, Shortfall
from mdcdna.formats.mdc import forecast
from mdcdna.formats.mdc.blocks.census import Census
from mdcdna.formats.mdc.blocks.pool import LIKELY, FoundPool
from mdcdna.formats.mdc.blocks.solve import SolvedBlock
from mdcdna.formats.mdc.layout import Layout
from mdcdna.numeric.bases import Integers
from mdcdna.reads.cluster.store import Store
from mdcdna.support.wording import count, round_up

_BINS = 10, 100  # the least and most, of the histogram of reads per oligo
_SURE_MARGIN = 8  # spare oligos that all agree, which wrong oligos do not do by chance


class DecodedRun(NamedTuple):
    layouts: Sequence[Layout]
    store: Store
    census: Census
    lessons: list[dict[str, Any]]  # per layout
    examined: int  # reads

    def layout_of(self, pool: int) -> int:
        """The layout that most oligos of this pool were read in."""
        firsts = self.census.decoded.first_reads[self.census.oligos_of(pool)]
        return int(np.bincount(self.store.bodies.shapes[firsts], minlength=1).argmax())

    def reads_of(self, pool: int) -> int:
        return int(self.census.decoded.reads[self.census.oligos_of(pool)].sum())

    def reads_per_oligo(self, pool: int) -> Integers:
        """Of each data or parity oligo that was seen."""
        decoded, own = self.census.decoded, self.census.oligos_of(pool)
        positions = self.census.pools[pool].positions(decoded.indexes[own])
        slots = np.unique(positions[positions >= 0], return_inverse=True)[1]
        return np.bincount(slots, decoded.reads[own][positions >= 0]).astype(np.int64)


def describe_run(run: DecodedRun, chosen: Sequence[int], sizes: list[dict[str, int]]) -> Findings:
    pools, reads = range(len(run.census.pools)), _account(run, chosen)
    lesson = run.lessons[run.layout_of((chosen or pools)[0]) if pools else 0]
    facts = _describe_channel(lesson) | {"clusters_by_size": sizes}
    oligos = sum(size["decoded"] for size in sizes)
    usable = max(reads["used"] + reads["undecoded"], oligos)
    progress = f"{count(oligos, 'oligo')} recovered from {count(usable, 'usable read')}"
    shortfall = Shortfall(Cause.TOO_FEW_READS, progress)
    return Findings(reads, facts, [_describe_pool(run, number) for number in pools], shortfall)


def _account(run: DecodedRun, chosen: Sequence[int]) -> dict[str, int]:
    """Reads of a pool that was not chosen are in none of these counts."""
    store, decoded = run.store, run.census.decoded
    likely, wanted = decoded.confidence >= LIKELY, np.full(decoded.size, not run.census.pools)
    for number in chosen:
        wanted |= run.census.oligos_of(number)
    marked = np.zeros(store.size, np.bool_)
    marked[decoded.members[np.repeat(likely & wanted, decoded.reads)]] = True
    used = store.count_reads(marked)
    marked[decoded.members[np.repeat(likely, decoded.reads)]] = True
    return {
        "used": used,
        "undecoded": store.fates["kept"] - store.count_reads(marked),
        "too_short": store.fates["too_short"],
        "duplicate": store.fates["duplicate"],
    }


def _describe_channel(lesson: dict[str, Any]) -> dict[str, Any]:
    rates = dict(
        zip(("p_sub", "p_del", "p_ins"), np.round(lesson["rates"], 6).tolist(), strict=True)
    )
    by_position = None
    if lesson["by_position"]:
        by_kind = np.round(lesson["by_position"], 5).tolist()
        by_position = dict(zip(("substitution", "deletion", "insertion"), by_kind, strict=True))
    channel = {"error_rate": round(sum(lesson["rates"]), 6), **rates, "fitted": lesson["fitted"]}
    return {"channel": channel, "errors_by_position": by_position}


def _describe_pool(run: DecodedRun, number: int) -> dict[str, Any]:
    pool, counts, reads = (
        run.census.pools[number],
        run.reads_per_oligo(number),
        run.reads_of(number),
    )
    geometry, primers = pool.geometry, run.layouts[run.layout_of(number)].primers
    cap = int(np.clip(3 * counts.mean() if len(counts) else 0, *_BINS))
    histogram = np.bincount(np.minimum(counts, cap), minlength=1)
    histogram[0] = geometry.coded - len(counts)
    per_block = run.census.found_per_block(number)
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
        "coverage": round(_reads_with_untraced(run, number) / max(1, geometry.total), 2),
        "reads_per_oligo": np.trim_zeros(histogram, "b").tolist(),
        "dropout": round(int(histogram[0]) / max(1, geometry.coded), 4),
    }


def _reads_with_untraced(run: DecodedRun, number: int) -> int:
    """Where a pool falls short, reads that no oligo claims are shared out like those one does."""
    reads, pool = run.reads_of(number), run.census.pools[number]
    if run.census.found_per_block(number).min() >= pool.geometry.block_data:
        return reads
    return round(run.store.size * reads / max(1, int(run.census.decoded.reads.sum())))


def foresee(run: DecodedRun, number: int) -> tuple[int, Shortfall]:
    """How few reads would have done should the pool come back, and what it lacks should it not."""
    pool, counts = run.census.pools[number], run.reads_per_oligo(number)
    geometry, channel = pool.geometry, EditChannel(*run.lessons[run.layout_of(number)]["rates"])
    success = forecast.success_by_size(pool.spec, channel)
    share = forecast.fewest_reads(geometry, counts, success)
    enough = min(round_up(share * run.examined), run.examined)
    reads, found = _reads_with_untraced(run, number), int(run.census.found_per_block(number).sum())
    if forecast.are_gone(geometry, counts, reads - run.reads_of(number)):
        return enough, Shortfall(Cause.OLIGOS_GONE, "")
    if not (more := forecast.more_reads(geometry, reads, found, success)):
        return enough, Shortfall(Cause.TOO_NOISY, "")
    more = round_up(more * run.examined / max(1, reads))
    return enough, Shortfall(Cause.TOO_FEW_READS, "", more_reads=more)


def describe_blocks(
    pool: FoundPool, solved: list[SolvedBlock], oligos: dict[str, Any]
) -> dict[str, Any]:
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


def after_solving(foreseen: Shortfall, pool: dict[str, Any]) -> Shortfall:
    """Say how far the pool came, from its entry in the summary."""
    oligos = pool["oligos"]
    found, needed, about = oligos["found"], oligos["needed"], "about " * oligos["estimated"]
    if oligos["estimated"] and found >= needed:  # neighbouring indexes look like a whole small pool
        progress = f"{count(found, 'oligo')} recovered from {count(pool['reads'], 'usable read')}"
        return Shortfall(Cause.TOO_FEW_READS, progress)
    if all(block["solved"] for block in pool["blocks"]) and pool["margin"] > _SURE_MARGIN:
        progress = "The pool's oligos agree with its parity, but a file does not match its checksum"
        return Shortfall(Cause.DAMAGED_ORDER, progress)
    progress = f"{found:,} of the {about}{needed:,} oligos needed were recovered"
    if found >= needed:
        progress = (
            f"{found:,} oligos were recovered and {about}{needed:,} are needed, but they are "
            "unevenly spread, or some are wrong"
        )
    facts = f"{about}{oligos['total']:,} in the pool, {pool['coverage']:.1f} reads per oligo"
    return foreseen._replace(progress=f"{progress} ({facts})")
