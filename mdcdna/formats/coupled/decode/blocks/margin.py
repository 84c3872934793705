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
from mdcdna.formats.forecast import DEEPEST
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Integers, Reads
from mdcdna.reads.cluster.clusters import Clusters, group_by
from mdcdna.reads.cluster.molecules import DistinctMolecules, one_per_read, shared_errors
from mdcdna.reads.cluster.packed import pack_bits

_SAMPLED_ROWS, _SAMPLED_READS = 1000, 2000
_SURE_ROW = 0.98
_FEW_READS = 3  # a larger cluster that is in doubt is foreign, and no further oligo
# Early in the wave, the share of a block's reads that look foreign rises steeply towards this rate.
_HOPELESS_ERRORS = 0.29
_HARDLY_ANY, _ITS_DEVIATIONS = 0.1, 1.28  # of the reads, and where a normal has that tail
# Bases by which the usual length of a read is in doubt, per unit of error rate: where the channel
# was fitted on the headers alone, and where on more.
_LENGTH_DOUBT = 40, 10
_WELL_FITTED = 32  # columns
_FLAWLESS = 0.02  # of the molecules, that may seem to have another length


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
    heard: WholeReads,
    origins: Integers,
    measured: EditChannel | None = None,
    molecules: DistinctMolecules | None = None,
) -> BlockMargin:
    """`origins` gives the read of each body, and `measured` is the descriptors' channel.

    If the wave heard `molecules`, the result is still of the reads that they stand for.
    """
    placement, channel = heard.placement, heard.channel
    numbers = np.flatnonzero(placement.chances > 0.5)
    bodies = _bodies_by_oligo(wave, placement, numbers)
    reads = one_per_read(bodies, origins[bodies.members % max(heard.count, 1)])
    passes, own = max(len(numbers), 1) / max(len(reads.members), 1), placement.own_reads()
    if molecules:
        sizes, shared, channel = _count_copies(reads, molecules, channel)
        own *= sizes.sum() / max(len(numbers), 1)
    else:
        sizes, shared = reads.sizes, shared_errors(pack_bits(heard.reads), reads, channel.rate)
    depths = np.bincount(sizes, minlength=2)
    depths[0] = max(wave.rows - reads.size, 0)
    if wave.decoded < LONGEST_ADDRESS:
        # Each read was given the header that it is most like, which hides some of its errors.
        channel = max(channel, measured or channel, key=lambda each: each.rate)
        unplaced = min(channel.rate / 2 + (channel.rate / _HOPELESS_ERRORS) ** 5.5, 0.6)
        own = min(own / (1 - unplaced), int(molecules.copies.sum()) if molecules else heard.count)

    by_column = _depths_by_column(wave, heard, numbers)
    information = information_by_depth(channel)[np.minimum(by_column, DEEPEST)].mean(axis=0)
    information *= 1 - wave.replaced[wave.header :]
    means = by_column.mean(axis=0)
    reach = worst_stretch(geometry, means) / means.max() if means.any() else 1.0
    unread = _unread_ends(wave, heard.reads, numbers, channel)
    placed = PlacedReads(own / passes, depths.tolist(), passes, shared, float(reach), unread)
    return BlockMargin(information, information_needed(geometry, channel), channel, placed)


def _count_copies(
    oligos: Clusters, molecules: DistinctMolecules, channel: EditChannel
) -> tuple[Integers, float, EditChannel]:
    """Each oligo's reads, the share of errors that two have in common, and a read's channel."""
    copies = molecules.copies[oligos.members]
    sizes = np.bincount(oligos.labels, copies, oligos.size)
    same_molecule = (
        (copies / sizes[oligos.labels]) @ (copies / sizes[oligos.labels]) / max(oligos.size, 1)
    )
    rate = channel.rate + molecules.copy_error_rate
    # The channel may be a rough guess, so the molecules' lengths must bear their errors out.
    lengths = molecules.reads.lengths[oligos.members[copies > 2]]
    have_errors = len(lengths) and (lengths != np.median(lengths)).mean() > _FLAWLESS
    shared = same_molecule * channel.rate / rate if have_errors else 0.0
    return sizes.astype(np.int64), float(shared), channel.scaled(rate / channel.rate)


def _bodies_by_oligo(wave: Wave, placement: Placement, numbers: Integers) -> Clusters:
    """Until the wave has confirmed them, small clusters that claim one row may be of two oligos."""
    oligos = placement.rows[numbers]
    if wave.decoded < LONGEST_ADDRESS:
        is_doubtful = np.bincount(placement.group_of, placement.chances > _SURE_ROW) == 0
        is_doubtful &= np.bincount(placement.group_of) <= _FEW_READS
        groups = placement.group_of[numbers]
        oligos = np.where(is_doubtful[groups], wave.rows + groups, oligos)
    bodies = group_by(oligos)
    return bodies._replace(members=numbers[bodies.members])


def _unread_ends(
    wave: Wave, reads: Reads, numbers: Integers, channel: EditChannel
) -> tuple[int, int]:
    """How many bases nearly all these reads lack at each end, as unknown ones or by length."""
    if not len(numbers := numbers[:: len(numbers) // _SAMPLED_READS + 1]):
        return 0, 0
    lengths = reads.lengths[numbers]
    front = (reads.windows(numbers, 0, wave.body) != UNKNOWN).argmax(axis=1)
    back = (reads.windows(numbers, lengths - 1, wave.body, -1) != UNKNOWN).argmax(axis=1)
    longest = wave.body * (1 - channel.p_del + channel.p_ins)
    longest += _ITS_DEVIATIONS * math.sqrt(wave.body * (channel.p_del + channel.p_ins))
    longest -= _LENGTH_DOUBT[wave.decoded >= _WELL_FITTED] * channel.rate
    short = min(longest, wave.body) - np.quantile(lengths - back, 1 - _HARDLY_ANY, method="higher")
    first, last = np.quantile([front, back], _HARDLY_ANY, axis=1, method="lower")
    return int(first), max(int(last), round(short))


def _depths_by_column(wave: Wave, heard: WholeReads, numbers: Integers) -> Integers:
    """(some rows, coded columns): how many of the row's reads show a base there."""
    reads, rows = heard.reads, heard.placement.rows
    numbers = numbers[rows[numbers] < _SAMPLED_ROWS]
    numbers = numbers[np.argsort(rows[numbers], kind="stable")]
    ranks = np.arange(len(numbers)) - np.searchsorted(rows[numbers], rows[numbers])
    numbers = numbers[ranks < DEEPEST]
    # A read of about the right length is spread over the body. A shorter one was cut.
    lengths, columns = reads.lengths[numbers, None], np.arange(wave.header, wave.body)
    usual = wave.body * (1 - heard.channel.p_del + heard.channel.p_ins)
    places = (columns * np.where(lengths > 0.88 * usual, lengths, usual) / wave.body).astype(int)
    bases = reads.bases[reads.starts[numbers, None] + np.minimum(places, lengths - 1)]
    shows = (bases != UNKNOWN) & (places < lengths) & (columns < heard.reach[numbers, None])
    depths = np.zeros((min(wave.rows, _SAMPLED_ROWS), len(columns)), np.int64)
    if len(numbers):
        firsts = np.flatnonzero(np.diff(rows[numbers], prepend=-1))
        depths[rows[numbers[firsts]]] = np.add.reduceat(shows, firsts, dtype=np.int64)
    return depths
