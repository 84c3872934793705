"""The primers of a tube: a few forward and a few reverse ones, whose pairs name its pools.

They come from the end of the list of `mdcdna primers`, and were chosen so that no forward one forms
a dimer with a reverse one. Pools are added to tubes that were made years ago, so none may change.
"""

from functools import cache
from math import isqrt

import numpy as np

from mdcdna.formats.constraints import PRIMER_MOTIF
from mdcdna.numeric.sequences import Integers, Reads
from mdcdna.reads.thresholds import HEADS
from mdcdna.reads.trim.hits import find_heads
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers, other_strand

# All are 5′ to 3′, as they are bought.
FORWARD = (
    "GTGGGCATTGCGTATTAAAC", "GCCGAATCGTAATCAACGTC", "GGGATTTCCGTAACGACAAC", "GACCCGACATGATGACAAAC",
    "ATTCCAATACGGACGTACCC", "TCACCGTTCACCAAATCAAC", "ATCAATATACCCGCCACGTC", "CATTAAACCACCGACGAACC",
    "TCCGATTTGCACCAACATTG", "GAACAATGCGACATTACCAC", "ACGCATACCAATATCGTCAC", "ATCATAACGGACCGATGTTG",
    "ATTAACAACCGCCCAAATGC", "CAAACAATGACACGGGATGG", "TGTCGCCCATATACAACGTC", "AACCCGTGGATTCAAATGAC",
)  # fmt: skip
REVERSE = (
    "ACGTACATCGTTGCATATCG", "GTTCGACCGTATGAATGGAC", "TGGATTGATCCCGTATTCGC", "GCGTTATTGTGTACCACACG",
    "GTCGGACACGTAAATCATGG", "TTCACGCCGGTAATACAATC", "TGTCGTGCGAATCATATCCG", "TCCCACGGATATTTGAACCG",
    "CACCCACAAATGGATACCAC", "TCATGGCACAACGAACAAAC", "TTGTGAATGGCAACGCAATC", "TCCAATCACAAACGCGAAAC",
    "TCATATACCATGCCGCCAAC", "CGATGACGATTCCAACCAAC", "GACCGGGTCCCATGATATAC", "TACCAAATACACCCGATTGC",
)  # fmt: skip
CATALOGUE = Primers("CATGTTGCCCGATTTACCAC", other_strand("CCGTCAATCCCATATTTGCC"))

NAMES = {
    **{primer: f"F{number}" for number, primer in enumerate(FORWARD, 1)},
    **{primer: f"R{number}" for number, primer in enumerate(REVERSE, 1)},
    **dict(zip(CATALOGUE.heads, ("FC", "RC"), strict=True)),
}
NO_PRIMER = -1
_CORE = slice(-14, -2)  # of a primer: what is sure to be in any head that was inferred from it
_HEADS = (*FORWARD, CATALOGUE.heads[0], *REVERSE, CATALOGUE.heads[1])


def _pair_at(number: int) -> Primers:
    """Fill ever larger squares of the grid, so that n pools need about 2√n primers."""
    side = isqrt(number)
    along = number - side**2
    forward, reverse = (side, along) if along < side else (along - side, side)
    return Primers(FORWARD[forward], other_strand(REVERSE[reverse]))


PAIRS = tuple(map(_pair_at, range(len(FORWARD) * len(REVERSE))))  # in the order of their use


@cache
def motifs_beside(own: Primers) -> tuple[str, ...]:
    """List the stretches of all other primers, which no body of this pool may hold."""
    others = (primer for primer in NAMES if primer not in own.heads)
    stretches = {
        primer[start : start + PRIMER_MOTIF]
        for primer in others
        for start in range(len(primer) - PRIMER_MOTIF + 1)
    }
    return tuple(sorted(stretches))


def primers_in(reads: Reads) -> Integers:
    """Return (reads, 2): the number of the forward and of the reverse primer that each shows.

    That is NO_PRIMER where it shows none, or several. The catalogue's have the last numbers.
    """
    hits = find_heads(reads, _HEADS).best()
    hits = hits.take(hits.odds > HEADS.tube_log_odds)
    shown = np.zeros((reads.size, len(_HEADS)), np.bool_)
    shown[hits.reads, hits.heads] = True
    by_side = shown.reshape(reads.size, 2, len(_HEADS) // 2)
    return np.where(by_side.sum(axis=2) == 1, by_side.argmax(axis=2), NO_PRIMER)


def fragments_by_pair(fragments: Fragments) -> dict[Primers, Integers]:
    """Return the numbers of the fragments that show each of a tube's pairs, the commonest first."""
    shown = primers_in(fragments.reads)
    whole = np.flatnonzero((shown != NO_PRIMER).all(axis=1))
    pairs, places, counts = np.unique(shown[whole], axis=0, return_inverse=True, return_counts=True)
    by_count = np.argsort(-counts, kind="stable")
    return {pair_of(*pairs[place]): whole[places.ravel() == place] for place in by_count}


def has_primer(flanks: Primers) -> bool:
    """Say whether either flank is one of a tube's primers, give or take a few bases at its edge."""
    return any(own[_CORE] in head for own in _HEADS for head in flanks.heads)


def pair_of(forward: int, reverse: int) -> Primers:
    """Return the pair with these numbers from `primers_in`."""
    return Primers(_HEADS[forward], other_strand(_HEADS[len(_HEADS) // 2 + reverse]))


def numbers_of(pair: Primers) -> tuple[int, int]:
    forward, reverse = map(_HEADS.index, pair.heads)
    return forward, reverse - len(_HEADS) // 2


@cache
def pair_within(flanks: Primers) -> Primers | None:
    """Return the tube's pair that lies next to the body in these flanks, which may go further."""
    five, three = (head[-PRIMER_MOTIF:] for head in flanks.heads)
    for pair in (*PAIRS, CATALOGUE):
        if (five, three) == tuple(head[-PRIMER_MOTIF:] for head in pair.heads):
            return pair
    return None
