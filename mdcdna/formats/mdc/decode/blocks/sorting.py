"""Sort the decoded oligos into pools and blocks, and save them for the stage `solve`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mdcdna.formats.decay import Decay
from mdcdna.formats.interface import Job, PoolAbundance
from mdcdna.formats.mdc.decode import findings, observe
from mdcdna.formats.mdc.decode.blocks.membership import Membership, SourcesOf, assign_to_pools
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool, check_version
from mdcdna.formats.mdc.decode.blocks.solve import split_blocks
from mdcdna.formats.mdc.decode.clusters.clustering import open_packed
from mdcdna.formats.mdc.decode.clusters.decoding import load_decoded
from mdcdna.formats.mdc.decode.clusters.retrying import clusters_by_size, load_channels
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.observed import Observed
from mdcdna.support.work import Work, load_json, save_array, save_fields, save_json


def block_name(pool: int, block: int) -> str:
    return f"{pool}-{block}.npz"


def pools_of_whole_reads(layouts: Sequence[MdcLayout], job: Job) -> list[PoolAbundance]:
    """Find and save the pools among the oligos that both passes decoded."""
    store, context = open_packed(job), job.context
    decoded = load_decoded([job.work.of("refit"), *job.work.shards_of("retry")])
    decoded = decoded.of_proven_codes([each.specs[0] for each in layouts if each.is_stated])
    membership = assign_to_pools(decoded, store.bodies, store.sources_of, context.barcodes)
    return save_membership(job, membership, store.sources_of)


def save_membership(job: Job, membership: Membership, sources_of: SourcesOf) -> list[PoolAbundance]:
    """Save the pools and their oligos, and return how abundant each pool is."""
    save_fields(job.folder / "decoded.npz", membership.decoded)
    save_array(job.folder / "libraries.npy", membership.libraries)
    pools = [pool.to_json() for pool in membership.pools]
    save_json(job.folder / "pools.json", {"pools": pools, "rivals": membership.rival_libraries})
    return [
        membership.abundance(number, job.context.wanted, sources_of, job.context.barcodes)
        for number in range(len(pools))
    ]


def load_membership(job: Job) -> Membership:
    saved = load_json(job.folder / "pools.json")
    return Membership(
        load_decoded([job.folder]),
        [FoundPool.from_json(pool) for pool in saved["pools"]],
        np.load(job.folder / "libraries.npy"),
        saved["rivals"],
    )


def sort_whole_reads(
    layouts: Sequence[MdcLayout], job: Job, chosen: Sequence[int], decay: Decay | None
) -> None:
    """Save the chosen pools' blocks and findings. `decay` is that of any pieces beside them."""
    membership = load_membership(job)
    save_blocks(job, membership, chosen)
    channels, sizes = load_channels(job.work), clusters_by_size(job.work)
    run = findings.DecodedRun(layouts, open_packed(job), membership, channels, sizes)
    observed = {number: observe.observe(run, number) for number in chosen}
    if decay:
        observed = {number: each._replace(decay=decay) for number, each in observed.items()}
    save_routed(job, run, observed, observe.observe_without_pool(run))


def save_blocks(job: Job, membership: Membership, chosen: Sequence[int]) -> None:
    for number in chosen:
        pool = membership.pools[number]
        check_version(pool)
        oligos = membership.decoded.oligos(pool.spec, membership.oligos_of(number))
        for block in split_blocks(pool, oligos):
            save_fields(job.folder / block_name(number, block.number), block)


def save_routed(
    job: Job, run: findings.DecodedRun, observed: Mapping[int, Observed], without_pool: Observed
) -> None:
    """Save what the last stage needs for the summary. `observed` is by chosen pool."""
    chosen = {
        n: {"pool": run.membership.pools[n].to_json(), "observed": each.to_json()}
        for n, each in observed.items()
    }
    routed = {
        "findings": findings.describe_run(run, list(observed))._asdict(),
        "chosen": chosen,
        "without_pool": without_pool.to_json(),
        "spec": run.layouts[0].specs[0].number if run.layouts else 0,
    }
    save_json(job.folder / "routed.json", routed)


def load_routed(work: Work) -> Any:
    return load_json(work.of("route") / "routed.json")
