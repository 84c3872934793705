"""The pools that a plan chooses among, in both formats."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial
from itertools import groupby
from math import inf, log, prod
from typing import Any, NamedTuple, Protocol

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
# The finer ones that fill a tier.
_ALL_REDUNDANCIES = [step / 10_000 for step in range(mdc.MAX_REDUNDANCY * 10_000 + 1)]
_ALL_DENSITIES = [thousandths / 1000 for thousandths in range(1900, 299, -1)]


class Candidate(Protocol):
    """What could be ordered: a pool of either format, or a tube of pools."""

    @property
    def body(self) -> int: ...

    @property
    def oligos(self) -> int: ...

    @property
    def tolerated_loss(self) -> float:
        """Return the share of oligos that may be lost, if the others are read without errors."""

    def chance(self, conditions: Conditions, coverage: float) -> float: ...

    def settings(self) -> dict[str, Any]:
        """Return the options of `mdcdna encode` that set its format and its parity."""

    def filling(self, needs: Needs, tier: int) -> "Candidate | None":
        """Return the same code with as much parity as `tier` oligos hold, if they hold the data."""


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
        return {"profile": self.spec.profile, "redundancy": self.redundancy}

    def filling(self, needs: Needs, tier: int) -> Candidate | None:
        return _fullest(partial(mdc_candidate, self.spec, needs), _ALL_REDUNDANCIES, tier)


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
        return 1 - coupled_forecast.information_needed(self.geometry, EditChannel(0, 0, 0)) / 2

    def chance(self, conditions: Conditions, coverage: float) -> float:
        pool = coupled_forecast.CoupledPool(self.geometry, self.oligos - self.geometry.rows)
        reads = coverage * conditions.read_worth
        return coupled_forecast.chance(pool, conditions.of_run(self.body), reads)

    def settings(self) -> dict[str, Any]:
        return {"density": self.density} if self.density else {"oligos": self.oligos}

    def filling(self, needs: Needs, tier: int) -> Candidate | None:
        size, openers = needs.archive_bytes, self.geometry.openers
        try:
            geometry = coupled.plan_geometry(size, self.body, oligos=tier, openers=openers)
        except SettingError:
            return None
        return CoupledCandidate(geometry, tier, None)


@dataclass(frozen=True)
class TubeCandidate:
    """The pools of a tube, which share their settings. Its chance is that of recovering all."""

    parts: tuple[Needs, ...]
    make: Callable[[Needs, float], Candidate | None]  # a pool, by its density or redundancy
    value: float
    all_values: Sequence[float]

    def _pool(self, part: Needs) -> Candidate:
        if pool := self.make(part, self.value):
            return pool
        raise SettingError("an entry is too large for one pool with this much parity. Split it.")

    @cached_property
    def pools(self) -> list[Candidate]:
        return list(map(self._pool, self.parts))

    @cached_property
    def _classes(self) -> list[tuple[Candidate, int]]:
        """Let the smallest pool of each class of sizes stand for it, with the count of those."""
        parts = sorted(self.parts, key=lambda part: part.stored_bytes)
        by_class = groupby(parts, lambda part: int(log(part.archive_bytes, PLAN.size_class)))
        classes = [list(members) for _, members in by_class]
        return [(self._pool(members[0]), len(members)) for members in classes]

    @property
    def body(self) -> int:
        return self._classes[0][0].body

    @property
    def oligos(self) -> int:
        return sum(pool.oligos for pool in self.pools)

    @property
    def tolerated_loss(self) -> float:
        return min(pool.tolerated_loss for pool in self.pools)

    def chance(self, conditions: Conditions, coverage: float) -> float:
        return prod(pool.chance(conditions, coverage) ** count for pool, count in self._classes)

    def settings(self) -> dict[str, Any]:
        return self._classes[0][0].settings()

    def filling(self, needs: Needs, tier: int) -> Candidate | None:
        return _fullest(
            lambda value: replace(self, parts=needs.parts, value=value), self.all_values, tier
        )


PoolSeries = Sequence[Candidate]  # pools that differ only in their parity, the least first


def _fullest(
    make: Callable[[float], Candidate | None], values: Sequence[float], tier: int
) -> Candidate | None:
    """Return the pool of the last of these values that has at most `tier` oligos."""

    def oligos(value: float) -> int:
        try:
            return pool.oligos if (pool := make(value)) else tier + 1
        except SettingError:  # it would be too large for its format
            return tier + 1

    fitting = bisect_right(values, tier, key=oligos)
    return make(values[fitting - 1]) if fitting else None


def mdc_candidate(spec: CodeSpec, needs: Needs, redundancy: float) -> MdcCandidate | None:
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
    if needs.solid:
        raise SettingError("--solid is for format 2.")
    profiles = profiles_for(needs.conditions) if needs.profile is None else [needs.profile]
    specs = [
        spec_for(profile, body, needs.primers.bases)
        for profile in profiles
        for body in _bodies(needs, BODIES)
    ]
    redundancies = _REDUNDANCIES if needs.redundancy is None else (needs.redundancy,)
    largest = max(needs.parts or [needs], key=lambda part: part.archive_bytes)
    most = max(mdc.capacity(spec, redundancies[0]) for spec in specs)
    if largest.archive_bytes > most:
        raise too_large(largest.archive_bytes, most)
    for spec in specs:
        make = partial(mdc_candidate, spec)
        pools = {value: pool for value in redundancies if (pool := make(largest, value))}
        tubes = [TubeCandidate(needs.parts, make, value, _ALL_REDUNDANCIES) for value in pools]
        yield tubes if needs.parts else list(pools.values())


def coupled_series(needs: Needs) -> Iterator[PoolSeries]:
    """Yield a series of pools for each length."""
    bodies = _bodies(needs, coupled.BODIES)
    largest = max(needs.parts or [needs], key=lambda part: part.archive_bytes)
    for body in bodies:
        make = partial(coupled_candidate, body)
        by_size: dict[int, Candidate] = {}
        for density in _DENSITIES if needs.density is None else (needs.density,):
            try:
                pool = make(largest, density)
            except MdcdnaError:
                if by_size or body < bodies[-1]:  # too many oligos, and another choice has fewer
                    break
                raise
            tube = TubeCandidate(needs.parts, make, density, _ALL_DENSITIES)
            # Tiny pools come out alike at many densities.
            by_size[pool.oligos] = tube if needs.parts else pool
        yield list(by_size.values())


def coupled_candidate(body: int, needs: Needs, density: float) -> CoupledCandidate:
    geometry = coupled.plan_geometry(
        needs.archive_bytes,
        body,
        density=density,
        stored=needs.stored_bytes,
        openers=_openers(needs.primers),
    )
    oligos = geometry.rows + coupled.descriptor_oligos(body, geometry.rows, geometry.size)
    return CoupledCandidate(geometry, oligos, density)


@lru_cache(maxsize=512)
def _openers(primers: Primers) -> int:
    """Return the bases that a header may start with. They depend on the primers alone."""
    return rules_for(DEFAULT_BODY, primers, ()).openers


def _bodies(needs: Needs, possible: range) -> list[int]:
    """Return the body lengths that the user, the vendor and the sequencer allow."""
    primers, vendor = needs.primers, needs.vendor
    if needs.oligo_length is not None:
        bodies = [needs.oligo_length - primers.bases]
    else:
        longest, cycles = vendor and vendor.longest, needs.paired_cycles or inf
        allowed = [
            body
            for body in possible
            if body <= (longest - primers.bases if longest else DEFAULT_BODY)
            and illumina_cycles(body, primers) <= cycles
        ]
        # Only the longest in each price bin can be cheapest, but shorter ones may be stronger.
        tops = [top - primers.bases for top in (vendor.length_bins if vendor else ())]
        step = PLAN.tube_body_step if needs.parts else PLAN.body_step
        bodies = sorted(
            {body for body in allowed if (body - possible[0]) % step == 0}
            | {max((b for b in allowed if b <= top), default=0) for top in (*tops, inf)} - {0}
        )
    if vendor:
        bodies = [body for body in bodies if vendor.takes(body + primers.bases)]
        if not bodies:
            raise SettingError(
                f"{vendor.title} takes {vendor.lengths}, primers included, and these oligos "
                "cannot be that long.\nChoose another length or vendor."
            )
    return bodies
