"""The coverage that `mdcdna plan` predicts, beside what whole simulated runs need."""

import math
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.encode import encode_files
from mdcdna.formats.mdc.encode.oligos import spec_of
from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.planning.candidates import Candidate, coupled_candidate, mdc_candidate
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.design import coverage_for
from mdcdna.lab.planning.inputs import Needs, conditions_of, technologies_of
from mdcdna.lab.planning.sizes import packed_size
from mdcdna.lab.planning.technologies import Storage
from mdcdna.lab.simulation.simulate import Simulation, simulate, simulate_run
from mdcdna.lab.thresholds import PLAN
from mdcdna.reads.trim.primers import NO_PRIMERS
from mdcdna.study.benchmark.prefixes import RunPrefixes
from mdcdna.support.progress import show_progress
from mdcdna.support.results import OLIGOS_NAME
from mdcdna.support.scratch import temporary_folder

_SEARCH_FACTOR = 2.0  # on either side of the prediction


class Setting(NamedTuple):
    size: int
    pool: PoolSettings
    synthesis: str
    sequencing: str
    bias: float | None = None
    dropout: float | None = None
    storage: Storage = Storage()
    whole_run: bool = False  # simulate the sequencer's run, in place of plain reads at its rates

    @property
    def conditions(self) -> Conditions:
        synthesis, sequencing = technologies_of(self.synthesis, self.sequencing, None)
        synthesis = synthesis.overridden(self.bias, self.dropout, None)
        if not self.whole_run:  # plain reads are whole, and have no bursts
            synthesis = synthesis._replace(burst_extension=0, truncation=0)
        return conditions_of(synthesis, sequencing, self.storage, self.pool.primers)


_DECAY = Storage(breaks=0.023, molecules=10)
SETTINGS = {
    "format-1": (
        Setting(15_360, PoolSettings("mdc-2", 0.25), "0", "0.10"),
        Setting(15_360, PoolSettings("dense", 0.1, 300), "deposition", "illumina"),
        Setting(15_360, PoolSettings("mdc-1", 0.15, 350), "deposition", "nanopore"),
        Setting(8_000, PoolSettings("mdc-1", 0.5, 170), "electrochemical", "nanopore"),
        Setting(5_000, PoolSettings("mdc-3", 0.3, 150), "photolithographic", "nanopore"),
        Setting(10_000, PoolSettings("mdc-2", 0.4, 250), "0", "0.07", bias=0.8, dropout=0.1),
        Setting(5_000, PoolSettings("mdc-3", 0.25), "0", "0.18"),
        Setting(500, PoolSettings("mdc-2", 0.25), "0", "0.05", bias=0.5),
    ),
    "format-2": (
        Setting(15_360, PoolSettings(density=1.0), "0", "0.10"),
        Setting(15_360, PoolSettings(density=1.5), "0", "0.10"),
        Setting(15_360, PoolSettings(density=0.8), "0", "0.18"),
        Setting(15_360, PoolSettings(density=1.6), "deposition", "nanopore"),
        Setting(15_360, PoolSettings(oligo_length=300, density=1.7), "deposition", "illumina"),
        Setting(8_000, PoolSettings(oligo_length=170, density=1.1), "electrochemical", "nanopore"),
        Setting(10_000, PoolSettings(density=1.2), "0", "0.07", bias=0.8, dropout=0.1),
        Setting(3_000, PoolSettings(density=0.6), "0", "0.05", bias=0.5),
    ),
    "harsh": (
        *(
            Setting(15_360, pool, "deposition", "illumina", storage=storage, whole_run=True)
            for pool, storage in (
                (PoolSettings(oligo_length=300, density=1.5), _DECAY),
                (PoolSettings(density=1.0), Storage(0.05, 10, 0.01)),
                (PoolSettings(density=1.2), Storage(molecules=2)),
                (PoolSettings(), _DECAY),
                (PoolSettings("dense", 0.4), _DECAY),
            )
        ),
        Setting(
            15_360,
            PoolSettings(oligo_length=80, primers=NO_PRIMERS, density=1.3),
            "photolithographic",
            "illumina",
            whole_run=True,
        ),
    ),
}


def validation_table(runs: int, seed: int, groups: Sequence[str] = ()) -> Iterator[str]:
    """Yield the lines of a Markdown table."""
    show_progress(False)  # the bars of hundreds of runs would bury the table
    yield (
        "| Bytes | Pool | Errors | Bias | Dropout | Predicted, 50% | Needed, median | Off by "
        "| Predicted, 95% | Needed, most |"
    )
    yield "|---" * 10 + "|"
    for settings in map(SETTINGS.__getitem__, groups or SETTINGS):
        for number, setting in enumerate(settings):
            (median, likely), needed = compare(setting, runs, seed * len(settings) + number)
            conditions, middle = setting.conditions, statistics.median(needed)
            cells = [
                f"{setting.size:,}",
                _pool_in_words(setting.pool),
                ", ".join([f"{conditions.error_rate:.1%}", *_damage_in_words(setting)]),
                f"{conditions.bias:g}",
                f"{conditions.dropout:.0%}",
                f"{median:.2f}",
                f"{middle:.2f}",
                f"{median / middle - 1:+.0%}",
                f"{likely:.2f}",
                f"{max(needed):.2f}",
            ]
            yield f"| {' | '.join(cells)} |"


def _pool_in_words(pool: PoolSettings) -> str:
    length = f"{pool.body_length + pool.primers.bases} nt"
    if pool.density:
        return f"{pool.density:g} bit/nt, {length}"
    return f"`{pool.profile}`, {length}, {pool.redundancy:g}"


def _damage_in_words(setting: Setting) -> list[str]:
    words = [f"{name} {value:g}" for name, value in setting.storage._asdict().items() if value]
    return [*words, "truncated"] if setting.conditions.truncation else words


def compare(setting: Setting, runs: int, seed: int) -> tuple[list[float], list[float]]:
    """Return the coverages predicted for a 50% and a 95% chance, and the least each run needs."""
    with temporary_folder() as folder:
        data, run = Path(folder, "data.bin"), Path(folder, "run")
        data.write_bytes(np.random.default_rng(seed).bytes(setting.size))
        pool, conditions = _candidate(setting, data), setting.conditions
        predicted = [
            coverage_for(pool, conditions, p) or math.inf for p in (0.5, PLAN.needed_chance)
        ]
        encode_files([data], folder, setting.pool)
        needed = []
        for run_seed in range(seed * runs, (seed + 1) * runs):
            _simulate(setting, folder, run, _SEARCH_FACTOR * predicted[0], run_seed)
            prefixes = RunPrefixes(run, data)
            needed.append(prefixes.fewest(prefixes.size / _SEARCH_FACTOR**2) / pool.oligos)
    return predicted, needed


def _candidate(setting: Setting, data: Path) -> Candidate:
    needs = Needs(conditions=setting.conditions, **packed_size([str(data)], True)._asdict())
    pool = setting.pool
    if pool.density:
        return coupled_candidate(pool.body_length, needs, pool.density)
    candidate = mdc_candidate(spec_of(pool), needs, pool.redundancy)
    assert candidate, "these files are far below a pool's capacity"
    return candidate


def _simulate(setting: Setting, pool: Path, run: Path, coverage: float, seed: int) -> None:
    fasta, conditions = pool / OLIGOS_NAME, setting.conditions
    bias, dropout = conditions.bias, conditions.dropout
    if not setting.whole_run:
        channel, reads = EditChannel(*conditions.rates), run / "reads.fastq.gz"
        simulate_run(fasta, reads, channel.rate, coverage, seed, bias, dropout, channel)
        return
    settings = Simulation(
        setting.sequencing,
        coverage=coverage,
        seed=seed,
        synthesis=setting.synthesis,
        bias=bias,
        dropout=dropout,
        spike_in=0,
        **setting.storage._asdict(),
    )
    simulate(fasta, run, settings, force=True)
