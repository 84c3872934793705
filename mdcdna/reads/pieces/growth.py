"""Grow one oligo column by column, from the pieces that overlap what is known of it.

A few pieces are *active* at a time. Each has a chance of being at each of LANES places near its
expected one, and a chance of being gone: ended, chimeric, or never of this oligo. At each column
they vote on the base, and each then moves on by the others' likelihoods, so that a piece with
an indel is outvoted and falls back in step. The last k bases are then looked up, to find new ones.

Weights are odds against the piece being random sequence. `beliefs` is (columns, 4).
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.numeric.jit import inlined, routine
from mdcdna.numeric.sequences import UNKNOWN, Floats, Integers
from mdcdna.reads.pieces.index import END, PieceIndex, hits, kmer_at, oriented
from mdcdna.reads.thresholds import GROWTH, OVERLAPS

SLOTS = 12  # active pieces at a time
LANES = 7
MIDDLE = LANES // 2
GONE = LANES  # its place among an active piece's weights

_TINY = 1e-12


class Rules(NamedTuple):
    """What growth needs to know of one run and one format."""

    odds: Floats  # (symbols, 4): of reading each symbol where each base was written
    deleted: float
    inserted: float
    prior: float  # the chance that a given piece lies at a given place
    admitted: float  # the odds from which a piece becomes active
    enough: int  # active pieces, with which no more are sought
    checked_before: int  # bases before a k-mer that must agree too
    first: int  # the first column in which oligos differ
    flank_odds: float  # the most that matching the columns before it can add
    end_odds: float  # what a piece gains by starting right there, where no other runs through


class ActivePieces(NamedTuple):
    """The pieces that vote on an oligo's next column. Each array may have leading axes."""

    places: Integers  # (SLOTS,): of the symbol that the middle lane reads next
    steps: Integers  # (SLOTS,): 1, or -1 for a piece of the other strand, or 0 for a free slot
    weights: Floats  # (SLOTS, LANES + 1)


def no_active_pieces(*leading: int) -> ActivePieces:
    places, steps = np.zeros((2, *leading, SLOTS), np.int64)
    return ActivePieces(places, steps, np.zeros((*leading, SLOTS, LANES + 1), np.float32))


def rules_for(
    channel: EditChannel,
    places: float,
    admitted: float,
    first: int,
    flank_odds: float = 1.0,
    end_odds: float = 1.0,
) -> Rules:
    """Build the rules for a channel. `places` counts where a piece could lie, on both strands."""
    kept = 1 - channel.p_del - channel.p_ins
    odds = np.full((END + 1, 4), 4 / 3 * channel.p_sub, np.float32)
    np.fill_diagonal(odds[:UNKNOWN], 4 * (1 - channel.rate))
    odds[UNKNOWN], odds[END] = kept, 0
    enough = min(round(GROWTH.enough_active + GROWTH.active_per_error_rate * channel.rate), SLOTS)
    checked_before = 1 if channel.rate > OVERLAPS.noisy_rate else GROWTH.checked_before
    rates = float(channel.p_del), float(channel.p_ins)
    bars = 1 / places, float(admitted)
    return Rules(
        odds, *rates, *bars, enough, checked_before, first, float(flank_odds), float(end_odds)
    )


@inlined
def active_at(active: ActivePieces, number: int) -> ActivePieces:
    return ActivePieces(active.places[number], active.steps[number], active.weights[number])


@inlined
def copy_active(source: ActivePieces, target: ActivePieces) -> None:
    for slot in range(SLOTS):
        target.places[slot], target.steps[slot] = source.places[slot], source.steps[slot]
        for lane in range(LANES + 1 if source.steps[slot] else 0):
            target.weights[slot, lane] = source.weights[slot, lane]


@inlined
def symbol_in(index: PieceIndex, active: ActivePieces, slot: int, lane: int) -> int:
    step = active.steps[slot]
    return oriented(index.pieces.symbols[active.places[slot] + step * (lane - MIDDLE)], step)


@inlined
def symbol_odds(rules: Rules, symbol: int, chances: Floats) -> float:
    """Return the odds of reading this symbol, where the written base has these chances."""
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
def argmax(weights: Floats, count: int) -> int:
    best = 0
    for place in range(1, count):
        best = place if weights[place] > weights[best] else best
    return best


@routine
def admit(active: ActivePieces, place: int, step: int, chance: float) -> None:
    """Make the piece that goes on at `place` active, if a slot is free."""
    for slot in range(SLOTS):
        if not active.steps[slot]:
            active.places[slot], active.steps[slot] = place, step
            for lane in range(LANES):
                active.weights[slot, lane] = chance * (lane == MIDDLE)
            active.weights[slot, GONE] = 1 - chance
            return


@routine
def vote(index: PieceIndex, rules: Rules, active: ActivePieces, votes: Floats) -> None:
    """Fill votes (SLOTS + 1, 4) with each piece's likelihood of a column, then their product."""
    joint = votes[SLOTS]
    for base in range(4):
        joint[base] = 0.25
    for slot in range(SLOTS):
        if not active.steps[slot]:
            continue
        weights, likelihood, inserted, present = active.weights[slot], votes[slot], 0.0, 0.0
        for base in range(4):
            likelihood[base] = 0
        for lane in range(LANES):
            symbol, weight = symbol_in(index, active, slot, lane), weights[lane] + inserted
            weights[GONE] += weight * (1.0 if symbol == END else GROWTH.leave_chance)
            weights[lane] = weight = 0.0 if symbol == END else weight
            inserted, present = weight * rules.inserted, present + weight
            for base in range(4):
                likelihood[base] += weight * rules.odds[symbol, base]
        for base in range(4):
            likelihood[base] += weights[GONE] + present * rules.deleted
            joint[base] *= likelihood[base]
        normalize(joint)


@inlined
def leave_one_out(prior: Floats, joint: Floats, own: Floats) -> None:
    """Replace a piece's `own` likelihood by the chances of the base from the prior and the rest."""
    for base in range(4):
        own[base] = joint[base] / own[base]
    normalize(own)
    for base in range(4):
        own[base] = prior[base] * (own[base] + GROWTH.all_wrong)
    normalize(own)


@routine
def move_on(
    index: PieceIndex, rules: Rules, active: ActivePieces, belief: Floats, votes: Floats
) -> int:
    """Step past the column that was voted on, and count the pieces still active.

    `belief` comes as the column's prior, and gains the vote. The votes are overwritten.
    """
    count = 0
    for slot in range(SLOTS):
        if not active.steps[slot]:
            continue
        weights, others = active.weights[slot], votes[slot]
        leave_one_out(belief, votes[SLOTS], others)
        for lane in range(LANES):
            weights[lane] *= symbol_odds(rules, symbol_in(index, active, slot, lane), others)
            weights[lane] += weights[lane + 1] * rules.deleted if lane + 1 < LANES else 0.0
        normalize(weights)
        drift = argmax(weights, LANES) - MIDDLE
        shift = (drift > 1) - (drift < -1)
        for turn in range(LANES if shift else 0):
            lane = turn if shift > 0 else LANES - 1 - turn
            weights[lane] = weights[lane + shift] if turn + 1 < LANES else 0.0
        active.places[slot] += active.steps[slot] * (1 + shift)
        active.steps[slot] *= weights[GONE] < 1 - GROWTH.least_presence
        count += active.steps[slot] != 0
    for base in range(4):
        belief[base] *= votes[SLOTS, base] + GROWTH.all_wrong
    normalize(belief)
    return count


@routine
def _is_spanned(index: PieceIndex, first: int, step: int) -> bool:
    """Say whether another piece runs through this one's start, as none does at an oligo's."""
    symbols, k = index.pieces.symbols, index.k
    kmer = kmer_at(symbols, first, step, k)
    for strand in (1, -1):
        start, stop = hits(index, kmer, strand)
        for hit in range(start, stop):
            other, spans = index.places[hit] - (k - 1) * (strand > 0), True
            for offset in range(GROWTH.spanning_bases):
                own = oriented(symbols[first + step * (k + offset)], step)
                spans &= oriented(symbols[other + strand * (k + offset)], strand) == own
                spans &= symbols[other - strand * (1 + offset)] != END
            if spans:
                return True
    return False


@routine
def _flank_odds(index: PieceIndex, rules: Rules, beliefs: Floats, place: int, step: int) -> float:
    """Return the odds that a piece gains before the first column, going back from `place`."""
    odds = 1.0
    for column in range(rules.first - 1, -1, -1):
        symbol = oriented(index.pieces.symbols[place], step)
        if symbol == END:
            is_bare = column == rules.first - 1 and rules.end_odds > 1
            if is_bare and not _is_spanned(index, place + step, step):
                return rules.end_odds
            return odds
        odds = min(odds * symbol_odds(rules, symbol, beliefs[column]), rules.flank_odds)
        place -= step
    return max(odds, GROWTH.leave_chance)


@routine
def _odds_here(
    index: PieceIndex, rules: Rules, beliefs: Floats, column: int, place: int, step: int,
    lanes: Floats,
) -> float:  # fmt: skip
    """Return the odds that the symbol at `place` is this column, aligning its piece backwards."""
    for lane in range(LANES):
        lanes[lane] = rules.prior * (lane == MIDDLE)
    ended, best, lowest = 0.0, rules.prior, max(column - GROWTH.checked_columns, rules.first - 1)
    for back in range(column - lowest):
        inserted = going = 0.0
        for lane in range(LANES):
            symbol = oriented(index.pieces.symbols[place - step * (back + lane - MIDDLE)], step)
            weight = lanes[lane] + inserted
            ended += weight * (1.0 if symbol == END else GROWTH.leave_chance)
            weight = 0.0 if symbol == END else weight
            inserted = weight * rules.inserted
            lanes[lane] = weight * symbol_odds(rules, symbol, beliefs[column - back])
            lanes[max(lane - 1, 0)] += weight * rules.deleted
            going += lanes[lane]
        best = max(best, going)
        is_certain = going > GROWTH.certain_odds and (lowest >= rules.first or rules.flank_odds > 1)
        if is_certain or going < GROWTH.hopeless_share * best:
            return ended + going
    lane = argmax(lanes, LANES)
    if lowest >= rules.first:
        return ended + lanes[lane]
    before = place - step * (column - lowest + lane - MIDDLE)
    return ended + lanes[lane] * _flank_odds(index, rules, beliefs, before, step)


@inlined
def _is_active(active: ActivePieces, place: int, step: int) -> bool:
    found = False
    for slot in range(SLOTS):
        found |= (active.steps[slot] == step) & (abs(active.places[slot] - place) <= MIDDLE)
    return found


@inlined
def _differs_before(
    index: PieceIndex, rules: Rules, beliefs: Floats, column: int, place: int, step: int
) -> bool:
    """Say whether a hit differs just before its k-mer, as most chance hits do.

    A true piece with an error there is found at a later column.
    """
    for back in range(index.k, min(index.k + rules.checked_before, column + 1 - rules.first)):
        symbol = oriented(index.pieces.symbols[place - step * back], step)
        if symbol >= UNKNOWN:
            return False
        if beliefs[column - back, symbol] < GROWTH.unlikely_belief:
            return True
    return False


@inlined
def wants_more(rules: Rules, active_count: int, column: int) -> bool:
    """Say whether to look for further pieces at this column."""
    is_few = active_count < GROWTH.few_active
    is_due = is_few or rules.checked_before == 1 or column % GROWTH.few_active == 0
    return active_count < rules.enough and is_due


@routine
def admit_overlapping(
    index: PieceIndex, rules: Rules, active: ActivePieces, beliefs: Floats, column: int,
    known: int, lanes: Floats,
) -> None:  # fmt: skip
    """Admit the pieces that hold the `known` bases up to this column. Those are k or fewer."""
    kmer, open_bases = 0, index.k - known
    for earlier in range(column + 1 - known, column + 1):
        base = argmax(beliefs[earlier], 4)
        if beliefs[earlier, base] < GROWTH.lookup_belief:
            return
        kmer = (kmer << 2) | base
    for whole in range(kmer << (2 * open_bases), (kmer + 1) << (2 * open_bases)):
        for step in (1, -1):
            start, stop = hits(index, whole, step)
            for hit in range(start, stop):
                place = index.places[hit] - (open_bases if step > 0 else known - 1)
                if _differs_before(index, rules, beliefs, column, place, step):
                    continue
                if _is_active(active, place + step, step):
                    continue
                odds = _odds_here(index, rules, beliefs, column, place, step, lanes)
                if odds > rules.admitted and index.pieces.symbols[place + step] != END:
                    admit(active, place + step, step, odds / (1 + odds))
