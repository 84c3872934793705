"""What a run holds, found from a sample of its reads: primers, inner codes and error rates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.formats.mdc.layout import Layout
from mdcdna.formats.mdc.passes.first_pass import count_decodable
from mdcdna.formats.mdc.probe.fit import (
    INNER_CODES,
    evidence,
    marker_scores,
    measure_inserts,
    mostly_pairs,
    scores_of,
    stops_short,
)
from mdcdna.formats.mdc.probe.mixture import LEAST_MARKER_ODDS, Mixture
from mdcdna.formats.mdc.specs import SPECS, CodeSpec
from mdcdna.formats.settings import DEFAULT_BODY, DEFAULT_PROFILE
from mdcdna.numeric.bases import UNKNOWN, Doubles, Integers, Reads, starts_of
from mdcdna.reads.cluster.clusters import Clusters, cluster_reads
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.trim.model import RUN, Shape
from mdcdna.reads.trim.overlap import Molecules, join_molecules, merge_mates, single_molecules
from mdcdna.reads.trim.primers import Primers
from mdcdna.reads.trim.trimmer import trim_molecules

_FITTED_READS = 1500
_GROWTH = 4  # of the sample, while it holds no clusters that decode
_TRIED_CLUSTERS, _TRIED_READS = 8, 10
_CONFIRMING = 2  # clusters that decode
# Bursts of errors make some reads pass for the next length. To be believed without decoding, it
# needs this many reads for each read of its neighbour: where the neighbour decodes, and where not.
_TRUSTED_RATIOS = 0.5, 0.2
_LONGEST_READ = 700  # longer ones are foreign or concatemers, and dear


class _Trial(NamedTuple):
    decoded: dict[CodeSpec, int]
    marker_odds: float  # over one read of each cluster, since copies of one sequence prove nothing

    @property
    def successes(self) -> int:
        return max(self.decoded.values(), default=0)


class _InterleavedBatches:
    """Batches take turns, so that a small source is seen beside a large one."""

    def __init__(self, batches: Sequence[Batch]) -> None:
        self._batches = [batch for batch in batches if batch.size]
        self._sizes = np.array([batch.size for batch in self._batches], np.int64)
        self.size = int(self._sizes.sum())
        turns = np.concatenate([np.zeros(0, np.int64), *map(np.arange, self._sizes)])
        owners = np.repeat(np.arange(len(self._sizes)), self._sizes)
        self._owners = owners[np.argsort(turns, kind="stable")]

    def first(self, count: int) -> tuple[Molecules, Doubles]:
        """Molecules in mixed order, and how many reads of the sample each stands for."""
        owners = self._owners[:count]
        taken = np.bincount(owners, minlength=len(self._sizes))
        parts = [
            merge_mates(batch.take(_scattered(batch.size)[:quota]))
            for batch, quota in zip(self._batches, taken, strict=True)
        ]
        mixed = np.argsort(np.argsort(owners, kind="stable"))
        return join_molecules(parts).take(mixed), self._sizes[owners] / taken[owners]


def _scattered(count: int) -> Integers:
    """An order in which every beginning is spread over the whole."""
    return np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1)


def find_layouts(
    sample: Sequence[Batch], primers: Primers | None = None, spec: CodeSpec | None = None
) -> list[Layout]:
    """Most abundant first, and none when nothing looks like ours. The arguments are only hints."""
    reads = _InterleavedBatches(sample)
    if not reads.size:
        return []
    molecules, weights = reads.first(_FITTED_READS)
    lengths = molecules.reads.lengths
    fitted = np.flatnonzero(lengths <= max(_LONGEST_READ, np.median(lengths)))
    mixture = Mixture(molecules.take(fitted), primers)
    layouts = _gather_layouts(mixture, weights[fitted] / weights.sum(), spec)
    trials: dict[int, _Trial] = {}
    while doubtful := [
        number
        for number in range(len(layouts))
        if number not in trials or trials[number].successes < _CONFIRMING
    ]:
        trimmed = trim_molecules(molecules, [layout.shape for layout in layouts])
        for number in doubtful:
            own = np.flatnonzero(trimmed.shape == number)
            trial = _try_decoding(trimmed.bodies.take(own), layouts[number])
            if trial.successes < _CONFIRMING:
                untrimmed = molecules.take(np.unique(trimmed.origin[own]))
                layouts[number], trial = _try_other_lengths(untrimmed, layouts[number], trial, spec)
            trials[number] = trial
        if molecules.size == reads.size or all(t.successes >= _CONFIRMING for t in trials.values()):
            break
        molecules = reads.first(_GROWTH * molecules.size)[0]
    return _believed(layouts, trials)


def _believed(layouts: list[Layout], trials: dict[int, _Trial]) -> list[Layout]:
    believed: dict[tuple[Primers | None, MarkerCode], Layout] = {}
    for number, layout in enumerate(layouts):
        trial = trials[number]
        bursts = [
            other.share * _TRUSTED_RATIOS[not trials[larger].successes]
            for larger, other in enumerate(layouts[:number])
            if other.primers == layout.primers and 0 < abs(other.inner.n - layout.inner.n) <= 20
        ]
        decodes = trial.successes >= (_CONFIRMING if bursts else 1)
        marked = trial.marker_odds > LEAST_MARKER_ODDS and layout.share >= max(bursts, default=0)
        if decodes or marked:
            specs = sorted(layout.specs, key=lambda spec: -trial.decoded.get(spec, 0))
            believed.setdefault((layout.primers, layout.inner), replace(layout, specs=tuple(specs)))
    return list(believed.values())


def _specs_of(inner: MarkerCode, hint: CodeSpec | None) -> tuple[CodeSpec, ...]:
    specs = [spec for spec in SPECS if spec.inner == inner]
    return tuple(sorted(specs, key=lambda spec: (spec != hint, spec.profile != DEFAULT_PROFILE)))


def _gather_layouts(mixture: Mixture, weights: Doubles, hint: CodeSpec | None) -> list[Layout]:
    """Components that differ only in their channel, or in showing no primers, are one layout."""
    owners = mixture.owners(mixture.components)
    shapes = [
        component.shape._replace(share=float(weights[owners == number].sum()))
        for number, component in enumerate(mixture.components)
    ]
    groups: dict[tuple[Primers | None, MarkerCode], list[Shape]] = {}
    for shape in sorted(shapes, key=lambda shape: (shape.primers is None, -shape.share)):
        if shape.inner is not None and shape.share:
            primed = (primers for primers, inner in groups if inner == shape.inner)
            groups.setdefault((shape.primers or next(primed, None), shape.inner), []).append(shape)
    layouts = []
    for (primers, inner), group in groups.items():
        shares = [shape.share for shape in group]
        channels = [shape.channel for shape in group]
        rates = np.average([(c.p_sub, c.p_del, c.p_ins) for c in channels], 0, shares)
        harshest = max(channels, key=lambda channel: channel.rate)
        channel = EditChannel(*map(float, rates))
        layouts.append(
            Layout(primers, inner, _specs_of(inner, hint), channel, sum(shares), harshest)
        )
    return sorted(layouts, key=lambda layout: -layout.share)


def _try_decoding(bodies: Reads, layout: Layout) -> _Trial:
    if not bodies.size:
        return _Trial({}, 0.0)
    members, starts = cluster_reads(bodies, layout.channel.rate)
    known = np.add.reduceat(bodies.bases != UNKNOWN, bodies.starts[:-1], dtype=np.int64)
    largest = np.argsort(-np.add.reduceat(known[members], starts[:-1]), kind="stable")
    tried = [members[starts[c] : starts[c + 1]][:_TRIED_READS] for c in largest[:_TRIED_CLUSTERS]]
    clusters = Clusters(np.concatenate(tried), starts_of([len(cluster) for cluster in tried]))
    trial = _Trial(count_decodable(bodies, clusters, layout.inner, layout.channel), 0.0)
    if trial.successes:
        return trial
    distinct = single_molecules(bodies.take(members[starts[largest[:500]]]))
    bare = layout.shape._replace(primers=None)
    return _Trial({}, evidence(marker_scores(distinct, bare, scores_of(distinct, bare))))


def _try_other_lengths(
    molecules: Molecules, layout: Layout, trial: _Trial, hint: CodeSpec | None
) -> tuple[Layout, _Trial]:
    """Where no read spans the body, markers fit many lengths, and only the checks can choose."""
    molecules = molecules.take(np.arange(min(molecules.size, _FITTED_READS)))
    few = molecules.take(np.arange(min(molecules.size, 100)))
    if not few.size or not stops_short(few, measure_inserts(few, layout.primers).shown):
        return layout, trial
    # A cut read pays the prior of a cut, but any wrong marker costs more.
    paired = mostly_pairs(few)
    own_score = scores_of(few, layout.shape).mean()
    bar = max(own_score - 7 * (1 + paired), own_score / 5)
    likeliest = hint.body if hint else DEFAULT_BODY
    rivals = (
        replace(layout, inner=inner, specs=_specs_of(inner, hint))
        for inner in sorted(INNER_CODES, key=lambda inner: (inner.n != likeliest, inner.n))
        if (inner.coded > RUN) == (layout.inner.coded > RUN)
    )
    # With a gap between mates, close markers fit every length alike: their choice was a guess.
    best = None if paired and layout.inner.coded <= RUN else (layout, trial)
    for rival in rivals:
        if scores_of(few, rival.shape).mean() > bar:
            attempt = _try_decoding(trim_molecules(molecules, [rival.shape]).bodies, rival)
            if best is None or attempt.successes > best[1].successes:
                best = rival, attempt
            if attempt.successes >= _CONFIRMING:
                break
    return best or (layout, trial)
