"""What a run of pieces says of its pool's decay: how far it went, and how far it could go."""

from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.forecast import Chance, RunConditions, edge
from mdcdna.formats.thresholds import DECAY, FORECAST
from mdcdna.reads.pieces.collect import Collected
from mdcdna.reads.pieces.survival import Ageing, fit_ageing, mean_length
from mdcdna.reads.pieces.tails import Tail
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.wording import two_digits

_PRECISION = 1.02  # of the breaks tolerated


class Decay(NamedTuple):
    spans: list[int]  # how many reads have each length, with primers
    tails: list[Tail | None]
    channel: EditChannel
    copies: float  # other reads of the same piece, for each read
    reads: float = 0.0  # per oligo, whole ones too
    ageing: Ageing | None = None  # None where the pieces are too few, or their pool is not known

    @classmethod
    def of(cls, collected: Collected) -> "Decay":
        return cls(collected.spans.tolist(), collected.tails, collected.channel, collected.copies)

    def fitted(self, primers: Primers | None, body: int, reads: float, whole: int = 0) -> "Decay":
        """Fit the ageing, given `reads` per oligo and `whole` reads that `spans` lacks."""
        primer, spans = (primers.bases + 1) // 2 if primers else 0, np.array(self.spans)
        spans[min(body + 2 * primer, len(spans) - 1)] += whole
        ageing = fit_ageing(spans, primer, body, primer, reads, self.copies)
        fitted = self._replace(spans=spans.tolist(), reads=reads, ageing=ageing)
        return fitted if fitted.worth >= DECAY.least_worth else fitted._replace(ageing=None)

    @property
    def worth(self) -> float:
        """Return the reads' mean length over that which the breaks explain, but at most 1."""
        if not self.ageing:
            return 1.0
        mean = np.average(np.arange(len(self.spans)), weights=self.spans)
        return min(float(mean) / mean_length(self.ageing), 1.0)

    @property
    def median_length(self) -> int:
        return int(np.searchsorted(np.cumsum(self.spans), sum(self.spans) / 2))

    @property
    def conditions(self) -> RunConditions:
        """Return the conditions for a forecast. Pieces hardly show a bias, so it is the usual."""
        return RunConditions(self.channel, FORECAST.usual_bias, ageing=self.ageing)

    def facts(self, chance: Chance | None = None, recovered: bool = False) -> dict[str, Any]:
        """Return the value of `pieces` in summary.json."""
        ageing = self.ageing
        tolerated = chance and ageing and self._breaks_tolerated(chance, ageing, recovered)
        return {
            "lengths": np.trim_zeros(self.spans, "b"),
            "median_length": self.median_length,
            "tails": [tail and tail._asdict() for tail in self.tails],
            "breaks_per_base": ageing and two_digits(ageing.breaks),
            "intact": ageing and round(ageing.intact, 2),
            "molecules_per_oligo": ageing and ageing.molecules and two_digits(ageing.molecules),
            "breaks_tolerated": tolerated and two_digits(tolerated),
        }

    def _breaks_tolerated(self, chance: Chance, ageing: Ageing, recovered: bool) -> float:
        """Find the most breaks per base at which as many reads and molecules would decode.

        No molecule is taken to be spared. The result never contradicts what happened in this run.
        """

        def decodes(breaks: float) -> bool:
            aged = self.conditions._replace(ageing=ageing._replace(breaks=breaks, intact=0.0))
            return chance(aged, self.reads) > 0.5

        if recovered:
            return edge(decodes, ageing.breaks, DECAY.most_breaks, _PRECISION) or ageing.breaks
        fewest = ageing.breaks / DECAY.search_depth
        most = DECAY.tolerated_after_failure * ageing.breaks
        return edge(decodes, fewest, most, _PRECISION) or 0.0

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {
            "tails": [tail and tail._asdict() for tail in self.tails],
            "channel": asdict(self.channel),
            "ageing": self.ageing and self.ageing._asdict(),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Decay":
        typed = {
            "tails": [tail and Tail(**tail) for tail in saved["tails"]],
            "channel": EditChannel(**saved["channel"]),
            "ageing": saved["ageing"] and Ageing(**saved["ageing"]),
        }
        return cls(**saved | typed)
