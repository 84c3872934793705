"""The tuned numbers by which a run's files are recognized, paired, sampled and watched."""

from typing import NamedTuple


class ContentThresholds(NamedTuple):
    """What a file is taken to hold.

    tests/reads/io/test_source.py and test_folder.py would feel a change.
    """

    # Bases in a line without a name. Lists of barcodes and primers are shorter, and are not reads.
    shortest_bare_read: int = 30
    # Share of a sequence's letters that may be no bases. Protein and prose have over half.
    most_stray_letters: float = 0.1
    # Each file is judged by its first batch, or in a run of many files by its share of this many
    # reads, but by no fewer than the second number.
    previewed_reads: int = 65_536
    shortest_preview: int = 256
    # Letters of a UMI that ends a read's name, without its separator. Fewer may be there by chance.
    shortest_umi: int = 4


CONTENT = ContentThresholds()


class DesignCopyThresholds(NamedTuple):
    """Whether a file is a copy of a pool's design, and not reads.

    tests/reads/io/test_design_copy.py would feel a change.
    """

    # Fewer sequences show nothing either way, and hold no pool.
    fewest_oligos: int = 16
    # Bases by which misread lengths differ at most. Designed lengths differ by more.
    indel_reach: int = 4
    # Share of the sequences, from which a length counts as designed.
    common_length_share: float = 0.05
    # Share that may have other lengths: primers and controls listed with the design.
    most_other_lengths: float = 0.1
    # Reads of one oligo are known by a word that they share. These are its bases, and those from
    # one word to the next. Chance does not repeat 36 bits, and two reads with 10% errors still
    # share a word in about six cases.
    word: int = 18
    word_stride: int = 6
    # A position with one base in this share of the sequences is in a primer or a marker.
    constant_column_share: float = 0.6
    # A design may repeat a few oligos on purpose, such as those that describe it: this share, or
    # this number. Reads repeat that share by chance from 0.01 reads per oligo.
    most_repeated_share: float = 0.005
    repeated_on_purpose: int = 8
    # Where so many repeats are expected, one file in 300 has fewer than two.
    sure_repeats: int = 8
    # Sequences, enough to meet repeats in the reads of 50 million oligos.
    most_examined: int = 500_000


DESIGN_COPY = DesignCopyThresholds()


class MateThresholds(NamedTuple):
    """Which reads are mates, and which are index reads.

    tests/reads/io/mates/test_files.py and test_pairing.py would feel a change.
    """

    # Bases in an index read with a UMI.
    longest_index_read: int = 40
    # Bases. Beside a single read, a longer one may be a mate of few cycles.
    longest_useless_mate: int = 20
    # Four reads of a fragment, before and after trimming. A name in more files is a mere number.
    most_files_with_a_name: int = 8
    # Pairs of neighbours with one name, per read, from which a file may be interleaved.
    neighbour_pairs_share: float = 0.25
    # Pairs that are searched for overlaps.
    compared_pairs: int = 512
    # The same, to find turned mates. Few, since every run pays for it and most pairs show it.
    pairs_for_strand: int = 48
    # Bases in a word that shows an overlap. No two reads share one by chance.
    word: int = 16
    # Bases searched from either end of a read: more than any oligo has.
    searched_bases: int = 400
    # A word in this share of the reads is a primer's or an adapter's.
    primer_share: float = 0.1
    # Pairs that must overlap. A palindrome makes one overlap on the wrong strand.
    fewest_overlaps: int = 3
    # Share of the pairs that overlap on the same strand, if they are copies. True mates do so only
    # in adapters and poly-G.
    fewest_copies_share: float = 0.25
    # Times as many overlaps as under any other explanation.
    clearly_more: int = 4
    # Mates with more bases than this overlap on nearly any oligo.
    most_cycles: int = 151
    # Share of the reads that reach the last cycle, if the run cut them off.
    untrimmed_share: float = 0.3
    # Bases at either end of a read, whose qualities show its direction.
    quality_bases: int = 10


MATES = MateThresholds()


class SpotThresholds(NamedTuple):
    """Whether a record holds both mates end to end, and where to split it.

    tests/reads/io/mates/test_spots.py would feel a change.
    """

    # Share of the fragments that have a short read of one length, if that is an index read.
    indexed_share: float = 0.5
    # Bases in such a record: up to two reads of 301 cycles, and their indexes.
    shortest: int = 64
    longest: int = 700
    # Share of the record that lies on either side of the second mate's start, at least.
    shortest_mate_share: float = 0.25
    # Share of the records with one length, from which they count as untrimmed.
    one_length_share: float = 0.9
    # Records searched for folds, if untrimmed and if trimmed. Nanopore files count as trimmed, and
    # are many.
    tried: int = 512
    trimmed_tried: int = 16
    # Records that must fold, and their share among trimmed ones.
    fewest_folds: int = 3
    folded_share: float = 0.5
    # Share of the folds that must give one layout. Errors move the others.
    agreeing_share: float = 0.25
    # Bases in the exact match that suggests a fold.
    seed: int = 12
    # Matches in a fold that is beyond chance.
    shortest_fold: int = 16
    # The same in a trimmed record: more than in primers, which fold where two molecules were
    # ligated.
    shortest_lone_fold: int = 30
    # A fold in this share of the records is a barcode's, as no one oligo is so common.
    shared_fold_share: float = 0.15
    # Matches that a mismatch costs, so that a fold ends where the bases turn random.
    mismatch_cost: int = 3
    # Bases by which chance may stretch a fold.
    slack: int = 3
    # A sample's index has at least so many positions, with one base in this share of the records.
    shortest_index: int = 6
    constant_column_share: float = 0.8


SPOTS = SpotThresholds()


class SamplingThresholds(NamedTuple):
    """How much of a run is sampled. tests/pipeline/test_large_pools.py would feel a change."""

    # Bases allowed for each read on average, which bounds a sample of long reads.
    bases_per_read: int = 1000
    # Reads in a run, beyond which only the head of each source is read.
    most_surveyed: int = 16_000_000


SAMPLING = SamplingThresholds()


class WatchThresholds(NamedTuple):
    """How long a watch waits for files. tests/reads/io/live/test_watch.py would feel a change."""

    # Time without a change, before a file is opened.
    settle_seconds: int = 1
    # Time that a file waits for a mate of which there is no sign. It may have none.
    mate_seconds: int = 60
    # Time that a half-written file is still waited for after the run's last summary.
    stall_seconds: int = 30
    # Time without a change before the end is believed, where runs count their files and where
    # they do not. A copy may be about to bring more.
    counted_grace_seconds: int = 3
    uncounted_grace_seconds: int = 10


WATCH = WatchThresholds()
