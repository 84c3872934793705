"""Solve the messages in a batch of candidates, and give each candidate to its message."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from mdcdna.formats.coupled.probe.descriptors.candidates import (
    ScoredReads,
    are_evident,
    are_of,
    places_in,
)
from mdcdna.formats.coupled.probe.descriptors.solve import (
    solve_message,
)
from mdcdna.formats.coupled.thresholds import SEARCH
from mdcdna.formats.tube_primers import NO_PRIMER, numbers_of, pair_of
from mdcdna.numeric.sequences import (
    Flags,
    Integers,
)
from mdcdna.reads.trim.hits import find_heads
from mdcdna.reads.trim.primers import Primers

Known = Mapping[bytes, Primers | None]  # messages, each with its pair if that is a tube's


class Sorter:
    """Keeps the messages that are solved so far, from one batch to the next.

    A tube's pools are told apart by their primers, so that the work grows with their number, and
    not with its square. `primers_of` gives `tube_primers.primers_in` for the reads' numbers.
    """

    def __init__(
        self,
        known: Known,
        chance: float,
        heads: Sequence[str],
        primers_of: Callable[[Integers], Integers],
    ) -> None:
        self.owned: dict[bytes, Integers] = {}  # the numbers of each message's reads
        self._pairs = {m: pair and numbers_of(pair) for m, pair in known.items()}  # in a tube
        self._chance, self._heads, self._primers_of = chance, heads, primers_of
        self._reads: ScoredReads  # the batch in hand, with the next two for each of its reads
        self._shown: Integers  # (reads, 2), as `primers_of` gives them
        self._is_left: Flags
        self._failed: dict[tuple[int, int], float] = {}  # the evidence that was not enough

    def sort_out(self, candidates: ScoredReads, is_last: bool) -> tuple[ScoredReads, int]:
        """Return the candidates of no message, and how many of those surely are descriptors."""
        order = np.argsort(-candidates.scores, kind="stable")
        self._reads = candidates.take(order[candidates.scores[order] > SEARCH.possible_log_odds])
        self._shown = self._primers_of(self._reads.numbers)
        self._is_left = np.ones(len(self._shown), np.bool_)
        for message, pair in self._pairs.items():
            self._claim(message, pair)
        self._solve_pairs(SEARCH.least_evidence if is_last else SEARCH.ample_evidence)
        if is_last or len(self._whole_pairs(np.ones_like(self._is_left))) < 2:
            self._solve_mixture()
        left = self._reads.take(np.flatnonzero(self._is_left))
        if len(self.owned) == SEARCH.most_pools or not are_evident(left, self._chance):
            return left, 0
        return left, int((left.scores > self._chance).sum()) or 1

    def pair_of(self, message: bytes) -> Primers | None:
        return pair_of(*pair) if (pair := self._pairs[message]) else None

    def _whole_pairs(self, among: Flags | Integers) -> Counter[tuple[int, int]]:
        """Count the pairs in those of these candidates that show both primers."""
        shown = self._shown[among]
        return Counter(map(tuple, shown[(shown != NO_PRIMER).all(axis=1)].tolist()))

    def _solve_mixture(self) -> None:
        """Solve messages from the candidates that are left, but for those of a tube's pools.

        Once one of those is solved, the rest are many with few reads each, which is hopeless.
        """
        has_primer, has_pools = self._shown != NO_PRIMER, any(self._pairs.values())
        is_whole = has_primer.all(axis=1)
        are_in_pieces = 2 * is_whole.sum() < len(is_whole)
        is_skipped = (is_whole if are_in_pieces else has_primer.any(axis=1)) & has_pools
        tried: set[bytes] = set()
        while len(self.owned) < SEARCH.most_pools:
            mixture = self._reads.take(np.flatnonzero(self._is_left & ~is_skipped))
            if not are_evident(mixture, self._chance):
                return
            message = _solve(mixture, self._heads, is_quick=has_pools)
            if message is None or message in tried or self._pairs.get(message):
                return
            self._claim(message, None)
            tried.add(message)

    def _solve_pairs(self, least: float) -> None:
        """Solve a message from the reads of each pair, if they hold enough more than last time."""
        for pair in sorted(self._whole_pairs(self._is_left)):
            while len(self.owned) < SEARCH.most_pools:  # a catalogue's editions share a pair
                own = self._reads.take(np.flatnonzero(self._is_left & (self._shown == pair).all(1)))
                evidence = own.scores.sum()
                if evidence < max(least, SEARCH.retry_growth * self._failed.get(pair, 0)):
                    break
                message = _solve(own, ())
                if message is None or not self._claim(message, pair):
                    self._failed[pair] = evidence
                    break

    def _claim(self, message: bytes, pair: tuple[int, int] | None) -> int:
        """Give a message its reads, among those whose primers allow it, and count them."""
        is_possible = self._is_left
        if pair:
            is_possible = is_possible & ((self._shown == pair) | (self._shown == NO_PRIMER)).all(1)
        if pair and len(self._pairs) > SEARCH.most_tried_unprimed:
            is_possible &= (self._shown == pair).any(axis=1)
        possible = np.flatnonzero(is_possible)
        own = possible[are_of(self._reads.take(possible), message)]
        self._is_left[own], numbers = False, self._reads.numbers[own]
        self.owned[message] = np.append(self.owned.get(message, numbers[:0]), numbers)
        usual = (it for it, count in self._whole_pairs(own).items() if 2 * count > len(own))
        self._pairs.setdefault(message, pair or next(usual, None))
        return len(own)


def _solve(candidates: ScoredReads, heads: Sequence[str], is_quick: bool = False) -> bytes | None:
    """Solve a message from the reads behind the commonest head, if a minority, or else from all."""
    hits = find_heads(candidates.reads, heads).best()
    hits = hits.take(~hits.closes)
    own = np.unique(hits.reads[hits.heads == np.bincount(hits.heads, minlength=1).argmax()])
    if 2 * len(own) < len(hits.reads) and (message := _solve(candidates.take(own), (), is_quick)):
        return message
    for most in SEARCH.solved_reads[: 1 if is_quick else None]:
        message = solve_message(candidates.reads.take(_varied(candidates, most)))
        if message or most >= len(candidates.numbers):
            break
    return message


def _varied(candidates: ScoredReads, most: int) -> Integers:
    """Pick the best reads, with as many parts of the tape among them as can be."""
    places = places_in(candidates.bands, candidates.scores)
    return np.sort(np.lexsort((places, candidates.scores < SEARCH.sifted_log_odds))[:most])
