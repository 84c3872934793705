"""Molecules to the bodies of one pool, with primers or without."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.run.layout import BareReads, PoolLayout, Strands
from mdcdna.numeric.bases import UNKNOWN, Flags, Integers, Reads, join_reads, pack_reads
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Molecules
from mdcdna.reads.trim.search import SHORTEST_PIECE
from mdcdna.reads.trim.trimmer import TOO_SHORT, trim_molecules

MERGED_OVERLAP = 30  # mates that overlap this far nearly always merge

_LONGEST_BARE = 1.15  # times the body's length


class TrimmedBodies(NamedTuple):
    reads: Reads
    origins: Integers  # each one's molecule, ascending; a concatemer gives several
    unsure: Flags  # whether it may lie on the other strand
    too_short: int  # molecules

    def among(self, molecules: Flags) -> "TrimmedBodies":
        """Those of the flagged molecules. The others are pieces, and so not too short."""
        kept = np.flatnonzero(molecules[self.origins])
        return TrimmedBodies(self.reads.take(kept), self.origins[kept], self.unsure[kept], 0)


def cut_bodies(
    molecules: Molecules, layout: PoolLayout, rivals: Sequence[Shape] = ()
) -> TrimmedBodies:
    """Each molecule's result depends on it alone. One that a rival explains better gives none."""
    shape = layout.shape
    rivals = [rival for rival in rivals if rival[:3] != shape[:3]]
    is_left = np.full(molecules.size, layout.bare is not None)
    is_short = molecules.reads.lengths < SHORTEST_PIECE
    parts: list[tuple[Reads, Integers, Strands]] = [
        (pack_reads([]), np.zeros(0, np.int64), Strands.FORWARD)
    ]
    if layout.primers and layout.primed:
        trimmed = trim_molecules(molecules, [shape], rivals)
        kept = np.flatnonzero(trimmed.primed | (layout.bare is None))
        parts.append((trimmed.bodies.take(kept), trimmed.origin[kept], layout.primed))
        is_left[trimmed.origin[kept]] = False
        is_short |= trimmed.fate == TOO_SHORT
    if layout.bare is not None:
        if marked := [rival for rival in rivals if rival.inner]:
            is_left[trim_molecules(molecules, marked, [shape]).origin] = False
        for cut in (_cut_singles, _join_mates):
            parts.append((*cut(molecules, is_left, shape.body, layout.bare), layout.bare.strands))
    reads = join_reads(part.turned() if lie is Strands.REVERSE else part for part, _, lie in parts)
    origins = np.concatenate([numbers for _, numbers, _ in parts])
    unsure = np.concatenate([np.full(part.size, lie is Strands.BOTH) for part, _, lie in parts])
    is_short[origins] = False
    order = np.argsort(origins, kind="stable")
    return TrimmedBodies(reads.take(order), origins[order], unsure[order], int(is_short.sum()))


def _cut_singles(
    molecules: Molecules, is_left: Flags, body: int, bare: BareReads
) -> tuple[Reads, Integers]:
    """Single reads and merged mates."""
    lengths = molecules.reads.lengths - sum(bare.clipped)
    fits = (lengths >= SHORTEST_PIECE) & (lengths <= _LONGEST_BARE * body)
    numbers = np.flatnonzero(is_left & fits & (molecules.splits == 0))
    reads = molecules.reads.excerpts(numbers, bare.clipped[0], bare.clipped[0] + lengths[numbers])
    return reads, numbers


def _join_mates(
    molecules: Molecules, is_left: Flags, body: int, bare: BareReads
) -> tuple[Reads, Integers]:
    """Mates that did not merge, set a body's length apart. Where they overlap, each gives half."""
    numbers = np.flatnonzero(is_left & (molecules.splits > 0) & bare.has_gaps)
    reads, splits, (before, after) = molecules.reads, molecules.splits[numbers], bare.clipped
    front, back = (
        np.maximum(splits - before, 0),
        np.maximum(reads.lengths[numbers] - splits - after, 0),
    )
    front = np.minimum(front, np.maximum(body // 2, body - back))
    back = np.minimum(back, body - front)
    segments = [
        reads.excerpts(numbers, np.minimum(before, splits), np.minimum(before, splits) + front),
        pack_reads([np.full(body, UNKNOWN, np.uint8)]).excerpts(
            0 * numbers, 0, body - front - back
        ),
        reads.excerpts(
            numbers, splits + after * (back > 0), splits + after * (back > 0) + back
        ).turned(),
    ]
    joined = join_reads(segments).take(np.arange(3 * len(numbers)).reshape(3, -1).T.ravel())
    return joined._replace(
        starts=joined.starts[::3].copy(), flipped=reads.flipped[numbers]
    ), numbers
