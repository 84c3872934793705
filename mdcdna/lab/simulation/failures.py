"""What a failing Illumina run, or a trimmer after it, does to one mate."""

import numpy as np

from mdcdna.lab.simulation.library import SimulatedLibrary
from mdcdna.lab.simulation.sequences import cut
from mdcdna.numeric.sequences import Integers, Reads
from mdcdna.reads.trim.overlap import DARK_BASE

_DEAD_QUALITY = 2
_DIES_AFTER = 20, 80  # cycles
_NOISE = 0.25  # the share of a noisy mate's calls that are at random, with their usual quality
_FIRST_DARK_CYCLE = 12


def with_failures(library: SimulatedLibrary, reads: Reads, mate: int, inserts: Integers) -> Reads:
    """`reads` all have one length. `inserts` gives the bases of each before its adapter."""
    troubles, rng = library.settings.troubles, library.rng
    if not troubles:
        return reads
    bases, qualities = (flat.reshape(reads.size, -1) for flat in reads[:2])
    cycles, at_random = bases.shape[1], rng.integers(0, 4, bases.shape, np.uint8)
    if mate == 2 and (share := troubles.get("stray-mates")):
        strays = np.flatnonzero(rng.random(reads.size) < share)
        bases[strays] = bases[np.roll(strays, 1)]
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
