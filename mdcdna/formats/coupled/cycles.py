"""Sequencing cycles that called one base whatever the oligo held."""

import numpy as np

from mdcdna.numeric.bases import UNKNOWN, Reads

_SAMPLE = 1000
_LEAST_READS = 100
_EXCESS = 0.27  # of the commonest base's share, over its usual one: 5 deviations in 100 reads


def without_failed_cycles(reads: Reads, body: int) -> Reads:
    """With UNKNOWN wherever most reads of one strand show the same base.

    The data is whitened, so that is the sequencer's doing. A cycle lies at a fixed distance from
    the end at which sequencing began, which may be either.
    """
    bases = reads.bases
    for flipped in (False, True):
        numbers = np.flatnonzero((reads.flipped == flipped) & (reads.lengths >= body // 2))
        if len(numbers) < _LEAST_READS:
            continue
        sample, lengths = numbers[:: len(numbers) // _SAMPLE + 1, None], reads.lengths
        offsets = np.arange(body)
        for ends, step in ((reads.starts[:-1], 1), (reads.starts[1:] - 1, -1)):
            inside = offsets < lengths[sample]
            seen = np.where(inside, bases[ends[sample] + step * offsets * inside], UNKNOWN)
            shares = np.max([(seen == base).mean(axis=0) for base in range(4)], axis=0)
            shares[0] -= 0.25  # a pool's headers may open with only two of the bases
            for offset in np.flatnonzero(shares > max(np.median(shares), 0.25) + _EXCESS):
                bases = bases.copy() if bases is reads.bases else bases
                bases[ends[numbers[lengths[numbers] > offset]] + step * offset] = UNKNOWN
    return reads._replace(bases=bases)
