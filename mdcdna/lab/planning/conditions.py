"""What a pool goes through between its design and its reads."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.forecast import RunConditions
from mdcdna.lab.planning.technologies import END_LOSSES, SINGLE_STRAND_KIT, Rates, Storage
from mdcdna.lab.thresholds import HARSHER, PLAN
from mdcdna.reads.pieces.survival import Ageing
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers

_SHARE_OF_C = 0.25


class Conditions(NamedTuple):
    rates: Rates
    bias: float = 0.0  # the sigma of a log-normal abundance
    dropout: float = 0.0
    truncation: int = 0  # the most bases that a molecule lacks at each end
    storage: Storage = Storage()
    primers: Primers = DEFAULT_PRIMERS  # truncation takes their bases before the body's
    burst_length: float = 1.0  # the mean bases that an error takes
    sequencing_rate: float = 0.0  # the part of the errors that two reads of a molecule do not share

    @property
    def error_rate(self) -> float:
        return sum(self.rates)

    @property
    def read_rates(self) -> Rates:
        """Return the edits per base, with bursts, and with deamination as substitutions."""
        substitutions, deletions, insertions = (self.burst_length * rate for rate in self.rates)
        return substitutions + _SHARE_OF_C * self.storage.deamination, deletions, insertions

    def harsher(self) -> "Conditions":
        substitutions, deletions, insertions = (HARSHER.factor * rate for rate in self.rates)
        breaks, molecules, deamination = self.storage
        return self._replace(
            rates=(substitutions, deletions, insertions),
            sequencing_rate=HARSHER.factor * self.sequencing_rate,
            bias=self.bias + HARSHER.bias,
            dropout=self.dropout + (1 - self.dropout) * HARSHER.dropout,
            storage=Storage(
                HARSHER.factor * breaks,
                molecules and molecules / HARSHER.factor,
                HARSHER.factor * deamination,
            ),
        )

    @property
    def read_worth(self) -> float:
        return _read_worth(self.truncation, len(self.primers.five))

    def of_run(self, body: int) -> RunConditions:
        """Return these conditions as the formats' forecasts take them, for this body length."""
        five, three = map(len, self.primers)
        kit, (breaks, molecules, _) = SINGLE_STRAND_KIT, self.storage
        channel = EditChannel(*self.read_rates)
        shared = 1 - self.sequencing_rate / max(channel.rate, 1e-9)
        ageing = Ageing(five, body, three, breaks, molecules, kit.shortest, kit.surely_kept)
        plain = RunConditions(channel, self.bias, self.dropout, molecules, max(shared, 0.0))
        return plain._replace(ageing=ageing) if breaks else plain


@lru_cache(maxsize=16)
def _read_worth(truncation: int, primer: int) -> float:
    """Return what an average read is worth beside a whole one. Only losses from the body count."""
    beyond_primer = np.linspace(0, truncation, len(END_LOSSES)) - primer
    wasted = np.clip(beyond_primer / PLAN.useless_end_loss, 0, 1)
    return 1 - float(np.average(wasted, weights=END_LOSSES))
