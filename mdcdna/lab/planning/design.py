"""Choose a pool's settings, and the reads to ask for, before anything is paid for."""

import math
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


class Design(NamedTuple):
    pool: Candidate
    oligo_length: int
    needed: float  # reads per oligo for PLAN.needed_chance, as expected
    safe: float | None  # reads per oligo for PLAN.safe_chance, under harsher conditions
    reads: int  # to ask for, unusable ones included


def recommend(needs: Needs, format_version: int) -> Design:
    """Return the cheapest design that is safe within `max_coverage`, or else the safest."""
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
    safe = [design for design in designs if is_safe(needs, design)]
    if not safe:
        return min(designs, key=lambda design: (design.safe or math.inf, design.needed))
    least = min(_cost(needs, design) for design in safe)
    near = [design for design in safe if _cost(needs, design) <= PLAN.near_tie * least]
    return min(near, key=lambda design: design.reads)


def stronger(format_version: int) -> str:
    """Name the changes that would make a pool of this format stronger."""
    remedy = "A stronger profile, more redundancy" if format_version == 1 else "A lower density"
    return f"{remedy} or better technology"


def is_safe(needs: Needs, design: Design) -> bool:
    return design.safe is not None and design.safe <= needs.max_coverage * PRECISION


def fill_tier(needs: Needs, design: Design) -> tuple[int, Design] | None:
    """Return the vendor's count tier and the design that fills it, if that has more parity."""
    tiers = needs.vendor.count_tiers if needs.vendor else ()
    tier = min((tier for tier in tiers if tier >= design.pool.oligos), default=None)
    pool = design.pool.filling(needs, tier) if tier else None
    filled = _design(needs, pool) if pool and pool.oligos > design.pool.oligos else None
    return (tier, filled) if tier and filled else None


def coverage_for(pool: Candidate, conditions: Conditions, chance: float) -> float | None:
    """Return the least mean reads per oligo that give this chance, or None if none do."""
    return edge(
        lambda coverage: pool.chance(conditions, coverage) >= chance, MOST_COVERAGE, LEAST_COVERAGE
    )


def breaks_survived(pool: Candidate, conditions: Conditions, coverage: float) -> float | None:
    """Return the most breaks per base at which recovery still has the needed chance."""

    def survives(breaks: float) -> bool:
        aged = conditions._replace(storage=conditions.storage._replace(breaks=breaks))
        return pool.chance(aged, coverage) >= PLAN.needed_chance

    return edge(survives, PLAN.least_breaks, MAX_BREAKS)


def _cost(needs: Needs, design: Design) -> float:
    """Return the design's price or, without a price for synthesis, the bases to synthesize."""
    synthesis = needs.prices.synthesis(design.pool.oligos, design.oligo_length)
    if not synthesis:
        return design.pool.oligos * design.oligo_length
    return synthesis + needs.prices.sequencing(design.reads)


def _best_of(needs: Needs, series: PoolSeries) -> Design | None:
    """Return the cheapest safe design of a series, or else its strongest."""
    harsher, best = needs.harsher, None
    safe = (pool for pool in series if pool.chance(harsher, needs.max_coverage) >= PLAN.safe_chance)
    for design in filter(None, (_design(needs, pool) for pool in safe)):
        # More parity than is safe pays only while it saves more in reads.
        if best and _cost(needs, design) >= _cost(needs, best):
            break
        best = design
    return best or (_design(needs, series[-1]) if series else None)


def _design(needs: Needs, pool: Candidate) -> Design | None:
    needed = coverage_for(pool, needs.conditions, PLAN.needed_chance)
    if needed is None:
        return None
    safe = coverage_for(pool, needs.harsher, PLAN.safe_chance)
    generous = min(PLAN.coverage_factor * needed, needs.max_coverage)
    coverage = max(safe or PLAN.unsafe_coverage_factor * needed, generous)
    reads = round_up(coverage * pool.oligos / (1 - needs.unusable))
    return Design(pool, pool.body + needs.primers.bases, needed, safe, reads)
