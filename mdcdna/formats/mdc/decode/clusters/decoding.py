"""The stage `decode`: the first pass over one shard of the clusters."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from mdcdna.formats.interface import Job, Wanted
from mdcdna.formats.mdc.decode.clusters.clustering import load_clusters, open_packed
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.clusters.first_pass import first_pass
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.thresholds import PASSES
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import load_fields, save_fields

_CLUSTERS_AT_ONCE = 1024
_LEAST_AT_ONCE, _LEAST_PARTS = 64, 8  # so that a small run still keeps several threads busy


def goes_by_whole_bodies(bodies: Bodies) -> bool:
    """Say whether so many bodies are whole that the partial ones can be set aside at first."""
    return bool(bodies.is_whole.sum() > PASSES.whole_share * len(bodies.is_whole))


def decode(layouts: Sequence[MdcLayout], job: Job) -> None:
    """Decode this shard's clusters. Those of partial bodies wait, unless there is little else."""
    bodies, clusters = open_packed(job).bodies, load_clusters(job.work.of("group"))
    if goes_by_whole_bodies(bodies) and not bodies.is_whole.all():
        clusters = clusters.take(np.flatnonzero(bodies.have_whole(clusters)))
    # Another pool that was asked for may be read far less often than the most abundant.
    deferred_size = _size_of_chimeras(clusters) if job.context.wanted == Wanted() else 0
    decoded = decode_parts(
        "Decoding",
        clusters,
        lambda part: first_pass(bodies, part, layouts, job.context.method, deferred_size),
        job.work.threads,
        slice(job.shard, None, job.work.shards),
    )
    save_fields(job.folder / "decoded.npz", decoded)


def _size_of_chimeras(clusters: Clusters) -> int:
    """Return the size up to which clusters are mostly chimeras, which are slow to rule out."""
    sizes = clusters.sizes[clusters.sizes >= PASSES.median_from_reads]
    if len(sizes) < PASSES.median_from_clusters:
        return 0
    return int(PASSES.chimera_size * np.median(sizes))


def decode_parts(
    label: str,
    clusters: Clusters,
    decode_part: Callable[[Clusters], DecodedOligos],
    threads: int,
    own_parts: slice = slice(None),
    at_once: int = _CLUSTERS_AT_ONCE,
) -> DecodedOligos:
    """Decode the clusters part by part, on several threads.

    The parts are the same for any number of shards and threads, and so are their results.
    """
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
