"""Find the decoded oligo that a read is a copy of."""

import numpy as np

from mdcdna.numeric.jit import inlined, int64, kernel
from mdcdna.numeric.sequences import Flags, Integers, Reads, Words
from mdcdna.reads.cluster.packed import (
    FAR,
    PackedReads,
    allocate_matches,
    distance,
    distance_limits,
    pack_bits,
)
from mdcdna.reads.cluster.seeds import PLACE_BITS, PLACE_TOLERANCE, kmer_hash, place_of, seed_length

NOBODY = -1
MOST_OLIGOS = 1 << 20  # in one recruiter

_MOST_ENTRIES = 1 << 23
_SPARSE_STRIDE = 5
_OLIGO_BITS = 24
_CHECK_BITS = _OLIGO_BITS + PLACE_BITS


def copy_limits(error_rate: float) -> Integers:
    """`distance_limits` between a read and its oligo, generous to the noisiest reads."""
    return distance_limits(1.5 * error_rate + 0.02)


class Recruiter:
    """A table of the oligos' k-mers. Each holds a hash, a place, and the oligo's number + 1."""

    def __init__(self, oligos: PackedReads, error_rate: float, sparse: bool = False) -> None:
        """A `sparse` table is built faster and misses a few reads."""
        self._oligos, self._limits = oligos, copy_limits(error_rate)
        bases = int(oligos.lengths.sum(dtype=np.int64))
        stride = max(bases // _MOST_ENTRIES + 1, _SPARSE_STRIDE if sparse else 1)
        self._k = seed_length(oligos.size // stride, strangers=0.05)
        self._table = np.zeros(1 << (2 * bases // stride + 1).bit_length(), np.uint64)
        _fill_table(oligos, self._k, stride, self._table)

    def owners(self, reads: PackedReads) -> Integers:
        """The oligo of each read, or NOBODY."""
        owners = np.full(reads.size, NOBODY)
        matches = allocate_matches(self._oligos)
        _find_owners(self._oligos, self._k, self._table, reads, self._limits, matches, owners)
        return owners

    def owners_on_either_strand(self, reads: Reads, unsure: Flags) -> Integers:
        """The reads that are `unsure` of their strand are also tried on the other."""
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
    for oligo in range(len(oligos.lengths)):
        length = int64(oligos.lengths[oligo])
        for position in range(oligo % stride, length - k + 1, stride):
            kmer = kmer_hash(oligos.bits[oligo], position, k)
            slot = _home(kmer, table)
            for _ in range(16):  # a k-mer that very many oligos share tells nothing
                if not table[slot]:
                    entry = np.uint64(place_of(position, length) << _OLIGO_BITS | oligo + 1)
                    table[slot] = kmer >> np.uint64(_CHECK_BITS) << np.uint64(_CHECK_BITS) | entry
                    break
                slot = (slot + 1) & (len(table) - 1)


@kernel
def _find_owners(
    oligos: PackedReads,
    k: int,
    table: Words,
    reads: PackedReads,
    limits: Integers,
    matches: Words,
    owners: Integers,
) -> None:
    for read in range(len(owners)):
        length, refused = int64(reads.lengths[read]), NOBODY
        for position in range(length - k + 1):
            kmer = kmer_hash(reads.bits[read], position, k)
            slot = _home(kmer, table)
            while kmer and table[slot] and owners[read] == NOBODY:
                entry = int64(table[slot])
                if not (table[slot] ^ kmer) >> np.uint64(_CHECK_BITS):
                    oligo = (entry & (1 << _OLIGO_BITS) - 1) - 1
                    place = entry >> _OLIGO_BITS & (1 << PLACE_BITS) - 1
                    if (
                        oligo != refused
                        and abs(place - place_of(position, length)) <= PLACE_TOLERANCE
                    ):
                        if distance(oligos, oligo, reads, read, limits, matches) != FAR:
                            owners[read] = oligo
                        refused = oligo
                slot = (slot + 1) & (len(table) - 1)
            if owners[read] != NOBODY:
                break
