"""One shard's share of a run's reads, and the count of every source."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mdcdna.pipeline.run import SurveyedRun
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.sampling import load_batches
from mdcdna.reads.io.source import SourceReader
from mdcdna.support.progress import progress
from mdcdna.support.work import Work, load_json, save_json

_SOURCES_PER_SHARD = 4  # from which whole sources balance well enough


class ShardReads:
    def __init__(self, run: SurveyedRun, work: Work, shard: int) -> None:
        self._run, self._work, self._shard = run, work, shard
        self._tallies: dict[str, Any] = {}
        self._examined = 0

    def batches(self) -> Iterator[NumberedBatch]:
        self._examined = 0
        with progress("Trimming", unit="reads") as bar:
            for numbered in self._of_sample() if self._run.sampled else self._of_sources():
                yield numbered
                self._examined += numbered[2].size
                bar.update(numbered[2].size)

    def _of_sample(self) -> Iterator[NumberedBatch]:
        return load_batches(self._work.of("survey"), slice(self._shard, None, self._work.shards))

    def _of_sources(self) -> Iterator[NumberedBatch]:
        """A compressed file cannot be entered midway, so with few files each shard reads all."""
        sources, shard, shards = self._run.sources, self._shard, self._work.shards
        by_source = len(sources) >= _SOURCES_PER_SHARD * shards
        for place in range(shard, len(sources), shards) if by_source else range(len(sources)):

            def wanted(number: int, place: int = place) -> bool:
                return by_source or (place + number) % shards == shard

            reader = SourceReader(sources[place], self._run.skip_damaged)
            for number, batch in reader.batches(wanted):
                yield place, number, batch
            self._tallies[str(place)] = reader.tally()

    def save_tallies(self, folder: Path) -> None:
        """Also count this shard's sources that nothing has read to their end."""
        for place in range(self._shard, len(self._run.sources), self._work.shards):
            if str(place) not in self._tallies and str(place) not in self._run.tallies:
                reader = SourceReader(self._run.sources[place], self._run.skip_damaged)
                for _ in reader.batches(lambda _: False):
                    pass
                self._tallies[str(place)] = reader.tally()
        save_json(folder / "tallies.json", {"sources": self._tallies, "examined": self._examined})


def load_tallies(run: SurveyedRun, work: Work) -> tuple[list[dict[str, Any]], int]:
    """Each source's tally, and how many reads the formats were given."""
    tallies, examined = dict(run.tallies), 0
    for folder in work.shards_of("prepare"):
        saved = load_json(folder / "tallies.json")
        tallies |= saved["sources"]
        examined += saved["examined"]
    return [tallies[str(place)] for place in range(len(run.sources))], examined
