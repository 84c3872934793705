"""The backward pass of growth: each column's likelihood, given the later columns too."""

from mdcdna.numeric.jit import inlined, routine
from mdcdna.numeric.sequences import Floats
from mdcdna.reads.pieces.growth import (
    GONE,
    LANES,
    SLOTS,
    ActivePieces,
    Rules,
    active_at,
    leave_one_out,
    normalize,
    symbol_in,
    symbol_odds,
)
from mdcdna.reads.pieces.index import END, PieceIndex
from mdcdna.reads.thresholds import GROWTH


@inlined
def _line_up(
    now: ActivePieces, later: ActivePieces, slot: int, is_last: bool, ahead: Floats
) -> None:
    """Shift `ahead` to the lanes of this column, or reset it for a piece that ends here."""
    step = now.steps[slot]
    shift = (later.places[slot] - now.places[slot]) * step - 1
    if is_last or later.steps[slot] != step or abs(shift) > 1:
        for lane in range(LANES + 1):
            ahead[lane] = 1
        return
    for turn in range(LANES if shift else 0):
        lane = LANES - 1 - turn if shift > 0 else turn
        ahead[lane] = ahead[lane - shift] if turn + 1 < LANES else 0.0


@inlined
def _fill_likelihood(
    index: PieceIndex, rules: Rules, now: ActivePieces, slot: int, ahead: Floats, likelihood: Floats
) -> None:
    """Fill likelihood (4,) for one piece, from its forward weights and backward ones `ahead`."""
    weights = now.weights[slot]
    any_base = weights[GONE] * ahead[GONE]
    for lane in range(1, LANES):
        any_base += weights[lane] * rules.deleted * ahead[lane - 1]
    for base in range(4):
        likelihood[base] = any_base
    for lane in range(LANES):
        symbol, weight = symbol_in(index, now, slot, lane), weights[lane] * ahead[lane]
        for base in range(4):
            likelihood[base] += weight * rules.odds[symbol, base]
    normalize(likelihood)


@inlined
def _step_back(
    index: PieceIndex, rules: Rules, now: ActivePieces, slot: int, others: Floats, ahead: Floats
) -> None:
    """Move one piece's backward weights `ahead` to before this column."""
    inserted = 0.0
    for lane in range(LANES - 1, -1, -1):
        symbol = symbol_in(index, now, slot, lane)
        emitted = symbol_odds(rules, symbol, others)
        weight = ahead[lane] * emitted + GROWTH.leave_chance * ahead[GONE] + inserted
        weight += rules.deleted * ahead[lane - 1] if lane else 0.0
        ahead[lane] = ahead[GONE] if symbol == END else weight
        inserted = rules.inserted * ahead[lane]
    normalize(ahead)


@routine
def look_back(
    index: PieceIndex, rules: Rules, trace: ActivePieces, priors: Floats, messages: Floats,
    ahead: Floats, votes: Floats,
) -> None:  # fmt: skip
    """Fill messages with the likelihood of each base, from the pieces in `trace`.

    priors and messages are (columns, 4), and `trace` has the active pieces after each column's
    vote. ahead (SLOTS, LANES + 1) and votes (SLOTS + 1, 4) are scratch.
    """
    last = len(priors) - 1
    for column in range(last, -1, -1):
        now, later = active_at(trace, column), active_at(trace, min(column + 1, last))
        message = messages[column]
        for base in range(4):
            message[base] = 1
        for slot in range(SLOTS):
            if now.steps[slot]:
                _line_up(now, later, slot, column == last, ahead[slot])
                _fill_likelihood(index, rules, now, slot, ahead[slot], votes[slot])
                for base in range(4):
                    message[base] *= votes[slot, base]
                normalize(message)
        for slot in range(SLOTS):
            if now.steps[slot]:
                leave_one_out(priors[column], message, votes[slot])
                _step_back(index, rules, now, slot, votes[slot], ahead[slot])
