"""A simulated sequencing run, to rehearse a pool before paying for it."""

from difflib import get_close_matches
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
from mdcdna.lab.tube.folder import StoredPool, is_tube, pools_in
from mdcdna.support.atomic import atomic_file
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.results import OLIGOS_NAME

__all__ = ["Simulation", "simulate", "simulate_run"]

# Our own allowances. Winston et al. found 0.01% to 0.07% of the reads off target, for 81 files.
CARRY_OVER = 0.01
_HALF_PRIMED = 10  # times as abundant as the rest: a pool that shares one primer with the PCR


def simulate(source: Path, outdir: Path, settings: Simulation, force: bool = False) -> int:
    """Write a run of a FASTA, a pool or a tube, and return how many of its molecules were read."""
    if settings.sequencer and not force and (others := delivery.other_reads(outdir)):
        raise MdcdnaError(
            f"{outdir} already holds other reads, such as {others[0].name}.\n"
            "Choose another folder, or pass --force to put simulated reads beside them."
        )
    library = _library(source, settings)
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


def _library(source: Path, settings: Simulation) -> SimulatedLibrary:
    rng = np.random.default_rng(settings.seed)
    if not is_tube(source):
        if settings.pick is not None:
            raise SettingError(
                f"{source} is no tube, so there is nothing to pick.\nLeave out --pick."
            )
        fasta = source / OLIGOS_NAME if source.is_dir() else source
        return SimulatedLibrary(load_pool(fasta), settings, rng)
    pools = pools_in(source)
    packed = load_pool(*(pool.folder / OLIGOS_NAME for pool in pools))
    sizes = [pool.manifest["oligos"]["total"] for pool in pools]
    if sum(sizes) != packed.size:
        raise MdcdnaError(f"some oligos in {source} are not in a manifest.\nCopy the tube again.")
    yields = None if settings.pick is None else np.repeat(_yields(pools, settings), sizes)
    return SimulatedLibrary(packed, settings, rng, yields)


def _yields(pools: list[StoredPool], settings: Simulation) -> list[float]:
    """Return how abundant each pool's oligos are after a PCR, against those that it was for."""
    name = str(settings.pick).rstrip("/")
    is_catalogue = name == "catalogue" and pools[-1].edition
    picked = next((p for p in pools if p.name == name), pools[-1] if is_catalogue else None)
    if picked is None:
        names = [pool.name for pool in pools]
        likely = get_close_matches(name, names, n=3) or names[:3]
        raise SettingError(f"the tube has no pool {name!r}.\nIt has such as {', '.join(likely)}.")
    rest = CARRY_OVER if settings.carry_over is None else settings.carry_over
    by_shared_primers = rest, min(_HALF_PRIMED * rest, 1.0), 1.0
    primers = picked.primers.heads
    return [by_shared_primers[sum(head in primers for head in p.primers.heads)] for p in pools]


def _write_run(library: SimulatedLibrary, folder: Path) -> list[Path]:
    if library.settings.sequencer == "illumina":
        return write_illumina(library, folder)
    if library.settings.sequencer == "nanopore":
        return [path for path, _ in write_nanopore(library, folder)]
    channel = EditChannel.from_rate(library.settings.sequencing_errors)
    write_plain(library, folder / PLAIN_NAME, channel)
    return [folder / PLAIN_NAME]
