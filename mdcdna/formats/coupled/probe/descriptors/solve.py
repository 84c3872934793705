"""One pool's message, from reads that may be descriptors of any pool, or of none.

Each read is aligned with what the other reads and the code believe of the tape, and then adds
its own odds on the bits. A read that disagrees with the others loses its weight.
"""

import numpy as np

from mdcdna.codes.channel import EditChannel, channel_from
from mdcdna.formats.coupled.descriptor.code import extrinsic_odds, likeliest_messages
from mdcdna.formats.coupled.descriptor.message import is_intact
from mdcdna.formats.coupled.descriptor.tape import TAPE, bases_for
from mdcdna.formats.coupled.probe.descriptors.align import (
    Alignment,
    align_read,
    misreadings,
    profile_of,
)
from mdcdna.formats.coupled.thresholds import MESSAGE
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Reads

DESCRIPTOR_GUESS = EditChannel(*MESSAGE.first_rates)

_ZERO, _ONE = np.eye(4)[bases_for(0)], np.eye(4)[bases_for(1)]


def chances_of(odds: Doubles) -> Doubles:
    """Return the chances (TAPE, 4) of the bases, from the bits' log odds of 0 against 1."""
    zero = (1 + np.tanh(odds / 2))[:, None] / 2
    return zero * _ZERO + (1 - zero) * _ONE


def solve_message(reads: Reads) -> bytes | None:
    """Return a message whose CRC holds, or None.

    The reads are on the tape's strand, the likeliest descriptors first.
    """
    aligned = [
        _vote(reads, number, np.zeros(TAPE), DESCRIPTOR_GUESS) for number in range(reads.size)
    ]
    scores = np.array([alignment.score for alignment, _ in aligned])
    votes = np.array([vote for _, vote in aligned])
    is_tried = np.zeros(reads.size, np.bool_)
    for _ in range(MESSAGE.most_groups):
        if is_tried.all():
            break
        weights = _grow_group(votes, scores, int(is_tried.argmin()))
        is_tried[is_tried.argmin()] = True
        if message := _refine(reads, votes * weights[:, None], scores):
            return message
        if weights[scores > MESSAGE.rarity].all():  # no other first read would make another group
            break
    return None


def _vote(
    reads: Reads, number: int, odds: Doubles, channel: EditChannel
) -> tuple[Alignment, Doubles]:
    """Align a read, given these odds on the bits. Also return the odds that it adds to them."""
    profile = profile_of(chances_of(odds), channel)
    alignment = align_read(reads.read(number), profile)
    unread = np.maximum(1 - alignment.pileup.sum(axis=0), 0)
    by_base = (alignment.pileup / profile.emitted).T @ misreadings(channel) + unread[:, None]
    return alignment, np.log((by_base * _ZERO).sum(axis=1) / (by_base * _ONE).sum(axis=1))


def _grow_group(votes: Doubles, scores: Doubles, first: int) -> Doubles:
    """Grow a group by the read that agrees with it most, and return each read's weight in it."""
    leanings, weights = np.tanh(votes / 2), np.zeros(len(votes))
    odds, is_open = np.zeros(TAPE), np.ones(len(votes), np.bool_)
    chosen, agreement = first, np.zeros(len(votes))
    while is_open[chosen]:
        weights[chosen] = _membership(scores[chosen] + max(agreement[chosen], 0), -np.inf)
        odds += weights[chosen] * votes[chosen]
        is_open[chosen] = False
        agreement = np.log1p(MESSAGE.vote_trust * leanings * np.tanh(odds / 2)).sum(axis=1)
        merit = agreement + np.minimum(scores - MESSAGE.rarity, 0) + 1e-3 * scores
        chosen = int(np.where(is_open & (merit > MESSAGE.disagreement), merit, -np.inf).argmax())
        if merit[chosen] <= MESSAGE.disagreement:
            break
    return weights


def _membership(score: float, unaided: float) -> float:
    """Return the chance that a read is this pool's, from its scores with and without the bits."""
    against = np.logaddexp(MESSAGE.rarity, unaided + MESSAGE.other_pool)
    return float(np.exp(-np.logaddexp(0, against - score)))


def _refine(reads: Reads, votes: Doubles, unaided: Doubles) -> bytes | None:
    """Decode the votes (reads, TAPE) and align the reads again, in turns, until a CRC holds."""
    channel, odds = DESCRIPTOR_GUESS, votes.sum(axis=0)
    for turn in range(MESSAGE.rounds):
        doubted = _with_errors(odds, MESSAGE.shared_errors[turn % 2])
        extrinsic = extrinsic_odds(doubted)
        listed = likeliest_messages(doubted, doubted + extrinsic)
        if message := next(filter(is_intact, listed), None):
            return message
        counts = np.zeros(4)
        for number in range(reads.size):
            odds = odds - votes[number]
            others = _with_errors(odds + extrinsic, MESSAGE.shared_errors[0])
            alignment, vote = _vote(reads, number, others, channel)
            weight = _membership(alignment.score, unaided[number])
            votes[number] = weight * vote
            odds = odds + votes[number]
            counts += weight * edits_in(alignment, chances_of(others), channel)
        channel = channel_from(counts, channel, least=MESSAGE.least_rate)
    return None


def _with_errors(odds: Doubles, share: float) -> Doubles:
    return 2 * np.arctanh((1 - 2 * share) * np.tanh(odds / 2))


def edits_in(alignment: Alignment, chances: Doubles, channel: EditChannel) -> Doubles:
    """Return the expected bases kept, substituted, deleted and inserted."""
    odds, pileup = misreadings(channel)[:UNKNOWN], alignment.pileup[:UNKNOWN]
    kept = (pileup * odds[0, 0] * chances.T / (odds @ chances.T)).sum()
    return np.array([kept, pileup.sum() - kept, alignment.deleted, alignment.inserted])
