"""Pools of random bytes and simulated runs of them, for the benchmarks to decode."""

import io
import json
import runpy
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from mdcdna.formats.encode import encode_files
from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.fasta import read_oligos
from mdcdna.lab.simulation.simulate import Simulation, simulate, simulate_run
from mdcdna.pipeline.decode import decode_run
from mdcdna.pipeline.request import Request
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import OLIGOS_NAME

DATA_NAME = "data.bin"
# Under --yardsticks.
OUTSIDE_SIMULATOR = "tools/sequence_pool.py"
OUTSIDE_DECODER = "sketch/lattice.py"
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


def cost_of(*arguments: str | Path) -> Cost:
    return Cost(*json.loads(run_python("-c", _LAUNCHER, *arguments)))


class Sequencing(NamedTuple):
    """One kind of run, for our simulator and for the outside one of `--yardsticks`."""

    label: str
    simulation: Simulation
    outside: str  # that simulator's options
    trimmed: bool = False  # the reads come without primers

    @classmethod
    def plain(cls, rate: float) -> "Sequencing":
        return cls(f"{rate:.0%}", Simulation(error_rate=rate), f"--errors {rate:g}")


@dataclass(frozen=True)
class Bench:
    """`yardsticks` is a folder of outside programs to run. Without it, none is run."""

    scratch: Path
    yardsticks: Path | None = None
    other_checkout: Path | None = None  # of mdcdna, to time beside this one

    def yardstick(self, name: str) -> Path | None:
        script = self.yardsticks / name if self.yardsticks else None
        return script if script and script.is_file() else None

    def describe(self, how: Sequencing) -> str:
        return f"outside: {how.outside}" if self.yardstick(OUTSIDE_SIMULATOR) else how.label

    def pool(self, size: int, settings: PoolSettings, seed: int = 0) -> Path:
        """Encode random bytes into a folder that holds them too. It replaces the last pool."""
        folder = self.fresh("pool")
        folder.mkdir()
        (folder / DATA_NAME).write_bytes(np.random.default_rng([size, seed]).bytes(size))
        encode_files([folder / DATA_NAME], folder, settings)
        return folder

    def fresh(self, name: str) -> Path:
        shutil.rmtree(self.scratch / name, ignore_errors=True)
        return self.scratch / name

    def simulate(self, pool: Path, error_rate: float, coverage: float, seed: int) -> Path:
        """Write plain reads of a pool, always with our own simulator."""
        folder = self.fresh("reads")
        simulate_run(pool / OLIGOS_NAME, folder / "reads.fastq.gz", error_rate, coverage, seed)
        return folder

    def sequence(self, pool: Path, how: Sequencing, coverage: float, seed: int) -> Path:
        folder, fasta = self.fresh("reads"), pool / OLIGOS_NAME
        if script := self.yardstick(OUTSIDE_SIMULATOR):
            options = [*how.outside.split(), "--coverage", f"{coverage:g}", "--seed", str(seed)]
            arguments = [str(script), str(fasta), str(folder), *options]
            with patch.object(sys, "argv", arguments), redirect_stdout(io.StringIO()):
                _load_sequencer(script)()
        else:
            settings = replace(how.simulation, coverage=coverage, seed=seed)
            simulate(self._bodies(pool) if how.trimmed else fasta, folder, settings)
        return folder

    def _bodies(self, pool: Path) -> Path:
        """Write a FASTA of the pool without its primers."""
        five, three = read_manifest(pool)["primers"]
        oligos, path = read_oligos(pool / OLIGOS_NAME), self.scratch / "bodies.fasta"
        path.write_text("".join(f">{n}\n{s[len(five) : -len(three)]}\n" for n, s in oligos))
        return path

    def decode(self, pool: Path, reads: Path) -> tuple[dict[str, Any], bool]:
        """Return the summary, and whether anything under files/ differs from what was stored."""
        outdir = self.fresh("decoded")
        summary = decode_run(Request((reads,)), outdir)
        written = {
            path.name: path.read_bytes() for path in outdir.glob("files/**/*") if path.is_file()
        }
        right = written == {DATA_NAME: (pool / DATA_NAME).read_bytes()}
        return summary, not right and (bool(written) or summary["recovered"])


@cache
def _load_sequencer(script: Path) -> Callable[[], None]:
    """Load the outside simulator's `main`, only once, since it parses real reads to replay."""
    main: Any = runpy.run_path(str(script))["main"]
    if "replayed" in main.__globals__:
        main.__globals__["replayed"] = cache(main.__globals__["replayed"])
    return main


def run_python(*arguments: str | Path) -> str:
    command = [sys.executable, *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    if finished.returncode:
        raise MdcdnaError(f"{' '.join(command)} failed:\n{finished.stderr[-600:]}")
    return finished.stdout
