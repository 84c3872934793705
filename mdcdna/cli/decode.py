"""`mdcdna decode`."""

import os
import resource
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mdcdna.cli.options import outdir_option, request_options
from mdcdna.support.threads import available_cores

if TYPE_CHECKING:
    from mdcdna.pipeline.request import Request


@click.command()
@outdir_option
@click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="[default: all available cores]"
)
@request_options
@click.option("--force", is_flag=True, help="Replace different files that are already in DIR.")
def decode(request: "Request", outdir: Path, threads: int | None, force: bool) -> None:
    """Turn sequencing reads back into files.

    Give it files or whole folders, as they came from the sequencer. Writes DIR/files/,
    DIR/summary.json and DIR/report.html. A file appears under files/ only if its SHA-256 matches.
    """
    from mdcdna.lab.report.outcome import describe_run, require_recovery
    from mdcdna.lab.report.page import write_report
    from mdcdna.numeric.compiling.ahead import compiling_ahead
    from mdcdna.pipeline.stages import decode_run

    started = time.monotonic()
    threads = threads or available_cores()
    with compiling_ahead("decode", threads):
        summary = decode_run(request, outdir, threads, force, report=write_report)
    click.echo(describe_run(summary, outdir))
    click.echo(_cost(time.monotonic() - started), err=True)
    require_recovery(summary)


def _cost(seconds: float) -> str:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
    cpu = sum(os.times()[:4])  # with the processes that compiled
    return f"Time: {seconds:.1f} s; CPU: {cpu:.1f} s; peak memory: {megabytes:,.0f} MB"
