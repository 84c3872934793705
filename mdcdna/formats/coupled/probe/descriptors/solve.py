"""One pool's message, from reads that may be descriptors of any pool, or of none.

Each read is aligned with what the other reads and the code believe of the tape, and then adds
its own odds on the bits. A read that disagrees with the others loses its say.
"""

import numpy as np

from mdcdna.codes.channel import EditChannel, channel_from
from mdcdna.formats.coupled.descriptor.code import advise, likeliest_messages
from mdcdna.formats.coupled.descriptor.message import is_intact
from mdcdna.formats.coupled.descriptor.tape import TAPE, bases_for
from mdcdna.formats.coupled.probe.descriptors.align import (
    Alignment,
    align_read,
    misreadings,
    profile_of,
)
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Reads

FIRST_GUESS = EditChannel(0.05, 0.045, 0.015)

_ZERO, _ONE = np.eye(4)[bases_for(0)], np.eye(4)[bases_for(1)]
_FOUNDERS = 6  # reads from which a group is grown, before giving up
_ROUNDS = 6
_RARITY = 5.0  # log odds against a read being a descriptor
_OTHER_POOL = -2.0  # log odds that a descriptor is another pool's
_DISAGREEMENT = -4.0  # log odds at which a read is left out of a growing group
# All copies share the encoder's substitutions, so no depth makes a bit certain. Rounds take turns.
_SHARED_ERRORS = 0.005, 0.05
_LEAST_RATE = 0.003


def chances_of(odds: Doubles) -> Doubles:
    """(TAPE, 4) for the bases, from the log odds of 0 against 1 for the bits."""
    zero = (1 + np.tanh(odds / 2))[:, None] / 2
    return zero * _ZERO + (1 - zero) * _ONE


def solve_message(reads: Reads) -> bytes | None:
    """The reads are on the tape's strand, the likeliest descriptors first."""
    heard = [_hear(reads, number, np.zeros(TAPE), FIRST_GUESS) for number in range(reads.size)]
    scores = np.array([alignment.score for alignment, _ in heard])
    votes = np.array([vote for _, vote in heard])
    is_tried = np.zeros(reads.size, np.bool_)
    for _ in range(_FOUNDERS):
        if is_tried.all():
            break
        weights = _grow_group(votes, scores, int(is_tried.argmin()))
        is_tried[is_tried.argmin()] = True
        if message := _refine(reads, votes * weights[:, None], scores):
            return message
        if weights[scores > _RARITY].all():  # no other founder would make another group
            break
    return None


def _hear(
    reads: Reads, number: int, odds: Doubles, channel: EditChannel
) -> tuple[Alignment, Doubles]:
    """The read's alignment given these odds on the bits, and the odds that it adds to them."""
    profile = profile_of(chances_of(odds), channel)
    alignment = align_read(reads.read(number), profile)
    unread = np.maximum(1 - alignment.heard.sum(axis=0), 0)
    by_base = (alignment.heard / profile.emitted).T @ misreadings(channel) + unread[:, None]
    return alignment, np.log((by_base * _ZERO).sum(axis=1) / (by_base * _ONE).sum(axis=1))


def _grow_group(votes: Doubles, scores: Doubles, founder: int) -> Doubles:
    """Each read's weight, in a group that always takes in the read that agrees with it most."""
    leanings, weights = np.tanh(votes / 2), np.zeros(len(votes))
    odds, is_open = np.zeros(TAPE), np.ones(len(votes), np.bool_)
    chosen, agreement = founder, np.zeros(len(votes))
    while is_open[chosen]:
        weights[chosen] = _membership(scores[chosen] + max(agreement[chosen], 0), -np.inf)
        odds += weights[chosen] * votes[chosen]
        is_open[chosen] = False
        agreement = np.log1p(0.9 * leanings * np.tanh(odds / 2)).sum(axis=1)
        merit = agreement + np.minimum(scores - _RARITY, 0) + 1e-3 * scores
        chosen = int(np.where(is_open & (merit > _DISAGREEMENT), merit, -np.inf).argmax())
        if merit[chosen] <= _DISAGREEMENT:
            break
    return weights


def _membership(score: float, unaided: float) -> float:
    """The chance that a read is this pool's descriptor, from its scores with and without bits."""
    return float(np.exp(-np.logaddexp(0, np.logaddexp(_RARITY, unaided + _OTHER_POOL) - score)))


def _refine(reads: Reads, votes: Doubles, unaided: Doubles) -> bytes | None:
    channel, odds = FIRST_GUESS, votes.sum(axis=0)
    for turn in range(_ROUNDS):
        doubted = _with_errors(odds, _SHARED_ERRORS[turn % 2])
        advice = advise(doubted)
        if message := next(filter(is_intact, likeliest_messages(doubted, doubted + advice)), None):
            return message
        counts = np.zeros(4)
        for number in range(reads.size):
            odds = odds - votes[number]
            others = _with_errors(odds + advice, _SHARED_ERRORS[0])
            alignment, vote = _hear(reads, number, others, channel)
            weight = _membership(alignment.score, unaided[number])
            votes[number] = weight * vote
            odds = odds + votes[number]
            counts += weight * count_edits(alignment, chances_of(others), channel)
        channel = channel_from(counts, channel, least=_LEAST_RATE)
    return None


def _with_errors(odds: Doubles, share: float) -> Doubles:
    return 2 * np.arctanh((1 - 2 * share) * np.tanh(odds / 2))


def count_edits(alignment: Alignment, chances: Doubles, channel: EditChannel) -> Doubles:
    """The expected bases kept, substituted, deleted and inserted."""
    odds, heard = misreadings(channel)[:UNKNOWN], alignment.heard[:UNKNOWN]
    kept = (heard * odds[0, 0] * chances.T / (odds @ chances.T)).sum()
    return np.array([kept, heard.sum() - kept, alignment.deleted, alignment.inserted])
