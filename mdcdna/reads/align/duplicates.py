"""Find reads that an earlier file held too, in flat memory.

Keys are hashes, and only those below a limit are kept. The limit falls as the run grows. Files are
duplicated whole, so a read above it goes as most of its batch do.
"""

import numpy as np

from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import Flags, Words
from mdcdna.reads.align.counts import Matched
from mdcdna.reads.io.batch import NAME_BITS

_MOST_KEYS = 1 << 21


class EarlierReads:
    def __init__(self) -> None:
        self._source = 0
        self._limit = np.uint64(np.iinfo(np.uint64).max)
        self._earlier = np.zeros(0, np.uint64)  # ascending
        self._latest: list[Words] = []  # of the source that is being read

    def flag_duplicates(self, source: int, identities: Words, matched: Matched) -> Flags:
        """Flag the fragments of a batch that an earlier source had. Sources come in turn."""
        if source != self._source:
            new = np.sort(np.concatenate([self._earlier[:0], *self._latest]))
            self._earlier = np.insert(self._earlier, np.searchsorted(self._earlier, new), new)
            self._source, self._latest = source, []
        keys, is_named = _keys_of(identities, matched), identities != 0
        is_tracked = is_named & (keys <= self._limit)
        first, stop = (np.searchsorted(self._earlier, keys, side) for side in ("left", "right"))
        is_known = is_tracked & (stop > first)
        self._keep(keys[is_tracked & ~is_known])
        return is_known | (is_named & ~is_tracked & (2 * is_known.sum() > is_tracked.sum()))

    def _keep(self, keys: Words) -> None:
        self._latest.append(keys)
        if len(self._earlier) + sum(map(len, self._latest)) > _MOST_KEYS:
            self._limit >>= np.uint64(1)
            self._earlier = self._earlier[self._earlier <= self._limit]
            latest = np.concatenate(self._latest)
            self._latest = [latest[latest <= self._limit]]


def _keys_of(identities: Words, matched: Matched) -> Words:
    """Know a matched read by its name, its oligo and its score, which trimming leaves alone."""
    found, keys = matched.alignments, identities.copy()
    owners = matched.owners[found.reads]
    marks = draws(0, (found.oligos << 16) + found.scores.astype(np.int64))
    keys[owners] = (identities[owners] & NAME_BITS) | (marks & ~NAME_BITS)
    return draws(1, keys.view(np.int64))
