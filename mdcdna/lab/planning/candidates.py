"""The pools that a plan chooses among, in both formats."""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

from mdcdna.archive.pack import too_large
from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled import forecast as coupled_forecast
from mdcdna.formats.coupled import geometry as coupled
from mdcdna.formats.coupled.encode.oligos import rules_for
from mdcdna.formats.mdc import forecast as mdc_forecast
from mdcdna.formats.mdc import geometry as mdc
from mdcdna.formats.mdc.specs import BODIES, PROFILES, CodeSpec, spec_for
from mdcdna.formats.settings import DEFAULT_BODY
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.inputs import Needs
from mdcdna.lab.planning.technologies import illumina_cycles
from mdcdna.lab.thresholds import PLAN
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.errors import MdcdnaError, SettingError

# The settings that are tried, from the least parity to the most.
_REDUNDANCIES = (0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.8, 1.0, 1.5, 2.0)
_DENSITIES = tuple(twentieths / 20 for twentieths in range(38, 5, -1))  # 1.9 down to 0.3
_REDUNDANCY_STEPS = 10_000  # per unit, in filling a tier


class MdcCandidate(NamedTuple):
    """A pool of format 1."""

    spec: CodeSpec
    redundancy: float
    geometry: mdc.Geometry

    @property
    def body(self) -> int:
        return self.spec.body

    @property
    def oligos(self) -> int:
        return self.geometry.total

    @property
    def tolerated_loss(self) -> float:
        return self.geometry.parity / self.geometry.coded

    def chance(self, conditions: Conditions, coverage: float) -> float:
        pool = mdc_forecast.MdcPool(self.spec, self.geometry)
        reads = coverage * conditions.read_worth
        return mdc_forecast.chance(pool, conditions.of_run(self.body), reads)

    def settings(self) -> dict[str, Any]:
        """Return the options of `mdcdna encode` that make this pool."""
        return {"profile": self.spec.profile, "redundancy": self.redundancy}

    def filling(self, needs: Needs, tier: int) -> "MdcCandidate | None":
        """Return this pool with as much parity as `tier` oligos hold, if that is more."""

        def oligos(step: int) -> int:
            pool = mdc_candidate(needs, self.spec, step / _REDUNDANCY_STEPS)
            return pool.oligos if pool else tier + 1

        steps = range(mdc.MAX_REDUNDANCY * _REDUNDANCY_STEPS + 1)
        redundancy = (bisect_right(steps, tier, key=oligos) - 1) / _REDUNDANCY_STEPS
        return mdc_candidate(needs, self.spec, redundancy) if redundancy > self.redundancy else None


class CoupledCandidate(NamedTuple):
    """A pool of format 2."""

    geometry: coupled.CoupledGeometry
    oligos: int
    density: float | None  # as asked of the encoder; None if it is asked for the oligos

    @property
    def body(self) -> int:
        return self.geometry.body

    @property
    def tolerated_loss(self) -> float:
        """Return the share of oligos that may be lost, if the others are read without errors."""
        return 1 - coupled_forecast.information_needed(self.geometry, EditChannel(0, 0, 0)) / 2

    def chance(self, conditions: Conditions, coverage: float) -> float:
        pool = coupled_forecast.CoupledPool(self.geometry, self.oligos - self.geometry.rows)
        reads = coverage * conditions.read_worth
        return coupled_forecast.chance(pool, conditions.of_run(self.body), reads)

    def settings(self) -> dict[str, Any]:
        """Return the options of `mdcdna encode` that make this pool."""
        return {"density": self.density} if self.density else {"oligos": self.oligos}

    def filling(self, needs: Needs, tier: int) -> "CoupledCandidate | None":
        """Return a pool of the same data in exactly `tier` oligos, if there is one."""
        size, openers = needs.archive_bytes, self.geometry.openers
        try:
            geometry = coupled.plan_geometry(size, self.body, oligos=tier, openers=openers)
        except SettingError:
            return None
        return CoupledCandidate(geometry, tier, None)


Candidate = MdcCandidate | CoupledCandidate
PoolSeries = list[Candidate]  # pools that differ only in their parity, the least first


def mdc_candidate(needs: Needs, spec: CodeSpec, redundancy: float) -> MdcCandidate | None:
    if needs.archive_bytes > mdc.capacity(spec, redundancy):
        return None
    return MdcCandidate(spec, redundancy, mdc.plan_geometry(needs.archive_bytes, spec, redundancy))


def profiles_for(conditions: Conditions) -> list[str]:
    suits_dense = conditions.error_rate <= PLAN.most_dense_error_rate
    return [profile for profile in PROFILES if suits_dense or profile != "dense"]


def mdc_series(needs: Needs) -> Iterator[PoolSeries]:
    """Yield a series of pools for each profile and length."""
    if not needs.primers.bases:
        raise SettingError("its oligos need primers.")
    profiles = profiles_for(needs.conditions) if needs.profile is None else [needs.profile]
    specs = [
        spec_for(profile, body, needs.primers.bases)
        for profile in profiles
        for body in _bodies(needs, BODIES)
    ]
    redundancies = _REDUNDANCIES if needs.redundancy is None else (needs.redundancy,)
    most = max(mdc.capacity(spec, redundancies[0]) for spec in specs)
    if needs.archive_bytes > most:
        raise too_large(needs.archive_bytes, most)
    for spec in specs:
        yield [pool for value in redundancies if (pool := mdc_candidate(needs, spec, value))]


def coupled_series(needs: Needs) -> Iterator[PoolSeries]:
    """Yield a series of pools for each length. Bodies go in steps of 10 bases."""
    bodies = _bodies(needs, coupled.BODIES[::10])
    for body in bodies:
        by_size: dict[int, Candidate] = {}
        for density in _DENSITIES if needs.density is None else (needs.density,):
            try:
                pool = coupled_candidate(needs, body, density)
            except MdcdnaError:
                if by_size or body < bodies[-1]:  # too many oligos, and another choice has fewer
                    break
                raise
            by_size[pool.oligos] = pool  # tiny pools come out alike at many densities
        yield list(by_size.values())


def coupled_candidate(needs: Needs, body: int, density: float) -> CoupledCandidate:
    geometry = coupled.plan_geometry(
        needs.archive_bytes,
        body,
        density=density,
        stored=needs.stored_bytes,
        openers=_openers(needs.primers),
    )
    oligos = geometry.rows + coupled.descriptor_oligos(body, geometry.rows, geometry.size)
    return CoupledCandidate(geometry, oligos, density)


@lru_cache(maxsize=4)
def _openers(primers: Primers) -> int:
    """Return the bases that a header may start with. They depend on the primers alone."""
    return rules_for(DEFAULT_BODY, primers, ()).openers


def _bodies(needs: Needs, possible: range) -> list[int]:
    """Return the body lengths that the user, the vendor and the sequencer allow."""
    primers, vendor = needs.primers, needs.vendor
    if needs.oligo_length is not None:
        bodies = [needs.oligo_length - primers.bases]
    else:
        limited, cycles = vendor and vendor.longest, needs.paired_cycles or math.inf
        bodies = [body for body in possible if limited or body <= DEFAULT_BODY]
        bodies = [body for body in bodies if illumina_cycles(body, primers) <= cycles]
    if vendor:
        bodies = [body for body in bodies if vendor.takes(body + primers.bases)]
        if not bodies:
            raise SettingError(
                f"{vendor.title} takes {vendor.lengths}, primers included, and these oligos "
                "cannot be that long.\nChoose another length or vendor."
            )
    return bodies
