"""The tuned numbers of format 2's probe, decoder and forecast. None of them changes an oligo.

Each record names the tests that exercise it, which are in tests/formats/coupled unless it says so.
"""

from typing import NamedTuple


class BlockThresholds(NamedTuple):
    """How many reads a block's wave is tried on. See test_block.py."""

    # The rates of substitutions, deletions and insertions, where no descriptor was read.
    first_rates: tuple[float, float, float] = (0.04, 0.03, 0.01)
    first_multiple: int = 3  # of the reads that an even pool needs: the first attempt takes no more
    most_first_depth: int = 30  # reads per oligo, likewise
    growth: int = 4  # of the reads, from one attempt to the next
    # If a smaller share of the reads is no repeat, the rest is a flood, and they are tried alone.
    least_unrepeated: float = 0.1
    whole_alone: float = 0.7  # times the reads needed, from which whole bodies are tried alone
    mostly_whole_alone: float = 1.5  # likewise, where over two thirds of the bodies are whole
    deep_multiple: int = 2  # likewise, from which a failure may be due to copies of few molecules
    # Bodies per read, from which an oligo's copies are mostly in one read.
    repeated_passes: float = 1.2
    most_bases: int = 100 << 20  # of one block's reads, which bounds a job's memory


class PileupThresholds(NamedTuple):
    """Which reads are aligned, and with what effort. See test_block.py."""

    least_chance: float = 0.3  # of its row, for a read to be used
    joining_chance: float = 0.9  # and to be aligned with the reads of other clusters
    cluster_chance: float = 0.8  # times that of its cluster's best read, to be aligned with that
    least_reads: int = 4  # of one oligo that are aligned, if it has them
    reads_per_error: int = 40  # more, at an error rate of 1
    most_reads: int = 16  # and at most
    beam_edges: int = 24  # hypotheses that the joint search keeps at each column
    beam_threshold: float = 1e-3  # the share of the best hypothesis below which one is dropped
    stalled_threshold: float = 3e-5  # the same, once the wave stalls
    stalled_rounds: int = 2  # without progress, after which no effort is spared
    stalled_effort: int = 5  # times the usual, in the search for rows
    search_columns: int = 6  # newly settled, after which doubtful reads are searched for again
    deep_reads: int = 4  # per row, from which any of several links joins a read to its cluster
    noisy_rate: float = 0.12  # errors per base, from which that does not hold
    deep_effort: float = 0.2  # the share of the usual effort with which deep runs are clustered
    fitted_reads: int = 3000  # at most, for the channel
    fitted_columns: int = 64  # likewise
    first_fits: int = 3  # rounds of expectation-maximization on the headers
    # Fitted over guessed rate, outside which the reads are clustered again.
    same_rate: tuple[float, float] = (0.6, 1.25)
    rate_slack: float = 0.02  # added to both, so that two small rates count as the same


class PlacementThresholds(NamedTuple):
    """How reads are given their rows. See test_placement.py."""

    sure_chance: float = 0.999  # of its row, from which a read is not placed again
    likely_chance: float = 0.9  # from which it counts in the estimate of split clusters
    placed_chance: float = 0.5  # from which it counts as that row's read
    largest_group: int = 8  # reads of one cluster that vote together
    most_rows: int = 8  # that a search gives one read
    least_share: float = 1e-4  # of the posterior, at which a search leaves a branch
    least_option: float = 1e-5  # the chance below which a row is no longer an option
    mislinked: float = 0.02  # the chance that a read is not of its cluster's oligo
    elsewhere: float = 0.03  # the chance that a read's row is none of its options
    least_unlinked: float = 0.02  # the chance that two reads of one oligo are in different clusters
    unlinked_per_split: float = 1.5  # that chance, per further cluster of a row and placed read
    first_background: float = 0.1  # reads per read of the block, before any is placed
    most_background: float = 1.0  # likewise. Doubt counts as background, which would feed on itself
    matching_rounds: int = 3  # in which clusters that want one row give way to each other
    look_ahead: int = 10  # columns beyond the settled ones, of which the code has some idea
    deepest: int = 48  # columns that are enough to find any read's row


class MarginThresholds(NamedTuple):
    """What is measured of a block's reads. See test_margin.py."""

    sampled_rows: int = 1000  # whose depths are counted by column
    sampled_reads: int = 2000  # whose ends are measured
    sure_chance: float = 0.98  # of one of its reads, at which a cluster surely is its row's
    few_reads: int = 3  # a larger cluster that is in doubt is background, and no further oligo
    # Errors per base. Early in the wave, the share of a block's reads that look like background
    # rises steeply towards this rate.
    hopeless_rate: float = 0.29
    unplaced_power: float = 5.5  # how steeply
    most_unplaced: float = 0.6  # the most that this share is taken to be
    hardly_any: float = 0.1  # of the reads: a base that fewer show is unread
    hardly_any_deviations: float = 1.28  # beyond which a normal distribution has that tail
    # Bases by which a read's usual length is in doubt, per unit of error rate.
    length_doubt: int = 10
    early_length_doubt: int = 40  # likewise, while the channel is fitted on the headers alone
    well_fitted_columns: int = 32  # that count as more
    odd_lengths: float = 0.02  # of flawless molecules, that may seem to have another length
    uncut_length: float = 0.88  # of the usual length: a shorter read was cut


class AbundanceThresholds(NamedTuple):
    """How a run's bodies are shared out among its pools, and picked for each.

    See test_abundance.py, test_mixed_pools.py and test_rare_pool.py.
    """

    # The most rows whose headers are listed: larger pools have descriptors enough.
    most_rows_listed: int = 1 << 17
    tape_word: int = 14  # bases of a tape that no other DNA is likely to hold
    nearly_all: float = 0.75  # of the bodies: estimates that add up to this may well mean all
    header_deviations: int = 4  # by which a count of headers must pass what chance gives
    # A pool with less than this share of the fewest reads that could decode it is a trace.
    trace_share: float = 0.5
    # A barcode is not a pool's own if it holds this much less of it than the richest one does.
    poor_barcode: float = 0.1
    harmless_others: float = 0.1  # times a pool's reads: fewer of a similar pool do no harm
    swamping_others: int = 8  # likewise: with more, it is quicker to decode the other pool first
    most_other_bases: int = 40 << 20  # of pools that are decoded only to set their reads aside
    stray_share: float = 0.05  # of the others' reads, which may be left after that
    similar_bodies: int = 20  # bases: trimming cannot keep apart bodies that differ by fewer
    rare_share: float = 0.05  # of the bodies: a rarer pool is first tried on reads that have copies
    flood_multiple: int = 5  # of an oligo's expected reads, beyond which copies are an amplicon's
    flood_slack: int = 20  # reads that are allowed beyond that
    copies_asked_from: int = 4  # reads per oligo, at which few oligos have only one
    between_reads: float = 1.4  # times the error rate, where reads are compared with reads


class RoutingThresholds(NamedTuple):
    """Which blocks a read is sent to. See test_block.py."""

    most_rows: int = 10  # per read and strand
    least_share: float = 5e-5  # of the posterior, at which the search leaves a branch
    least_chance: float = 0.004  # for a read to be sent to a block
    elsewhere: float = 0.05  # the chance that a read's row is none of those found
    # Times the reads needed, up to which every read is worth the whole search.
    scarce_multiple: float = 1.15
    pruning_power: int = 5  # by which pruning, a factor on `least_share`, rises beyond that
    ample_pruning: int = 6  # where that rise ends. At 10% errors it loses 4% more of the reads
    slow_pruning: float = 1.5  # from there it is the square of the multiple, over this
    most_pruning: int = 40  # at 10% errors it loses 25% more of the reads
    # `least_chance` is multiplied by (pruning / this) ** 2, or by the root of the pruning if more.
    steep_pruning: int = 5
    # Errors per base, below which the whole search finds under 1% more reads.
    accurate_rate: float = 0.04
    flawless_share: float = 0.03  # of the posterior, which only flawless headers keep
    sure_strand_odds: int = 100  # on a row, at which the other strand is not searched
    mostly_broken: float = 0.5  # of the molecules: a partial body then serves better as a piece


class PieceThresholds(NamedTuple):
    """How pieces are used for the wave. See tests/pipeline/test_pieces.py."""

    measured_rows: int = 1000  # over which a column's information is averaged
    unspanned: float = 0.1  # the share of the breaks that no other piece runs through
    before_bare_odds: float = 0.01  # of a piece that goes on before the header of a bare oligo
    admitted_odds: float = 3.0  # for a piece to join a row: a wrong one costs more than a gap does
    known_belief: float = 0.9  # in a base, for pieces to be counted by it
    flank_rows: int = 1000  # whose headers are looked up, to learn what stands before them
    fewest_votes: int = 5  # by which a base of that flank must lead
    flank_deviations: int = 3  # by which a count must pass what chance gives
    flood_multiple: int = 5  # of a usual row's pieces, beyond which a row has no vote
    flank_trust: float = 0.97  # in each base of a primer that was learned so


class FindingsThresholds(NamedTuple):
    """What is reported of a pool's reads.

    See test_findings.py and tests/pipeline/test_verdict.py.
    """

    bins: tuple[int, int] = (10, 100)  # the least and most, of the histogram of reads per oligo
    histogram_means: int = 3  # times the mean reads per oligo, at which that histogram ends
    # The blocks are believed if they placed this share of the reads that the descriptors suggest.
    least_placed: float = 0.2
    least_placed_if_noisy: float = 0.75  # likewise, in a deep and noisy run
    deep_reads: int = 8  # per oligo, from which a run is deep
    noisy_rate: float = 0.12  # errors per base, from which it is noisy
    garbled_rate: float = 0.25  # errors per base, beyond which a header hardly names its row
    # The blocks' error rate over the descriptors', outside which reads were placed by chance.
    rate_ratios: tuple[float, float] = (0.5, 2)
    rate_slack: float = 0.02  # by which two small estimates of an error rate may differ
    stretch_columns: int = 12  # over which the code evens out what the reads hold
    unaligned_bases: int = 40  # that a descriptor's alignment leaves out, per unit of error rate
    surely_unread: int = 14  # bases that all descriptors lack. Fewer may be luck in a shallow run
    shallow_reads: int = 4  # per oligo, below which a run is shallow
    # This times the share of oligos with one read is the share of unplaced reads that are taken for
    # further oligos. So that is all of them where half of the oligos have one read.
    single_weight: int = 2
    blind_share: float = 0.2  # of a usual column's information, below which a column is unread
    usual_quantile: float = 0.9  # of the columns' information, that is taken as usual
    most_traced: float = 0.5  # the share of reads reported as traced, where rows were not found
    # The descriptors cannot distinguish this share of the reads from all.
    nearly_all: float = 0.6
    safe_multiple: float = 1.3  # of the reads needed, so that the margin of a sample does not alarm


class ProbeThresholds(NamedTuple):
    """What is concluded of a pool from a sample. See test_runs.py."""

    rival_share: float = 1 / 3  # of the top pool's share: a sample cannot rank two such pools
    sifted_from: int = 2_000_000  # reads, as a rule: the best of so many can look like a descriptor
    better_known: int = 2  # times the descriptors' fragments, for a new layout to replace one
    # The share that a pool is given where it is too small a part of a sample to be measured.
    rare_share: float = 0.001
    # The share of broken molecules at which pieces are indexed. Nanopores cut about 1 in 20.
    some_broken: float = 0.1
    decayed: float = 0.25  # of the molecules: more than sequencing breaks
    enough_fragments: int = 12  # of descriptors, for a layout to be relied on
    large_share: float = 0.3  # of the sample, likewise
    hopeless_share: float = 0.3  # of the reads that a faultless channel would need
    always_tried: int = 1 << 20  # bases in a pool that costs little to try, whatever its chances
    # This share of the descriptors' reads can seem to be of another kind by chance.
    few_share: float = 0.1
    one_strand_reads: int = 14  # of descriptors that all lie one way, and prove that the pool's do
    broken_length: float = 0.7  # of a body: a shorter descriptor is a piece
    # And a longer one is whole. Errors and losses at the ends leave a read between the two.
    whole_length: float = 0.85
    same_length: int = 4  # bases, by which the alignments of equal reads can differ
    fewest_measured: int = 3  # fragments of descriptors, to judge primers and lengths by
    longest_quantile: float = 0.9  # of the descriptors' lengths, that is taken as the longest
    pairs_tried: int = 3  # of primers, where no descriptor shows the pool's
    shortest_tail: int = 3  # bases beside a bare body: fewer are errors of the alignment
    tail_slack: int = 4  # bases beyond the shortest primer: a longer tail is a garbled primer
    # Bases that descriptors lack, for the headers to be searched for clipping.
    fewest_clipped: int = 2


class HeaderThresholds(NamedTuple):
    """How a sample is searched for headers. See test_runs.py."""

    studied_fragments: int = 2000  # enough to measure a pool's share
    clipping_bodies: int = 400  # that are searched once for each count of missing bases
    most_rows: int = 16  # that the search gives one read
    least_share: float = 1e-3  # of the posterior, at which it leaves a branch
    evident_log_odds: float = 8.0  # from which headers, or missing bases, are believed


class FlankThresholds(NamedTuple):
    """Which heads are taken for a pool's primers. See test_flanks.py."""

    slack: int = 4  # bases from its true end at which an alignment may stop
    least_share: float = 0.15  # of the reads with something on that side, that must show a head
    known_head: float = 0.8  # of a rival's log odds, with which a known head still wins
    earlier_head: float = 0.97  # likewise, for any head that is listed earlier
    judged_bases: int = 24  # of a head, by which it is distinguished from others
    inner_bases: int = 20  # of a head, by which it is taken for a known one
    wholeness_power: int = 4  # by which a read counts: what stands beside a piece is an adapter


class CoupledDiagnosisThresholds(NamedTuple):
    """When reads without descriptors look like format 2. See test_runs.py."""

    studied_fragments: int = 3000  # whose runs are counted
    skipped_bases: int = 60  # that adapters and a primer may take
    studied_bases: int = 50  # that are looked at behind those
    fewest_expected: int = 25  # long runs, if the bases were random
    most_forbidden: float = 0.55  # runs that the format forbids, relative to random bases
    least_allowed: float = 0.5  # the longest runs that it allows, likewise
    clustering_rate: float = 0.1  # errors per base that are assumed, since none was measured
    fewest_clusters: int = 30  # of three reads or more, for a run to count as deep
    # Reads of a pool of any size, among which its descriptors would have decoded.
    many_reads: int = 20_000


class SearchThresholds(NamedTuple):
    """How descriptors are found among reads. See test_descriptor.py."""

    first_reads: int = 48  # that are aligned: the best by their seeds
    growth: int = 5  # of that batch, while descriptors keep coming
    # A batch is the last if its second half adds no more than this share to the descriptors.
    last_share: float = 0.04
    tape_word: int = 11  # bases of an exact word of a known tape
    most_word_searches: int = 32  # for more tapes at once, aligning their few reads is quicker
    own_words: int = 8  # that make a read that tape's, with no alignment
    # Reads from which a pool's layout is learned: the least and the most, and those of all pools.
    studied_reads: tuple[int, int] = (16, 60)
    all_studied_reads: int = 1200
    per_band: int = 4  # reads that go first: one sequence in huge excess must not displace the rest
    likely_seeds: int = 27  # a seed score that chance gives to one read in a hundred
    repeated_seeds: int = 31  # and to one in a thousand: the most for the later reads of a band
    past_seeds: int = 120  # bases that a long read keeps behind its best chain of seeds
    sifted_log_odds: float = 7.0  # under the watermark, at which a read passes the sieve
    # If few descriptors score higher under the watermark, seeds will have missed many.
    strong_log_odds: float = 30.0
    possible_log_odds: float = -1.0  # under the watermark, below which a read is dropped
    own_log_odds: float = 12.0  # under a whole tape, at which a read is that pool's
    near_chance: float = 4.0  # log odds below the best that chance gives, from which reads count
    evident_log_odds: float = 9.0  # the sum over those reads at which descriptors are present
    solved_reads: tuple[int, int] = (16, 100)  # in two tries: a few are quicker, and mostly enough
    fitted_reads: int = 24  # for the channel
    fit_rounds: int = 3  # of expectation-maximization
    least_rate: float = 0.0005  # of each kind of edit, since so few reads may show none
    # The sum of the log odds of a tube's pair's reads, from which they are solved: at last, and
    # while more may come. After a failure it must grow by the factor. `benchmark tube` feels them.
    least_evidence: float = 200.0
    ample_evidence: float = 500.0
    retry_growth: float = 1.3
    most_tried_unprimed: int = 16  # pools of a tube, against which reads without primers are tried
    most_pools: int = 512  # in one run, as docs/format2.md states


class MessageThresholds(NamedTuple):
    """How a message is solved from its reads. See test_descriptor.py."""

    # The rates of substitutions, deletions and insertions, before a fit.
    first_rates: tuple[float, float, float] = (0.05, 0.045, 0.015)
    most_groups: int = 6  # that are grown, each from another read, before giving up
    rounds: int = 6  # of alignment and belief propagation, for each group
    rarity: float = 5.0  # log odds against a read being a descriptor
    other_pool: float = -2.0  # log odds that a descriptor is another pool's
    disagreement: float = -4.0  # log odds at which a read is left out of a growing group
    vote_trust: float = 0.9  # in each bit, so that no single one keeps a read out
    # The chance that all reads have a bit wrong, in alternate rounds. They share the encoder's
    # substitutions, so no depth makes a bit certain.
    shared_errors: tuple[float, float] = (0.005, 0.05)
    least_rate: float = 0.003  # of each kind of edit, while the message is unknown
    iterations: int = 40  # of belief propagation
    # Words that ordered statistics list. Each is a chance for a wrong message to pass its CRC.
    listed_words: int = 8


class TapeMatchThresholds(NamedTuple):
    """How a read is scored against a tape. See test_descriptor.py."""

    second_deletion: float = 0.15  # the least chance that a deletion takes a second base
    at_the_end: float = 0.25  # the prior that an alignment starts or stops at the read's end
    in_the_flank: float = 0.55  # or within its primer and adapter
    anywhere: float = 0.2  # or anywhere in it
    flank_bases: int = 56  # of a primer and an adapter
    # Bits of evidence in an exact match with the watermark. Each further base adds one.
    seed_bits: int = 4
    fading_bases: int = 32  # that cost a bit, or long reads would gather chance matches


class CoupledForecastThresholds(NamedTuple):
    """The factors of the forecast.

    They are fitted to the least coverage of simulated runs, from 0.4 to 1.85 bit/nt and from 0.3%
    to 27% errors. `mdcdna study validate-plan` measures how well they hold. Those for pieces were
    checked against where decoding stops: see docs/ageing.md.
    """

    indel_spread: float = 4.5  # an indel costs log2 of this over its rate, in bits
    loss_saturation: int = 26  # bits: errors that fall together cost less than their sum
    most_lost: float = 1.9  # bits per base that one read can lack
    left_by_a_read: float = 0.093  # the share of the doubt that one more accurate read leaves
    left_per_error: float = 2.9  # more, at an error rate of 1
    most_left: float = 0.9  # and at most
    # Bits beyond the code's rate that belief propagation needs, per unit of variance.
    gap: float = 0.005
    gap_per_bit_lost: float = 0.026  # more, for each bit that a read lacks
    section_deviations: float = 1.5  # by which the worst section lies below the mean
    wide_section: int = 3000  # symbols, beyond which a section does no better
    # Bits per bit of data, for the substitutions that bring the shortest body's GC into range.
    gc_cost: float = 0.03
    most_gap: float = 0.8  # of the parity, for all those together
    unrouted_per_error: float = 0.8  # reads that miss their block or are placed late, per error
    least_routed: float = 0.1  # the share that does neither, at any error rate
    # The relative deviation of the coverage needed, where the rows' depths are the same.
    luck: float = 0.017
    # More, over the root of the reads: a small pool has too few for their errors to even out.
    luck_of_a_read: float = 0.45
    # The power that raises a descriptor's share of information: the watermark keeps reads in step.
    watermark_power: float = 0.75
    # The mean and deviation of the tape's bits that give its message.
    message_bits: tuple[int, int] = (200, 45)
    unread_front: int = 4  # bases of a header that every read may lack, or too many rows are alike
    # Pairs of the most bits of data per base, and the bases that every read may then lack at the 3′
    # end, as in docs/decoding.md.
    unread_back: tuple[tuple[float, int], ...] = ((0.7, 4), (1.3, 2), (2.0, 1))
    piece_lag: int = 4  # columns by which the wave is late in finding a piece after a gap
    piece_lag_per_error: int = 150  # more, at an error rate of 1


class EncodeThresholds(NamedTuple):
    """When the encoder warns or refuses. See test_oligos.py."""

    proof_reads: int = 64  # descriptors that must decode before a pool is written
    notable_density: float = 0.97  # of the density asked for, below which the user is warned
    notable_margin: float = 0.15  # of the parity: the user is warned if substitutions take more
    most_margin: float = 0.75  # and beyond this the pool is refused


BLOCK = BlockThresholds()
PILEUP = PileupThresholds()
PLACEMENT = PlacementThresholds()
MARGIN = MarginThresholds()
ABUNDANCE = AbundanceThresholds()
ROUTING = RoutingThresholds()
PIECES = PieceThresholds()
FINDINGS = FindingsThresholds()
PROBE = ProbeThresholds()
HEADERS = HeaderThresholds()
FLANKS = FlankThresholds()
DIAGNOSIS = CoupledDiagnosisThresholds()
SEARCH = SearchThresholds()
MESSAGE = MessageThresholds()
TAPE_MATCH = TapeMatchThresholds()
FORECAST = CoupledForecastThresholds()
ENCODE = EncodeThresholds()
