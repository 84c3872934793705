"""How few reads per oligo recover 15,360 random bytes, and at how high an error rate."""

from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.simulation.settings import Simulation
from mdcdna.study.benchmark.oracle import perfect_clustering
from mdcdna.study.benchmark.runs import Bench, Sequencing
from mdcdna.support.errors import MdcdnaError

SIZE = 15_360

_COVERAGE_STEP = 0.1
_FINE_STEP, _FINE_BELOW = 0.05, 1.6  # where a step of 0.1 would be over 6% of the reads
_ERROR_STEP = 0.01
_MOST_STEPS = 40  # of a search, on either side of its start
_RUNS_PER_FAILURE = 20  # a setting holds if it fails no more often than this
_EDGE_FACTOR = 1.05  # by which `safety` moves the coverage after each run

_DEFAULTS = PoolSettings()
_LEAN = PoolSettings(profile="mdc-1", redundancy=0.17)
_DENSE = PoolSettings(profile="dense", redundancy=0.05)
_ILLUMINA = Sequencing(
    "Illumina pairs", Simulation("illumina"), "--errors illumina-merged --layout illumina"
)
_SHORT_MATES = Sequencing(
    "Illumina, 2 × 100", Simulation("illumina", cycles=100), f"{_ILLUMINA.outside} --cycles 100"
)
_NANOPORE = Sequencing("nanopore", Simulation("nanopore"), "--errors nanopore-r9 --layout nanopore")
_BAM = Sequencing(
    "nanopore BAM, 5.8%",
    Simulation("nanopore", 0.058, bam=True),
    "--errors nanopore-cnr --layout bam",
)
_UNEVEN = Sequencing(
    "nanopore, bias 1, 3% dropout",
    Simulation("nanopore", bias=1, dropout=0.03),
    f"{_NANOPORE.outside} --bias 1 --dropout 0.03",
)
_BIASED = Sequencing(
    "nanopore, bias 1", Simulation("nanopore", bias=1), f"{_NANOPORE.outside} --bias 1"
)
_TRIMMED = Sequencing("10%, no primers", Simulation(), "--errors 0.10 --layout trimmed", True)


class Case(NamedTuple):
    settings: PoolSettings
    how: Sequencing
    target: float  # reads per oligo
    least: float  # as last measured, where the search for it begins


CASES = {
    "10": Case(_DEFAULTS, Sequencing.plain(0.10), 3.3, 2.8),
    "15": Case(_DEFAULTS, Sequencing.plain(0.15), 4.2, 3.2),
    "nanopore": Case(_DEFAULTS, _NANOPORE, 2.6, 1.9),
    "illumina": Case(_DEFAULTS, _ILLUMINA, 2.0, 1.8),
    "lean-10": Case(_LEAN, Sequencing.plain(0.10), 4.7, 3.9),
    "lean-5": Case(_LEAN, Sequencing.plain(0.05), 3.7, 3.2),
    "dense": Case(_DENSE, _ILLUMINA, 4.2, 3.3),
    "bam": Case(_DEFAULTS, _BAM, 3.2, 2.2),
    "short-mates": Case(_DEFAULTS, _SHORT_MATES, 3.0, 1.8),
    "trimmed": Case(_DEFAULTS, _TRIMMED, 4.0, 2.8),
    "uneven": Case(_DEFAULTS, _UNEVEN, 10.0, 4.0),
    "coupled-10": Case(PoolSettings(density=1.0), Sequencing.plain(0.10), 1.6, 1.4),
    "coupled-sparse": Case(PoolSettings(density=0.79), Sequencing.plain(0.10), 1.15, 1.05),
    "coupled-5": Case(PoolSettings(density=1.0), Sequencing.plain(0.05), 1.3, 1.15),
    "coupled-dense": Case(PoolSettings(density=1.5), Sequencing.plain(0.10), 3.8, 3.1),
    "coupled-20": Case(PoolSettings(density=1.0), Sequencing.plain(0.20), 3.6, 2.4),
    "coupled-nanopore": Case(PoolSettings(density=0.79), _NANOPORE, 1.0, 0.85),
    "coupled-uneven": Case(PoolSettings(density=1.0), _BIASED, 2.1, 1.9),
    "coupled-illumina": Case(PoolSettings(density=1.0), _ILLUMINA, 1.05, 0.9),
    "coupled-illumina-1.4": Case(PoolSettings(density=1.4), _ILLUMINA, 1.9, 1.7),
    "coupled-illumina-1.75": Case(PoolSettings(density=1.75), _ILLUMINA, 4.2, 3.2),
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
        how = bench.describe(case.how)
        raise MdcdnaError(f"a wrong file came back: {how}, {coverage:g} reads, seed {seed}.")
    return bool(summary["recovered"])


def _holds(trial: Callable[[int], bool], runs: int) -> bool:
    """Say whether few enough of the runs fail, and stop as soon as too many have."""
    failures = 0
    for seed in range(runs):
        failures += not trial(seed)
        if failures > runs // _RUNS_PER_FAILURE:
            return False
    return True


def _last_that_holds(holds: Callable[[float], bool], start: float, step: float) -> float:
    """Find the hardest value that holds, or NaN if none near `start`. `step` makes it harder."""
    harder = np.round(start + step * np.arange(_MOST_STEPS + 1), 3).tolist()
    easier = np.round(start - step * np.arange(1, _MOST_STEPS + 1), 3).tolist()
    held = list(takewhile(holds, harder))
    return held[-1] if held else next(filter(holds, easier), float("nan"))


def coverage_rows(bench: Bench, names: Sequence[str], runs: int) -> Iterator[list[str]]:
    yield ["Case", "Profile", "Redundancy", "bit/nt", "Reads", "Reads per oligo", "Recovered"]
    for name in names or CASES:
        case = CASES[name]
        settings = case.settings
        manifest = read_manifest(bench.pool(SIZE, settings))
        recovered = sum(_recovers(bench, case, case.target, seed) for seed in range(runs))
        redundancy = "" if settings.density else f"{settings.redundancy:g}"
        pool = [manifest["profile"], redundancy, f"{manifest['bits_per_nt']:.3f}"]
        yield [name, *pool, bench.describe(case.how), f"{case.target:g}", f"{recovered} of {runs}"]


def least_rows(bench: Bench, names: Sequence[str], runs: int) -> Iterator[list[str]]:
    yield ["Case", "Least reads per oligo", "With perfect clustering"]
    for name in names or CASES:
        case = CASES[name]

        def least(start: float, perfect: bool, case: Case = case) -> float:
            def holds(coverage: float) -> bool:
                return _holds(lambda seed: _recovers(bench, case, coverage, seed, perfect), runs)

            return _last_that_holds(
                holds, start, -(_FINE_STEP if start < _FINE_BELOW else _COVERAGE_STEP)
            )

        ours = least(case.least, perfect=False)
        # The oracle stands in for the clustering of format 1 only.
        bound = "" if case.settings.density else f"{least(ours, perfect=True):g}"
        yield [name, f"{ours:g}", bound]


def harshest_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    yield ["Reads per oligo", "Highest error rate that mdc-3 survives"]
    for coverage, start in ((10, 0.29), (30, 0.32)):

        def holds(rate: float, coverage: float = coverage) -> bool:
            case = Case(PoolSettings(profile="mdc-3"), Sequencing.plain(rate), coverage, coverage)
            return _holds(lambda seed: _recovers(bench, case, coverage, seed), runs)

        yield [str(coverage), f"{_last_that_holds(holds, start, _ERROR_STEP):.0%}"]


def safety_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    """Decode small pools of every profile, at coverages that follow the point of failure."""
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
            coverage *= 1 / _EDGE_FACTOR if summary["recovered"] else _EDGE_FACTOR
        mean = f"{np.mean(coverages or [0]):.1f}"
        yield [profile, f"{rate:.0%}", str(len(seeds)), mean, str(recovered), str(wrong)]
