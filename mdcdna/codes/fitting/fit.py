"""Fit a pair HMM to reads whose oligos are known.

An event's weight is a product of factors, one for each feature of the read around it. The fit
maximizes the chance of each oligo given its read and template, which is what a decoder asks.
That needs no model of the features themselves, and cannot mistake the markers for the channel.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import Channel, EditChannel, FittedChannel, channel_from, tables_of
from mdcdna.codes.channel.events import (
    BASE_BY_STRAND,
    DELETED,
    FACTORS,
    FEATURE_STARTS,
    INSERTED,
    STATES,
    SUBSTITUTED,
)
from mdcdna.codes.fitting.counts import Counts, count_events
from mdcdna.codes.joint.decoder import pair_scores
from mdcdna.codes.thresholds import FIT
from mdcdna.numeric.sequences import (
    UNKNOWN,
    Bases,
    Doubles,
    Flags,
    Floats,
    Integers,
    Reads,
    pack_reads,
    to_bases,
)
from mdcdna.support.threads import map_in_order

_LEAST_RATE = 1e-5  # a factor of 0 could never be raised by a fit
_PARTS = 4  # into which reads are divided among threads
_STRAND_SKEW = [1.5, 0.7, 0.7, 1.5] * 2  # of transitions, by base and strand, to break the tie
_TRANSITION = 2  # the event, and the XOR, that swaps A with G or C with T
_SEED = 1  # fixed, so that equal reads give equal fits


class Pairs(NamedTuple):
    """Reads of oligos of one length."""

    reads: Reads
    oligos: Bases  # (reads, n)
    template: Bases  # what a decoder would know of them

    def take(self, numbers: Integers) -> "Pairs":
        return Pairs(self.reads.take(numbers), self.oligos[numbers], self.template)

    def on_strands(self, flipped: Flags) -> "Pairs":
        return self._replace(reads=self.reads._replace(flipped=flipped))

    def thinned(self, most: int) -> "Pairs":
        return self.take(np.arange(0, self.reads.size, max(1, -(-self.reads.size // most))))


class ErrorProfile(NamedTuple):
    average: EditChannel
    by_position: Doubles  # (3, n): substitutions, deletions and insertions per read


def fit_channel(pairs: Iterable[tuple[str, str]]) -> FittedChannel:
    """Fit a channel to (reference, read) strings, each read on its reference's strand.

    It knows bursts, the bases on both sides of an error and the ends of a read, and works
    wherever an `EditChannel` does. A few thousand pairs give most of the gain.
    """
    by_length: dict[int, list[tuple[Bases, Bases]]] = defaultdict(list)
    for reference, read in pairs:
        if 0 < len(read) <= 2 * len(reference):
            by_length[len(reference)].append((to_bases(reference), to_bases(read)))
    sets = [
        Pairs(
            pack_reads(read for _, read in members),
            np.stack([reference for reference, _ in members]),
            np.full(length, UNKNOWN, np.uint8),
        )
        for length, members in sorted(by_length.items())
    ]
    sets = [related for related in map(_related, sets) if related.reads.size]
    if not sets:
        raise ValueError(
            "fit_channel needs (reference, read) pairs whose reads resemble their references"
        )
    return fit_without_strands(sets)


def fit_without_strands(sets: Sequence[Pairs]) -> FittedChannel:
    """Fit a channel to reads whose strands are not known.

    Each strand errs in its own way. Where guessing the strands explains held-out reads better, the
    result also has a `by_strand` channel.
    """
    largest = max(sets, key=lambda pairs: pairs.reads.size)
    average = measure_errors(largest).average
    channel = fit(sets, average)
    if largest.reads.size < 2 * FIT.strand_reads:
        return channel
    # Where one strand confuses A with G, the other confuses T with C: start from that.
    by_strand = featureless(average)
    by_strand.factors[BASE_BY_STRAND : BASE_BY_STRAND + 8, _TRANSITION] = _STRAND_SKEW
    order = np.random.default_rng(_SEED).permutation(largest.reads.size)
    test, rest = largest.take(order[: FIT.strand_reads]), order[FIT.strand_reads :]
    for turn in range(FIT.strand_rounds):
        sample = largest.take(np.roll(rest, turn * FIT.strand_reads)[: FIT.strand_reads])
        by_strand = fit([guess_strands(sample, by_strand)[0]], average, epochs=1)
    blind = fit([sample], average, epochs=1)
    if guess_strands(test, by_strand)[1].mean() < information(test, blind).mean():
        return channel
    by_strand = fit([guess_strands(pairs, by_strand)[0] for pairs in sets], average)
    return FittedChannel(average, channel.factors, by_strand)


def guess_strands(pairs: Pairs, channel: FittedChannel) -> tuple[Pairs, Doubles]:
    """Return the pairs with each read on its likelier strand, and their `information` over both."""
    forward, reverse = (
        information(pairs.on_strands(np.full(pairs.reads.size, flipped)), channel)
        for flipped in (False, True)
    )
    return pairs.on_strands(reverse > forward), np.logaddexp(forward, reverse) - np.log(2)


def _related(pairs: Pairs) -> Pairs:
    """Drop the reads that random bases explain better, which would add only noise to a fit."""
    return pairs.take(np.flatnonzero(information(pairs, EditChannel(*FIT.lenient_rates)) > 0))


def information(pairs: Pairs, channel: Channel, slack: float = 0.0) -> Doubles:
    """Return the nats of information that each read gives on its oligo, beyond the template."""
    numbers, tables = np.arange(pairs.reads.size), tables_of(channel, slack)
    templates = np.vstack([pairs.template, pairs.oligos])
    against = np.stack([numbers + 1, 0 * numbers], axis=1).ravel()
    scores = pair_scores(pairs.reads, np.repeat(numbers, 2), templates, against, tables)
    return scores[0::2] - scores[1::2]


def featureless(average: EditChannel) -> FittedChannel:
    """Return the pair HMM closest to the paper's channel."""
    p_sub, p_del, p_ins = (
        max(rate, _LEAST_RATE) for rate in (average.p_sub, average.p_del, average.p_ins)
    )
    factors = np.ones((FEATURE_STARTS[-1], FACTORS), np.float32)
    events = [4 * (1 - average.rate), *[4 * p_sub / 3] * 3, *[p_del] * 4, p_ins]
    factors[0, : STATES * len(events)] = events * STATES
    return FittedChannel(average, factors)


def measure_errors(pairs: Pairs, threads: int = 1) -> ErrorProfile:
    """Measure the mean rates, and those at each position, by expectation-maximization."""
    pairs = pairs.thinned(FIT.measured_reads)
    unread = np.add.reduceat(pairs.reads.bases == UNKNOWN, pairs.reads.starts[:-1], dtype=np.int64)
    whole = np.flatnonzero(unread <= FIT.most_unread)
    pairs = pairs.take(whole) if len(whole) >= FIT.fewest_whole_reads else pairs
    average = EditChannel(*FIT.first_rates)
    for sample in (*repeat(pairs.thinned(FIT.rough_reads), FIT.rough_rounds), pairs):
        rates = _events_by_position(sample, average, threads)
        by_position = np.stack([rates[1:, SUBSTITUTED], rates[1:, DELETED], rates[:-1, INSERTED]])
        edits = by_position.mean(axis=1)
        average = channel_from(np.append(1 - edits.sum(), edits), average, weight=0)
    return ErrorProfile(average, by_position)


def _events_by_position(pairs: Pairs, channel: EditChannel, threads: int) -> Doubles:
    """Return the expected events per read (n + 1, STATES).

    The parts are the same for any number of threads, and so is their sum.
    """
    tables = tables_of(featureless(channel))

    def count(numbers: Integers) -> Counts:
        part = pairs.take(numbers)
        return count_events(part.reads, part.oligos, tables, by_feature=False)

    parts = list(map_in_order(count, np.array_split(np.arange(pairs.reads.size), _PARTS), threads))
    aligned = sum(np.isfinite(part.scores).sum() for part in parts)
    return np.sum([part.by_position for part in parts], axis=0) / max(1, aligned)


def gradient(pairs: Pairs, channel: FittedChannel) -> Floats:
    """Return the derivative of the pairs' total `information` by the logarithm of each factor."""
    tables = tables_of(channel)
    observed = count_events(pairs.reads, pairs.oligos, tables).by_feature
    return observed - count_events(pairs.reads, pairs.template[None], tables).by_feature


def _shrinkage(sets: Sequence[Pairs]) -> Floats:
    """Return the precision of each log factor's Gaussian prior, per read.

    Copies of one oligo repeat its contexts and share its errors, so they count for less.
    """
    reads = sum(pairs.reads.size for pairs in sets)
    oligos = sum(len(set(map(bytes, pairs.oligos))) for pairs in sets)
    sizes = np.diff(FEATURE_STARTS)
    by_group = np.where(sizes > FIT.common_features, 1.0, FIT.common_precision_share)
    by_group[0] = FIT.base_precision_share
    precision = FIT.prior_precision + FIT.precision_per_copy * reads / oligos
    return (np.repeat(by_group, sizes)[:, None] * precision / reads).astype(np.float32)


def fit(sets: Sequence[Pairs], average: EditChannel, epochs: int = FIT.epochs) -> FittedChannel:
    """Fit the factors by Adagrad on small batches, and average them over the second half.

    Equal reads give equal fits.
    """
    rng, count = np.random.default_rng(_SEED), sum(pairs.reads.size for pairs in sets)
    size = min(max(count // FIT.steps_per_epoch, FIT.smallest_batch), FIT.largest_batch)
    batches = [
        pairs.take(numbers)
        for pairs in sets
        for numbers in np.array_split(
            rng.permutation(pairs.reads.size), -(-pairs.reads.size // size)
        )
    ]
    steps = min(epochs * len(batches), FIT.most_reads // size)
    order = np.concatenate([rng.permutation(len(batches)) for _ in range(0, steps, len(batches))])
    start = featureless(average).factors
    logs, mean = np.zeros_like(start), np.zeros_like(start)
    squares = np.full_like(start, FIT.damping)
    shrinkage = _shrinkage(sets)
    step_sizes = np.full_like(shrinkage, FIT.learning_rate)
    step_sizes[0] *= FIT.base_rate_factor
    for step, number in enumerate(order[:steps]):
        batch = batches[number]
        slopes = gradient(batch, FittedChannel(average, start * np.exp(logs)))
        squares += slopes * slopes
        sizes = step_sizes / np.sqrt(squares)
        logs = (logs + sizes * slopes) / (1 + sizes * shrinkage * batch.reads.size)
        if step >= steps // 2:
            mean += logs
    return FittedChannel(average, start * np.exp(mean / (steps - steps // 2)))
