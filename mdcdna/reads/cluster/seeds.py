"""Seeds: stretches that two reads share at about the same place, and the links they prove.

A seed is one word: a hash of the k-mer, its place along the read in 256ths, and the read's
number. Sorted, reads that share a k-mer lie side by side, and each is compared with only the next
few. Seeds fall into classes by their first bases, which are independent pieces of work.
"""

import numpy as np
from numpy.typing import NDArray

from mdcdna.numeric.jit import inlined, int64, kernel
from mdcdna.numeric.prefetch import prefetch
from mdcdna.numeric.radix import sorted_by_high_bits
from mdcdna.numeric.sequences import Flags, Integers, Words
from mdcdna.numeric.simd import trailing_zeros
from mdcdna.reads.cluster.packed import (
    FAR,
    HIGH,
    KNOWN,
    LOW,
    PackedReads,
    allocate_matches,
    distance,
    window,
)
from mdcdna.reads.thresholds import CLUSTER

Numbers = NDArray[np.uint32]

PLACE_BITS = 8

_FETCH_DISTANCE = 24  # seeds
_ONE = np.uint64(1)


def seed_length(reads: int, chance_hits: float) -> int:
    """Return the shortest k at which a seed meets about `chance_hits` unrelated ones.

    K-mers that are in step meet more often, since their markers agree for free.
    """
    for k in range(6, 25):
        in_step = CLUSTER.in_step_weight * 4.0 ** (-CLUSTER.in_step_share * k)
        if reads * (CLUSTER.meeting_places * 4.0**-k + in_step) <= chance_hits:
            return k
    return 25


@inlined
def kmer_hash(read: Words, position: int, k: int) -> np.uint64:
    """Hash the k-mer at `position`, best in the high bits. Return 0 if a base is not known."""
    mask = (_ONE << np.uint64(k)) - _ONE
    if ~window(read[KNOWN], position) & mask:
        return np.uint64(0)
    low, high = window(read[LOW], position) & mask, window(read[HIGH], position) & mask
    kmer = low | (high << np.uint64(k))
    mixed = (kmer + _ONE) * np.uint64(0x9E3779B97F4A7C15)
    return ((mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)) | _ONE


@inlined
def place_of(position: int, length: int) -> int:
    return int64(np.uint32(position << PLACE_BITS) // np.uint32(length))


@inlined
def _seed(kmer: np.uint64, place: int, number: int, number_bits: int) -> np.uint64:
    low_bits = np.uint64(number_bits + PLACE_BITS)
    return ((kmer >> low_bits) << low_bits) | np.uint64((place << number_bits) | number)


@inlined
def _number(seed: np.uint64, bits: np.uint64) -> int:
    return int64(seed & ((_ONE << bits) - _ONE))


@inlined
def root_of(parents: Numbers, number: int) -> int:
    """Return the root of a read's tree, and shorten the path to it.

    Threads may share `parents`: a lost write only costs a comparison that was not needed.
    """
    node = np.uint32(number)
    while parents[node] != node:
        grandparent = parents[parents[node]]
        parents[node] = grandparent
        node = grandparent
    return int64(node)


@inlined
def unite(parents: Numbers, left: int, right: int) -> None:
    left, right = root_of(parents, left), root_of(parents, right)
    parents[max(left, right)] = min(left, right)


def _number_bits(packed: PackedReads) -> int:
    return max(1, packed.size - 1).bit_length()


def link_by_header(packed: PackedReads, limits: Integers, parents: Numbers) -> Flags:
    """Unite similar reads that begin alike. Return which reads still need seeds of their own."""
    seeds = np.empty(packed.size, np.uint64)
    _header_seeds(packed, _number_bits(packed), seeds)
    seeds.sort()
    needs_seeds = np.ones(packed.size, np.bool_)
    matches = allocate_matches(packed)
    _link_headers(packed, seeds, _number_bits(packed), limits, matches, parents, needs_seeds)
    return needs_seeds


def link_class(
    packed: PackedReads,
    needs_seeds: Flags,
    k: int,
    anchor: tuple[int, int],
    limits: Integers,
    parents: Numbers,
) -> Numbers:
    """Unite similar reads by the seeds that begin with `anchor`: its length, and its bases' bits.

    Return the (links, 2) that were new to `parents`.
    """
    bits, seeds = _number_bits(packed), np.empty(0, np.uint64)
    count = 200 * packed.size // 4 ** anchor[0] + 1
    while count > len(seeds):
        seeds = np.empty(2 * count, np.uint64)
        count = _class_seeds(packed, needs_seeds, k, anchor, bits, seeds)
    seeds = sorted_by_high_bits(seeds[:count], bits)  # they come in the order of their reads
    links = np.empty((CLUSTER.neighbours * count, 2), np.uint32)  # unwritten pages cost no memory
    count = _link_seeds(packed, seeds, bits, limits, allocate_matches(packed), parents, links)
    return links[:count].copy()


@kernel
def _header_seeds(packed: PackedReads, number_bits: int, seeds: Words) -> None:
    """Fill seeds (reads,) with the seed of each read's first bases."""
    for number in range(len(seeds)):
        header = kmer_hash(packed.bits[number], 0, CLUSTER.header_bases)
        seeds[number] = _seed(header, 0, number, number_bits)


@kernel
def _link_headers(
    packed: PackedReads,
    seeds: Words,
    number_bits: int,
    limits: Integers,
    matches: Words,
    parents: Numbers,
    needs_seeds: Flags,
) -> None:
    """Unite each read with the first that has its header, if they are similar.

    seeds (sorted), parents and needs_seeds are (reads,). A read that is nearly that first one, and
    shows little more of the body, needs no seeds.
    """
    bits, first = np.uint64(number_bits), 0
    for entry in range(len(seeds)):
        number, header = _number(seeds[entry], bits), seeds[entry] >> bits
        if entry == 0 or header != (seeds[entry - 1] >> bits) or not header:
            first = number
            continue
        edits = distance(packed, first, packed, number, limits, matches)
        if edits != FAR:
            unite(parents, first, number)
            covered = True
            for word in range(packed.bits.shape[2]):
                extra = packed.bits[number, KNOWN, word] & ~packed.bits[first, KNOWN, word]
                covered &= not extra & (extra >> np.uint64(CLUSTER.near_copy_edits))
            needs_seeds[number] = edits > CLUSTER.near_copy_edits or not covered


@kernel
def _class_seeds(
    packed: PackedReads,
    needs_seeds: Flags,
    k: int,
    anchor: tuple[int, int],
    number_bits: int,
    seeds: Words,
) -> int:
    """Fill seeds (room,) with one class's, from the reads that needs_seeds (reads,) flags.

    Return how many there are, which may be more than the room.
    """
    count, (anchor_length, anchor_bases) = 0, anchor
    for number in range(len(needs_seeds)):
        if not needs_seeds[number]:
            continue
        read, length = packed.bits[number], int64(packed.lengths[number])
        for start in range(0, length - k + 1, 56):
            low, high = window(read[LOW], start), window(read[HIGH], start)
            found = (_ONE << np.uint64(min(56, length - k + 1 - start))) - _ONE
            for offset in range(anchor_length):
                base = anchor_bases >> (2 * offset)
                same = (low ^ np.uint64((base & 1) - 1)) & (high ^ np.uint64(((base >> 1) & 1) - 1))
                found &= same >> np.uint64(offset)
            while found:
                position = start + trailing_zeros(found)
                found &= found - _ONE
                kmer = kmer_hash(read, position, k)
                if kmer and count < len(seeds):
                    seeds[count] = _seed(kmer, place_of(position, length), number, number_bits)
                count += kmer != 0
    return count


@inlined
def _meet(seed: np.uint64, later: np.uint64, bits: np.uint64) -> bool:
    """Say whether two seeds in sorted order have the same k-mer at about the same place."""
    return bool((later >> bits) - (seed >> bits) <= np.uint64(CLUSTER.place_tolerance))


@inlined
def _fetch_ahead(
    packed: PackedReads, seeds: Words, entry: int, bits: np.uint64, parents: Numbers
) -> None:
    """Prefetch the parents, and then the reads, that later comparisons would wait for."""
    far, near = entry + 2 * _FETCH_DISTANCE, entry + _FETCH_DISTANCE
    if far + 1 >= len(seeds):
        return
    if _meet(seeds[far], seeds[far + 1], bits):
        prefetch(parents, _number(seeds[far], bits))
        prefetch(parents, _number(seeds[far + 1], bits))
    if _meet(seeds[near], seeds[near + 1], bits):
        pair = _number(seeds[near], bits), _number(seeds[near + 1], bits)
        if parents[pair[0]] != parents[pair[1]]:
            words = 3 * packed.bits.shape[2]
            for number in pair:
                prefetch(parents, parents[number])
                prefetch(packed.lengths, number)
                prefetch(packed.bits, number * words)
                prefetch(packed.bits, number * words + words - 1)


@kernel
def _link_seeds(
    packed: PackedReads,
    seeds: Words,
    number_bits: int,
    limits: Integers,
    matches: Words,
    parents: Numbers,
    links: Numbers,
) -> int:
    """Unite in parents (reads,) the similar reads whose sorted seeds (seeds,) meet.

    Fill links (room, 2) with those that were new, and return their count.
    """
    bits, count = np.uint64(number_bits), 0
    for entry in range(len(seeds)):
        _fetch_ahead(packed, seeds, entry, bits, parents)
        for other in range(entry + 1, min(entry + 1 + CLUSTER.neighbours, len(seeds))):
            if not _meet(seeds[entry], seeds[other], bits):
                break
            one, another = _number(seeds[entry], bits), _number(seeds[other], bits)
            left, right = min(one, another), max(one, another)
            if root_of(parents, left) == root_of(parents, right):
                continue
            if distance(packed, left, packed, right, limits, matches) != FAR:
                unite(parents, left, right)
                links[count, 0], links[count, 1] = left, right
                count += 1
    return count


@kernel
def join_links(parents: Numbers, links: Numbers) -> None:
    """Unite in parents (reads,) the two reads of each of the links (links, 2)."""
    for link in range(len(links)):
        unite(parents, links[link, 0], links[link, 1])


@kernel
def flatten(parents: Numbers) -> None:
    """Point parents (reads,) at the first read of each cluster. Parents precede their children."""
    for number in range(len(parents)):
        parents[number] = parents[parents[number]]
