"""A bucket's bodies as bit planes that are mapped from disk, in the order of their run."""

from functools import partial
from pathlib import Path

import numpy as np

from mdcdna.numeric.sequences import Bytes, Flags, Integers
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.reads.cluster.packed import PackedReads, pack_bits
from mdcdna.reads.store import Bucket, count_dropped, first_copies, sources_of
from mdcdna.reads.trim.trimmer import TOO_SHORT, WHOLE
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import (
    append_array,
    load_json,
    map_array,
    map_records,
    save_array,
    save_json,
)

MOST_READS = 1 << 31  # they are numbered in 32 bits

_COLUMNS = {
    "length": "<u2",
    "shape": "<u2",
    "flipped": "?",
    "address": "<i8",
    "whole": "?",
    "first": "?",
}


def pack_bucket(bodies: Bucket, leftovers: Bucket, folder: Path, words: int) -> None:
    """Write the bodies without duplicates, and count what became of the reads."""
    labels = bodies.labels()
    if len(labels) > MOST_READS:
        raise MdcdnaError(
            f"the run holds more than {MOST_READS:,} usable reads.\n"
            "Leave out some of its files: 10 to 30 reads per oligo are plenty."
        )
    kept, ranks = first_copies(labels), np.full(len(labels), -1, np.int32)
    ranks[kept] = np.arange(len(kept))
    facts = {
        "words": words,
        "sources": np.bincount(sources_of(labels["key"][kept])).tolist(),
        "duplicated": 1 - len(kept) / max(len(labels), 1),
        "fates": _count_fates(labels, kept, leftovers.labels()),
    }
    columns = {name: np.empty(len(kept), dtype) for name, dtype in _COLUMNS.items()}
    del labels, kept
    with (folder / "packed").open("wb") as file:
        for part, addresses in bodies.addressed_slices():
            own, ranks = ranks[: part.reads.size], ranks[part.reads.size :]
            is_kept, packed = own >= 0, pack_bits(part.reads, words)
            values = packed.lengths, part.labels["shape"], part.reads.flipped, addresses
            flags = part.labels["kind"] == WHOLE, part.labels["first"]
            for column, new in zip(columns.values(), (*values, *flags), strict=True):
                column[own[is_kept]] = new[is_kept]
            own, bits = own[is_kept], packed.bits[is_kept]
            firsts = np.flatnonzero(np.diff(own, prepend=-2) != 1)  # a batch's reads stay together
            for first, run in zip(firsts, np.split(bits, firsts[1:]), strict=False):
                file.seek(int(own[first]) * run[0].nbytes)
                append_array(file, run)
    for name, column in columns.items():
        save_array(folder / f"{name}.npy", column)
    save_json(folder / "store.json", facts)


def _count_fates(bodies: np.ndarray, kept: Integers, leftovers: np.ndarray) -> dict[str, int]:
    others = leftovers[leftovers["first"]]
    new = first_copies(others)
    return {
        "kept": int(bodies["first"][kept].sum()),
        "too_short": int((others["kind"][new] == TOO_SHORT).sum()),
        "duplicate": count_dropped(bodies, kept) + count_dropped(others, new),
    }


class PackedBucket:
    """What `pack_bucket` wrote. Qualities are seldom needed, and stay in the bucket."""

    def __init__(self, folder: Path, bucket: Bucket) -> None:
        facts = load_json(folder / "store.json")
        columns = {name: map_array(folder / f"{name}.npy") for name in _COLUMNS}
        bits = map_records(folder / "packed", np.uint64).reshape(-1, 3, facts["words"])
        self.fates: dict[str, int] = facts["fates"]
        self.size, self.duplicated = len(bits), float(facts["duplicated"])  # a share of the bodies
        self.bodies = Bodies(
            PackedReads(bits, columns["length"]),
            columns["shape"],
            columns["flipped"],
            columns["whole"],
            partial(_read_qualities, bucket, columns["address"], columns["length"]),
        )
        self._is_first = columns["first"]
        self._ends = np.cumsum(facts["sources"], dtype=np.int64)

    def sources_of(self, numbers: Integers) -> Integers:
        return np.searchsorted(self._ends, numbers, side="right")

    def origins_of(self, numbers: Integers) -> Integers:
        """Return the read as sequenced that each of these bodies is from."""
        return np.searchsorted(np.flatnonzero(self._is_first), numbers, side="right")

    def count_reads(self, marked: Flags) -> int:
        """Count the reads as sequenced that have a marked body. A concatemer has several."""
        if not self.size:
            return 0
        return int(np.logical_or.reduceat(marked, np.flatnonzero(self._is_first)).sum())


def _read_qualities(
    bucket: Bucket, addresses: Integers, lengths: Integers, numbers: Integers
) -> Bytes:
    """Read these bodies' qualities. As a method it would tie the store's open files in a cycle."""
    return bucket.qualities(addresses[numbers], lengths[numbers])
