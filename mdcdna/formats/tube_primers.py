"""The primers of a tube: a few forward and a few reverse ones, whose pairs name its pools.

They come from the end of the list of `mdcdna primers`, and were chosen so that no forward one forms
a dimer with a reverse one. Pools are added to tubes that were made years ago, so none may change.
"""

from functools import cache
from math import isqrt

from mdcdna.formats.constraints import PRIMER_MOTIF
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


def pair_within(flanks: Primers) -> Primers | None:
    """Return the tube's pair that lies next to the body in these flanks, which may go further."""
    five, three = (head[-PRIMER_MOTIF:] for head in flanks.heads)
    for pair in (*PAIRS, CATALOGUE):
        if (five, three) == tuple(head[-PRIMER_MOTIF:] for head in pair.heads):
            return pair
    return None
