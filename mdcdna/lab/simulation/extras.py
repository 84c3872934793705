"""Molecules that reach the sequencer beside the pool's whole oligos."""

import numpy as np

from mdcdna.lab.simulation.library import SimulatedLibrary
from mdcdna.lab.simulation.sequences import (
    concatenate,
    cut,
    either_strand,
    fixed_sequence,
    from_rows,
    random_sequences,
    shuffle_together,
)
from mdcdna.lab.simulation.troubles import EXTRAS
from mdcdna.numeric.sequences import Reads, join_reads

_PRIMER = 20  # bases that are taken for one, since a FASTA does not say
_SHORTEST_PIECE = 30  # bases, for `pieces` and `truncated`
_AMPLICON_LENGTHS = 0.5, 2.0  # times the oligo's
_LONGEST_UNIT = 3  # of a simple repeat
_LONG_MEDIAN, _LONG_SIGMA = 1500, 0.7  # of the log-normal lengths of `long-dna`
_LONGEST_CLUSTERED = 600  # bases of it on an Illumina flow cell


def with_extras(library: SimulatedLibrary, molecules: Reads, ours: int) -> Reads:
    """Mix the molecules that the troubles add into these, of which `ours` are the pool's."""
    amounts, rng = library.settings.troubles, library.rng
    counts = {name: round(amounts[name] * ours) for name in EXTRAS if name in amounts}
    extras = [_draw(library, name, count) for name, count in counts.items() if count]
    return shuffle_together(molecules, join_reads(extras), rng) if extras else molecules


def _draw(library: SimulatedLibrary, name: str, count: int) -> Reads:
    """Return `count` molecules of the kind with this name in `EXTRAS`."""
    rng, numbers = library.rng, library.pick_any(count)
    if name == "jackpot":
        return library.as_amplified(library.pool.take(np.zeros_like(numbers)))
    oligos = library.pool.take(numbers)
    lengths = oligos.lengths
    primer = np.minimum(_PRIMER, lengths // 3)
    five, three = cut(oligos, 0, primer), cut(oligos, lengths - primer, lengths)
    if name in ("dimers", "lookalikes"):
        between = lengths - 2 * primer if name == "lookalikes" else np.zeros_like(lengths)
        return library.as_amplified(concatenate(five, random_sequences(between, rng), three))
    if name in ("pieces", "truncated"):
        # Synthesis starts at the 3′ end, so a molecule that it gave up on has only that.
        firsts = rng.integers(0, np.maximum(lengths - _SHORTEST_PIECE, 1))
        lasts = rng.integers(np.minimum(firsts + _SHORTEST_PIECE, lengths), lengths + 1)
        return either_strand(cut(oligos, firsts, lasts if name == "pieces" else lengths), rng)
    if name == "amplicon":
        share = np.random.default_rng(library.settings.seed).uniform(*_AMPLICON_LENGTHS)
        amplicon = fixed_sequence(name, round(share * library.pool.longest), count)
        return either_strand(amplicon, rng)
    if name == "repeats":
        units = rng.integers(0, 4, (count, _LONGEST_UNIT), np.uint8)
        periods = rng.integers(1, _LONGEST_UNIT + 1, (count, 1))
        return from_rows(np.take_along_axis(units, np.arange(lengths.max()) % periods, 1), lengths)
    lengths = np.ceil(_LONG_MEDIAN * rng.lognormal(0, _LONG_SIGMA, count)).astype(np.int64)
    if library.settings.sequencer == "illumina":
        lengths = np.minimum(lengths, _LONGEST_CLUSTERED)
    return random_sequences(lengths, rng)
