"""Decoded oligos, and a pool that was found among them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mdcdna.formats.mdc.descriptor import SLOT_INDEXES, SLOTS
from mdcdna.formats.mdc.geometry import (
    DATA_INDEXES,
    RESERVED_INDEXES,
    VERSION,
    Geometry,
    block_positions,
    first_index_of,
    indexes_at,
)
from mdcdna.formats.mdc.specs import SPECS, CodeSpec
from mdcdna.formats.mdc.thresholds import POOLS
from mdcdna.numeric.sequences import Bytes, Doubles, Flags, Integers
from mdcdna.support.errors import MdcdnaError


class Payloads(NamedTuple):
    """Decodings under one code, guesses included. An index may occur more than once."""

    indexes: Integers
    payloads: Bytes
    confidence: Doubles  # the chance of being right
    reads: Integers

    def take(self, which: Integers | Flags) -> "Payloads":
        return Payloads(
            self.indexes[which], self.payloads[which], self.confidence[which], self.reads[which]
        )


@dataclass(frozen=True)
class FoundPool:
    spec: CodeSpec
    tag: int | None  # None where no descriptor survived
    version: int
    geometry: Geometry
    first_index: int
    estimated: bool = False  # whether the counts are only a guess from the indexes seen

    def positions(self, indexes: Integers) -> Integers:
        """Return each index's position among the data and parity oligos, or -1."""
        positions = (indexes - self.first_index) % DATA_INDEXES
        inside = (indexes >= RESERVED_INDEXES) & (positions < self.geometry.coded)
        return np.where(inside, positions, -1)

    def indexes(self, positions: Integers) -> Integers:
        return indexes_at(self.first_index, positions)

    def block_positions(self, number: int, places: Integers) -> Integers:
        return block_positions(self.geometry.blocks, number, places)

    def owns(self, indexes: Integers) -> Flags:
        """Say of each index whether it is of this pool's data, parity or descriptors."""
        owned = self.positions(indexes) >= 0
        if self.tag is not None:
            owned |= indexes // SLOT_INDEXES == self.tag % SLOTS
        return owned

    def may_have_tag(self, tag: int) -> bool:
        """Say whether this may be the pool with that tag. Without a descriptor, go by its start."""
        if self.tag is not None:
            return self.tag == tag
        offset = (self.first_index - first_index_of(tag)) % DATA_INDEXES
        return offset < 2 * self.geometry.coded + POOLS.lost_start_oligos

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"spec": self.spec.number, "geometry": self.geometry._asdict()}

    @staticmethod
    def from_json(saved: dict[str, Any]) -> "FoundPool":
        return FoundPool(
            **saved | {"spec": SPECS[saved["spec"]], "geometry": Geometry(**saved["geometry"])}
        )


def check_version(pool: FoundPool) -> None:
    if pool.version > VERSION:
        raise MdcdnaError(
            f"pool {pool.tag:08x} was written in format {pool.version}, which this mdcdna "
            "cannot read.\nInstall a newer mdcdna and decode the same reads again."
        )


def best_candidates(oligos: Payloads) -> Payloads:
    """Keep one oligo per index, in order. Copies that agree gain confidence, and rivals lose it."""
    oligos = oligos.take(np.argsort(oligos.indexes, kind="stable"))
    _, firsts, counts = np.unique(oligos.indexes, return_index=True, return_counts=True)
    best = oligos.take(firsts)
    if len(firsts) == len(oligos.indexes):
        return best
    contested = counts > 1
    rivals = oligos.take(np.repeat(contested, counts))
    # Between two certain decodings, as of two pools that share an index, the reads decide.
    odds = rivals.confidence / np.maximum(1 - rivals.confidence, 1e-12)
    odds = np.minimum(odds, POOLS.most_odds_per_read * np.maximum(rivals.reads, 1))
    order = np.lexsort((odds, *rivals.payloads.T, rivals.indexes))
    rivals, odds = rivals.take(order), odds[order]

    differs = (np.diff(rivals.indexes) != 0) | np.diff(rivals.payloads, axis=0).any(axis=1)
    starts = np.flatnonzero(np.concatenate([[True], differs]))
    indexes, odds = rivals.indexes[starts], np.add.reduceat(odds, starts)
    index_starts = np.unique(indexes, return_index=True)[1]
    winners = np.lexsort((-odds, indexes))[index_starts]
    best.payloads[contested] = rivals.payloads[starts[winners]]
    best.confidence[contested] = odds[winners] / (1 + np.add.reduceat(odds, index_starts))
    best.reads[contested] = np.add.reduceat(rivals.reads, starts)[winners]
    return best
