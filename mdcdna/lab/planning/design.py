"""Choose a pool's settings, and the reads to ask for, before anything is paid for."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import NamedTuple

from mdcdna.archive.pack import too_large
from mdcdna.formats.mdc.geometry import MAX_REDUNDANCY, Geometry, capacity, plan_geometry
from mdcdna.formats.mdc.specs import BODIES, PROFILES, CodeSpec, spec_for
from mdcdna.formats.settings import DEFAULT_BODY
from mdcdna.lab.ordering.vendors import Vendor
from mdcdna.lab.planning.recovery_chance import MAX_COVERAGE, Conditions, Forecast
from mdcdna.lab.planning.technologies import illumina_cycles
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers
from mdcdna.support.errors import MdcdnaError, SettingError

NEEDED_CHANCE = 0.95
SAFE_CHANCE = 0.999
# DNA cannot be patched, so a pool is planned for worse conditions than those expected.
MORE_ERRORS = 1.25
MORE_BIAS = 0.3
MORE_DROPOUT = 0.05
# Real errors come in bursts and recur in copies of one oligo. The forecast's errors do not, so it
# flatters `dense`, which has few markers to recover its place by.
MAX_DENSE_ERROR_RATE = 0.015
_REDUNDANCIES = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.8, 1.0, 1.5, 2.0)
_NEAR_TIE = 1.03
_REDUNDANCY_STEPS = 10_000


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
    """Profile, length and redundancy are chosen where they are None."""

    archive_bytes: int
    conditions: Conditions
    estimated: bool = False  # whether the real archive may differ in size
    unusable: float = 0.0
    paired_cycles: int | None = None
    vendor: Vendor | None = None
    primers: Primers = DEFAULT_PRIMERS
    prices: Prices = Prices()  # noqa: RUF009 (a tuple cannot change)
    max_coverage: float = 15.0
    profile: str | None = None
    oligo_length: int | None = None
    redundancy: float | None = None

    @property
    def harsher(self) -> Conditions:
        (substitutions, deletions, insertions), bias, dropout = self.conditions
        return Conditions(
            (MORE_ERRORS * substitutions, MORE_ERRORS * deletions, MORE_ERRORS * insertions),
            bias + MORE_BIAS,
            dropout + (1 - dropout) * MORE_DROPOUT,
        )


class Design(NamedTuple):
    spec: CodeSpec
    redundancy: float
    geometry: Geometry
    oligo_length: int
    needed: float  # reads per oligo for NEEDED_CHANCE, as expected
    safe: float | None  # reads per oligo for SAFE_CHANCE, under harsher conditions
    coverage: float  # reads per oligo to aim for
    reads: int  # to ask for, unusable ones included


def recommend(needs: Needs) -> Design:
    """The cheapest design that is safe within `max_coverage`, or else the nearest to that."""
    designs = [design for spec in _specs(needs) if (design := _design_for(needs, spec))]
    if not designs:
        raise MdcdnaError(
            f"no such pool can be recovered at {needs.conditions.error_rate:.1%} errors and "
            f"{needs.conditions.dropout:.0%} dropout, even from {MAX_COVERAGE:,.0f} reads per "
            "oligo.\nAllow a stronger profile or more redundancy, or use better technology."
        )
    safe = [design for design in designs if is_safe(needs, design)]
    if not safe:
        return min(designs, key=lambda design: (design.safe or math.inf, design.needed))
    least = min(_cost(needs, design) for design in safe)
    near = [design for design in safe if _cost(needs, design) <= _NEAR_TIE * least]
    return min(near, key=lambda design: design.reads)


def is_safe(needs: Needs, design: Design) -> bool:
    return design.safe is not None and design.safe <= needs.max_coverage * 1.002


def fill_tier(needs: Needs, design: Design) -> tuple[int, Design] | None:
    """The vendor's count tier, and the design with as much parity as that tier holds."""
    tiers = needs.vendor.count_tiers if needs.vendor else ()
    tier = min((tier for tier in tiers if tier >= design.geometry.total), default=None)
    if tier is None:
        return None

    def oligos(step: int) -> int:
        geometry = _geometry(needs, design.spec, step / _REDUNDANCY_STEPS)
        return geometry.total if geometry else tier + 1

    steps = range(MAX_REDUNDANCY * _REDUNDANCY_STEPS + 1)
    redundancy = (bisect_right(steps, tier, key=oligos) - 1) / _REDUNDANCY_STEPS
    filled = _design(needs, design.spec, redundancy) if redundancy > design.redundancy else None
    return (tier, filled) if filled and filled.geometry.parity > design.geometry.parity else None


def _cost(needs: Needs, design: Design) -> float:
    """Without a price for synthesis, the bases to synthesize."""
    synthesis = needs.prices.synthesis(design.geometry.total, design.oligo_length)
    if not synthesis:
        return design.geometry.total * design.oligo_length
    return synthesis + needs.prices.sequencing(design.reads)


def _specs(needs: Needs) -> list[CodeSpec]:
    primer_bases, vendor = needs.primers.bases, needs.vendor
    if needs.oligo_length is not None:
        bodies = [needs.oligo_length - primer_bases]
    else:
        limited = vendor and vendor.longest
        cycles = needs.paired_cycles or math.inf
        bodies = [body for body in BODIES if limited or body <= DEFAULT_BODY]
        bodies = [body for body in bodies if illumina_cycles(body, needs.primers) <= cycles]
    accurate = needs.conditions.error_rate <= MAX_DENSE_ERROR_RATE
    profiles = [profile for profile in PROFILES if accurate or profile != "dense"]
    if needs.profile is not None:
        profiles = [needs.profile]
    specs = [spec_for(profile, body, primer_bases) for profile in profiles for body in bodies]
    if vendor:
        specs = [spec for spec in specs if vendor.takes(spec.body + primer_bases)]
        if not specs:
            raise SettingError(
                f"{vendor.title} takes {vendor.lengths}, primers included, and these oligos "
                "cannot be that long.\nChoose another length or vendor."
            )
    most = max(capacity(spec, _redundancies(needs)[0]) for spec in specs)
    if needs.archive_bytes > most:
        raise too_large(needs.archive_bytes, most)
    return specs


def _redundancies(needs: Needs) -> tuple[float, ...]:
    return _REDUNDANCIES if needs.redundancy is None else (needs.redundancy,)


def _geometry(needs: Needs, spec: CodeSpec, redundancy: float) -> Geometry | None:
    fits = needs.archive_bytes <= capacity(spec, redundancy)
    return plan_geometry(needs.archive_bytes, spec, redundancy) if fits else None


def _design_for(needs: Needs, spec: CodeSpec) -> Design | None:
    """This row's cheapest safe design, or else its strongest."""
    harsher = Forecast(spec, needs.harsher)
    geometries = {
        r: geometry for r in _redundancies(needs) if (geometry := _geometry(needs, spec, r))
    }
    safe = (
        r for r in geometries if harsher.chance(geometries[r], needs.max_coverage) >= SAFE_CHANCE
    )
    best = None
    for design in filter(None, (_design(needs, spec, redundancy) for redundancy in safe)):
        # More parity than is safe pays only while it saves more in reads.
        if best and _cost(needs, design) >= _cost(needs, best):
            break
        best = design
    return best or (_design(needs, spec, max(geometries)) if geometries else None)


def _design(needs: Needs, spec: CodeSpec, redundancy: float) -> Design | None:
    geometry = plan_geometry(needs.archive_bytes, spec, redundancy)
    needed = Forecast(spec, needs.conditions).coverage_for(geometry, NEEDED_CHANCE)
    if needed is None:
        return None
    safe = Forecast(spec, needs.harsher).coverage_for(geometry, SAFE_CHANCE)
    # Reads cost little beside synthesis.
    coverage = max(safe or 3 * needed, min(2 * needed, needs.max_coverage))
    reads = coverage * geometry.total / (1 - needs.unusable)
    step = 10 ** max(0, len(str(math.ceil(reads))) - 2)
    length = spec.body + needs.primers.bases
    return Design(
        spec, redundancy, geometry, length, needed, safe, coverage, math.ceil(reads / step) * step
    )
