"""One shard's share of a run's reads, and the count of every source."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mdcdna.pipeline.run import SurveyedRun
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.source import SourceReader
from mdcdna.reads.io.spool import Spool
from mdcdna.support.progress import progress
from mdcdna.support.work import Work, load_json, save_json


class ShardReads:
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
        """Also count this shard's sources that nothing has read to their end."""
        for place in range(self._shard, len(self._run.sources), self._work.shards):
            if str(place) not in self._tallies and str(place) not in self._run.tallies:
                reader = SourceReader(self._run.sources[place], self._run.skip_damaged)
                for _ in reader.records():
                    pass
                self._tallies[str(place)] = reader.tally()
        save_json(folder / "tallies.json", self._tallies)


def load_tallies(run: SurveyedRun, work: Work) -> tuple[list[dict[str, Any]], int]:
    """Each source's tally, and how many reads the formats were given."""
    tallies = dict(run.tallies)
    for folder in work.shards_of("prepare"):
        tallies |= load_json(folder / "tallies.json")
    in_order = [tallies[str(place)] for place in range(len(run.sources))]
    return in_order, run.sampled or sum(tally["reads"] for tally in in_order)
