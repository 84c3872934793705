"""Find the oligos that a read may hold, by the exact stretches that it shares with them."""

from math import ceil, log
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import int64, kernel
from mdcdna.numeric.prefetch import prefetch
from mdcdna.numeric.radix import sorted_by_high_bits
from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers, Reads, Words, starts_of
from mdcdna.reads.align.thresholds import KINDS, SEEDS

# A seed is one word. From the top: a hash of the k-mer, its sequence, its place there, its strand.
_PLACE_BITS = 13
LONGEST_OLIGO = 1 << _PLACE_BITS
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_MOST_OPEN = 4096  # chains that are followed in one read
_AHEAD = 6  # bases
_FORGOTTEN = 300  # bases without a seed, after which a chain takes no more

# Fields of a chain: the seeds that a read shares with one oligo, on one strand and in step.
# FIRST and LAST are the places of its outer seeds in the read as sequenced. Their shifts are what
# must be added to a place in the oligo to get that in the read, once the read is on its strand.
READ, OLIGO, FLIPPED, FIRST, LAST, FIRST_SHIFT, LAST_SHIFT, COVERED = range(8)


class DesignIndex(NamedTuple):
    oligos: Reads
    primers: tuple[int, int]  # bases at the 5′ and 3′ end that nearly all oligos share
    k: int
    stride: int  # one k-mer in so many is a seed
    hash_shift: int  # the bits of a seed that lie below its hash
    slot_shift: int  # and below its slot
    seeds: Words  # ascending
    slots: Integers  # (slots + 1,): where the seeds of each start


def index_design(oligos: Reads) -> DesignIndex:
    """Index oligos of up to LONGEST_OLIGO bases."""
    bases = max(len(oligos.bases), 1)
    k = max(SEEDS.shortest, ceil(log(SEEDS.sparseness * bases, 4)))
    stride = min(1 + bases // SEEDS.dense_bases, SEEDS.sparsest_stride)
    hash_shift = oligos.size.bit_length() + _PLACE_BITS + 1
    hashes = _hash_kmers(oligos.bases, oligos.starts, k, stride)
    places = np.flatnonzero(hashes)
    owners = np.searchsorted(oligos.starts, places, side="right") - 1
    low = (owners << (_PLACE_BITS + 1)) | ((places - oligos.starts[owners]) << 1)
    seeds: Words = hashes[places]
    del hashes, places, owners
    seeds &= np.uint64((1 << 64) - (1 << hash_shift) + 1)  # the hash and the strand
    seeds = sorted_by_high_bits(seeds | low.astype(np.uint64), hash_shift)
    counts = np.diff(np.flatnonzero(np.r_[True, np.diff(seeds >> hash_shift) != 0, True]))
    most = min(SEEDS.most_occurrences, max(oligos.size // 2, KINDS.least_oligos))
    seeds = seeds[np.repeat(counts <= most, counts)[: len(seeds)]]
    slot_bits = min(max(len(seeds), 2).bit_length(), 64 - hash_shift)
    slots = np.bincount((seeds >> (64 - slot_bits)).astype(np.int64), minlength=1 << slot_bits)
    primers = _shared_ends(oligos)
    return DesignIndex(
        oligos, primers, k, stride, hash_shift, 64 - slot_bits, seeds, starts_of(slots)
    )


def _shared_ends(oligos: Reads) -> tuple[int, int]:
    """Count the bases at each end that nearly all oligos share, up to a third of the shortest."""
    if oligos.size < KINDS.least_oligos:
        return 0, 0
    some = np.arange(0, oligos.size, oligos.size // 500 + 1)
    width = int(oligos.lengths.min()) // 3
    ends = oligos.windows(some, 0, width), oligos.windows(some, oligos.lengths[some] - 1, width, -1)
    shares = [(end[..., None] == np.arange(4)).mean(axis=0).max(axis=1) for end in ends]
    five, three = (int(np.argmin(np.append(share, 0) >= KINDS.primer_share)) for share in shares)
    return five, three


def find_chains(index: DesignIndex, reads: Reads) -> Integers:
    """Return the (chains, fields) that are worth aligning, by read, and a group number for each.

    The last column is that number. The chains of a group are rivals for one stretch of a read.
    """
    hashes = _hash_kmers(reads.bases, reads.starts, index.k, index.stride)
    room = SEEDS.most_rivals * (reads.size + len(reads.bases) // index.k)
    chains = np.empty((room, COVERED + 2), np.int64)  # only the pages written cost memory
    scratch = np.empty((_MOST_OPEN, COVERED + 1), np.int64)
    numbers = index.k, index.hash_shift, index.slot_shift
    count = _chain_seeds(hashes, reads.starts, index.seeds, index.slots, numbers, scratch, chains)
    return chains[:count]


@kernel
def _hash_kmers(bases: Bases, starts: Integers, k: int, stride: int) -> Words:
    """Hash the k-mer at each of bases (bases,), alike on both strands. starts is (reads + 1,).

    The lowest bit gives the strand. The hash is 0 where the k-mer is no seed.
    """
    hashes = np.zeros(len(bases), np.uint64)
    mask, top = np.uint64((1 << 2 * k) - 1), np.uint64(2 * k - 2)
    one, two, most = np.uint64(1), np.uint64(2), np.uint64(0xFFFF // stride)
    for number in range(len(starts) - 1):
        forward = backward = np.uint64(0)
        known = 0
        for place in range(starts[number], starts[number + 1]):
            base = np.uint64(bases[place] & 3)
            forward = ((forward << two) | base) & mask
            backward = (backward >> two) | ((base ^ np.uint64(3)) << top)
            known = known + 1 if bases[place] < UNKNOWN else 0
            mixed = (min(forward, backward) + one) * _MIXER
            if known >= k and (mixed >> np.uint64(20)) & np.uint64(0xFFFF) <= most:
                hashes[place + 1 - k] = (mixed & ~one) | np.uint64(backward < forward)
    return hashes


@kernel
def _chain_seeds(
    hashes: Words,
    starts: Integers,
    seeds: Words,
    slots: Integers,
    numbers: tuple[int, int, int],
    open_chains: Integers,
    chains: Integers,
) -> int:
    """Fill chains (room, fields + 1) from hashes (bases,) and starts (reads + 1,). Count them.

    seeds and slots are the index's, and `numbers` its k and two shifts. open_chains is scratch.
    """
    k, hash_shift, slot_shift = numbers[0], np.uint64(numbers[1]), np.uint64(numbers[2])
    count = 0
    for read in range(len(starts) - 1):
        length, opened, oldest = starts[read + 1] - starts[read], 0, 0
        resumed = 0
        for place in range(length):
            own = hashes[starts[read] + place]
            if not own or place < resumed:
                continue
            for ahead in (_AHEAD, k):  # the next seed, whether or not this one is met
                later = hashes[min(starts[read] + place + ahead, len(hashes) - 1)]
                prefetch(slots, int64(later >> slot_shift))
            slot = np.int64(own >> slot_shift)
            for entry in range(slots[slot], slots[slot + 1]):
                if (seeds[entry] ^ own) >> hash_shift:
                    continue
                fields = np.int64(seeds[entry]) & ((1 << numbers[1]) - 1)
                oligo, flipped = fields >> (_PLACE_BITS + 1), (fields ^ np.int64(own)) & 1
                turned_place = length - k - place if flipped else place
                shift = turned_place - ((fields >> 1) & (LONGEST_OLIGO - 1))
                chain = opened - 1
                while chain >= oldest and not (
                    open_chains[chain, OLIGO] == oligo
                    and open_chains[chain, FLIPPED] == flipped
                    and abs(open_chains[chain, LAST_SHIFT] - shift) <= SEEDS.drift
                ):
                    chain -= 1
                if chain >= oldest:
                    open_chains[chain, COVERED] += min(place - open_chains[chain, LAST], k)
                    resumed = place + k  # a seed that overlaps this one would say little
                elif opened < len(open_chains):
                    chain, opened = opened, opened + 1
                    open_chains[chain, OLIGO], open_chains[chain, FLIPPED] = oligo, flipped
                    open_chains[chain, FIRST], open_chains[chain, FIRST_SHIFT] = place, shift
                    open_chains[chain, READ], open_chains[chain, COVERED] = read, k
                    resumed = max(resumed, place + SEEDS.least_beyond)
                else:
                    continue
                open_chains[chain, LAST], open_chains[chain, LAST_SHIFT] = place, shift
            while oldest < opened and open_chains[oldest, LAST] < place - _FORGOTTEN:
                oldest += 1

        # The best chain that is left starts a group, unless a group has its stretch of the read.
        first_kept = count
        while True:
            best, covered = -1, k + SEEDS.least_beyond - 1
            for chain in range(opened):
                if open_chains[chain, COVERED] > covered:
                    best, covered = chain, open_chains[chain, COVERED]
            if best < 0 or count == len(chains):
                break
            first, last = open_chains[best, FIRST], open_chains[best, LAST] + k
            group, rivals = count, 0
            for kept in range(first_kept, count):
                shared = min(last, chains[kept, LAST] + k) - max(first, chains[kept, FIRST])
                if group == count and 2 * shared > last - first:
                    group = chains[kept, -1]
                rivals += chains[kept, -1] == group
            if group == count or (
                rivals < SEEDS.most_rivals and covered >= SEEDS.rival_share * chains[group, COVERED]
            ):
                for field in range(COVERED + 1):
                    chains[count, field] = open_chains[best, field]
                chains[count, -1] = group
                count += 1
            open_chains[best, COVERED] = 0
    return count
