"""`mdcdna stage`: the steps that the workflow's rules run."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

import click

from mdcdna.cli.options import outdir_option, request_options
from mdcdna.pipeline.table import ASSEMBLE, STAGES, SURVEY, Stage

if TYPE_CHECKING:
    from mdcdna.pipeline.request import Request

_work_option = click.option(
    "--work", type=Path, metavar="DIR", required=True, help="The folder that the stages share."
)
_shards_option = click.option(
    "--shards", type=click.IntRange(min=1), default=1, help="The same for every stage of a run."
)

_threads_option = click.option(
    "--threads", type=click.IntRange(min=1), default=1, help="Threads to use."
)


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(cls=_InOrder, context_settings={"show_default": True})
def stage() -> None:
    """Run one step of the workflow by hand.

    The steps are listed in the order in which they run. `mdcdna decode` does them all.
    """


@stage.command("warm-up")
@click.argument("part", type=click.Choice(["pools", "reads", "segments"]), default="reads")
@click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="[default: all available cores]"
)
@click.option("--format", "version", type=click.Choice([1, 2]), help="Only for this pool format.")
def warm_up(part: str, threads: int | None, version: int | None) -> None:
    """Compile the kernels into their cache.

    `pools` is enough for oligos, orders and simulated reads. `reads` adds decoding, and `segments`
    the paper's decoder.
    """
    from mdcdna.support.threads import available_cores
    from mdcdna.workflow.warmup import compile_kernels

    compile_kernels(part, threads or available_cores(), [version] if version else [])


@stage.command(help=SURVEY.help)
@_work_option
@_shards_option
@_threads_option
@request_options
def survey(request: "Request", work: Path, shards: int, threads: int) -> None:
    from mdcdna.pipeline import survey
    from mdcdna.support.work import Work

    survey.survey(Work(work, shards, threads), request)


def _stage_function(step: Stage) -> Callable[..., None]:
    @_work_option
    @_shards_option
    @click.option("--shard", type=click.IntRange(min=0), default=0, help="Counted from 0.")
    @_threads_option
    def run(work: Path, shards: int, shard: int, threads: int) -> None:
        from mdcdna.pipeline.stages import run_stage
        from mdcdna.support.work import Work

        count = shards if step.sharded else 1
        if shard >= count:
            raise click.BadParameter(
                f"{step.name} has shards 0 to {count - 1}.", param_hint="--shard"
            )
        run_stage(step.name, Work(work, shards, threads), shard)

    return run


for _step in STAGES:
    stage.command(_step.name, help=_step.help)(_stage_function(_step))


@stage.command(help=ASSEMBLE.help)
@_work_option
@_shards_option
@outdir_option
@click.option("--force", is_flag=True, help="Replace different files that are already in DIR.")
def assemble(work: Path, shards: int, outdir: Path, force: bool) -> None:
    from mdcdna.pipeline import assemble
    from mdcdna.support.work import Work

    summary = assemble.assemble(Work(work, shards), outdir, overwrite=force)
    click.echo(summary["verdict"])


@stage.command()
@click.argument("run_dir", type=Path)
def verify(run_dir: Path) -> None:
    """Fail unless every file is recovered and intact."""
    from mdcdna.lab.report.outcome import check_files, describe_run, read_summary, require_recovery

    summary = read_summary(run_dir)
    check_files(summary, run_dir)
    click.echo(describe_run(summary, run_dir))
    require_recovery(summary)
