"""An Illumina run: one lane of pairs, with a spike-in."""

from pathlib import Path

import numpy as np

from mdcdna.lab.planning.technologies import SEQUENCING
from mdcdna.lab.simulation.edits import EditModel, edited
from mdcdna.lab.simulation.library import Library
from mdcdna.lab.simulation.sequences import (
    concatenate,
    cut,
    fastq,
    genome_fragments,
    open_gzip,
    prefixes,
    shuffle_together,
)
from mdcdna.numeric.bases import UNKNOWN, Integers, Reads
from mdcdna.support.progress import progress

ILLUMINA_FILES = ("simulated_S1_L001_R[12]_001.fastq.gz",)

_INDEX = "ATCACG"
# What each mate reads after a short insert: the other end's TruSeq adapter, and the flow cell's
# poly-A. After that there is no signal, which two-colour chemistry calls G.
_READ_THROUGH = (
    f"AGATCGGAAGAGCACACGTCTGAACTCCAGTCAC{_INDEX}ATCTCGTATGCCGTCTTCTGCTTGAAAAAAAAAA",
    "AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTGTAGATCTCGGTGGTCGCCGTATCATTAAAAAAAAAA",
)
_PHIX_LENGTH = 5386
_PHIX_INSERTS = (300, 450)
# NovaSeq's four qualities, and the share of the miscalls that gets each. The lowest is an N.
_QUALITIES = np.array([2, 11, 25, 37], np.uint8)
_MISCALL_SHARES = np.array([0.02, 0.75, 0.15, 0.08])
# Right calls that get each quality, per miscall: so many that Q11 and Q25 mean about what they say.
_DOUBTED_PER_MISCALL = np.array([0, 9.0, 40.0, 0])
_MOST_DOUBTED = 0.3
_BATCH = 10_000
_TILE_SIDE = 1000  # clusters


def write_illumina(library: Library, folder: Path) -> list[Path]:
    """Write the two files of mates."""
    paths = [folder / ILLUMINA_FILES[0].replace("[12]", mate) for mate in "12"]
    with (
        open_gzip(paths[0]) as first_file,
        open_gzip(paths[1]) as second_file,
        progress("simulating", library.total_reads, "pairs") as bar,
    ):
        for done, ours, foreign in library.batches(_BATCH):
            inserts = _inserts(library, ours, foreign)
            clusters = _cluster_names(library.settings.seed, done, inserts.size)
            for mate, file in enumerate((first_file, second_file)):
                strands = inserts.turned() if mate else inserts
                reads = _read_mate(library, strands, _READ_THROUGH[mate])
                comment = f" {mate + 1}:N:0:{_INDEX}".encode()
                file.write(fastq([name + comment for name in clusters], reads))
            bar.update(inserts.size)
    return paths


def _inserts(library: Library, ours: int, foreign: int) -> Reads:
    """Half of a read's errors arise here, before sequencing, so both mates have them."""
    rng, rates = library.rng, SEQUENCING["illumina"].rates
    spike_in = genome_fragments(_PHIX_LENGTH, rng.integers(*_PHIX_INSERTS, foreign), rng)
    inserts = shuffle_together(library.draw(ours), spike_in, rng)
    scale = library.settings.sequencing_errors / 2 / sum(rates)
    return edited(inserts, EditModel(rates), rng, np.full(inserts.size, scale))


def _cluster_names(run: int, first: int, count: int) -> list[bytes]:
    """Instrument, run, flow cell, lane, tile, x and y."""
    tiles, places = np.divmod(np.arange(first, first + count), _TILE_SIDE**2)
    y, x = np.divmod(places, _TILE_SIDE)
    columns = ((1101 + tiles).tolist(), (1000 + x).tolist(), (1000 + y).tolist())
    pattern = b"SIM:%d:SIMULATED:1:%%d:%%d:%%d" % (run + 1)
    return [pattern % place for place in zip(*columns, strict=True)]


def _read_mate(library: Library, inserts: Reads, adapter: str) -> Reads:
    cycles, rng = library.settings.read_length, library.rng
    covered = np.minimum(inserts.lengths, cycles)
    beyond = prefixes(adapter + "G" * cycles, cycles - covered)
    reads = concatenate(cut(inserts, 0, covered), beyond)
    rate = library.settings.sequencing_errors / 2

    reads.qualities[:] = _QUALITIES[-1]
    for quality, doubted in zip(_QUALITIES[::-1], _DOUBTED_PER_MISCALL[::-1], strict=True):
        share = min(rate * doubted, _MOST_DOUBTED)
        reads.qualities[_late_calls(reads.size, cycles, share, rng)] = quality
    wrong = _late_calls(reads.size, cycles, rate, rng)
    qualities = rng.choice(_QUALITIES, len(wrong), p=_MISCALL_SHARES)
    other_bases = (reads.bases[wrong] + rng.integers(1, 4, len(wrong))) & 3
    reads.bases[wrong] = np.where(qualities == _QUALITIES[0], UNKNOWN, other_bases)
    reads.qualities[wrong] = qualities
    return reads


def _late_calls(reads: int, cycles: int, share: float, rng: np.random.Generator) -> Integers:
    """The places of a random share of all calls, three times as dense in the last cycle."""
    count = rng.poisson(-np.log1p(-share) * reads * cycles)  # some places are drawn twice
    lateness = np.sqrt(0.25 + 2 * rng.random(count)) - 0.5  # has the density x + 1/2
    return cycles * rng.integers(0, reads, count) + (cycles * lateness).astype(np.int64)
