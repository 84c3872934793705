"""The coverage that `mdcdna plan` predicts, beside what whole simulated runs need."""

import gzip
import math
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.archive.pack import archive_size
from mdcdna.codes.channel import EditChannel
from mdcdna.formats.encode import encode_files
from mdcdna.formats.mdc.encode import spec_of
from mdcdna.formats.mdc.geometry import plan_geometry
from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.planning.design import NEEDED_CHANCE
from mdcdna.lab.planning.inputs import conditions_of, technologies_of
from mdcdna.lab.planning.recovery_chance import Conditions, Forecast
from mdcdna.lab.simulation.simulate import simulate_run
from mdcdna.pipeline.request import Request
from mdcdna.pipeline.stages import decode_run
from mdcdna.support.progress import show_progress
from mdcdna.support.results import OLIGOS_NAME

_SEARCH_FACTOR = 2.0  # on either side of the prediction
_HALVINGS = 6


class Setting(NamedTuple):
    size: int
    pool: PoolSettings
    synthesis: str
    sequencing: str
    bias: float | None = None
    dropout: float | None = None

    @property
    def conditions(self) -> Conditions:
        technologies = technologies_of(self.synthesis, self.sequencing, None)
        return conditions_of(*technologies, self.bias, self.dropout)


SETTINGS = (
    Setting(15_360, PoolSettings("mdc-2", 0.25), "0", "0.10"),
    Setting(15_360, PoolSettings("dense", 0.1, 300), "deposition", "illumina"),
    Setting(15_360, PoolSettings("mdc-1", 0.15, 350), "deposition", "nanopore"),
    Setting(8_000, PoolSettings("mdc-1", 0.5, 170), "electrochemical", "nanopore"),
    Setting(5_000, PoolSettings("mdc-3", 0.3, 150), "photolithographic", "nanopore"),
    Setting(10_000, PoolSettings("mdc-2", 0.4, 250), "0", "0.07", bias=0.8, dropout=0.1),
    Setting(5_000, PoolSettings("mdc-3", 0.25), "0", "0.18"),
    Setting(500, PoolSettings("mdc-2", 0.25), "0", "0.05", bias=0.5),
)


def validation_table(runs: int, seed: int) -> Iterator[str]:
    """A Markdown table, a line at a time."""
    show_progress(False)  # the bars of hundreds of runs would bury the table
    yield (
        "| Bytes | Pool | Errors | Bias | Dropout | Predicted, 50% | Needed, median | Off by "
        "| Predicted, 95% | Needed, most |"
    )
    yield "|---" * 10 + "|"
    for number, setting in enumerate(SETTINGS):
        (median, likely), needed = compare(setting, runs, seed * len(SETTINGS) + number)
        pool, conditions, middle = setting.pool, setting.conditions, statistics.median(needed)
        cells = [
            f"{setting.size:,}",
            f"`{pool.profile}`, {pool.body_length + pool.primers.bases} nt, {pool.redundancy:g}",
            f"{conditions.error_rate:.1%}",
            f"{conditions.bias:g}",
            f"{conditions.dropout:.0%}",
            f"{median:.2f}",
            f"{middle:.2f}",
            f"{median / middle - 1:+.0%}",
            f"{likely:.2f}",
            f"{max(needed):.2f}",
        ]
        yield f"| {' | '.join(cells)} |"


def compare(setting: Setting, runs: int, seed: int) -> tuple[list[float], list[float]]:
    """The coverages predicted for a 50% and a 95% chance, and the least that each run needs."""
    with tempfile.TemporaryDirectory(prefix="mdcdna-plan-") as name:
        scratch, spec, conditions = Path(name), spec_of(setting.pool), setting.conditions
        data, reads = scratch / "data.bin", scratch / "reads.fastq.gz"
        data.write_bytes(np.random.default_rng(seed).bytes(setting.size))
        geometry = plan_geometry(archive_size([data]), spec, setting.pool.redundancy)
        forecast = Forecast(spec, conditions)
        predicted = [forecast.coverage_for(geometry, p) or math.inf for p in (0.5, NEEDED_CHANCE)]
        encode_files([data], scratch, setting.pool)
        needed = []
        for run in range(runs):
            simulate_run(
                scratch / OLIGOS_NAME,
                reads,
                coverage=_SEARCH_FACTOR * predicted[0],
                seed=seed * runs + run,
                bias=conditions.bias,
                dropout=conditions.dropout,
                channel=EditChannel(*conditions.rates),
            )
            needed.append(_fewest_reads(reads, data) / geometry.total)
    return predicted, needed


def _fewest_reads(reads: Path, data: Path) -> float:
    """Bisect on how many of the run's first reads are decoded. Infinite if even all fail."""
    lines = gzip.decompress(reads.read_bytes()).splitlines(keepends=True)

    def recovered(count: float) -> bool:
        with tempfile.TemporaryDirectory(dir=reads.parent) as name:
            first, result = Path(name, "first.fastq"), Path(name, "out", "files", data.name)
            first.write_bytes(b"".join(lines[: 4 * round(count)]))
            decode_run(Request((first,)), Path(name, "out"), 1)
            return result.exists() and result.read_bytes() == data.read_bytes()

    high = everything = len(lines) / 4
    low = high / _SEARCH_FACTOR**2
    for _ in range(_HALVINGS):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if recovered(middle) else (middle, high)
    return math.sqrt(low * high) if high < everything or recovered(high) else math.inf
