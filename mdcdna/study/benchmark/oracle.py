"""Perfect clustering, as a bound to compare the real one with. It sees the oligos."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from mdcdna.formats.interface import Job
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.mdc.decode import decoder as mdc
from mdcdna.formats.mdc.decode.clusters import retrying
from mdcdna.formats.mdc.decode.clusters.clustering import open_packed, save_clusters
from mdcdna.lab.fasta import read_oligos
from mdcdna.numeric.sequences import pack_reads
from mdcdna.reads.cluster.clusters import Clusters, group_by
from mdcdna.reads.cluster.packed import PackedReads, distance_limits, distances, pack_bits
from mdcdna.reads.cluster.recruit import NOBODY, Recruiter
from mdcdna.support.results import OLIGOS_NAME


@contextmanager
def perfect_clustering(pool: Path) -> Iterator[None]:
    """Within it, both passes of `decode_run` put each read with the oligo that it is nearest to."""
    five, three = map(len, read_manifest(pool)["primers"])
    bodies = pack_reads(o.sequence[five:-three] for o in read_oligos(pool / OLIGOS_NAME))

    def by_oligo(packed: PackedReads, *_: Any) -> Clusters:
        oligos = pack_bits(bodies, packed.bits.shape[2])
        owners, everyone = Recruiter(oligos, 0.3).owners(packed), np.arange(oligos.size)
        limits = distance_limits(1.0, daring=2)
        for read in np.flatnonzero(owners == NOBODY):
            edits = distances(oligos, everyone, packed, np.full(oligos.size, read), limits)
            owners[read] = edits.argmin() if edits.min() <= limits[-1] else oligos.size + read
        return group_by(owners)

    def group(layouts: Any, job: Job) -> None:
        save_clusters(job.folder, by_oligo(open_packed(job).bodies.packed))

    with (
        patch.dict(mdc.STEPS, group=group),
        patch.object(retrying, "cluster_unassigned", by_oligo),
    ):
        yield
