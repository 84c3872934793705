"""The paper's decoder: cut the reads, score shortlisted codewords, refine the cuts, score again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from mdcdna.codes.marker_code import MarkerCode
from mdcdna.codes.segments.codebook import (
    ListedCode,
    build_codebook,
    check_segment,
    list_codewords,
)
from mdcdna.codes.segments.cuts import cut_reads, new_trellis
from mdcdna.codes.segments.scores import SegmentBeliefs, new_scores, score_segments
from mdcdna.codes.segments.shortlist import new_tally
from mdcdna.codes.segments.weights import channel_weights
from mdcdna.numeric.sequences import UNKNOWN, Bases, Floats, Integers, Reads, to_bases
from mdcdna.support.errors import SettingError
from mdcdna.support.threads import map_in_order

if TYPE_CHECKING:
    from mdcdna.codes.channel import EditChannel

LONGEST_KMER = 5


@dataclass(frozen=True)
class SegmentsSettings:
    offset_limit: int = 25  # Φ
    candidates: int = 500  # for each read
    kmer: int = 3  # κ
    threshold: float = 0.985  # F_T

    def __post_init__(self) -> None:
        if self.offset_limit < 0 or self.candidates < 1:
            raise SettingError("`segments` needs an offset limit of 0 or more, and a candidate")
        if not 1 <= self.kmer <= LONGEST_KMER:
            raise SettingError(f"`segments` takes k-mers of 1 to {LONGEST_KMER}, not {self.kmer}")
        if not 0 <= self.threshold <= 1:
            raise SettingError(f"a confidence threshold lies in 0..1, unlike {self.threshold}")


PAPER_SETTINGS = SegmentsSettings()


def check_size(inner: MarkerCode | ListedCode, settings: SegmentsSettings = PAPER_SETTINGS) -> None:
    """Raise SettingError where a segment has too many codewords to list, or holds no k-mer."""
    check_segment(inner.data, inner.segment_length)
    if settings.kmer > inner.segment_length:
        raise SettingError(
            f"a segment of {inner.segment_length} bases holds no {settings.kmer}-mer. "
            "Choose a shorter k-mer."
        )


def posteriors(
    reads: Reads,
    clusters: Integers,
    inner: MarkerCode | ListedCode,
    channel: "EditChannel",
    settings: SegmentsSettings = PAPER_SETTINGS,
    threads: int = 1,
) -> Floats:
    """Return posteriors (clusters, k, 4). Cluster c is reads clusters[c] up to clusters[c + 1]."""
    check_size(inner, settings)
    code = list_codewords(inner) if isinstance(inner, MarkerCode) else inner
    clusters = np.array(clusters, np.int64)
    if not len(clusters) or (np.diff([0, *clusters, reads.size]) < 0).any():
        raise ValueError(f"clusters must be rising offsets into the {reads.size} reads")
    decoder = _Decoder(reads, clusters, code, channel, settings, threads)
    decoder.decode()
    return decoder.beliefs.posteriors.reshape(-1, code.k, 4)


class _Decoder:
    def __init__(
        self,
        reads: Reads,
        clusters: Integers,
        code: ListedCode,
        channel: "EditChannel",
        settings: SegmentsSettings,
        threads: int,
    ) -> None:
        self.reads, self.clusters, self.code = reads, clusters, code
        self.settings, self.threads = settings, max(1, threads)
        self.book = build_codebook(code, settings.kmer)
        self.weights = channel_weights(channel.p_sub, channel.p_del, channel.p_ins)
        self.owners = np.searchsorted(clusters, np.arange(reads.size), side="right") - 1
        self.found = np.zeros(reads.size, np.bool_)
        segments = (len(clusters) - 1) * code.segments
        self.beliefs = SegmentBeliefs(
            np.full((segments, code.data, 4), 0.25, np.float32),
            np.zeros(segments),
            np.zeros(segments, np.int64),
        )

    def decode(self) -> None:
        code, count = self.code, len(self.clusters) - 1
        coded = code.codewords.shape[1]
        members = np.arange(self.clusters[0], self.clusters[-1])
        members = members[np.abs(self.reads.lengths[members] - code.n) <= code.n // 2]
        trusted = np.full((count * code.segments, coded), UNKNOWN, np.uint8)
        by_cluster = trusted.reshape(count, code.segments, coded)
        first_cuts = np.zeros((self.reads.size, code.segments + 1), np.int64)
        self._cut(members, by_cluster, first_cuts)
        self._score(np.arange(len(trusted)), first_cuts, first_cuts)

        confidence = self.beliefs.confidence
        confident = (confidence >= self.settings.threshold) & (confidence > 0)
        trusted[confident] = code.codewords[self.beliefs.best[confident]]
        refined = confident.reshape(count, code.segments).sum(axis=1) > 0
        cuts = first_cuts.copy()
        self._cut(members[self.found[members] & refined[self.owners[members]]], by_cluster, cuts)
        # A segment whose stretches are the same as before would score the same.
        moved = cuts != first_cuts
        numbers, segments = np.nonzero(moved[:, :-1] | moved[:, 1:])
        self._score(np.unique(self.owners[numbers] * code.segments + segments), first_cuts, cuts)

    def _cut(self, numbers: Integers, trusted: Bases, cuts: Integers) -> None:
        code, marker = self.code, to_bases(self.code.marker)
        limit = min(self.settings.offset_limit, code.n)

        def work(share: Integers) -> None:
            widest = max(limit, code.n // 2)
            trellis = new_trellis(trusted.shape[2], len(marker), code.segments, widest)
            guides = self.owners, trusted, marker, limit, self.weights
            cut_reads(self.reads, share, *guides, trellis, cuts, self.found)

        self._share_out(work, numbers)

    def _score(self, tasks: Integers, first_cuts: Integers, cuts: Integers) -> None:
        def work(share: Integers) -> None:
            stretches = self.reads, self.clusters, share, self.found, first_cuts, cuts
            model = self.settings.candidates, self.book, self.weights
            scratch = new_tally(self.book), new_scores(self.book, self.code.data)
            score_segments(*stretches, *model, *scratch, self.beliefs)

        self._share_out(work, tasks)

    def _share_out(self, work: Callable[[Integers], None], items: Integers) -> None:
        threads = min(self.threads, len(items))
        if threads:
            list(map_in_order(work, np.array_split(items, threads), threads))
