"""The numbers that decide a plan's advice and an order's warnings. docs/ordering.md quotes them.

The simulator's models, and what is known of vendors and sequencers, stay beside their code.
"""

from typing import NamedTuple


class QcThresholds(NamedTuple):
    """What `mdcdna order` flags. tests/lab/ordering/test_qc.py would feel a change."""

    # Bases from which a repeat or an inverted repeat is flagged. At most 16, which fill 32 bits.
    repeat_bases: int = 16
    # A primer could bind in a body that holds so many bases of its 3′ end exactly,
    exact_match_bases: int = 12
    # or so many with a few mismatches.
    loose_match_bases: int = 20
    loose_match_mismatches: int = 3
    # Bases. A shorter primer matches that loosely by chance.
    shortest_loose_primer: int = 18
    # Melting temperatures in °C: the range for each primer, and the gap between the two.
    least_tm: int = 52
    most_tm: int = 72
    most_tm_gap: int = 5
    # Base pairs in a row between two primers: anywhere, and from a 3′ end, which can be extended.
    longest_dimer: int = 7
    longest_end_dimer: int = 4
    # The share of oligos that may have a fault without a warning. The parity covers their loss.
    tolerated_share: float = 0.01
    # A PCR primer is taken to bind at a site that holds so many bases of its 3′ end, or that is
    # within so many edits of it.
    binding_bases: int = 10
    binding_edits: int = 4
    # One body in 4,000 resembles a primer of a tube by chance. A pool is encoded up to so often to
    # be rid of those, unless it has so many oligos that it would never be.
    tube_attempts: int = 12
    most_retried_oligos: int = 6000


class PlanThresholds(NamedTuple):
    """Which pool `mdcdna plan` picks and how many reads it asks for. See tests/lab/planning."""

    # The chance of recovery at the coverage that is called needed, under the expected conditions.
    needed_chance: float = 0.95
    # The chance that makes a pool safe, under the harsher conditions.
    safe_chance: float = 0.999
    # The highest chance that is reported. No model of a laboratory is good for more digits.
    most_chance: float = 0.9999
    # Reads per oligo that a pool may rely on, unless --max-coverage says otherwise.
    max_coverage: float = 15.0
    # Times the needed coverage to ask for, since reads cost little beside synthesis: where
    # --max-coverage allows it, and where no coverage is safe.
    coverage_factor: int = 2
    unsafe_coverage_factor: int = 3
    # Among pools within this factor of the least cost, the one with the fewest reads wins.
    near_tie: float = 1.03
    # The share of the input down to which a cheaper step of the prices is pointed out.
    slightly_smaller: float = 0.8
    # The factor by which files may outgrow their plan before `encode --plan` warns.
    most_growth: float = 1.01
    # Bases between the body lengths that are tried, for a pool and for a tube.
    body_step: int = 10
    tube_body_step: int = 100
    # A tube's pools within this factor of each other in size are forecast as one.
    size_class: float = 1.5
    # Bases. Shorter oligos get a note that a nanopore kit may lose them.
    shortest_for_nanopore: int = 200
    # Errors per base up to which `dense` is offered. Real errors come in bursts and recur in
    # copies. The forecast's do not, which flatters a profile with so few markers.
    most_dense_error_rate: float = 0.015
    # Bases. A read whose body lacks so many at its start counts for nothing, and one that lacks
    # fewer for less. Fitted to the reads that photolithographic pools of 80 nt need.
    useless_end_loss: int = 4
    # Bases by which two mates must overlap to be merged.
    mate_overlap: int = 20
    # Breaks per base, below which no tolerance is reported.
    least_breaks: float = 1e-5
    # The worst conditions that a plan takes. The forecasts are not calibrated far beyond the
    # harsher case of this error rate.
    most_error_rate: float = 0.20
    most_bias: int = 2
    most_dropout: float = 0.9


class HarsherThresholds(NamedTuple):
    """How much worse than expected a plan takes conditions to be, since DNA cannot be patched."""

    # Multiplies the errors, the breaks and the deamination, and divides the molecules.
    factor: float = 1.25
    # Added to the sigma of the log-normal abundance.
    bias: float = 0.3
    # The share of the remaining oligos that are lost too.
    dropout: float = 0.05


class SizeEstimateThresholds(NamedTuple):
    """When a plan estimates the packed size of files from samples, since packing takes long."""

    # Bytes of files up to which they are packed whole.
    most_packed_bytes: int = 8_000_000
    # The evenly spaced samples that are compressed otherwise.
    samples: int = 16
    sample_bytes: int = 1 << 18


class HealthThresholds(NamedTuple):
    """What `mdcdna inspect` advises. See tests/lab/inspection."""

    # Reads per oligo at which a margin is judged. A run gives a laboratory's pool more.
    deep_coverage: float = 100.0
    # Reads per oligo below which nothing is advised, and that are then asked for.
    least_coverage: float = 3.0
    good_coverage: float = 20.0
    # The share of a new pool's margin that a pool must still have to be left alone.
    kept_share: float = 0.5
    # The sigma of a well-made pool's log-normal abundance.
    usual_bias: float = 0.4
    # Molecules per oligo. Fewer look like dropout, and are taken for it.
    fewest_molecules: float = 1.0
    # A design does not match if fewer reads do, or a smaller share of them with few long ones.
    fewest_matched: int = 10
    least_matched_share: float = 0.02
    least_long_share: float = 0.2


QC = QcThresholds()
HEALTH = HealthThresholds()
PLAN = PlanThresholds()
HARSHER = HarsherThresholds()
SIZE_ESTIMATE = SizeEstimateThresholds()
