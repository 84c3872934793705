"""How a pair of primers behaves in a PCR."""

from functools import cache
from typing import NamedTuple

import edlib
from Bio.Seq import reverse_complement
from Bio.SeqUtils import MeltingTemp

from mdcdna.lab.thresholds import QC
from mdcdna.reads.trim.primers import Primers

TM_CONDITIONS = "nearest neighbour; 250 nM primer, 50 mM Na+, 1.5 mM Mg2+, 0.8 mM dNTPs"


class Dimer(NamedTuple):
    longest: int  # base pairs in a row, anywhere
    at_end: int  # base pairs in a row from a 3′ end, which a polymerase can extend


def melting_temperature(primer: str) -> float:
    return round(MeltingTemp.Tm_NN(primer, dnac1=250, dnac2=0, Na=50, Mg=1.5, dNTPs=0.8), 1)


def dimer(first: str, second: str) -> Dimer:
    """Measure how two primers pair. For a primer with itself, that also covers its hairpins."""
    site = str(reverse_complement(second))
    longest = 0
    for start in range(len(first)):
        while start + longest < len(first) and first[start : start + longest + 1] in site:
            longest += 1
    return Dimer(longest, max(_paired_end(first, second), _paired_end(second, first)))


def _paired_end(primer: str, partner: str) -> int:
    site = str(reverse_complement(partner))
    return max(size for size in range(len(primer) + 1) if primer[len(primer) - size :] in site)


def copies(pair: Primers, pool: Primers) -> bool:
    """Say whether a PCR with one pool's primers would copy another pool, either way round."""
    return all(any(_binds(primer, site) for primer in pair.heads) for site in pool.heads)


@cache
def _binds(primer: str, site: str) -> bool:
    """Say whether a primer would prime where `site` is the right one."""
    if not primer or not site:
        return False
    end = primer[-min(QC.loose_match_bases, len(site)) :]
    most_edits = QC.binding_edits * len(end) // QC.loose_match_bases
    is_near = edlib.align(end, site, "HW")["editDistance"] <= most_edits
    return bool(is_near or primer[-QC.binding_bases :] in site)
