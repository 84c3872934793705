"""The row that each read comes from, and how sure that is.

Three things favour a row: that the read starts like it, that the reads which resemble this one
do too, and that no other cluster has taken it. Doubtful reads are placed again as the wave makes
more of each row known. A *group* is a few reads of one cluster, which choose their row together.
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
from mdcdna.codes.coupled.banded_hmm import allocate_passes
from mdcdna.codes.coupled.checks import likeliest
from mdcdna.codes.coupled.read_model import ReadModel
from mdcdna.codes.coupled.score import score_pairs
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.thresholds import PLACEMENT
from mdcdna.numeric.sequences import Doubles, Flags, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters

_CERTAIN = 1 - 1e-12


class _Options(NamedTuple):
    """Rows that groups of reads may come from, by ascending group."""

    groups: Integers
    rows: Integers

    def take(self, chosen: Flags) -> "_Options":
        return _Options(self.groups[chosen], self.rows[chosen])


def _distinct(values: Integers) -> Integers:
    """Return the distinct values, as np.unique does, whose hashing is several times slower."""
    values = np.sort(values)
    return values[np.diff(values, prepend=-1) != 0]


def _best_of_each(labels: Integers, values: Doubles) -> Integers:
    """Return the place of the highest value of each label. The labels ascend."""
    firsts = np.flatnonzero(np.diff(labels, prepend=-1))
    highest = np.repeat(np.maximum.reduceat(values, firsts), np.diff(firsts, append=len(labels)))
    places = np.flatnonzero(values == highest)
    return places[np.diff(labels[places], prepend=-1) != 0]


class Placement:
    """`rows` holds each read's likeliest row or NO_ROW, and `chances` the chance of that row.

    Unless `oriented`, the second half of the reads is the first half on the other strand.
    `other_blocks` is how many reads of other blocks are expected for each read of this one.
    """

    def __init__(
        self, wave: Wave, reads: Reads, clusters: Clusters, oriented: bool, other_blocks: float
    ) -> None:
        self._wave, self._reads, self._oriented = wave, reads, oriented
        self._passes = allocate_passes(wave.body)
        ranks = np.arange(reads.size) - clusters.starts[clusters.labels]
        firsts = np.flatnonzero(ranks % PLACEMENT.largest_group == 0)
        self._groups = Clusters(clusters.members, np.append(firsts, reads.size))
        self.group_of = np.empty(reads.size, np.int64)
        self.group_of[clusters.members] = self._groups.labels
        self.rows, self.chances = np.full(reads.size, NO_ROW), np.zeros(reads.size)
        self._belongs = np.zeros(reads.size)  # the chance of any row
        self._options = _Options(*np.zeros((2, 0), np.int64))
        self._is_open = np.ones(self._groups.size, np.bool_)
        # The groups of one large cluster want the same row, and are no rivals.
        further_groups = 1 - clusters.size / max(len(firsts), 1)
        self._least_unlinked = max(further_groups, PLACEMENT.least_unlinked)
        self._other_blocks, self._background = other_blocks, PLACEMENT.first_background
        self._unlinked = self._least_unlinked

    def search(self, model: ReadModel, effort: float = 1.0) -> None:
        """Give the doubtful reads the options that the settled columns suggest."""
        wave, length = self._wave, min(self._wave.decoded, LONGEST_ADDRESS)
        known = likeliest(wave.prior[:length].reshape(-1, 4)).reshape(length, -1)
        addresses = index_addresses(keys_of(known.T), length)
        numbers = np.flatnonzero(self.chances < PLACEMENT.sure_chance)
        self._is_open[self.group_of[numbers]] = True
        least_share = PLACEMENT.least_share * (1 + self._other_blocks) / effort
        found = find_rows(addresses, self._reads, numbers, model, PLACEMENT.most_rows, least_share)
        chosen, ranks = np.nonzero(found.rows != NO_ROW)
        is_placed = self.chances > PLACEMENT.placed_chance
        held = np.flatnonzero(self._is_open[self.group_of] & is_placed)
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
        ahead = PLACEMENT.look_ahead if wave.rounds else 0
        depth = min(wave.decoded + ahead, PLACEMENT.deepest, wave.body)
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
        self._is_open &= wave.decoded < PLACEMENT.deepest
        is_possible = highest > PLACEMENT.least_option
        self._options = options.take(self._is_open[options.groups] & is_possible)

    def own_reads(self) -> float:
        """Return how many of the reads are expected to be of this block, placed or not."""
        return float(self._belongs.sum())

    def _weigh(self, numbers: Integers, choices: Integers, scores: Doubles) -> Doubles:
        """Return the chance of each pair of a read and one of its group's options."""
        rows, groups, size = self._wave.rows, self._options.groups, self._reads.size
        elsewhere = rows * (PLACEMENT.elsewhere + self._background + self._other_blocks)
        together = self._group_odds(choices, scores) / elsewhere
        vacancy = self._vacancy(together)
        together *= vacancy
        together /= 1 + np.bincount(groups, together)[groups]
        alone = np.exp(scores) * vacancy[choices] / elsewhere
        alone /= 1 + np.bincount(numbers, alone, size)[numbers]
        agreement = rows * np.bincount(numbers, alone * together[choices], size)[numbers]
        belongs = agreement / (agreement + PLACEMENT.mislinked)
        chances = belongs * together[choices] + (1 - belongs) * alone
        if self._oriented:
            return chances
        placed = self._belongs.copy()
        placed[numbers] = np.bincount(numbers, chances, size)[numbers]
        own, other = placed[numbers], np.roll(placed, size // 2)[numbers]
        own, other = np.minimum(own, _CERTAIN), np.minimum(other, _CERTAIN)
        return chances * (1 - other) / (1 - own * other)  # only one strand can be right

    def _group_odds(self, choices: Integers, scores: Doubles) -> Doubles:
        """Return how much better each option explains its group than an unknown oligo does.

        Among rows, the reads' scores add up. But reads of one unknown oligo repeat its chance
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
        """Return the weight of each option, given the other groups that want its row."""
        groups, rows = self._options
        is_taken = np.zeros(self._wave.rows, np.bool_)
        is_final = ~self._is_open[self.group_of] & (self.chances > PLACEMENT.sure_chance)
        is_taken[self.rows[is_final]] = True
        free = np.where(is_taken[rows], 0.0, 1.0)
        vacancy = self._unlinked + (1 - self._unlinked) * free
        for _ in range(PLACEMENT.matching_rounds):
            weights = odds * vacancy
            rivals = np.maximum(np.bincount(groups, weights)[groups] - weights, 0)
            demands = np.minimum(odds / (1 + rivals), 1e6)
            others = np.maximum(np.bincount(rows, demands)[rows] - demands, 0)
            vacancy = self._unlinked + (1 - self._unlinked) * free / (1 + others)
        return vacancy

    def _close_groups(self) -> None:
        """Stop weighing groups whose reads are all sure, and learn from the reads placed so far."""
        self._is_open &= np.bincount(self.group_of, self.chances < PLACEMENT.sure_chance) > 0
        is_placed = self.chances > PLACEMENT.likely_chance
        placed = max(int(is_placed.sum()), 1)
        homes = _distinct(self.rows[is_placed] * self._groups.size + self.group_of[is_placed])
        second_groups = len(homes) - len(_distinct(homes // self._groups.size))
        unlinked = PLACEMENT.unlinked_per_split * second_groups / placed
        self._unlinked = min(max(unlinked, self._least_unlinked), 1)
        expected = self.own_reads() + 1
        unexplained = self._reads.size / (1 if self._oriented else 2) - expected
        background = max(unexplained / expected - self._other_blocks, 0) / 2
        self._background = min(background, PLACEMENT.most_background)
