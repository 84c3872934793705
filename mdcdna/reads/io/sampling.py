"""A fair sample of a run, drawn in one pass and in flat memory."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.numeric.bases import Reads, Words, join_reads
from mdcdna.numeric.generator import draws
from mdcdna.reads.io.batch import Batch, NumberedBatch
from mdcdna.reads.io.source import Source, SourceReader
from mdcdna.support.progress import progress
from mdcdna.support.work import load_fields, save_array, save_fields

_BASES_PER_READ = 1000  # allowed on average, which bounds a sample of long reads
MOST_SURVEYED = 8_000_000  # beyond it, only the head of each source is read
_SAVED_AT_ONCE = 4096
_NO_KEY = np.iinfo(np.uint64).max


class _Part(NamedTuple):
    source: int
    batch: Batch
    keys: Words


class Sample:
    """The reads with the lowest keys. Duplicates share a key, so they are drawn together."""

    def __init__(
        self, sources: list[Source], size: int, skip_damaged: bool, among: list[int] | None = None
    ) -> None:
        """`among` limits it to the sources at those places."""
        self.seen = 0
        self.tallies: dict[str, dict[str, Any]] = {}
        self._parts: list[_Part] = []
        self._bar = np.uint64(_NO_KEY)
        with progress("Surveying", unit="reads") as bar:
            places = range(len(sources)) if among is None else among
            for done, place in enumerate(places):
                quota = self.seen + (MOST_SURVEYED - self.seen) // (len(places) - done)
                reader = SourceReader(sources[place], skip_damaged)
                for _, batch in reader.batches():
                    self._add(place, batch, size)
                    bar.update(batch.size)
                    if self.seen > max(quota, MOST_SURVEYED * (done + 1) // len(places)):
                        break
                else:
                    self.tallies[str(place)] = reader.tally()
        self._parts = self._lowest(size)
        self.size = sum(part.batch.size for part in self._parts)

    def _add(self, source: int, batch: Batch, size: int) -> None:
        counts = np.arange(self.seen, self.seen + batch.size).astype(np.uint64)
        keys = draws(0, np.where(batch.identities != 0, batch.identities, counts))
        self.seen += batch.size
        low = np.flatnonzero(keys <= self._bar)
        self._parts.append(_Part(source, batch.take(low), keys[low]))
        held = sum(
            len(part.batch.reads.bases) // _BASES_PER_READ + len(part.keys) for part in self._parts
        )
        if held > 3 * size or len(self._parts) > 64 + source:
            self._parts = self._lowest(size)
            if sum(len(part.keys) for part in self._parts) < self.seen:
                self._bar = max(part.keys.max() for part in self._parts)

    def _lowest(self, size: int) -> list[_Part]:
        """One part per source and kind of read."""
        if not self._parts:
            return []
        order = np.argsort(np.concatenate([part.keys for part in self._parts]), kind="stable")
        lengths = np.concatenate([part.batch.reads.lengths for part in self._parts])[order[:size]]
        kept = np.zeros(len(order), np.bool_)
        kept[order[: np.searchsorted(np.cumsum(lengths), size * _BASES_PER_READ) + 1][:size]] = True
        kinds: dict[tuple[int, bool], list[_Part]] = {}
        first = 0
        for source, batch, keys in self._parts:
            own, first = np.flatnonzero(kept[first : first + len(keys)]), first + len(keys)
            if len(own):
                part = _Part(source, batch.take(own), keys[own])
                kinds.setdefault((source, batch.mates is None), []).append(part)
        return [_joined(parts) for parts in kinds.values()]

    def batches(self, size: int) -> list[NumberedBatch]:
        return [(part.source, number, part.batch) for number, part in enumerate(self._lowest(size))]


def _joined(parts: list[_Part]) -> _Part:
    batches = [part.batch for part in parts]
    mates = [batch.mates for batch in batches if batch.mates is not None]
    batch = Batch(
        join_reads(batch.reads for batch in batches),
        np.concatenate([batch.identities for batch in batches]),
        join_reads(mates) if mates else None,
    )
    return _Part(parts[0].source, batch, np.concatenate([part.keys for part in parts]))


def save_batches(folder: Path, batches: list[NumberedBatch]) -> None:
    """Cut into pieces of a reader's size, so that shards and threads can share them."""
    sources: list[int] = []
    for source, _, whole in batches:
        for first in range(0, whole.size, _SAVED_AT_ONCE):
            batch = whole.take(np.arange(first, min(first + _SAVED_AT_ONCE, whole.size)))
            save_fields(folder / f"reads-{len(sources)}.npz", batch.reads)
            save_array(folder / f"identities-{len(sources)}.npy", batch.identities)
            if batch.mates is not None:
                save_fields(folder / f"mates-{len(sources)}.npz", batch.mates)
            sources.append(source)
    save_array(folder / "sources.npy", np.array(sources, np.int64))


def load_batches(folder: Path, which: slice) -> Iterator[NumberedBatch]:
    for number, source in list(enumerate(np.load(folder / "sources.npy").tolist()))[which]:
        mates = folder / f"mates-{number}.npz"
        batch = Batch(
            load_fields(folder / f"reads-{number}.npz", Reads),
            np.load(folder / f"identities-{number}.npy"),
            load_fields(mates, Reads) if mates.exists() else None,
        )
        yield source, number, batch
