"""What the readers hand on: a few thousand reads as arrays."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Integers, Reads, Words, join_reads

NAME_BITS = np.uint64(0xFFFF_FFFF << 32)  # of an identity, that depend on the name alone


class Batch(NamedTuple):
    """Reads as they were sequenced. A pair of mates counts as one read."""

    reads: Reads
    identities: Words  # (reads,): a hash of name and sequence, or 0 where the format has no names
    mates: Reads | None = None  # the second read of each pair

    @property
    def size(self) -> int:
        return self.reads.size

    def take(self, numbers: Integers) -> "Batch":
        numbers = np.asarray(numbers, np.int64)
        mates = None if self.mates is None else self.mates.take(numbers)
        return Batch(self.reads.take(numbers), self.identities[numbers], mates)


def join_batches(batches: Sequence[Batch]) -> Batch:
    """Join batches, of which all have mates or none has."""
    mates = [batch.mates for batch in batches if batch.mates is not None]
    return Batch(
        join_reads(batch.reads for batch in batches),
        np.concatenate([batch.identities for batch in batches]),
        join_reads(mates) if mates else None,
    )


NumberedBatch = tuple[int, int, Batch]  # with its source, and its number within that
