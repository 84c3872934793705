"""What a plan is asked for."""

from dataclasses import dataclass
from typing import NamedTuple

from mdcdna.lab.ordering.vendors import Vendor
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.reads.trim.primers import Primers


class Prices(NamedTuple):
    """The user's own, in any one currency."""

    per_oligo: float = 0.0
    per_base: float = 0.0
    per_million_reads: float = 0.0

    def synthesis(self, oligos: int, length: int) -> float:
        return oligos * (self.per_oligo + length * self.per_base)

    def sequencing(self, reads: int) -> float:
        return reads * self.per_million_reads / 1e6


@dataclass(frozen=True)
class Needs:
    """Profile, length, redundancy and density are chosen where they are None."""

    archive_bytes: int
    stored_bytes: int  # the files' part of the archive, which density counts
    conditions: Conditions
    estimated: bool = False  # whether the real archive may differ in size
    unusable: float = 0.0
    paired_cycles: int | None = None
    vendor: Vendor | None = None
    prices: Prices = Prices()  # noqa: RUF009 (a tuple cannot change)
    max_coverage: float = 15.0
    profile: str | None = None
    oligo_length: int | None = None
    redundancy: float | None = None
    density: float | None = None

    @property
    def primers(self) -> Primers:
        return self.conditions.primers

    @property
    def harsher(self) -> Conditions:
        return self.conditions.harsher()

    def insists_on(self, format_version: int) -> bool:
        """Whether a setting that only this format has was given."""
        own = (self.profile, self.redundancy) if format_version == 1 else (self.density,)
        return any(value is not None for value in own)
