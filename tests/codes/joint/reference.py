"""Plain, slow versions of the joint decoder's mathematics."""

import itertools
from functools import cache

import numpy as np

from mdcdna.codes.channel import FittedChannel, events
from mdcdna.codes.fitting.fit import featureless
from mdcdna.numeric.sequences import UNKNOWN


def likelihood(oligo, read, channel):
    """P(read | oligo) under the paper's channel, by its definition."""
    kept = 1 - channel.rate

    @cache
    def rest(i, j):
        if i == len(oligo):
            return float(j == len(read))
        chance = channel.p_del * rest(i + 1, j)
        if j < len(read):
            chance += (kept if read[j] == oligo[i] else channel.p_sub / 3) * rest(i + 1, j + 1)
        if j + 1 < len(read) and read[j + 1] == oligo[i]:
            chance += channel.p_ins / 4 * rest(i + 1, j + 2)
        return chance

    return rest(0, 0)


def pair_hmm_weight(oligo, read, table):
    """The sum over all paths through one read's table of a fitted channel."""

    @cache
    def rest(i, j, state):
        weights = table[state, :, events.MARGIN + j]
        total = float(weights[events.FINISH]) if i == len(oligo) else 0.0
        if j < len(read):
            total += weights[events.EXTRA] * rest(i, j + 1, events.INSERTED)
        if i < len(oligo):
            total += weights[events.SKIP + oligo[i]] * rest(i + 1, j, events.DELETED)
            if j < len(read):
                after = events.MATCHED if read[j] == oligo[i] else events.SUBSTITUTED
                total += weights[events.EMIT + oligo[i]] * rest(i + 1, j + 1, after)
        return total

    starts = table[events.MATCHED, events.START, events.MARGIN :]
    return sum(starts[j] * rest(0, j, events.MATCHED) for j in range(len(read) + 1))


def random_channel(average, spread):
    factors = featureless(average).factors
    noise = np.random.default_rng(0).lognormal(0, spread, factors.shape)
    return FittedChannel(average, (factors * noise).astype(np.float32))


def fillings(template):
    choices = [range(4) if base == UNKNOWN else [base] for base in template]
    return np.array(list(itertools.product(*choices)), np.uint8)


def brute_force(oligos, weights):
    """Posteriors (n, 4) over equally likely oligos, and the log of the mean weight."""
    weights = np.asarray(weights, float)
    posteriors = np.einsum("o,oia->ia", weights, np.eye(4)[oligos]) / weights.sum()
    return posteriors, np.log(weights.mean())


def check_advice(matrix, multiply, chances, syndrome):
    """One round of belief propagation, a check at a time, by direct convolution."""
    beliefs, advice = chances.astype(float), np.ones(chances.shape)
    for labels, target in zip(matrix, syndrome, strict=True):
        members, before = np.flatnonzero(labels), beliefs.copy()
        for symbol in members:
            sums = np.eye(4)[target]
            for other in members[members != symbol]:
                terms = zip(multiply[labels[other]], before[other], strict=True)
                sums = sum(chance * sums[np.arange(4) ^ term] for term, chance in terms)
            message = sums[multiply[labels[symbol]]]
            advice[symbol] *= message
            beliefs[symbol] *= message / (beliefs[symbol] @ message)
    return advice / advice.sum(axis=1, keepdims=True)
