"""What is known or assumed of each way to write, keep and read DNA."""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import PAPER_SPLIT
from mdcdna.lab import check_range
from mdcdna.lab.thresholds import PLAN
from mdcdna.numeric.sequences import Doubles, Integers
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers
from mdcdna.support.errors import SettingError

Rates = tuple[float, float, float]  # substitutions, deletions and insertions per base

MAX_BREAKS = 0.2  # per base. Then one piece in a hundred is 20 nt long.
LONGEST_PHOTOLITHOGRAPHIC = 80  # nt, as in the challenge of Gimpel et al.
MAX_TRUNCATION = 30  # bases at each end: all of the shortest oligo

_USUAL_CYCLES = (100, 150, 250, 300)


class Technology(NamedTuple):
    rates: Rates
    bias: float = 0.0  # the sigma of a log-normal abundance
    dropout: float = 0.0
    unusable: float = 0.0  # the share of reads that are not of the pool
    paired_cycles: int | None = None
    burst_extension: float = 0.0  # the chance that an error takes one more base
    truncation: int = 0  # the most bases that a molecule lacks at each end

    def overridden(
        self, bias: float | None, dropout: float | None, truncation: int | None
    ) -> "Technology":
        """Return this technology with those of the user's values that are not None."""
        check_range("the truncation", truncation or 0, 0, MAX_TRUNCATION)
        return self._replace(
            bias=self.bias if bias is None else bias,
            dropout=self.dropout if dropout is None else dropout,
            truncation=self.truncation if truncation is None else truncation,
        )


class Storage(NamedTuple):
    """What is left of a pool by the time that it is read."""

    breaks: float = 0.0  # per base
    molecules: float | None = None  # kept per oligo, on average; None for plenty
    deamination: float = 0.0  # the share of C that reads as T

    def check(self) -> None:
        check_range("the breaks per base", self.breaks, 0, MAX_BREAKS)
        check_range("the deamination", self.deamination, 0, 1)
        if self.molecules is not None:
            check_range("the molecules per oligo", self.molecules, 0.01, 10**9)


class LibraryKit(NamedTuple):
    """A single-strand kit. Its clean-up favours long pieces, and it adds a tail to their 3′ end."""

    shortest: int  # of the pieces that it recovers at all
    surely_kept: int  # the length from which it recovers all
    tail_lengths: tuple[int, int]  # the least and the most
    tail_letters: str

    def recovery(self, lengths: Integers) -> Doubles:
        """Return the share that the kit recovers of the pieces of each length."""
        return np.clip((lengths - self.shortest + 1) / (self.surely_kept - self.shortest + 1), 0, 1)


# The kit and the losses are from the challenges of Gimpel et al. (bioRxiv 2024.07.04.602085).
SINGLE_STRAND_KIT = LibraryKit(shortest=20, surely_kept=99, tail_lengths=(6, 8), tail_letters="CT")
# How often an end of a photolithographic oligo lacks 0, 1, 2... bases.
END_LOSSES = (49, 12, 6.4, 3.4, 2, 1.4, 1.2, 1.1, 1, 0.9)

# Rates and bias are the settings of dt4dds (github.com/fml-ethz/dt4dds, commit 21968d9), the
# simulator of Gimpel et al., for Twist, CustomArray and photolithographic synthesis.
# The dropout is our own allowance.
SYNTHESIS = {
    "deposition": Technology((0.0, 0.00057, 0.0), bias=0.30, dropout=0.01),
    "electrochemical": Technology((0.0, 0.0156, 0.0), bias=1.30, dropout=0.01),
    "photolithographic": Technology(
        (0.0212, 0.0683, 0.0136), bias=0.44, dropout=0.01, burst_extension=1 / 7, truncation=9
    ),
}
# Rates come from public reads aligned to their oligos, so they include those pools' synthesis
# errors: merged pairs of Zhang et al. 2026, and R9.4.1 reads of Bar-Lev et al. 2025.
# The unusable share is our own allowance, for PhiX and for cut or foreign reads.
SEQUENCING = {
    "illumina": Technology((0.00125, 0.0012, 0.00011), unusable=0.2, paired_cycles=150),
    "nanopore": Technology((0.0126, 0.0208, 0.0103), unusable=0.2),
}


def parse_technology(option: str, text: str, presets: dict[str, Technology]) -> Technology:
    """Read a preset's name, one rate to be split as in the paper, or the three rates."""
    if text.lower() in presets:
        return presets[text.lower()]
    try:
        rates = [
            float(part.removesuffix("%")) / (100 if "%" in part else 1) for part in text.split(",")
        ]
        substitutions, deletions, insertions = (
            rates if len(rates) > 1 else [rates[0] * share for share in PAPER_SPLIT]
        )
    except ValueError:
        named = f"one of {', '.join(presets)}; or " if presets else ""
        raise SettingError(
            f"{option} does not know {text!r}.\nGive {named}the errors per base, as one rate "
            "(0.05) or as substitutions,deletions,insertions (0.02,0.02,0.01)."
        ) from None
    for rate in rates:
        check_range(f"the rate of {option}", rate, 0, 1)
    return Technology((substitutions, deletions, insertions))


def illumina_cycles(body: int, primers: Primers) -> int:
    """Return the shortest usual read length at which two mates overlap."""
    # The default primers are the sequencing primers, so reads start behind them.
    insert = body + (0 if primers == DEFAULT_PRIMERS else primers.bases)
    enough = (cycles for cycles in _USUAL_CYCLES if 2 * cycles >= insert + PLAN.mate_overlap)
    return next(enough, _USUAL_CYCLES[-1])
