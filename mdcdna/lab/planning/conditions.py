"""What a pool goes through between its design and its reads."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.lab.planning.technologies import END_LOSSES, SINGLE_STRAND_KIT, Rates, Storage
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers

# DNA cannot be patched, so a pool is planned for worse conditions than those expected.
MORE_ERRORS = 1.25  # and as many times the breaks, and as many times fewer molecules
MORE_BIAS = 0.3
MORE_DROPOUT = 0.05

_SHARE_OF_C = 0.25
_OVERLAP = 12  # bases that a piece must share with what is known of its oligo, to be placed
_ADDRESS = 12  # about as many bases lost from a body's start leave a read without an address


class Conditions(NamedTuple):
    rates: Rates
    bias: float = 0.0  # the sigma of a log-normal abundance
    dropout: float = 0.0
    truncation: int = 0  # the most bases that a molecule lacks at each end
    storage: Storage = Storage()
    primers: Primers = DEFAULT_PRIMERS  # they take the brunt of what happens to the ends

    @property
    def error_rate(self) -> float:
        return sum(self.rates)

    @property
    def read_rates(self) -> Rates:
        """The rates with deamination, which the decoders see as substitutions."""
        substitutions, deletions, insertions = self.rates
        return substitutions + _SHARE_OF_C * self.storage.deamination, deletions, insertions

    def harsher(self) -> "Conditions":
        substitutions, deletions, insertions = (MORE_ERRORS * rate for rate in self.rates)
        breaks, molecules, deamination = self.storage
        return self._replace(
            rates=(substitutions, deletions, insertions),
            bias=self.bias + MORE_BIAS,
            dropout=self.dropout + (1 - self.dropout) * MORE_DROPOUT,
            storage=Storage(
                MORE_ERRORS * breaks,
                molecules and molecules / MORE_ERRORS,
                MORE_ERRORS * deamination,
            ),
        )

    def depth(self, coverage: float, body: int) -> float:
        """How many different molecules of an oligo are read where its body is covered worst.

        It is the coverage, for a fresh pool with plenty of molecules. Reading one molecule again
        is counted as no gain, which is cautious where the sequencer makes most of the errors.
        """
        breaks, molecules, _ = self.storage
        spanning, pieces = _pieces_per_strand(breaks, body, self.primers) if breaks else (1.0, 1.0)
        spanning *= _untruncated(self.truncation, len(self.primers.five))
        if molecules is None:
            return coverage * spanning / pieces
        reads_per_piece = coverage / (2 * molecules * pieces)
        strand_is_read = spanning * -math.expm1(-reads_per_piece)
        return molecules * strand_is_read * (2 - strand_is_read)


@lru_cache(maxsize=1024)
def _pieces_per_strand(breaks: float, body: int, primers: Primers) -> tuple[float, float]:
    """The mean pieces that the kit recovers: those that span the body's worse end, and all."""
    length, margin = body + primers.bases, min(map(len, primers))
    firsts, lasts = np.triu_indices(length + 1, 1)
    ends_are_broken = np.where(firsts > 0, breaks, 1) * np.where(lasts < length, breaks, 1)
    is_piece = ends_are_broken * (1 - breaks) ** (lasts - firsts)
    recovered = is_piece * SINGLE_STRAND_KIT.recovery(lasts - firsts)
    spans = (firsts <= margin) & (lasts >= margin + _OVERLAP)
    return float(recovered[spans].sum()), float(recovered.sum())


@lru_cache(maxsize=16)
def _untruncated(truncation: int, primer: int) -> float:
    """The share of reads that keep their address. Only a loss that passes the primer counts."""
    beyond_primer = np.linspace(0, truncation, len(END_LOSSES)) - primer
    return 1 - float(np.average(np.clip(beyond_primer / _ADDRESS, 0, 1), weights=END_LOSSES))
