"""A fair sample of a run, drawn in one pass and in flat memory."""

from typing import Any, NamedTuple

import numpy as np

from mdcdna.formats.mdc.passes.first_pass_steps import NumberedBatch
from mdcdna.numeric.bases import Words, join_reads
from mdcdna.numeric.generator import draws
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.io.source import Source, SourceReader
from mdcdna.support.progress import progress

_BASES_PER_READ = 1000  # allowed on average, which bounds a sample of long reads
_MOST_SURVEYED = 8_000_000  # beyond it, only the head of each source is read
_NO_KEY = np.iinfo(np.uint64).max


class _Part(NamedTuple):
    source: int
    batch: Batch
    keys: Words


class Sample:
    """The reads with the lowest keys. Duplicates share a key, so they are drawn together."""

    def __init__(self, sources: list[Source], size: int, skip_damaged: bool) -> None:
        self.seen = 0
        self.tallies: dict[str, dict[str, Any]] = {}
        self._parts: list[_Part] = []
        self._bar = np.uint64(_NO_KEY)
        with progress("Surveying", unit="reads") as bar:
            for place, source in enumerate(sources):
                quota = self.seen + (_MOST_SURVEYED - self.seen) // (len(sources) - place)
                reader = SourceReader(source, skip_damaged)
                for _, batch in reader.batches():
                    self._add(place, batch, size)
                    bar.update(batch.size)
                    if self.seen > quota and self.seen > _MOST_SURVEYED * (place + 1) // len(
                        sources
                    ):
                        break
                else:
                    self.tallies[str(place)] = {"reads": reader.reads, "damage": reader.damage}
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
