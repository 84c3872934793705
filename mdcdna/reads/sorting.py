"""Cut each read of a batch into its parts: bodies of the run's pools, and what is left."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Integers, Reads, Words
from mdcdna.reads.io.batch import NAME_BITS, NumberedBatch
from mdcdna.reads.library import Library
from mdcdna.reads.store import LONGEST_READ, LabelledReads, label_parts
from mdcdna.reads.thresholds import TRIM
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.trimmer import KEPT, WHOLE, Trimmed, trim_fragments

_NO_WORD, _MIXER = np.uint64(2**64 - 1), np.uint64(0x9E3779B97F4A7C15)


class CutBatch(NamedTuple):
    bodies: LabelledReads  # by ascending fragment. `of_shapes` sets `first`, format by format.
    origins: Integers  # the fragment of each body
    leftovers: LabelledReads  # `first` marks one record of each fragment that gave no body

    def of_shapes(self, first: int, count: int) -> tuple[LabelledReads, Integers]:
        """Return the bodies of `count` shapes from `first` on, and their fragments.

        The bodies' labels then number those shapes from 0.
        """
        shapes = self.bodies.labels["shape"]
        own = np.flatnonzero((shapes >= first) & (shapes < first + count))
        bodies = self.bodies.take(own)
        bodies.labels["shape"] -= np.uint16(first)
        bodies.labels["first"] = np.diff(self.origins[own], prepend=-1) != 0
        return bodies, self.origins[own]


def cut_batch(library: Library, shapes: Sequence[Shape], numbered: NumberedBatch) -> CutBatch:
    """Merge a batch's mates, cut out its bodies, and label those and the leftovers."""
    source, number, batch = numbered
    fragments = library.fragments(source, batch)
    trimmed = trim_fragments(fragments, shapes)
    labels = label_parts(source, number, batch.identities, trimmed.origin)
    labels["kind"], labels["shape"], labels["unsure"] = trimmed.kind, trimmed.shape, trimmed.unsure
    labels["first"] = False
    _identify_bodies(trimmed.bodies, trimmed.origin, labels)
    left, origins = leftovers_of(fragments, trimmed)
    others = label_parts(source, number, batch.identities, origins)
    others["kind"], others["split"] = trimmed.fate[origins], left.splits
    others["first"] &= others["kind"] != KEPT
    bodies = LabelledReads(trimmed.bodies, labels)
    return CutBatch(bodies, trimmed.origin, LabelledReads(left.reads, others))


def _identify_bodies(bodies: Reads, origins: Integers, labels: np.ndarray) -> None:
    """Give a raw read and its trimmed copy one identity: that of their name and their body.

    Their ends may differ, so the body is known by the least hash among its long words.
    """
    least = np.full(bodies.size, _NO_WORD)
    _fill_least_hashes(bodies, least)
    identities = labels["identity"]
    is_known = (identities != 0) & (least != _NO_WORD)
    ordinals = (np.arange(bodies.size) - np.searchsorted(origins, origins)).astype(np.uint64)
    identities[is_known] = ((identities & NAME_BITS) | ((least + ordinals) & ~NAME_BITS))[is_known]


@kernel
def _fill_least_hashes(reads: Reads, least: Words) -> None:
    """Lower least (reads,) to the least hash of any 64 known bases. Both strands hash alike."""
    two, top = np.uint64(2), np.uint64(62)
    for number in range(len(least)):
        old = new = old_turned = new_turned = np.uint64(0)
        known = 0
        for base in reads.bases[reads.starts[number] : reads.starts[number + 1]]:
            old, new = (old << two) | (new >> top), (new << two) | np.uint64(base & 3)
            old_turned = (old_turned >> two) | (new_turned << top)
            new_turned = (new_turned >> two) | (np.uint64(3 - (base & 3)) << top)
            known = known + 1 if base < UNKNOWN else 0
            if known >= 64:
                mixed = (old + new_turned + (new + old_turned) * _MIXER) * _MIXER
                least[number] = min(least[number], (mixed ^ (mixed >> np.uint64(29))) * _MIXER)


def leftovers_of(fragments: Fragments, trimmed: Trimmed) -> tuple[Fragments, Integers]:
    """Return what lies outside whole bodies and may hold a piece, and each part's fragment.

    A fragment without a whole body always gives one part, which is empty if it is too long.
    """
    lengths, is_whole = fragments.reads.lengths, trimmed.kind == WHOLE
    owners = np.append(trimmed.origin[is_whole], np.arange(fragments.size))
    # An inverted span closes each fragment, so the gaps between sorted spans are the leftovers.
    ends = np.stack([lengths, np.zeros_like(lengths)], axis=1)
    spans = np.vstack([trimmed.spans[is_whole], ends])
    order = np.lexsort((spans[:, 0], owners))
    owners, lasts, firsts = owners[order], spans[order, 0], np.roll(spans[order, 1], 1)
    is_all = np.bincount(owners)[owners] == 1
    is_beside = (lasts - firsts > TRIM.longest_flanks) & (fragments.splits[owners] == 0)
    owners, firsts, lasts, is_all = (
        each[is_all | is_beside] for each in (owners, firsts, lasts, is_all)
    )
    shows_part = np.bincount(trimmed.origin[~is_whole], minlength=fragments.size)[owners] > 0
    is_background = lasts - firsts > np.where(shows_part, LONGEST_READ, TRIM.longest_leftover)
    reads = fragments.reads.excerpts(owners, firsts, np.where(is_background, firsts, lasts))
    splits = np.where(is_all & ~is_background, fragments.splits[owners], 0)
    return Fragments(reads, splits), owners
