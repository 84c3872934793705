"""The CPU time of `mdcdna inspect` beside minimap2's, and what inspecting adds to a decode."""

import shutil
import time
from collections.abc import Iterator
from unittest.mock import patch

from mdcdna.formats.settings import PoolSettings
from mdcdna.pipeline import assemble
from mdcdna.study.benchmark.coverage import CASES, SIZE
from mdcdna.study.benchmark.runs import Bench, cost_of
from mdcdna.support.results import OLIGOS_NAME

_READS = 500_000
_INSPECTED_BYTES = 200_000
_MINIMAP2 = "import os, sys; os.execvp('minimap2', ['minimap2', *sys.argv[1:]])"
_PRESETS = {"nanopore": "map-ont", "illumina": "sr"}


def inspect_rows(bench: Bench) -> Iterator[list[str]]:
    """minimap2 is run if it is installed. It aligns base by base, and its output is thrown away."""
    pool = bench.pool(_INSPECTED_BYTES, PoolSettings(density=1.0))
    for sequencer, preset in _PRESETS.items():
        reads = bench.sequence(pool, CASES[sequencer].how, _READS / 10_000, 0)
        for _ in range(2):  # the first may compile
            options = "-o", bench.fresh("inspected"), "--threads=1"
            ours = cost_of("-m", "mdcdna", "inspect", pool, reads, *options)
        result = f"{ours.cpu:.1f} s, {ours.megabytes:,.0f} MB"
        if shutil.which("minimap2"):
            files = sorted(path for path in reads.rglob("*.fastq.gz") if "_I" not in path.name)
            theirs = cost_of("-c", _MINIMAP2, "-t1", "-cx", preset, pool / OLIGOS_NAME, *files)
            result += f"; {ours.cpu / theirs.cpu:.2f} of `minimap2 -cx {preset}`"
        yield [f"Inspecting {_READS:,} {sequencer} reads of 10,000 oligos", result]


def after_decode_rows(bench: Bench) -> Iterator[list[str]]:
    """Time the inspection within this process, and set it against the whole command."""
    inspect, seconds = assemble.inspect_pools, []

    def timed(*arguments: object) -> object:
        start = time.process_time()
        figures = inspect(*arguments)  # type: ignore[arg-type]
        seconds.append(time.process_time() - start)
        return figures

    for size in (SIZE, 10**6):
        for name, coverage in (("10", 5), ("coupled-10", 2), ("coupled-illumina-1.4", 4)):
            pool = bench.pool(size, CASES[name].settings)
            reads = bench.sequence(pool, CASES[name].how, coverage, 0)
            whole = cost_of(
                "-m", "mdcdna", "decode", reads, "-o", bench.fresh("out"), "--threads=1"
            )
            with patch.object(assemble, "inspect_pools", timed):
                for _ in range(2 if size == SIZE else 1):  # the first loads the kernels
                    bench.decode(pool, reads)
            label = f"Inspecting after a decode of {size / 1000:,.0f} kB, case {name}"
            yield [label, f"{seconds[-1]:.2f} s, {seconds[-1] / whole.cpu:.1%} of the command"]
