"""The oligos of a FASTA file at two bits a base, so that millions of them fit in memory."""

from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.lab.fasta import in_chunks, stream_oligos
from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import Bases, Bytes, Integers, Reads, starts_of, to_bases
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS


class PackedPool(NamedTuple):
    quads: Bytes  # four bases a byte, the first in the low bits
    starts: Integers  # (oligos + 1,): oligo i is the bases from starts[i] to starts[i + 1]
    longest: int
    has_illumina_ends: bool  # every oligo has the default primers, which are Illumina's own

    @property
    def size(self) -> int:
        return len(self.starts) - 1

    def lengths(self, numbers: Integers) -> Integers:
        return self.starts[numbers + 1] - self.starts[numbers]

    def take(self, numbers: Integers) -> Reads:
        starts = starts_of(self.lengths(numbers))
        bases = _unpack(self.quads, self.starts[numbers], starts)
        return Reads(bases, np.zeros_like(bases), starts, np.zeros(len(numbers), np.bool_))


def load_pool(*fastas: Path) -> PackedPool:
    sequences = (oligo.sequence for fasta in fastas for oligo in stream_oligos(fasta))
    quads, lengths, unpacked, illumina = bytearray(), array("q"), "", True
    five, three = DEFAULT_PRIMERS
    for chunk in in_chunks(sequences):
        lengths.extend(map(len, chunk))
        illumina = illumina and all(s.startswith(five) and s.endswith(three) for s in chunk)
        text = "".join([unpacked, *chunk])
        whole = len(text) - len(text) % 4
        quads += _pack(text[:whole])
        unpacked = text[whole:]
    quads += _pack(unpacked.ljust(4, "A"))
    return PackedPool(np.frombuffer(quads, np.uint8), starts_of(lengths), max(lengths), illumina)


def _pack(text: str) -> bytes:
    bases = to_bases(text)
    return (bases[::4] | (bases[1::4] << 2) | (bases[2::4] << 4) | (bases[3::4] << 6)).tobytes()


@inlined
def base_at(quads: Bytes, position: int) -> int:
    return (quads[position >> 2] >> (2 * (position & 3))) & 3


@kernel
def _unpack(quads: Bytes, sources: Integers, starts: Integers) -> Bases:
    """Return the bases of n oligos, which begin in quads at sources (n,), by starts (n + 1,)."""
    bases = np.empty(starts[-1], np.uint8)
    for oligo in range(len(sources)):
        for offset in range(starts[oligo + 1] - starts[oligo]):
            bases[starts[oligo] + offset] = base_at(quads, sources[oligo] + offset)
    return bases
