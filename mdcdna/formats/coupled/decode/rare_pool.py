"""Pick out a pool's few reads from a great many others that trimming could not remove.

Among a thousand times as many, some start with a header by chance. But a read of the pool also has
about as many copies as any oligo has reads. A random read has none, and an amplicon has thousands.
"""

import numpy as np

from mdcdna.formats.coupled.decode.abundance import header_ranks
from mdcdna.formats.coupled.probe.layout import CoupledLayout
from mdcdna.formats.coupled.thresholds import ABUNDANCE
from mdcdna.numeric.sequences import Flags, Integers, Reads, Words
from mdcdna.reads.cluster.clusters import cluster_reads
from mdcdna.reads.cluster.packed import pack_bits, words_for
from mdcdna.reads.cluster.recruit import NOBODY, Recruiter
from mdcdna.reads.store import Bucket
from mdcdna.reads.thresholds import TRIM


def keys_with_copies(layout: CoupledLayout, bucket: Bucket, depth: float) -> Words:
    """Return the keys of the reads that have about as many copies as `depth`, the pool's own."""
    starters = _starters(layout, bucket, depth)
    if not starters.size:
        return np.zeros(0, np.uint64)
    clusters = cluster_reads(starters, layout.channel.rate)
    words = words_for(int(TRIM.longest_body * layout.geometry.body))
    representatives = pack_bits(starters.take(clusters.members[clusters.starts[:-1]]), words)
    recruiter = Recruiter(representatives, ABUNDANCE.between_reads * layout.channel.rate)
    keys, owned = [], []
    for reads, labels in bucket.slices():
        owners = recruiter.owners_on_either_strand(reads, labels["unsure"])
        keys.append(labels["key"][owners != NOBODY])
        owned.append(owners[owners != NOBODY])
    cluster_of = np.concatenate(owned)
    sizes = np.bincount(cluster_of)[cluster_of]
    fewest = 2 if depth >= ABUNDANCE.copies_asked_from else 1
    flood = ABUNDANCE.flood_multiple * depth + ABUNDANCE.flood_slack
    is_likely = (sizes >= fewest) & (sizes < flood)
    return np.concatenate(keys)[is_likely]


def _starters(layout: CoupledLayout, bucket: Bucket, depth: float) -> Reads:
    """Return the reads that start with a header, each on the strand on which it does.

    Flooded rows are left out, to bound memory.
    """
    counts = np.zeros(layout.geometry.rows + 1, np.int64)
    for reads, labels in bucket.slices():
        np.add.at(counts, _ranks_of(layout, reads, labels["unsure"]), 1)
    by_chance = 2 * counts.sum() / 4**layout.geometry.header
    is_open = counts < ABUNDANCE.flood_multiple * (depth + by_chance) + ABUNDANCE.flood_slack
    is_open[-1] = False  # no header

    def start_well(reads: Reads, labels: np.ndarray) -> Flags:
        return is_open[_ranks_of(layout, reads, labels["unsure"])]

    reads = bucket.read(keep=start_well)[0].reads
    return reads.turned(header_ranks(layout.descriptor, reads) < 0)


def _ranks_of(layout: CoupledLayout, reads: Reads, unsure: Flags) -> Integers:
    ranks = header_ranks(layout.descriptor, reads)
    others = np.flatnonzero(unsure & (ranks < 0))
    ranks[others] = header_ranks(layout.descriptor, reads.take(others).turned())
    return ranks
