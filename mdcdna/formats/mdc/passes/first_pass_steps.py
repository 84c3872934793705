"""The stages of the first pass: prepare, collect, cluster, group and decode."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.formats.mdc.passes.decoded import DecodedOligos
from mdcdna.formats.mdc.passes.first_pass import first_pass
from mdcdna.pipeline.request import Plan, open_store
from mdcdna.reads.cluster.clusters import (
    Clusters,
    clusters_of,
    link_indexes,
    link_similar,
    plan_linking,
)
from mdcdna.reads.cluster.store import Store, collect_shards, prepare_batch, words_of, write_shard
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.io.source import SourceReader
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import (
    Work,
    append_array,
    load_fields,
    map_array,
    map_records,
    save_array,
    save_fields,
    save_json,
)

NumberedBatch = tuple[int, int, Batch]  # source, number within it

_CLUSTERS_AT_ONCE = 1024
_SOURCES_PER_SHARD = 4  # from which whole sources balance well enough


def _own_batches(
    plan: Plan, work: Work, shard: int, tallies: dict[str, Any]
) -> Iterator[NumberedBatch]:
    """A compressed file cannot be entered midway, so with few files every shard reads them all."""
    needed = not plan.sampled and bool(plan.layouts)
    by_source = not needed or len(plan.sources) >= _SOURCES_PER_SHARD * work.shards
    for place, source in enumerate(plan.sources):
        if (by_source and place % work.shards != shard) or (
            not needed and str(place) in plan.tallies
        ):
            continue

        def wanted(number: int, place: int = place) -> bool:
            return needed and (by_source or (place + number) % work.shards == shard)

        reader = SourceReader(source, plan.skip_damaged)
        for number, batch in reader.batches(wanted):
            yield place, number, batch
        tallies[str(place)] = {"reads": reader.reads, "damage": reader.damage}


def write_batches(plan: Plan, work: Work, folder: Path, batches: Iterator[NumberedBatch]) -> None:
    with progress("Trimming", unit="reads") as bar:

        def counted() -> Iterator[NumberedBatch]:
            for numbered in batches:
                yield numbered
                bar.update(numbered[2].size)

        prepared = map_in_order(lambda b: prepare_batch(*b, plan.layouts), counted(), work.threads)
        write_shard(folder, prepared)


def prepare(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    tallies: dict[str, Any] = {}
    write_batches(plan, work, folder, _own_batches(plan, work, shard, tallies))
    save_json(folder / "tallies.json", tallies)


def collect(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    shards = work.shards_of("prepare")
    collect_shards(shards, folder, words_of(plan.layouts))
    packed = Store(folder, shards).bodies.packed
    parents, needs_seeds = link_indexes(packed, plan_linking(packed.size, plan.error_rate))
    save_array(folder / "parents.npy", parents)
    save_array(folder / "needs_seeds.npy", needs_seeds)


def cluster(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    packed = open_store(work).bodies.packed
    linking = plan_linking(packed.size, plan.error_rate)
    parents = map_array(work.of("collect") / "parents.npy")
    needs_seeds = map_array(work.of("collect") / "needs_seeds.npy")
    classes = linking.classes[shard :: work.shards] if packed.size else range(0)
    with (
        (folder / "links").open("wb") as file,
        progress("Clustering", len(classes), "parts") as bar,
    ):
        for links in link_similar(packed, linking, parents, needs_seeds, classes, work.threads):
            append_array(file, links)
            bar.update()


def group(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    parents = map_array(work.of("collect") / "parents.npy")
    links = (map_records(path / "links", np.uint32) for path in work.shards_of("cluster"))
    save_clusters(folder, clusters_of(parents, (part.reshape(-1, 2) for part in links)))


def decode(plan: Plan, work: Work, shard: int, folder: Path) -> None:
    bodies, clusters = open_store(work).bodies, load_clusters(work.of("group"))

    def decode_part(part: Clusters) -> DecodedOligos:
        return first_pass(bodies, part, plan.layouts, plan.method)

    decode_shard(work, shard, folder, "Decoding", clusters, decode_part, _CLUSTERS_AT_ONCE)


def decode_shard(
    work: Work,
    shard: int,
    folder: Path,
    label: str,
    clusters: Clusters,
    decode_part: Callable[[Clusters], DecodedOligos],
    at_once: int,
) -> None:
    """The parts are the same for any number of shards and threads, and so are their results."""
    at_once = min(at_once, max(64, clusters.size // 8))
    firsts = work.share(range(0, clusters.size, at_once), shard)
    sizes = [min(at_once, clusters.size - first) for first in firsts]
    parts = (
        clusters.take(first + np.arange(size)) for first, size in zip(firsts, sizes, strict=True)
    )
    found = []
    with progress(label, sum(sizes), "clusters") as bar:
        for size, decoded in zip(
            sizes, map_in_order(decode_part, parts, work.threads), strict=True
        ):
            found.append(decoded)
            bar.update(size)
    save_fields(folder / "decoded.npz", DecodedOligos.join(found))


def load_decoded(folders: list[Path]) -> DecodedOligos:
    return DecodedOligos.join(
        load_fields(folder / "decoded.npz", DecodedOligos) for folder in folders
    )


def save_clusters(folder: Path, clusters: Clusters) -> None:
    for name, array in clusters._asdict().items():
        save_array(folder / f"{name}.npy", array)


def load_clusters(folder: Path) -> Clusters:
    return Clusters(*(map_array(folder / f"{name}.npy") for name in Clusters._fields))
