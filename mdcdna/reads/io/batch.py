"""What the readers hand on: a few thousand reads as arrays."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import Integers, Reads, Words

NAME_BITS = np.uint64(0xFFFF_FFFF << 32)  # of an identity, that depend on the name alone


class Batch(NamedTuple):
    """Reads as they were sequenced. A pair of mates counts as one read."""

    reads: Reads
    identities: Words  # a hash of name and sequence, or 0 where the format has no names
    mates: Reads | None = None  # the second read of each pair

    @property
    def size(self) -> int:
        return self.reads.size

    def take(self, numbers: Integers) -> "Batch":
        numbers = np.asarray(numbers, np.int64)
        mates = None if self.mates is None else self.mates.take(numbers)
        return Batch(self.reads.take(numbers), self.identities[numbers], mates)


NumberedBatch = tuple[int, int, Batch]  # with its source, and its number within that
