"""The bases that a library kit adds to the end of each piece: their letters and their number."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Flags, Integers
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.pieces.overlaps import END_BASES
from mdcdna.reads.thresholds import TAILS


class Tail(NamedTuple):
    letters: str
    least: int  # bases
    most: int
    share: float  # of the pieces, that have it at this end


def learn_tail(pieces: Pieces, chosen: Integers, end: int, loose: Doubles) -> Tail | None:
    """Return the tail that the `chosen` pieces have at one end, if any. `end` is 0 for the start.

    A tail of few letters shows in the mix of letters. One of all four shows only in `loose`, which
    is as in `Overlaps`.
    """
    chosen = chosen[pieces.lengths[chosen] > END_BASES + TAILS.outermost_bases]
    if len(chosen) < TAILS.fewest_pieces:
        return None
    depths = np.arange(END_BASES)
    places = (pieces.starts[chosen + 1] - 2, pieces.starts[chosen])[1 - end]
    outer = pieces.symbols[places[:, None] + (-depths if end else depths)]
    shares = np.stack([(outer == base).mean(axis=0) for base in range(4)], axis=1)
    usual = np.bincount(pieces.take(chosen).symbols, minlength=UNKNOWN)[:UNKNOWN]
    usual = np.clip(usual / usual.sum(), TAILS.least_usual, TAILS.most_usual)
    outermost = shares[: TAILS.outermost_bases].mean(axis=0)
    share = 1 - float((outermost / usual).min())
    if share >= TAILS.least_share:
        is_letter = outermost - (1 - share) * usual > TAILS.letter_share * share
        others = max(usual[~is_letter].sum(), TAILS.least_usual)
        excess = (shares - usual)[:, is_letter].sum(axis=1) / others
        least, most = (
            _first_under(excess, part * share) for part in (TAILS.nearly_all, TAILS.nearly_none)
        )
        letters = "".join(letter for letter, has in zip("ACGT", is_letter, strict=True) if has)
        tail = Tail(letters, max(least, 1), most, round(share, 2))
        if most and loose[min(most, END_BASES - 1)] < TAILS.nearly_all:
            return tail
    if loose[0] >= TAILS.nearly_all:
        length = _first_under(loose, TAILS.loose_share)
        return Tail("ACGT", length, length, 1.0)
    return None


def _first_under(profile: Doubles, bar: float) -> int:
    return int(np.append(profile < bar, True).argmax())


def tail_lengths(pieces: Pieces, tail: Tail | None, end: int, is_noisy: bool) -> Integers:
    """Return how many bases at this end of each piece read as the tail."""
    lengths = np.zeros(pieces.size, np.int64)
    if tail:
        is_letter = np.array([letter in tail.letters for letter in "ACGTN"] + [False])
        is_letter[UNKNOWN] = True
        is_long = tail.least > 1 + TAILS.stray_cost
        may_stray = is_long and (is_noisy or tail.share >= TAILS.nearly_all)
        bar = tail.least - (1 + TAILS.stray_cost) * may_stray
        least = tail.least - (is_noisy and may_stray)
        _measure_tails(pieces, is_letter, least, tail.most, bar, end, lengths)
    return lengths


@kernel
def _measure_tails(
    pieces: Pieces, is_letter: Flags, least: int, most: int, bar: int, end: int, lengths: Integers
) -> None:
    """Fill lengths (pieces,) with the best tail from `least` to `most` that scores `bar` or more.

    is_letter (END + 1,) flags the symbols that fit a tail.
    """
    for piece in range(len(lengths)):
        first, last = pieces.starts[piece], pieces.starts[piece + 1] - 1
        score, best = 0, bar
        for length in range(1, min(most, last - first) + 1):
            symbol = pieces.symbols[last - length if end else first + length - 1]
            score += 1 if is_letter[symbol] else -TAILS.stray_cost
            if length >= least and score >= best:
                lengths[piece], best = length, score
