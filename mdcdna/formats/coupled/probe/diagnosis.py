"""Reads that look like a pool of format 2, though they do not give its descriptor.

The descriptors overlap, so a vendor's check for similar oligos may have dropped them.
"""

import numpy as np

from mdcdna.codes.coupled.written import RUN
from mdcdna.formats.interface import Cause, Shortfall
from mdcdna.formats.undecodable import Undecodable
from mdcdna.numeric.sequences import UNKNOWN
from mdcdna.reads.cluster.clusters import cluster_reads
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.overlap import Fragments

_STUDIED = 3000  # fragments
_SKIPPED, _WIDTH = 60, 50  # bases that adapters and a primer may take, and those looked at then
_FEWEST_EXPECTED = 25  # long runs, if the bases were random
# Times as many as in random bases: runs that the format forbids, and the longest that it allows.
_MOST_FORBIDDEN, _LEAST_ALLOWED = 0.55, 0.5
_CLUSTERING_RATE = 0.1
_FEWEST_CLUSTERS = 30
_MANY_READS = 20_000  # of a pool of any size, among which its descriptors would have been decoded


def without_descriptors(sample: RunSample, descriptor_reads: int) -> Undecodable | None:
    """`descriptor_reads` counts those that were seen, and did not give their message."""
    # Other DNA would hide the rule, so the fragments of the commonest primers are asked apart.
    families = (sample.family(pair).fragments for pair in sample.primers[:1])
    is_like_one = _obey_the_run_rule(sample.first(_STUDIED)[0])
    if not (descriptor_reads or is_like_one or any(map(_obey_the_run_rule, families))):
        return None
    is_deep = (is_like_one and sample.fragments.size >= _MANY_READS) or _have_copies(
        sample.fragments
    )
    if descriptor_reads and not is_deep:
        return None
    progress = "The reads look like a pool of format 2, which has a few oligos that describe it"
    if not is_deep:
        return Undecodable(Shortfall(Cause.TOO_FEW_READS, f"{progress}. None was read yet"), 1.0)
    progress += ". Those are missing, as when a vendor drops similar oligos"
    progress += ", or their reads are too poor" if descriptor_reads else ""
    return Undecodable(Shortfall(Cause.NEEDS_MANIFEST, progress), 1.0)


def _have_copies(fragments: Fragments) -> bool:
    """Whether more sequences were read thrice or oftener than twice, as from 2.2 reads of each on.

    A flood of one sequence is one cluster. Primers would link any two, so the ends are left out.
    """
    reads = fragments.on_one_strand()
    stops = np.minimum(reads.lengths, 2 * (_SKIPPED + _WIDTH))
    middles = reads.excerpts(np.arange(reads.size), stops // 4, stops - stops // 4)
    sizes = cluster_reads(middles, _CLUSTERING_RATE).sizes
    return bool((sizes > 2).sum() >= max((sizes == 2).sum(), _FEWEST_CLUSTERS))


def _obey_the_run_rule(fragments: Fragments) -> bool:
    reads = fragments.reads
    firsts = np.clip((reads.lengths - _WIDTH) // 2, 0, _SKIPPED)
    bases = reads.windows(np.arange(reads.size), firsts, _WIDTH)
    repeats = (bases[:, 1:] == bases[:, :-1]) & (bases[:, 1:] != UNKNOWN)
    spans = np.lib.stride_tricks.sliding_window_view(repeats, RUN, axis=1)
    expected = (bases[:, RUN:] != UNKNOWN).sum() / 4**RUN
    forbidden, allowed = spans.all(axis=2).sum(), spans[:, :, 1:].all(axis=2).sum() / 4
    is_telling = expected >= _FEWEST_EXPECTED and allowed > _LEAST_ALLOWED * expected
    return bool(is_telling and forbidden < _MOST_FORBIDDEN * expected)
