"""Cut each read of a batch into its parts: bodies of the run's pools, and what is left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import Integers
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.library import Library
from mdcdna.reads.store import LONGEST_READ, LabelledReads, label_parts
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Molecules
from mdcdna.reads.trim.trimmer import FLANKS, KEPT, WHOLE, Trimmed, trim_molecules

_LONGEST_PIECE = 1000  # a longer stretch that shows no part of a body is other DNA


class CutBatch(NamedTuple):
    bodies: LabelledReads  # by ascending molecule. `first` marks none: each format counts its own.
    origins: Integers  # the molecule of each body
    leftovers: LabelledReads  # `first` marks one record of each molecule that gave no body

    def of_shapes(self, first: int, count: int) -> tuple[LabelledReads, Integers]:
        """The bodies of these shapes, numbered from 0, and their molecules."""
        shapes = self.bodies.labels["shape"]
        own = np.flatnonzero((shapes >= first) & (shapes < first + count))
        bodies = self.bodies.take(own)
        bodies.labels["shape"] -= np.uint16(first)
        bodies.labels["first"] = np.diff(self.origins[own], prepend=-1) != 0
        return bodies, self.origins[own]


def cut_batch(library: Library, shapes: Sequence[Shape], numbered: NumberedBatch) -> CutBatch:
    source, number, batch = numbered
    molecules = library.molecules(source, batch)
    trimmed = trim_molecules(molecules, shapes)
    labels = label_parts(source, number, batch.identities, trimmed.origin)
    labels["kind"], labels["shape"], labels["unsure"] = trimmed.kind, trimmed.shape, trimmed.unsure
    labels["first"] = False
    left, origins = leftovers_of(molecules, trimmed)
    others = label_parts(source, number, batch.identities, origins)
    others["kind"], others["split"] = trimmed.fate[origins], left.splits
    others["first"] &= others["kind"] != KEPT
    bodies = LabelledReads(trimmed.bodies, labels)
    return CutBatch(bodies, trimmed.origin, LabelledReads(left.reads, others))


def leftovers_of(molecules: Molecules, trimmed: Trimmed) -> tuple[Molecules, Integers]:
    """All that lies outside whole bodies and may hold a piece, and the molecule of each part.

    A molecule without a whole body always gives one part, which is empty if it is too long.
    """
    lengths, is_whole = molecules.reads.lengths, trimmed.kind == WHOLE
    owners = np.append(trimmed.origin[is_whole], np.arange(molecules.size))
    spans = np.vstack([trimmed.spans[is_whole], np.stack([lengths, 0 * lengths], axis=1)])
    order = np.lexsort((spans[:, 0], owners))
    owners, lasts, firsts = owners[order], spans[order, 0], np.roll(spans[order, 1], 1)
    is_all = np.bincount(owners)[owners] == 1
    is_beside = (lasts - firsts > FLANKS) & (molecules.splits[owners] == 0)
    owners, firsts, lasts, is_all = (
        each[is_all | is_beside] for each in (owners, firsts, lasts, is_all)
    )
    shows_part = np.bincount(trimmed.origin[~is_whole], minlength=molecules.size)[owners] > 0
    is_foreign = lasts - firsts > np.where(shows_part, LONGEST_READ, _LONGEST_PIECE)
    reads = molecules.reads.excerpts(owners, firsts, np.where(is_foreign, firsts, lasts))
    return Molecules(reads, molecules.splits[owners] * (is_all & ~is_foreign)), owners
