"""One FASTQ file of both strands with independent errors, as no particular sequencer writes it."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.lab.simulation.edits import EditModel, edited
from mdcdna.lab.simulation.library import SimulatedLibrary
from mdcdna.lab.simulation.sequences import either_strand, fastq, open_gzip
from mdcdna.numeric.sequences import Reads, join_reads
from mdcdna.support.progress import progress

PLAIN_NAME = "reads.fastq.gz"
NAME_PREFIX = b"simulated"

_BATCH_BASES = 1 << 21  # a seed's reads depend on it
_LEAST_RATE = 1e-4  # Q40


def write_plain(library: SimulatedLibrary, path: Path, channel: EditChannel) -> None:
    quality = round(-10 * math.log10(max(channel.rate, _LEAST_RATE)))
    with open_gzip(path) as file, progress("simulating", library.reads, "reads") as bar:
        for first, count, _ in library.batches(max(1, _BATCH_BASES // library.pool.longest)):
            read = _read_oligos if library.is_as_designed else _read_molecules
            reads = read(library, count, channel)
            names = [b"%b%d" % (NAME_PREFIX, n) for n in range(first + 1, first + count + 1)]
            file.write(fastq(names, reads._replace(qualities=np.full_like(reads.bases, quality))))
            bar.update(count)


def _read_molecules(library: SimulatedLibrary, count: int, channel: EditChannel) -> Reads:
    molecules = either_strand(library.draw(count), library.rng)
    model = EditModel((channel.p_sub, channel.p_del, channel.p_ins))
    return edited(molecules, model, library.rng, np.ones(count))


def _read_oligos(library: SimulatedLibrary, count: int, channel: EditChannel) -> Reads:
    """Read faultless oligos. `_read_molecules` could too, but would change what a seed gives."""
    oligos, rng = library.pick_oligos(count), library.rng
    lengths = library.pool.lengths(oligos)

    def by_length() -> Iterator[Reads]:
        for length in np.unique(lengths):
            designs = library.pool.take(oligos[lengths == length]).bases.reshape(-1, length)
            yield either_strand(channel.transmit(designs, 1, rng), rng)

    return join_reads(by_length()).take(np.argsort(np.argsort(lengths, kind="stable")))
