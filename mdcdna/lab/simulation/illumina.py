"""An Illumina run: one lane of pairs, with a spike-in."""

from contextlib import ExitStack
from pathlib import Path

import numpy as np

from mdcdna.lab.planning.technologies import SEQUENCING
from mdcdna.lab.simulation.edits import EditModel, edited
from mdcdna.lab.simulation.extras import with_extras
from mdcdna.lab.simulation.library import SimulatedLibrary
from mdcdna.lab.simulation.sequences import (
    concatenate,
    cut,
    fastq,
    fixed_sequence,
    genome_fragments,
    open_gzip,
    prefixes,
    random_sequences,
    shuffle_together,
)
from mdcdna.numeric.sequences import UNKNOWN, Integers, Reads
from mdcdna.reads.trim.overlap import DARK_BASE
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
_PHIX_INSERTS = (300, 450)  # the least and the most bases
# NovaSeq's four qualities, and the share of the miscalls that gets each. The lowest is an N.
_QUALITIES = np.array([2, 11, 25, 37], np.uint8)
_MISCALL_SHARES = np.array([0.02, 0.75, 0.15, 0.08])
# Right calls that get each quality, per miscall: so many that Q11 and Q25 mean about what they say.
_DOUBTED_PER_MISCALL = np.array([0, 9.0, 40.0, 0])
_MOST_DOUBTED = 0.3  # of all calls, at each quality
# The troubles of a failing run.
_DEAD_QUALITY = 2
_DIES_AFTER = 20, 80  # cycles
_NOISE = 0.25  # the share of a noisy mate's calls that are at random, with their usual quality
_FIRST_DARK_CYCLE = 12  # the earliest at which `dark-cycles` begin
_BATCH = 10_000  # a seed's reads depend on it
_TILE_SIDE = 1000  # clusters


def write_illumina(library: SimulatedLibrary, folder: Path) -> list[Path]:
    """Write a file for each mate."""
    mates, done = "1" if "single-end" in library.settings.troubles else "12", 0
    paths = [folder / ILLUMINA_FILES[0].replace("[12]", mate) for mate in mates]
    with ExitStack() as stack:
        files = [stack.enter_context(open_gzip(path)) for path in paths]
        bar = stack.enter_context(progress("simulating", library.total_reads, "pairs"))
        for _, ours, foreign in library.batches(_BATCH):
            inserts = _inserts(library, ours, foreign)
            clusters = _cluster_names(library.settings.seed, done, inserts.size)
            for mate, file in enumerate(files):
                strands = inserts.turned() if mate else inserts
                reads = _read_mate(library, strands, _READ_THROUGH[mate])
                reads = _with_failures(library, reads, mate + 1, inserts.lengths)
                comment = f" {mate + 1}:N:0:{_INDEX}".encode()
                file.write(fastq([name + comment for name in clusters], reads))
            done += inserts.size
            bar.update(ours + foreign)
    return paths


def _inserts(library: SimulatedLibrary, ours: int, foreign: int) -> Reads:
    """Draw the library's inserts with half of the errors, which both mates thus have."""
    rng, rates = library.rng, SEQUENCING["illumina"].rates
    spike_in = genome_fragments(_PHIX_LENGTH, rng.integers(*_PHIX_INSERTS, foreign), rng)
    inserts = with_extras(library, shuffle_together(library.draw(ours), spike_in, rng), ours)
    troubles, count = library.settings.troubles, inserts.size
    if most := int(troubles.get("stagger", 0)):
        spacers = fixed_sequence("spacer", most, count)
        before, after = (cut(spacers, 0, rng.integers(0, most + 1, count)) for _ in range(2))
        inserts = concatenate(before, inserts, after)
    if length := int(troubles.get("umi", 0)):
        inserts = concatenate(random_sequences(np.full(count, length), rng), inserts)
    scale = library.settings.sequencing_errors / 2 / sum(rates)
    return edited(inserts, EditModel(rates), rng, np.full(count, scale))


def _cluster_names(run: int, first: int, count: int) -> list[bytes]:
    """Return read names: instrument, run, flow cell, lane, tile, x and y."""
    tiles, places = np.divmod(np.arange(first, first + count), _TILE_SIDE**2)
    y, x = np.divmod(places, _TILE_SIDE)
    columns = ((1101 + tiles).tolist(), (1000 + x).tolist(), (1000 + y).tolist())
    pattern = b"SIM:%d:SIMULATED:1:%%d:%%d:%%d" % (run + 1)
    return [pattern % place for place in zip(*columns, strict=True)]


def _read_mate(library: SimulatedLibrary, inserts: Reads, adapter: str) -> Reads:
    """Read each insert and what follows it, with the other half of the errors as miscalls."""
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
    """Pick a random share of all calls, three times as densely in the last cycle as the first."""
    count = rng.poisson(-np.log1p(-share) * reads * cycles)  # some places are drawn twice
    lateness = np.sqrt(0.25 + 2 * rng.random(count)) - 0.5  # has the density x + 1/2
    return cycles * rng.integers(0, reads, count) + (cycles * lateness).astype(np.int64)


def _with_failures(library: SimulatedLibrary, reads: Reads, mate: int, inserts: Integers) -> Reads:
    """Do to one mate what a failing run, or a trimmer after it, would.

    `reads` all have one length. `inserts` gives the bases of each before its adapter.
    """
    troubles, rng = library.settings.troubles, library.rng
    if not troubles:
        return reads
    bases, qualities = (flat.reshape(reads.size, -1) for flat in reads[:2])
    cycles, at_random = bases.shape[1], rng.integers(0, 4, bases.shape, np.uint8)
    if mate == 2 and (share := troubles.get("stray-mates")):
        swapped = np.flatnonzero(rng.random(reads.size) < share)
        bases[swapped] = bases[np.roll(swapped, 1)]
    if troubles.get("noisy-mate") == mate:
        np.copyto(bases, at_random, where=rng.random(bases.shape) < _NOISE)
    if troubles.get("dying-mate") == mate:
        is_dead = np.arange(cycles) >= rng.integers(*_DIES_AFTER, (reads.size, 1))
        np.copyto(bases, at_random, where=is_dead)
        qualities[is_dead] = _DEAD_QUALITY
    if troubles.get("dark-mate") == mate:
        bases[:] = DARK_BASE
    if mate == 1 and (count := int(troubles.get("dark-cycles", 0))):
        first = np.random.default_rng(library.settings.seed).integers(_FIRST_DARK_CYCLE, cycles)
        bases[:, first : first + count] = DARK_BASE
    bases[:, : int(troubles.get("dark-start", 0))] = DARK_BASE
    lasts = np.minimum(inserts, cycles) if "trimmed" in troubles else reads.lengths
    return cut(reads, np.minimum(int(troubles.get("clipped", 0)), lasts), lasts)
