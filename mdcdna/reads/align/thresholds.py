"""The tuned numbers by which reads are matched to known oligos."""

from typing import NamedTuple


class SeedThresholds(NamedTuple):
    """Which oligos a read is aligned with. tests/reads/align would feel a change."""

    # Bases. At 20% errors a read of 160 still keeps several seeds of the shortest length.
    shortest: int = 11
    # Possible seeds for each base of the design, so that few are met by chance.
    sparseness: int = 30
    # Bases of a design from which only some of its seeds are kept, to bound time and memory.
    dense_bases: int = 2_000_000
    sparsest_stride: int = 6
    # Oligos that may share a seed. More mean a primer or a common part, which names none of them.
    most_occurrences: int = 32
    # Bases by which indels may shift one seed of an oligo against the seed before it.
    drift: int = 24
    # Bases beyond one seed's that the seeds of a candidate must cover.
    least_beyond: int = 3
    # The share of the best candidate's seeded bases with which another oligo is aligned too.
    rival_share: float = 0.75
    most_rivals: int = 4
    # An oligo's end is sought within so many bases of where the seeds put it, and one more for
    # each `bases_per_slack` that lie between.
    least_slack: int = 5
    bases_per_slack: int = 8


class ClipThresholds(NamedTuple):
    """Where an alignment ends. A match scores 1. The real read sets of `study` feel them."""

    # An edit costs about as many bits as it is unlikely, within these bounds.
    least_cost: float = 1.5
    most_cost: float = 6.0
    first_cost: float = 2.5  # before the rate of errors is known
    longer_gap_cost: float = 0.75  # for each further base of a gap, since synthesis skips in bursts
    # Edits that reaching an oligo's end is worth, so that errors near the ends are counted.
    end_bonus: float = 3.5
    # The score between the primers that chance does not give, on top of a seed's length.
    least_score: int = 8
    # What a read's alignments must score for each base of the read, or of its oligo if shorter.
    least_explained: float = 0.2
    # Edits per base, missing ends included, up to which a read is also aligned from end to end.
    most_edits: float = 0.25
    # The share of the reads that may be truncated, broken or chimeric, for their ends to count as
    # errors. Where more are, that is a fault of its own, and would drown the rates.
    most_partial: float = 0.05
    # Bases at an end that must match for the end's place in the read to be sure.
    pinning: int = 8


class KindThresholds(NamedTuple):
    """What a read is called."""

    # Bases that a whole read may lack at an end. The last ones are easily lost to an error.
    slack: int = 2
    # Bases that a truncated read may lack at an end. One that lacks more is broken.
    most_truncated: int = 20
    # The share of the reads with one length, or one missing end, from which that is the library's.
    usual_share: float = 0.4
    # The share of the oligos that agree on a base of a primer, and the oligos needed to tell.
    primer_share: float = 0.9
    least_oligos: int = 8


SEEDS, CLIP, KINDS = SeedThresholds(), ClipThresholds(), KindThresholds()
