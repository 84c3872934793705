"""Primer pairs that do not cross-match, so that pools can share a tube."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from itertools import count, islice

from Bio.Align import PairwiseAligner
from Bio.Seq import reverse_complement

from mdcdna.lab.ordering.pcr import dimer, melting_temperature
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers
from mdcdna.support.errors import SettingError

# Users come back for more of one list, so nothing that decides it may change.
MOST_PAIRS = 48
LENGTH = 20
FEWEST_EDITS = 8  # between any two primers, on either strand
MOST_SHARED = 7  # bases in a row, likewise
_CANDIDATES = 300_000
_MELTING = (59.0, 62.0)  # °C
_GC_SHARE = (0.45, 0.55)
# A primer ends in G or C, which clamps it. More of them near the 3′ end would prime elsewhere.
_CLAMP_BASES, _MOST_CLAMP_GC = 5, 3
_LONGEST_DIMER, _LONGEST_END_DIMER = 4, 3  # base pairs in a row
# The marker AG recurs every 10 bases of an mdc body. A primer without it, on either strand,
# can therefore never match more than 10 bases in a row of such a body, whatever is stored.
_NEXT_BASES = {"A": "ACT", "C": "ACG", "G": "ACGT", "T": "ACGT"}
_RUN_OR_REPEAT = re.compile(r"(.)\1{3}|(..)\2{2}")
_EDITS = PairwiseAligner(mode="global", match_score=0, mismatch_score=-1, gap_score=-1)


def design_pairs(pairs: int, avoid: Iterable[Primers] = ()) -> list[Primers]:
    """Return the first `pairs` of one fixed list, so that asking for more keeps the earlier ones.

    None matches another, the default primers, or those in `avoid`.
    """
    if not 1 <= pairs <= MOST_PAIRS:
        raise SettingError(f"ask for 1 to {MOST_PAIRS} primer pairs, not {pairs}.")
    foreign = _Sites(primer for pair in avoid for primer in pair if primer)
    usable = (pair for pair in _pairs() if not any(map(foreign.matches, pair)))
    found = list(islice(usable, pairs))
    if len(found) < pairs:
        raise SettingError(
            f"only {len(found)} primer pairs differ enough from those to avoid. Ask for fewer."
        )
    return found


class _Sites:
    """Primer sites in a tube, on both strands."""

    def __init__(self, primers: Iterable[str]) -> None:
        self._strands: list[str] = []
        self._stretches: set[str] = set()
        for primer in primers:
            self.add(primer)

    def add(self, primer: str) -> None:
        for strand in (primer, str(reverse_complement(primer))):
            self._strands.append(strand)
            self._stretches |= _stretches(strand)

    def matches(self, primer: str) -> bool:
        return not self._stretches.isdisjoint(_stretches(primer)) or any(
            -_EDITS.score(primer, strand) < FEWEST_EDITS for strand in self._strands
        )


def _stretches(primer: str) -> set[str]:
    return {primer[start : start + MOST_SHARED + 1] for start in range(len(primer) - MOST_SHARED)}


def _pairs() -> Iterator[Primers]:
    sites = _Sites(DEFAULT_PRIMERS)
    forward = None
    for primer in filter(_primes_well, islice(_candidates(), _CANDIDATES)):
        if (forward and _dimerizes(forward, primer)) or sites.matches(primer):
            continue
        sites.add(primer)
        if forward:
            yield Primers(forward, str(reverse_complement(primer)))
        forward = None if forward else primer


def _candidates() -> Iterator[str]:
    """Yield primers drawn from a hash, which no library version can change."""
    for number in count():
        primer, choices = "", "ACGT"
        for byte in hashlib.sha256(b"mdcdna primer %d" % number).digest()[:LENGTH]:
            primer += choices[byte % len(choices)]
            choices = _NEXT_BASES[primer[-1]]
        yield primer


def _primes_well(primer: str) -> bool:
    is_gc = [base in "GC" for base in primer]
    return (
        _GC_SHARE[0] <= sum(is_gc) / LENGTH <= _GC_SHARE[1]
        and is_gc[-1]
        and sum(is_gc[-_CLAMP_BASES:]) <= _MOST_CLAMP_GC
        and not _RUN_OR_REPEAT.search(primer)
        and not _dimerizes(primer, primer)
        and _MELTING[0] <= melting_temperature(primer) <= _MELTING[1]
    )


def _dimerizes(first: str, second: str) -> bool:
    longest, at_end = dimer(first, second)
    return longest > _LONGEST_DIMER or at_end > _LONGEST_END_DIMER
