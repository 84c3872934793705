"""What a pool goes through between its design and its reads."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.forecast import RunConditions
from mdcdna.lab.planning.technologies import END_LOSSES, SINGLE_STRAND_KIT, Rates, Storage
from mdcdna.reads.pieces.survival import Ageing
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers

# DNA cannot be patched, so a pool is planned for worse conditions than those expected.
MORE_ERRORS = 1.25  # and as many times the breaks, and as many times fewer molecules
MORE_BIAS = 0.3
MORE_DROPOUT = 0.05

_SHARE_OF_C = 0.25
# A read whose body lacks this many bases at its start counts for nothing, and one that lacks fewer
# for less. Fitted to the reads that photolithographic pools of 80 nt need.
_USELESS_LOSS = 4


class Conditions(NamedTuple):
    rates: Rates
    bias: float = 0.0  # the sigma of a log-normal abundance
    dropout: float = 0.0
    truncation: int = 0  # the most bases that a molecule lacks at each end
    storage: Storage = Storage()
    primers: Primers = DEFAULT_PRIMERS  # they take the brunt of what happens to the ends
    burst_length: float = 1.0  # the mean bases that an error takes
    sequencing_rate: float = 0.0  # the part of the errors that two reads of a molecule do not share

    @property
    def error_rate(self) -> float:
        return sum(self.rates)

    @property
    def read_rates(self) -> Rates:
        """Per base, and with deamination, which the decoders see as substitutions."""
        substitutions, deletions, insertions = (self.burst_length * rate for rate in self.rates)
        return substitutions + _SHARE_OF_C * self.storage.deamination, deletions, insertions

    def harsher(self) -> "Conditions":
        substitutions, deletions, insertions = (MORE_ERRORS * rate for rate in self.rates)
        breaks, molecules, deamination = self.storage
        return self._replace(
            rates=(substitutions, deletions, insertions),
            sequencing_rate=MORE_ERRORS * self.sequencing_rate,
            bias=self.bias + MORE_BIAS,
            dropout=self.dropout + (1 - self.dropout) * MORE_DROPOUT,
            storage=Storage(
                MORE_ERRORS * breaks,
                molecules and molecules / MORE_ERRORS,
                MORE_ERRORS * deamination,
            ),
        )

    @property
    def untruncated(self) -> float:
        return _untruncated(self.truncation, len(self.primers.five))

    def of_run(self, body: int) -> RunConditions:
        """As the formats' forecasts take them."""
        five, three = map(len, self.primers)
        kit, (breaks, molecules, _) = SINGLE_STRAND_KIT, self.storage
        channel = EditChannel(*self.read_rates)
        shared = 1 - self.sequencing_rate / max(channel.rate, 1e-9)
        ageing = Ageing(five, body, three, breaks, molecules, kit.shortest, kit.surely_kept)
        plain = RunConditions(channel, self.bias, self.dropout, molecules, max(shared, 0.0))
        return plain._replace(ageing=ageing) if breaks else plain


@lru_cache(maxsize=16)
def _untruncated(truncation: int, primer: int) -> float:
    """What a read is worth beside a whole one. Only a loss that passes the primer counts."""
    beyond_primer = np.linspace(0, truncation, len(END_LOSSES)) - primer
    return 1 - float(np.average(np.clip(beyond_primer / _USELESS_LOSS, 0, 1), weights=END_LOSSES))
