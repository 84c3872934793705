"""The stage `route`: find the pools among the decoded oligos, and sort theirs into blocks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mdcdna.formats.decay import Decay
from mdcdna.formats.interface import Job, PoolAbundance
from mdcdna.formats.mdc.decode import findings, observe
from mdcdna.formats.mdc.decode.blocks.census import Census, SourcesOf, take_census
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool, check_version
from mdcdna.formats.mdc.decode.blocks.solve import (
    split_blocks,
)
from mdcdna.formats.mdc.decode.clusters.clustering import open_store
from mdcdna.formats.mdc.decode.clusters.decoding import load_decoded
from mdcdna.formats.mdc.decode.clusters.retrying import clusters_by_size, load_lessons
from mdcdna.formats.mdc.probe.layout import Layout
from mdcdna.formats.observed import Observed
from mdcdna.support.work import Work, load_json, save_array, save_fields, save_json


def block_name(pool: int, block: int) -> str:
    return f"{pool}-{block}.npz"


def find_pools(layouts: Sequence[Layout], job: Job) -> list[PoolAbundance]:
    store, context = open_store(job), job.context
    decoded = load_decoded([job.work.of("refit"), *job.work.shards_of("retry")])
    decoded = decoded.of_proven_codes([each.specs[0] for each in layouts if each.is_stated])
    census = take_census(decoded, store.bodies, store.sources_of, context.barcodes)
    return save_census(job, census, store.sources_of)


def save_census(job: Job, census: Census, sources_of: SourcesOf) -> list[PoolAbundance]:
    save_fields(job.folder / "decoded.npz", census.decoded)
    save_array(job.folder / "origins.npy", census.origins)
    pools = [pool.to_json() for pool in census.pools]
    save_json(job.folder / "census.json", [pools, census.rival_origins])
    return [
        census.abundance(number, job.context.wanted, sources_of, job.context.barcodes)
        for number in range(len(pools))
    ]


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
            save_fields(job.folder / block_name(number, block.number), block)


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


def load_routed(work: Work) -> Any:
    return load_json(work.of("route") / "routed.json")
