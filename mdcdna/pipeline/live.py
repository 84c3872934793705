"""Decode a run while the sequencer is still writing it, and stop as soon as it holds enough."""

import shutil
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from mdcdna.pipeline.decode import Report, finish_run
from mdcdna.pipeline.request import Request
from mdcdna.pipeline.survey import hints_of, survey_scan
from mdcdna.pipeline.verdict import name_inputs
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.sampling import RunScan
from mdcdna.reads.io.source import Source, SourceReader
from mdcdna.reads.io.spool import Spool
from mdcdna.reads.io.watch import RunWatcher
from mdcdna.support.atomic import write_json
from mdcdna.support.interrupts import carry_on
from mdcdna.support.results import SUMMARY_NAME, Summary, check_outdir
from mdcdna.support.scratch import scratch_in
from mdcdna.support.wording import count, duration
from mdcdna.support.work import Work

_POLL_SECONDS = 0.25
# The next attempt comes when the reads have grown by at least the first factor, which bounds how
# far past enough the run can go. A forecast may put it off, up to the second.
_GROWTH = 1.1, 2.0
_TRUSTED_FORECAST = 0.7  # share of the reads that a forecast asks for, which surely do not suffice
_IDLE_PER_ATTEMPT = 5  # times as long as an attempt took: then any new read is worth another


class _Arrived(RunScan):
    """The sources so far, each parsed once into a folder of its own."""

    reads_the_files = False

    def __init__(self, folder: Path) -> None:
        super().__init__([], skip_damaged=True)
        self._folder = folder
        self.waiting: list[Source] = []  # an interrupt must not lose a source

    def take_in(self) -> None:
        """Parse the waiting sources. One that has grown replaces what it was."""
        while self.waiting:
            source, paths = self.waiting[0], [each.path for each in self.sources]
            place = paths.index(source.path) if source.path in paths else len(paths)
            spool, reader = self._spool(place), SourceReader(source, skip_damaged=True)
            spool.clear()
            for number, batch in reader.batches():
                spool.add(place, number, batch)
            self.tallies[str(place)] = reader.tally()
            self.sources[place : place + 1] = [source]
            del self.waiting[0]

    def _spool(self, place: int) -> Spool:
        (self._folder / str(place)).mkdir(parents=True, exist_ok=True)
        return Spool(self._folder / str(place), 1)

    def _read(self, place: int) -> Iterator[tuple[int, Batch]]:
        return ((number, batch) for _, number, batch in self._spool(place).batches(0))


class LiveDecode:
    """`say` gets a line after each attempt, and the reason when the watch ends."""

    def __init__(
        self, request: Request, outdir: Path, threads: int, overwrite: bool, report: Report,
        say: Callable[[str], None],
    ) -> None:  # fmt: skip
        self._request, self._outdir, self._threads = request, outdir, threads
        self._overwrite, self._report, self._say = overwrite, report, say
        self._watcher = RunWatcher(request.inputs, request.skip_damaged)
        self._first_reads: tuple[float, int] | None = None  # when, and how many: maybe a backlog
        self._rate = 0.0  # reads per second since then
        self._tried, self._due, self._idle_until = 0, 1.0, 0.0

    def run(self, quiet_seconds: float) -> Summary:
        """Ends on recovery, at the run's end, after `quiet_seconds` without reads, or on Ctrl-C."""
        hints_of(self._request)  # a bad manifest should not wait for the first reads
        check_outdir(self._outdir, self._overwrite)
        self._say(f"Watching {name_inputs(self._request.inputs)}. Ctrl-C ends with a verdict.")
        with scratch_in(self._outdir) as scratch:
            arrived = _Arrived(scratch / "arrived")
            try:
                while not (ending := self._ending(quiet_seconds)):
                    if summary := self._step(arrived, scratch):
                        self._say("The run holds enough: the sequencer can be stopped.")
                        return summary
                    time.sleep(_POLL_SECONDS)
            except KeyboardInterrupt:
                carry_on()
                ending = "Interrupted (Ctrl-C again quits at once)"
            self._say(f"{ending}. Decoding the reads that are there.")
            arrived.waiting += self._watcher.poll(last=True)
            if not arrived.waiting and not arrived.sources:  # this says what the folder lacks
                arrived.waiting, _ = find_sources(self._request.inputs, self._request.skip_damaged)
            arrived.take_in()
            return self._attempt(arrived, scratch, self._report)

    def _ending(self, quiet_seconds: float) -> str | None:
        if self._watcher.is_finished:
            return "The sequencer has finished"
        if self._watcher.quiet_seconds >= quiet_seconds:
            return f"No new reads for {duration(quiet_seconds)}"
        return None

    def _step(self, arrived: _Arrived, scratch: Path) -> Summary | None:
        """Take in new files, and decode if that is due. Returns the summary of a recovery."""
        arrived.waiting += self._watcher.poll()
        if arrived.waiting:
            arrived.take_in()
            self._measure_rate(arrived.reads)
        reads, started = arrived.reads, time.monotonic()
        is_due = reads >= self._due or (reads > self._tried and started >= self._idle_until)
        if not is_due or self._watcher.is_finished:
            return None
        summary = self._attempt(arrived, scratch, self._report_progress)
        forecast = _TRUSTED_FORECAST * (reads + (_more_reads(summary) or 0))
        self._tried, self._due = reads, min(max(forecast, _GROWTH[0] * reads), _GROWTH[1] * reads)
        self._idle_until = time.monotonic() + _IDLE_PER_ATTEMPT * (time.monotonic() - started)
        return summary if summary["recovered"] else None

    def _measure_rate(self, reads: int) -> None:
        if self._first_reads is None:
            self._first_reads = time.monotonic(), reads
        else:
            since, backlog = self._first_reads
            self._rate = (reads - backlog) / (time.monotonic() - since)

    def _attempt(self, arrived: _Arrived, scratch: Path, report: Report) -> Summary:
        work = Work(scratch / "attempt", threads=self._threads)
        shutil.rmtree(work.folder, ignore_errors=True)
        survey_scan(work, self._request, arrived, self._watcher.skipped)
        return finish_run(work, self._outdir, self._overwrite, report)

    def _report_progress(self, summary: Summary, outdir: Path) -> None:
        """While reads keep coming, the next step is to wait."""
        if not summary["recovered"]:
            line = self._progress(summary)
            self._say(line)
            summary |= {"next_step": f"Wait: the run is being watched. {line}", "watching": True}
            write_json(outdir / SUMMARY_NAME, summary)
        self._report(summary, outdir)

    def _progress(self, summary: Summary) -> str:
        reads, more = summary["reads"]["total"], _more_reads(summary)
        if not more:
            early = summary["cause"] == "too_few_reads"
            outlook = "too few yet to tell how many are needed." if early else summary["verdict"]
            return f"{count(reads, 'read')}: {outlook}"
        left = f", in about {duration(more / self._rate)}" if self._rate > 0 else ""
        share = min(reads / (reads + more), 0.99)
        needed = f"about {share:.0%} of those needed"
        return f"{count(reads, 'read')}, {needed}. {more:,} more should do{left}."


def _more_reads(summary: Summary) -> int | None:
    needs = [pool["more_reads_needed"] for pool in summary["pools"] if pool["more_reads_needed"]]
    return max(needs, default=None)
