"""Format 2's part of `route`, `solve` and `assemble`."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.archive.partial import archive_from
from mdcdna.formats.coupled.pieces.steps import pieces_of, with_forecast
from mdcdna.formats.coupled.run import findings
from mdcdna.formats.coupled.run.abundance import Signs, share_out
from mdcdna.formats.coupled.run.crowding import CrowdedPools, PoolReads, look_alike
from mdcdna.formats.coupled.run.layout import PoolLayout
from mdcdna.formats.coupled.run.observe import observe
from mdcdna.formats.coupled.run.probe import Probed
from mdcdna.formats.coupled.run.solving import (
    load_block,
    load_data,
    save_block,
)
from mdcdna.formats.coupled.run.sorting import bucket_of, is_contested, tally_of
from mdcdna.formats.decay import Decay
from mdcdna.formats.forecast import USUAL_BIAS, RunConditions
from mdcdna.formats.interface import Findings, Job, Recovery, Sighting
from mdcdna.reads.trim.trimmer import TOO_SHORT
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import Work, load_json, save_json

_NEARLY_ALL = 0.6  # of the reads: the descriptors cannot tell such a share from all
_SAFE = 1.3  # times the reads needed, so that the margin of a sample does not alarm
_TRACE = 0.5  # of the fewest reads that a pool can have
_POOR = 0.1  # of a pool's share in its richest barcode


def find_pools(probed: Probed, job: Job) -> list[Sighting]:
    context, layouts, pools = job.context, probed.layouts, []
    tallies = [tally_of(job, place) for place in range(len(layouts))]
    signs = [_by_barcode(tally.signs, context.barcodes) for tally in tallies]
    leftovers = job.store.leftovers.labels()
    too_short = int((leftovers["first"] & (leftovers["kind"] == TOO_SHORT)).sum())
    for place, (layout, tally) in enumerate(zip(layouts, tallies, strict=True)):
        reads = bodies = {barcode: own.bodies for barcode, own in signs[place].items()}
        if is_contested(layouts, context):
            alike = [
                n for n, other in enumerate(layouts) if n != place and look_alike(layout, other)
            ]
            reads = {
                barcode: share_out([(layouts[n], signs[n][barcode]) for n in (place, *alike)])
                for barcode in bodies
            }
        total, named = sum(reads.values()), {b: n for b, n in reads.items() if b and n}
        kept, short = tally.kept, too_short
        if layout.is_decayed and (pieces := pieces_of(layout, job.work)):
            kept, short = tally.whole + int(pieces.reads.sum()), 0
            presumed = round(layout.reads_among(context.sampled or context.reads))
            total = min(max(total, presumed), kept) if is_contested(layouts, context) else kept
        wanted = [layout.tag] * (layout.tag in context.wanted.tags)
        sighting = Sighting(layout.tag, total, named, wanted, total < _TRACE * layout.fewest_reads)
        sources = _own_sources(reads, bodies, context.barcodes)
        counted = findings.CountedPool(place, total, kept, tally.whole, short, sources)
        pools.append((sighting, counted))
    pools.sort(key=lambda pool: -pool[0].reads)
    save_json(job.folder / "pools.json", [counted for _, counted in pools])
    refused = [
        Sighting(tag, reads, {}, [tag] * (tag in context.wanted.tags), False)
        for tag, reads, _ in probed.refused
    ]
    return [sighting for sighting, _ in pools] + refused


def _by_barcode(signs: dict[int, Signs], barcodes: Sequence[str | None]) -> dict[str | None, Signs]:
    sums: dict[str | None, Any] = {}
    for source, own in signs.items():
        sums[barcodes[source]] = sums.get(barcodes[source], 0) + np.array(own)
    return {barcode: Signs(*counts.tolist()) for barcode, counts in sums.items()}


def _own_sources(
    reads: dict[str | None, int], bodies: dict[str | None, int], barcodes: Sequence[str | None]
) -> list[int] | None:
    """The read files of the barcodes that a pool is rich in, if the others hold most bodies."""
    shares = {barcode: reads[barcode] / max(bodies[barcode], 1) for barcode in reads}
    own = {name for name, share in shares.items() if share > _POOR * max(shares.values())}
    if not own or 2 * sum(bodies[name] for name in own) > sum(bodies.values()):
        return None
    return [source for source, barcode in enumerate(barcodes) if barcode in own]


def route(probed: Probed, job: Job, chosen: Sequence[int], examined: int) -> None:
    """The reads are in their blocks already, so this only notes which pools to solve."""
    pools = _counted(job.folder)
    for number in chosen:
        if number >= len(pools):
            raise MdcdnaError(probed.refused[number - len(pools)].reason)
    layouts = {number: probed.layouts[pools[number].place] for number in chosen}
    tried = [n for n in chosen if not layouts[n].is_hopeless(job.context.reads)]
    save_json(
        job.folder / "routed.json", {"chosen": list(chosen), "tried": tried, "examined": examined}
    )


def _counted(folder: Path) -> list[findings.CountedPool]:
    return [findings.CountedPool(*pool) for pool in load_json(folder / "pools.json")]


def _routed(work: Work) -> Any:
    return load_json(work.of("route") / "routed.json")


def solve(layouts: Sequence[PoolLayout], job: Job) -> None:
    work, pools = job.work, _counted(job.work.of("route"))
    routed = _routed(work)

    def reads_of(pool: findings.CountedPool) -> PoolReads:
        layout = layouts[pool.place]
        own = layout.reads_among(routed["examined"])
        purity, depth = min(own / max(pool.kept, 1), 1.0), own / layout.descriptor.oligos
        bucket, pieces = partial(bucket_of, layouts, job, pool.place), pieces_of(layout, work)
        return PoolReads(layout, bucket, pool.reads, purity, depth, pool.sources, pieces)

    crowded = CrowdedPools([reads_of(pool) for pool in pools])
    tasks = [
        (number, block)
        for number in routed["tried"]
        for block in range(job.shard, layouts[pools[number].place].geometry.blocks, work.shards)
    ]

    def solve_one(task: tuple[int, int]) -> None:
        save_block(job.folder, pools[task[0]].place, task[1], crowded.solve(*task))

    with progress("Decoding", len(tasks), "blocks") as bar:
        for _ in map_in_order(solve_one, tasks, work.threads):
            bar.update()


def _outcome(probed: Probed, work: Work, number: int) -> findings.PoolOutcome:
    routed, counted = _routed(work), _counted(work.of("route"))[number]
    layout = probed.layouts[counted.place]
    numbers = range(layout.geometry.blocks if number in routed["tried"] else 0)
    blocks = [load_block(work, counted.place, block) for block in numbers]
    outcome = findings.PoolOutcome(layout, counted, blocks, routed["examined"])
    if layout.is_decayed and (pieces := pieces_of(layout, work)):
        # A wave that stalls never meets most of its pieces, and one on whole bodies meets none.
        results = [block.result for block in blocks]
        met_all = bool(blocks) and all(each.solved and not each.whole for each in results)
        reads = outcome.reads if met_all else outcome.presumed_reads
        if not met_all and reads > _NEARLY_ALL * counted.kept:
            reads = counted.kept
        reads /= layout.descriptor.oligos
        decay = Decay.of(pieces).fitted(layout.primers, layout.geometry.body, reads, counted.whole)
        blocks = [
            b._replace(result=with_forecast(layout.geometry, decay, b.result)) for b in blocks
        ]
        return outcome._replace(blocks=blocks, decay=decay, duplicate_pieces=pieces.duplicates)
    return outcome


def is_safe(probed: Probed, work: Work, number: int) -> bool:
    """Whether every block was solved, and would have been from clearly fewer reads."""
    outcome = _outcome(probed, work, number)
    if not outcome.is_solved or not all(block.result.whole for block in outcome.blocks):
        return outcome.is_solved
    usual = RunConditions(outcome.channel, USUAL_BIAS)
    return outcome.chance(usual, outcome.coverage / _SAFE) > 0.5


def recover(probed: Probed, work: Work, number: int) -> Recovery:
    outcome = _outcome(probed, work, number)
    geometry, place = outcome.layout.geometry, outcome.counted.place
    stretches = (
        (geometry.byte_range(block).start, load_data(work, place, block))
        for block in range(len(outcome.blocks))
    )
    archive = archive_from(geometry.size, stretches)
    return Recovery(archive, {}, observe(outcome))


def load_findings(probed: Probed, work: Work) -> Findings:
    outcomes = [_outcome(probed, work, number) for number in range(len(probed.layouts))]
    return findings.describe_run(probed, outcomes, _routed(work)["chosen"])
