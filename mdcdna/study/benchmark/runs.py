"""Pools of random bytes and simulated runs of them, for the benchmarks to decode."""

import io
import runpy
import shutil
import subprocess
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from mdcdna.formats.encode import PoolSettings, encode_files
from mdcdna.formats.manifest import OLIGOS_NAME
from mdcdna.lab.simulation.simulate import simulate_run
from mdcdna.pipeline.stages import Request, decode_run
from mdcdna.support.errors import MdcdnaError

DATA_NAME = "data.bin"


class Sequencing(NamedTuple):
    errors: str  # a rate, or the name of a set of real reads whose edits are replayed
    geometry: str = "plain"
    options: tuple[str, ...] = ()

    def __str__(self) -> str:
        errors = f"{float(self.errors):.0%}" if self.errors[0].isdigit() else self.errors
        return " ".join([errors, *([self.geometry] * (self.geometry != "plain")), *self.options])

    @property
    def is_plain(self) -> bool:
        return self.errors[0].isdigit() and self.geometry == "plain" and not self.options


@dataclass(frozen=True)
class Bench:
    """`yardsticks` may hold tools/sequence_pool.py and sketch/lattice.py."""

    scratch: Path
    yardsticks: Path

    @property
    def sequencer(self) -> Path | None:
        script = self.yardsticks / "tools" / "sequence_pool.py"
        return script if script.is_file() else None

    def pool(self, size: int, settings: PoolSettings, seed: int = 0) -> Path:
        """A folder with the data and its oligos. It replaces the last pool."""
        folder = self.fresh("pool")
        folder.mkdir()
        (folder / DATA_NAME).write_bytes(np.random.default_rng([size, seed]).bytes(size))
        encode_files([folder / DATA_NAME], folder, settings)
        return folder

    def fresh(self, name: str) -> Path:
        shutil.rmtree(self.scratch / name, ignore_errors=True)
        return self.scratch / name

    def simulate(self, pool: Path, error_rate: float, coverage: float, seed: int) -> Path:
        """With our own simulator, which is much faster."""
        folder = self.fresh("reads")
        simulate_run(pool / OLIGOS_NAME, folder / "reads.fastq.gz", error_rate, coverage, seed)
        return folder

    def sequence(self, pool: Path, how: Sequencing, coverage: float, seed: int) -> Path:
        if self.sequencer is None:
            return self.simulate(pool, float(how.errors), coverage, seed)
        folder = self.fresh("reads")
        options = ["--errors", how.errors, "--layout", how.geometry, *how.options]
        options += ["--coverage", f"{coverage:g}", "--seed", str(seed)]
        arguments = [str(self.sequencer), str(pool / OLIGOS_NAME), str(folder), *options]
        with patch.object(sys, "argv", arguments), redirect_stdout(io.StringIO()):
            _load_sequencer(self.sequencer)()
        return folder

    def decode(self, pool: Path, reads: Path) -> tuple[dict[str, Any], bool]:
        """The summary, and whether anything under files/ differs from what was stored."""
        outdir = self.fresh("decoded")
        summary = decode_run(Request((reads,)), outdir)
        written = {
            path.name: path.read_bytes() for path in outdir.glob("files/**/*") if path.is_file()
        }
        right = written == {DATA_NAME: (pool / DATA_NAME).read_bytes()}
        return summary, not right and (bool(written) or summary["recovered"])


@cache
def _load_sequencer(script: Path) -> Callable[[], None]:
    """Its `main`, to run in this process: parsing its real reads anew would outlast the decode."""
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
