"""What is known or assumed of each way to write and read DNA."""

from typing import NamedTuple

from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers

Rates = tuple[float, float, float]  # substitutions, deletions and insertions per base

_MATE_OVERLAP = 20
_USUAL_CYCLES = (100, 150, 250, 300)


class Technology(NamedTuple):
    rates: Rates
    bias: float = 0.0  # the sigma of a log-normal abundance
    dropout: float = 0.0
    unusable: float = 0.0  # the share of reads that are not of the pool
    paired_cycles: int | None = None


# Rates and bias are the settings of dt4dds (github.com/fml-ethz/dt4dds, commit 21968d9), the
# simulator of Gimpel et al., for Twist, CustomArray and photolithographic synthesis.
# The dropout is our own allowance.
SYNTHESIS = {
    "deposition": Technology((0.0, 0.00057, 0.0), bias=0.30, dropout=0.01),
    "electrochemical": Technology((0.0, 0.0156, 0.0), bias=1.30, dropout=0.01),
    "photolithographic": Technology((0.0212, 0.0683, 0.0136), bias=0.44, dropout=0.01),
}
# Rates come from public reads aligned to their oligos, so they include those pools' synthesis
# errors: merged pairs of Zhang et al. 2026, and R9.4.1 reads of Bar-Lev et al. 2025.
# The unusable share is our own allowance, for PhiX and for cut or foreign reads.
SEQUENCING = {
    "illumina": Technology((0.00125, 0.0012, 0.00011), unusable=0.2, paired_cycles=150),
    "nanopore": Technology((0.0126, 0.0208, 0.0103), unusable=0.2),
}


def illumina_cycles(body: int, primers: Primers) -> int:
    """The shortest usual read length at which two mates overlap."""
    # The default primers are the sequencing primers, so reads start behind them.
    insert = body + (0 if primers == DEFAULT_PRIMERS else primers.bases)
    return next(cycles for cycles in _USUAL_CYCLES if 2 * cycles >= insert + _MATE_OVERLAP)
