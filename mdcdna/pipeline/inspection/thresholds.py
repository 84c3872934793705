"""The tuned numbers of an inspection. tests/lab/inspection would feel a change."""

from typing import NamedTuple


class SpreadThresholds(NamedTuple):
    """How reads per oligo are fitted, and which oligos are called rare."""

    # The widest spread that is fitted. The worst real pools have 1.3.
    most_bias: float = 3.0
    # Nats by which lost oligos must explain the counts better, to be believed.
    gone_nats: float = 2.0
    # An oligo is very rare below this share of the mean reads.
    rare_share: float = 0.1
    # Oligos that a step of GC content needs for its mean to be shown.
    oligos_per_gc_step: int = 5


class SharedThresholds(NamedTuple):
    """When errors are laid to the molecules."""

    # Bases that both mates must have read, and the pairs that are compared for that.
    overlap_bases: int = 20_000
    compared_pairs: int = 4096
    # Reads of one place from which it counts, and the errors that two reads must share in all.
    least_depth: int = 6
    fewest_shared: int = 100
    # The share of all errors that must recur. In the real set `nanopore-cnr`, 0.14 do by the
    # sequencer's own fault.
    least_share: float = 0.2
    # Bases around a place that set how often the sequencer errs there.
    context: int = 5
    # Reads per molecule below which molecules cannot be counted.
    reads_per_molecule: float = 2.0


class AfterDecodeThresholds(NamedTuple):
    """How much a decode inspects. `study benchmark speed --only after-decode` has the cost."""

    # Reads: the least, one more for so many in the run, and the most.
    least_reads: int = 1000
    run_per_read: int = 12
    most_reads: int = 15_000
    # Bases of oligos that are written again: the least, more for each read, and the most.
    least_bases: int = 1 << 20
    bases_per_read: int = 12
    most_bases: int = 16 << 20
    # Reads of the pool in the sample, below which no figures are given.
    fewest_matched: int = 30


class FigureThresholds(NamedTuple):
    """What is too little to show."""

    # The share of the greatest depth from which a position's rates are given.
    shown_depth: float = 0.02
    # The share of broken reads from which breaks are fitted. Sequencing alone breaks fewer.
    decayed_share: float = 0.15


ABUNDANCE, SHARED = SpreadThresholds(), SharedThresholds()
AFTER_DECODE, FIGURES = AfterDecodeThresholds(), FigureThresholds()
