"""Reads that look like a pool of format 2, though they do not give its descriptor.

The descriptors overlap, so a vendor's check for similar oligos may have dropped them.
"""

import numpy as np

from mdcdna.codes.coupled.run_rule import RUN
from mdcdna.formats.coupled.thresholds import DIAGNOSIS
from mdcdna.formats.interface import Cause, Shortfall
from mdcdna.formats.undecodable import Undecodable
from mdcdna.numeric.sequences import UNKNOWN
from mdcdna.reads.cluster.clusters import cluster_reads
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.overlap import Fragments


def without_descriptors(sample: RunSample, descriptor_reads: int) -> Undecodable | None:
    """Explain why reads that look like format 2 gave no pool, or return None if they do not.

    `descriptor_reads` counts those that were seen, and did not give their message.
    """
    # Other DNA would hide the rule, so the fragments of the commonest primers are tested apart.
    families = (sample.family(pair).fragments for pair in sample.primers[:1])
    is_like_one = _obey_the_run_rule(sample.first(DIAGNOSIS.studied_fragments)[0])
    if not (descriptor_reads or is_like_one or any(map(_obey_the_run_rule, families))):
        return None
    is_large = is_like_one and sample.fragments.size >= DIAGNOSIS.many_reads
    is_deep = is_large or _have_copies(sample.fragments)
    if descriptor_reads and not is_deep:
        return None
    progress = "The reads look like a pool of format 2, which has a few oligos that describe it"
    if not is_deep:
        return Undecodable(Shortfall(Cause.TOO_FEW_READS, f"{progress}. None was read yet"), 1.0)
    progress += ". Those are missing, as when a vendor drops similar oligos"
    progress += ", or their reads are too poor" if descriptor_reads else ""
    return Undecodable(Shortfall(Cause.NEEDS_MANIFEST, progress), 1.0)


def _have_copies(fragments: Fragments) -> bool:
    """Say whether more sequences have three or more reads than two, as from 2.2 reads each on.

    A flood of one sequence is one cluster. Primers would link any two, so the ends are left out.
    """
    reads = fragments.on_one_strand()
    stops = np.minimum(reads.lengths, 2 * (DIAGNOSIS.skipped_bases + DIAGNOSIS.studied_bases))
    middles = reads.excerpts(np.arange(reads.size), stops // 4, stops - stops // 4)
    sizes = cluster_reads(middles, DIAGNOSIS.clustering_rate).sizes
    return bool((sizes > 2).sum() >= max((sizes == 2).sum(), DIAGNOSIS.fewest_clusters))


def _obey_the_run_rule(fragments: Fragments) -> bool:
    """Say whether the reads have the runs that format 2 allows, and lack longer ones."""
    reads = fragments.reads
    firsts = np.clip((reads.lengths - DIAGNOSIS.studied_bases) // 2, 0, DIAGNOSIS.skipped_bases)
    bases = reads.windows(np.arange(reads.size), firsts, DIAGNOSIS.studied_bases)
    repeats = (bases[:, 1:] == bases[:, :-1]) & (bases[:, 1:] != UNKNOWN)
    spans = np.lib.stride_tricks.sliding_window_view(repeats, RUN, axis=1)
    expected = (bases[:, RUN:] != UNKNOWN).sum() / 4**RUN
    forbidden, allowed = spans.all(axis=2).sum(), spans[:, :, 1:].all(axis=2).sum() / 4
    has_allowed = allowed > DIAGNOSIS.least_allowed * expected
    is_enough = expected >= DIAGNOSIS.fewest_expected and has_allowed
    return bool(is_enough and forbidden < DIAGNOSIS.most_forbidden * expected)
