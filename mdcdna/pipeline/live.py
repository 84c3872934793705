"""Decode a run while the sequencer is still writing it, and stop as soon as it holds enough."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path

from mdcdna.pipeline.arrivals import Arrivals
from mdcdna.pipeline.assemble import assemble, load_choice
from mdcdna.pipeline.choice import ALL
from mdcdna.pipeline.decode import Report, run_stages, write_results
from mdcdna.pipeline.judging.verdict import name_inputs, name_pools, share_of_reads_needed
from mdcdna.pipeline.request import Request, hints_of
from mdcdna.pipeline.survey import survey_scan
from mdcdna.pipeline.thresholds import ATTEMPTS
from mdcdna.reads.io import naming
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.live.watch import RunWatcher
from mdcdna.support.atomic import write_json
from mdcdna.support.interrupts import carry_on
from mdcdna.support.results import SUMMARY_NAME, Summary, check_outdir
from mdcdna.support.scratch import scratch_in
from mdcdna.support.wording import count, duration
from mdcdna.support.work import Work

_MORE_MAY_COME = (
    "One pool is recovered, and the run may hold more. Its files wait for that to show."
)


class LiveDecode:
    """One watch. `say` gets a line for each attempt, for what is awaited, and for why it ends."""

    def __init__(
        self, request: Request, outdir: Path, threads: int, overwrite: bool, report: Report,
        say: Callable[[str], None],
    ) -> None:  # fmt: skip
        self._request, self._outdir, self._threads = request, outdir, threads
        self._overwrite, self._report, self._say = overwrite, report, say
        self._watcher = RunWatcher(request.inputs, request.skip_damaged, ignored=outdir)
        self._wants_all = ALL in map(str.lower, request.pools)
        self._tried, self._due, self._idle_until = 0, 1.0, 0.0
        self._said_awaited = ""

    def run(self, quiet_seconds: float) -> Summary:
        """Watch until recovery, the run's end, `quiet_seconds` without a change, or Ctrl-C."""
        hints_of(self._request)  # a bad manifest should not wait for the first reads
        check_outdir(self._outdir, self._overwrite)
        self._say(f"Watching {name_inputs(self._request.inputs)}. Ctrl-C ends with a verdict.")
        with scratch_in(self._outdir) as scratch:
            arrivals = Arrivals(scratch / "arrived")
            try:
                while not (ending := self._ending(quiet_seconds)):
                    if summary := self._step(arrivals, scratch):
                        self._say(_enough_in_words(summary))
                        return summary
                    pause = ATTEMPTS.pause_per_listing * self._watcher.listing_seconds
                    time.sleep(max(ATTEMPTS.poll_seconds, pause))
            except KeyboardInterrupt:
                carry_on()
                ending = "Interrupted (Ctrl-C again quits at once)"
            self._say(f"{ending}. Decoding the reads that are there.")
            self._poll(arrivals, last=True)
            if not arrivals.sources:  # this says what the folder lacks
                sources, _ = find_sources(self._request.inputs, self._request.skip_damaged)
                arrivals.waiting = dict.fromkeys(sources)
                arrivals.take_in()
            work = self._attempt(arrivals, scratch)
            return write_results(work, self._outdir, self._overwrite, self._report)

    def _ending(self, quiet_seconds: float) -> str | None:
        if self._watcher.is_finished:
            return "The sequencer has finished"
        if self._watcher.quiet_seconds >= quiet_seconds:
            return f"No new files for {duration(quiet_seconds)}"
        return None

    def _poll(self, arrivals: Arrivals, last: bool = False) -> None:
        for source in self._watcher.poll(last):
            arrivals.waiting[source] = self._watcher.growing(source.path)
        arrivals.take_in(last)

    def _step(self, arrivals: Arrivals, scratch: Path) -> Summary | None:
        """Take in new reads, and decode if that is due. Return a summary if it ends the watch."""
        self._poll(arrivals)
        reads, started = arrivals.reads, time.monotonic()
        is_due = reads >= self._due or (reads > self._tried and started >= self._idle_until)
        if self._watcher.is_finished:
            return None
        if not is_due:
            self._say_awaited()
            return None
        summary = self._judge(self._attempt(arrivals, scratch), arrivals, scratch)
        forecast = ATTEMPTS.trusted_forecast_share * (reads + (_more_reads(summary) or 0))
        self._tried = reads
        self._due = min(max(forecast, ATTEMPTS.least_growth * reads), ATTEMPTS.most_growth * reads)
        ended = time.monotonic()
        self._idle_until = ended + ATTEMPTS.idle_per_attempt * (ended - started)
        return None if summary["watching"] else summary

    def _say_awaited(self) -> None:
        if (awaited := self._watcher.awaited) != self._said_awaited:
            self._said_awaited = awaited
            self._say(f"Waiting for {awaited}.")

    def _attempt(self, arrivals: Arrivals, scratch: Path) -> Work:
        work = Work(scratch / "attempt", threads=self._threads)
        shutil.rmtree(work.folder, ignore_errors=True)
        survey_scan(work, self._request, arrivals, self._watcher.skipped)
        run_stages(work)
        return work

    def _judge(self, work: Work, arrivals: Arrivals, scratch: Path) -> Summary:
        """Write the attempt's results. While reads keep coming, the next step is to wait."""

        def report(summary: Summary, outdir: Path) -> None:
            if line := self._why_keep_watching(summary, arrivals):
                self._say(line)
                summary |= {
                    "next_step": f"Wait: the run is being watched. {line}",
                    "watching": True,
                }
                write_json(outdir / SUMMARY_NAME, summary)
            self._report(summary, outdir)

        # One pool's files go elsewhere than those of several, so they wait while more may show.
        if self._wants_all and sum(pool.selected for pool in load_choice(work).pools) == 1:
            trial = assemble(work, work.folder / "trial")
            if trial["recovered"] and self._why_keep_watching(trial, arrivals):
                pools = [pool | {"files": [], "folder": None} for pool in trial["pools"]]
                trial |= {"pools": pools, "recovered": False, "verdict": _MORE_MAY_COME}
                report(trial, self._outdir)
                return trial
        return write_results(work, self._outdir, self._overwrite, report)

    def _why_keep_watching(self, summary: Summary, arrivals: Arrivals) -> str | None:
        """Describe how near the run is to holding enough, or return None if it does."""
        reads, more = summary["reads"], _more_reads(summary)
        total = count(reads["total"], "read")
        selected = [pool for pool in summary["pools"] if pool["selected"]]
        if more:
            needed = f"about {share_of_reads_needed(summary, more)} of those needed"
            return f"{total}, {needed}. {more:,} more should do{_when(arrivals, more)}."
        if summary["cause"] == "too_few_reads":
            return f"{total}: too few yet to tell how many are needed."
        if summary["cause"] or not selected:
            return f"{total}: {summary['verdict']}"
        if not self._wants_all:
            return None
        if others := [pool for pool in summary["pools"] if not pool["selected"]]:
            return f"{total}: too few yet of {name_pools(others)}."
        if unread := self._unread_series(summary, arrivals):
            return f"{total}: {unread} has yet to be read, and may hold another pool."
        unexplained = reads["foreign"] + reads["undecoded"]
        few = ATTEMPTS.few_unexplained_share * reads["total"]
        if few < unexplained < ATTEMPTS.reads_that_show_a_pool:
            return f"{total}: {unexplained:,} may be the first of another pool."
        return None

    def _unread_series(self, summary: Summary, arrivals: Arrivals) -> Path | None:
        """Return a file that has come since the attempt, of a series that it did not read."""
        self._poll(arrivals)
        read = {naming.series(Path(entry["path"])) for entry in summary["inputs"]}
        paths = [source.path for source in arrivals.sources]
        paths += [file.path for file in self._watcher.held_back]
        return next((path for path in paths if naming.series(path) not in read), None)


def _when(arrivals: Arrivals, more: int) -> str:
    if not (wait := arrivals.pace.wait_for(more, time.time())):
        return ""
    is_slow = wait.between_batches >= ATTEMPTS.slow_batch_seconds
    batches = f" (a batch comes every {duration(wait.between_batches)})" if is_slow else ""
    return f", in about {duration(wait.seconds)}{batches}"


def _enough_in_words(summary: Summary) -> str:
    if others := [pool for pool in summary["pools"] if not pool["selected"]]:
        return (
            f"The run holds enough of what was asked for. It also has reads of {name_pools(others)}"
            ": unless that is wanted too, the sequencer can be stopped."
        )
    return "The run holds enough: the sequencer can be stopped."


def _more_reads(summary: Summary) -> int | None:
    needs = [pool["more_reads_needed"] for pool in summary["pools"] if pool["more_reads_needed"]]
    return max(needs, default=None)
