"""Format 2's part of summary.json: what became of the reads, and how far each wave came."""

from collections.abc import Sequence
from dataclasses import astuple
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.block import BlockResult
from mdcdna.formats.coupled.descriptor.message import VERSION
from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.run.layout import PoolLayout
from mdcdna.formats.coupled.run.probe import Probed
from mdcdna.formats.coupled.run.solving import DecodedBlock
from mdcdna.formats.decay import Decay
from mdcdna.formats.interface import Cause, Findings, Shortfall
from mdcdna.formats.settings import COUPLED_PROFILE
from mdcdna.numeric.bases import Integers
from mdcdna.support.wording import count, round_up

_BINS = 10, 100  # the least and most, of the histogram of reads per oligo
# Bases of a body that no read covers: so many can stop a wave, and so many always do.
_UNREAD, _FATALLY_UNREAD = 3, 14
_UNALIGNED = 40  # bases that an alignment leaves out, per unit of error rate
_PLACED = 0.2  # of the reads that the descriptors let expect, which is a rough guess
_AMPLE = 3  # times the reads that should do: their number is then not what is wrong
_MOST_COVERAGE = 200  # reads per oligo that anyone would be advised to buy
_LEAST_STEP = 1.03  # a failed block needs at least this many times its reads
_DEEP, _NOISY = 8, 0.12  # reads per oligo, and errors per base
_MOSTLY, _NEARLY_ALL = 0.75, 0.85
_STRETCH = 12  # columns, over which the code evens out what the reads hold
_RATE_SLACK = 0.02  # by which two small estimates of an error rate may differ
_GARBLED = 0.25  # errors per base, beyond which the forecast is too hopeful for a dense pool
_BLIND = 0.2  # of the information in a usual column
_WELL_READ = 3  # reads per oligo seen, from which the unseen ones can be judged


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
        return is_fitting and placed > _PLACED * self.presumed_reads and not self.is_garbled

    @property
    def is_garbled(self) -> bool:
        """Whether the reads are too noisy for their headers to name their rows."""
        layout, placed = self.layout, int(self.depths @ np.arange(len(self.depths)))
        if not self.blocks or any(block.result.reached for block in self.blocks):
            return False
        enough = max(coverage_needed(layout.geometry, layout.channel), _DEEP)
        if layout.channel.rate > _GARBLED and enough > _AMPLE * _DEEP:
            return True
        return (
            layout.channel.rate > _NOISY
            and self.presumed_reads > enough * layout.descriptor.oligos
            and placed < _MOSTLY * self.presumed_reads * min(block.share for block in self.blocks)
        )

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
    def growth(self) -> float:
        """The reads that the hardest block needs, over those that it has."""
        return max(map(_growth_of, self.blocks))


def _growth_of(block: DecodedBlock) -> float:
    if block.result.reads_needed is None:
        return 1.0 if block.result.solved else inf
    growth = block.result.reads_needed / max(block.reads, 1)
    return min(growth, 1.0) if block.result.solved else max(growth, _LEAST_STEP)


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
        duplicates += outcome.decay.collected.duplicates if outcome.decay else 0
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
            "No file was recovered. A pool of format 2 has a few oligos that describe it, and they "
            f"could not be decoded from their {count(probed.unread, 'read')}"
        )
        return Findings(reads, {}, pools, Shortfall(Cause.TOO_FEW_READS, progress))
    main = outcomes[chosen[0] if chosen else 0]
    rates = dict(
        zip(("p_sub", "p_del", "p_ins"), np.round(astuple(main.channel), 6).tolist(), strict=True)
    )
    is_fitted = main.is_placed
    channel = {"error_rate": round(main.channel.rate, 6), **rates, "fitted": is_fitted}
    is_solved = bool(main.blocks) and all(block.result.solved for block in main.blocks)
    pieces = main.decay and main.decay.facts(is_solved)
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


def reads_enough(outcome: PoolOutcome) -> int | None:
    """About how few reads of the run would have done."""
    if not outcome.blocks or outcome.growth > 1:
        return None
    if outcome.decay:
        return outcome.decay.reads_enough(outcome.examined)
    return min(round_up(outcome.growth * outcome.examined), outcome.examined)


def shortfall_of(outcome: PoolOutcome) -> Shortfall:
    """What the pool lacks, should its files not come back."""
    layout, blocks, channel = outcome.layout, outcome.blocks, outcome.channel
    geometry, progress = layout.geometry, _progress(outcome)
    if blocks and all(block.result.solved for block in blocks):
        progress = "The pool's oligos agree with its parity, but a file does not match its checksum"
        return Shortfall(Cause.DAMAGED_ORDER, progress)
    if outcome.decay:
        return outcome.decay.shortfall(progress, outcome.examined)
    bias = float(np.median([block.result.bias for block in blocks])) if outcome.is_placed else 0
    needed, gone = coverage_needed(geometry, channel), _gone(outcome)
    growth = needed / max(outcome.coverage, 1 / geometry.rows)
    if outcome.is_placed and all(block.result.reads for block in blocks):
        growth = outcome.growth
    is_ample = outcome.coverage > _AMPLE * coverage_needed(geometry, channel, bias, gone)
    unread = geometry.body - (layout.covered or geometry.body) - _UNALIGNED * layout.channel.rate
    if unread > _FATALLY_UNREAD or (unread > _UNREAD and (is_ample or growth == inf)):
        evidence = (
            f"The reads are too short, or were clipped: the longest cover about {layout.covered} "
            f"of the {geometry.body} bases between the primers, and format 2 needs both ends"
        )
        return Shortfall(Cause.TOO_SHORT, progress, evidence)
    if outcome.is_garbled:
        evidence = "That is too noisy for this pool: many reads cannot be traced to their oligo"
        return Shortfall(Cause.TOO_NOISY, progress, evidence)
    if needed > _MOST_COVERAGE:
        evidence = f"That is too noisy for a pool with {1 - geometry.rate / 2:.0%} parity"
        return Shortfall(Cause.TOO_NOISY, progress, evidence)
    if (is_ample or growth == inf) and (blind := _blind_bases(outcome)):
        if blind[-1] == geometry.body:
            evidence = (
                f"Hardly any read shows the last {count(len(blind), 'base')} of the body: the "
                "first cycles of a mate failed, or were clipped, and format 2 needs both ends"
            )
            return Shortfall(Cause.TOO_SHORT, progress, evidence)
        evidence = f"Hardly any read shows base {blind[0]} of the body: a sequencing cycle failed"
        return Shortfall(Cause.TOO_NOISY, progress, evidence)
    if gone and (growth == inf or coverage_needed(geometry, channel, dropout=gone) == inf):
        unseen = outcome.depths[0] / geometry.rows
        evidence = f"{unseen:.0%} of the oligos seem gone: they have no read, the rest many"
        return Shortfall(Cause.OLIGOS_GONE, progress, evidence)
    if is_ample or growth * outcome.coverage > _MOST_COVERAGE + outcome.coverage:
        is_thin = outcome.coverage < needed
        return Shortfall(Cause.TOO_FEW_READS if is_thin else Cause.UNKNOWN, progress)
    more = round_up((max(growth, _LEAST_STEP) - 1) * outcome.examined)
    return Shortfall(Cause.TOO_FEW_READS, progress, more_reads=more)


def _progress(outcome: PoolOutcome) -> str:
    geometry, blocks = outcome.layout.geometry, [block.result for block in outcome.blocks]
    facts = (
        f"({outcome.layout.descriptor.oligos:,} oligos in the pool, "
        f"{outcome.coverage:,.2f} reads per oligo)"
    )
    if not blocks:
        return f"The pool has far too few reads for its decoding wave to start {facts}"
    reached = min(block.reached for block in blocks)
    stalled = (
        f"stalled at base {geometry.header + int(reached * geometry.columns)} of {geometry.body}, "
        f"{min(reached, 0.99):.0%} of the way"
    )
    if len(blocks) == 1:
        return f"The decoding wave {stalled} {facts}"
    solved = sum(block.solved for block in blocks)
    return f"{solved:,} of {len(blocks):,} blocks were decoded. The worst wave {stalled} {facts}"


def _blind_bases(outcome: PoolOutcome) -> list[int]:
    """Places, counted from 1, at which the reads hold almost nothing: the last, or single ones."""
    if not outcome.is_placed:
        return []
    information = np.mean([block.result.information for block in outcome.blocks], axis=0)
    is_blind = information < _BLIND * np.median(information)
    is_last = np.logical_and.accumulate(is_blind[::-1])[::-1]
    is_alone = is_blind & (np.convolve(is_blind, np.ones(3), "same") == 1)
    places = np.flatnonzero(is_last if is_last.any() else is_alone)
    return [outcome.layout.geometry.header + int(at) + 1 for at in places]


def _gone(outcome: PoolOutcome) -> float:
    """The share of the oligos that more reads would not find.

    The oligos with one read and with two say how many others were only missed by chance (Chao's
    estimate, which is a lower bound, and so is doubled).
    """
    depths = outcome.depths
    unseen, once, twice = depths[:3].tolist()
    placed = depths @ np.arange(len(depths))
    is_well_read = placed >= _WELL_READ * max(depths[1:].sum(), 1)
    # Reads that found no row may well be those of the oligos that seem to be gone.
    if not (
        is_well_read
        and outcome.is_placed
        and placed > _NEARLY_ALL * sum(b.result.reads for b in outcome.blocks)
    ):
        return 0.0
    return float(max(unseen - once * (once - 1) / (twice + 1), 0) / outcome.layout.geometry.rows)
