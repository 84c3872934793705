"""The stages `solve` and `assemble`: from a pool's blocks to its archive and its findings."""

from collections.abc import Sequence
from functools import partial

from mdcdna.formats.interface import Findings, Job, Recovery
from mdcdna.formats.mdc.decode import findings, observe
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool
from mdcdna.formats.mdc.decode.blocks.solve import Block, SolvedBlock, archive_of, solve_block
from mdcdna.formats.mdc.decode.blocks.sorting import block_name, load_membership, load_routed
from mdcdna.formats.mdc.decode.clusters.decoding import load_decoded
from mdcdna.formats.mdc.encode.rewrite import rewrite_bodies
from mdcdna.formats.mdc.forecast import MdcPool, chance
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.formats.mdc.thresholds import POOLS
from mdcdna.formats.observed import Observed
from mdcdna.numeric.sequences import Bases
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import Work, load_fields, save_fields


def solve(layouts: Sequence[MdcLayout], job: Job) -> None:
    """Solve this shard's blocks of the chosen pools."""
    work = job.work
    pools = {
        int(n): FoundPool.from_json(each["pool"]) for n, each in load_routed(work)["chosen"].items()
    }
    tasks = [
        (number, block)
        for number, pool in pools.items()
        for block in range(job.shard, pool.geometry.blocks, work.shards)
    ]

    def solve_one(task: tuple[int, int]) -> None:
        block = load_fields(work.of("route") / block_name(*task), Block)
        save_fields(job.folder / block_name(*task), solve_block(pools[task[0]], block))

    with progress("Correcting", len(tasks), "blocks") as bar:
        for _ in map_in_order(solve_one, tasks, work.threads):
            bar.update()


def is_safe(job: Job, number: int) -> bool:
    """Say whether a sample gave so much of a pool that the rest of the run is not needed.

    In a deep sample, oligos that are still missing are gone, and more reads would not help.
    """
    membership = load_membership(job)
    reads = membership.decoded.reads[membership.oligos_of(number)].sum()
    is_deep = reads >= POOLS.exhaustive_coverage * membership.pools[number].geometry.total
    return membership.is_safe(number, 0) if is_deep else membership.is_safe(number)


def recover(work: Work, number: int) -> Recovery:
    routed = load_routed(work)
    saved = routed["chosen"][str(number)]
    pool, described = FoundPool.from_json(saved["pool"]), routed["findings"]["pools"][number]
    blocks = [
        load_fields(work.of("solve", block % work.shards) / block_name(number, block), SolvedBlock)
        for block in range(pool.geometry.blocks)
    ]
    facts = findings.describe_blocks(pool, blocks, described["oligos"])
    forecast = partial(chance, MdcPool(pool.spec, pool.geometry))
    observed = Observed.from_json(saved["observed"], forecast)
    observed = observe.after_solving(observed, described | facts)
    archive = archive_of(pool, blocks)

    def written(most_bases: int) -> tuple[Bases, bool]:
        return rewrite_bodies(archive, pool, load_decoded([work.of("route")]), most_bases)

    return Recovery(archive, facts, observed, written)


def load_findings(work: Work) -> Findings:
    routed = load_routed(work)
    typical = partial(chance, MdcPool.typical(SPECS[routed["spec"]]))
    without_pool = Observed.from_json(routed["without_pool"], typical)
    return Findings(**routed["findings"])._replace(without_pool=without_pool)
