"""The tuned numbers by which reads are trimmed and clustered, and pieces are joined.

A comment beside a field reads on from its name or value, and a field without one belongs with the
one above. Kernels freeze these records when compiled, so every field is a plain int or float.
"""

from typing import NamedTuple


class SampleThresholds(NamedTuple):
    """Which fragments the survey studies. tests/reads/test_library.py runs these."""

    studied_fragments: int = 2000  # from which the library is learned
    # A sample's budget on average. A longer fragment is not one oligo.
    bases_per_fragment: int = 750
    kept_copies: int = 8  # of a k-mer on each strand, which is enough to decode an oligo
    new_stretch: int = 50  # k-mers in a row, none of them frequent, that make a read new
    new_share: float = 0.5  # of a shorter read's k-mers, likewise
    periodicity_decay: float = 0.94  # per base, of the count of bases that equal the one 6 before
    # That count, from which a stretch is a repeat. Random bases give 4.2 ± 1.3.
    simple_repeat: float = 8.5


class CyclesThresholds(NamedTuple):
    """Which sequencing cycles have failed. tests/pipeline/test_troubles.py runs these."""

    sampled_reads: int = 1000  # whose calls are compared
    clustered_reads: int = 4000  # among which copies are sought
    fewest_reads: int = 80  # from which a cycle is judged
    fewest_pairs: int = 30  # of copies or of mates, likewise
    poor_rate: float = 0.1  # errors per call, from which a cycle's qualities are lowered
    failed_rate: float = 0.5  # and from which its calls become unknown
    # Errors per call over its neighbours' that fail a cycle: 5 deviations in the fewest reads.
    excess_rate: float = 0.3
    neighbours: int = 12  # cycles on either side
    copy_error_rate: float = 0.1  # per base, that is allowed for in finding copies
    dark_share: float = 0.9  # of the reads, that call G in a first cycle which was dark
    most_dark_cycles: int = 12
    opening_bases: int = 4  # in which copies agree if their reads start at the same place


class MatesThresholds(NamedTuple):
    """Where a read ends, and whether mates merge. tests/reads/trim/ runs these."""

    seed_stride: int = 3  # bases between the words of the second mate that are looked up
    merge_log_odds: float = 18.0  # A weaker overlap waits until the body's length supports it.
    match_log_odds: float = 1.3  # of a base on which two mates agree
    mismatch_log_odds: float = -3.0
    parting_log_odds: float = -7.0  # that the mates stop agreeing inside their overlap
    agreeing_share: float = 0.9  # of a perfect score, from which they agree throughout
    dead_quality: int = 2  # Phred score up to which a call is at random
    live_quality: int = 10  # provided that some call of the fragment has this one
    shortest_tail: int = 8  # dead calls that make a tail
    live_call_weight: int = 4  # dead calls that one live call outweighs
    shortest_mate: int = 12  # bases, below which a mate has failed
    best_quality: int = 41  # Phred score of a merged base. Mates share the errors of synthesis.


class HeadsThresholds(NamedTuple):
    """How primers and adapters are found and learned. tests/reads/test_library.py runs these."""

    least_different: int = 4  # bases by which a pair's heads differ, if they show the strand
    chance_hits: float = 0.01  # per base of a read. Seeds are just long enough to give so few.
    seeded_bases: int = 24  # of a head, next to its edge, from which seeds are taken
    edge_slack: int = 5  # bases by which indels may move the edge from where a seed puts it
    found_log_odds: float = 6.0  # with the prior of a place, at which a head is there
    found_log_odds_per_base: float = 0.46  # likewise, for a head of up to 13 bases
    tube_log_odds: float = 9.0  # likewise for a tube's primers, of which many are tried
    same_place: int = 6  # bases within which two edges are rivals for one place
    # Bases of a word from which a head is grown. A larger sample has longer words.
    shortest_word: int = 8
    longest_word: int = 10
    fewest_copies: int = 5  # reads that hold a word, for it to seed a head
    marker_excess: int = 2  # times that markers can make a word commoner than chance does
    seed_deviations: int = 6  # by which a seed must be commoner still
    varied_from: int = 6  # bases after a seed, from which the words must vary
    varied_to: int = 30  # and up to which
    varied_ratio: int = 3  # times rarer than the seed, at which a word after it counts as varied
    misread_ratio: int = 8  # times rarer than a word just before it, at which a word is misread
    open_share: float = 0.3  # of a seed's occurrences, that varied words must follow
    known_share: float = 0.6  # of them, that lie in heads already found, for it to be skipped
    fewest_dinucleotides: int = 4  # in a seed. Poly-G and short repeats have fewer.
    most_failures: int = 8  # seeds in a row that give no new head, which end the search
    most_heads: int = 512  # which end it too
    rare_share: float = 0.15  # of the commonest head's reads, below which a head is rare
    shortest_rare: int = 16  # Bases. A shorter rare head is a misreading of a common one.
    voters: int = 100  # reads that vote on each base of a head
    # Bases. A longer fixed sequence is a vector, and hides its primer's end.
    longest_head: int = 96
    usual_primer: int = 20  # bases that are then taken for the primer
    patience: int = 6  # split votes in a row, after which a head has ended
    vote_on_data: float = 0.28  # the share of a vote that the winner gets on random bases
    vote_on_primer: float = 0.6  # and the least that it gets on a primer
    vote_quantile: float = 0.75  # of the shares around a seed, that is taken for its primer's
    vote_at_fork: float = 0.62  # a share that neither branch of an even fork gets
    branch_bases: int = 4  # by which two primers with a common inner end must differ
    branch_share: float = 0.25  # of the reads, that each of the two must have
    branch_reads: int = 800  # that are searched for such a fork
    shortest_insert: int = 45  # bases between two heads that face each other
    longest_insert: int = 344
    paired_share: float = 0.04  # of the hits of a pair's rarer head, that must face the other
    fewest_paired: int = 3  # and at least so many
    shortest_lone: int = 12  # Bases. A shorter head that faces none is a spacer.
    shared_adapter: int = 10  # bases at the outer end of two heads, that are taken for an adapter


class ConsensusThresholds(NamedTuple):
    """How reads vote on the sequence that they share. tests/reads/test_library.py runs these."""

    most_behind: int = 14  # bases by which a read may be behind the consensus
    most_ahead: int = 6  # and ahead of it
    match_odds: float = 3.4  # against a random base. These four are as at 15% errors.
    mismatch_odds: float = 0.1
    deletion_odds: float = 0.06
    insertion_odds: float = 0.02
    # The least chance that a read has left the consensus, so that a few misses at a fork take it
    # out of the vote.
    least_doubt: float = 3e-3
    quorum: float = 0.25  # the share of the reads still voting, below which the sequence has ended


class AlignmentThresholds(NamedTuple):
    """The priors and limits by which a body is placed in a read. tests/reads/trim/ runs these."""

    # Priors, each per place where the place is free.
    at_read_end: float = 0.25  # that a read starts right at the primer. As likely, at the body.
    after_adapter: float = 0.012  # that the primer starts at a given later place
    primer_lost: float = 3e-5  # that the primer is unreadable up to a given base
    primer_cut: float = 0.004  # that the read starts at a given base of the primer
    spacer: float = 2e-4  # that a given number of bases lies between primer and body
    longest_spacer: int = 10  # bases
    cut_inside: float = 2e-5  # that the body starts or ends at a given place inside it
    single_late_start: float = 1e-4  # that sequencing started inside the body
    single_early_stop: float = 1e-3  # and that it stopped there
    mate_late_start: float = 1e-8  # likewise, for mates that did not merge
    mate_early_stop: float = 4e-3  # which all stop early
    background_lengths: float = 200.0  # A background read has any of about this many lengths.
    usual_adapter: int = 40  # bases of adapter and barcode, in a read of about one oligo
    longest_adapter: int = 100  # and in any other
    one_oligo_from: float = 0.85  # times the oligo's length, for a read of about one oligo
    one_oligo_to: float = 1.05
    room_for_body: float = 0.82  # times its length, that a later primer must leave for the body
    band_slack: int = 12  # bases that a body may be off its length, to be aligned in a narrow band
    primer_seen: int = 30  # times `after_adapter`: odds of a primer that chance seldom gives
    # A later end of a cut body wins with this share of the best odds, so that the body goes on
    # where no marker shows its end.
    later_exit: float = 0.9
    least_error_rate: float = 0.002  # per base and kind. Even a clean run has a few bad reads.
    burst: float = 3e-4  # the chance added to each length of a data run, as errors come in bursts
    shortest_run: int = 5  # data bases beside a marker. Fewer would lose too many of their taps.
    least_share: float = 0.01  # the least prior of a shape, against that of the commonest
    shortest_match: int = 30  # bases of a body, that are worth cutting out
    # Bases, as it may be read. The windows of a long read overlap by as many.
    longest_oligo: int = 480
    hopeless_log_odds: float = 9.0  # by which the primers alone rule out a shape or strand
    further_log_odds: float = 5.0  # asked of a match in only a part of a read
    failed_mate_log_odds: float = -6.0  # at which a mate is ignored, so it cannot veto the other
    lost_to_adapter: int = 14  # bases given up at a cut end, in a read that shows adapters
    adapter_beyond_primer: int = 3  # bases outside a primer, beyond which a read shows adapters
    fewest_flawless: int = 8  # fixed bases that must all be right, for a read to skip alignment
    sure_primer: int = 12  # bases of a closing primer, from which such a read may go on beyond it


class TrimThresholds(NamedTuple):
    """Which matches become bodies, and of what kind. tests/reads/trim/ runs these."""

    both_strands_share: float = 0.1  # of the commoner strand's reads, from which both count
    longest_flanks: int = 170  # bases beside a body that primers, barcodes and adapters explain
    seeded_error_rate: float = 0.13  # per base, up to which seeds find nearly every molecule
    shortest_body: float = 0.7  # times its length as written, for a body with both ends
    longest_body: float = 1.25  # likewise, for any body
    longest_bare: float = 1.15  # likewise, for one without primers or markers
    most_missed: float = 0.15  # the share of a body that a whole read may lack
    primers_log_odds: float = 2.5  # asked of a match at no errors, if its shape has primers
    primers_relief: int = 7  # and how much less for each unit of the error rate
    markers_log_odds: int = 2  # likewise, if it has only markers
    markers_relief: int = 25
    few_markers_log_odds: float = 0.5  # likewise, if those are far apart or absent
    few_markers_relief: int = 100
    least_log_odds: float = -2.5  # asked at any error rate
    # Of a run. More is asked of a rarer shape, or background reads that pass by chance would
    # outnumber its own.
    common_share: float = 0.05
    rarest_share: float = 1e-3  # below which no more is asked
    always_tried: int = 2  # Pairs of primers. With more, a read is tried only for those it shows.
    sure_overlap: int = 30  # bases. Mates that overlap this far merge, unless one of them is wrong.
    overlap_drift: int = 4  # bases that two mates' overlap may be off what their markers imply
    drift_log_odds: float = 3.0  # the cost of each such base
    varied_triplets: int = 32  # different ones in a long body. Poly-A and short repeats have fewer.
    insert_primer_odds: float = 10.0  # with its prior, at which a primer bounds an insert
    shortest_plausible: int = 50  # bases of a body that its reads show
    longest_plausible: int = 400
    length_smoothing: int = 9  # bases over which lengths are smoothed: their spread at 10% errors
    length_slack: int = 4  # bases by which reads of one body differ in length
    length_slack_share: float = 0.04  # and more, for each base of it
    longest_leftover: int = 1000  # bases. Longer ones with no part of a body are background.


class ClusterThresholds(NamedTuple):
    """Which reads are taken for copies of one oligo. tests/reads/cluster/ runs these."""

    deviations: int = 5  # that a limit on edits keeps from the means of copies and of others
    spare_edits: float = 0.1  # per base, that are allowed for bursts
    # Unrelated bodies of n bases with a marker in every ten are about mean × n edits apart, with a
    # deviation of spread × n^power. test_cluster.py measures both again.
    unrelated_mean: float = 0.495
    unrelated_spread: float = 0.72
    unrelated_power: float = 0.3
    least_shared: int = 32  # bases known in both reads, below which no distance means anything
    early_allowance: int = 9  # edits by which a true copy may run ahead of its limit's pace
    header_bases: int = 20  # at the start of a body, by which reads are linked first
    near_copy_edits: int = 2  # up to which a read that is linked so needs no seeds of its own
    place_tolerance: int = 14  # 256ths of a read, by which a shared k-mer's places may differ
    neighbours: int = 4  # later seeds in sorted order, that each is compared with
    meeting_places: int = 8  # places at which a k-mer can meet one of an unrelated read
    in_step_weight: float = 0.25  # of the one place at which the markers of both agree
    in_step_share: float = 0.86  # of a k-mer's bases, that must agree by chance there
    # Of unrelated reads, that a run with 10% errors may spend. A small run can so afford shorter
    # seeds, and finds more.
    spare_comparisons: int = 400_000
    fewest_chance_hits: float = 0.025  # such comparisons per seed, in the largest run
    most_chance_hits: float = 2.0  # and in the smallest
    seeds_per_read: int = 150  # that the budget reckons with
    thorough_deviations: float = 0.5  # by which a thorough pass comes nearer to unrelated reads
    fewest_intact: int = 12  # reads expected to open without an error, to judge a cluster
    # Share of that number, below which chimeras have chained a cluster. Decoding itself separates
    # two or three oligos.
    chained_below: float = 1 / 3
    copy_rate_factor: float = 1.5  # times the run's error rate, for an oligo's noisiest read
    copy_rate_margin: float = 0.02  # and so many errors per base more
    lookup_chance_hits: float = 0.05  # unrelated oligos that a read's k-mer meets in a `Recruiter`
    sparse_stride: int = 5  # bases between the k-mers of a sparse one
    most_probes: int = 16  # slots tried for a k-mer. One that very many oligos share is of no use.


class MoleculesThresholds(NamedTuple):
    """Which copies are of one molecule. tests/formats/coupled/test_block.py runs these."""

    compared_pairs: int = 2000  # of reads, from which shared errors are measured
    fewest_pairs: int = 30  # below which none are assumed
    pairs_per_oligo: int = 3  # at most, so that no deep oligo dominates
    # Edit distances, and errors that a sequencer repeats, make up to this share of errors seem
    # shared.
    shared_by_chance: float = 0.35
    fewest_alike: int = 8  # pairs whose lengths are off in the same direction, as evidence
    length_correlation: float = 0.3  # the least between the two reads of a pair, likewise
    longest_indel: int = 3  # bases, at which an offset in length is capped
    most_molecules: int = 5  # per oligo. More leave no error to mend.
    common_share: float = 0.4  # of the commonest sequence's reads, that make another one a molecule
    rare_share: float = 0.15  # enough for a distant one. PCR or the sequencer made the rest.
    distant_edits: int = 2
    fewest_voters: int = 4  # reads of a consensus, where no two are equal
    most_voters: int = 12
    least_vote: float = 0.3  # the winner's share, from which a vote lengthens the consensus
    patience: int = 8  # votes in a row below that, which end it


class CuttingThresholds(NamedTuple):
    """What is cut off the ends of pieces. tests/reads/pieces/test_collect.py runs these."""

    shortest_piece: int = 20  # bases that are worth keeping
    fixed_bases: int = 12  # matching bases by which a primer or adapter is recognized
    shortest_remnant: int = 4  # bases of an adapter that the read's end cuts short
    untrimmed_share: float = 0.3  # of the reads. So many of one length were not trimmed.
    cycles_slack: int = 2  # bases by which an untrimmed read may be off that length
    read_through_share: float = 0.15  # of those reads, that must show an adapter's word
    # Of the commonest word's count, that the adapter's first word must have. One that begins in a
    # tail is rarer.
    first_word_share: float = 0.75
    fewest_letters: int = 3  # different ones in that word. Dark cycles read as poly-G.
    # Share of a word's hits at one cycle, from which it ends whole molecules.
    most_in_place: float = 0.9
    studied_fragments: int = 3000  # from which the adapters and primers around pieces are learned
    least_share: float = 0.005  # of the inserts, that must hold a sequence for it to be cut
    short_quantile: float = 0.3  # of the lengths, up to which an insert is short
    short_of_median: float = 0.8  # or times the median, if those inserts are whole molecules
    # Of the short inserts, that hold an adapter. A primer is on only one strand and at one end of
    # the pieces.
    adapter_share: float = 0.7
    end_slack: int = 4  # bases. A match that ends so near a sequence's end is taken to reach it.


class OverlapsThresholds(NamedTuple):
    """Which pieces overlap or are copies. tests/reads/pieces/test_collect.py runs these."""

    in_step: int = 4  # equal bases after an edit, that show two copies to be in step again
    edit_cost: int = 2  # in matching bases
    most_hits: int = 64  # of one k-mer that are looked at. A commoner k-mer adds little.
    enough_overlaps: int = 8000  # to measure the error rates
    shortest_compared: int = 40  # bases of a piece
    least_score: int = 24  # matching bases, less edits, that make an overlap
    same_end: int = 3  # bases by which the ends of two copies may differ
    beyond_tail: int = 15  # bases past a piece's end, from which another is clear of its own tail
    edits_per_burst: int = 6  # assumed where a match ends early, at edits too close to count
    most_burst_excess: int = 2  # the most that those add, in times the edits seen
    prior_sub: float = 0.005  # per base. The prior channel is that of a short-read run.
    prior_del: float = 0.0015
    prior_ins: float = 0.0005
    prior_bases: int = 2000  # the weight of that prior
    # Of the indels. Between two copies, a deletion in one looks like an insertion in the other.
    # Synthesis and nanopores both delete more than they insert.
    deletion_share: float = 0.72
    key_bases: int = 10  # of each end and of the middle, which with the length identify a piece
    spike_ratio: int = 4  # times the count at nearby lengths, that marks whole molecules
    spike_neighbours: int = 10  # lengths on either side
    compared_pieces: int = 300_000  # In 10 MB, enough of so many overlap.
    noisy_rate: float = 0.02  # errors per base, from which reads are noisy, as nanopore reads are


class TailsThresholds(NamedTuple):
    """Which ends of pieces a library kit added. tests/reads/pieces/test_collect.py runs these."""

    profiled_pieces: int = 20_000  # from which a tail is learned
    fewest_pieces: int = 100  # below which none is
    outermost_bases: int = 2  # of a piece, which show the tail's letters
    least_usual: float = 0.2  # bounds on a letter's share of the bases outside tails
    most_usual: float = 0.3
    least_share: float = 0.25  # of the ends. On mixed strands, each end has half of the tails.
    letter_share: float = 0.08  # of a tail's bases, from which a letter is one of its own
    nearly_all: float = 0.85  # of the tails, that reach the least length. Also used of the ends.
    nearly_none: float = 0.1  # of the tails, that go beyond the greatest
    loose_share: float = 0.3  # of the ends. So many disagree with other pieces only within a tail.
    stray_cost: int = 2  # of another letter within a tail, in letters that fit


class GrowthThresholds(NamedTuple):
    """Which pieces join an oligo as it grows. tests/reads/pieces/test_growth.py runs these."""

    leave_chance: float = 5e-4  # at each base, that the rest of a piece is of something else
    checked_columns: int = 40  # against which a new piece is aligned
    certain_odds: float = 1e4  # at which that alignment stops
    hopeless_share: float = 1e-3  # of its best odds so far, likewise
    least_presence: float = 1e-3  # the chance of being there, at which an active piece is dropped
    lookup_belief: float = 0.6  # in a base, from which it is looked up
    unlikely_belief: float = 0.1  # in a base before the k-mer, at which a hit is taken for chance
    checked_before: int = 4  # bases before the k-mer that are so checked, unless reads are noisy
    # Active pieces may have slipped together. So that a prior can still move them, this chance is
    # added to each base in their vote.
    all_wrong: float = 0.01
    spanning_bases: int = 6  # on either side, by which one piece runs through another's start
    enough_active: int = 5  # pieces, with which no more are sought
    active_per_error_rate: int = 100  # and more for each unit of the error rate
    few_active: int = 3  # With so many, pieces are sought only at every so many columns.
    assign_stride: int = 3  # columns between a sequence's k-mers that are looked up for its pieces
    assign_checked: int = 2  # bases before or after such a k-mer that must agree, for a closer look
    # Matching bases beyond the k-mer, that assign a piece. A primer's flank and markers match in
    # unrelated pieces too.
    assign_score: int = 12
    contig_belief: float = 0.5  # in a base, up to which a contig has UNKNOWN
    repeat_lookups: int = 6  # k-mers of a seed that are tested for a repeat. Errors may spoil most.
    repeat_hits: int = 2  # of those, that must lie in a contig of very many pieces


class AgeingThresholds(NamedTuple):
    """How decay is fitted and forecast. tests/reads/pieces/test_survival.py runs these."""

    stray_share: float = 1e-4  # of the pieces, that the kit keeps whatever their length
    fitted_from: int = 30  # bases. Cutting primers and tails drops some of the shorter pieces.
    fitted_to: float = 0.9  # times the body. Longer reads may be of molecules that were spared.
    surprise_nats: float = 8.0  # from which the count of such reads is not taken for chance
    fewest_pieces: int = 200  # from which breaks are fitted
    least_copies: float = 0.03  # per read. Fewer do not show the count of molecules.
    drawn_oligos: int = 1500  # that a forecast simulates
    most_pieces: int = 48  # per simulated oligo, beyond which it is whole anyway


SAMPLE = SampleThresholds()
CYCLES = CyclesThresholds()
MATES = MatesThresholds()
HEADS = HeadsThresholds()
CONSENSUS = ConsensusThresholds()
ALIGNMENT = AlignmentThresholds()
TRIM = TrimThresholds()
CLUSTER = ClusterThresholds()
MOLECULES = MoleculesThresholds()
CUTTING = CuttingThresholds()
OVERLAPS = OverlapsThresholds()
TAILS = TailsThresholds()
GROWTH = GrowthThresholds()
AGEING = AgeingThresholds()
