"""What storage does to a molecule, and what a single-strand library kit recovers of it."""

import numpy as np

from mdcdna.lab.planning.technologies import LibraryKit
from mdcdna.lab.simulation.keys import Stream, as_uniform, subkeys, uniform
from mdcdna.lab.simulation.pool import PackedPool, base_at
from mdcdna.lab.simulation.sequences import from_rows
from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import Bytes, Doubles, Flags, Integers, Reads, Words, to_bases

# How readily a strand breaks at A, C, G and T, relative to the mean: it breaks where it has lost a
# purine. From the decay challenge of Gimpel et al. (bioRxiv 2024.07.04.602085).
_FRAGILITY = np.array([1.56, 0.20, 1.95, 0.29])
_A, _C, _G, _T = range(4)


def draw_pieces(
    pool: PackedPool,
    oligos: Integers,
    strand_keys: Words,
    bottom: Flags,
    breaks: float,
    kit: LibraryKit,
    rng: np.random.Generator,
) -> tuple[Integers, Integers, Flags]:
    """Try once for a piece of each strand. Return their starts, ends, and which tries found one.

    Over many tries, every piece in the library is found equally often. A random position finds a
    long piece more often, and a random limit on the length makes up for that exactly.
    """
    firsts = rng.integers(0, pool.longest, len(oligos))
    lasts, limits = firsts.copy(), kit.shortest / (1 - rng.random(len(oligos)))
    chances = breaks * np.stack([_FRAGILITY, _FRAGILITY[::-1]])
    keys = subkeys(strand_keys, Stream.BREAKS)
    _widen(pool.quads, pool.starts, oligos, keys, bottom, chances, limits, firsts, lasts)
    draws = as_uniform(subkeys(strand_keys, Stream.CLEAN_UP, firsts))
    return firsts, lasts, (lasts - firsts <= limits) & (draws < kit.recovery(lasts - firsts))


def tails(piece_keys: Words, kit: LibraryKit, present: Flags) -> Reads:
    """Return what the kit adds to each piece's 3′ end: nothing where `present` is false."""
    least, most = kit.tail_lengths
    draws = as_uniform(subkeys(piece_keys[:, None], Stream.TAIL, np.arange(most + 1)))
    lengths = least + (draws[:, 0] * (most - least + 1)).astype(np.int64)
    letters = to_bases(kit.tail_letters)
    return from_rows(letters[(draws[:, 1:] * len(letters)).astype(np.int64)], lengths * present)


def deaminate(pieces: Reads, piece_keys: Words, bottom: Flags, rate: float) -> None:
    """Turn C to T in place. Pieces come as the top strand, so those of the bottom turn G to A."""
    _deaminate(pieces, subkeys(piece_keys, Stream.DEAMINATION), bottom, float(rate))


@inlined
def _holds(quads: Bytes, start: int, position: int, key: np.uint64, chances: Doubles) -> bool:
    """Say whether the strand with this key is unbroken at this position."""
    return uniform(key, position) >= chances[base_at(quads, start + position)]


@kernel
def _widen(
    quads: Bytes,
    starts: Integers,
    oligos: Integers,
    keys: Words,
    bottom: Flags,
    chances: Doubles,
    limits: Doubles,
    firsts: Integers,
    lasts: Integers,
) -> None:
    """Widen each empty span to the breaks around it, or until it is longer than its limit.

    quads and starts (pool + 1,) are a `PackedPool`'s. chances (2, 4) is that of a break, by strand
    and by the top strand's base. The base at a break is lost. The other arrays are (tries,).
    """
    for number, oligo in enumerate(oligos):
        start, length = starts[oligo], starts[oligo + 1] - starts[oligo]
        key, chance, limit = keys[number], chances[int(bottom[number])], limits[number]
        first = last = firsts[number]
        while last < length and last - first <= limit and _holds(quads, start, last, key, chance):
            last += 1
        while 0 < first < last <= first + limit and _holds(quads, start, first - 1, key, chance):
            first -= 1
        firsts[number], lasts[number] = first, last


@kernel
def _deaminate(pieces: Reads, keys: Words, bottom: Flags, rate: float) -> None:
    """Change each base that can deaminate, with chance `rate`. keys and bottom are (pieces,)."""
    for number, key in enumerate(keys):
        before, after = (_G, _A) if bottom[number] else (_C, _T)
        piece = pieces.bases[pieces.starts[number] : pieces.starts[number + 1]]
        for position in range(len(piece)):
            if piece[position] == before and uniform(key, position) < rate:
                piece[position] = after
