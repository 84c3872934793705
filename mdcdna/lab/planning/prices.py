"""What a pool and its reads cost, as far as that is known. No price is ever guessed."""

import math
from dataclasses import dataclass

from mdcdna.lab import check_range
from mdcdna.lab.ordering.vendors import Vendor
from mdcdna.support.errors import SettingError


@dataclass(frozen=True)
class Prices:
    """The user's own prices, in any one currency. One for synthesis replaces the vendor's."""

    per_oligo: float = 0.0
    per_base: float = 0.0
    per_million_reads: float = 0.0
    per_run: float = 0.0
    reads_per_run: float | None = None  # None if one run is taken to be enough
    vendor: Vendor | None = None

    def __post_init__(self) -> None:
        for price in (self.per_oligo, self.per_base, self.per_million_reads, self.per_run):
            check_range("a price", price, 0, 10**9)
        if self.reads_per_run is not None:
            check_range("--reads-per-run", self.reads_per_run, 1, 10**13)
            if not self.per_run:
                raise SettingError("--reads-per-run goes with --price-per-run. Add that.")

    @property
    def are_linear(self) -> bool:
        """Say whether every oligo is paid for, so that parity is never free."""
        return bool(self.per_oligo or self.per_base)

    @property
    def are_listed(self) -> bool:
        """Say whether synthesis is priced in the vendor's steps."""
        return bool(self.vendor and self.vendor.prices) and not self.are_linear

    def synthesis(self, oligos: int, length: int) -> float | None:
        if self.are_linear:
            return oligos * (self.per_oligo + length * self.per_base)
        steps = self.vendor.prices if self.vendor else ()
        fitting = (step.price for step in steps if oligos <= step.oligos and length <= step.length)
        return min(fitting, default=None)

    def sequencing(self, reads: int) -> float:
        runs = math.ceil(reads / self.reads_per_run) if self.reads_per_run else 1
        return reads * self.per_million_reads / 1e6 + runs * self.per_run
