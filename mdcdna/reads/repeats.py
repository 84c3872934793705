"""One cap on occurrences, so that dimers, an amplicon or one oligo cannot flood a sample."""

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import Bases, Bytes, Flags, Integers, Reads

_K = 11  # short enough to survive 10% errors, and its table of 4 MB stays in the cache
_COPIES = 8  # per strand that are kept, which is enough to decode an oligo
_NEW_STRETCH = 50  # k-mers in a row, none of them frequent, that make a read new
_NEW_SHARE = 0.5  # of a shorter read's k-mers
# Errors make each copy of a simple repeat look new, but its bases still echo those a period back.
_PERIOD, _FADING, _LOUDEST_ECHO = 6, 0.94, 8.5  # random bases give 4.2 ± 1.3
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
    """Fill passed (reads,), and add the passed reads to counts (4^k,).

    `counted` is the sum of the counts, and the new sum is returned.
    """
    mask = 4**_K - 1
    for number in range(len(passed)):
        if counted > _MOST_KMERS:
            for kmer in range(len(counts)):
                counts[kmer] = 0
            counted = 0
        read = bases[starts[number] : starts[number + 1]]
        needed = min(_NEW_STRETCH, int(_NEW_SHARE * (len(read) - _K + 1)))
        kmer, stretch, echo = 0, 0, 0.0
        for position in range(len(read)):
            kmer = (kmer << 2 | read[position] & 3) & mask
            echo = _FADING * echo + ((kmer ^ kmer >> 2 * _PERIOD) & 3 == 0)
            is_new = position >= _K - 1 and counts[kmer] < _COPIES and echo < _LOUDEST_ECHO
            stretch = stretch + 1 if is_new else 0
            if stretch >= needed > 0:
                passed[number] = True
                break
        for position in range(len(read) * passed[number]):
            kmer = (kmer << 2 | read[position] & 3) & mask
            if position >= _K - 1 and counts[kmer] < _COPIES:
                counts[kmer] += 1
                counted += 1
    return counted
