"""`mdcdna decode`."""

import os
import re
import resource
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mdcdna.cli.options import outdir_option, request_options
from mdcdna.support.threads import available_cores
from mdcdna.support.wording import visible

if TYPE_CHECKING:
    from mdcdna.pipeline.request import Request

_QUIET_SECONDS = 2 * 3600  # MinKNOW can be set to write a file only once an hour
_UNITS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600}


def _seconds(context: click.Context, option: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    given = re.fullmatch(r"(\d*\.?\d+) ?(|s|m|min|h)", text.strip().lower())
    if not given or not float(given[1]):
        raise click.BadParameter(f"{text!r} is not a time such as 30s, 10m or 3h.")
    return float(given[1]) * _UNITS[given[2]]


def _say(line: str) -> None:
    click.echo(f"{time.strftime('%H:%M:%S')}  {visible(line)}")


@click.command()
@outdir_option
@click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="[default: all available cores]"
)
@request_options
@click.option("--force", is_flag=True, help="Replace different files that are already in DIR.")
@click.option(
    "--watch", is_flag=True, help="Follow a run that is being written, until it holds enough."
)
@click.option(
    "--quiet-time",
    metavar="TIME",
    callback=_seconds,
    help="With --watch: end after so long with no new file, as in 30s, 10m or 3h.  [default: 2h]",
)
def decode(
    request: "Request",
    outdir: Path,
    threads: int | None,
    force: bool,
    watch: bool,
    quiet_time: float | None,
) -> None:
    """Turn sequencing reads back into files.

    Give it files or whole folders, as they came from the sequencer. Writes DIR/files/,
    DIR/summary.json and DIR/report.html. A file appears under files/ only if its SHA-256 matches.
    """
    if quiet_time and not watch:
        raise click.UsageError("--quiet-time goes with --watch.")
    from mdcdna.lab.report.outcome import describe_run, require_recovery
    from mdcdna.lab.report.page import write_report
    from mdcdna.numeric.compiling.ahead import compiling_ahead
    from mdcdna.pipeline.decode import decode_run

    started = time.monotonic()
    threads = threads or available_cores()
    with compiling_ahead("decode", threads):
        if watch:
            from mdcdna.pipeline.live import LiveDecode

            live = LiveDecode(request, outdir, threads, force, write_report, _say)
            summary = live.run(quiet_time or _QUIET_SECONDS)
        else:
            summary = decode_run(request, outdir, threads, force, report=write_report)
    click.echo(describe_run(summary, outdir))
    click.echo(_time_and_memory(time.monotonic() - started), err=True)
    require_recovery(summary)


def _time_and_memory(seconds: float) -> str:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    cpu = sum(os.times()[:4])  # with the processes that compiled
    return f"Time: {seconds:.1f} s; CPU: {cpu:.1f} s; peak memory: {megabytes:,.0f} MB"
