"""Format 1's part of `route`, `solve` and `assemble`: decoded oligos to archives."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from mdcdna.formats.decay import Decay
from mdcdna.formats.interface import Findings, Job, Recovery, Sighting
from mdcdna.formats.mdc import findings, observe
from mdcdna.formats.mdc.blocks.census import Census, SourcesOf, take_census
from mdcdna.formats.mdc.blocks.pool import FoundPool, check_version
from mdcdna.formats.mdc.blocks.solve import (
    Block,
    SolvedBlock,
    archive_of,
    solve_block,
    split_blocks,
)
from mdcdna.formats.mdc.forecast import MdcPool, chance
from mdcdna.formats.mdc.layout import Layout
from mdcdna.formats.mdc.passes.first_pass_steps import load_decoded, open_store
from mdcdna.formats.mdc.passes.second_pass_steps import clusters_by_size, load_lessons
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.formats.observed import Observed
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import Work, load_fields, load_json, save_array, save_fields, save_json

_EXHAUSTIVE = 25  # reads per oligo


def _block_name(pool: int, block: int) -> str:
    return f"{pool}-{block}.npz"


def find_pools(layouts: Sequence[Layout], job: Job) -> list[Sighting]:
    store, context = open_store(job), job.context
    decoded = load_decoded([job.work.of("refit"), *job.work.shards_of("retry")])
    decoded = decoded.of_proven_codes([each.specs[0] for each in layouts if each.is_stated])
    census = take_census(decoded, store.bodies, store.sources_of, context.barcodes)
    return save_census(job, census, store.sources_of)


def save_census(job: Job, census: Census, sources_of: SourcesOf) -> list[Sighting]:
    save_fields(job.folder / "decoded.npz", census.decoded)
    save_array(job.folder / "origins.npy", census.origins)
    pools = [pool.to_json() for pool in census.pools]
    save_json(job.folder / "census.json", [pools, census.rival_origins])
    return [
        census.sighting(number, job.context.wanted, sources_of, job.context.barcodes)
        for number in range(len(pools))
    ]


def is_safe(job: Job, number: int) -> bool:
    """In a deep sample, oligos that are still missing are gone, and more reads would not help."""
    census = load_census(job)
    reads = census.decoded.reads[census.oligos_of(number)].sum()
    is_deep = reads >= _EXHAUSTIVE * census.pools[number].geometry.total
    return census.is_safe(number, 0) if is_deep else census.is_safe(number)


def load_census(job: Job) -> Census:
    pools, rival_origins = load_json(job.folder / "census.json")
    return Census(
        load_decoded([job.folder]),
        [FoundPool.from_json(pool) for pool in pools],
        np.load(job.folder / "origins.npy"),
        rival_origins,
    )


def route(layouts: Sequence[Layout], job: Job, chosen: Sequence[int], decay: Decay | None) -> None:
    """`decay` is of pieces that lie beside the whole reads."""
    census = load_census(job)
    save_blocks(job, census, chosen)
    lessons, sizes = load_lessons(job.work), clusters_by_size(job.work)
    run = findings.DecodedRun(layouts, open_store(job), census, lessons, sizes)
    observed = {number: observe.observe(run, number) for number in chosen}
    if decay:
        observed = {number: each._replace(decay=decay) for number, each in observed.items()}
    save_routed(job, run, observed, observe.observe_without_pool(run))


def save_blocks(job: Job, census: Census, chosen: Sequence[int]) -> None:
    for number in chosen:
        pool = census.pools[number]
        check_version(pool)
        for block in split_blocks(pool, census.decoded.oligos(pool.spec, census.oligos_of(number))):
            save_fields(job.folder / _block_name(number, block.number), block)


def save_routed(
    job: Job, run: findings.DecodedRun, observed: Mapping[int, Observed], without_pool: Observed
) -> None:
    """`observed` is by chosen pool."""
    chosen = {n: [run.census.pools[n].to_json(), each.to_json()] for n, each in observed.items()}
    routed = {
        "findings": findings.describe_run(run, list(observed)),
        "chosen": chosen,
        "without_pool": without_pool.to_json(),
        "spec": run.layouts[0].specs[0].number if run.layouts else 0,
    }
    save_json(job.folder / "routed.json", routed)


def _routed(work: Work) -> Any:
    return load_json(work.of("route") / "routed.json")


def solve(layouts: Sequence[Layout], job: Job) -> None:
    work = job.work
    pools = {int(n): FoundPool.from_json(each[0]) for n, each in _routed(work)["chosen"].items()}
    tasks = [
        (number, block)
        for number, pool in pools.items()
        for block in range(job.shard, pool.geometry.blocks, work.shards)
    ]

    def solve_one(task: tuple[int, int]) -> None:
        block = load_fields(work.of("route") / _block_name(*task), Block)
        save_fields(job.folder / _block_name(*task), solve_block(pools[task[0]], block))

    with progress("Correcting", len(tasks), "blocks") as bar:
        for _ in map_in_order(solve_one, tasks, work.threads):
            bar.update()


def recover(work: Work, number: int) -> Recovery:
    routed = _routed(work)
    saved, seen = routed["chosen"][str(number)]
    pool, described = FoundPool.from_json(saved), Findings(*routed["findings"]).pools[number]
    blocks = [
        load_fields(work.of("solve", block % work.shards) / _block_name(number, block), SolvedBlock)
        for block in range(pool.geometry.blocks)
    ]
    facts = findings.describe_blocks(pool, blocks, described["oligos"])
    observed = Observed.from_json(seen, partial(chance, MdcPool(pool.spec, pool.geometry)))
    observed = observe.after_solving(observed, described | facts)
    return Recovery(archive_of(pool, blocks), facts, observed)


def load_findings(work: Work) -> Findings:
    routed = _routed(work)
    typical = partial(chance, MdcPool.typical(SPECS[routed["spec"]]))
    without_pool = Observed.from_json(routed["without_pool"], typical)
    return Findings(*routed["findings"])._replace(without_pool=without_pool)
