"""The tuned numbers of the channels and decoders. None affects the oligos written.

Kernels freeze these values when they compile. Log odds are natural logarithms.
"""

from typing import NamedTuple


class ReadEdgeThresholds(NamedTuple):
    """How the joint decoder treats a read's ends and unread stretches.

    tests/codes/joint/test_decoder.py would feel a change.
    """

    # The chance of a deletion, and of an insertion, per UNKNOWN base: a gap's length is a guess.
    gap_indel_chance: float = 0.03
    # Bases by which a trimmed read may overshoot the oligo at either end.
    most_overshoot: int = 6
    # The weight of each such base under a fitted channel.
    fitted_slack: float = 1e-3


EDGES = ReadEdgeThresholds()


class BeamThresholds(NamedTuple):
    """How many hypotheses the joint decoder keeps, which trades errors for time.

    tests/codes/joint/test_decoder.py and the benchmarks of accuracy and speed would feel a change.
    """

    # Edges kept per position by the narrow beam, which is for first tries,
    narrow_edges: int = 16
    # and the least weight that it keeps, relative to the best.
    narrow_threshold: float = 3e-3
    # The same for the standard beam.
    standard_edges: int = 48
    standard_threshold: float = 1e-4
    # The same for the wide beam, which is for last tries and segments with parity.
    wide_edges: int = 128
    wide_threshold: float = 1e-6
    # Bases in which two prefixes must end alike to merge.
    memory: int = 2
    # Reads of a cluster that are used. More add nothing, and their product would leave a float's
    # range.
    most_reads: int = 64
    # Reads beyond which the wide beam's threshold falls, since each can mislead by its look-ahead.
    deepens_from_reads: int = 4
    # Nats about the consensus, below which a read is left out of it. A true copy gives about 1 a
    # base.
    stray_information: float = -10.0
    # Bases from which reads are judged so. In fewer, bad luck can look like another sequence.
    stray_from_bases: int = 40


BEAMS = BeamThresholds()


class ListingThresholds(NamedTuple):
    """How long the inner and the LDPC decoder work on a cluster, and how sure they then are.

    tests/formats/mdc/test_oligo_code.py and the benchmark of accuracy would feel a change.
    """

    # The default effort: iterations of belief propagation before any round,
    iterations: int = 30
    # rounds of listing codewords and realigning,
    rounds: int = 12
    # and codewords listed in each.
    listed: int = 12
    # Iterations in a round. They are few, so that each round lists from slightly different beliefs.
    iterations_per_round: int = 2
    # Rounds without a better codeword, after which a cluster is given up.
    idle_rounds: int = 4
    # Log odds over all rivals at which the rounds stop. The word is then wrong about once in 8,000.
    settled_log_odds: float = 9.0
    # The prior odds that a cluster's reads are random sequence.
    background_odds: float = 0.01
    # Added to the checks' prior for each base, so that the reads can still overrule it.
    least_prior: float = 1e-3
    # Unread symbols from which the beam loses enough of the likelihood for it to be corrected.
    long_gap: int = 8
    # The cheapest changes that ordered statistics try in pairs. The work grows with the square.
    free_changes: int = 96


ROUNDS = ListingThresholds()


class ChannelFitThresholds(NamedTuple):
    """How a channel is fitted to reads. tests/codes/fitting/test_fit.py would feel a change."""

    # Substitutions, deletions and insertions that explain a noisy copy better than random bases do.
    lenient_rates: tuple[float, float, float] = (0.06, 0.05, 0.04)
    # The first guess from which the mean rates are measured.
    first_rates: tuple[float, float, float] = (0.02, 0.02, 0.02)
    # Rounds that improve that guess,
    rough_rounds: int = 4
    # on so many reads,
    rough_reads: int = 150
    # before one round on so many.
    measured_reads: int = 2000
    # UNKNOWN bases hide errors, so only reads with up to so many are measured,
    most_unread: int = 2
    # if there are at least so many such reads.
    fewest_whole_reads: int = 20
    # Passes of Adagrad over the reads.
    epochs: int = 2
    # Reads seen over all passes, which bounds the time.
    most_reads: int = 60_000
    # Reads per step, at most,
    largest_batch: int = 48
    # and at least.
    smallest_batch: int = 8
    # Few reads go in smaller batches, to make so many steps in a pass.
    steps_per_epoch: int = 30
    # Adagrad's rate, in the logarithm of a factor.
    learning_rate: float = 0.12
    # Times that for the factors that hold everywhere, which have the furthest to move.
    base_rate_factor: int = 4
    # Adagrad's first sum of squares, which keeps a rare feature's steps small.
    damping: float = 1.0
    # The precision of each log factor's Gaussian prior,
    prior_precision: float = 6.0
    # and so much more for each read per oligo, since copies share their contexts and errors.
    precision_per_copy: float = 8.0
    # A group of up to so many features has data to spare,
    common_features: int = 128
    # and gets this share of that precision.
    common_precision_share: float = 0.12
    # The share for the factors that hold everywhere, which bursts need to move far.
    base_precision_share: float = 0.005
    # Reads in each round of guessing strands and fitting to the guesses, and reads held out from
    # it.
    strand_reads: int = 2000
    # Such rounds.
    strand_rounds: int = 4


FIT = ChannelFitThresholds()
