"""A simulated sequencing run, to rehearse a pool before paying for it."""

from pathlib import Path

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.lab.simulation import delivery
from mdcdna.lab.simulation.illumina import write_illumina
from mdcdna.lab.simulation.library import SimulatedLibrary
from mdcdna.lab.simulation.nanopore import write_nanopore
from mdcdna.lab.simulation.plain import PLAIN_NAME, write_plain
from mdcdna.lab.simulation.pool import load_pool
from mdcdna.lab.simulation.settings import Simulation
from mdcdna.support.atomic import atomic_file
from mdcdna.support.errors import MdcdnaError

__all__ = ["Simulation", "simulate", "simulate_run"]


def simulate(oligos_fasta: Path, outdir: Path, settings: Simulation, force: bool = False) -> int:
    """Write a run into `outdir`, and return the number of the pool's molecules that were read."""
    if settings.sequencer and not force and (others := delivery.other_reads(outdir)):
        raise MdcdnaError(
            f"{outdir} already holds other reads, such as {others[0].name}.\n"
            "Choose another folder, or pass --force to put simulated reads beside them."
        )
    library = _library(oligos_fasta, settings)
    with delivery.draft_folder(outdir) as draft:
        if settings.pace:
            paced = write_nanopore(library, draft)
            delivery.deliver_paced(paced, draft, outdir, settings.pace, force)
        else:
            delivery.deliver(_write_run(library, draft), draft, outdir, force)
    return library.reads


def simulate_run(
    oligos_fasta: Path,
    out: Path,
    error_rate: float = 0.10,
    coverage: float = 5.0,
    seed: int = 0,
    bias: float = 0.0,
    dropout: float = 0.0,
    channel: EditChannel | None = None,
) -> int:
    """Write plain reads to `out`, replacing it, and count them. `channel` overrides the rate."""
    settings = Simulation(None, error_rate, coverage, seed, bias=bias, dropout=dropout)
    library = _library(oligos_fasta, settings)
    with atomic_file(out) as draft:
        write_plain(library, draft, channel or EditChannel.from_rate(error_rate))
    return library.reads


def _library(oligos_fasta: Path, settings: Simulation) -> SimulatedLibrary:
    return SimulatedLibrary(load_pool(oligos_fasta), settings, np.random.default_rng(settings.seed))


def _write_run(library: SimulatedLibrary, folder: Path) -> list[Path]:
    if library.settings.sequencer == "illumina":
        return write_illumina(library, folder)
    if library.settings.sequencer == "nanopore":
        return [path for path, _ in write_nanopore(library, folder)]
    channel = EditChannel.from_rate(library.settings.sequencing_errors)
    write_plain(library, folder / PLAIN_NAME, channel)
    return [folder / PLAIN_NAME]
