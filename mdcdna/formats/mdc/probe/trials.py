"""Put a layout to the test: do the parity checks hold on the largest clusters of a sample?"""

from typing import NamedTuple

import numpy as np

from mdcdna.formats.mdc.decode.clusters.first_pass import count_decodable, usual_reads
from mdcdna.formats.mdc.probe.fit import log_odds_of_some, marker_scores, scores_of
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.formats.mdc.thresholds import LAYOUTS
from mdcdna.numeric.sequences import Reads
from mdcdna.reads.cluster.clusters import Clusters, cluster_packed, unchain
from mdcdna.reads.cluster.packed import pack_bits
from mdcdna.reads.trim.overlap import Fragments, single_fragments
from mdcdna.reads.trim.trimmer import Trimmed, trim_fragments


class Trial(NamedTuple):
    decoded: dict[CodeSpec, int]  # how many clusters did, under each code
    marker_odds: float = 0.0  # over one read of each cluster: copies of one sequence prove nothing
    is_fair: bool = False  # whether the clusters tried were good enough to decode
    has_copies: bool = False  # whether some had several reads, as random DNA has not
    tried: Fragments | None = None  # those in these clusters

    @property
    def successes(self) -> int:
        return max(self.decoded.values(), default=0)

    @property
    def could_decode(self) -> bool:
        """Say whether these reads stand any chance under the right layout."""
        return self.is_fair or self.has_copies

    @property
    def confirms(self) -> bool:
        return self.successes >= LAYOUTS.confirming_clusters


def try_layout(fragments: Fragments, layout: MdcLayout, weigh_markers: bool = True) -> Trial:
    return try_trimmed(
        fragments, trim_fragments(fragments, [layout.shape]), 0, layout, weigh_markers
    )


def try_trimmed(
    fragments: Fragments,
    trimmed: Trimmed,
    shape: int,
    layout: MdcLayout,
    weigh_markers: bool = True,
) -> Trial:
    """Decode the fullest clusters of the bodies that were cut with shape number `shape`.

    Where none decodes, `weigh_markers` asks for the log odds of their markers instead.
    """
    own = np.flatnonzero(trimmed.shape == shape)
    if not len(own):
        return Trial({})
    bodies = trimmed.bodies.take(own)
    clusters = _fullest_clusters(bodies, layout.channel.rate)
    needed = 1 if layout.channel.rate < LAYOUTS.accurate_rate else usual_reads(layout.channel) + 1
    # The very largest are often chains of chimeras, so those tried are spread over the ample ones.
    ample = max(
        int((clusters.sizes[: LAYOUTS.ranked_clusters] > needed).sum()), LAYOUTS.tried_clusters
    )
    ranks = np.arange(LAYOUTS.tried_clusters) * ample // LAYOUTS.tried_clusters
    tried = clusters.take(ranks[ranks < clusters.size], LAYOUTS.reads_per_cluster)
    trial = Trial(
        count_decodable(bodies, tried, layout.specs, layout.shape.channel),
        is_fair=bool((tried.sizes >= needed).sum() >= LAYOUTS.tried_clusters // 2),
        has_copies=bool(
            (tried.sizes >= LAYOUTS.fewest_copies).sum() >= LAYOUTS.confirming_clusters
        ),
        tried=fragments.take(np.unique(trimmed.origin[own[tried.members]])),
    )
    if trial.successes or not weigh_markers:
        return trial
    distinct = single_fragments(
        bodies.take(clusters.members[clusters.starts[:-1][: LAYOUTS.marker_clusters]])
    )
    bare = layout.shape._replace(primers=None, clipped=(0, 0))
    # Trimming has picked these reads for their markers, which random ones can be picked for too.
    picked = np.log(min(len(own) / fragments.size, 1))
    odds = marker_scores(distinct, bare, scores_of(distinct, bare)) + picked
    return trial._replace(marker_odds=log_odds_of_some(odds))


def _fullest_clusters(bodies: Reads, error_rate: float) -> Clusters:
    """Cluster the bodies, and sort the clusters by how many bases their reads show."""
    packed = pack_bits(bodies)
    thoroughness = LAYOUTS.quick_thoroughness if error_rate < LAYOUTS.quick_clustering_rate else 1
    clusters = unchain(packed, cluster_packed(packed, error_rate, thoroughness), error_rate)
    totals = np.add.reduceat(bodies.known_counts()[clusters.members], clusters.starts[:-1])
    return clusters.take(np.argsort(-totals, kind="stable"))
