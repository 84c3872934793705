"""The tuned numbers by which the pipeline samples a run, judges it, and watches it."""

from typing import NamedTuple


class SurveyThresholds(NamedTuple):
    """How far the survey looks for pools, and which samples of a deep run it tries.

    tests/pipeline/test_search.py and test_stages.py would feel a change.
    """

    # Reads in the sample that the formats probe.
    sampled_reads: int = 25_000
    # A pool is seen well once the sample holds this many of its reads, or it has this share of the
    # sample. Otherwise the whole run is sifted.
    well_seen_reads: int = 200
    well_seen_share: float = 0.5
    # Reads that a sieve must keep to be probed: fewer than any pool needs.
    fewest_sifted_reads: int = 10
    # Reads in the smallest trial, enough for 15 kB. Reads above the usual length, in bases, make it
    # smaller in proportion.
    first_trial_reads: int = 10_000
    usual_read_length: int = 250
    # Reads in the largest trial, which bounds the survey's memory.
    largest_trial_reads: int = 1_000_000
    # Times a trial's reads that the run must have, since a trial may be decoded in vain.
    least_saving: int = 3
    # Times the reads of the last trial. Each trial reads the whole run again, so there must be few.
    trial_growth: int = 3
    # Sources for each shard, from which whole files balance well enough without a spool.
    sources_per_shard: int = 4


SURVEYING = SurveyThresholds()


class ChoiceThresholds(NamedTuple):
    """Which reads count when pools are chosen.

    tests/pipeline/test_search.py would feel a change.
    """

    # Share of the reads below which they got into a barcode, or a run, by mistake.
    stray_share: float = 0.05


CHOICE = ChoiceThresholds()


class OutlookThresholds(NamedTuple):
    """The prior and the likelihood of a run's bias and dropout.

    The benchmarks `shortfall` and `advice`, and tests/pipeline/test_verdict.py, would feel a
    change.
    """

    # The biases that are weighed, and the prior of each in percent. Real pools have a bias of 0.3
    # to 1.3, and simulated ones often none.
    biases: tuple[float, ...] = (0, 0.3, 0.45, 0.6, 0.75, 0.9, 1.1, 1.35, 1.7, 2.2)
    bias_percents: tuple[float, ...] = (38, 22, 13, 14, 5, 3, 2, 1.5, 1, 0.5)
    # The dropouts that are weighed, as shares of the oligos that have no read.
    dropout_steps: tuple[float, ...] = (0, 0.02, 0.06, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 1)
    # The prior of some dropout, and the scale of its heavy tail as a share of the oligos.
    dropout_prior: float = 0.06
    dropout_scale: float = 0.02
    # Share of the reads that is usable at least. A few oligos may take the rest.
    least_usable_share: float = 0.005
    # By how much the usable share's logarithm usually falls short of 0, for chimeras and the like.
    usable_log_spread: float = 0.25
    # Reads by which those traced may fall short by luck, which matters where they are few.
    spare_reads: int = 3
    # Share of the oligos that may have any count of reads, so that outliers rule nothing out.
    outlier_share: float = 1e-4
    # Share of the reads traced to oligos. With fewer, the rest may be of the oligos that seem gone.
    well_traced_share: float = 0.6
    # Reads per oligo seen, from which the unseen ones can be judged, and the most dropout until
    # then.
    well_read_depth: float = 2.5
    most_unproven_dropout: float = 0.08
    # The chance of a failure under conditions for which the forecast rules one out.
    unforeseen_failure: float = 0.05
    # The variance that few molecules and PCR add to the bias, and the bias that is left at least
    # once it is taken off.
    copying_variance: float = 0.35
    least_bias: float = 0.2


OUTLOOK = OutlookThresholds()


class AdviceThresholds(NamedTuple):
    """How many reads to ask for.

    The benchmarks `shortfall` and `advice`, and tests/pipeline/test_verdict.py, would feel a
    change.
    """

    # The chance of a recovery from the reads that are asked for. It goes from the first to the
    # second as those go from one multiple of the run's reads to the other: a run that is far short
    # costs another flow cell, and shows its conditions least. The benchmark `shortfall` set the
    # first chance, and `advice` checks the second.
    aims: tuple[float, ...] = (0.62, 0.85)
    aim_growths: tuple[float, ...] = (2.0, 3.0)
    # The share of background in any run. Each further share adds this share of reads, and so many
    # standard deviations of the pool's own count. `advice` checks them too.
    usual_background: float = 0.2
    reads_per_background: float = 0.3
    deviations: int = 2
    # Possibilities that the forecast is averaged over, after a failure and after a recovery.
    draws: int = 24
    draws_after_success: int = 3
    # The chance of a recovery from the reads that would have been enough.
    sufficient_chance: float = 0.98
    # Times its reads that a failed run is asked for at least, and the same where the forecast was
    # sure of a recovery.
    least_growth: float = 1.04
    growth_after_surprise: float = 1.25
    # The most that anyone is advised to buy: reads per oligo, or times the reads there are.
    most_coverage: int = 200
    most_growth: int = 5
    # Errors per base beyond which forecasts are too hopeful, and the most reads per oligo then.
    harsh_rate: float = 0.25
    most_harsh_coverage: int = 20
    # Share of whole reads, up to which the forecast goes by the pieces.
    few_whole_share: float = 0.15
    # Margins for pieces: times the breaks, and times the reads at which half of the runs decode.
    # Their forecast is checked in docs/ageing.md.
    breaks_margin: float = 1.08
    pieces_margin: float = 1.3


ADVICE = AdviceThresholds()


class CauseThresholds(NamedTuple):
    """Which cause a failure is given. tests/pipeline/test_verdict.py would feel a change."""

    # The chance of a recovery from which a failure contradicts the forecast.
    sure_chance: float = 0.99
    # Times the reads that should do. With so many, their number is not what is wrong.
    ample_reads: int = 3
    # Reads per oligo, from which this share of them should be traced to oligos.
    deep_coverage: int = 8
    expected_traced_share: float = 0.75
    # Errors per base, above which noise explains reads that were not traced.
    noisy_rate: float = 0.05
    # Missing oligos explain a surprise only if this many times as many would be too many.
    dropout_margin: int = 4
    # The most bias that another sample of the pool is taken to have.
    bias_of_a_fresh_sample: float = 1.0
    # Share of the errors that a more accurate method is taken to leave.
    better_channel: float = 0.1
    # Other reads of each read's piece, below which more reads would add new pieces.
    few_copies: float = 0.5
    # Fewer reads may hold no descriptor, which is all that sets format 2 apart from background.
    fewest_reads: int = 300


CAUSE = CauseThresholds()


class AttemptThresholds(NamedTuple):
    """When a watch decodes, and when it stops. tests/pipeline/test_live.py would feel a change."""

    # Seconds between polls at least.
    poll_seconds: float = 0.25
    # The pause between polls, in times as long as a listing takes. It bounds an idle watch's CPU.
    pause_per_listing: int = 35
    # The next attempt comes when the reads have grown by at least the first factor, which bounds
    # how far past enough the run can go. A forecast may put it off, up to the second.
    least_growth: float = 1.1
    most_growth: float = 2.0
    # Share of the reads that a forecast asks for, which surely does not suffice.
    trusted_forecast_share: float = 0.7
    # After this many times as long as an attempt took, any new read is worth another.
    idle_per_attempt: int = 5
    # Reads of no known pool may be the first of a large one. They are background once there are so
    # many, or if they are this share of the run at most.
    reads_that_show_a_pool: int = 4000
    few_unexplained_share: float = 0.2
    # Share of the longest pause in a series. Files that are closer came as one batch.
    same_batch_share: float = 0.05
    # Seconds between batches, from which that is worth saying.
    slow_batch_seconds: int = 300


ATTEMPTS = AttemptThresholds()
