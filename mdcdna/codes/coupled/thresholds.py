"""The tuned numbers of the wave and its aligners. None of them is part of the pool format.

Each record names the test that exercises it, in tests/codes/coupled or tests/formats/coupled.
"""

from typing import NamedTuple


class WaveThresholds(NamedTuple):
    """When the wave moves on, and when it gives up. See test_block.py."""

    window: int = 7  # sections that are swept at a time
    extra_columns: int = 3  # aligned beyond those, since reads are least sure at the window's end
    lead_per_stride: int = 2  # further sections aligned, per section that the last round settled
    lead_offset: int = 3  # less these, so that a slow wave aligns none
    most_sweeps: int = 8  # that settle no section, before the reads are aligned again
    useful_sweep: float = 0.01  # the share of the window's doubt that a sweep must remove
    settled_doubt: float = 2e-3  # per symbol of a section, at which the wave moves on
    sure_doubt: float = 0.02  # wrong symbols expected, at which data counts as decoded
    least_progress: float = 0.004  # doubt that a round must remove, per symbol of a section
    progress_parts: int = 10  # or one part in so many of all doubt, if that is less
    most_idle_rounds: int = 6  # without progress, after which the wave has stalled
    least_replaced: float = 1e-3  # the chance of a base that the code cannot foresee
    replaced_prior_rows: int = 30  # the weight of that chance, against a column's own rows


class HmmThresholds(NamedTuple):
    """The weights of the banded HMM that are not fitted to a run. See test_alignment.py."""

    return_chance: float = 0.06  # per base, that a lost read finds its oligo again
    lost_at_start: float = 1e-3  # the chance that a read starts lost
    lost_at_end: float = 0.02  # the weight of any length, for a lost read
    unread_indels: float = 0.02  # per base of an unread stretch, whose length is a guess
    after_insertion: float = 0.1  # the weight of a second error, so that insertions come in runs
    rough_again: float = 0.6  # the chance per column that a short burst, as of nanopores, goes on
    rough_deleted: float = 0.33  # the chance of a deletion per column of such a burst
    rough_inserted: float = 0.25  # and of an insertion
    any_length: float = 2e-3  # the weight of a length that edits do not explain
    least_leave: float = 2e-4  # the chance per base that a read without errors loses its oligo
    edits_per_leave: int = 100  # edits, for each further time that a read loses it


class FitThresholds(NamedTuple):
    """The priors of the read model's fit. See test_alignment.py."""

    least_rate: float = 2e-5  # per base, so that no edit is impossible
    prior_events: int = 6  # the weight of the mean rate in each quality's own, in events
    prior_bases: int = 100  # the weight of the last estimate of the mean rates
    prior_reads: int = 30  # the weight of the usual starts
    rough_per_edit: float = 0.15  # columns in bursts for each edit, before a fit
    rough_kept: float = 0.17  # of the columns in a burst, when those are counted as edits
    rough_changed: float = 0.25  # likewise
    least_kept: float = 0.26  # at any quality: a base is always a little better than a random one
    missed_start: float = 0.03  # the odds that a read starts one base out
    missed_start_power: float = 1.5  # by which those odds fall with the distance


class AlignThresholds(NamedTuple):
    """How a row's reads are aligned with a window. See test_alignment.py."""

    recentre_columns: int = 24  # after which the band is centred on the read again
    # The uniform share of a joint search's prior. The beam prunes what the prior makes unlikely,
    # and dividing the prior out would feed that back as evidence.
    prior_floor: float = 0.02
    joint_reach: int = 3  # places on either side of its anchor at which a read may start
    most_lost: float = 0.2  # the chance of having left its oligo, beyond which a read is left out
    in_step: float = 0.9  # the chance of no drift, for two equal reads to need no alignment
    least_prior: float = 0.02  # of each base of those reads, likewise
    both_wrong: float = 1e-4  # the likelihood of a base that neither of them shows


WAVE = WaveThresholds()
HMM = HmmThresholds()
FIT = FitThresholds()
ALIGN = AlignThresholds()
