"""CPU time and memory of whole commands, beside other programs timed in the same run."""

import platform
import re
import runpy
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.joint.decoder import posteriors
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.mdc.oligo_code import OligoCode
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.formats.settings import PoolSettings
from mdcdna.study.benchmark.coverage import CASES, SIZE
from mdcdna.study.benchmark.inspection import after_decode_rows, inspect_rows
from mdcdna.study.benchmark.runs import DATA_NAME, OUTSIDE_DECODER, Bench, Cost, cost_of
from mdcdna.study.benchmark.start import start_rows
from mdcdna.workflow.warmup import compile_kernels

_CLUSTERS = 4000
_SLOW_CLUSTERS = 100  # for the segments decoder
_TURNS = 7
_RATE = 0.10
_COVERAGE = 10
_PYSAM_PASS = "import sys, pysam\nfor _ in pysam.FastxFile(sys.argv[1]): pass"


def decode_cost(bench: Bench, reads: Path, threads: int = 1) -> Cost:
    outdir = bench.fresh("decoded")
    return cost_of("-m", "mdcdna", "decode", reads, "-o", outdir, "--threads", str(threads))


def _pysam_pass(reads: Path) -> Cost:
    return cost_of("-c", _PYSAM_PASS, reads / "reads.fastq.gz")


def _processor() -> str:
    with suppress(OSError):
        if name := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return name[1]
    return platform.processor() or platform.machine()


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _posteriors(bench: Bench) -> Iterator[list[str]]:
    """Time the inner decoders. The times are short, so they take turns and medians are compared."""
    code, channel = OligoCode.from_profile("mdc-2"), EditChannel.from_rate(_RATE)
    inner, rng = spec_for("mdc-2").inner, np.random.default_rng(4)
    words = rng.integers(0, 4, (_CLUSTERS, inner.k), np.uint8)
    reads, starts = channel.transmit(inner.encode(words), 4, rng), 4 * np.arange(_CLUSTERS + 1)
    ser = (posteriors(reads, starts, inner, channel).argmax(2) != words).mean()
    texts = reads.texts()

    def one_by_one(clusters: int, method: str) -> float:
        groups = [texts[first : first + 4] for first in range(0, 4 * clusters, 4)]
        return _seconds(lambda: [code.posteriors(g, channel, method=method) for g in groups])

    timers = {
        "Posteriors of 4 reads, in a batch": lambda: (
            _seconds(lambda: posteriors(reads, starts, inner, channel)) / _CLUSTERS
        ),
        "The same, by `OligoCode.posteriors`": lambda: one_by_one(_CLUSTERS, "joint") / _CLUSTERS,
        "The same, by the paper's decoder": lambda: (
            one_by_one(_SLOW_CLUSTERS, "segments") / _SLOW_CLUSTERS
        ),
    }
    if script := bench.yardstick(OUTSIDE_DECODER):
        measure = runpy.run_path(str(script))["measure"]
        timers[f"The same, by {OUTSIDE_DECODER}"] = lambda: measure(4, _CLUSTERS // 4)[1]
    medians = np.median([[timer() for timer in timers.values()] for _ in range(_TURNS)], axis=0)
    for number, (label, seconds) in enumerate(zip(timers, medians, strict=True)):
        beside = f"{seconds / medians[0]:.1f} times the batch" if number else f"SER {ser:.4f}"
        yield [label, f"{seconds * 1e6:,.0f} µs, {beside}"]


def _beside_pysam(cost: Cost, reads: Path) -> str:
    passes = cost.cpu / _pysam_pass(reads).cpu
    return f"{cost.cpu:.1f} s, {passes:.1f} pysam passes, {cost.megabytes:,.0f} MB"


def _decodes(bench: Bench, sizes: Sequence[int]) -> Iterator[list[str]]:
    for size in sizes:
        reads = bench.simulate(bench.pool(size, PoolSettings()), _RATE, _COVERAGE, 0)
        cost = decode_cost(bench, reads)
        label = f"Decoding {size / 1e6:g} MB at {_COVERAGE} reads per oligo"
        yield [label, _beside_pysam(cost, reads)]
        if size == 10**6:
            both = decode_cost(bench, reads, threads=2)
            yield ["The same with two threads", f"{cost.wall / both.wall:.2f} times as fast"]


def _coupled(bench: Bench) -> Iterator[list[str]]:
    unit = decode_cost(
        bench, bench.simulate(bench.pool(10**6, PoolSettings()), _RATE, _COVERAGE, 0)
    )
    plain, illumina = CASES["coupled-10"].how, CASES["coupled-illumina"].how
    for density, how, coverage in ((1.0, plain, 2), (1.0, plain, 1.5), (1.5, illumina, 4)):
        pool = bench.pool(10**6, PoolSettings(density=density))
        cost = decode_cost(bench, bench.sequence(pool, how, coverage, 0))
        yield [
            f"Decoding 1 MB at {density:g} bit/nt, {bench.describe(how)}, {coverage:g} reads",
            f"{cost.cpu:.1f} s, {cost.cpu / unit.cpu:.2f} times format 1 at {_COVERAGE} reads, "
            f"{cost.megabytes:,.0f} MB",
        ]


def _deep(bench: Bench) -> Iterator[list[str]]:
    pool = bench.pool(SIZE, PoolSettings())
    for coverage in (1000, 3000):
        reads = bench.simulate(pool, _RATE, coverage, 0)
        label = f"Decoding 15 kB at {coverage:,} reads per oligo"
        yield [label, _beside_pysam(decode_cost(bench, reads), reads)]


def _encoding(bench: Bench) -> Iterator[list[str]]:
    data, outdir = bench.scratch / DATA_NAME, bench.fresh("pool")
    data.write_bytes(np.random.default_rng(0).bytes(10**7))
    cost = cost_of("-m", "mdcdna", "encode", data, "-o", outdir)
    yield ["Encoding 10 MB", f"{cost.cpu:.1f} s, {cost.megabytes:,.0f} MB"]
    yield ["`mdcdna --help`", f"{cost_of('-m', 'mdcdna', '--help').cpu:.2f} s"]


def _simulating(bench: Bench) -> Iterator[list[str]]:
    pool = bench.pool(10**6, PoolSettings())
    coverage = 10**6 / read_manifest(pool)["oligos"]["total"]
    for kind in ("plain", "illumina", "nanopore"):
        options = [] if kind == "plain" else ["--sequencer", kind]
        for depth in (0.01, coverage):  # the first compiles
            outdir = bench.fresh("reads")
            cost = cost_of(
                "-m", "mdcdna", "simulate", pool, "-o", outdir, f"--coverage={depth}", *options
            )
        yield [f"Simulating 1 million reads, {kind}", f"{cost.cpu:.1f} s, {cost.megabytes:,.0f} MB"]


PARTS: dict[str, Callable[[Bench], Iterator[list[str]]]] = {
    "posteriors": _posteriors,
    "decode": lambda bench: _decodes(bench, (10**5, 10**6)),
    "scaling": lambda bench: _decodes(bench, (10**5, 10**6, 10**7)),
    "coupled": _coupled,
    "deep": _deep,
    "encode": _encoding,
    "simulate": _simulating,
    "inspect": inspect_rows,
    "after-decode": after_decode_rows,
    "start": start_rows,
}


def speed_rows(bench: Bench, names: Sequence[str]) -> Iterator[list[str]]:
    yield ["What", f"CPU time and peak memory on {_processor()}"]
    compile_kernels()
    for name in names or [name for name in PARTS if name != "decode"]:
        yield from PARTS[name](bench)
