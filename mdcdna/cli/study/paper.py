"""`mdcdna study paper`."""

from pathlib import Path

import click

from mdcdna.cli.options import outdir_option
from mdcdna.support.threads import available_cores

_STEPS = ("prepare", "trials", "time", "report")


@click.command()
@outdir_option
@click.option(
    "--config",
    type=Path,
    metavar="FILE",
    help="A workflow config, whose `paper:` key is read.  [default: the paper's experiments]",
)
@click.option("--quick", is_flag=True, help="Few trials: enough to see that it all runs.")
@click.option("--threads", type=click.IntRange(1), metavar="N", help="[default: all cores]")
@click.option("--step", type=click.Choice(_STEPS), help="Run only this step.  [default: all]")
@click.option(
    "--shard",
    type=(click.IntRange(0), click.IntRange(1)),
    default=(0, 1),
    metavar="I N",
    help="With `--step trials`, run only part I of N, counted from 0.",
)
def paper(
    outdir: Path,
    config: Path | None,
    quick: bool,
    threads: int | None,
    step: str | None,
    shard: tuple[int, int],
) -> None:
    """Reproduce the paper's figures, or measure codes of your own.

    Writes results.tsv and the figures. Trials are kept in DIR/trials, so a run that was stopped,
    or that is given higher limits, carries on from there.
    """
    if shard[0] >= shard[1] or (shard[1] > 1 and step != "trials"):
        raise click.UsageError("--shard I N needs I below N, and --step trials.")

    from mdcdna.study.paper.curves import read_study
    from mdcdna.study.paper.timing import measure_times
    from mdcdna.study.paper.trials import compile_decoders, run_shard

    study = read_study(config, quick)
    threads = threads or available_cores()
    outdir.mkdir(parents=True, exist_ok=True)
    if step in (None, "prepare"):
        compile_decoders(study.curves, study.channel)
    if step in (None, "trials"):
        run_shard(study, outdir, *shard, threads)
    if step in (None, "time") and study.timed_curves:
        measure_times(study, outdir, min(threads, available_cores()))
    if step in (None, "report"):
        from mdcdna.study.paper.figures import write_figures
        from mdcdna.study.paper.table import collect_rows, write_results

        rows = collect_rows(study, outdir)
        write_figures(rows, study.channel, outdir)
        write_results(rows, outdir / "results.tsv")
        click.echo(f"Wrote {len(rows)} points to {outdir / 'results.tsv'}, and figures beside it.")
