"""The tuned numbers of format 1's probe, decoder and forecast. None affects the oligos written.

Log odds are natural logarithms, and error rates are edits per base.
"""

from typing import NamedTuple


class ConfidenceThresholds(NamedTuple):
    """What follows from the chance that a decoded oligo is right.

    tests/formats/mdc/test_blocks.py and tests/pipeline/ would feel a change.
    """

    # Given to a guess of which only the header is likely. It marks the oligo as seen, and no more.
    header_only: float = 1e-9
    # From here a guess goes on to Reed–Solomon, where being wrong costs little more than missing.
    usable: float = 0.02
    # From here an oligo counts as found.
    likely: float = 0.5
    # From here its bytes count as known, even where no parity confirms them.
    trusted: float = 0.99
    # From here a cluster is settled, and the second pass leaves it alone.
    sure: float = 0.999
    # Given to a read that is a codeword as it stands. From here no greater effort is tried.
    certain: float = 1 - 1e-6


CONFIDENCE = ConfidenceThresholds()


class MdcSieveThresholds(NamedTuple):
    """Which reads of a run may be of format 1.

    tests/formats/mdc/test_sieve.py would feel a change.
    """

    # Log odds of close markers that pass a read. About one random read in 200 reaches them.
    marked_log_odds: float = 2.5
    # The chance that a chain of close markers ends after any one of them.
    chain_end_chance: float = 0.07
    # Bases of primers and adapters that may surround a body with wide markers.
    most_flank_bases: int = 200
    # Log odds from which a read holds a body of a known shape, and needs no second probe.
    body_log_odds: float = 5.0
    # Standard deviations from its expected length, beyond which that body may be of another pool.
    length_deviations: float = 3.2
    # The most of random reads, as a share, that pass the test for close markers.
    close_pass_by_chance: float = 0.01
    # The same for the wide markers of `dense`.
    wide_pass_by_chance: float = 0.03
    # Standard deviations by which a sample must exceed one of those shares to show markers.
    excess_deviations: int = 3
    # Where another format explains this share of a sample, format 1 must show markers to be probed.
    other_format_share: float = 0.3
    # Fragments in which those markers are sought.
    checked_fragments: int = 1500
    # The share of the run that is assumed for a layout which only the sieve found.
    sifted_share: float = 0.001
    # The run's error rate over that of the sifted reads, since cleaner reads pass more often.
    unsifted_errors: float = 1.2
    # An earlier layout up to this share that did not decode was a guess, and gives way to sifted
    # ones.
    guessed_share: float = 0.01


SIEVE = MdcSieveThresholds()


class ShapeFitThresholds(NamedTuple):
    """Which shapes explain a sample, and at what error rates.

    tests/formats/mdc/test_probe.py would feel a change.
    """

    # Fragments of a family to which the mixture is fitted.
    mixture_fragments: int = 700
    # Rounds of expectation-maximization for the mixture's weights.
    mixture_rounds: int = 25
    # The share of the sample that a shape must explain. Rarer pools are left to the sieve.
    least_share: float = 0.008
    # Reads that a shape must explain, however small the sample.
    fewest_reads: int = 3
    # Log odds of markers that make a shape worth fitting. A family's first shape must gain twice
    # this.
    marker_log_odds: float = 6.0
    # Log odds that each further shape must add to a family's mixture.
    further_shape_log_odds: float = 30.0
    # Peaks among the lengths that are tried in one family.
    most_peaks: int = 8
    # Peaks in a row that give no shape, after which the family is given up.
    most_failed_peaks: int = 2
    most_failed_pools: int = 3  # of a tube, that show no shape, after which the rest are not tried
    fitting_share: float = (
        0.4  # of a pair's fragments, that must be whole for a shape to be its own
    )
    # A peak has this many times the reads on its fuller side, since pieces come in all lengths.
    peak_ratio: float = 1.7
    # Standard deviations of that side's count by which a peak must exceed this.
    peak_deviations: int = 2
    # How far the sides reach, in half-widths of the peak. At 3 each is as wide as the peak.
    peak_widths: int = 3
    # Where a smaller share of the reads shows both primers, one must do to measure a length.
    both_primers_share: float = 0.3
    # The error rate above which few reads show their primers, so that all reads are fitted.
    very_noisy_rate: float = 0.18
    # Fragments that are searched to decide whether a pair of heads is adapters.
    adapter_fragments: int = 150
    # It is, if more than this share of the fragments with another shape's primers hold it too.
    adapter_share: float = 0.5
    # Innermost bases in which two primers must agree to count as one.
    same_primer_bases: int = 10
    # Bases of adapter that inference may add to a primer. More make it another, longer primer.
    adapter_bases: int = 4
    # Bodies within so many bases of a proposed shape hide in its peak, and are tried with it.
    similar_body_bases: int = 10
    # A noisier channel is tried with it too, if it has more than this many times the errors.
    noisier_factor: float = 1.5
    # Reads on which every candidate shape is scored.
    screened_reads: int = 48
    # The best shapes of that screen, which are then fitted.
    shortlisted_shapes: int = 3
    # Reads to which a shape's error rates and primer edges are fitted.
    fitted_reads: int = 128
    # The floor of one read's log odds, so that background cannot veto a shape.
    least_log_odds: float = -8.0
    # The shortest that a whole body is read, as a share of its length.
    shortest_read_share: float = 0.8
    # The longest, likewise. Deletions outnumber insertions.
    longest_read_share: float = 1.06
    # Where a smaller share shows both primers, equal lengths mean that the cycles ran out.
    spanning_share: float = 0.2
    # Bases of adapter by which such a read may be longer than its body.
    cut_read_overhang: int = 20
    # The longest body that is tried for such a read, in lengths of the read.
    most_body_per_cut_read: float = 2.2
    # The first guess at a channel, from the usual mix of errors: insertions per base,
    guessed_insertions: float = 0.006
    # substitutions for each base by which the reads are shorter than the body,
    substitutions_per_loss: float = 1.1
    # and the fewest substitutions per base.
    least_guessed_substitutions: float = 0.02
    # The least fitted rate of each kind of edit. So few reads cannot measure a lower one.
    least_rate: float = 0.0005
    # The most substitutions, deletions and insertions per base. Beyond them no code decodes.
    most_rates: tuple[float, float, float] = (0.22, 0.18, 0.1)
    # Steps in one direction, for a rate or a primer's edge.
    most_steps: int = 6
    # Log odds that a higher rate must gain, since it costs time later.
    higher_rate_log_odds: float = 0.5
    # Log odds that moving a primer's edge by one base must gain.
    moved_edge_log_odds: float = 4.0


SHAPES = ShapeFitThresholds()


class LayoutThresholds(NamedTuple):
    """How a layout is tested by its parity checks, and when it is accepted.

    tests/formats/mdc/test_probe.py and tests/pipeline/test_search.py would feel a change.
    """

    # Fragments on which layouts are first tried.
    first_sample: int = 1500
    # The factor by which that sample grows while no clusters decode.
    sample_growth: int = 4
    # The largest clusters, among which a trial chooses.
    ranked_clusters: int = 64
    # Clusters that a trial decodes. It is fair if half of them have enough reads.
    tried_clusters: int = 8
    # Reads of each that it uses.
    reads_per_cluster: int = 10
    # Clusters that must decode, since among many layouts one may pass by chance.
    confirming_clusters: int = 2
    # Reads from which a cluster holds copies. Two can look alike by chance.
    fewest_copies: int = 3
    # The error rate below which a single whole read is enough to decode.
    accurate_rate: float = 0.02
    # The error rate below which long seeds find the largest clusters.
    quick_clustering_rate: float = 0.12
    # The share of the usual comparisons that clustering then makes.
    quick_thoroughness: float = 0.1
    # Clusters whose markers are weighed where none decodes.
    marker_clusters: int = 500
    # In a trial, a cluster's best read may differ from its word by this many times the expected
    # edits,
    edits_factor: float = 1.5
    # and by so many more, which all its copies may share.
    shared_edits: int = 3
    # Log odds of markers, over all its reads, that accept a layout which has not decoded.
    marker_log_odds: float = 12.0
    # Bases by which a burst of errors can make reads pass for a layout of another length.
    longest_burst: int = 20
    # To be accepted without decoding, such a layout needs so many reads per read of one that
    # decodes,
    beside_decoding_ratio: float = 0.5
    # and so many per read of one that does not.
    beside_failing_ratio: float = 0.2
    # Below this many reads per read of a layout that decodes, a layout is mostly chimeras.
    negligible_ratio: float = 0.04
    # Log odds from which a read counts for the layout that a manifest states.
    stated_log_odds: float = 12.0
    # Part of a layout's reads are misfits if their error rate is above this,
    harshest_rate: float = 0.2
    # and above this many times the usual. Allowing for them would chain the clusters of all others.
    harshest_factor: float = 1.5
    # Below this share of the top layout's reads, one that did not decode does not set the error
    # rate.
    rare_ratio: float = 0.2


LAYOUTS = LayoutThresholds()


class BodyLengthThresholds(NamedTuple):
    """The search for a body's length where reads stop early or were clipped.

    tests/formats/mdc/test_probe.py and tests/pipeline/ would feel a change.
    """

    # Reads on which another length is scored before it is decoded.
    scored_reads: int = 100
    # Reads that are clustered and decoded to try it.
    tried_reads: int = 1500
    # Where reads show a smaller share of their primers, nothing marks the body's ends.
    primers_shown_share: float = 0.2
    # Bases around such a body that may have been taken for part of it.
    most_spacer_bases: int = 20
    # Log odds per read that the true length loses to the prior of a cut.
    cut_log_odds: float = 7.0
    # The share of the fitted shape's score below which a length has wrong markers, cut or not.
    least_score_share: float = 0.2
    # Reads on which every clipped shape is scored.
    clip_reads: int = 24
    # Mean log odds per read that make a clipped shape worth decoding.
    clipped_log_odds: float = 2.0
    # Clipped bases. The strongest code cannot fill in more at the default length.
    most_clipped: int = 50
    # The same for `dense`.
    most_clipped_dense: int = 14
    # Bases by which reads may be longer than the stretch they cover. Mostly they are shorter.
    insertion_bases: int = 2
    # Bases that mates may share without having been merged.
    unmerged_overlap: int = 20
    # Combinations of length and clipping that are decoded, which bounds the time.
    most_attempts: int = 60
    # The share of the reads that must be unexplained for clipped ends to be sought.
    unexplained_share: float = 0.2
    # Clipped layouts in one run: one for each strand.
    most_clipped_layouts: int = 2


LENGTHS = BodyLengthThresholds()


class DiagnosisThresholds(NamedTuple):
    """When a sample shows that a run cannot be decoded, and why.

    tests/pipeline/test_verdict.py would feel a change.
    """

    # The quantile of the reads' lengths that counts. Longer reads are too few to carry a pool.
    longest_quantile: float = 0.95
    # The share of the reads that must pass the sieve's test for markers: many times what random do.
    marked_share: float = 0.1
    # Lower log odds, for reads with under five markers,
    weak_log_odds: float = 0.5
    # and the share of the reads that must reach those instead.
    weakly_marked_share: float = 0.4
    # Sequences that must show markers or primers. One amplicon may show markers by chance.
    fewest_sequences: int = 20
    # The error rate at which reads are clustered to count those sequences.
    clustering_rate: float = 0.1
    # The share of the reads that must show both primers. Random ones do under 0.1%.
    primed_share: float = 0.02
    # The primers' error rate from which noise explains the lack of markers, which show well below
    # it.
    garbled_rate: float = 0.2
    # Reads are pieces if the quartiles of their lengths are further apart, as a share of the
    # median.
    spread_of_pieces: float = 0.15


DIAGNOSIS = DiagnosisThresholds()


class ClusterPassThresholds(NamedTuple):
    """Which clusters each pass decodes, and with what effort.

    tests/pipeline/ would feel a change, and so would the curves of `mdcdna study calibrate-plan`.
    """

    # The weight of each base by which a read was cut wrongly.
    trimming_slack: float = 0.03
    # Error rates from each of which the default code needs one more read, beginning with two.
    one_more_read_rates: tuple[float, ...] = (0.03, 0.115, 0.14, 0.17, 0.2, 0.22, 0.24, 0.26)
    # The error rate above which a cluster of one read is left for the second pass.
    noisy_rate: float = 0.06
    # At such rates, up to this share of the clusters has a read that keeps all markers by luck.
    lucky_share: float = 0.05
    # Reads of a cluster that are tested for being a codeword as they stand.
    exact_tries: int = 2
    # The share of the needed bases that a cluster must show. A header and deletions make up the
    # rest.
    least_shown_share: float = 0.8
    # Iterations of belief propagation in a quick attempt.
    quick_iterations: int = 12
    # Rounds of listing and realigning in the first pass,
    first_pass_rounds: int = 2
    # in the probe's trials,
    trial_rounds: int = 4
    # and under the second pass's wide beam.
    wide_rounds: int = 6
    # Times that the first pass decodes what is left of a cluster. `unchain` has split fuller ones.
    first_pass_splits: int = 6
    # Edits between a cluster's best read and its copies, in error rates, when the cluster is split.
    split_rate_factor: float = 1.5
    # Where a greater share of the bodies is whole, clusters of partial ones wait for the second
    # pass.
    whole_share: float = 0.15
    # So do clusters up to this share of the median size, which are mostly chimeras.
    chimera_size: float = 1 / 7
    # Reads from which a cluster counts towards that median,
    median_from_reads: int = 4
    # and how many such clusters it takes.
    median_from_clusters: int = 50
    # Reads from which a failed cluster gets the wide beam. Fewer have few hypotheses to lose.
    wide_beam_from_reads: int = 4
    # Reads of a cluster that the wide beam aligns, which bounds its time.
    wide_beam_reads: int = 24
    # Times that the second pass splits a cluster and decodes the parts.
    second_pass_splits: int = 2
    # Clusters that are retried, for the report alone, where the pools already have enough oligos.
    retried_when_safe: int = 100
    # Clusters that are retried otherwise, even if no pool was found,
    retried_when_short: int = 5000
    # and so many more for each oligo of the pools. Any beyond are background.
    retried_per_oligo: int = 4


PASSES = ClusterPassThresholds()


class RefitThresholds(NamedTuple):
    """How the stage `refit` learns the channel, and regroups the reads that have no oligo.

    `mdcdna study benchmark harshest` and tests/pipeline/test_large_pools.py would feel a change.
    """

    # Reads with a known oligo, below which the probe's channel is kept.
    fewest_reads: int = 40
    # Reads that large clusters must hold for the small ones, which decode by luck, to be left out.
    fewest_reads_in_large: int = 400
    # Copies of one oligo that are used, since they share their contexts and errors.
    reads_per_oligo: int = 6
    # Reads from which the mean rates are measured, over all layouts.
    measured_reads: int = 800
    # Reads to which the pair HMM is fitted.
    fitted_reads: int = 3000
    # Reads of the quick fit that decides whether to.
    trial_reads: int = 500
    # One read in this many is held out to judge the quick fit.
    held_out_stride: int = 5
    # Nats per read that it must gain, since a pair HMM costs four times as much to use.
    least_gain: float = 0.5
    # Full tables of decoded oligos that reads are looked up in. With more oligos, none is.
    most_recruiters: int = 4
    # Oligos from which a full table of k-mers costs more than a few unassigned reads are worth.
    sparse_from_oligos: int = 20_000
    # Times the usual comparisons with which the rest is clustered, while a pool may be short.
    thoroughness: int = 16
    # The error rate above which two copies can look unrelated, so clusters merge by their
    # consensus.
    merging_rate: float = 0.13
    # Reads of a cluster that make its consensus.
    consensus_reads: int = 12
    # Rounds of merging, at most.
    merging_rounds: int = 5
    # The share of the clusters that a round must remove for another to follow.
    least_merged_share: float = 0.02


REFIT = RefitThresholds()


class HeaderGuessThresholds(NamedTuple):
    """Which headers of missing oligos are tried on a cluster that failed.

    tests/study/test_plan_studies.py would feel a change.
    """

    # Headers that are listed. Among more, knowing the list helps too little for its cost.
    most_listed: int = 150_000
    # A seed is listed if it is at least this likely, relative to seed 0.
    least_seed_share: float = 0.02
    # Headers per cluster that are scored against its reads.
    shortlisted: int = 24
    # The best of those, under which the cluster is decoded.
    tried: int = 3
    # The chance that a header must have to be tried.
    least_chance: float = 0.04
    # Log odds by which it may trail all other explanations, once some have been decoded.
    hopeless_log_odds: int = 7
    # The prior that a cluster is none of the missing oligos.
    unlisted_prior: float = 0.2
    # The confidence from which a word found without a header is kept against one found with it.
    unguessed_confidence: float = 0.9


HEADERS = HeaderGuessThresholds()


class FoundPoolThresholds(NamedTuple):
    """Which pools the decoded oligos show, and how their blocks are solved.

    tests/formats/mdc/test_blocks.py would feel a change.
    """

    # The share of a code's likely oligos that must be trusted. Even single noisy reads give more.
    trusted_share: float = 0.1
    # Rival payloads that are tried in a descriptor's slot. Only a crafted pool comes near it.
    rival_descriptors: int = 32
    # The cap on a decoding's odds, per read, so that the reads decide between two certain rivals.
    most_odds_per_read: int = 1000
    # A pool without descriptors may begin twice its size, and so many oligos, before the first
    # seen.
    lost_start_oligos: int = 64
    # Neighbouring indexes that can make a pool without descriptors.
    fewest_in_range: int = 3
    # Indexes between two neighbours of one such range, at most.
    widest_gap: int = 4096
    # Median gaps beyond the end of a range, from which an index is a stray.
    stray_gaps: int = 40
    # A range is dropped if strays alone would make it with a greater chance.
    false_range_chance: float = 1e-4
    # Guesses at the oligos lost from the start of a range of several blocks.
    most_lost_first: int = 16
    # Checks beyond the erasures that are assumed to solve a block without its counts.
    most_spare_checks: int = 1024
    # Counts of such checks that are tried where the pool is one block,
    tries_of_one_block: int = 24
    # and where it is several, which leaves many more guesses to go through.
    tries_of_several_blocks: int = 7
    # A pool is a mere trace if it has no descriptor or under this share of the reads,
    trace_read_share: float = 0.05
    # and under this share of its own oligos,
    trace_oligo_share: float = 0.25
    # or fewer oligos than this, which say nothing of its size.
    trace_oligos: int = 10
    # The share of each block's parity that must be spare for more reads to change nothing,
    safe_parity_share: float = 0.2
    # and the fewest spare oligos, since a trusted oligo may still be wrong.
    safe_oligos: int = 4
    # Reads per oligo from which the missing oligos are gone, so that no share need be spare.
    exhaustive_coverage: int = 25
    # Where a block fails, it is tried again without the oligos below this confidence,
    doubtful_confidence: float = 0.3
    # without those that are not likely, and without those below this one.
    fair_confidence: float = 0.9
    # With no check left, a block is still guessed if it has this chance of being right.
    least_unchecked_chance: float = 1e-4
    # More spare oligos than this that all agree confirm a pool. Wrong ones do not agree by chance.
    agreeing_oligos: int = 8


POOLS = FoundPoolThresholds()


class MdcPieceThresholds(NamedTuple):
    """Whether a run holds pieces, and how oligos are rebuilt from them.

    tests/pipeline/test_pieces.py would feel a change.
    """

    # Markers must recur at a period this many times as often as by chance. A pool gives 2 to 10.
    least_excess: float = 1.25
    # And by so many standard deviations: there are about 25 periods, and repeats are not random.
    excess_deviations: int = 7
    # The shortest period with this share of the top excess wins, since its multiples are as strong.
    strong_share: float = 0.7
    # Bases between the quartiles of the pieces' lengths. Less is a fixed length of the reads.
    least_spread: int = 8
    # Bases in whole bodies per base in pieces. A layout with no more was fitted to pieces.
    least_whole_ratio: float = 0.15
    # Bases in pieces per base in whole bodies, from which they matter. Nanopores cut a quarter as
    # many.
    least_piece_ratio: float = 0.1
    # Leftovers that are enough for the report, where no piece is needed.
    described_leftovers: int = 5000
    # Odds at which a piece joins a contig. Markers make unrelated pieces look alike.
    overlap_odds: float = 30.0
    # Pieces over each base, which turns the bases read into places where a piece could lie.
    usual_depth: int = 3
    # Rounds of growing contigs. Among the pieces that are left, shorter overlaps are enough.
    rounds: int = 3
    # The share by which a round must increase the sure oligos for another to follow.
    least_gain: float = 0.03
    # Codes that are rebuilt from one run.
    most_codes: int = 4
    # Pieces from which contigs are grown to find an unknown code.
    trial_seeds: int = 400
    # Body lengths that are tried on them.
    trial_bodies: int = 8
    # Contigs that are decoded under each code. The search ends once over a quarter are sure.
    trial_contigs: int = 40
    # Bases by which such a contig may be shorter than the body,
    most_deleted_bases: int = 3
    # and longer than body and flanks, since noisy reads leave some of a primer uncut.
    most_primer_bases: int = 15
    # Sure contigs that show a code. It takes one more to show a base of the flanks.
    proving_contigs: int = 2
    # The share of the contigs that reach such a base which must agree on it.
    flank_agreement: float = 0.7
    # Symbols that a contig which failed must have to be joined with another.
    shortest_part: int = 12
    # Log odds of a contig's frame, for each base that matches a marker or flank,
    match_log_odds: float = 1.35
    # for each that does not, which is mild since an indel moves all later markers,
    mismatch_log_odds: float = -1.2
    # and for each base outside the oligo,
    outside_log_odds: float = -0.7
    # up to so many at each end.
    most_outside_bases: int = 20
    # Log odds by which a frame may trail the best and still be decoded.
    rival_log_odds: float = 3.0
    # Frames per contig. Markers repeat, so a contig with neither end has several.
    most_frames: int = 3
    # The weight of each base by which a piece was framed wrongly.
    framing_slack: float = 0.1
    # Checks that must be left once a contig's gaps are filled.
    spare_checks: int = 2
    # The longest pieces of a contig, which are aligned together.
    aligned_pieces: int = 16
    # Rounds of listing codewords for a contig as one read,
    rounds_alone: int = 1
    # and for its pieces together.
    rounds_together: int = 2
    # Codewords that each round lists.
    listed_codewords: int = 4
    # Pairs of parts that are tried, which takes about 10 s. With more, the longest parts go first.
    most_pairs: int = 20_000_000
    # Bits of the checks that must be left beyond those that single out one right part.
    spare_bits: int = 7
    # Symbols by which two parts may overlap. More would have made them one contig.
    longest_overlap: int = 14


PIECES = MdcPieceThresholds()


class MdcForecastThresholds(NamedTuple):
    """What the forecast assumes beyond its fitted curves, and how a run's depth is measured for it.

    tests/lab/planning/test_plan.py and tests/study/test_plan_studies.py would feel a change.
    """

    # The curves assume perfect clusters. At these error rates,
    clustering_rates: tuple[float, ...] = (0.25, 0.29, 0.32, 0.35)
    # these shares of the reads find their cluster, going by `mdcdna study benchmark harshest`.
    clustered_shares: tuple[float, ...] = (1, 0.45, 0.2, 0.001)
    # Checks that the unread bases must leave for an oligo to decode at all.
    fewest_checks: float = 1.0
    # The data oligos of a pool whose size is not known,
    typical_data: int = 800
    # and its parity oligos.
    typical_parity: int = 160
    # Bases that link two pieces without errors. This and the next four were checked against where
    # recovery stops: see docs/ageing.md.
    overlap_bases: int = 12
    # Bases more, at an error rate of 1.
    overlap_per_error_rate: int = 150
    # Checks that cannot go to filling a contig's gaps.
    spare_checks: int = 3
    # Checks that each error of one read costs. Where several pieces overlap, they mend each other.
    checks_per_error: float = 2.0
    # The share of those gaps that the checks can fill where they must also find the two parts.
    joined_gap_share: float = 0.5
    # Bases of a sample in which copies are counted, to choose how many reads to decode.
    depth_bases: int = 1_500_000
    # The quantile of the clusters' sizes that stands for a common oligo.
    common_quantile: float = 0.9
    # Clusters of over this many times that size say nothing of the other oligos, and are left out.
    flood_factor: int = 8
    # What pieces are worth, against as many whole reads over a base.
    worth_of_pieces: float = 0.5
    # Bodies in which the unread bases are counted.
    unread_sample: int = 2000
    # Mean copies of a read, above which a layout that failed is still taken to have the right
    # length.
    ample_copies: int = 2


FORECAST = MdcForecastThresholds()
