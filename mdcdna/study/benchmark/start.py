"""The wall time of a newcomer's first decode, and of the next, beside another checkout's."""

import compileall
import os
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple
from unittest.mock import patch

from mdcdna.formats.settings import PoolSettings
from mdcdna.study.benchmark.coverage import SIZE
from mdcdna.study.benchmark.runs import Bench, run_python
from mdcdna.workflow import LAUNCHER

_POOLS = {"format 1": PoolSettings(), "format 2": PoolSettings(density=1.0)}
_RATE, _COVERAGE = 0.10, 5  # as `mdcdna simulate` has them
_THREADS = 2
_WARM_TURNS = 7


class _Decode(NamedTuple):
    label: str
    package: Path
    reads: Path


def _install(package: Path, folder: Path) -> Path:
    """Copy the package as pip would leave it: with Python's bytecode, and without kernels."""
    copy = shutil.copytree(package, folder / "mdcdna", ignore=lambda *_: ["__pycache__"])
    compileall.compile_dir(copy, quiet=1)
    return copy


def _seconds(bench: Bench, decode: _Decode) -> tuple[float, float]:
    """Return the wall and CPU time of a decode. Each has its own cache, which starts empty."""
    launcher, outdir = decode.package / "__main__.py", bench.fresh("decoded")
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(decode.package.parent / "cache")):
        wall, cpu = time.monotonic(), sum(os.times()[2:4])
        run_python("-P", launcher, "decode", decode.reads, "-o", outdir, f"--threads={_THREADS}")
        return time.monotonic() - wall, sum(os.times()[2:4]) - cpu


def start_rows(bench: Bench) -> Iterator[list[str]]:
    decodes = []
    for label, settings in _POOLS.items():
        folder = bench.fresh(label)
        reads = bench.simulate(bench.pool(SIZE, settings), _RATE, _COVERAGE, 0)
        decodes.append(
            _Decode(label, _install(LAUNCHER.parent, folder), reads.rename(folder / "run"))
        )
    if bench.other_checkout:
        package = _install(bench.other_checkout / "mdcdna", bench.fresh("other"))
        decodes.append(_Decode("format 1, by the other checkout", package, decodes[0].reads))
    for name, turns in (("The first", 1), ("A later", _WARM_TURNS)):
        times = [[_seconds(bench, decode) for decode in decodes] for _ in range(turns)]
        walls, cpus = (
            [median(turn[number][kind] for turn in times) for number in range(len(decodes))]
            for kind in (0, 1)
        )
        for decode, wall, cpu in zip(decodes, walls, cpus, strict=True):
            beside = f", {wall / walls[-1]:.2f} of the other's" if bench.other_checkout else ""
            label = f"{name} decode of 15 kB with {_THREADS} threads, {decode.label}"
            yield [label, f"{cpu:.1f} s; wall time {wall:.1f} s{beside}"]
