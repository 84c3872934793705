"""Grow one oligo column by column, from the pieces that overlap what is known of it.

A few pieces *follow* the oligo at a time. Each has a chance of being at each of LANES places near
its expected one, and a chance of being gone: ended, chimeric, or never of this oligo. At each
column they vote on the base, and each then moves on by what the others said, so that a piece with
an indel is outvoted and falls back in step. The last k bases are then looked up, to find new ones.

Weights are odds against the piece being random sequence. `beliefs` is (columns, 4).
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.numeric.jit import inlined, routine
from mdcdna.numeric.sequences import UNKNOWN, Floats, Integers
from mdcdna.reads.pieces.index import END, PieceIndex, hits, oriented, other_strand

SLOTS = 12  # followers at a time
LANES = 7
MIDDLE = LANES // 2
GONE = LANES  # its place among a follower's weights
LEAVES = 5e-4  # the chance, at each base, that the rest of a piece is of something else
NOISY_RATE = 0.02  # errors per base, as in nanopore reads
HISTORY = 40  # columns against which a new piece is checked

_LOST = 1e-3  # the chance of being there, at which a follower is dropped
_CERTAIN = 1e4  # odds at which checking stops
_HOPELESS = 1e-3  # likewise, as a share of the best odds so far
_KNOWN = 0.6  # the belief in a base from which it is looked up
# Followers may have slipped together. So that a prior can still move them, none trusts the others
# more than this allows.
_ALL_WRONG = 0.01
_SPANNING = 6  # bases on either side
_UNLIKELY = 0.1
_FEW = 3  # followers. With more, pieces are sought only at every so many columns.
_TINY = 1e-12


class Rules(NamedTuple):
    odds: Floats  # (symbols, 4): of reading each symbol where each base was written
    deleted: float
    inserted: float
    prior: float  # the chance that a given piece lies at a given place
    admitted: float  # the odds from which a piece follows
    enough: int  # followers, with which no more are sought
    glance: int  # bases before a k-mer that must agree too
    first: int  # the first column that tells oligos apart
    flank_odds: float  # the most that matching the columns before it can add
    end_odds: float  # what a piece gains by starting right there, where no other runs through


class Followers(NamedTuple):
    """Each array may have leading axes, such as one for rows."""

    places: Integers  # (SLOTS,): of the symbol that the middle lane reads next
    steps: Integers  # (SLOTS,): 1, or -1 for a piece of the other strand, or 0 for a free slot
    weights: Floats  # (SLOTS, LANES + 1)


def no_followers(*leading: int) -> Followers:
    places, steps = np.zeros((2, *leading, SLOTS), np.int64)
    return Followers(places, steps, np.zeros((*leading, SLOTS, LANES + 1), np.float32))


def rules_for(
    channel: EditChannel,
    places: float,
    admitted: float,
    first: int,
    flank_odds: float = 1.0,
    end_odds: float = 1.0,
) -> Rules:
    """`places` counts those at which a piece could lie, on both strands."""
    kept = 1 - channel.p_del - channel.p_ins
    odds = np.full((END + 1, 4), 4 / 3 * channel.p_sub, np.float32)
    np.fill_diagonal(odds[:UNKNOWN], 4 * (1 - channel.rate))
    odds[UNKNOWN], odds[END] = kept, 0
    enough = min(round(5 + 100 * channel.rate), SLOTS)
    glance = 1 if channel.rate > NOISY_RATE else 4
    rates = float(channel.p_del), float(channel.p_ins)
    bars = 1 / places, float(admitted)
    return Rules(odds, *rates, *bars, enough, glance, first, float(flank_odds), float(end_odds))


@inlined
def followers_at(followers: Followers, number: int) -> Followers:
    return Followers(followers.places[number], followers.steps[number], followers.weights[number])


@inlined
def copy_followers(source: Followers, target: Followers) -> None:
    for slot in range(SLOTS):
        target.places[slot], target.steps[slot] = source.places[slot], source.steps[slot]
        for lane in range(LANES + 1 if source.steps[slot] else 0):
            target.weights[slot, lane] = source.weights[slot, lane]


@inlined
def symbol_in(index: PieceIndex, followers: Followers, slot: int, lane: int) -> int:
    step = followers.steps[slot]
    return oriented(index.pieces.symbols[followers.places[slot] + step * (lane - MIDDLE)], step)


@inlined
def fit(rules: Rules, symbol: int, chances: Floats) -> float:
    """The odds of reading this symbol, where the written base has these chances."""
    odds = 0.0
    for base in range(4):
        odds += chances[base] * rules.odds[symbol, base]
    return odds


@inlined
def normalize(weights: Floats) -> None:
    total = _TINY
    for place in range(len(weights)):
        total += weights[place]
    for place in range(len(weights)):
        weights[place] = max(weights[place] / total, _TINY)


@inlined
def likeliest(weights: Floats, count: int) -> int:
    best = 0
    for place in range(1, count):
        best = place if weights[place] > weights[best] else best
    return best


@routine
def admit(followers: Followers, place: int, step: int, chance: float) -> None:
    """Let the piece that goes on at `place` follow, if there is room."""
    for slot in range(SLOTS):
        if not followers.steps[slot]:
            followers.places[slot], followers.steps[slot] = place, step
            for lane in range(LANES):
                followers.weights[slot, lane] = chance * (lane == MIDDLE)
            followers.weights[slot, GONE] = 1 - chance
            return


@routine
def vote(index: PieceIndex, rules: Rules, followers: Followers, votes: Floats) -> None:
    """Fill votes (SLOTS + 1, 4) with what each follower says of a column, and last what all do."""
    joint = votes[SLOTS]
    for base in range(4):
        joint[base] = 0.25
    for slot in range(SLOTS):
        if not followers.steps[slot]:
            continue
        weights, said, inserted, present = followers.weights[slot], votes[slot], 0.0, 0.0
        for base in range(4):
            said[base] = 0
        for lane in range(LANES):
            symbol, weight = symbol_in(index, followers, slot, lane), weights[lane] + inserted
            weights[GONE] += weight * (1.0 if symbol == END else LEAVES)
            weights[lane] = weight = 0.0 if symbol == END else weight
            inserted, present = weight * rules.inserted, present + weight
            for base in range(4):
                said[base] += weight * rules.odds[symbol, base]
        for base in range(4):
            said[base] += weights[GONE] + present * rules.deleted
            joint[base] *= said[base]
        normalize(joint)


@inlined
def heard_from_others(prior: Floats, joint: Floats, own: Floats) -> None:
    """Replace a follower's own vote by the chances of the base without it."""
    for base in range(4):
        own[base] = joint[base] / own[base]
    normalize(own)
    for base in range(4):
        own[base] = prior[base] * (own[base] + _ALL_WRONG)
    normalize(own)


@routine
def move_on(
    index: PieceIndex, rules: Rules, followers: Followers, belief: Floats, votes: Floats
) -> int:
    """Step past the column that was voted on, and count the followers left. Spoils the votes.

    `belief` comes as the column's prior, and gains the vote.
    """
    count = 0
    for slot in range(SLOTS):
        if not followers.steps[slot]:
            continue
        weights, others = followers.weights[slot], votes[slot]
        heard_from_others(belief, votes[SLOTS], others)
        for lane in range(LANES):
            weights[lane] *= fit(rules, symbol_in(index, followers, slot, lane), others)
            weights[lane] += weights[lane + 1] * rules.deleted if lane + 1 < LANES else 0.0
        normalize(weights)
        drift = likeliest(weights, LANES) - MIDDLE
        shift = (drift > 1) - (drift < -1)
        for turn in range(LANES if shift else 0):
            lane = turn if shift > 0 else LANES - 1 - turn
            weights[lane] = weights[lane + shift] if turn + 1 < LANES else 0.0
        followers.places[slot] += followers.steps[slot] * (1 + shift)
        followers.steps[slot] *= weights[GONE] < 1 - _LOST
        count += followers.steps[slot] != 0
    for base in range(4):
        belief[base] *= votes[SLOTS, base] + _ALL_WRONG
    normalize(belief)
    return count


@routine
def _is_spanned(index: PieceIndex, first: int, step: int) -> bool:
    """Whether another piece runs through this one's start, as none does at an oligo's."""
    symbols, k, kmer = index.pieces.symbols, index.k, 0
    for offset in range(k):
        kmer = kmer << 2 | oriented(symbols[first + step * offset], step) & 3
    for strand in (1, -1):
        start, stop = hits(index, kmer if strand > 0 else other_strand(kmer, k))
        for hit in range(start, stop):
            other, spans = index.places[hit] - (k - 1) * (strand > 0), True
            for offset in range(_SPANNING):
                own = oriented(symbols[first + step * (k + offset)], step)
                spans &= oriented(symbols[other + strand * (k + offset)], strand) == own
                spans &= symbols[other - strand * (1 + offset)] != END
            if spans:
                return True
    return False


@routine
def _flank_odds(index: PieceIndex, rules: Rules, beliefs: Floats, place: int, step: int) -> float:
    """What a piece gains from the columns before the first. `place` would be the last of those."""
    odds = 1.0
    for column in range(rules.first - 1, -1, -1):
        symbol = oriented(index.pieces.symbols[place], step)
        if symbol == END:
            is_bare = column == rules.first - 1 and rules.end_odds > 1
            return (
                rules.end_odds if is_bare and not _is_spanned(index, place + step, step) else odds
            )
        odds = min(odds * fit(rules, symbol, beliefs[column]), rules.flank_odds)
        place -= step
    return max(odds, LEAVES)


@routine
def _odds_here(
    index: PieceIndex, rules: Rules, beliefs: Floats, column: int, place: int, step: int,
    lanes: Floats,
) -> float:  # fmt: skip
    """The odds that the symbol at `place` is this column, from aligning its piece backwards."""
    for lane in range(LANES):
        lanes[lane] = rules.prior * (lane == MIDDLE)
    ended, best, lowest = 0.0, rules.prior, max(column - HISTORY, rules.first - 1)
    for back in range(column - lowest):
        inserted = going = 0.0
        for lane in range(LANES):
            symbol = oriented(index.pieces.symbols[place - step * (back + lane - MIDDLE)], step)
            weight = lanes[lane] + inserted
            ended += weight * (1.0 if symbol == END else LEAVES)
            weight = 0.0 if symbol == END else weight
            inserted = weight * rules.inserted
            lanes[lane] = weight * fit(rules, symbol, beliefs[column - back])
            lanes[max(lane - 1, 0)] += weight * rules.deleted
            going += lanes[lane]
        best = max(best, going)
        if (
            going > _CERTAIN and (lowest >= rules.first or rules.flank_odds > 1)
        ) or going < _HOPELESS * best:
            return ended + going
    lane = likeliest(lanes, LANES)
    if lowest >= rules.first:
        return ended + lanes[lane]
    before = place - step * (column - lowest + lane - MIDDLE)
    return ended + lanes[lane] * _flank_odds(index, rules, beliefs, before, step)


@inlined
def _is_following(followers: Followers, place: int, step: int) -> bool:
    found = False
    for slot in range(SLOTS):
        found |= (followers.steps[slot] == step) & (abs(followers.places[slot] - place) <= MIDDLE)
    return found


@inlined
def _differs_before(
    index: PieceIndex, rules: Rules, beliefs: Floats, column: int, place: int, step: int
) -> bool:
    """Most strangers differ just before the k-mer. A piece with an error there is found later."""
    for back in range(index.k, min(index.k + rules.glance, column + 1 - rules.first)):
        symbol = oriented(index.pieces.symbols[place - step * back], step)
        if symbol >= UNKNOWN:
            return False
        if beliefs[column - back, symbol] < _UNLIKELY:
            return True
    return False


@inlined
def wants_more(rules: Rules, following: int, column: int) -> bool:
    is_due = following < _FEW or rules.glance == 1 or column % _FEW == 0
    return following < rules.enough and is_due


@routine
def recruit(
    index: PieceIndex, rules: Rules, followers: Followers, beliefs: Floats, column: int,
    known: int, lanes: Floats,
) -> None:  # fmt: skip
    """Admit the pieces that hold the `known` bases up to this column. Those are k or fewer."""
    kmer, open_bases = 0, index.k - known
    for earlier in range(column + 1 - known, column + 1):
        base = likeliest(beliefs[earlier], 4)
        if beliefs[earlier, base] < _KNOWN:
            return
        kmer = kmer << 2 | base
    for whole in range(kmer << 2 * open_bases, kmer + 1 << 2 * open_bases):
        for step in (1, -1):
            start, stop = hits(index, whole if step > 0 else other_strand(whole, index.k))
            for hit in range(start, stop):
                place = index.places[hit] - (open_bases if step > 0 else known - 1)
                if _differs_before(index, rules, beliefs, column, place, step):
                    continue
                if _is_following(followers, place + step, step):
                    continue
                odds = _odds_here(index, rules, beliefs, column, place, step, lanes)
                if odds > rules.admitted and index.pieces.symbols[place + step] != END:
                    admit(followers, place + step, step, odds / (1 + odds))
