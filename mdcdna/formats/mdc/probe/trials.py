"""Put a layout to the test: do the parity checks hold on the largest clusters of a sample?"""

from typing import NamedTuple

import numpy as np

from mdcdna.formats.mdc.decode.clusters.first_pass import count_decodable, usual_reads
from mdcdna.formats.mdc.probe.fit import evidence, marker_scores, scores_of
from mdcdna.formats.mdc.probe.layout import Layout
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.numeric.sequences import Reads
from mdcdna.reads.cluster.clusters import Clusters, cluster_packed, unchain
from mdcdna.reads.cluster.packed import pack_bits
from mdcdna.reads.trim.overlap import Fragments, single_fragments
from mdcdna.reads.trim.trimmer import Trimmed, trim_fragments

CONFIRMING = 2  # clusters that decode: one may pass by chance among many layouts tried

_RANKED_CLUSTERS, _TRIED_CLUSTERS, _TRIED_READS = 64, 8, 10
_COPIES = 3  # reads; two can look alike by chance
_JUDGED_CLUSTERS = 500  # whose markers are weighed where none decodes
_HARD_TO_CLUSTER, _QUICK_CLUSTERING = 0.12, 0.1  # below that rate, long seeds find the largest
_ACCURATE = 0.02  # errors per base, up to which a single whole read decodes


class Trial(NamedTuple):
    decoded: dict[CodeSpec, int]
    marker_odds: float = 0.0  # over one read of each cluster: copies of one sequence prove nothing
    is_fair: bool = False  # whether the clusters tried were good enough to decode
    has_copies: bool = False  # whether some had several reads, as random DNA has not
    tried: Fragments | None = None  # those in these clusters

    @property
    def successes(self) -> int:
        return max(self.decoded.values(), default=0)

    @property
    def could_decode(self) -> bool:
        """Whether these reads stand any chance under the right layout."""
        return self.is_fair or self.has_copies

    @property
    def confirms(self) -> bool:
        return self.successes >= CONFIRMING


def try_layout(fragments: Fragments, layout: Layout, weigh_markers: bool = True) -> Trial:
    return try_trimmed(
        fragments, trim_fragments(fragments, [layout.shape]), 0, layout, weigh_markers
    )


def try_trimmed(
    fragments: Fragments, trimmed: Trimmed, shape: int, layout: Layout, weigh_markers: bool = True
) -> Trial:
    """Try those bodies of the fragments that were trimmed with one shape."""
    own = np.flatnonzero(trimmed.shape == shape)
    if not len(own):
        return Trial({})
    bodies = trimmed.bodies.take(own)
    clusters = _most_telling_first(bodies, layout.channel.rate)
    needed = 1 if layout.channel.rate < _ACCURATE else usual_reads(layout.channel) + 1
    # The very largest are often chains of chimeras, so those tried are spread over the ample ones.
    ample = max(int((clusters.sizes[:_RANKED_CLUSTERS] > needed).sum()), _TRIED_CLUSTERS)
    ranks = np.arange(_TRIED_CLUSTERS) * ample // _TRIED_CLUSTERS
    tried = clusters.take(ranks[ranks < clusters.size], _TRIED_READS)
    trial = Trial(
        count_decodable(bodies, tried, layout.specs, layout.shape.channel),
        is_fair=bool((tried.sizes >= needed).sum() >= _TRIED_CLUSTERS // 2),
        has_copies=bool((tried.sizes >= _COPIES).sum() >= CONFIRMING),
        tried=fragments.take(np.unique(trimmed.origin[own[tried.members]])),
    )
    if trial.successes or not weigh_markers:
        return trial
    distinct = single_fragments(
        bodies.take(clusters.members[clusters.starts[:-1][:_JUDGED_CLUSTERS]])
    )
    bare = layout.shape._replace(primers=None, clipped=(0, 0))
    # Trimming has picked these reads for their markers, which random ones can be picked for too.
    picked = np.log(min(len(own) / fragments.size, 1))
    odds = marker_scores(distinct, bare, scores_of(distinct, bare)) + picked
    return trial._replace(marker_odds=evidence(odds))


def _most_telling_first(bodies: Reads, error_rate: float) -> Clusters:
    """Clusters by the number of bases that their reads show."""
    packed = pack_bits(bodies)
    thoroughness = _QUICK_CLUSTERING if error_rate < _HARD_TO_CLUSTER else 1
    clusters = unchain(packed, cluster_packed(packed, error_rate, thoroughness), error_rate)
    totals = np.add.reduceat(bodies.known_counts()[clusters.members], clusters.starts[:-1])
    return clusters.take(np.argsort(-totals, kind="stable"))
