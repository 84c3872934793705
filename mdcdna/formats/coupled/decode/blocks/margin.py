"""What a block's reads hold against what its code needs, once the wave has finished or stalled."""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.addresses import LONGEST_ADDRESS
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.decode.blocks.placement import Placement
from mdcdna.formats.coupled.decode.blocks.whole_reads import WholeReads
from mdcdna.formats.coupled.forecast import information_by_depth, information_needed, worst_stretch
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.thresholds import MARGIN, PLACEMENT
from mdcdna.formats.forecast import DEEPEST
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters, group_by
from mdcdna.reads.cluster.molecules import DistinctMolecules, one_per_read, shared_errors
from mdcdna.reads.cluster.packed import pack_bits


class PlacedReads(NamedTuple):
    """A read counts once for a row, however often it holds it."""

    reads: float  # of the block's oligos, placed or not
    depths: list[int]  # how many rows have 0, 1, 2... of them
    passes: float  # bodies per read
    shared: float  # as in `Copies`
    reach: float  # the depth of the worst stretch of columns, relative to the best column
    unread: tuple[int, int]  # bases that hardly any read shows, at the 5′ and the 3′ end


class BlockMargin(NamedTuple):
    information: Doubles  # bits per base, by coded column
    needed: float
    channel: EditChannel
    placed: PlacedReads


def measure_margin(
    geometry: CoupledGeometry,
    wave: Wave,
    evidence: WholeReads,
    origins: Integers,
    measured: EditChannel | None = None,
    molecules: DistinctMolecules | None = None,
) -> BlockMargin:
    """Count the reads of each row, and weigh the information in them against the code's need.

    `origins` gives the read of each body, and `measured` is the descriptors' channel. If the wave
    was given `molecules`, the result is still of the reads that they stand for.
    """
    placement, channel = evidence.placement, evidence.channel
    numbers = np.flatnonzero(placement.chances > PLACEMENT.placed_chance)
    bodies = _bodies_by_oligo(wave, placement, numbers)
    reads = one_per_read(bodies, origins[bodies.members % max(evidence.count, 1)])
    passes, own = max(len(numbers), 1) / max(len(reads.members), 1), placement.own_reads()
    if molecules:
        sizes, shared, channel = _count_copies(reads, molecules, channel)
        own *= sizes.sum() / max(len(numbers), 1)
    else:
        sizes, shared = reads.sizes, shared_errors(pack_bits(evidence.reads), reads, channel.rate)
    depths = np.bincount(sizes, minlength=2)
    depths[0] = max(wave.rows - reads.size, 0)
    if wave.decoded < LONGEST_ADDRESS:
        # Each read was given the header that it is most like, which hides some of its errors.
        channel = max(channel, measured or channel, key=lambda each: each.rate)
        unplaced = channel.rate / 2 + (channel.rate / MARGIN.hopeless_rate) ** MARGIN.unplaced_power
        offered = int(molecules.copies.sum()) if molecules else evidence.count
        own = min(own / (1 - min(unplaced, MARGIN.most_unplaced)), offered)

    by_column = _depths_by_column(wave, evidence, numbers)
    information = information_by_depth(channel)[np.minimum(by_column, DEEPEST)].mean(axis=0)
    information *= 1 - wave.replaced[wave.header :]
    means = by_column.mean(axis=0)
    reach = worst_stretch(geometry, means) / means.max() if means.any() else 1.0
    unread = _unread_ends(wave, evidence.reads, numbers, channel)
    placed = PlacedReads(own / passes, depths.tolist(), passes, shared, float(reach), unread)
    return BlockMargin(information, information_needed(geometry, channel), channel, placed)


def _count_copies(
    oligos: Clusters, molecules: DistinctMolecules, channel: EditChannel
) -> tuple[Integers, float, EditChannel]:
    """Return each oligo's reads, the share of errors that two share, and a read's channel."""
    copies = molecules.copies[oligos.members]
    sizes = np.bincount(oligos.labels, copies, oligos.size)
    same_molecule = (
        (copies / sizes[oligos.labels]) @ (copies / sizes[oligos.labels]) / max(oligos.size, 1)
    )
    rate = channel.rate + molecules.copy_error_rate
    # The channel may be a rough guess, so the molecules' lengths must bear their errors out.
    lengths = molecules.reads.lengths[oligos.members[copies > 2]]
    have_errors = len(lengths) and (lengths != np.median(lengths)).mean() > MARGIN.odd_lengths
    shared = same_molecule * channel.rate / rate if have_errors else 0.0
    return sizes.astype(np.int64), float(shared), channel.scaled(rate / channel.rate)


def _bodies_by_oligo(wave: Wave, placement: Placement, numbers: Integers) -> Clusters:
    """Group the placed bodies by their oligo.

    Until the wave has confirmed them, small clusters in one row may be of two oligos.
    """
    oligos = placement.rows[numbers]
    if wave.decoded < LONGEST_ADDRESS:
        is_doubtful = np.bincount(placement.group_of, placement.chances > MARGIN.sure_chance) == 0
        is_doubtful &= np.bincount(placement.group_of) <= MARGIN.few_reads
        groups = placement.group_of[numbers]
        oligos = np.where(is_doubtful[groups], wave.rows + groups, oligos)
    bodies = group_by(oligos)
    return bodies._replace(members=numbers[bodies.members])


def _unread_ends(
    wave: Wave, reads: Reads, numbers: Integers, channel: EditChannel
) -> tuple[int, int]:
    """Count the bases that nearly all these reads lack at each end, as unknown or by length."""
    if not len(numbers := numbers[:: len(numbers) // MARGIN.sampled_reads + 1]):
        return 0, 0
    lengths = reads.lengths[numbers]
    front = (reads.windows(numbers, 0, wave.body) != UNKNOWN).argmax(axis=1)
    back = (reads.windows(numbers, lengths - 1, wave.body, -1) != UNKNOWN).argmax(axis=1)
    longest = wave.body * (1 - channel.p_del + channel.p_ins)
    longest += MARGIN.hardly_any_deviations * math.sqrt(wave.body * (channel.p_del + channel.p_ins))
    is_fitted = wave.decoded >= MARGIN.well_fitted_columns
    longest -= (MARGIN.length_doubt if is_fitted else MARGIN.early_length_doubt) * channel.rate
    shown = np.quantile(lengths - back, 1 - MARGIN.hardly_any, method="higher")
    short = min(longest, wave.body) - shown
    first, last = np.quantile([front, back], MARGIN.hardly_any, axis=1, method="lower")
    return int(first), max(int(last), round(short))


def _depths_by_column(wave: Wave, evidence: WholeReads, numbers: Integers) -> Integers:
    """Count the reads that show a base, for each of (sampled rows, coded columns)."""
    reads, rows = evidence.reads, evidence.placement.rows
    numbers = numbers[rows[numbers] < MARGIN.sampled_rows]
    numbers = numbers[np.argsort(rows[numbers], kind="stable")]
    ranks = np.arange(len(numbers)) - np.searchsorted(rows[numbers], rows[numbers])
    numbers = numbers[ranks < DEEPEST]
    # A read of about the right length is spread over the body. A shorter one was cut.
    lengths, columns = reads.lengths[numbers, None], np.arange(wave.header, wave.body)
    usual = wave.body * (1 - evidence.channel.p_del + evidence.channel.p_ins)
    spread = np.where(lengths > MARGIN.uncut_length * usual, lengths, usual)
    places = (columns * spread / wave.body).astype(int)
    bases = reads.bases[reads.starts[numbers, None] + np.minimum(places, lengths - 1)]
    shows = (bases != UNKNOWN) & (places < lengths) & (columns < evidence.reach[numbers, None])
    depths = np.zeros((min(wave.rows, MARGIN.sampled_rows), len(columns)), np.int64)
    if len(numbers):
        firsts = np.flatnonzero(np.diff(rows[numbers], prepend=-1))
        depths[rows[numbers[firsts]]] = np.add.reduceat(shows, firsts, dtype=np.int64)
    return depths
