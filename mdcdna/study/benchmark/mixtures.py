"""Random mixtures of ordinary troubles, and runs of many pools: recovered, and at what cost."""

import random
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.formats.encode import encode_files
from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.ordering.primer_design import design_pairs
from mdcdna.lab.simulation.settings import Simulation
from mdcdna.lab.simulation.simulate import simulate, simulate_run
from mdcdna.lab.simulation.troubles import EXTRAS
from mdcdna.pipeline.decode import decode_run
from mdcdna.pipeline.request import Request
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.sampling import RunScan
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers
from mdcdna.study.benchmark.runs import DATA_NAME, Bench
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import OLIGOS_NAME
from mdcdna.workflow.warmup import compile_kernels

_POOLS = (
    PoolSettings(),
    PoolSettings(profile="mdc-1"),
    PoolSettings(profile="mdc-3"),
    *(PoolSettings(density=density) for density in (0.8, 1.2, 1.5)),
)
_OWN_PRIMERS = Primers("GTCAGGTTCAACGTGACTCA", "CTGAATCGGTCATGCAAGTC")
_CHANCE = 0.25  # of each trouble, and of each group below
_AMOUNTS = 0.3, 1, 3
# At most one of each group.
_NANOPORE = ("concatemers", "rolling-circle", "plasmid", "foldback"), ("barcode",)
_MATES = (
    *(f"{kind}-mate={mate}" for kind in ("dark", "dying", "noisy") for mate in (1, 2)),
    "stray-mates",
    "single-end",
    "dark-cycles=8",
)
_ILLUMINA = ("ligated",), ("stagger", "umi"), ("trimmed",), ("dark-cycles",), _MATES
_LONG_CYCLES = 300  # so that either mate reads the whole oligo
_STARVED, _SPARE = 0.6, 1.3  # reads per oligo, and times the total that is asked for
_POOL_COUNT, _POOL_BYTES, _POOL_READS = 12, 6000, 3500


class Mixture(NamedTuple):
    size: int
    pool: PoolSettings
    run: Simulation


def draw_mixture(seed: int) -> Mixture:
    """Draw a pool and a troubled run, with several times the whole reads that the pool needs."""
    pick = random.Random(seed)
    primers, length = pick.choice((DEFAULT_PRIMERS, _OWN_PRIMERS)), pick.choice((150, 200, 250))
    pool = replace(pick.choice(_POOLS), primers=primers, oligo_length=length)
    is_nanopore = pick.random() < 0.5
    troubles = [f"{name}={pick.choice(_AMOUNTS)}" for name in EXTRAS if pick.random() < _CHANCE]
    groups = _NANOPORE if is_nanopore else _ILLUMINA
    troubles += [pick.choice(group) for group in groups if pick.random() < 1.6 * _CHANCE]
    has_bad_mate = bool(set(troubles) & set(_MATES))
    if has_bad_mate and "dark-cycles" in troubles:  # in the one mate that is left
        troubles.remove("dark-cycles")
    run = Simulation(
        "nanopore" if is_nanopore else "illumina",
        pick.choice((0.02, 0.05, 0.08)) if is_nanopore else None,
        pick.choice((15, 25)),
        seed,
        pick.choice((None, 0.005)),
        bias=pick.choice((0.3, 0.6)),
        chimeras=pick.choice((0, 0, 0.1)),
        cycles=_LONG_CYCLES if has_bad_mate else None,
        trouble=troubles,
    )
    return Mixture(pick.choice((2000, 6000, 12_000)), pool, run)


def _timed(bench: Bench, pool: Path, reads: Path) -> tuple[bool, float]:
    """Decode, and return whether the file came back, and the CPU seconds."""
    start = time.process_time()
    summary, wrong = bench.decode(pool, reads)
    if wrong:
        raise MdcdnaError(f"a wrong file came back from {reads}.")
    return summary["recovered"], time.process_time() - start


def _simulated(bench: Bench, pool: Path, run: Simulation) -> tuple[Path, int]:
    """Simulate a run, and return its folder and its count of bases."""
    simulate(pool / OLIGOS_NAME, folder := bench.fresh("reads"), run)
    batches = RunScan(find_sources([folder])[0], False).batches("", whole=True)
    mates = (reads for *_, batch in batches for reads in (batch.reads, batch.mates) if reads)
    return folder, sum(len(reads.bases) for reads in mates)


def mixture_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    yield ["Runs", "Recovered", "Lost seeds"]
    lost = []
    for seed in range(runs):
        size, settings, run = draw_mixture(seed)
        pool = bench.pool(size, settings, seed)
        simulate(pool / OLIGOS_NAME, reads := bench.fresh("reads"), run)
        if not _timed(bench, pool, reads)[0]:
            lost.append(str(seed))
    yield [str(runs), str(runs - len(lost)), " ".join(lost)]


def advice_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    """Starve each mixture, and then give it a little more than the reads that it asks for."""
    yield ["Runs", "Blame the count of reads", "Name a number", "Which is enough", "Other seeds"]
    tally, others = np.zeros(3, np.int64), []
    for seed in range(runs):
        size, settings, run = draw_mixture(seed)
        pool, reads = bench.pool(size, settings, seed), bench.fresh("reads")
        simulate(pool / OLIGOS_NAME, reads, replace(run, coverage=_STARVED))
        summary = bench.decode(pool, reads)[0]
        more = next((each["more_reads_needed"] for each in summary["pools"]), None)
        is_true = summary["recovered"] or summary["cause"] in ("too_few_reads", "in_pieces")
        is_enough = False
        if more:
            coverage = _SPARE * _STARVED * (1 + more / summary["reads"]["total"])
            simulate(pool / OLIGOS_NAME, bench.fresh("reads"), replace(run, coverage=coverage))
            is_enough = _timed(bench, pool, reads)[0]
        tally += is_true, bool(more), is_enough
        if not is_true or (more and not is_enough):
            others.append(str(seed))
    yield [str(runs), *map(str, tally), " ".join(others)]


def trouble_cost_rows(bench: Bench, runs: int) -> Iterator[list[str]]:
    """Time each mixture against a clean run of the same pool and sequencer, with as many bases."""
    yield ["Runs", "CPU against a clean run: median", "9 in 10 below", "Most", "In seed"]
    compile_kernels()
    ratios = []
    for seed in range(runs):
        size, settings, run = draw_mixture(seed)
        pool, clean = bench.pool(size, settings, seed), replace(run, trouble=(), chimeras=0)
        reads, bases = _simulated(bench, pool, run)
        troubled = _timed(bench, pool, reads)[1]
        deeper = replace(clean, coverage=run.coverage * bases / _simulated(bench, pool, clean)[1])
        ratios.append(troubled / _timed(bench, pool, _simulated(bench, pool, deeper)[0])[1])
    figures = np.quantile(ratios, [0.5, 0.9, 1])
    yield [str(runs), *(f"{figure:.1f}" for figure in figures), str(np.argmax(ratios))]


def many_pools_rows(bench: Bench) -> Iterator[list[str]]:
    """Time `--pool all` on pools with their own primers, against one with as many reads."""
    yield ["Format", f"CPU s for {_POOL_COUNT} pools", "For one", "Ratio"]
    compile_kernels()
    pairs = design_pairs(_POOL_COUNT)
    for settings in (PoolSettings(), PoolSettings(density=1.0)):
        many, one = (_time_pools(bench, settings, pairs[:count]) for count in (_POOL_COUNT, 1))
        yield [str(settings.format_version), f"{many:.1f}", f"{one:.1f}", f"{many / one:.1f}"]


def _time_pools(bench: Bench, settings: PoolSettings, pairs: list[Primers]) -> float:
    """Time the decoding of a pool for each pair. The pools share a fixed count of reads."""
    reads, share = bench.fresh("reads"), _POOL_COUNT // len(pairs)
    for number, primers in enumerate(pairs):
        (folder := bench.fresh("pool")).mkdir()
        (folder / DATA_NAME).write_bytes(np.random.default_rng(number).bytes(share * _POOL_BYTES))
        manifest = encode_files([folder / DATA_NAME], folder, replace(settings, primers=primers))
        coverage = share * _POOL_READS / manifest["oligos"]["total"]
        simulate_run(
            folder / OLIGOS_NAME, reads / f"{primers.five}.fastq.gz", 0.05, coverage, number
        )
    start = time.process_time()
    summary = decode_run(Request((reads,), pools=("all",)), bench.fresh("decoded"))
    if sum(pool["recovered"] for pool in summary["pools"]) != len(pairs):
        raise MdcdnaError(f"not all {len(pairs)} pools came back: {summary['verdict']}")
    return time.process_time() - start
