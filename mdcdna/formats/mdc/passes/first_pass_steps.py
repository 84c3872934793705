"""Format 1's part of the stages from `collect` to `decode`."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from mdcdna.formats.interface import Job, Wanted
from mdcdna.formats.mdc.layout import Layout, error_rate_of
from mdcdna.formats.mdc.passes.decoded import DecodedOligos
from mdcdna.formats.mdc.passes.first_pass import first_pass
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.reads.cluster.chains import unchain
from mdcdna.reads.cluster.clusters import (
    Clusters,
    clusters_of,
    link_indexes,
    link_similar,
    plan_linking,
)
from mdcdna.reads.cluster.packed import words_for
from mdcdna.reads.cluster.store import Store, pack_bucket
from mdcdna.reads.trim.trimmer import LONGEST_BODY
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import (
    append_array,
    load_fields,
    map_array,
    map_records,
    save_array,
    save_fields,
)

_FEW_WHOLE = 0.15  # of the bodies
_SEVERAL, _ENOUGH_CLUSTERS = 4, 50  # reads in a cluster, and such clusters, that tell a run's depth
_CHIMERA_SIZE = 1 / 7  # of the usual cluster's
_CLUSTERS_AT_ONCE = 1024
_LEAST_AT_ONCE, _LEAST_PARTS = 64, 8  # so that a small run still keeps several threads busy


def open_store(job: Job) -> Store:
    return Store(job.work.of("collect"), job.store.bucket(0))


def collect(layouts: Sequence[Layout], job: Job) -> None:
    words = words_for(int(LONGEST_BODY * max(layout.inner.n for layout in layouts)))
    pack_bucket(job.store.bucket(0), job.store.leftovers, job.folder, words)
    packed = Store(job.folder, job.store.bucket(0)).bodies.packed
    parents, needs_seeds = link_indexes(packed, plan_linking(packed.size, error_rate_of(layouts)))
    save_array(job.folder / "parents.npy", parents)
    save_array(job.folder / "needs_seeds.npy", needs_seeds)


def cluster(layouts: Sequence[Layout], job: Job) -> None:
    work = job.work
    packed = open_store(job).bodies.packed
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


def group(layouts: Sequence[Layout], job: Job) -> None:
    parents = map_array(job.work.of("collect") / "parents.npy")
    links = (map_records(path / "links", np.uint32) for path in job.work.shards_of("cluster"))
    clusters = clusters_of(parents, (part.reshape(-1, 2) for part in links))
    packed = open_store(job).bodies.packed
    save_clusters(job.folder, unchain(packed, clusters, error_rate_of(layouts)))


def goes_by_whole_bodies(bodies: Bodies) -> bool:
    """Whether enough are whole for the partial ones to be a trouble, and not the run's nature."""
    return bool(bodies.is_whole.sum() > _FEW_WHOLE * len(bodies.is_whole))


def decode(layouts: Sequence[Layout], job: Job) -> None:
    """Clusters of partial bodies wait for the second pass, unless the run has little else."""
    bodies, clusters = open_store(job).bodies, load_clusters(job.work.of("group"))
    if goes_by_whole_bodies(bodies) and not bodies.is_whole.all():
        clusters = clusters.take(np.flatnonzero(bodies.have_whole(clusters)))
    # Another pool that was asked for may be read far less often than the most abundant.
    waiting = _size_of_chimeras(clusters) if job.context.wanted == Wanted() else 0
    decoded = decode_parts(
        "Decoding",
        clusters,
        lambda part: first_pass(bodies, part, layouts, job.context.method, waiting),
        job.work.threads,
        slice(job.shard, None, job.work.shards),
    )
    save_fields(job.folder / "decoded.npz", decoded)


def _size_of_chimeras(clusters: Clusters) -> int:
    """Clusters this far below the usual size are mostly chimeras, which are slow to rule out."""
    sizes = clusters.sizes[clusters.sizes >= _SEVERAL]
    return int(_CHIMERA_SIZE * np.median(sizes)) if len(sizes) >= _ENOUGH_CLUSTERS else 0


def decode_parts(
    label: str,
    clusters: Clusters,
    decode_part: Callable[[Clusters], DecodedOligos],
    threads: int,
    own_parts: slice = slice(None),
    at_once: int = _CLUSTERS_AT_ONCE,
) -> DecodedOligos:
    """The parts are the same for any number of shards and threads, and so are their results."""
    at_once = min(at_once, max(_LEAST_AT_ONCE, clusters.size // _LEAST_PARTS))
    firsts = range(0, clusters.size, at_once)[own_parts]
    sizes = [min(at_once, clusters.size - first) for first in firsts]
    parts = (
        clusters.take(first + np.arange(size)) for first, size in zip(firsts, sizes, strict=True)
    )
    found = []
    with progress(label, sum(sizes), "clusters") as bar:
        for size, decoded in zip(sizes, map_in_order(decode_part, parts, threads), strict=True):
            found.append(decoded)
            bar.update(size)
    return DecodedOligos.join(found)


def load_decoded(folders: list[Path]) -> DecodedOligos:
    return DecodedOligos.join(
        load_fields(folder / "decoded.npz", DecodedOligos) for folder in folders
    )


def save_clusters(folder: Path, clusters: Clusters) -> None:
    for name, array in clusters._asdict().items():
        save_array(folder / f"{name}.npy", array)


def load_clusters(folder: Path) -> Clusters:
    return Clusters(*(map_array(folder / f"{name}.npy") for name in Clusters._fields))
