"""How few reads per oligo recover 15,360 random bytes, and at how high an error rate."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.formats.encode import PoolSettings
from mdcdna.formats.manifest import read_manifest
from mdcdna.study.benchmark.oracle import perfect_clustering
from mdcdna.study.benchmark.runs import Bench, Sequencing
from mdcdna.support.errors import MdcdnaError

SIZE = 15_360

_STEP = 0.1
_DEFAULTS = PoolSettings()
_LEAN = PoolSettings(profile="mdc-1", redundancy=0.17)
_DENSE = PoolSettings(profile="dense", redundancy=0.05)
_ILLUMINA = Sequencing("illumina-merged", "illumina")
_NANOPORE = Sequencing("nanopore-r9", "nanopore")
_UNEVEN = ("--bias", "1", "--dropout", "0.03")


class Case(NamedTuple):
    settings: PoolSettings
    how: Sequencing
    target: float  # reads per oligo
    start: float  # where the search for the least begins


CASES = {
    "10": Case(_DEFAULTS, Sequencing("0.10"), 3.3, 2.8),
    "15": Case(_DEFAULTS, Sequencing("0.15"), 4.2, 3.3),
    "nanopore": Case(_DEFAULTS, _NANOPORE, 2.6, 1.9),
    "illumina": Case(_DEFAULTS, _ILLUMINA, 2.0, 1.7),
    "lean-10": Case(_LEAN, Sequencing("0.10"), 4.7, 3.8),
    "lean-5": Case(_LEAN, Sequencing("0.05"), 3.7, 3.2),
    "dense": Case(_DENSE, _ILLUMINA, 4.2, 3.4),
    "bam": Case(_DEFAULTS, Sequencing("nanopore-cnr", "bam"), 3.2, 2.2),
    "short-mates": Case(_DEFAULTS, _ILLUMINA._replace(options=("--cycles", "100")), 3.0, 1.8),
    "trimmed": Case(_DEFAULTS, Sequencing("0.10", "trimmed"), 4.0, 2.8),
    "uneven": Case(_DEFAULTS, _NANOPORE._replace(options=_UNEVEN), 10.0, 4.0),
}


def _recovers(bench: Bench, case: Case, coverage: float, seed: int, perfect: bool = False) -> bool:
    pool = bench.pool(SIZE, case.settings, seed)
    reads = bench.sequence(pool, case.how, coverage, seed)
    if perfect:
        with perfect_clustering(pool):
            summary, wrong = bench.decode(pool, reads)
    else:
        summary, wrong = bench.decode(pool, reads)
    if wrong:
        raise MdcdnaError(f"a wrong file came back: {case.how}, {coverage:g} reads, seed {seed}.")
    return bool(summary["recovered"])


def _holds(trial: Callable[[int], bool], runs: int) -> bool:
    """At most one run in twenty fails. Stops as soon as more have."""
    failures = 0
    for seed in range(runs):
        failures += not trial(seed)
        if failures > runs // 20:
            return False
    return True


def _last_that_holds(holds: Callable[[float], bool], start: float, step: float) -> float:
    """`step` leads to harder values. Gives up, with NaN, where 40 easier ones all fail."""
    values = np.round(start + step * np.arange(-40, 41), 3)
    place = 40
    if holds(values[place]):
        while place < 80 and holds(values[place + 1]):
            place += 1
        return float(values[place])
    return next((float(value) for value in values[39::-1] if holds(value)), float("nan"))


def _usable(bench: Bench, names: Sequence[str]) -> Iterator[tuple[str, Case]]:
    for name in names or CASES:
        if bench.sequencer or CASES[name].how.is_plain:
            yield name, CASES[name]


def coverage_rows(bench: Bench, names: Sequence[str], runs: int) -> Iterator[list[str]]:
    yield ["Case", "Profile", "Redundancy", "bit/nt", "Reads", "Reads per oligo", "Recovered"]
    for name, case in _usable(bench, names):
        settings = case.settings
        density = read_manifest(bench.pool(SIZE, settings))["bits_per_nt"]
        recovered = sum(_recovers(bench, case, case.target, seed) for seed in range(runs))
        pool = [settings.profile, f"{settings.redundancy:g}", f"{density:.3f}"]
        yield [name, *pool, str(case.how), f"{case.target:g}", f"{recovered} of {runs}"]


def least_rows(bench: Bench, names: Sequence[str], runs: int) -> Iterator[list[str]]:
    yield ["Case", "Least reads per oligo", "With perfect clustering"]
    for name, case in _usable(bench, names):

        def least(start: float, perfect: bool, case: Case = case) -> float:
            def holds(coverage: float) -> bool:
                return _holds(lambda seed: _recovers(bench, case, coverage, seed, perfect), runs)

            return _last_that_holds(holds, start, -_STEP)

        ours = least(case.start, perfect=False)
        yield [name, f"{ours:.1f}", f"{least(ours, perfect=True):.1f}"]


def harshest_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    yield ["Reads per oligo", "Highest error rate that mdc-3 survives"]
    for coverage, start in ((10, 0.29), (30, 0.32)):

        def holds(rate: float, coverage: float = coverage) -> bool:
            case = Case(PoolSettings(profile="mdc-3"), Sequencing(f"{rate:g}"), coverage, coverage)
            return _holds(lambda seed: _recovers(bench, case, coverage, seed), runs)

        yield [str(coverage), f"{_last_that_holds(holds, start, 0.01):.0%}"]


def safety_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    """Small pools of every profile, at coverages that follow the point of failure up and down."""
    yield ["Profile", "Errors", "Runs", "Mean reads per oligo", "Recovered", "Wrong files"]
    kinds = (("mdc-1", 0.10), ("mdc-2", 0.10), ("mdc-3", 0.15), ("dense", 0.02))
    for number, (profile, rate) in enumerate(kinds):
        seeds, coverage = range(number, runs, len(kinds)), 2.0
        coverages, recovered, wrong = [], 0, 0
        for seed in seeds:
            pool = bench.pool(200 + 37 * seed % 600, PoolSettings(profile=profile), seed)
            summary, is_wrong = bench.decode(pool, bench.simulate(pool, rate, coverage, seed))
            coverages.append(coverage)
            recovered, wrong = recovered + summary["recovered"], wrong + is_wrong
            coverage *= 1 / 1.05 if summary["recovered"] else 1.05
        mean = f"{np.mean(coverages or [0]):.1f}"
        yield [profile, f"{rate:.0%}", str(len(seeds)), mean, str(recovered), str(wrong)]
