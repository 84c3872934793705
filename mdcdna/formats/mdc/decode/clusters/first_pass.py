"""Decode clusters with the least work that settles them: a few reads first, then more."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import Channel, FittedChannel
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode, unread_symbols
from mdcdna.codes.joint.decoder import NARROW, STANDARD
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.header import target_syndrome
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.specs import SPECS, CodeSpec
from mdcdna.formats.mdc.thresholds import CONFIDENCE, LAYOUTS, PASSES
from mdcdna.numeric.sequences import UNKNOWN, Bases, Bytes, Doubles, Integers, Reads, starts_of
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.reads.cluster.packed import FAR, distance_limits, distances, pack_bodies
from mdcdna.reads.cluster.recruit import copy_limits
from mdcdna.support.errors import SettingError


class EffortLevel(NamedTuple):
    """How many reads of a cluster to use, and how hard to try."""

    reads: int
    effort: Effort


_TRIAL_LEVEL = EffortLevel(LAYOUTS.reads_per_cluster, Effort(rounds=PASSES.trial_rounds))


class BestWords(NamedTuple):
    """The best word found so far for each cluster."""

    words: Bases
    specs: Bytes
    confidence: Doubles

    @classmethod
    def none(cls, count: int, inner: MarkerCode) -> "BestWords":
        return cls(np.zeros((count, inner.k), np.uint8), np.zeros(count, np.uint8), np.zeros(count))

    def improve(
        self, clusters: Integers, spec: CodeSpec, words: Bases, confidence: Doubles
    ) -> None:
        better = confidence > self.confidence[clusters]
        self.words[clusters[better]] = words[better]
        self.specs[clusters[better]] = spec.number
        self.confidence[clusters[better]] = confidence[better]


def inner_decoder(inner: MarkerCode, channel: Channel, method: str) -> InnerDecoder:
    """Return the decoder of this method, or `joint` where the method does not fit the code.

    That happens only to further pools: the survey refuses a method that does not fit the main one.
    """
    try:
        return InnerDecoder(inner, channel, method, PASSES.trimming_slack)
    except SettingError:
        return InnerDecoder(inner, channel, "joint", PASSES.trimming_slack)


def usual_reads(channel: Channel) -> int:
    """Return how many reads settle nearly every cluster on this channel."""
    return 2 + int(np.searchsorted(PASSES.one_more_read_rates, channel.rate))


@dataclass(frozen=True)
class ClusterDecoder:
    """Decodes clusters of one inner code, each with its best reads first."""

    bodies: Bodies
    inner: InnerDecoder
    specs: Sequence[CodeSpec]  # to try, likeliest first

    def groups(self, clusters: Clusters) -> Groups:
        return self.bodies.groups(clusters, isinstance(self.inner.channel, FittedChannel))

    def accept_exact(self, clusters: Clusters, guesses: BestWords) -> None:
        """Accept the reads that are codewords as they stand, which need no search."""
        code = self.inner.inner
        for rank in range(PASSES.exact_tries):
            pending = np.flatnonzero(
                (clusters.sizes > rank) & (guesses.confidence < CONFIDENCE.certain)
            )
            numbers = clusters.members[clusters.starts[pending] + rank]
            whole = self.bodies.packed.lengths[numbers] == code.n
            bases = self.bodies.reads(numbers[whole]).bases.reshape(-1, code.n)
            fits = np.where(code.template == UNKNOWN, bases < UNKNOWN, bases == code.template)
            clean = fits.all(axis=1)
            pending, words = pending[whole][clean], bases[clean][:, code.data_positions]
            # A few noisy reads keep their markers by luck. They are no reason to build other codes.
            is_noisy = self.inner.channel.rate > PASSES.noisy_rate
            lucky = PASSES.lucky_share * clusters.size if is_noisy else 0
            for spec in self.specs:
                unsettled = (guesses.confidence[pending] < CONFIDENCE.certain).sum()
                if unsettled <= (0 if spec == self.specs[0] else lucky):
                    break
                syndromes = LdpcCode.build(spec.n, spec.k).syndrome(words)
                passed = (syndromes == target_syndrome(spec)).all(axis=1)
                guesses.improve(pending, spec, words, np.where(passed, CONFIDENCE.certain, 0.0))

    def attempt(
        self,
        clusters: Clusters,
        pending: Integers,
        spec: CodeSpec,
        level: EffortLevel,
        guesses: BestWords,
    ) -> None:
        """Decode the `pending` clusters under one code, and keep the words that beat `guesses`."""
        if len(pending):
            groups = self.groups(clusters.take(pending, level.reads))
            ldpc = LdpcCode.build(spec.n, spec.k)
            found = decode(self.inner, ldpc, target_syndrome(spec), groups, level.effort)
            guesses.improve(pending, spec, found.words, found.confidence)

    def first_try(self, clusters: Clusters, deferred_size: int = 0) -> BestWords:
        """Decode what is cheap to decode.

        Unless a read is exact, clusters of up to `deferred_size` reads are left for the second
        pass, and so are single noisy reads.
        """
        guesses, sizes = BestWords.none(clusters.size, self.inner.inner), clusters.sizes
        self.accept_exact(clusters, guesses)
        usual = usual_reads(self.inner.channel)
        is_noisy = self.inner.channel.rate > PASSES.noisy_rate
        worthwhile = sizes > max(deferred_size, int(is_noisy))
        for level in (
            EffortLevel(usual, Effort(NARROW, PASSES.quick_iterations, rounds=0)),
            EffortLevel(2 * usual + 1, Effort(STANDARD, rounds=PASSES.first_pass_rounds)),
        ):
            pending = np.flatnonzero(worthwhile & (guesses.confidence < CONFIDENCE.certain))
            self.attempt(clusters, pending, self.specs[0], level, guesses)
        # Failure suggests another code only where there were enough reads for the first.
        ample = worthwhile & (sizes >= (usual if is_noisy else 1))
        for spec in self.specs[1:]:
            pending = np.flatnonzero(ample & (guesses.confidence < CONFIDENCE.sure))
            self.attempt(clusters, pending, spec, EffortLevel(2 * usual, Effort(rounds=0)), guesses)
        return guesses

    def split_by_word(self, clusters: Clusters, guesses: BestWords) -> tuple[Clusters, Clusters]:
        """Split each cluster into the copies of its guessed word, and the other reads."""
        packed = self.bodies.packed
        oligos = pack_bodies(self.inner.inner.encode(guesses.words), packed.bits.shape[2])
        limits = copy_limits(self.inner.channel.rate)
        copies = distances(oligos, clusters.labels, packed, clusters.members, limits) != FAR
        return clusters.keep(copies), clusters.keep(~copies)

    def split_by_best_read(self, clusters: Clusters) -> tuple[Clusters, Clusters]:
        """Split each cluster into the reads that resemble its best one, and the rest.

        A cluster that holds together has no parts to decode, and gives two empty ones.
        """
        packed, labels = self.bodies.packed, clusters.labels
        limits = distance_limits(self.inner.channel.rate * PASSES.split_rate_factor, daring=-1)
        firsts = clusters.members[clusters.starts[:-1]][labels]
        near = distances(packed, firsts, packed, clusters.members, limits) != FAR
        near[clusters.starts[:-1]] = True
        divided = (np.diff(starts_of(near)[clusters.starts]) < clusters.sizes)[labels]
        return clusters.keep(near & divided), clusters.keep(~near & divided)


def as_decoded(guesses: BestWords, clusters: Clusters, chosen: Integers) -> Iterator[DecodedOligos]:
    """Yield the guesses of the chosen clusters that have reads, one code at a time."""
    chosen = chosen[clusters.sizes[chosen] > 0]
    for number in np.unique(guesses.specs[chosen]):
        own = chosen[guesses.specs[chosen] == number]
        yield DecodedOligos.of(
            SPECS[number], guesses.words[own], guesses.confidence[own], clusters.take(own)
        )


def by_layout(
    bodies: Bodies, clusters: Clusters, layouts: Sequence[MdcLayout]
) -> Iterator[tuple[int, Clusters]]:
    """Yield each layout's number and its clusters, each with its best reads first.

    A cluster has the layout of its best read. One that shows too little of a body to hold its
    message is left out.
    """
    ranked = bodies.ranked(clusters, np.array([layout.inner.n for layout in layouts], np.int64))
    of_cluster, covered = bodies.shapes[ranked.members[ranked.starts[:-1]]], bodies.covered(ranked)
    for number in np.unique(of_cluster):
        least = PASSES.least_shown_share * min(spec.bases_needed for spec in layouts[number].specs)
        yield int(number), ranked.take(np.flatnonzero((of_cluster == number) & (covered >= least)))


def first_pass(
    bodies: Bodies,
    clusters: Clusters,
    layouts: Sequence[MdcLayout],
    method: str,
    deferred_size: int,
) -> DecodedOligos:
    parts: list[DecodedOligos] = []
    for number, own in by_layout(bodies, clusters, layouts):
        layout = layouts[number]
        inner = inner_decoder(layout.inner, layout.channel, method)
        parts += _decode_and_split(ClusterDecoder(bodies, inner, layout.specs), own, deferred_size)
    return DecodedOligos.join(parts)


def _decode_and_split(
    decoder: ClusterDecoder, clusters: Clusters, deferred_size: int
) -> Iterator[DecodedOligos]:
    """Decode the clusters, and then the other oligos that chimeras have linked to them."""
    least = usual_reads(decoder.inner.channel) + 1
    for _ in range(PASSES.first_pass_splits):
        guesses = decoder.first_try(clusters, deferred_size)
        is_sure = guesses.confidence >= CONFIDENCE.sure
        copies, others = decoder.split_by_word(clusters, guesses)
        yield from as_decoded(guesses, copies, np.flatnonzero(is_sure))
        mixed = clusters.take(np.flatnonzero(~is_sure & (clusters.sizes >= 2 * least)))
        parts = Clusters.join(
            [others.take(np.flatnonzero(is_sure)), *decoder.split_by_best_read(mixed)]
        )
        clusters = parts.take(np.flatnonzero(parts.sizes >= least))
        if not clusters.size:
            break


def count_decodable(
    reads: Reads, clusters: Clusters, specs: Sequence[CodeSpec], channel: Channel
) -> dict[CodeSpec, int]:
    """Count the clusters that decode surely under each of `specs`, which share an inner code."""
    bodies, inner = Bodies.of(reads), specs[0].inner
    decoder = ClusterDecoder(
        bodies, InnerDecoder(inner, channel, slack=PASSES.trimming_slack), specs
    )
    ranked = bodies.ranked(clusters, np.array([inner.n]))
    guesses = BestWords.none(clusters.size, inner)
    unread = unread_symbols(inner, bodies.groups(ranked), inner.template).sum(axis=1)
    for spec in specs:
        pending = np.flatnonzero(
            (guesses.confidence < CONFIDENCE.sure) & (unread < spec.n - spec.k)
        )
        decoder.attempt(ranked, pending, spec, _TRIAL_LEVEL, guesses)
    # Where all reads misfit a layout alike, the beam misses better words and is sure of a far one.
    oligos = pack_bodies(inner.encode(guesses.words), bodies.packed.bits.shape[2])
    edits = distances(
        oligos, ranked.labels, bodies.packed, ranked.members, copy_limits(channel.rate)
    )
    near = (
        np.minimum.reduceat(edits, ranked.starts[:-1])
        <= LAYOUTS.shared_edits + LAYOUTS.edits_factor * channel.rate * inner.n
    )
    sure = guesses.specs[near & (guesses.confidence >= CONFIDENCE.sure)]
    return {spec: int((sure == spec.number).sum()) for spec in specs}
