"""One cap on occurrences, so that dimers, an amplicon or one oligo cannot flood a sample."""

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import Bases, Bytes, Flags, Integers, Reads
from mdcdna.reads.thresholds import SAMPLE

_K = 11  # short enough to survive 10% errors, and its table of 4 MB stays in the cache
# Errors make each copy of a simple repeat look new, but most bases still equal the one so far back.
_PERIOD = 6
_MOST_KMERS = 4**_K  # counted before the table starts anew, lest chance make all of them frequent


class RepeatFilter:
    """Passes a read unless each stretch of it holds a k-mer that has passed several times."""

    def __init__(self) -> None:
        self._counts = np.zeros(4**_K, np.uint8)
        self._counted = 0

    def passes(self, reads: Reads) -> Flags:
        passed = np.zeros(reads.size, np.bool_)
        self._counted = _pass_new_reads(
            reads.bases, reads.starts, self._counts, self._counted, passed
        )
        return passed


@kernel
def _pass_new_reads(
    bases: Bases, starts: Integers, counts: Bytes, counted: int, passed: Flags
) -> int:
    """Fill passed (reads,), and add the passed reads to counts (4^k,). starts is (reads + 1,).

    `counted` is the sum of the counts, and the new sum is returned.
    """
    mask = 4**_K - 1
    for number in range(len(passed)):
        if counted > _MOST_KMERS:
            for kmer in range(len(counts)):
                counts[kmer] = 0
            counted = 0
        read = bases[starts[number] : starts[number + 1]]
        needed = min(SAMPLE.new_stretch, int(SAMPLE.new_share * (len(read) - _K + 1)))
        kmer, stretch, periodicity = 0, 0, 0.0
        for position in range(len(read)):
            kmer = ((kmer << 2) | (read[position] & 3)) & mask
            repeats = (kmer & 3) == ((kmer >> (2 * _PERIOD)) & 3)
            periodicity = SAMPLE.periodicity_decay * periodicity + repeats
            is_varied = periodicity < SAMPLE.simple_repeat
            is_new = position >= _K - 1 and counts[kmer] < SAMPLE.kept_copies and is_varied
            stretch = stretch + 1 if is_new else 0
            if stretch >= needed > 0:
                passed[number] = True
                break
        if not passed[number]:
            continue
        for position in range(len(read)):
            kmer = ((kmer << 2) | (read[position] & 3)) & mask
            if position >= _K - 1 and counts[kmer] < SAMPLE.kept_copies:
                counts[kmer] += 1
                counted += 1
    return counted
