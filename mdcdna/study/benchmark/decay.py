"""The two challenges of Gimpel et al., harder and milder cases of decay, and larger pools."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.settings import NO_PRIMERS, PoolSettings
from mdcdna.lab.simulation.simulate import Simulation, simulate
from mdcdna.study.benchmark.runs import Bench, run_python
from mdcdna.study.benchmark.speed import decode_cost
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import OLIGOS_NAME

SIZE = 51_632
OUTSIDE_DECAY = "tools/harsh_pool.py"  # under --yardsticks
# The challenges' published settings.
PHOTOLITHOGRAPHY = Simulation(
    "illumina", coverage=50, synthesis="photolithographic", dropout=0, spike_in=0
)
DECAY = Simulation(
    "illumina",
    coverage=30,
    synthesis="0.0016,0.0006,0",
    bias=0.3,
    molecules=10,
    breaks=0.023,
    spike_in=0,
)
SWEPT_SIZE = 15_360
_SWEPT_BREAKS = (0, 0.003, 0.01, 0.023, 0.03, 0.035, 0.04, 0.045, 0.05, 0.06, 0.07, 0.08, 0.1)
SIZES = {"50kB": 50_000, "250kB": 250_000, "1MB": 10**6, "3MB": 3 * 10**6, "10MB": 10**7}
_USUAL_SIZES = ("50kB", "250kB", "1MB")


def _coupled(density: float, length: int = 300, **others: Any) -> PoolSettings:
    return PoolSettings(density=density, oligo_length=length, **others)


class DecayCase(NamedTuple):
    settings: PoolSettings
    changes: dict[str, Any]  # to the challenge
    challenge: Simulation = DECAY


CASES = {
    "coupled-1.6": DecayCase(_coupled(1.6), {}),
    "coupled-1.75": DecayCase(_coupled(1.75), {}),
    "coupled-1.8": DecayCase(_coupled(1.8), {}),
    "default": DecayCase(PoolSettings(), {}),
    "default-10": DecayCase(PoolSettings(), {"coverage": 10}),
    "coupled-deaminated": DecayCase(_coupled(1.75), {"deamination": 0.01}),
    "default-deaminated": DecayCase(PoolSettings(), {"deamination": 0.01, "coverage": 12}),
    "coupled-bare": DecayCase(_coupled(1.5, 260, primers=NO_PRIMERS), {}),
    "coupled-nanopore": DecayCase(_coupled(1.3), {"sequencer": "nanopore"}),
    "default-nanopore": DecayCase(PoolSettings(), {"sequencer": "nanopore"}),
    "photolithography-1.4": DecayCase(_coupled(1.4, 80, primers=NO_PRIMERS), {}, PHOTOLITHOGRAPHY),
    "photolithography-1.55": DecayCase(
        _coupled(1.55, 80, primers=NO_PRIMERS), {}, PHOTOLITHOGRAPHY
    ),
}
SWEPT = {
    "default": PoolSettings(),
    "coupled-1.0": _coupled(1.0),
    "coupled-1.4": _coupled(1.4),
    "coupled-1.75": _coupled(1.75),
}


def _sequence(
    bench: Bench, pool: Path, changes: dict[str, Any], seed: int, challenge: Simulation = DECAY
) -> tuple[Path, str]:
    """Simulate a run, and say whose simulator did. The outside one has only coverage and breaks."""
    folder, settings = bench.fresh("reads"), replace(challenge, seed=seed, **changes)
    script = bench.yardstick(OUTSIDE_DECAY)
    if script and set(changes) <= {"coverage", "breaks"}:
        folder.mkdir()
        options = f"--coverage={settings.coverage} --breaks={settings.breaks} --seed={seed}"
        kind = "decay" if challenge is DECAY else "photolithography"
        run_python(script, kind, pool / OLIGOS_NAME, folder, *options.split())
        return folder, "outside"
    simulate(pool / OLIGOS_NAME, folder, settings)
    return folder, "ours"


def _decode(bench: Bench, pool: Path, reads: Path) -> dict[str, Any]:
    summary, wrong = bench.decode(pool, reads)
    if wrong:
        raise MdcdnaError(f"a wrong file came back from {reads}.")
    return summary


def decay_rows(bench: Bench, names: Sequence[str], runs: int) -> Iterator[list[str]]:
    """Count the recoveries in each case, with a new random file for every run."""
    yield ["Case", "bit/nt", "Changes", "Simulator", "Recovered", "CPU s (median)"]
    for name in names or CASES:
        (settings, changes, challenge), recovered, seconds = CASES[name], 0, []
        for seed in range(runs):
            pool = bench.pool(SIZE, settings, seed)
            reads, simulator = _sequence(bench, pool, changes, seed, challenge)
            start = time.process_time()
            recovered += _decode(bench, pool, reads)["recovered"]
            seconds.append(time.process_time() - start)
        density = f"{read_manifest(pool)['bits_per_nt']:.3f}"
        changed = ", ".join(f"{key} {value}" for key, value in changes.items())
        yield [
            name,
            density,
            changed,
            simulator,
            f"{recovered} of {runs}",
            f"{np.median(seconds):.1f}",
        ]


def breaks_rows(bench: Bench, names: Sequence[str], runs: int) -> Iterator[list[str]]:
    """Raise the breaks until no run comes back. The report's figures are medians."""
    yield ["Pool", "Breaks per base", "Recovered", "Reported breaks", "Reported as tolerated"]
    for name in names or SWEPT:
        pool = bench.pool(SWEPT_SIZE, SWEPT[name])
        for breaks in _SWEPT_BREAKS:
            summaries = [
                _decode(bench, pool, _sequence(bench, pool, {"breaks": breaks}, seed)[0])
                for seed in range(runs)
            ]
            recovered = sum(summary["recovered"] for summary in summaries)
            reported = (
                _median_of(summaries, key) for key in ("breaks_per_base", "breaks_tolerated")
            )
            yield [name, f"{breaks:g}", f"{recovered} of {runs}", *reported]
            if not recovered:
                break


def _median_of(summaries: list[dict[str, Any]], key: str) -> str:
    values = [s["pieces"][key] for s in summaries if s["pieces"] and s["pieces"][key] is not None]
    return f"{np.median(values):.2g}" if values else ""


def scale_rows(bench: Bench, names: Sequence[str]) -> Iterator[list[str]]:
    """Time the decay challenge at 1.4 bit/nt, each size in a process with one thread."""
    yield ["Size", "Read pairs", "CPU s", "CPU µs per pair", "Peak memory, MB"]
    for name in names or _USUAL_SIZES:
        pool = bench.pool(SIZES[name], _coupled(1.4))
        reads, _ = _sequence(bench, pool, {}, 0)
        cost = decode_cost(bench, reads)
        pairs = round(DECAY.coverage * read_manifest(pool)["oligos"]["total"])
        yield [
            name,
            f"{pairs:,}",
            f"{cost.cpu:.0f}",
            f"{1e6 * cost.cpu / pairs:.0f}",
            f"{cost.megabytes:,.0f}",
        ]
