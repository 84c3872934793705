"""Find the decoded oligo that a read is a copy of."""

import numpy as np

from mdcdna.numeric.jit import inlined, int64, kernel, large_kernel
from mdcdna.numeric.sequences import Flags, Integers, Reads, Words
from mdcdna.reads.cluster.packed import (
    FAR,
    PackedReads,
    allocate_matches,
    distance,
    distance_limits,
    pack_bits,
)
from mdcdna.reads.cluster.seeds import PLACE_BITS, kmer_hash, place_of, seed_length
from mdcdna.reads.thresholds import CLUSTER

NOBODY = -1
MOST_OLIGOS = 1 << 20  # in one recruiter

_MOST_ENTRIES = 1 << 23
_OLIGO_BITS = 24
_CHECK_BITS = _OLIGO_BITS + PLACE_BITS


def copy_limits(error_rate: float) -> Integers:
    """Return `distance_limits` between a read and its oligo, generous to the noisiest reads."""
    return distance_limits(CLUSTER.copy_rate_factor * error_rate + CLUSTER.copy_rate_margin)


class Recruiter:
    """A table of the oligos' k-mers. Each holds a hash, a place, and the oligo's number + 1."""

    def __init__(self, oligos: PackedReads, error_rate: float, sparse: bool = False) -> None:
        """Index the oligos. A `sparse` table is built faster and misses a few reads."""
        self._oligos, self._limits = oligos, copy_limits(error_rate)
        bases = int(oligos.lengths.sum(dtype=np.int64))
        stride = max(bases // _MOST_ENTRIES + 1, CLUSTER.sparse_stride if sparse else 1)
        self._k = seed_length(oligos.size // stride, CLUSTER.lookup_chance_hits)
        self._table = np.zeros(1 << (2 * bases // stride + 1).bit_length(), np.uint64)
        _fill_table(oligos, self._k, stride, self._table)

    def owners(self, reads: PackedReads) -> Integers:
        """Return the oligo of each read, or NOBODY."""
        owners = np.full(reads.size, NOBODY)
        matches = allocate_matches(self._oligos)
        _find_owners(self._oligos, self._k, self._table, reads, self._limits, matches, owners)
        return owners

    def owners_on_either_strand(self, reads: Reads, unsure: Flags) -> Integers:
        """Return `owners`, trying the reads that are `unsure` of their strand on the other too."""
        words = self._oligos.bits.shape[2]
        owners = self.owners(pack_bits(reads, words))
        left = np.flatnonzero(unsure & (owners == NOBODY))
        owners[left] = self.owners(pack_bits(reads.take(left).turned(), words))
        return owners


@inlined
def _home(kmer: np.uint64, table: Words) -> int:
    return int64(kmer >> np.uint64(20)) & (len(table) - 1)


@kernel
def _fill_table(oligos: PackedReads, k: int, stride: int, table: Words) -> None:
    """Enter every `stride`th k-mer of each oligo into table (2^bits,)."""
    for oligo in range(len(oligos.lengths)):
        length = int64(oligos.lengths[oligo])
        for position in range(oligo % stride, length - k + 1, stride):
            kmer = kmer_hash(oligos.bits[oligo], position, k)
            slot = _home(kmer, table)
            for _ in range(CLUSTER.most_probes):
                if not table[slot]:
                    entry = np.uint64((place_of(position, length) << _OLIGO_BITS) | (oligo + 1))
                    check = (kmer >> np.uint64(_CHECK_BITS)) << np.uint64(_CHECK_BITS)
                    table[slot] = check | entry
                    break
                slot = (slot + 1) & (len(table) - 1)


@large_kernel
def _find_owners(
    oligos: PackedReads,
    k: int,
    table: Words,
    reads: PackedReads,
    limits: Integers,
    matches: Words,
    owners: Integers,
) -> None:
    """Fill owners (reads,) with the first oligo that shares a k-mer and is within the limits.

    table is from `_fill_table`, and matches (8, words + 4) is scratch.
    """
    for read in range(len(owners)):
        length, refused = int64(reads.lengths[read]), NOBODY
        for position in range(length - k + 1):
            kmer = kmer_hash(reads.bits[read], position, k)
            slot = _home(kmer, table)
            while kmer and table[slot] and owners[read] == NOBODY:
                entry = int64(table[slot])
                if not (table[slot] ^ kmer) >> np.uint64(_CHECK_BITS):
                    oligo = (entry & ((1 << _OLIGO_BITS) - 1)) - 1
                    place = (entry >> _OLIGO_BITS) & ((1 << PLACE_BITS) - 1)
                    offset = abs(place - place_of(position, length))
                    if oligo != refused and offset <= CLUSTER.place_tolerance:
                        if distance(oligos, oligo, reads, read, limits, matches) != FAR:
                            owners[read] = oligo
                        refused = oligo
                slot = (slot + 1) & (len(table) - 1)
            if owners[read] != NOBODY:
                break
