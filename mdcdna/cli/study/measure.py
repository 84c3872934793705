"""`mdcdna study real` and `mdcdna study benchmark`."""

from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import click

from mdcdna.support.scratch import temporary_folder

_RUNS = {
    "accuracy": 10_000,
    "coverage": 20,
    "least": 20,
    "harshest": 20,
    "safety": 1000,
    "floor": 1000,
    "edge": 1000,
    "hazards": 20,
    "shortfall": 5,
    "decay": 20,
    "breaks": 5,
    "mixtures": 200,
    "advice": 100,
    "molecules": 3,
    "trouble-cost": 40,
    "tube": 10,
}


def _print_table(rows: Iterable[Sequence[str]]) -> None:
    """As Markdown, each row as soon as it is measured."""
    for number, row in enumerate(rows):
        click.echo(f"| {' | '.join(row)} |")
        if number == 0:
            click.echo("|" + "---|" * len(row))


@click.command(context_settings={"show_default": True})
@click.argument("pairs", type=Path)
@click.option("--profile", default="mdc-2", help="Whose LDPC code gives the frame error rate.")
@click.option(
    "--reads",
    "sizes",
    type=click.IntRange(1, 64),
    multiple=True,
    default=(1, 2, 3, 4, 6, 10),
    help="Reads per cluster. Repeatable.",
)
@click.option("--repeats", type=click.IntRange(min=1), default=4, help="Draws from each cluster.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the shuffle and the draws.")
def real(pairs: Path, profile: str, sizes: tuple[int, ...], repeats: int, seed: int) -> None:
    """Cluster and decode real reads of other people's oligos, as cosets of our code.

    PAIRS is a tab-separated table with the columns `ref` and `read`, or the folder of a
    pairs.tsv.gz. Channels are fitted on half the references and measured on the others.
    """
    from mdcdna.study.real import study_real

    errors, measurements = study_real(pairs, profile, sizes, repeats, seed)
    rows = [
        [m.channel, str(m.reads), str(m.trials), *(f"{rate:.3g}" for rate in m[3:])]
        for m in measurements
    ]
    click.echo(
        f"{errors.reads:,} reads of {errors.references:,} references fell into "
        f"{errors.clusters:,} clusters. Clustering errors: {errors.misplaced:,} reads in another "
        f"reference's cluster, {errors.split_off:,} split off from their own.\n"
    )
    _print_table([["Channel", "Reads", "Trials", "SER", "FER", "Wrong without markers"], *rows])


@click.command(context_settings={"show_default": True})
@click.argument("tables", nargs=-1, type=click.Choice([*_RUNS, "speed", "scale", "many-pools"]))
@click.option("--only", multiple=True, metavar="ROW", help="A row, or part of `speed`. Repeatable.")
@click.option(
    "--runs", type=click.IntRange(min=1), help="Trials per figure, in place of the usual."
)
@click.option(
    "--yardsticks",
    type=Path,
    metavar="DIR",
    help="Run the outside programs in DIR: tools/sequence_pool.py and tools/harsh_pool.py in "
    "place of our simulator, and sketch/lattice.py beside our decoder. Without it, no "
    "outside code is run.",
)
@click.option(
    "--against",
    type=Path,
    metavar="DIR",
    help="Another checkout of mdcdna, to time beside this one in the `start` part of `speed`.",
)
def benchmark(
    tables: tuple[str, ...],
    only: tuple[str, ...],
    runs: int | None,
    yardsticks: Path | None,
    against: Path | None,
) -> None:
    """Measure error rates, the reads needed, speed and memory, on simulated reads.

    With no table named it prints `coverage` and `speed`, which take about 20 minutes.
    """
    from mdcdna.study.benchmark import (
        accuracy,
        coverage,
        decay,
        hazards,
        mixtures,
        molecules,
        reliability,
        speed,
        tube,
    )
    from mdcdna.study.benchmark.runs import OUTSIDE_DECODER, OUTSIDE_SIMULATOR, Bench
    from mdcdna.support.progress import show_progress

    tables = tables or ("coverage", "speed")
    known: dict[str, Collection[str]] = {
        "coverage": coverage.CASES,
        "least": coverage.CASES,
        "speed": speed.PARTS,
        "hazards": hazards.HAZARDS,
        "decay": decay.CASES,
        "breaks": decay.SWEPT,
        "scale": decay.SIZES,
        "molecules": molecules.CASES,
    }
    for table in tables:
        if not set(only) <= set(rows := known.get(table, ())):
            raise click.BadParameter(
                f"{table} has: {', '.join(rows) or 'none'}.", param_hint="--only"
            )
    if against and not (against / "mdcdna" / "__main__.py").is_file():
        raise click.BadParameter(f"{against} is no checkout of mdcdna.", param_hint="--against")
    show_progress(False)  # thousands of short decodes would bury the tables
    with temporary_folder() as scratch:
        bench, trials = (
            Bench(scratch, yardsticks, against),
            {name: runs or n for name, n in _RUNS.items()},
        )
        for name in (OUTSIDE_SIMULATOR, OUTSIDE_DECODER) if yardsticks else ():
            if not bench.yardstick(name):
                click.echo(f"{yardsticks} has no {name}, so that is not run.", err=True)
        lazy_rows = {
            "accuracy": accuracy.accuracy_rows(trials["accuracy"]),
            "coverage": coverage.coverage_rows(bench, only, trials["coverage"]),
            "least": coverage.least_rows(bench, only, trials["least"]),
            "harshest": coverage.harshest_rows(bench, trials["harshest"]),
            "safety": coverage.safety_rows(bench, trials["safety"]),
            "floor": reliability.floor_rows(bench, trials["floor"]),
            "edge": reliability.edge_rows(bench, trials["edge"]),
            "hazards": hazards.hazard_rows(bench, only, trials["hazards"]),
            "shortfall": hazards.shortfall_rows(bench, trials["shortfall"]),
            "speed": speed.speed_rows(bench, only),
            "decay": decay.decay_rows(bench, only, trials["decay"]),
            "breaks": decay.breaks_rows(bench, only, trials["breaks"]),
            "scale": decay.scale_rows(bench, only),
            "mixtures": mixtures.mixture_rows(bench, trials["mixtures"]),
            "advice": mixtures.advice_rows(bench, trials["advice"]),
            "molecules": molecules.molecule_rows(bench, only, trials["molecules"]),
            "trouble-cost": mixtures.trouble_cost_rows(bench, trials["trouble-cost"]),
            "tube": tube.tube_rows(bench, trials["tube"]),
            "many-pools": mixtures.many_pools_rows(bench),
        }
        for table in tables:
            _print_table(lazy_rows[table])
            click.echo()
