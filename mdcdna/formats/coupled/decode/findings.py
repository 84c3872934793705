"""Format 2's part of summary.json: what became of the reads, and how far each wave came."""

from collections.abc import Sequence
from dataclasses import astuple
from functools import partial
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.decode.blocks.block import BlockResult
from mdcdna.formats.coupled.decode.blocks.buckets import DecodedBlock
from mdcdna.formats.coupled.descriptor.message import VERSION
from mdcdna.formats.coupled.forecast import CoupledPool, chance
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.probe.layout import PoolLayout
from mdcdna.formats.coupled.probe.search import Probed
from mdcdna.formats.decay import Decay
from mdcdna.formats.forecast import Chance
from mdcdna.formats.interface import Cause, Findings, Shortfall
from mdcdna.formats.settings import COUPLED_PROFILE
from mdcdna.numeric.sequences import Integers
from mdcdna.support.wording import count

_BINS = 10, 100  # the least and most, of the histogram of reads per oligo
_PLACED = 0.2  # of the reads that the descriptors let expect, which is a rough guess
_DEEP, _NOISY = 8, 0.12  # reads per oligo, and errors per base
_MOSTLY = 0.75
_STRETCH = 12  # columns, over which the code evens out what the reads hold
_RATE_SLACK = 0.02  # by which two small estimates of an error rate may differ
_GARBLED = 0.25  # errors per base, beyond which a header hardly names its row


class CountedPool(NamedTuple):
    place: int  # among the layouts
    reads: int  # an estimate
    kept: int  # molecules that gave it a body
    whole: int  # and a whole one
    too_short: int
    sources: list[int] | None  # the read files of its barcodes, where others crowd it


class PoolOutcome(NamedTuple):
    layout: PoolLayout
    counted: CountedPool
    blocks: list[DecodedBlock]  # none if the pool was not tried
    examined: int  # reads of the run
    decay: Decay | None = None
    duplicate_pieces: int = 0

    @property
    def presumed_reads(self) -> float:
        """Going by its descriptors and by trimming alone."""
        return min(self.layout.reads_among(self.examined), self.counted.kept)

    @property
    def is_placed(self) -> bool:
        """Whether its reads found their rows, so that what the blocks measured is true of them."""
        if any(block.result.reached for block in self.blocks):
            return True
        placed, rate = sum(block.reads for block in self.blocks), self.layout.channel.rate
        # Reads that were placed by chance show an error rate far from that of the descriptors.
        fitted = [block.result.channel.rate + _RATE_SLACK for block in self.blocks]
        is_fitting = all(0.5 < each / (rate + _RATE_SLACK) < 2 for each in fitted)
        is_deep = self.presumed_reads > _DEEP * self.layout.descriptor.oligos
        least = _MOSTLY if is_deep and rate > _NOISY else _PLACED
        return is_fitting and rate <= _GARBLED and placed > least * self.presumed_reads

    @property
    def coverage(self) -> float:
        """Reads per oligo."""
        if self.decay:
            return self.decay.reads
        if not self.is_placed:
            reads = self.presumed_reads if self.blocks else self.counted.reads
            return reads / self.layout.descriptor.oligos
        return sum(block.reads for block in self.blocks) / self.layout.geometry.rows

    @property
    def reads(self) -> int:
        """The descriptors are taken to be read as often as the other oligos."""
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
        """How many oligos have 0, 1, 2... reads."""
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
        used = min(outcome.reads, outcome.counted.kept - duplicates) * outcome.is_placed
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
    rates = dict(
        zip(("p_sub", "p_del", "p_ins"), np.round(astuple(main.channel), 6).tolist(), strict=True)
    )
    is_fitted = main.is_placed
    channel = {"error_rate": round(main.channel.rate, 6), **rates, "fitted": is_fitted}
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
    cap = int(np.clip(3 * sum(block.reads for block in blocks) / max(found or 0, 1), *_BINS))
    return facts | {
        "margin": min(block["margin"] for block in described),
        "blocks": described,
        "reads_per_oligo": np.trim_zeros(np.append(depths[:cap], depths[cap:].sum()), "b").tolist(),
        "dropout": round(int(depths[0]) / geometry.rows, 4),
        "wave": {
            "block": worst,
            "header": geometry.header,
            "reached": round(blocks[worst].reached, 4),
            "information": np.round(blocks[worst].information, 3).tolist(),
            "needed": np.round(blocks[worst].needed, 3).tolist(),
        },
    }


def _describe_block(geometry: CoupledGeometry, number: int, block: BlockResult) -> dict[str, Any]:
    """The margin is how many more of the oligos that were read could go, with their reads."""
    rows = geometry.block_rows(number)
    needed, stretch = float(np.median(block.needed)), np.full(_STRETCH, 1 / _STRETCH)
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
