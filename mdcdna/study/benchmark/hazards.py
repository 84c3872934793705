"""Format 2 when a run goes wrong: too deep, chimeric, with a failed cycle, or too shallow."""

import gzip
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from mdcdna.lab.simulation.simulate import simulate
from mdcdna.study.benchmark.coverage import CASES, SIZE, Case
from mdcdna.study.benchmark.prefixes import RunPrefixes
from mdcdna.study.benchmark.runs import DATA_NAME, Bench
from mdcdna.support.results import OLIGOS_NAME

_ILLUMINA = ("coupled-illumina", "coupled-illumina-1.4", "coupled-illumina-1.75")
_PLAIN = ("coupled-10", "coupled-dense", "coupled-20")
_ADVISED = (*_PLAIN, "coupled-sparse", *_ILLUMINA)
_CHIMERAS = 0.1
_CYCLES = 150
_DEPTHS = (10, 30, 100, 300, 1000)
_STOPPED_AT = (0.5, 0.7, 0.9)  # of the reads that a run needs


def _with_chimeras(bench: Bench, pool: Path, case: Case, seed: int) -> Path:
    settings = replace(case.how.simulation, coverage=2 * case.least, chimeras=_CHIMERAS, seed=seed)
    simulate(pool / OLIGOS_NAME, folder := bench.fresh("reads"), settings)
    return folder


def _with_failed_cycle(calls: bytes, bench: Bench, pool: Path, case: Case, seed: int) -> Path:
    """Simulate a run in which one cycle of one mate reads any of `calls`, at its usual quality."""
    folder, rng = bench.sequence(pool, case.how, 2 * case.least, seed), np.random.default_rng(seed)
    # Half of the runs lose one of the first ten cycles, which the other mate does not reach.
    cycle = rng.integers(10) if seed % 4 < 2 else rng.integers(10, _CYCLES)
    for path in folder.glob(f"*_R{1 + seed % 2}_*"):
        lines = list(map(bytearray, gzip.decompress(path.read_bytes()).splitlines(keepends=True)))
        for bases in lines[1::4]:
            bases[cycle] = calls[rng.integers(len(calls))]
        path.write_bytes(gzip.compress(b"".join(lines), 1))
    return folder


def _deep(bench: Bench, pool: Path, case: Case, seed: int) -> Path:
    settings = replace(case.how.simulation, coverage=_DEPTHS[seed % len(_DEPTHS)], seed=seed)
    simulate(pool / OLIGOS_NAME, folder := bench.fresh("reads"), settings)
    return folder


HAZARDS: dict[str, tuple[Callable[[Bench, Path, Case, int], Path], Sequence[str]]] = {
    "chimeras": (_with_chimeras, (*_PLAIN, "coupled-nanopore", *_ILLUMINA)),
    "cycle-N": (partial(_with_failed_cycle, b"N"), _ILLUMINA),
    "cycle-G": (partial(_with_failed_cycle, b"G"), _ILLUMINA),
    "cycle-random": (partial(_with_failed_cycle, b"ACGT"), _ILLUMINA),
    "deep": (_deep, ("coupled-10", "coupled-nanopore", "coupled-illumina-1.75")),
}


def hazard_rows(bench: Bench, names: Sequence[str], runs: int) -> Iterator[list[str]]:
    yield ["Hazard", "Case", "Recovered", "Failed seeds", "Wrong files"]
    for hazard in names or HAZARDS:
        make_run, cases = HAZARDS[hazard]
        for name in cases:
            failed: list[str] = []
            wrong = 0
            for seed in range(runs):
                pool = bench.pool(SIZE, CASES[name].settings, seed)
                summary, is_wrong = bench.decode(pool, make_run(bench, pool, CASES[name], seed))
                wrong += is_wrong
                if not summary["recovered"]:
                    failed.append(str(seed))
            yield [hazard, name, f"{runs - len(failed)} of {runs}", " ".join(failed), str(wrong)]


def shortfall_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    """Set the reads that a stopped run asks for against those that it turns out to lack."""
    yield ["Case", "Stopped at", "Advised", "More reads: median off by", "All reads: from", "To"]
    for name in _ADVISED:
        case, advice = CASES[name], np.full((runs, len(_STOPPED_AT)), np.nan)
        for seed in range(runs):
            pool = bench.pool(SIZE, case.settings, seed)
            run = RunPrefixes(
                bench.sequence(pool, case.how, 1.3 * case.least, seed), pool / DATA_NAME
            )
            needed = run.fewest(run.size / 1.7)
            for column, share in enumerate(_STOPPED_AT):
                if pools := run.decode(share * needed)[0]["pools"]:
                    advice[seed, column] = (pools[0]["more_reads_needed"] or np.nan) / needed
        for share, more in zip(_STOPPED_AT, advice.T, strict=True):
            off = more[np.isfinite(more)] - (1 - share)
            figures = (np.median(off) / (1 - share), off.min(), off.max()) if len(off) else ()
            advised = f"{len(off)} of {runs}"
            yield [name, f"{share:.0%}", advised, *(f"{figure:+.0%}" for figure in figures)]
