"""The bases that a library kit adds to the end of each piece: their letters and their number."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Flags, Integers
from mdcdna.reads.pieces.index import Pieces
from mdcdna.reads.pieces.overlaps import END_BASES

_LEAST_PIECES = 100
_LEAST_SHARE = 0.25  # of the ends. Where either strand is read, each end has half of the tails.
_NEARLY_ALL = 0.85
_NEARLY_NONE = 0.1
_LETTER_SHARE = 0.08  # of a tail's bases
_OUTERMOST = 2  # bases, which show the letters
_LOOSE = 0.3  # of the ends: so many disagree with other pieces only where there is a tail
_STRAY_COST = 2  # of another letter within a tail, in letters that fit


class Tail(NamedTuple):
    letters: str
    least: int
    most: int
    share: float  # of the pieces, that have it at this end


def learn_tail(pieces: Pieces, chosen: Integers, end: int, loose: Doubles) -> Tail | None:
    """From the `chosen` pieces. `end` is 0 for the start, and `loose` is as in `Overlaps`.

    A tail of few letters shows in the mix of letters. One of all four shows only in overlaps.
    """
    chosen = chosen[pieces.lengths[chosen] > END_BASES + _OUTERMOST]
    if len(chosen) < _LEAST_PIECES:
        return None
    depths = np.arange(END_BASES)
    places = (pieces.starts[chosen + 1] - 2, pieces.starts[chosen])[1 - end]
    outer = pieces.symbols[places[:, None] + (-depths if end else depths)]
    shares = np.stack([(outer == base).mean(axis=0) for base in range(4)], axis=1)
    usual = np.bincount(pieces.take(chosen).symbols, minlength=UNKNOWN)[:UNKNOWN]
    usual = np.clip(usual / usual.sum(), 0.2, 0.3)
    outermost = shares[:_OUTERMOST].mean(axis=0)
    share = 1 - float((outermost / usual).min())
    if share >= _LEAST_SHARE:
        is_letter = outermost - (1 - share) * usual > _LETTER_SHARE * share
        excess = (shares - usual)[:, is_letter].sum(axis=1) / max(usual[~is_letter].sum(), 0.2)
        least, most = (_first_under(excess, part * share) for part in (_NEARLY_ALL, _NEARLY_NONE))
        letters = "".join(letter for letter, has in zip("ACGT", is_letter, strict=True) if has)
        tail = Tail(letters, max(least, 1), most, round(share, 2))
        if most and loose[min(most, END_BASES - 1)] < _NEARLY_ALL:
            return tail
    if loose[0] >= _NEARLY_ALL:
        length = _first_under(loose, _LOOSE)
        return Tail("ACGT", length, length, 1.0)
    return None


def _first_under(profile: Doubles, bar: float) -> int:
    return int(np.append(profile < bar, True).argmax())


def tail_lengths(pieces: Pieces, tail: Tail | None, end: int, is_noisy: bool) -> Integers:
    """How much of each piece reads as this tail."""
    lengths = np.zeros(pieces.size, np.int64)
    if tail:
        is_letter = np.array([letter in tail.letters for letter in "ACGTN"] + [False])
        is_letter[UNKNOWN] = True
        may_stray = (is_noisy or tail.share >= _NEARLY_ALL) and tail.least > 1 + _STRAY_COST
        bar = tail.least - (1 + _STRAY_COST) * may_stray
        least = tail.least - (is_noisy and may_stray)
        _measure_tails(pieces, is_letter, least, tail.most, bar, end, lengths)
    return lengths


@kernel
def _measure_tails(
    pieces: Pieces, is_letter: Flags, least: int, most: int, bar: int, end: int, lengths: Integers
) -> None:
    """The length from `least` to `most` whose letters fit best, if they score `bar` or more."""
    for piece in range(len(lengths)):
        first, last = pieces.starts[piece], pieces.starts[piece + 1] - 1
        score, best = 0, bar
        for length in range(1, min(most, last - first) + 1):
            symbol = pieces.symbols[last - length if end else first + length - 1]
            score += 1 if is_letter[symbol] else -_STRAY_COST
            if length >= least and score >= best:
                lengths[piece], best = length, score
