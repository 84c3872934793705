"""The descriptors among a sample of reads, pool by pool.

Seeds rank the reads, and only the best are aligned, so a run without format 2 costs little.
"""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel, channel_from
from mdcdna.formats.coupled.descriptor.tape import TAPE, tape_of
from mdcdna.formats.coupled.probe.descriptors.align import (
    LONGEST_STRETCH,
    align_read,
    profile_of,
    score_reads,
)
from mdcdna.formats.coupled.probe.descriptors.seeds import Seeds, find_seeds
from mdcdna.formats.coupled.probe.descriptors.solve import (
    FIRST_GUESS,
    chances_of,
    count_edits,
    solve_message,
)
from mdcdna.numeric.sequences import (
    Doubles,
    Flags,
    Integers,
    Reads,
    join_reads,
    pack_reads,
    words_of,
)
from mdcdna.reads.trim.hits import find_heads

_FIRST_LOOK, _WIDENING = 48, 5  # reads that are aligned, and their growth while descriptors come
_MISSED = 0.04  # of the descriptors: if the last half of a look brings fewer, it is the last
_WORD, _OWN_WORDS = 11, 8  # bases, and how many such words of a tape make a read its own
_STUDIED = 60  # reads of each pool
_PER_BAND = 4  # reads that go first: one sequence in huge excess must not crowd out the rest
_LIKELY_SEEDS = 27  # a seed score that chance gives to one read in a hundred
_CROWDING_SEEDS = 31  # and to one in a thousand: the rank of a read behind others of its band
_SIFTED, _STRONG = 7.0, 30.0  # log odds
_POSSIBLE, _OWN = -1.0, 12.0  # log odds under the watermark alone, and under the whole tape
_NEAR_CHANCE, _EVIDENT = 4.0, 9.0  # log odds: how far below chance reads count, and their least sum
_SOLVED_READS = 16, 100  # a few are quicker, and mostly enough
_FITTED_READS = 24
_MOST_POOLS = 256
_LEAST_FITTED_RATE = 0.0005


class DescriptorReads(NamedTuple):
    """One pool's message, and the reads that hold it."""

    message: bytes
    numbers: Integers
    studied: Integers  # a few of those
    reads: Reads  # the studied ones, on the tape's strand as `flipped` says; long ones are cut
    channel: EditChannel


class Descriptors(NamedTuple):
    pools: list[DescriptorReads]
    unread: int  # reads that surely are descriptors, but gave no message


class _Suspects(NamedTuple):
    numbers: Integers
    reads: Reads
    scores: Doubles  # under the watermark alone
    bands: Integers  # of their seeds

    def take(self, chosen: Integers) -> "_Suspects":
        reads = self.reads.take(chosen)
        return _Suspects(self.numbers[chosen], reads, self.scores[chosen], self.bands[chosen])

    def plus(self, more: "_Suspects") -> "_Suspects":
        numbers, reads = np.append(self.numbers, more.numbers), join_reads([self.reads, more.reads])
        scores, bands = np.append(self.scores, more.scores), np.append(self.bands, more.bands)
        return _Suspects(numbers, reads, scores, bands)


def has_descriptors(reads: Reads) -> bool:
    seeds = find_seeds(reads)
    candidates = _align(reads, seeds, _ranked(seeds)[:_FIRST_LOOK])
    return _are_evident(candidates, log(max(reads.size, 1)))


def sift_descriptors(reads: Reads, known: Sequence[bytes] = ()) -> Flags:
    """Most descriptors pass, but those of `known` messages, and one other read in 100,000."""
    seeds = find_seeds(reads)
    left = _align(reads, seeds, np.flatnonzero(seeds.scores >= _LIKELY_SEEDS))
    left = left.take(np.flatnonzero(left.scores > _SIFTED))
    words = words_of(left.reads, _WORD)
    shown = [_show_words(words, left.reads.starts, message) for message in known]
    left = left.take(np.flatnonzero(~np.any([np.zeros(left.reads.size, bool), *shown], axis=0)))
    for message in known:
        left = _split(left, message)[1]
    passed = np.zeros(reads.size, np.bool_)
    passed[left.numbers] = True
    return passed


def find_descriptors(
    reads: Reads, known: Sequence[bytes] = (), among: int = 0, heads: Sequence[str] = ()
) -> Descriptors:
    """`known` messages need no solving. A sifted sample was picked from `among` reads.

    The library's `heads` sort the reads of many pools, which are slow to solve as a mixture.
    Once a message is known, most of its reads show it by exact words, and need no alignment.
    """
    seeds = find_seeds(reads)
    waiting, chance = _ranked(seeds), log(max(reads.size, among, 1))
    left, step = _align(reads, seeds, waiting[:_FIRST_LOOK]), _FIRST_LOOK
    if not known and not _are_evident(left, chance):
        return Descriptors([], 0)
    owned: dict[bytes, Integers] = {}
    latest, is_faint, words = left, _are_faint(left.scores), words_of(reads, _WORD)
    while True:
        waiting, earlier = waiting[step:], set(owned)
        left, unread = _sort_out(left, [*dict.fromkeys([*known, *owned])], chance, owned, heads)
        for message in (each for each in owned if each not in earlier):
            is_own = _show_words(words, reads.starts, message)[waiting]
            owned[message], waiting = np.append(owned[message], waiting[is_own]), waiting[~is_own]
        # Seeds miss many noisy or short descriptors, which would then not be counted.
        late = latest.numbers[step // 2 :][latest.scores[step // 2 :] >= _SIFTED]
        is_drained = len(late) <= _MISSED * sum(map(len, owned.values()))
        is_drained &= not (step == _FIRST_LOOK and (is_faint or len(late)))
        if not len(waiting) or (is_drained and not unread):
            pools = [_study(reads, seeds, message, np.sort(own)) for message, own in owned.items()]
            return Descriptors(pools, unread)
        step *= _WIDENING
        latest = _align(reads, seeds, waiting[:step])
        left = left.plus(latest)


def _show_words(words: np.ndarray, starts: Integers, message: bytes) -> Flags:
    """Whether each read has enough words of this message's tape, on either strand, to be its."""
    tape = tape_of(message)
    circle = pack_reads([np.append(tape, tape[: _WORD - 1])])
    own = np.append(words_of(circle, _WORD), words_of(circle.turned(), _WORD))
    is_there = np.zeros(4**_WORD + 1, np.bool_)  # only the pages that are written cost time
    is_there[own[own >= 0]] = True
    owners = np.searchsorted(starts, np.flatnonzero(is_there[words]), "right") - 1
    return np.bincount(owners, minlength=len(starts) - 1) >= _OWN_WORDS


def _study(reads: Reads, seeds: Seeds, message: bytes, numbers: Integers) -> DescriptorReads:
    """Align a few of a pool's reads, spread evenly over all of them."""
    blocks = np.arange(len(numbers)) // 2 % (len(numbers) // _STUDIED + 1)  # mates stay together
    some = _split(_align(reads, seeds, numbers[blocks == 0]), message)[0]
    return DescriptorReads(message, numbers, some.numbers, some.reads, _fit(some.reads, message))


def _ranked(seeds: Seeds) -> Integers:
    """The best first, but for those whose band has enough reads ahead of them."""
    places, scores = _places_in(seeds.bands, seeds.scores), seeds.scores
    merit = np.where(places < _PER_BAND, scores, np.minimum(scores, _CROWDING_SEEDS))
    return np.lexsort((places, -merit))


def _places_in(bands: Integers, scores: Integers | Doubles) -> Integers:
    """How many reads of its band are ahead of each."""
    order, places = np.lexsort((-scores, bands)), np.empty(len(bands), np.int64)
    places[order] = np.arange(len(order)) - np.searchsorted(bands[order], bands[order])
    return places


def _are_evident(candidates: _Suspects, chance: float) -> bool:
    """Whether the best scores are well beyond `chance`, which no random read is likely to reach.

    Copies of one sequence repeat its luck, so each band counts once.
    """
    best = np.zeros(candidates.bands.max(initial=0) + 1)
    np.maximum.at(best, candidates.bands, candidates.scores - chance + _NEAR_CHANCE)
    return bool(best.sum() > _EVIDENT)


def _are_faint(scores: Doubles) -> bool:
    return bool(2 * (scores > _STRONG).sum() < (scores > _SIFTED).sum())


def _align(reads: Reads, seeds: Seeds, numbers: Integers) -> _Suspects:
    """Cut the reads around their seeds, turn them to their likelier strand, and score them."""
    lengths = reads.lengths[numbers]
    stops = np.minimum(np.maximum(seeds.ends[numbers] + 120, LONGEST_STRETCH), lengths)
    cut = reads.excerpts(numbers, np.maximum(stops - LONGEST_STRETCH, 0), stops)
    cut = cut._replace(flipped=np.zeros(cut.size, np.bool_))
    profile = profile_of(chances_of(np.zeros(TAPE)), FIRST_GUESS)
    forward, backward = score_reads(cut, profile), score_reads(cut.turned(), profile)
    scores = np.maximum(forward, backward) - log(2)
    return _Suspects(numbers, cut.turned(backward > forward), scores, seeds.bands[numbers])


def _sort_out(
    candidates: _Suspects,
    known: list[bytes],
    chance: float,
    owned: dict[bytes, Integers],
    heads: Sequence[str],
) -> tuple[_Suspects, int]:
    """Add each candidate to the reads that are `owned` by its message.

    Returns the others, and how many of those surely are descriptors.
    """
    order = np.argsort(-candidates.scores, kind="stable")
    left, tried = candidates.take(order[candidates.scores[order] > _POSSIBLE]), set[bytes]()
    while known or (len(owned) < _MOST_POOLS and _are_evident(left, chance)):
        message = known.pop(0) if known else _solve(left, heads)
        if message is None or message in tried:
            return left, int((left.scores > chance).sum()) or 1
        own, left = _split(left, message)
        owned[message] = np.append(owned.get(message, own.numbers[:0]), own.numbers)
        tried.add(message)
    return left, 0


def _solve(candidates: _Suspects, heads: Sequence[str]) -> bytes | None:
    """From the reads behind the commonest head, if those are a minority, or else from all."""
    hits = find_heads(candidates.reads, heads).best()
    hits = hits.take(~hits.closes)
    own = np.unique(hits.reads[hits.heads == np.bincount(hits.heads, minlength=1).argmax()])
    if 2 * len(own) < len(hits.reads) and (message := _solve(candidates.take(own), ())):
        return message
    for most in _SOLVED_READS:
        message = solve_message(candidates.reads.take(_varied(candidates, most)))
        if message or most >= len(candidates.numbers):
            break
    return message


def _split(candidates: _Suspects, message: bytes) -> tuple[_Suspects, _Suspects]:
    """The reads of this message, and the others."""
    scores = score_reads(candidates.reads, profile_of(np.eye(4)[tape_of(message)], FIRST_GUESS))
    is_own = (scores > _OWN) & (scores > candidates.scores)
    return candidates.take(np.flatnonzero(is_own)), candidates.take(np.flatnonzero(~is_own))


def _varied(candidates: _Suspects, most: int) -> Integers:
    """The best reads, with as many parts of the tape among them as can be."""
    places = _places_in(candidates.bands, candidates.scores)
    return np.sort(np.lexsort((places, candidates.scores < _SIFTED))[:most])


def _fit(reads: Reads, message: bytes) -> EditChannel:
    """The channel of a few of these reads."""
    tape = np.eye(4)[tape_of(message)]
    channel, numbers = FIRST_GUESS, range(0, reads.size, reads.size // _FITTED_READS + 1)
    for _ in range(3 if reads.size else 0):
        profile = profile_of(tape, channel)
        counts = [count_edits(align_read(reads.read(n), profile), tape, channel) for n in numbers]
        channel = channel_from(np.sum(counts, axis=0), channel, least=_LEAST_FITTED_RATE)
    return channel
