"""Format 2 over many runs: no failure with reads to spare, and no wrong file without."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.descriptor.message import descriptor_in
from mdcdna.formats.coupled.forecast import CoupledPool, chance
from mdcdna.formats.forecast import RunConditions, coverage_for
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.settings import PoolSettings
from mdcdna.study.benchmark.runs import Bench

_SPARE = 1.3  # times the least coverage
_EDGE_FACTOR = 1.05  # by which the coverage moves after each run at the edge


class _Kind(NamedTuple):
    size: int
    density: float
    errors: float
    share: float  # of the runs: large pools cost more

    def cells(self) -> list[str]:
        return [f"{self.size:,}", f"{self.density:g}", f"{self.errors:.1%}"]

    def pools(self, bench: Bench, runs: int) -> Iterator[tuple[int, Path]]:
        for seed in range(max(round(self.share * runs), 1)):
            yield seed, bench.pool(self.size, PoolSettings(density=self.density), seed)

    def coverage(self, pool: Path, aim: float) -> float:
        _, geometry, copies, _ = descriptor_in(read_manifest(pool))
        channel = EditChannel.from_rate(self.errors)
        forecast = partial(chance, CoupledPool(geometry, copies))
        return coverage_for(forecast, RunConditions(channel), aim)


_KINDS = (
    _Kind(0, 1.0, 0.05, 0.15),
    _Kind(300, 0.5, 0.02, 0.15),
    _Kind(1000, 0.3, 0.10, 0.15),
    _Kind(1000, 1.0, 0.10, 0.15),
    _Kind(3000, 0.79, 0.005, 0.15),
    _Kind(3000, 1.4, 0.05, 0.15),
    _Kind(15_360, 1.0, 0.10, 0.03),
    _Kind(15_360, 1.75, 0.005, 0.06),
    _Kind(100_000, 1.5, 0.02, 0.01),
)


def floor_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    """Decode at 1.3 times the coverage that is forecast to recover 19 runs of 20."""
    yield ["Bytes", "bit/nt", "Errors", "Reads per oligo", "Runs", "Recovered", "Wrong files"]
    for kind in _KINDS:
        count = recovered = wrong = 0
        for seed, pool in kind.pools(bench, runs):
            coverage = _SPARE * kind.coverage(pool, 0.95)
            summary, is_wrong = bench.decode(
                pool, bench.simulate(pool, kind.errors, coverage, seed)
            )
            count, recovered, wrong = count + 1, recovered + summary["recovered"], wrong + is_wrong
        yield [*kind.cells(), f"{coverage:.2f}", *map(str, (count, recovered, wrong))]


def edge_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    """Decode at coverages that follow the point of failure up and down."""
    yield ["Bytes", "bit/nt", "Errors", "Mean reads per oligo", "Runs", "Recovered", "Wrong files"]
    for kind in _KINDS:
        coverages: list[float] = []
        factor, recovered, wrong = 1.0, 0, 0
        for seed, pool in kind.pools(bench, runs):
            coverages.append(factor * kind.coverage(pool, 0.5))
            reads = bench.simulate(pool, kind.errors, coverages[-1], seed)
            summary, is_wrong = bench.decode(pool, reads)
            recovered, wrong = recovered + summary["recovered"], wrong + is_wrong
            factor *= 1 / _EDGE_FACTOR if summary["recovered"] else _EDGE_FACTOR
        mean = f"{sum(coverages) / len(coverages):.2f}"
        yield [*kind.cells(), mean, *map(str, (len(coverages), recovered, wrong))]
