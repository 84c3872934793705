"""Format 2's part of summary.json: what became of the reads, and how far each wave came."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.decode.blocks.block import WaveResult
from mdcdna.formats.coupled.decode.blocks.buckets import BucketResult
from mdcdna.formats.coupled.descriptor.message import VERSION
from mdcdna.formats.coupled.forecast import CoupledPool, chance
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.formats.coupled.probe.search import Probed
from mdcdna.formats.coupled.thresholds import FINDINGS
from mdcdna.formats.decay import Decay
from mdcdna.formats.forecast import Chance
from mdcdna.formats.interface import Cause, Findings, Shortfall
from mdcdna.formats.settings import COUPLED_PROFILE
from mdcdna.numeric.sequences import Integers
from mdcdna.support.wording import count


class CountedPool(NamedTuple):
    place: int  # among the layouts
    reads: int  # an estimate
    kept: int  # fragments that gave it a body
    whole: int  # and a whole one
    too_short: int
    sources: list[int] | None  # the read files of its barcodes, if others hold most bodies


class PoolOutcome(NamedTuple):
    layout: CoupledLayout
    counted: CountedPool
    blocks: list[BucketResult]  # none if the pool was not tried
    examined: int  # reads of the run
    decay: Decay | None = None
    duplicate_pieces: int = 0

    @property
    def presumed_reads(self) -> float:
        """Estimate the pool's reads from its descriptors and from trimming alone."""
        return min(self.layout.reads_among(self.examined), self.counted.kept)

    @property
    def is_placed(self) -> bool:
        """Say whether its reads found their rows, so that the blocks' measures are true of them."""
        if any(block.result.reached for block in self.blocks):
            return True
        placed, rate = sum(block.reads for block in self.blocks), self.layout.channel.rate
        # Reads that were placed by chance show an error rate far from that of the descriptors.
        fitted = [block.result.channel.rate + FINDINGS.rate_slack for block in self.blocks]
        low, high = FINDINGS.rate_ratios
        is_fitting = all(low < each / (rate + FINDINGS.rate_slack) < high for each in fitted)
        is_deep = self.presumed_reads > FINDINGS.deep_reads * self.layout.descriptor.oligos
        is_noisy = is_deep and rate > FINDINGS.noisy_rate
        least = FINDINGS.least_placed_if_noisy if is_noisy else FINDINGS.least_placed
        return is_fitting and rate <= FINDINGS.garbled_rate and placed > least * self.presumed_reads

    @property
    def coverage(self) -> float:
        """Estimate the reads per oligo."""
        if self.decay:
            return self.decay.reads
        if not self.is_placed:
            reads = self.presumed_reads if self.blocks else self.counted.reads
            return reads / self.layout.descriptor.oligos
        return sum(block.reads for block in self.blocks) / self.layout.geometry.rows

    @property
    def reads(self) -> int:
        """Estimate the pool's reads, taking descriptors to be read as often as other oligos."""
        return round(self.coverage * self.layout.descriptor.oligos)

    @property
    def channel(self) -> EditChannel:
        weights = [block.result.reads for block in self.blocks]
        if not self.is_placed or not sum(weights):
            return self.layout.channel
        rates = [astuple(block.result.channel) for block in self.blocks]
        return EditChannel(*np.average(rates, axis=0, weights=weights).tolist())

    @property
    def depths(self) -> Integers:
        """Count the oligos that have 0, 1, 2... reads."""
        depths = np.zeros(
            max((len(block.result.depths) for block in self.blocks), default=0) + 3, np.int64
        )
        for block in self.blocks:
            depths[: len(block.result.depths)] += block.result.depths
        return depths

    @property
    def is_solved(self) -> bool:
        return bool(self.blocks) and all(block.result.solved for block in self.blocks)

    @property
    def chance(self) -> Chance:
        return partial(chance, CoupledPool(self.layout.geometry))


def describe_run(probed: Probed, outcomes: list[PoolOutcome], chosen: Sequence[int]) -> Findings:
    """Account for the run's reads, and describe each pool and the main one's channel."""
    pools = [_describe_pool(outcome) for outcome in outcomes]
    pools += [
        {
            "format_version": None,
            "profile": None,
            "body_length": None,
            "primers": None,
            "reads": reads,
        }
        | dict.fromkeys(("oligos", "margin", "coverage", "reads_per_oligo", "dropout"))
        for _, reads, _ in probed.refused
    ]
    reads = dict.fromkeys(("used", "undecoded", "duplicate"), 0)
    for outcome in (outcomes[number] for number in chosen):
        duplicates = sum(block.duplicates for block in outcome.blocks)
        duplicates += outcome.duplicate_pieces
        own = min(outcome.counted.kept, outcome.counted.reads) - duplicates
        used = min(outcome.reads, outcome.counted.kept - duplicates) if outcome.is_placed else 0
        if outcome.decay and not all(block.result.solved for block in outcome.blocks):
            used = min(used, round(sum(block.reads for block in outcome.blocks)))
        reads["used"] += used
        reads["undecoded"] += max(own - used, 0)
        reads["duplicate"] = max(reads["duplicate"], duplicates)
    reads["too_short"] = min((outcome.counted.too_short for outcome in outcomes), default=0)
    if not outcomes:
        reads["undecoded"] = probed.unread
        progress = (
            "A pool of format 2 has a few oligos that describe it, and they could not be decoded "
            f"from their {count(probed.unread, 'read')}. Its manifest or its code can stand in"
        )
        return Findings(reads, {}, pools, Shortfall(Cause.TOO_FEW_READS, progress))
    main = outcomes[chosen[0] if chosen else 0]
    p_sub, p_del, p_ins = np.round(astuple(main.channel), 6).tolist()
    rates = {"p_sub": p_sub, "p_del": p_del, "p_ins": p_ins}
    channel = {"error_rate": round(main.channel.rate, 6), **rates, "fitted": main.is_placed}
    pieces = main.decay and main.decay.facts(main.chance, main.is_solved)
    return Findings(reads, {"channel": channel, "pieces": pieces}, pools, None)


def _describe_pool(outcome: PoolOutcome) -> dict[str, Any]:
    layout, blocks = outcome.layout, [block.result for block in outcome.blocks]
    geometry, total = layout.geometry, layout.descriptor.oligos
    are_primers = layout.primers and layout.is_oriented
    found = sum(block.rows_read for block in blocks) if blocks else None
    facts = {
        "format_version": VERSION,
        "profile": COUPLED_PROFILE,
        "body_length": geometry.body,
        "primers": list(layout.primers or ()) if are_primers else None,
        "reads": outcome.reads,
        "oligos": {
            "total": total,
            "needed": geometry.data_rows,
            "found": found,
            "wrong": 0,
            "estimated": False,
        },
        "margin": None,
        "coverage": round(outcome.coverage, 2),
        "reads_per_oligo": [],
        "dropout": None,
    }
    if not blocks:
        return facts
    described = [_describe_block(geometry, number, block) for number, block in enumerate(blocks)]
    worst = min(
        range(len(blocks)), key=lambda number: (blocks[number].reached, described[number]["margin"])
    )
    depths = outcome.depths
    reads = sum(block.reads for block in blocks)
    cap = int(np.clip(FINDINGS.histogram_means * reads / max(found or 0, 1), *FINDINGS.bins))
    return facts | {
        "margin": min(block["margin"] for block in described),
        "blocks": described,
        "reads_per_oligo": np.trim_zeros(np.append(depths[:cap], depths[cap:].sum()), "b").tolist(),
        "dropout": round(int(depths[0]) / geometry.rows, 4),
        "sample": round(float(np.mean([b.share * b.result.share for b in outcome.blocks])), 4),
        "wave": {
            "block": worst,
            "header": geometry.header,
            "reached": round(blocks[worst].reached, 4),
            "information": np.round(blocks[worst].information, 3).tolist(),
            "needed": np.round(blocks[worst].needed, 3).tolist(),
        },
    }


def _describe_block(geometry: CoupledGeometry, number: int, block: WaveResult) -> dict[str, Any]:
    """Describe a block. Its margin is how many more of the oligos that were read could go."""
    rows = geometry.block_rows(number)
    needed = float(np.median(block.needed))
    stretch = np.full(FINDINGS.stretch_columns, 1 / FINDINGS.stretch_columns)
    by_stretch = np.convolve(block.information, stretch, "valid")
    # The ends of a body are read worst, but a wave that got through was helped across them.
    held = float(np.median(by_stretch) if block.solved else by_stretch.min())
    spare = -ceil(rows * needed / 2)  # if nothing was read
    if held:
        spare = max(round(block.rows_read * (1 - needed / held)), -rows)
    return {
        "size": rows,
        "parity": rows - ceil(rows * geometry.rate / 2),
        "missing": rows - block.rows_read,
        "wrong": 0,
        "solved": bool(block.solved),
        "reached": round(block.reached, 4),
        "margin": max(spare, 0) if block.solved else min(spare, -1),
    }
