"""Choose a pool's settings, and the reads to ask for, before anything is paid for."""

import math
from typing import NamedTuple

from mdcdna.formats.forecast import LEAST_COVERAGE, MOST_COVERAGE, PRECISION, edge
from mdcdna.lab.planning.candidates import Candidate, Ladder, coupled_ladders, mdc_ladders
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.needs import Needs
from mdcdna.lab.planning.technologies import MAX_BREAKS
from mdcdna.support.errors import MdcdnaError

NEEDED_CHANCE = 0.95
SAFE_CHANCE = 0.999
LADDERS = {1: mdc_ladders, 2: coupled_ladders}  # by format

_LEAST_BREAKS = 1e-5
_NEAR_TIE = 1.03  # among pools that cost about the same, the one with the fewest reads wins
# Reads cost little beside synthesis. So a plan asks for twice those needed where it may, and for
# three times where no coverage is safe.
_COMFORT, _LAST_RESORT = 2, 3


class Design(NamedTuple):
    pool: Candidate
    oligo_length: int
    needed: float  # reads per oligo for NEEDED_CHANCE, as expected
    safe: float | None  # reads per oligo for SAFE_CHANCE, under harsher conditions
    coverage: float  # reads per oligo to aim for
    reads: int  # to ask for, unusable ones included


def recommend(needs: Needs, format_version: int) -> Design:
    """The cheapest design that is safe within `max_coverage`, or else the nearest to that."""
    ladders = LADDERS[format_version](needs)
    designs = [design for ladder in ladders if (design := _best_of(needs, ladder))]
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
    near = [design for design in safe if _cost(needs, design) <= _NEAR_TIE * least]
    return min(near, key=lambda design: design.reads)


def stronger(format_version: int) -> str:
    remedy = "A stronger profile, more redundancy" if format_version == 1 else "A lower density"
    return f"{remedy} or better technology"


def is_safe(needs: Needs, design: Design) -> bool:
    return design.safe is not None and design.safe <= needs.max_coverage * PRECISION


def fill_tier(needs: Needs, design: Design) -> tuple[int, Design] | None:
    """The vendor's count tier, and the design with as much parity as that tier holds."""
    tiers = needs.vendor.count_tiers if needs.vendor else ()
    tier = min((tier for tier in tiers if tier >= design.pool.oligos), default=None)
    pool = design.pool.filling(needs, tier) if tier else None
    filled = _design(needs, pool) if pool and pool.oligos > design.pool.oligos else None
    return (tier, filled) if tier and filled else None


def coverage_for(pool: Candidate, conditions: Conditions, chance: float) -> float | None:
    """The least mean reads per oligo that give this chance, if any do."""
    return edge(
        lambda coverage: pool.chance(conditions, coverage) >= chance, MOST_COVERAGE, LEAST_COVERAGE
    )


def breaks_survived(pool: Candidate, conditions: Conditions, coverage: float) -> float | None:
    """The most breaks per base at which recovery still has NEEDED_CHANCE."""

    def survives(breaks: float) -> bool:
        aged = conditions._replace(storage=conditions.storage._replace(breaks=breaks))
        return pool.chance(aged, coverage) >= NEEDED_CHANCE

    return edge(survives, _LEAST_BREAKS, MAX_BREAKS)


def _cost(needs: Needs, design: Design) -> float:
    """Without a price for synthesis, the bases to synthesize."""
    synthesis = needs.prices.synthesis(design.pool.oligos, design.oligo_length)
    if not synthesis:
        return design.pool.oligos * design.oligo_length
    return synthesis + needs.prices.sequencing(design.reads)


def _best_of(needs: Needs, ladder: Ladder) -> Design | None:
    """The ladder's cheapest safe design, or else its strongest."""
    harsher, best = needs.harsher, None
    safe = (pool for pool in ladder if pool.chance(harsher, needs.max_coverage) >= SAFE_CHANCE)
    for design in filter(None, (_design(needs, pool) for pool in safe)):
        # More parity than is safe pays only while it saves more in reads.
        if best and _cost(needs, design) >= _cost(needs, best):
            break
        best = design
    return best or (_design(needs, ladder[-1]) if ladder else None)


def _design(needs: Needs, pool: Candidate) -> Design | None:
    needed = coverage_for(pool, needs.conditions, NEEDED_CHANCE)
    if needed is None:
        return None
    safe = coverage_for(pool, needs.harsher, SAFE_CHANCE)
    coverage = max(safe or _LAST_RESORT * needed, min(_COMFORT * needed, needs.max_coverage))
    reads = coverage * pool.oligos / (1 - needs.unusable)
    step = 10 ** max(0, len(str(math.ceil(reads))) - 2)  # two digits
    length = pool.body + needs.primers.bases
    return Design(pool, length, needed, safe, coverage, math.ceil(reads / step) * step)
