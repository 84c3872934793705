"""What a plan is asked for, and how that comes from the options of `mdcdna plan`."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from mdcdna.lab import check_range
from mdcdna.lab.inspection.saved import read_figures
from mdcdna.lab.ordering.vendors import Vendor
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.prices import Prices
from mdcdna.lab.planning.technologies import (
    SEQUENCING,
    SYNTHESIS,
    Storage,
    Technology,
    parse_technology,
)
from mdcdna.lab.thresholds import PLAN
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers
from mdcdna.support.errors import SettingError

_RATES = ("p_sub", "p_del", "p_ins")


@dataclass(frozen=True)
class Needs:
    """What to plan for. The plan chooses profile, length, redundancy and density where None."""

    archive_bytes: int
    stored_bytes: int  # the files' part of the archive, which density counts
    conditions: Conditions
    estimated: bool = False  # whether the real archive may differ in size
    unusable: float = 0.0  # the share of reads that are not of the pool
    paired_cycles: int | None = None
    prices: Prices = Prices()  # noqa: RUF009 (it is frozen)
    max_coverage: float = PLAN.max_coverage
    profile: str | None = None
    oligo_length: int | None = None
    redundancy: float | None = None
    density: float | None = None
    compress: bool = True
    solid: bool = False
    parts: tuple["Needs", ...] = ()  # of a tube: one for each pool, and last the catalogue's

    @property
    def vendor(self) -> Vendor | None:
        return self.prices.vendor

    @property
    def primers(self) -> Primers:
        return self.conditions.primers

    @property
    def harsher(self) -> Conditions:
        return self.conditions.harsher()

    def insists_on(self, format_version: int) -> bool:
        """Say whether a setting that only this format has was given."""
        own = (self.profile, self.redundancy) if format_version == 1 else (self.density,)
        return any(value is not None for value in own)

    def scaled(self, share: float) -> "Needs":
        """Return these needs for that share of the data."""
        return replace(
            self,
            archive_bytes=math.ceil(share * self.archive_bytes),
            stored_bytes=math.ceil(share * self.stored_bytes),
            parts=tuple(part.scaled(share) for part in self.parts),
        )


def technologies_of(
    synthesis: str | None, sequencing: str | None, error_rate: str | None, like: Path | None = None
) -> tuple[Technology, Technology]:
    if like and (synthesis or sequencing or error_rate):
        raise SettingError(
            "--like gives the errors of both synthesis and sequencing.\n"
            "Leave out --synthesis, --sequencing and --error-rate."
        )
    if like:
        return _measured_in(like)
    if error_rate is None:
        return (
            parse_technology("--synthesis", synthesis or "deposition", SYNTHESIS),
            parse_technology("--sequencing", sequencing or "nanopore", SEQUENCING),
        )
    if synthesis or sequencing:
        raise SettingError(
            "--error-rate stands for both --synthesis and --sequencing. Give one or the other."
        )
    return Technology((0, 0, 0)), parse_technology("--error-rate", error_rate, {})


def _measured_in(folder: Path) -> tuple[Technology, Technology]:
    """Return the synthesis and the sequencing that an inspection or a decode has shown."""
    figures = read_figures(folder)
    origin, rates = figures.get("errors_by_origin"), [figures[key] for key in _RATES]
    shared = min(origin["molecules"] / max(sum(rates), 1e-9), 1) if origin else 0.0
    made, read = (
        (share * rates[0], share * rates[1], share * rates[2]) for share in (shared, 1 - shared)
    )
    unusable = SEQUENCING["nanopore"].unusable
    return (
        Technology(made, figures["bias"], figures["gone"]),
        Technology(read, unusable=unusable, paired_cycles=figures.get("paired_cycles")),
    )


def conditions_of(
    synthesis: Technology,
    sequencing: Technology,
    storage: Storage = Storage(),  # noqa: B008 (a tuple cannot change)
    primers: Primers = DEFAULT_PRIMERS,
) -> Conditions:
    """Add up the errors of synthesis and sequencing, and refuse what is beyond a plan."""
    substitutions, deletions, insertions = map(
        math.fsum, zip(synthesis.rates, sequencing.rates, strict=True)
    )
    rates = substitutions, deletions, insertions
    bias, dropout, truncation = synthesis.bias, synthesis.dropout, synthesis.truncation
    further = sum(synthesis.rates) * synthesis.burst_extension / (1 - synthesis.burst_extension)
    burst_length = 1 + further / sum(rates) if further else 1.0
    conditions = Conditions(
        rates, bias, dropout, truncation, storage, primers, burst_length, sum(sequencing.rates)
    )
    storage.check()
    error_rate = round(sum(conditions._replace(burst_length=1).read_rates), 9)
    check_range("for a plan, the error rate", error_rate, 0, PLAN.most_error_rate)
    check_range("the bias", conditions.bias, 0, PLAN.most_bias)
    check_range("the dropout", conditions.dropout, 0, PLAN.most_dropout)
    return conditions
