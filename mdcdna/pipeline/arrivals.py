"""The reads that a watched run has brought so far, and the pace at which they come."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.pipeline.thresholds import ATTEMPTS
from mdcdna.reads.io import naming
from mdcdna.reads.io.batch import Batch, join_batches
from mdcdna.reads.io.decompress import CUT, Damage
from mdcdna.reads.io.live.growing import GrowingFile
from mdcdna.reads.io.records import BATCH_BASES, BATCH_READS
from mdcdna.reads.io.sampling import RunScan
from mdcdna.reads.io.source import Source, SourceReader
from mdcdna.reads.io.spool import Spool
from mdcdna.reads.io.stored import version_of


class Wait(NamedTuple):
    seconds: float
    between_batches: float  # seconds


class Pace:
    """When a run's files came, by series: a batch's pass and fail files are seconds apart."""

    def __init__(self) -> None:
        self._series: dict[object, list[tuple[float, int]]] = defaultdict(list)

    def note(self, path: Path, written: float, reads: int) -> None:
        self._series[naming.series(path)].append((written, reads))

    def wait_for(self, reads: int, now: float) -> Wait | None:
        """Estimate the wait for so many more reads, or None until a series has two batches."""
        paces = []
        for arrivals in self._series.values():
            times, counts = np.array(sorted(arrivals)).T
            pauses = np.diff(times)
            breaks = np.flatnonzero(pauses > ATTEMPTS.same_batch_share * pauses.max(initial=0))
            if len(breaks):
                usual = (times[-1] - times[breaks[0]]) / len(breaks)
                interval = max(usual, now - times[-1])  # a batch that is overdue slows the pace
                rate = counts[breaks[0] + 1 :].sum() / len(breaks) / interval
                since = max(now - times[-1], 0) if interval == usual else 0
                paces.append((rate, interval, since))
        if not (rate := sum(pace[0] for pace in paces)):
            return None
        _, interval, since = max(paces)
        return Wait(math.ceil(reads / (rate * interval)) * interval - since, interval)


class Arrivals(RunScan):
    """The sources so far, each parsed once into a folder of its own."""

    reads_the_files = False

    def __init__(self, folder: Path) -> None:
        super().__init__([], skip_damaged=True)
        self.pace, self._folder = Pace(), folder
        self._places: dict[Path, int] = {}
        self._followed: dict[int, GrowingFile] = {}
        # A source leaves this only once it is parsed, so that an interrupt loses none.
        self.waiting: dict[Source, GrowingFile | None] = {}

    def take_in(self, last: bool = False) -> None:
        """Parse the waiting sources. One that is not followed replaces its earlier reads."""
        for source, growing in list(self.waiting.items()):
            place = self._places.setdefault(source.path, len(self._places))
            before = self.tallies.get(str(place), {}).get("reads", 0)
            self.sources[place : place + 1] = [source]
            if not growing or self._followed.get(place) is not growing:
                self._spool(place).clear()
                self.tallies[str(place)] = {"reads": 0, "damage": None, "note": source.note}
            if growing:
                self._followed[place] = growing
                self._follow(place, growing, last)
            else:
                self.tallies[str(place)] = self._parse(place, source)
            with suppress(OSError):
                written = min(version_of(source.path)[1] / 1e9, time.time())
                self.pace.note(source.path, written, self.tallies[str(place)]["reads"] - before)
            del self.waiting[source]

    def _parse(self, place: int, source: Source) -> dict[str, Any]:
        spool, reader = self._spool(place), SourceReader(source, skip_damaged=True)
        for number, batch in reader.batches():
            spool.add(place, number, batch)
        return reader.tally()

    def _follow(self, place: int, growing: GrowingFile, last: bool) -> None:
        """Spool the whole records that a growing file has gained."""
        tally, part = self.tallies[str(place)], self._folder / "part"
        if tally["damage"] and not last:
            return
        try:
            for content in growing.new_parts(last):
                part.write_bytes(content)
                parsed = self._parse(
                    place, self.sources[place]._replace(path=part, duplex_files=())
                )
                tally["reads"] += parsed["reads"]
                if parsed["damage"]:
                    raise Damage(CUT if last else "has a bad record before {record}")
        except Damage as damage:
            tally["damage"] = tally["damage"] or damage.describe(growing.path, tally["reads"])
        except FileNotFoundError:  # it was renamed, and comes again under its new name
            pass

    def _spool(self, place: int) -> Spool:
        (self._folder / str(place)).mkdir(parents=True, exist_ok=True)
        return Spool(self._folder / str(place), 1)

    def _read(self, place: int) -> Iterator[tuple[int, Batch]]:
        return enumerate(_joined(batch for *_, batch in self._spool(place).batches(0)))


def _joined(batches: Iterator[Batch]) -> Iterator[Batch]:
    """Join the small batches of a growing file, since every batch has a cost of its own."""
    held: list[Batch] = []
    reads = bases = 0
    for batch in batches:
        reads, bases = reads + batch.size, bases + len(batch.reads.bases)
        is_other_kind = held and (held[0].mates is None) != (batch.mates is None)
        if held and (is_other_kind or reads > BATCH_READS or bases > BATCH_BASES):
            yield join_batches(held)
            held, reads, bases = [], batch.size, len(batch.reads.bases)
        held.append(batch)
    if held:
        yield join_batches(held)
