"""Reads that may be descriptors, and how they score under the watermark or a whole tape."""

from math import log
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.descriptor.tape import TAPE, tape_of
from mdcdna.formats.coupled.probe.descriptors.align import (
    LONGEST_STRETCH,
    profile_of,
    score_reads,
)
from mdcdna.formats.coupled.probe.descriptors.seeds import Seeds
from mdcdna.formats.coupled.probe.descriptors.solve import (
    DESCRIPTOR_GUESS,
    chances_of,
)
from mdcdna.formats.coupled.thresholds import SEARCH
from mdcdna.numeric.sequences import (
    Doubles,
    Flags,
    Integers,
    Reads,
    join_reads,
)


class ScoredReads(NamedTuple):
    numbers: Integers
    reads: Reads
    scores: Doubles  # under the watermark alone
    bands: Integers  # of their seeds

    def take(self, chosen: Integers) -> "ScoredReads":
        reads = self.reads.take(chosen)
        return ScoredReads(self.numbers[chosen], reads, self.scores[chosen], self.bands[chosen])

    def plus(self, more: "ScoredReads") -> "ScoredReads":
        numbers, reads = np.append(self.numbers, more.numbers), join_reads([self.reads, more.reads])
        scores, bands = np.append(self.scores, more.scores), np.append(self.bands, more.bands)
        return ScoredReads(numbers, reads, scores, bands)


def ranked(seeds: Seeds) -> Integers:
    """Order the reads by their seeds, but put back those whose band has enough ahead of them."""
    places, scores = places_in(seeds.bands, seeds.scores), seeds.scores
    merit = np.where(places < SEARCH.per_band, scores, np.minimum(scores, SEARCH.repeated_seeds))
    return np.lexsort((places, -merit))


def places_in(bands: Integers, scores: Integers | Doubles) -> Integers:
    """Count for each read the better ones in its band."""
    order, places = np.lexsort((-scores, bands)), np.empty(len(bands), np.int64)
    places[order] = np.arange(len(order)) - np.searchsorted(bands[order], bands[order])
    return places


def are_evident(candidates: ScoredReads, chance: float) -> bool:
    """Say whether the best scores are well beyond `chance`, which random reads hardly reach.

    Copies of one sequence repeat its luck, so each band counts once.
    """
    best = np.zeros(candidates.bands.max(initial=0) + 1)
    np.maximum.at(best, candidates.bands, candidates.scores - chance + SEARCH.near_chance)
    return bool(best.sum() > SEARCH.evident_log_odds)


def are_faint(scores: Doubles) -> bool:
    strong, sifted = scores > SEARCH.strong_log_odds, scores > SEARCH.sifted_log_odds
    return bool(2 * strong.sum() < sifted.sum())


def score_candidates(reads: Reads, seeds: Seeds, numbers: Integers) -> ScoredReads:
    """Cut the reads around their seeds, turn them to their likelier strand, and score them."""
    lengths = reads.lengths[numbers]
    ends = seeds.ends[numbers] + SEARCH.past_seeds
    stops = np.minimum(np.maximum(ends, LONGEST_STRETCH), lengths)
    cut = reads.excerpts(numbers, np.maximum(stops - LONGEST_STRETCH, 0), stops)
    cut = cut._replace(flipped=np.zeros(cut.size, np.bool_))
    profile = profile_of(chances_of(np.zeros(TAPE)), DESCRIPTOR_GUESS)
    forward, backward = score_reads(cut, profile), score_reads(cut.turned(), profile)
    scores = np.maximum(forward, backward) - log(2)
    return ScoredReads(numbers, cut.turned(backward > forward), scores, seeds.bands[numbers])


def are_of(candidates: ScoredReads, message: bytes) -> Flags:
    profile = profile_of(np.eye(4)[tape_of(message)], DESCRIPTOR_GUESS)
    scores = score_reads(candidates.reads, profile)
    return (scores > SEARCH.own_log_odds) & (scores > candidates.scores)
