"""Choose a pool's settings, and the reads to ask for, before anything is paid for."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from mdcdna.formats.forecast import LEAST_COVERAGE, MOST_COVERAGE, PRECISION, edge
from mdcdna.lab.planning.candidates import Candidate, PoolSeries, coupled_series, mdc_series
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.inputs import Needs
from mdcdna.lab.planning.technologies import MAX_BREAKS
from mdcdna.lab.thresholds import PLAN
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.wording import round_up

SERIES_BY_FORMAT = {1: mdc_series, 2: coupled_series}


class Outlay(NamedTuple):
    """A price, or the bases to synthesize where there is none. Any price ranks before those."""

    is_in_bases: bool
    amount: float

    def times(self, factor: float) -> "Outlay":
        return self._replace(amount=factor * self.amount)


class Design(NamedTuple):
    needs: Needs
    pool: Candidate
    needed: float  # reads per oligo for PLAN.needed_chance, as expected
    safe: float | None  # reads per oligo for PLAN.safe_chance, under harsher conditions
    reads: int  # to ask for, unusable ones included

    @property
    def oligo_length(self) -> int:
        return self.pool.body + self.needs.primers.bases

    @property
    def format_version(self) -> int:
        return 1 if "profile" in self.pool.settings() else 2

    @property
    def is_safe(self) -> bool:
        return self.safe is not None and self.safe <= self.needs.max_coverage * PRECISION

    @property
    def synthesis(self) -> float | None:
        return self.needs.prices.synthesis(self.pool.oligos, self.oligo_length)

    @property
    def cost(self) -> Outlay:
        if self.synthesis is None:
            return Outlay(True, self.pool.oligos * self.oligo_length)
        return Outlay(False, self.synthesis + self.needs.prices.sequencing(self.reads))


def designs_of(needs: Needs, format_version: int) -> list[Design]:
    """Return the cheapest safe design of each length and profile, or else its strongest."""
    all_series = SERIES_BY_FORMAT[format_version](needs)
    designs = [design for series in all_series if (design := _best_of(needs, series))]
    if not designs:
        conditions = needs.conditions
        aged = " after this storage" if any(conditions.storage) else ""
        is_pinned = needs.insists_on(format_version)
        remedy = stronger(format_version) if is_pinned else "Better technology or storage"
        raise MdcdnaError(
            f"no such pool can be recovered at {conditions.error_rate:.1%} errors and "
            f"{conditions.dropout:.0%} dropout{aged}, even from {MOST_COVERAGE:,.0f} reads per "
            f"oligo.\n{remedy} would help."
        )
    return designs


def cheapest(designs: Sequence[Design]) -> Design:
    """Return the cheapest design that is safe, or else the safest."""
    safe = [design for design in designs if design.is_safe]
    if not safe:
        return min(designs, key=lambda design: (design.safe or math.inf, design.needed))
    least = min(design.cost for design in safe)
    if safe[0].needs.prices.are_listed and not least.is_in_bases:
        tied = (design for design in safe if design.cost == least)
        return min(tied, key=lambda design: design.safe or math.inf)
    near = (design for design in safe if design.cost <= least.times(PLAN.near_tie))
    return min(near, key=lambda design: design.reads)


def stronger(format_version: int) -> str:
    """Name the changes that would make a pool of this format stronger."""
    remedy = "A stronger profile, more redundancy" if format_version == 1 else "A lower density"
    return f"{remedy} or better technology"


def tier_of(design: Design) -> int | None:
    """Return the largest count of the vendor's tier that this design falls in."""
    tiers = design.needs.vendor.count_tiers if design.needs.vendor else ()
    return min((tier for tier in tiers if tier >= design.pool.oligos), default=None)


def filled(design: Design) -> Design | None:
    """Return the design that fills this one's tier, if that has more parity."""
    tier = tier_of(design)
    pool = design.pool.filling(design.needs, tier) if tier else None
    return design_for(design.needs, pool) if pool and pool.oligos > design.pool.oligos else None


def survives(needs: Needs, pool: Candidate) -> bool:
    """Say whether a pool is safe, without working out the reads that it needs."""
    return pool.chance(needs.harsher, needs.max_coverage) >= PLAN.safe_chance


def coverage_for(pool: Candidate, conditions: Conditions, chance: float) -> float | None:
    """Return the least mean reads per oligo that give this chance, or None if none do."""
    return edge(
        lambda coverage: pool.chance(conditions, coverage) >= chance, MOST_COVERAGE, LEAST_COVERAGE
    )


def breaks_survived(pool: Candidate, conditions: Conditions, coverage: float) -> float | None:
    """Return the most breaks per base at which recovery still has the needed chance."""

    def holds(breaks: float) -> bool:
        aged = conditions._replace(storage=conditions.storage._replace(breaks=breaks))
        return pool.chance(aged, coverage) >= PLAN.needed_chance

    return edge(holds, PLAN.least_breaks, MAX_BREAKS)


def _best_of(needs: Needs, series: PoolSeries) -> Design | None:
    """Return the cheapest safe design of a series, or else its strongest."""
    best = None
    safe = (pool for pool in series if survives(needs, pool))
    for design in filter(None, (design_for(needs, pool) for pool in safe)):
        # More parity than is safe pays only while it saves more in reads.
        if best and design.cost >= best.cost:
            break
        best = design
    return best or (design_for(needs, series[-1]) if series else None)


def design_for(needs: Needs, pool: Candidate) -> Design | None:
    needed = coverage_for(pool, needs.conditions, PLAN.needed_chance)
    if needed is None:
        return None
    safe = coverage_for(pool, needs.harsher, PLAN.safe_chance)
    generous = min(PLAN.coverage_factor * needed, needs.max_coverage)
    coverage = max(safe or PLAN.unsafe_coverage_factor * needed, generous)
    reads = round_up(coverage * pool.oligos / (1 - needs.unusable))
    return Design(needs, pool, needed, safe, reads)
