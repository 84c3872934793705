"""The decoder of a run whose sample already shows that decoding cannot succeed."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mdcdna.formats.interface import (
    Cause,
    Context,
    Findings,
    Job,
    PoolAbundance,
    Recovery,
    Shortfall,
    Sorted,
)
from mdcdna.numeric.sequences import Integers
from mdcdna.reads.library import RunSample
from mdcdna.reads.store import LabelledReads
from mdcdna.reads.trim.model import Shape
from mdcdna.support.work import Work, load_json, save_json


@dataclass(frozen=True)
class Undecodable:
    """A `RunDecoder` with no steps and no pool, which only brings its reason to the verdict."""

    shortfall: Shortfall
    share: float  # of the reads that are of its format
    shapes: Sequence[Shape] = ()  # needed only during the survey, and not saved
    buckets: int = 0

    @property
    def explained(self) -> float:
        return sum(shape.share for shape in self.shapes)

    @property
    def steps(self) -> Mapping[str, Callable[[Job], None]]:
        return {}

    def to_json(self) -> Any:
        return {"shortfall": self.shortfall._asdict(), "share": self.share}

    @classmethod
    def from_json(cls, saved: Any) -> "Undecodable":
        shortfall = saved["shortfall"] | {"cause": Cause(saved["shortfall"]["cause"])}
        return cls(Shortfall(**shortfall), saved["share"])

    def sort(self, bodies: LabelledReads, origins: Integers, context: Context) -> Sorted:
        nothing = np.zeros(0, np.int64)
        return Sorted(bodies.take(nothing), nothing, nothing)

    def reads_to_sample(self, sample: RunSample, total: int, context: Context) -> int:
        return total

    def is_safe(self, job: Job, pool: int) -> bool:
        return False

    def find_pools(self, job: Job) -> list[PoolAbundance]:
        return []

    def route(self, job: Job, chosen: Sequence[int], examined: int) -> None:
        save_json(job.folder / "reads.json", round(self.share * examined))

    def recover(self, work: Work, pool: int) -> Recovery:
        raise LookupError("it has found no pool")

    def findings(self, work: Work) -> Findings:
        short = self.shortfall.cause in (Cause.TOO_SHORT, Cause.IN_PIECES)
        reads = dict.fromkeys(("used", "undecoded", "too_short", "duplicate"), 0)
        reads["too_short" if short else "undecoded"] = load_json(work.of("route") / "reads.json")
        return Findings(reads, {}, [], self.shortfall)
