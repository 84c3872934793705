"""What an oligo should not hold, and how to count it."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers, Words
from mdcdna.support.errors import SettingError

GC_PERCENT = (40, 60)
LONGEST_RUN = 4
PRIMER_MOTIF = 10
LONGEST_MOTIF = 64
FAULTS = ("gc", "run", "primer_motif", "forbidden_motif")

GC, RUN, PRIMER, FORBIDDEN = range(len(FAULTS))
# A letter's place here is the set of bases that it stands for: A = 1, C = 2, G = 4, T = 8.
_IUPAC = "-ACMGRSVTWYHKDBN"
_COMPLEMENTS = str.maketrans("ACMGRSVTWYHKDBN", "TGKCYSBAWRDMHVN")


def check_motifs(motifs: Iterable[str]) -> tuple[str, ...]:
    """Return the motifs in upper case, sorted and without repeats, or raise SettingError."""
    checked = set()
    for given in motifs:
        motif = given.strip().upper()
        if not 1 <= len(motif) <= LONGEST_MOTIF or set(motif) - set(_IUPAC[1:]):
            raise SettingError(
                f"the forbidden motif {given!r} is not a sequence. Write 1 to {LONGEST_MOTIF} "
                "bases or IUPAC codes, such as GAATTC or GCCNNNNNGGC."
            )
        checked.add(motif)
    return tuple(sorted(checked))


def both_strands(motifs: Iterable[str]) -> list[str]:
    return sorted({m for motif in motifs for m in (motif, motif.translate(_COMPLEMENTS)[::-1])})


class MotifMatcher:
    """Counts motifs by the shift-and method, with as many to a 64-bit word as fit."""

    def __init__(self, motifs_by_fault: dict[int, list[str]]) -> None:
        words = [
            (fault, group)
            for fault, motifs in motifs_by_fault.items()
            for group in self._groups(motifs)
        ]
        self._faults = np.array([fault for fault, _ in words], np.int64)
        self.masks = np.array([self._masks_of(group) for _, group in words], np.uint64)

    @staticmethod
    def _groups(motifs: list[str]) -> Iterator[list[str]]:
        group: list[str] = []
        for motif in motifs:
            if sum(map(len, group)) + len(motif) > LONGEST_MOTIF:
                yield group
                group = []
            group.append(motif)
        if group:
            yield group

    @staticmethod
    def _masks_of(motifs: list[str]) -> list[int]:
        """Return masks for A, C, G, T and an unknown base, and for motifs' starts and ends."""
        masks, bit = [0] * 7, 0
        for motif in motifs:
            masks = [
                mask | (own << bit) for mask, own in zip(masks, _motif_masks(motif), strict=True)
            ]
            bit += len(motif)
        return masks

    def count(self, sequences: Bases) -> Integers:
        """Count the matches in (sequences, length) bases, as (sequences, FAULTS)."""
        counts = np.zeros((len(sequences), len(FAULTS)), np.int64)
        _count_matches(
            np.require(sequences, np.uint8, ["C", "W"]), self.masks, self._faults, counts
        )
        return counts


@lru_cache(maxsize=4096)  # the pools of a tube share hundreds
def _motif_masks(motif: str) -> tuple[int, ...]:
    sets = [_IUPAC.index(letter) for letter in motif]
    bases = (sum((each >> base & 1) << at for at, each in enumerate(sets)) for base in range(4))
    unknown = sum((letter == "N") << at for at, letter in enumerate(motif))
    return *bases, unknown, 1, 1 << len(motif) - 1


@kernel
def _count_matches(sequences: Bases, masks: Words, faults: Integers, counts: Integers) -> None:
    """Add each match to `counts`, under the fault of the word that holds its motif.

    sequences is (sequences, length), masks (words, 7), faults (words,) and counts (sequences,
    FAULTS).
    """
    one = np.uint64(1)
    for sequence in range(sequences.shape[0]):
        for word in range(masks.shape[0]):
            starts, ends = masks[word, UNKNOWN + 1], masks[word, UNKNOWN + 2]
            state = np.uint64(0)
            for position in range(sequences.shape[1]):
                state = ((state << one) | starts) & masks[word, sequences[sequence, position]]
                finished = state & ends
                while finished:
                    counts[sequence, faults[word]] += 1
                    finished &= finished - one


def unwanted_motifs(primers: Iterable[str], forbid: tuple[str, ...]) -> dict[int, list[str]]:
    """List the motifs to avoid, by fault and on both strands."""
    primer_motifs = (
        primer[start : start + PRIMER_MOTIF]
        for primer in primers
        for start in range(max(1, len(primer) - PRIMER_MOTIF + 1))
    )
    return {
        RUN: [base * (LONGEST_RUN + 1) for base in "ACGT"],
        PRIMER: both_strands(primer_motifs),
        FORBIDDEN: both_strands(forbid),
    }
