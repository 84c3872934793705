"""The stages `solve` and `assemble`: from a pool's blocks to its archive and its findings."""

from collections.abc import Sequence
from functools import partial

from mdcdna.archive.partial import archive_from
from mdcdna.formats.coupled.decode import findings
from mdcdna.formats.coupled.decode.blocks.buckets import load_block, load_data, save_block
from mdcdna.formats.coupled.decode.choosing import load_counted, load_routed
from mdcdna.formats.coupled.decode.mixed_pools import MixedPools, PoolReads
from mdcdna.formats.coupled.decode.observe import observe
from mdcdna.formats.coupled.decode.pieces.block import pieces_of, with_forecast
from mdcdna.formats.coupled.decode.sorting import bucket_of
from mdcdna.formats.coupled.encode.rewrite import rewrite_bodies
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.formats.coupled.probe.search import Probed
from mdcdna.formats.coupled.thresholds import FINDINGS
from mdcdna.formats.decay import Decay
from mdcdna.formats.forecast import RunConditions
from mdcdna.formats.interface import Findings, Job, Recovery
from mdcdna.formats.thresholds import FORECAST
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import Work


def solve(layouts: Sequence[CoupledLayout], job: Job) -> None:
    """Decode this shard's blocks of each pool that is tried, and save their results."""
    work, pools = job.work, load_counted(job.work.of("route"))
    routed = load_routed(work)

    def reads_of(pool: findings.CountedPool) -> PoolReads:
        layout = layouts[pool.place]
        own = layout.reads_among(routed["examined"])
        purity, depth = min(own / max(pool.kept, 1), 1.0), own / layout.descriptor.oligos
        bucket, pieces = partial(bucket_of, layouts, job, pool.place), pieces_of(layout, work)
        return PoolReads(layout, bucket, pool.reads, purity, depth, pool.sources, pieces)

    mixed = MixedPools([reads_of(pool) for pool in pools])
    tasks = [
        (number, block)
        for number in routed["tried"]
        for block in range(job.shard, layouts[pools[number].place].geometry.blocks, work.shards)
    ]

    def solve_one(task: tuple[int, int]) -> None:
        save_block(job.folder, pools[task[0]].place, task[1], mixed.solve(*task))

    with progress("Decoding", len(tasks), "blocks") as bar:
        for _ in map_in_order(solve_one, tasks, work.threads):
            bar.update()


def _outcome(probed: Probed, work: Work, number: int) -> findings.PoolOutcome:
    """Load a pool's blocks, and fit its decay if it is in pieces."""
    routed, counted = load_routed(work), load_counted(work.of("route"))[number]
    layout = probed.layouts[counted.place]
    numbers = range(layout.geometry.blocks if number in routed["tried"] else 0)
    blocks = [load_block(work, counted.place, block) for block in numbers]
    outcome = findings.PoolOutcome(layout, counted, blocks, routed["examined"])
    if layout.is_decayed and (pieces := pieces_of(layout, work)):
        # A wave that stalls never meets most of its pieces, and one on whole bodies meets none.
        results = [block.result for block in blocks]
        met_all = bool(blocks) and all(each.solved and not each.whole for each in results)
        reads = outcome.reads if met_all else outcome.presumed_reads
        if not met_all and reads > FINDINGS.nearly_all * counted.kept:
            reads = counted.kept
        reads /= layout.descriptor.oligos
        decay = Decay.of(pieces).fitted(layout.primers, layout.geometry.body, reads, counted.whole)
        blocks = [
            b._replace(result=with_forecast(layout.geometry, decay, b.result)) for b in blocks
        ]
        return outcome._replace(blocks=blocks, decay=decay, duplicate_pieces=pieces.duplicates)
    return outcome


def is_safe(probed: Probed, work: Work, number: int) -> bool:
    """Say whether every block was solved, and would have been from clearly fewer reads."""
    outcome = _outcome(probed, work, number)
    if not outcome.is_solved or not all(block.result.whole for block in outcome.blocks):
        return outcome.is_solved
    usual = RunConditions(outcome.channel, FORECAST.usual_bias)
    return outcome.chance(usual, outcome.coverage / FINDINGS.safe_multiple) > 0.5


def recover(probed: Probed, work: Work, number: int) -> Recovery:
    outcome = _outcome(probed, work, number)
    geometry, place = outcome.layout.geometry, outcome.counted.place
    stretches = (
        (geometry.byte_range(block).start, load_data(work, place, block))
        for block in range(len(outcome.blocks))
    )
    archive = archive_from(geometry.size, stretches)
    archive = archive._replace(is_solid=outcome.layout.descriptor.solid)
    written = partial(rewrite_bodies, archive, outcome.layout.descriptor, outcome.layout.primers)
    return Recovery(archive, {}, observe(outcome), written)


def load_findings(probed: Probed, work: Work) -> Findings:
    outcomes = [_outcome(probed, work, number) for number in range(len(probed.layouts))]
    return findings.describe_run(probed, outcomes, load_routed(work)["chosen"])
