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
    DESCRIPTOR_GUESS,
    chances_of,
    edits_in,
    solve_message,
)
from mdcdna.formats.coupled.thresholds import SEARCH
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


class _ScoredReads(NamedTuple):
    numbers: Integers
    reads: Reads
    scores: Doubles  # under the watermark alone
    bands: Integers  # of their seeds

    def take(self, chosen: Integers) -> "_ScoredReads":
        reads = self.reads.take(chosen)
        return _ScoredReads(self.numbers[chosen], reads, self.scores[chosen], self.bands[chosen])

    def plus(self, more: "_ScoredReads") -> "_ScoredReads":
        numbers, reads = np.append(self.numbers, more.numbers), join_reads([self.reads, more.reads])
        scores, bands = np.append(self.scores, more.scores), np.append(self.bands, more.bands)
        return _ScoredReads(numbers, reads, scores, bands)


def has_descriptors(reads: Reads) -> bool:
    seeds = find_seeds(reads)
    candidates = _align(reads, seeds, _ranked(seeds)[: SEARCH.first_reads])
    return _are_evident(candidates, log(max(reads.size, 1)))


def sift_descriptors(reads: Reads, known: Sequence[bytes] = ()) -> Flags:
    """Say of each read whether it seems a descriptor, but not of a `known` message.

    Most descriptors pass, and one other read in 100,000.
    """
    seeds = find_seeds(reads)
    left = _align(reads, seeds, np.flatnonzero(seeds.scores >= SEARCH.likely_seeds))
    left = left.take(np.flatnonzero(left.scores > SEARCH.sifted_log_odds))
    words = words_of(left.reads, SEARCH.tape_word)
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
    """Find the messages in these reads, and the reads of each.

    `known` messages need no solving. A sifted sample was picked from `among` reads. The library's
    `heads` sort the reads of many pools, which are slow to solve as a mixture. Once a message is
    known, most of its reads show it by exact words, and need no alignment.
    """
    seeds = find_seeds(reads)
    waiting, chance = _ranked(seeds), log(max(reads.size, among, 1))
    left, step = _align(reads, seeds, waiting[: SEARCH.first_reads]), SEARCH.first_reads
    if not known and not _are_evident(left, chance):
        return Descriptors([], 0)
    owned: dict[bytes, Integers] = {}
    latest, is_faint, words = left, _are_faint(left.scores), words_of(reads, SEARCH.tape_word)
    while True:
        waiting, earlier = waiting[step:], set(owned)
        left, unread = _sort_out(left, [*dict.fromkeys([*known, *owned])], chance, owned, heads)
        for message in (each for each in owned if each not in earlier):
            is_own = _show_words(words, reads.starts, message)[waiting]
            owned[message], waiting = np.append(owned[message], waiting[is_own]), waiting[~is_own]
        # Seeds miss many noisy or short descriptors, which would then not be counted.
        late = latest.numbers[step // 2 :][latest.scores[step // 2 :] >= SEARCH.sifted_log_odds]
        is_drained = len(late) <= SEARCH.last_share * sum(map(len, owned.values()))
        is_drained &= not (step == SEARCH.first_reads and (is_faint or len(late)))
        if not len(waiting) or (is_drained and not unread):
            pools = [_study(reads, seeds, message, np.sort(own)) for message, own in owned.items()]
            return Descriptors(pools, unread)
        step *= SEARCH.growth
        latest = _align(reads, seeds, waiting[:step])
        left = left.plus(latest)


def _show_words(words: np.ndarray, starts: Integers, message: bytes) -> Flags:
    """Say of each read whether it has enough words of this message's tape, on either strand."""
    tape = tape_of(message)
    circle = pack_reads([np.append(tape, tape[: SEARCH.tape_word - 1])])
    own = np.append(words_of(circle, SEARCH.tape_word), words_of(circle.turned(), SEARCH.tape_word))
    # Only the pages that are written cost time.
    is_there = np.zeros(4**SEARCH.tape_word + 1, np.bool_)
    is_there[own[own >= 0]] = True
    owners = np.searchsorted(starts, np.flatnonzero(is_there[words]), "right") - 1
    return np.bincount(owners, minlength=len(starts) - 1) >= SEARCH.own_words


def _study(reads: Reads, seeds: Seeds, message: bytes, numbers: Integers) -> DescriptorReads:
    """Align a few of a pool's reads, spread evenly over all of them."""
    stride = len(numbers) // SEARCH.studied_reads + 1
    blocks = np.arange(len(numbers)) // 2 % stride  # mates stay together
    some = _split(_align(reads, seeds, numbers[blocks == 0]), message)[0]
    return DescriptorReads(message, numbers, some.numbers, some.reads, _fit(some.reads, message))


def _ranked(seeds: Seeds) -> Integers:
    """Order the reads by their seeds, but put back those whose band has enough ahead of them."""
    places, scores = _places_in(seeds.bands, seeds.scores), seeds.scores
    merit = np.where(places < SEARCH.per_band, scores, np.minimum(scores, SEARCH.repeated_seeds))
    return np.lexsort((places, -merit))


def _places_in(bands: Integers, scores: Integers | Doubles) -> Integers:
    """Count for each read the better ones in its band."""
    order, places = np.lexsort((-scores, bands)), np.empty(len(bands), np.int64)
    places[order] = np.arange(len(order)) - np.searchsorted(bands[order], bands[order])
    return places


def _are_evident(candidates: _ScoredReads, chance: float) -> bool:
    """Say whether the best scores are well beyond `chance`, which random reads hardly reach.

    Copies of one sequence repeat its luck, so each band counts once.
    """
    best = np.zeros(candidates.bands.max(initial=0) + 1)
    np.maximum.at(best, candidates.bands, candidates.scores - chance + SEARCH.near_chance)
    return bool(best.sum() > SEARCH.evident_log_odds)


def _are_faint(scores: Doubles) -> bool:
    strong, sifted = scores > SEARCH.strong_log_odds, scores > SEARCH.sifted_log_odds
    return bool(2 * strong.sum() < sifted.sum())


def _align(reads: Reads, seeds: Seeds, numbers: Integers) -> _ScoredReads:
    """Cut the reads around their seeds, turn them to their likelier strand, and score them."""
    lengths = reads.lengths[numbers]
    ends = seeds.ends[numbers] + SEARCH.past_seeds
    stops = np.minimum(np.maximum(ends, LONGEST_STRETCH), lengths)
    cut = reads.excerpts(numbers, np.maximum(stops - LONGEST_STRETCH, 0), stops)
    cut = cut._replace(flipped=np.zeros(cut.size, np.bool_))
    profile = profile_of(chances_of(np.zeros(TAPE)), DESCRIPTOR_GUESS)
    forward, backward = score_reads(cut, profile), score_reads(cut.turned(), profile)
    scores = np.maximum(forward, backward) - log(2)
    return _ScoredReads(numbers, cut.turned(backward > forward), scores, seeds.bands[numbers])


def _sort_out(
    candidates: _ScoredReads,
    known: list[bytes],
    chance: float,
    owned: dict[bytes, Integers],
    heads: Sequence[str],
) -> tuple[_ScoredReads, int]:
    """Add each candidate to the reads that are `owned` by its message.

    Return the others, and how many of those surely are descriptors.
    """
    order = np.argsort(-candidates.scores, kind="stable")
    left = candidates.take(order[candidates.scores[order] > SEARCH.possible_log_odds])
    tried: set[bytes] = set()
    while known or (len(owned) < SEARCH.most_pools and _are_evident(left, chance)):
        message = known.pop(0) if known else _solve(left, heads)
        if message is None or message in tried:
            return left, int((left.scores > chance).sum()) or 1
        own, left = _split(left, message)
        owned[message] = np.append(owned.get(message, own.numbers[:0]), own.numbers)
        tried.add(message)
    return left, 0


def _solve(candidates: _ScoredReads, heads: Sequence[str]) -> bytes | None:
    """Solve a message from the reads behind the commonest head, if a minority, or else from all."""
    hits = find_heads(candidates.reads, heads).best()
    hits = hits.take(~hits.closes)
    own = np.unique(hits.reads[hits.heads == np.bincount(hits.heads, minlength=1).argmax()])
    if 2 * len(own) < len(hits.reads) and (message := _solve(candidates.take(own), ())):
        return message
    for most in SEARCH.solved_reads:
        message = solve_message(candidates.reads.take(_varied(candidates, most)))
        if message or most >= len(candidates.numbers):
            break
    return message


def _split(candidates: _ScoredReads, message: bytes) -> tuple[_ScoredReads, _ScoredReads]:
    """Return the reads of this message, and the others."""
    profile = profile_of(np.eye(4)[tape_of(message)], DESCRIPTOR_GUESS)
    scores = score_reads(candidates.reads, profile)
    is_own = (scores > SEARCH.own_log_odds) & (scores > candidates.scores)
    return candidates.take(np.flatnonzero(is_own)), candidates.take(np.flatnonzero(~is_own))


def _varied(candidates: _ScoredReads, most: int) -> Integers:
    """Pick the best reads, with as many parts of the tape among them as can be."""
    places = _places_in(candidates.bands, candidates.scores)
    return np.sort(np.lexsort((places, candidates.scores < SEARCH.sifted_log_odds))[:most])


def _fit(reads: Reads, message: bytes) -> EditChannel:
    """Fit a channel to a few of this message's reads."""
    tape = np.eye(4)[tape_of(message)]
    channel, numbers = DESCRIPTOR_GUESS, range(0, reads.size, reads.size // SEARCH.fitted_reads + 1)
    for _ in range(SEARCH.fit_rounds if reads.size else 0):
        profile = profile_of(tape, channel)
        counts = [edits_in(align_read(reads.read(n), profile), tape, channel) for n in numbers]
        channel = channel_from(np.sum(counts, axis=0), channel, least=SEARCH.least_rate)
    return channel
