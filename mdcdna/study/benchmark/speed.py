"""CPU time and memory of whole commands, beside yardsticks timed in the same run."""

import json
import runpy
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.joint.decoder import posteriors
from mdcdna.formats.encode import PoolSettings
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.mdc.oligo_code import OligoCode
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.study.benchmark.coverage import SIZE
from mdcdna.study.benchmark.runs import DATA_NAME, Bench, run_python
from mdcdna.workflow.warmup import compile_kernels

_CLUSTERS = 4000
_TURNS = 7
_RATE = 0.10
_PYSAM_PASS = "import sys, pysam\nfor _ in pysam.FastxFile(sys.argv[1]): pass"
# A child's peak memory starts at its parent's, so a small process has to launch it.
_LAUNCHER = """
import json, resource, subprocess, sys, time
start = time.monotonic()
subprocess.run([sys.executable, *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(json.dumps([used.ru_utime + used.ru_stime, time.monotonic() - start, peak]))
"""


class Cost(NamedTuple):
    cpu: float
    wall: float
    megabytes: float


class Unit(NamedTuple):
    """The sketch decoder on a cluster of 4 reads."""

    ser: float
    seconds: float


def _cost(*arguments: str | Path) -> Cost:
    return Cost(*json.loads(run_python("-c", _LAUNCHER, *arguments)))


def _decode(bench: Bench, reads: Path, threads: int = 1) -> Cost:
    outdir = bench.fresh("decoded")
    return _cost("-m", "mdcdna", "decode", reads, "-o", outdir, "--threads", str(threads))


@cache
def _sketch(bench: Bench) -> Callable[[int, int], tuple[float, float]] | None:
    script = bench.yardsticks / "sketch" / "lattice.py"
    return runpy.run_path(str(script))["measure"] if script.is_file() else None


def _unit(bench: Bench, clusters: int = _CLUSTERS) -> Unit | None:
    measure = _sketch(bench)
    return Unit(*measure(4, clusters)) if measure else None


def _time(seconds: float, unit: Unit | None) -> str:
    plain = f"{seconds * 1e6:,.0f} µs"
    return f"{seconds / unit.seconds:.2f} units ({plain})" if unit else plain


def _seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _posteriors(bench: Bench, unit: Unit | None) -> Iterator[list[str]]:
    """These times are short, so they take turns with the unit's, and the medians are compared."""
    code, channel = OligoCode.from_profile("mdc-2"), EditChannel.from_rate(_RATE)
    inner, rng = spec_for("mdc-2").inner, np.random.default_rng(4)
    words = rng.integers(0, 4, (_CLUSTERS, inner.k), np.uint8)
    reads, starts = channel.transmit(inner.encode(words), 4, rng), 4 * np.arange(_CLUSTERS + 1)
    ser, texts = (
        (posteriors(reads, starts, inner, channel).argmax(2) != words).mean(),
        reads.texts(),
    )

    def one_by_one() -> None:
        for first in range(0, len(texts), 4):
            code.posteriors(texts[first : first + 4], channel)

    turns = [
        (
            _seconds(lambda: posteriors(reads, starts, inner, channel)) / _CLUSTERS,
            _seconds(one_by_one) / _CLUSTERS,
            (_unit(bench, _CLUSTERS // 4) or Unit(0, 0)).seconds,
        )
        for _ in range(_TURNS)
    ]
    batch, single, sketch = np.median(turns, axis=0)
    unit = unit and unit._replace(seconds=sketch)
    yield ["Posteriors of 4 reads, in a batch", f"{_time(batch, unit)}, SER {ser:.4f}"]
    yield ["The same, by `OligoCode.posteriors`", _time(single, unit)]


def _decodes(bench: Bench, unit: Unit | None, sizes: Sequence[int]) -> Iterator[list[str]]:
    before = None
    for size in sizes:
        pool = bench.pool(size, PoolSettings())
        oligos, reads = read_manifest(pool)["oligos"]["total"], bench.simulate(pool, _RATE, 10, 0)
        cost = _decode(bench, reads)
        growth = f", {cost.cpu / before.cpu:.1f} times the CPU of the last" if before else ""
        figures = f"{_time(cost.cpu / oligos, unit)} per oligo, {cost.megabytes:,.0f} MB{growth}"
        yield [f"Decoding {size / 1e6:g} MB at 10 reads per oligo", figures]
        before = cost
        if size == 10**6:
            both = _decode(bench, reads, threads=2)
            yield ["The same with two threads", f"{cost.wall / both.wall:.2f} times as fast"]


def _deep(bench: Bench, unit: Unit | None) -> Iterator[list[str]]:
    pool = bench.pool(SIZE, PoolSettings())
    for coverage in (1000, 3000):
        reads = bench.simulate(pool, _RATE, coverage, 0)
        bare, ours = _cost("-c", _PYSAM_PASS, reads / "reads.fastq.gz"), _decode(bench, reads)
        times = (
            f"{ours.cpu / bare.cpu:.1f} pysam passes ({ours.cpu:.1f} s against {bare.cpu:.1f} s)"
        )
        yield [
            f"Decoding 15 kB at {coverage:,} reads per oligo",
            f"{times}, {ours.megabytes:,.0f} MB",
        ]


def _encoding(bench: Bench, unit: Unit | None) -> Iterator[list[str]]:
    data, outdir = bench.scratch / DATA_NAME, bench.fresh("pool")
    data.write_bytes(np.random.default_rng(0).bytes(10**7))
    cost = _cost("-m", "mdcdna", "encode", data, "-o", outdir)
    per_oligo = cost.cpu / read_manifest(outdir)["oligos"]["total"]
    yield ["Encoding 10 MB", f"{_time(per_oligo, unit)} per oligo, {cost.megabytes:,.0f} MB"]
    yield ["`mdcdna --help`", f"{_cost('-m', 'mdcdna', '--help').cpu:.2f} s"]


PARTS: dict[str, Callable[[Bench, Unit | None], Iterator[list[str]]]] = {
    "posteriors": _posteriors,
    "decode": lambda bench, unit: _decodes(bench, unit, (10**5, 10**6)),
    "scaling": lambda bench, unit: _decodes(bench, unit, (10**5, 10**6, 10**7)),
    "deep": _deep,
    "encode": _encoding,
}


def speed_rows(bench: Bench, names: Sequence[str]) -> Iterator[list[str]]:
    yield ["What", "Measured"]
    compile_kernels()
    if unit := _unit(bench):
        yield ["The unit", f"{_time(unit.seconds, None)}, SER {unit.ser:.4f}"]
    for name in names or [name for name in PARTS if name != "decode"]:
        yield from PARTS[name](bench, unit)
