"""The tuned numbers that the forecasts of both formats share. No encoder depends on them."""

from typing import NamedTuple


class ForecastThresholds(NamedTuple):
    """What a forecast assumes, and how large a sample of a deep run is.

    tests/lab/planning/test_plan.py and tests/pipeline/test_stages.py would feel a change.
    """

    # The bias of pools made by deposition, for runs that do not show their own.
    usual_bias: float = 0.3
    # The chance of a recovery, at which reads count as enough.
    usual_aim: float = 0.95
    # Share of the sequencer's errors that is left, each time that a molecule is read again.
    errors_left_by_a_copy: float = 0.55
    # The bias that a sample allows for, and how many times the reads needed it takes.
    sample_bias: float = 0.5
    sample_margin: float = 2.5
    # Reads per oligo that a sample is taken to need at most, before that margin.
    most_sample_coverage: float = 16.0


FORECAST = ForecastThresholds()


class DecayThresholds(NamedTuple):
    """What is reported of a pool in pieces. tests/pipeline/test_pieces.py would feel a change."""

    # The reads' mean length over that which the breaks explain. Shorter reads were not cut by
    # random breaks, so no ageing is reported.
    least_worth: float = 0.4
    # Breaks per base, up to which the tolerance of a recovered pool is searched.
    most_breaks: float = 0.2
    # A pool that failed tolerates at most this share of its breaks. The search goes down to so many
    # times fewer.
    tolerated_after_failure: float = 0.95
    search_depth: int = 30


DECAY = DecayThresholds()
