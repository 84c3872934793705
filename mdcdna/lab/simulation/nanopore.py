"""A nanopore run: a folder of passed and failed reads in many files, and a final summary."""

from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mdcdna.lab.planning.technologies import SEQUENCING
from mdcdna.lab.simulation.edits import EditModel, edited
from mdcdna.lab.simulation.extras import with_extras
from mdcdna.lab.simulation.library import SimulatedLibrary
from mdcdna.lab.simulation.sequences import (
    concatenate,
    cut,
    either_strand,
    fastq,
    fixed_sequence,
    from_rows,
    genome_fragments,
    open_gzip,
    prefixes,
    regroup,
    shuffle_together,
)
from mdcdna.lab.simulation.settings import Simulation
from mdcdna.numeric.sequences import Flags, Reads, to_text
from mdcdna.support.progress import progress

_FLOW_CELL = "SIMULATED"
NANOPORE_FILES = (
    f"final_summary_{_FLOW_CELL}_*.txt",
    f"fastq_*/{_FLOW_CELL}_*.fastq.gz",
    f"bam_*/{_FLOW_CELL}_*.bam",
)

# The ligation kit's adapter as it is read before and after a molecule. The basecaller makes up a
# few bases before the first, and the molecule leaves the pore before the second is read whole.
_HEAD = "AATGTACTTCGTTCAGTTACGTATTGCT"
_TAIL = "GCAATACGTAACTGAACGAAGT"
_MOST_MADE_UP_BASES = 8
_LEAST_TAIL = 4
_CUT_SHARE = 0.05  # of molecules, whose read ends early
_JOINED_SHARE = 0.08  # of molecules, which are ligated to the next
_SPLINT = 45  # bases that close a molecule into a circle
_LAMBDA_LENGTH = 48_502
_FOREIGN_MEDIAN, _FOREIGN_SIGMA = 400, 1.0  # of the spike-in's log-normal lengths
# Set so that an error follows another after 1 to 40 bases about as often as in the R9.4.1 reads of
# Bar-Lev et al. 2025.
_ERRORS = EditModel(
    SEQUENCING["nanopore"].rates, noisy_share=0.1, noisy_errors=0.8, noisy_length=6.0
)
_READ_SIGMA = 0.45  # of the log-normal factor on each read's error rate
_FAILING_FACTOR = 1.7  # a read with a higher one fails the quality filter: about 8% do
_BATCH = 4000  # reads in a file, as MinKNOW has it
_SECONDS_PER_PACED_BATCH = 1.0
_CHANNELS = 512
_UNMAPPED = 4  # SAM's flag


def batch_size(settings: Simulation) -> int:
    """Return the reads per file. At a slow pace they are fewer, so there is something to watch."""
    paced = max(1, round(settings.pace * _SECONDS_PER_PACED_BATCH)) if settings.pace else _BATCH
    return settings.batch or min(paced, _BATCH)


def write_nanopore(library: SimulatedLibrary, folder: Path) -> Iterator[tuple[Path, int]]:
    """Yield each file once it is written, with the molecules read so far. The summary is last."""
    settings, rng = library.settings, library.rng
    run = rng.bytes(20).hex()
    stem = f"{run[:8]}_{run[8:16]}"
    kind, suffix = ("bam", "bam") if settings.bam else ("fastq", "fastq.gz")
    files = {"pass": 0, "fail": 0}
    with progress("simulating", library.total_reads, "reads") as bar:
        for done, ours, foreign in library.batches(batch_size(settings)):
            reads, failed = _basecall(library, _ligate(library, _molecules(library, ours, foreign)))
            for outcome, which in (("pass", ~failed), ("fail", failed)):
                if which.any():
                    name = f"{_FLOW_CELL}_{outcome}_{stem}_{files[outcome]}.{suffix}"
                    path = folder / f"{kind}_{outcome}" / name
                    _write_reads(path, reads.take(np.flatnonzero(which)), run, rng)
                    files[outcome] += 1
                    yield path, done + ours + foreign
            bar.update(ours + foreign)
    summary = folder / f"final_summary_{_FLOW_CELL}_{stem}.txt"
    summary.write_text(
        f"instrument=mdcdna simulate\nflow_cell_id={_FLOW_CELL}\nsample_id=simulated\n"
        f"acquisition_run_id={run}\nbasecalling_enabled=1\n"
        f"{kind}_files_in_final_dest={sum(files.values())}\n"
    )
    yield summary, library.total_reads


def _molecules(library: SimulatedLibrary, ours: int, foreign: int) -> Reads:
    rng = library.rng
    lengths = np.ceil(_FOREIGN_MEDIAN * rng.lognormal(0, _FOREIGN_SIGMA, foreign)).astype(np.int64)
    others = genome_fragments(_LAMBDA_LENGTH, lengths, rng)
    own = _as_cloned(library, either_strand(library.draw(ours), rng))
    return with_extras(library, shuffle_together(own, others, rng), ours)


def _as_cloned(library: SimulatedLibrary, molecules: Reads) -> Reads:
    """Return the pool's molecules after whatever cloning or amplification the troubles name."""
    troubles, rng, count = library.settings.troubles, library.rng, molecules.size
    if share := troubles.get("foldback"):
        is_folded = rng.random(count) < share
        molecules = concatenate(
            molecules, cut(molecules.turned(), 0, molecules.lengths * is_folded)
        )
    if vector := int(troubles.get("plasmid", 0)):
        ring, opened = fixed_sequence("plasmid", vector, count), rng.integers(0, vector, count)
        molecules = concatenate(cut(ring, opened, ring.lengths), molecules, cut(ring, 0, opened))
    if turns := troubles.get("rolling-circle"):
        rings = concatenate(molecules, fixed_sequence("splint", _SPLINT, count))
        owners = np.repeat(np.arange(count), 2 + rng.poisson(turns - 1, count))
        concatemers = regroup(rings.take(owners), np.diff(owners, prepend=-1) != 0)
        molecules = cut(concatemers, rng.integers(0, rings.lengths), concatemers.lengths)
    return molecules


def _ligate(library: SimulatedLibrary, molecules: Reads) -> Reads:
    """Return the strands that pass through a pore: adapter, one molecule or more, adapter."""
    troubles, rng = library.settings.troubles, library.rng
    count, draws = molecules.size, rng.random(molecules.size)
    joined = 1 - 1 / troubles["concatemers"] if "concatemers" in troubles else _JOINED_SHARE
    is_cut, is_joined = draws < min(_CUT_SHARE, 1 - joined), draws > 1 - joined
    is_joined[-1] = False
    begins = np.append(True, ~is_joined[:-1])
    lengths = np.where(is_cut, rng.integers(0, molecules.lengths + 1), molecules.lengths)
    made_up = rng.integers(0, 4, (count, _MOST_MADE_UP_BASES), np.uint8)
    barcodes = fixed_sequence("barcode", int(troubles.get("barcode", 0)), count)
    strands = concatenate(
        from_rows(made_up, begins * rng.integers(0, _MOST_MADE_UP_BASES, count)),
        prefixes(_HEAD, begins * len(_HEAD)),
        cut(barcodes, 0, begins * barcodes.lengths),
        cut(molecules, 0, lengths),
        cut(barcodes.turned(), 0, ~(is_cut | is_joined) * barcodes.lengths),
        prefixes(_TAIL, ~(is_cut | is_joined) * rng.integers(_LEAST_TAIL, len(_TAIL) + 1, count)),
    )
    return regroup(strands, begins)


def _basecall(library: SimulatedLibrary, strands: Reads) -> tuple[Reads, Flags]:
    """Return the reads, and which of them fail the quality filter."""
    factors = library.rng.lognormal(-(_READ_SIGMA**2) / 2, _READ_SIGMA, strands.size)
    scales = factors * library.settings.sequencing_errors / sum(_ERRORS.rates)
    return edited(strands, _ERRORS, library.rng, scales), factors > _FAILING_FACTOR


def _write_reads(path: Path, reads: Reads, run: str, rng: np.random.Generator) -> None:
    path.parent.mkdir(exist_ok=True)
    names, channels = _read_ids(reads.size, rng), rng.integers(1, _CHANNELS + 1, reads.size)
    if path.suffix == ".bam":
        _write_bam(path, names, reads)
        return
    pattern = b"%%b runid=%b ch=%%d flow_cell_id=%b" % (run.encode(), _FLOW_CELL.encode())
    with open_gzip(path) as file:
        file.write(
            fastq([pattern % it for it in zip(names, channels.tolist(), strict=True)], reads)
        )


def _read_ids(count: int, rng: np.random.Generator) -> list[bytes]:
    """Return random names in the form of a UUID."""
    digits = np.frombuffer(rng.bytes(18 * count).hex().encode(), np.uint8).reshape(count, 36).copy()
    digits[:, [8, 13, 18, 23]] = ord("-")
    return digits.view("S36").ravel().tolist()


def _write_bam(path: Path, names: list[bytes], reads: Reads) -> None:
    import pysam

    with pysam.AlignmentFile(
        str(path), "wb", header={"HD": {"VN": "1.6", "SO": "unknown"}}
    ) as file:
        for number, name in enumerate(names):
            record = pysam.AlignedSegment(file.header)
            record.query_name, record.flag = name.decode(), _UNMAPPED
            record.query_sequence = to_text(reads.read(number))
            qualities = reads.qualities[reads.starts[number] : reads.starts[number + 1]]
            record.query_qualities = array("B", qualities.tobytes())
            file.write(record)
