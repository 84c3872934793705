"""What a run of pieces says of its pool's decay: how far it went, and how far it could go."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdcdna.formats.interface import Cause, Shortfall
from mdcdna.reads.pieces.collect import Collected
from mdcdna.reads.pieces.survival import Ageing, fit_ageing
from mdcdna.support.wording import round_up

USUAL_BIAS = 0.3  # the sigma of the oligos' abundance, which pieces do not show well

_MOST_BREAKS = 0.2
_MOST_GROWTH = 30  # times the reads, that anyone would be advised to buy
_LEAST_GROWTH = 1.05
_SPARE = 1.35  # times the reads at the forecast's edge, where only half of the runs decode
_SAFER = 1.08  # times the breaks, for the reads that are asked for
_FEW_COPIES = 0.5  # other reads of each read's molecule
_STEPS = 9

Decodes = Callable[[Ageing, float], bool]  # whether a pool would, from so many reads per oligo


class Decay(NamedTuple):
    """`ageing` is None where the pieces are too few to fit it, or their pool is not known."""

    collected: Collected
    ageing: Ageing | None = None
    reads: float = 0.0  # per oligo
    decodes: Decodes = lambda ageing, reads: False

    @classmethod
    def of(
        cls, collected: Collected, primer: int, body: int, reads: float, decodes: Decodes
    ) -> "Decay":
        """`primer` is the length of each, or 0 where the pieces have none."""
        ageing = fit_ageing(collected.spans, primer, body, primer, reads, collected.copies)
        return cls(collected, ageing, reads, decodes)

    @property
    def median_length(self) -> int:
        spans = self.collected.spans
        return int(np.searchsorted(np.cumsum(spans), spans.sum() / 2))

    def facts(self, recovered: bool) -> dict[str, Any]:
        """The key `pieces` of summary.json."""
        collected, ageing = self.collected, self.ageing
        return {
            "lengths": np.trim_zeros(collected.spans, "b").tolist(),
            "median_length": self.median_length,
            "tails": [tail and tail._asdict() for tail in collected.tails],
            "breaks_per_base": ageing and _rounded(ageing.breaks),
            "intact": ageing and round(ageing.intact, 2),
            "molecules_per_oligo": ageing and ageing.molecules and _rounded(ageing.molecules),
            "breaks_tolerated": ageing and _rounded(self._breaks_tolerated(ageing, recovered)),
        }

    def _breaks_tolerated(self, ageing: Ageing, recovered: bool) -> float:
        """From as many reads and molecules, none spared. What did happen overrules this."""

        def fails(breaks: float) -> bool:
            return not self.decodes(ageing._replace(breaks=breaks, intact=0.0), self.reads)

        if recovered:
            return _edge(fails, ageing.breaks, _MOST_BREAKS)
        return 0.0 if fails(0.0) else _edge(fails, ageing.breaks / 30, 0.95 * ageing.breaks)

    def reads_enough(self, examined: int) -> int | None:
        if not (ageing := self.ageing):
            return None
        share = _edge(lambda share: self._suffices(ageing, share), 1 / _MOST_GROWTH, 1.0)
        return min(round_up(share * examined), examined)

    def _suffices(self, ageing: Ageing, growth: float) -> bool:
        return self.decodes(ageing._replace(breaks=_SAFER * ageing.breaks), growth * self.reads)

    def shortfall(self, progress: str, examined: int) -> Shortfall:
        """Of a pool that failed, in a run of `examined` reads."""
        evidence = f"The DNA is in pieces, half of them shorter than {self.median_length} bases"
        if not (ageing := self.ageing):
            if self.collected.copies < _FEW_COPIES:
                evidence += ". Few were read twice, so more reads of this library would add pieces"
            return Shortfall(Cause.IN_PIECES, progress, evidence)
        evidence += f", with about {_rounded(ageing.breaks):g} breaks per base"
        unbroken = ageing._replace(breaks=0.0)
        if self._suffices(ageing, _MOST_GROWTH):
            growth = _edge(lambda more: self._suffices(ageing, more), _LEAST_GROWTH, _MOST_GROWTH)
            cause = Cause.IN_PIECES if self.decodes(unbroken, self.reads) else Cause.TOO_FEW_READS
            return Shortfall(cause, progress, evidence, round_up((_SPARE * growth - 1) * examined))
        if not self.decodes(unbroken._replace(molecules=None), _MOST_GROWTH * self.reads):
            return Shortfall(Cause.IN_PIECES, progress, evidence)
        if ageing.molecules:
            evidence += (
                f". More reads of this library would not be enough: it holds the pieces of about "
                f"{_rounded(ageing.molecules):g} molecules per oligo"
            )
        is_gone = not self.decodes(unbroken, _MOST_GROWTH * self.reads)
        return Shortfall(Cause.OLIGOS_GONE if is_gone else Cause.IN_PIECES, progress, evidence)


def _edge(holds: Callable[[float], bool], low: float, high: float) -> float:
    """The least value in this range from which on it holds."""
    for _ in range(_STEPS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _rounded(value: float) -> float:
    return float(f"{value:.2g}")
