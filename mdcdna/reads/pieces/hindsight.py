"""What the followers say of each column once the later columns have shown where they were."""

from mdcdna.numeric.jit import inlined, routine
from mdcdna.numeric.sequences import Floats
from mdcdna.reads.pieces.growth import (
    GONE,
    LANES,
    LEAVES,
    SLOTS,
    Followers,
    Rules,
    fit,
    followers_at,
    heard_from_others,
    normalize,
    symbol_in,
)
from mdcdna.reads.pieces.index import END, PieceIndex


@inlined
def _line_up(now: Followers, later: Followers, slot: int, is_last: bool, ahead: Floats) -> None:
    """Give `ahead` the lanes of this column. A piece that ends here has nothing ahead."""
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
def _say(
    index: PieceIndex, rules: Rules, now: Followers, slot: int, ahead: Floats, said: Floats
) -> None:
    weights = now.weights[slot]
    silent = weights[GONE] * ahead[GONE]
    for lane in range(1, LANES):
        silent += weights[lane] * rules.deleted * ahead[lane - 1]
    for base in range(4):
        said[base] = silent
    for lane in range(LANES):
        symbol, weight = symbol_in(index, now, slot, lane), weights[lane] * ahead[lane]
        for base in range(4):
            said[base] += weight * rules.odds[symbol, base]
    normalize(said)


@inlined
def _step_back(
    index: PieceIndex, rules: Rules, now: Followers, slot: int, others: Floats, ahead: Floats
) -> None:
    inserted = 0.0
    for lane in range(LANES - 1, -1, -1):
        symbol = symbol_in(index, now, slot, lane)
        weight = ahead[lane] * fit(rules, symbol, others) + LEAVES * ahead[GONE] + inserted
        weight += rules.deleted * ahead[lane - 1] if lane else 0.0
        ahead[lane] = ahead[GONE] if symbol == END else weight
        inserted = rules.inserted * ahead[lane]
    normalize(ahead)


@routine
def look_back(
    index: PieceIndex, rules: Rules, trace: Followers, priors: Floats, messages: Floats,
    ahead: Floats, votes: Floats,
) -> None:  # fmt: skip
    """Fill messages with the likelihood of each base, from the followers of `trace`.

    priors and messages are (columns, 4), and `trace` has the followers after each column's vote.
    ahead (SLOTS, LANES + 1) and votes (SLOTS + 1, 4) are scratch.
    """
    last = len(priors) - 1
    for column in range(last, -1, -1):
        now, later = followers_at(trace, column), followers_at(trace, min(column + 1, last))
        message = messages[column]
        for base in range(4):
            message[base] = 1
        for slot in range(SLOTS):
            if now.steps[slot]:
                _line_up(now, later, slot, column == last, ahead[slot])
                _say(index, rules, now, slot, ahead[slot], votes[slot])
                for base in range(4):
                    message[base] *= votes[slot, base]
                normalize(message)
        for slot in range(SLOTS):
            if now.steps[slot]:
                heard_from_others(priors[column], message, votes[slot])
                _step_back(index, rules, now, slot, votes[slot], ahead[slot])
