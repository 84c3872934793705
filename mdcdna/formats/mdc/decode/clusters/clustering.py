"""The stages `collect`, `cluster` and `group`: from a bucket of bodies to clusters on disk."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mdcdna.formats.interface import Job
from mdcdna.formats.mdc.probe.layout import MdcLayout, error_rate_of
from mdcdna.reads.cluster.clusters import (
    Clusters,
    clusters_of,
    link_indexes,
    link_similar,
    plan_linking,
    unchain,
)
from mdcdna.reads.cluster.packed import words_for
from mdcdna.reads.cluster.packed_bucket import PackedBucket, pack_bucket
from mdcdna.reads.thresholds import TRIM
from mdcdna.support.progress import progress
from mdcdna.support.work import append_array, map_array, map_records, save_array


def open_packed(job: Job) -> PackedBucket:
    return PackedBucket(job.work.of("collect"), job.store.bucket(0))


def collect(layouts: Sequence[MdcLayout], job: Job) -> None:
    """Pack the bodies without their duplicates, and link similar ones with the same header."""
    words = words_for(int(TRIM.longest_body * max(layout.inner.n for layout in layouts)))
    pack_bucket(job.store.bucket(0), job.store.leftovers, job.folder, words)
    packed = PackedBucket(job.folder, job.store.bucket(0)).bodies.packed
    parents, needs_seeds = link_indexes(packed, plan_linking(packed.size, error_rate_of(layouts)))
    save_array(job.folder / "parents.npy", parents)
    save_array(job.folder / "needs_seeds.npy", needs_seeds)


def cluster(layouts: Sequence[MdcLayout], job: Job) -> None:
    """Link the similar reads among this shard's seeds."""
    work = job.work
    packed = open_packed(job).bodies.packed
    linking = plan_linking(packed.size, error_rate_of(layouts))
    parents = map_array(work.of("collect") / "parents.npy")
    needs_seeds = map_array(work.of("collect") / "needs_seeds.npy")
    classes = linking.classes[job.shard :: work.shards] if packed.size else range(0)
    with (
        (job.folder / "links").open("wb") as file,
        progress("Clustering", len(classes), "parts") as bar,
    ):
        for links in link_similar(packed, linking, parents, needs_seeds, classes, work.threads):
            append_array(file, links)
            bar.update()


def group(layouts: Sequence[MdcLayout], job: Job) -> None:
    """Join the links into clusters, and break those that chimeras have chained."""
    parents = map_array(job.work.of("collect") / "parents.npy")
    links = (map_records(path / "links", np.uint32) for path in job.work.shards_of("cluster"))
    clusters = clusters_of(parents, (part.reshape(-1, 2) for part in links))
    packed = open_packed(job).bodies.packed
    save_clusters(job.folder, unchain(packed, clusters, error_rate_of(layouts)))


def save_clusters(folder: Path, clusters: Clusters) -> None:
    for name, array in clusters._asdict().items():
        save_array(folder / f"{name}.npy", array)


def load_clusters(folder: Path) -> Clusters:
    return Clusters(*(map_array(folder / f"{name}.npy") for name in Clusters._fields))
