"""Pick out a pool's few reads from a great many others that trimming could not tell from them.

Among a thousand times as many, some start with a header by chance. But a read of the pool also has
about as many kin as any oligo has reads. A random read has none, and an amplicon has thousands.
"""

import numpy as np

from mdcdna.formats.coupled.decode.abundance import header_ranks
from mdcdna.formats.coupled.probe.layout import PoolLayout
from mdcdna.numeric.sequences import Flags, Integers, Reads, Words
from mdcdna.reads.cluster.clusters import cluster_reads
from mdcdna.reads.cluster.packed import pack_bits, words_for
from mdcdna.reads.cluster.recruit import NOBODY, Recruiter
from mdcdna.reads.store import Bucket
from mdcdna.reads.thresholds import TRIM

_FLOOD, _LEAST_FLOOD = 5, 20  # times the reads that are expected, and reads
_KIN_ASKED_FROM = 4  # reads per oligo, at which few oligos have only one
_BETWEEN_READS = 1.4  # the error rate for a recruiter whose oligos are reads too


def keys_with_kin(layout: PoolLayout, bucket: Bucket, depth: float) -> Words:
    """Of the reads that are likely to be the pool's. `depth` is about its reads per oligo."""
    starters = _starters(layout, bucket, depth)
    if not starters.size:
        return np.zeros(0, np.uint64)
    clusters = cluster_reads(starters, layout.channel.rate)
    words = words_for(int(TRIM.longest_body * layout.geometry.body))
    founders = pack_bits(starters.take(clusters.members[clusters.starts[:-1]]), words)
    recruiter = Recruiter(founders, _BETWEEN_READS * layout.channel.rate)
    keys, families = [], []
    for reads, labels in bucket.slices():
        owners = recruiter.owners_on_either_strand(reads, labels["unsure"])
        keys.append(labels["key"][owners != NOBODY])
        families.append(owners[owners != NOBODY])
    family = np.concatenate(families)
    sizes = np.bincount(family)[family]
    is_likely = (sizes > (depth >= _KIN_ASKED_FROM)) & (sizes < _FLOOD * depth + _LEAST_FLOOD)
    return np.concatenate(keys)[is_likely]


def _starters(layout: PoolLayout, bucket: Bucket, depth: float) -> Reads:
    """The reads that start with a header, turned so. Flooded rows are left out, to bound memory."""
    counts = np.zeros(layout.geometry.rows + 1, np.int64)
    for reads, labels in bucket.slices():
        np.add.at(counts, _ranks_of(layout, reads, labels["unsure"]), 1)
    by_chance = 2 * counts.sum() / 4**layout.geometry.header
    is_open = counts < _FLOOD * (depth + by_chance) + _LEAST_FLOOD
    is_open[-1] = False  # no header

    def start_well(reads: Reads, labels: np.ndarray) -> Flags:
        return is_open[_ranks_of(layout, reads, labels["unsure"])]

    reads = bucket.read(keep=start_well)[0].reads
    return reads.turned(header_ranks(layout.descriptor, reads) < 0)


def _ranks_of(layout: PoolLayout, reads: Reads, unsure: Flags) -> Integers:
    ranks = header_ranks(layout.descriptor, reads)
    others = np.flatnonzero(unsure & (ranks < 0))
    ranks[others] = header_ranks(layout.descriptor, reads.take(others).turned())
    return ranks
