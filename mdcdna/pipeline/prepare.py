"""The `prepare` stage: cut each read once, for all formats, and put its parts into the store."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.formats.interface import Sorted
from mdcdna.numeric.sequences import Integers, starts_of
from mdcdna.pipeline.run import SurveyedRun
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.source import SourceReader
from mdcdna.reads.io.spool import Spool
from mdcdna.reads.sorting import cut_batch
from mdcdna.reads.store import LEFTOVERS, LabelledReads, StoreWriter
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import Work, load_json, save_json

_COUNTS = "counts.json"


class ShardReads:
    """One shard's share of a run's reads, from the survey's spool or from the files."""

    def __init__(self, run: SurveyedRun, work: Work, shard: int) -> None:
        self._run, self._work, self._shard = run, work, shard
        self._tallies: dict[str, Any] = {}

    def batches(self) -> Iterator[NumberedBatch]:
        spool = Spool(self._work.of("survey"), self._work.shards)
        with progress("Trimming", unit="reads") as bar:
            for numbered in spool.batches(self._shard) if self._run.spooled else self._of_sources():
                yield numbered
                bar.update(numbered[2].size)

    def _of_sources(self) -> Iterator[NumberedBatch]:
        for place in range(self._shard, len(self._run.sources), self._work.shards):
            reader = SourceReader(self._run.sources[place], self._run.skip_damaged)
            for number, batch in reader.batches():
                yield place, number, batch
            self._tallies[str(place)] = reader.tally()

    def save_tallies(self, folder: Path) -> None:
        """Save the sources' counts, first counting those that nothing has read to their end."""
        for place in range(self._shard, len(self._run.sources), self._work.shards):
            if str(place) not in self._tallies and str(place) not in self._run.tallies:
                reader = SourceReader(self._run.sources[place], self._run.skip_damaged)
                for _ in reader.records():
                    pass
                self._tallies[str(place)] = reader.tally()
        save_json(folder / "tallies.json", self._tallies)


def prepare(run: SurveyedRun, batches: Iterable[NumberedBatch], folder: Path, threads: int) -> None:
    """Cut the batches into bodies and leftovers, and write them to the store in `folder`."""
    decoders = run.decoders.items()
    shapes = [shape for _, decoder in decoders for shape in decoder.shapes]
    firsts = starts_of([len(decoder.shapes) for _, decoder in decoders]).tolist()
    contexts = {version: run.context(version, threads) for version in run.decoders}

    def sort(numbered: NumberedBatch) -> tuple[int, LabelledReads, dict[int, Sorted]]:
        cut = cut_batch(run.library, shapes, numbered)
        parts = {
            version: decoder.sort(*cut.of_shapes(first, len(decoder.shapes)), contexts[version])
            for first, (version, decoder) in zip(firsts, decoders, strict=False)
        }
        return numbered[0], cut.leftovers, parts

    writer = StoreWriter(folder, run.buckets)
    counts: dict[int, dict[int, Integers]] = {version: {} for version in run.decoders}
    if not any(decoder.buckets for _, decoder in decoders):
        batches = ()  # no format would read the store
    for source, leftovers, parts in map_in_order(sort, batches, threads):
        writer.add(*leftovers, np.full(leftovers.reads.size, LEFTOVERS))
        for version, part in parts.items():
            writer.add(*part.bodies, part.buckets + run.first_bucket(version))
            counts[version][source] = counts[version].get(source, 0) + part.counts
    writer.close()
    listed = {v: {source: sums.tolist() for source, sums in counts[v].items()} for v in counts}
    save_json(folder / _COUNTS, listed)


def load_counts(work: Work, version: int) -> dict[int, Integers]:
    """Return one format's `Sorted.counts`, summed for each source, in the sources' order."""
    counts: dict[int, Integers] = {}
    for folder in work.shards_of("prepare"):
        for source, sums in load_json(folder / _COUNTS)[str(version)].items():
            counts[int(source)] = counts.get(int(source), 0) + np.array(sums, np.int64)
    return dict(sorted(counts.items()))


def load_tallies(run: SurveyedRun, work: Work) -> tuple[list[dict[str, Any]], int]:
    """Return each source's count of reads and damage, and how many reads the formats got."""
    tallies = dict(run.tallies)
    for folder in work.shards_of("prepare"):
        tallies |= load_json(folder / "tallies.json")
    in_order = [tallies[str(place)] for place in range(len(run.sources))]
    return in_order, run.sampled or sum(tally["reads"] for tally in in_order)
