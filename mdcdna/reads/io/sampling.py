"""A fair sample of a run, drawn in one pass and in flat memory."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mdcdna.numeric.generator import draws
from mdcdna.numeric.sequences import Words
from mdcdna.reads.io.batch import Batch, NumberedBatch, join_batches
from mdcdna.reads.io.source import Source, SourceReader
from mdcdna.reads.io.thresholds import SAMPLING
from mdcdna.support.progress import progress

_HELD_SAMPLES, _LOOSE_PARTS = 3, 64  # that may gather before the highest keys are dropped
_NO_KEY = np.iinfo(np.uint64).max


class _KeyedReads(NamedTuple):
    source: int
    batch: Batch
    keys: Words


class Sample:
    """The reads with the lowest keys. Duplicates share a key, so they are drawn together."""

    def __init__(self, most: int) -> None:
        self.seen = 0
        self._most = most
        self._parts: list[_KeyedReads] = []
        self._highest_key = np.uint64(_NO_KEY)

    @property
    def size(self) -> int:
        return min(self.seen, self._most)

    def add(self, source: int, batch: Batch) -> None:
        counts = np.arange(self.seen, self.seen + batch.size).astype(np.uint64)
        keys = draws(0, np.where(batch.identities != 0, batch.identities, counts))
        self.seen += batch.size
        low = np.flatnonzero(keys <= self._highest_key)
        self._parts.append(_KeyedReads(source, batch.take(low), keys[low]))
        held = sum(
            len(part.batch.reads.bases) // SAMPLING.bases_per_read + len(part.keys)
            for part in self._parts
        )
        if held > _HELD_SAMPLES * self._most or len(self._parts) > _LOOSE_PARTS + 2 * source:
            self._parts = self._lowest(self._most)
            if sum(len(part.keys) for part in self._parts) < self.seen:
                self._highest_key = max(part.keys.max() for part in self._parts)

    def _lowest(self, size: int) -> list[_KeyedReads]:
        """Return the `size` reads with the lowest keys, in one part per source and kind of read."""
        if not self._parts:
            return []
        order = np.argsort(np.concatenate([part.keys for part in self._parts]), kind="stable")
        lengths = np.concatenate([part.batch.reads.lengths for part in self._parts])[order[:size]]
        kept = np.zeros(len(order), np.bool_)
        fitting = np.searchsorted(np.cumsum(lengths), size * SAMPLING.bases_per_read) + 1
        kept[order[: min(fitting, size)]] = True
        kinds: dict[tuple[int, bool], list[_KeyedReads]] = {}
        first = 0
        for source, batch, keys in self._parts:
            own, first = np.flatnonzero(kept[first : first + len(keys)]), first + len(keys)
            if len(own):
                part = _KeyedReads(source, batch.take(own), keys[own])
                kinds.setdefault((source, batch.mates is None), []).append(part)
        return [_joined(parts) for parts in kinds.values()]

    def batches(self, size: int | None = None) -> list[NumberedBatch]:
        parts = self._lowest(size or self._most)
        return [(part.source, number, part.batch) for number, part in enumerate(parts)]


def _joined(parts: list[_KeyedReads]) -> _KeyedReads:
    batch = join_batches([part.batch for part in parts])
    return _KeyedReads(parts[0].source, batch, np.concatenate([part.keys for part in parts]))


class RunScan:
    """Passes over a run's sources. `tallies` fills up with those that were read to their end."""

    reads_the_files = True  # and not a copy, so that each shard may do the same

    def __init__(self, sources: list[Source], skip_damaged: bool) -> None:
        self.sources, self._skip_damaged = sources, skip_damaged
        self.tallies: dict[str, dict[str, Any]] = {}
        self.was_cut_short = False
        self._readers: dict[int, SourceReader] = {}

    @property
    def reads(self) -> int:
        """Count the run's reads. It is an estimate if some sources were not read to their end."""
        unfinished = (
            each for place, each in self._readers.items() if str(place) not in self.tallies
        )
        counted: int = sum(tally["reads"] for tally in self.tallies.values())
        return counted + sum(reader.expected_reads for reader in unfinished)

    def _read(self, place: int) -> Iterator[tuple[int, Batch]]:
        reader = self._readers[place] = SourceReader(self.sources[place], self._skip_damaged)
        yield from reader.batches()
        self.tallies[str(place)] = reader.tally()

    def batches(
        self, label: str, among: Sequence[int] | None = None, whole: bool = False
    ) -> Iterator[NumberedBatch]:
        """Yield the batches of all sources, or of those `among`. In a huge run each stops early.

        With `whole`, every source is read to its end.
        """
        places, seen = range(len(self.sources)) if among is None else among, 0
        with progress(label, unit="reads") as bar:
            for done, place in enumerate(places):
                quota = seen + (SAMPLING.most_surveyed - seen) // (len(places) - done)
                quota = max(quota, SAMPLING.most_surveyed * (done + 1) // len(places))
                for number, batch in self._read(place):
                    yield place, number, batch
                    seen += batch.size
                    bar.update(batch.size)
                    if seen > quota and not whole:
                        self.was_cut_short = True
                        break

    def sample(self, size: int, among: Sequence[int] | None = None) -> Sample:
        sample = Sample(size)
        for source, _, batch in self.batches("Sampling", among):
            sample.add(source, batch)
        return sample
