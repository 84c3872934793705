"""What an oligo should not hold, and the choice of the scramble that avoids it."""

from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.header import SEEDS, seal_messages, target_syndrome
from mdcdna.formats.mdc.specs import MARKER, CodeSpec
from mdcdna.numeric.bases import UNKNOWN, Bases, Bytes, Integers, Words, to_bases
from mdcdna.numeric.jit import kernel
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.errors import SettingError

GC_PERCENT = (40, 60)
LONGEST_RUN = 4
PRIMER_MOTIF = 10
LONGEST_MOTIF = 64
FAULTS = ("gc", "run", "primer_motif", "forbidden_motif")

_WEIGHTS = np.array([1, 8, 8, 4096])  # of each fault, where no scramble is free of them
_GC, _RUN, _PRIMER, _FORBIDDEN = range(len(FAULTS))
# A letter's place here is the set of bases that it stands for: A = 1, C = 2, G = 4, T = 8.
_IUPAC = "-ACMGRSVTWYHKDBN"
_COMPLEMENTS = str.maketrans("ACMGRSVTWYHKDBN", "TGKCYSBAWRDMHVN")


def check_motifs(motifs: Iterable[str]) -> tuple[str, ...]:
    """In upper case, sorted and without repeats."""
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


def _both_strands(motifs: Iterable[str]) -> list[str]:
    return sorted({m for motif in motifs for m in (motif, motif.translate(_COMPLEMENTS)[::-1])})


class _Matcher:
    """Counts motifs by the shift-and method, with as many to a 64-bit word as fit."""

    def __init__(self, motifs_by_fault: dict[int, list[str]]) -> None:
        words = [
            (fault, group)
            for fault, motifs in motifs_by_fault.items()
            for group in self._groups(motifs)
        ]
        self._faults = np.array([fault for fault, _ in words], np.int64)
        self._masks = np.array([self._masks_of(group) for _, group in words], np.uint64)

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
        """The bits that A, C, G, T and an unknown base match, then the motifs' starts and ends."""
        masks, bits = [0] * 7, count()
        for motif in motifs:
            for position, letter in enumerate(motif):
                flags = [_IUPAC.index(letter) >> base & 1 for base in range(4)]
                flags += [letter == "N", position == 0, position == len(motif) - 1]
                bit = next(bits)
                masks = [mask | flag << bit for mask, flag in zip(masks, flags, strict=True)]
        return masks

    def count(self, sequences: Bases) -> Integers:
        counts = np.zeros((len(sequences), len(FAULTS)), np.int64)
        _count_matches(
            np.require(sequences, np.uint8, ["C", "W"]), self._masks, self._faults, counts
        )
        return counts


@kernel
def _count_matches(sequences: Bases, masks: Words, faults: Integers, counts: Integers) -> None:
    one = np.uint64(1)
    for sequence in range(sequences.shape[0]):
        for word in range(masks.shape[0]):
            starts, ends = masks[word, UNKNOWN + 1], masks[word, UNKNOWN + 2]
            state = np.uint64(0)
            for position in range(sequences.shape[1]):
                state = (state << one | starts) & masks[word, sequences[sequence, position]]
                finished = state & ends
                while finished:
                    counts[sequence, faults[word]] += 1
                    finished &= finished - one


class Scrambler:
    """Turns payloads into whole oligos. `warnings` names what no scramble can avoid."""

    def __init__(self, spec: CodeSpec, primers: Primers, forbid: tuple[str, ...] = ()) -> None:
        self._spec = spec
        self._body = slice(len(primers.five), len(primers.five) + spec.body)
        self._template = np.concatenate(
            [to_bases(primers.five), spec.inner.template, to_bases(primers.three)]
        )
        primer_motifs = (
            primer[start : start + PRIMER_MOTIF]
            for primer in primers
            for start in range(max(1, len(primer) - PRIMER_MOTIF + 1))
        )
        self._matcher = _Matcher(
            {
                _RUN: [base * (LONGEST_RUN + 1) for base in "ACGT"],
                _PRIMER: _both_strands(primer_motifs),
                _FORBIDDEN: _both_strands(forbid),
            }
        )
        self._unavoidable = self._matcher.count(self._template[None])[0]
        self.warnings = list(self._check_fixed_bases(forbid))

    def _check_fixed_bases(self, forbid: tuple[str, ...]) -> Iterator[str]:
        where = f"in a primer or where the last marker, {MARKER}, meets the 3′ primer"
        for motif in forbid:
            matcher = _Matcher({_FORBIDDEN: _both_strands([motif])})
            if matcher.count(self._spec.inner.template[None]).any():
                raise SettingError(
                    f"the motif {motif} cannot be forbidden: on one strand it matches the marker "
                    f"{MARKER} that every oligo holds. Give a longer motif."
                )
            if matcher.count(self._template[None]).any():
                yield (
                    f"Every oligo holds the forbidden motif {motif}, on one strand, {where}. "
                    "It is avoided elsewhere. Choose other primers if that is not intended."
                )
        if self._unavoidable[_RUN]:
            yield f"Every oligo holds a run of more than {LONGEST_RUN} equal bases, {where}."

    def oligos(self, indexes: Integers, payloads: Bytes) -> tuple[Bases, Integers]:
        """The oligos under the first seed without faults, or else the best, and their faults."""
        best, faults = self._with_seed(indexes, 0, payloads)
        pending = np.arange(len(indexes))
        for seed in range(1, SEEDS):
            pending = pending[faults[pending].any(axis=1)]
            if not len(pending):
                break
            rivals, rival_faults = self._with_seed(indexes[pending], seed, payloads[pending])
            better = rival_faults @ _WEIGHTS < faults[pending] @ _WEIGHTS
            best[pending[better]], faults[pending[better]] = rivals[better], rival_faults[better]
        return best, faults

    def _with_seed(self, indexes: Integers, seed: int, payloads: Bytes) -> tuple[Bases, Integers]:
        spec = self._spec
        messages = seal_messages(indexes, seed, payloads)
        bodies = spec.inner.encode(
            LdpcCode.build(spec.n, spec.k).encode(messages, target_syndrome(spec))
        )
        oligos = np.tile(self._template, (len(bodies), 1))
        oligos[:, self._body] = bodies
        faults = self._matcher.count(oligos) - self._unavoidable
        gc = ((bodies == 1) | (bodies == 2)).sum(axis=1, dtype=np.int16)
        least, most = (spec.body * percent // 100 for percent in GC_PERCENT)
        faults[:, _GC] = np.abs(gc - gc.clip(least, most))
        return oligos, faults
