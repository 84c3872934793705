"""What to simulate. The fields are the options of `mdcdna simulate` and the config's keys."""

from collections.abc import Sequence
from dataclasses import dataclass

from mdcdna.lab import check_range
from mdcdna.lab.planning.technologies import (
    SEQUENCING,
    SINGLE_STRAND_KIT,
    SYNTHESIS,
    LibraryKit,
    Storage,
    Technology,
    parse_technology,
)
from mdcdna.lab.simulation.troubles import parse_troubles
from mdcdna.support.errors import SettingError

MAX_ERROR_RATE = 0.5
MAX_BIAS = 5.0
MAX_READS = 10**10

_ERROR_RATES = {
    None: 0.10,
    # The preset is the rate of merged mates. Merging mends the miscalls, which are half of this.
    "illumina": 2 * sum(SEQUENCING["illumina"].rates),
    "nanopore": sum(SEQUENCING["nanopore"].rates),
}
_SPIKE_INS = {None: 0.0, "illumina": 0.10, "nanopore": 0.05}
_CYCLES = 150


@dataclass(frozen=True)
class Simulation:
    """A run's settings. None stands for the default of the sequencer or the synthesis preset."""

    sequencer: str | None = None  # illumina or nanopore. Otherwise, one file of plain reads.
    error_rate: float | None = None  # the sequencer's edits per base
    coverage: float = 5.0  # reads of the pool per oligo; a pair of mates counts once
    seed: int = 0
    synthesis: str | float | None = None  # a preset or rates, as for `mdcdna plan`
    bias: float | None = None
    dropout: float | None = None
    truncation: int | None = None  # the most bases that a molecule lacks at each end
    molecules: float | None = None  # kept per oligo. Otherwise every read is of a new molecule.
    breaks: float = 0.0  # per base
    intact: float = 0.0  # the share of reads that are spared the breaks
    deamination: float = 0.0  # the share of C that reads as T
    chimeras: float = 0.0
    spike_in: float | None = None  # the share of reads that are of other DNA
    cycles: int | None = None
    bam: bool = False
    batch: int | None = None  # reads per file of a nanopore run
    pace: float | None = None  # reads per second
    kit: LibraryKit = SINGLE_STRAND_KIT
    trouble: Sequence[str] = ()  # names, each with an amount after = or not
    pick: str | None = None  # the pool of a tube that a PCR is for
    carry_over: float | None = None  # the abundance of the others after that, against its own

    def __post_init__(self) -> None:
        if self.sequencer not in _ERROR_RATES:
            raise SettingError(f"the sequencer must be illumina or nanopore, not {self.sequencer}.")
        if self.seed < 0:
            raise SettingError(f"the seed must be 0 or more, not {self.seed}.")
        synthesis = self.technology
        check_range("the error rate", self.sequencing_errors, 0, MAX_ERROR_RATE)
        check_range("the error rate of synthesis", sum(synthesis.rates), 0, MAX_ERROR_RATE)
        check_range("the bias", synthesis.bias, 0, MAX_BIAS)
        check_range("the dropout", synthesis.dropout, 0, 1)
        check_range("the share of intact reads", self.intact, 0, 1)
        check_range("the share of chimeras", self.chimeras, 0, 1)
        check_range("the spike-in", self.foreign_share, 0, 0.9999)
        check_range("the cycles", self.read_length, 25, 600)
        self.storage.check()
        if self.batch is not None:
            check_range("the batch", self.batch, 1, 100_000)
        if self.pace is not None:
            check_range("the pace", self.pace, 0.1, 10**9)
        self._check_options_apply()
        parse_troubles(self.trouble, self.sequencer)

    def _check_options_apply(self) -> None:
        for option, given, sequencers in (
            ("cycles", self.cycles, ["illumina"]),
            ("bam", self.bam, ["nanopore"]),
            ("batch", self.batch, ["nanopore"]),
            ("pace", self.pace, ["nanopore"]),
            ("spike-in", self.spike_in, ["illumina", "nanopore"]),
        ):
            if given and self.sequencer not in sequencers:
                raise SettingError(
                    f"{option} is a setting of {' and '.join(sequencers)} runs.\n"
                    f"Leave it out, or set the sequencer to {' or '.join(sequencers)}."
                )
        if self.carry_over is not None:
            check_range("the carry-over", self.carry_over, 0, 1)
            if self.pick is None:
                raise SettingError("carry-over is what a PCR leaves.\nPick a pool for it too.")
        if self.intact and not self.breaks:
            raise SettingError("intact reads need broken ones to mix with.\nGive the breaks too.")

    @property
    def technology(self) -> Technology:
        """Return the synthesis preset, with the values that the settings replace."""
        preset = parse_technology("--synthesis", str(self.synthesis or 0), SYNTHESIS)
        return preset.overridden(self.bias, self.dropout, self.truncation)

    @property
    def troubles(self) -> dict[str, float]:
        return parse_troubles(self.trouble, self.sequencer)

    @property
    def storage(self) -> Storage:
        return Storage(self.breaks, self.molecules, self.deamination)

    @property
    def sequencing_errors(self) -> float:
        return _ERROR_RATES[self.sequencer] if self.error_rate is None else self.error_rate

    @property
    def foreign_share(self) -> float:
        return _SPIKE_INS[self.sequencer] if self.spike_in is None else self.spike_in

    @property
    def read_length(self) -> int:
        return _CYCLES if self.cycles is None else self.cycles
