"""The choice of the seed under which an oligo meets the constraints."""

from collections.abc import Iterator

import numpy as np

from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.constraints import (
    FORBIDDEN,
    GC,
    GC_PERCENT,
    LONGEST_RUN,
    RUN,
    MotifMatcher,
    both_strands,
    unwanted_motifs,
)
from mdcdna.formats.mdc.header import SEEDS, seal_messages, target_syndrome
from mdcdna.formats.mdc.specs import MARKER, CodeSpec
from mdcdna.numeric.sequences import Bases, Bytes, Integers, to_bases
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.errors import SettingError

_WEIGHTS = np.array([1, 8, 8, 4096])  # of each fault, where no scramble is free of them


def bodies_of(spec: CodeSpec, indexes: Integers, seeds: Integers | int, payloads: Bytes) -> Bases:
    messages = seal_messages(indexes, seeds, payloads)
    return spec.inner.encode(LdpcCode.build(spec.n, spec.k).encode(messages, target_syndrome(spec)))


class Scrambler:
    """Turns payloads into whole oligos. `warnings` names what no scramble can avoid."""

    def __init__(self, spec: CodeSpec, primers: Primers, forbid: tuple[str, ...] = ()) -> None:
        self._spec = spec
        self._body = slice(len(primers.five), len(primers.five) + spec.body)
        self._template = np.concatenate(
            [to_bases(primers.five), spec.inner.template, to_bases(primers.three)]
        )
        self._matcher = MotifMatcher(unwanted_motifs(primers, forbid))
        self._unavoidable = self._matcher.count(self._template[None])[0]
        self.warnings = list(self._check_fixed_bases(forbid))

    def _check_fixed_bases(self, forbid: tuple[str, ...]) -> Iterator[str]:
        """Yield a warning for each fault of the primers and markers, which no seed can avoid."""
        where = f"in a primer or where the last marker, {MARKER}, meets the 3′ primer"
        for motif in forbid:
            matcher = MotifMatcher({FORBIDDEN: both_strands([motif])})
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
        if self._unavoidable[RUN]:
            yield f"Every oligo holds a run of more than {LONGEST_RUN} equal bases, {where}."

    def oligos(self, indexes: Integers, payloads: Bytes) -> tuple[Bases, Integers]:
        """Return the oligos and their faults, under the first faultless seed or else the best."""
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
        bodies = bodies_of(spec, indexes, seed, payloads)
        oligos = np.tile(self._template, (len(bodies), 1))
        oligos[:, self._body] = bodies
        faults = self._matcher.count(oligos) - self._unavoidable
        gc = ((bodies == 1) | (bodies == 2)).sum(axis=1, dtype=np.int16)
        least, most = (spec.body * percent // 100 for percent in GC_PERCENT)
        faults[:, GC] = np.abs(gc - gc.clip(least, most))
        return oligos, faults
