"""The row that each read comes from, and how sure that is.

Three things speak for a row: that the read starts like it, that the reads which resemble this one
do too, and that no other cluster has taken it. Doubtful reads are placed again as the wave makes
more of each row known.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.coupled.addresses import (
    LONGEST_ADDRESS,
    NO_ROW,
    find_rows,
    index_addresses,
    keys_of,
)
from mdcdna.codes.coupled.checks import likeliest
from mdcdna.codes.coupled.follow import allocate_passes
from mdcdna.codes.coupled.read_model import ReadModel
from mdcdna.codes.coupled.score import score_pairs
from mdcdna.codes.coupled.wave import Wave
from mdcdna.numeric.sequences import Doubles, Flags, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters

SURE = 0.999

_LARGEST_GROUP = 8  # reads of one cluster that vote together
_MOST_ROWS = 8  # that a search gives one read
_LEAST_SHARE = 1e-4  # of the posterior, at which a search leaves a branch
_FORGOTTEN = 1e-5  # the chance below which a row is no longer an option
_MISLINKED = 0.02  # the chance that a read is not of its cluster's oligo
_ELSEWHERE = 0.03  # the chance that a read's row is none of its options
_LEAST_UNLINKED = 0.02  # the chance that two reads of one oligo are in different clusters
_MOST_FOREIGN = 1.0  # per own read. Doubt counts as foreign, which would feed on itself
_CERTAIN = 1 - 1e-12
_MATCHING_ROUNDS = 3
_LOOK_AHEAD = 10  # columns beyond the settled ones, of which the code has some idea
_DEEPEST = 48  # columns that are enough to tell any read's row


class _Options(NamedTuple):
    """Rows that groups of reads may come from, by ascending group."""

    groups: Integers
    rows: Integers

    def take(self, chosen: Flags) -> "_Options":
        return _Options(self.groups[chosen], self.rows[chosen])


def _distinct(values: Integers) -> Integers:
    """As np.unique, whose hashing is several times slower."""
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) != 0]


def _best_of_each(labels: Integers, values: Doubles) -> Integers:
    """The place of the highest value of each label. The labels ascend."""
    firsts = np.flatnonzero(np.diff(labels, prepend=-1))
    highest = np.repeat(np.maximum.reduceat(values, firsts), np.diff(firsts, append=len(labels)))
    places = np.flatnonzero(values == highest)
    return places[np.diff(labels[places], prepend=-1) != 0]


class Placement:
    """`rows` holds each read's likeliest row or NO_ROW, and `chances` the chance of that row.

    Unless `oriented`, the second half of the reads is the first half on the other strand.
    `strangers` is how many reads of other blocks are expected for each read of this one.
    """

    def __init__(
        self, wave: Wave, reads: Reads, clusters: Clusters, oriented: bool, strangers: float
    ) -> None:
        self._wave, self._reads, self._oriented = wave, reads, oriented
        self._passes = allocate_passes(wave.body)
        ranks = np.arange(reads.size) - clusters.starts[clusters.labels]
        firsts = np.flatnonzero(ranks % _LARGEST_GROUP == 0)
        self._groups = Clusters(clusters.members, np.append(firsts, reads.size))
        self.group_of = np.empty(reads.size, np.int64)
        self.group_of[clusters.members] = self._groups.labels
        self.rows, self.chances = np.full(reads.size, NO_ROW), np.zeros(reads.size)
        self._belongs = np.zeros(reads.size)  # the chance of any row
        self._options = _Options(*np.zeros((2, 0), np.int64))
        self._is_open = np.ones(self._groups.size, np.bool_)
        # The groups of one large cluster want the same row, and are no rivals.
        self._least_unlinked = max(1 - clusters.size / max(len(firsts), 1), _LEAST_UNLINKED)
        self._strangers, self._foreign, self._unlinked = strangers, 0.1, self._least_unlinked

    def search(self, model: ReadModel, effort: float = 1.0) -> None:
        """Give the doubtful reads the options that the settled columns suggest."""
        wave, length = self._wave, min(self._wave.decoded, LONGEST_ADDRESS)
        known = likeliest(wave.prior[:length].reshape(-1, 4)).reshape(length, -1)
        addresses = index_addresses(keys_of(known.T), length)
        numbers = np.flatnonzero(self.chances < SURE)
        self._is_open[self.group_of[numbers]] = True
        least_share = _LEAST_SHARE * (1 + self._strangers) / effort
        found = find_rows(addresses, self._reads, numbers, model, _MOST_ROWS, least_share)
        chosen, ranks = np.nonzero(found.rows != NO_ROW)
        held = np.flatnonzero(self._is_open[self.group_of] & (self.chances > 0.5))
        groups = np.concatenate([self._options.groups, self.group_of[np.r_[held, numbers[chosen]]]])
        rows = np.concatenate([self._options.rows, self.rows[held], found.rows[chosen, ranks]])
        self._options = _Options(*np.divmod(_distinct(groups * wave.rows + rows), wave.rows))

    def update(self, model: ReadModel) -> None:
        """Weigh the options of every group that is not sure yet."""
        wave, options = self._wave, self._options
        if not len(options.groups):
            return
        members = self._groups.take(options.groups)
        order = np.argsort(members.members, kind="stable")
        numbers, choices = members.members[order], members.labels[order]
        depth = min(wave.decoded + _LOOK_AHEAD * bool(wave.rounds), _DEEPEST, wave.body)
        scores = np.empty(len(numbers))
        rows = options.rows[choices]
        score_pairs(self._reads, numbers, rows, wave.prior, depth, model, self._passes, scores)
        chances = self._weigh(numbers, choices, scores)

        best = _best_of_each(numbers, chances)
        self.rows[numbers[best]], self.chances[numbers[best]] = rows[best], chances[best]
        self._belongs[numbers] = np.bincount(numbers, chances)[numbers]
        self._close_groups()
        highest = np.zeros(len(options.groups))
        np.maximum.at(highest, choices, chances)
        self._is_open &= wave.decoded < _DEEPEST
        self._options = options.take(self._is_open[options.groups] & (highest > _FORGOTTEN))

    def own_reads(self) -> float:
        """How many of the reads are expected to be of this block, whether placed or not."""
        return float(self._belongs.sum())

    def _weigh(self, numbers: Integers, choices: Integers, scores: Doubles) -> Doubles:
        """The chance of each pair of a read and one of its group's options."""
        rows, groups, size = self._wave.rows, self._options.groups, self._reads.size
        elsewhere = rows * (_ELSEWHERE + self._foreign + self._strangers)
        together = self._group_odds(choices, scores) / elsewhere
        vacancy = self._vacancy(together)
        together *= vacancy
        together /= 1 + np.bincount(groups, together)[groups]
        alone = np.exp(scores) * vacancy[choices] / elsewhere
        alone /= 1 + np.bincount(numbers, alone, size)[numbers]
        agreement = rows * np.bincount(numbers, alone * together[choices], size)[numbers]
        belongs = agreement / (agreement + _MISLINKED)
        chances = belongs * together[choices] + (1 - belongs) * alone
        if self._oriented:
            return chances
        placed = self._belongs.copy()
        placed[numbers] = np.bincount(numbers, chances, size)[numbers]
        own, other = placed[numbers], np.roll(placed, size // 2)[numbers]
        own, other = np.minimum(own, _CERTAIN), np.minimum(other, _CERTAIN)
        return chances * (1 - other) / (1 - own * other)  # only one strand can be right

    def _group_odds(self, choices: Integers, scores: Doubles) -> Doubles:
        """How much better each option explains its group than an oligo of no known row does.

        Among rows, the reads' scores add up. But reads of one foreign oligo repeat its chance
        resemblance to a row, so against that the group counts as no more than its best read.
        """
        groups = self._options.groups
        sums, bests = np.bincount(choices, scores), np.full(len(groups), -np.inf)
        np.maximum.at(bests, choices, scores)
        leaders = _best_of_each(groups, np.asarray(sums, np.float64))
        repeated = np.zeros(self._groups.size)
        repeated[groups[leaders]] = np.maximum(sums - np.maximum(bests, 0), 0)[leaders]
        return np.exp(sums - repeated[groups])

    def _vacancy(self, odds: Doubles) -> Doubles:
        """The weight of each option, given the other groups that want its row."""
        groups, rows = self._options
        is_taken = np.zeros(self._wave.rows, np.bool_)
        is_taken[self.rows[~self._is_open[self.group_of] & (self.chances > SURE)]] = True
        free = np.where(is_taken[rows], 0.0, 1.0)
        vacancy = self._unlinked + (1 - self._unlinked) * free
        for _ in range(_MATCHING_ROUNDS):
            weights = odds * vacancy
            rivals = np.maximum(np.bincount(groups, weights)[groups] - weights, 0)
            claims = np.minimum(odds / (1 + rivals), 1e6)
            others = np.maximum(np.bincount(rows, claims)[rows] - claims, 0)
            vacancy = self._unlinked + (1 - self._unlinked) * free / (1 + others)
        return vacancy

    def _close_groups(self) -> None:
        """Stop weighing groups whose reads are all sure, and learn from the reads placed so far."""
        self._is_open &= np.bincount(self.group_of, self.chances < SURE) > 0
        is_placed = self.chances > 0.9
        placed = max(int(is_placed.sum()), 1)
        homes = _distinct(self.rows[is_placed] * self._groups.size + self.group_of[is_placed])
        second_groups = len(homes) - len(_distinct(homes // self._groups.size))
        self._unlinked = min(max(1.5 * second_groups / placed, self._least_unlinked), 1)
        expected = self.own_reads() + 1
        unexplained = self._reads.size / (1 if self._oriented else 2) - expected
        self._foreign = min(max(unexplained / expected - self._strangers, 0) / 2, _MOST_FOREIGN)
