"""The fewest molecules per oligo that a pool comes back from, on the outside simulator dt4dds.

The two cases have the settings of the codec comparison by Gimpel et al. (`dt4dds-benchmark`): a
pool is made and amplified, a few molecules are kept, and those are amplified again and read.
"""

from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from mdcdna.formats.manifest import read_manifest
from mdcdna.formats.settings import PoolSettings
from mdcdna.lab.fasta import read_oligos
from mdcdna.reads.trim.primers import NO_PRIMERS
from mdcdna.study.benchmark.runs import Bench
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import OLIGOS_NAME

SIZE, LENGTH, READS_PER_OLIGO = 19_456, 126, 30
_EXABYTES_PER_GRAM = 113.7  # at 1 bit/nt and one molecule per oligo, without primers
_SYNTHESIZED = 100  # molecules per oligo
_STEP = 1.05
_SITES = ["ACACGACGCTCTTCCGATCT", "AGACGTGTGCTCTTCCGATCT"]
_ADAPTERS = [
    "AATGATACGGCGACCACCGAGATCTACACTCTTTCCCTACACGACGCTCTTCCGATCT",
    "CAAGCAGAAGACGGCATACGAGATCGTGATGTGACTGGAGTTCAGACGTGTGCTCTTCCGATCT",
]


class Bottleneck(NamedTuple):
    is_best_case: bool  # deposition and Q5, or else electrochemical synthesis and Taq
    density: float
    start: float  # molecules per oligo, where the search begins


CASES = {
    "best-0.3": Bottleneck(True, 0.3, 0.22),
    "best-0.35": Bottleneck(True, 0.35, 0.25),
    "best-1.0": Bottleneck(True, 1.0, 0.92),
    "worst-0.3": Bottleneck(False, 0.3, 0.28),
    "worst-1.0": Bottleneck(False, 1.0, 1.45),
}


class Tube:
    """A pool as dt4dds makes and amplifies it."""

    def __init__(self, pool: Path, is_best_case: bool) -> None:
        try:
            self._outside: Any = import_module("dt4dds")
        except ImportError:
            raise MdcdnaError(
                "this benchmark needs the simulator dt4dds.\nInstall it with `pip install dt4dds`."
            ) from None
        outside, self._defaults = self._outside, self._outside.settings.defaults
        outside.config.show_progressbars = False
        efficiencies = {"loc": 1.0, "scale": 0.0051}
        outside.properties.set_property_settings(
            self._defaults.SequenceProperties(
                efficiency_distribution="normal", efficiency_params=efficiencies
            )
        )
        maker, self._polymerase = self._defaults.ArraySynthesis_Twist, self._defaults.PCR_Q5
        settings: dict[str, Any] = {"deletion_length_bias": None, "deletion_read_bias": None}
        if not is_best_case:
            maker = self._defaults.ArraySynthesis_CustomArray
            self._polymerase = self._defaults.PCR_Taq
            settings["oligo_distribution_params"] = {"mean": 0, "sigma": 0.94}
        oligos = [oligo.sequence for oligo in read_oligos(pool / OLIGOS_NAME)]
        array = outside.processes.ArraySynthesis(maker(**settings))
        array.process(oligos)
        made = array.sample_by_counts(_SYNTHESIZED * len(oligos))
        made = outside.generators.attach_primers_to_pool(made, *_SITES)
        self._oligos, self._stock = len(oligos), self._amplified(made, _SITES, 15, 1)

    def _amplified(self, sample: Any, primers: list[str], cycles: int, volume: float) -> Any:
        sample.volume, polymerase = volume, self._polymerase()
        settings = polymerase(
            primers=primers,
            template_volume=volume,
            volume=20,
            efficiency_mean=0.95,
            n_cycles=cycles,
        )
        return self._outside.processes.PCR(settings).process(sample)

    def sequence(self, molecules: float, folder: Path) -> Path:
        """Keep so many molecules per oligo, and write a run of them."""
        kept = self._stock.sample_by_counts(round(molecules * self._oligos))
        folder.mkdir(parents=True)
        run = self._defaults.iSeq100(
            output_directory=folder,
            n_reads=READS_PER_OLIGO * self._oligos,
            read_length=150,
            read_mode="paired-end",
        )
        self._outside.processes.SBSSequencing(run).process(self._amplified(kept, _ADAPTERS, 25, 5))
        return folder


def molecule_rows(bench: Bench, names: Sequence[str], runs: int) -> Iterator[list[str]]:
    """Find, in steps of 5%, the fewest molecules from which all runs are recovered."""
    yield ["Case", "bit/nt", "Fewest molecules per oligo", "EB/g"]
    for name in names or CASES:
        case = CASES[name]
        settings = PoolSettings(oligo_length=LENGTH, primers=NO_PRIMERS, density=case.density)
        pool = bench.pool(SIZE, settings)
        fewest = _fewest(bench, pool, Tube(pool, case.is_best_case), case.start, runs)
        density = read_manifest(pool)["bits_per_nt"]
        figure = _EXABYTES_PER_GRAM * density / fewest
        yield [name, f"{density:.3f}", f"{fewest:.3g}", f"{figure:.0f}"]


def _fewest(bench: Bench, pool: Path, tube: Tube, start: float, runs: int) -> float:
    def holds(molecules: float) -> bool:
        reads = (tube.sequence(molecules, bench.fresh("reads")) for _ in range(runs))
        return all(bench.decode(pool, each)[0]["recovered"] for each in reads)

    if not holds(start):
        return next((m for step in range(1, 20) if holds(m := start * _STEP**step)), float("nan"))
    while holds(start / _STEP):
        start /= _STEP
    return start
