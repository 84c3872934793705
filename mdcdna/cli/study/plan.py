"""`mdcdna study calibrate-plan`, `validate-plan` and `density`."""

from pathlib import Path

import click


@click.command("calibrate-plan", context_settings={"show_default": True})
@click.option("-o", "--output", type=Path, metavar="FILE", required=True, help="The JSON to write.")
@click.option("--settings", type=click.IntRange(20), default=300, help="Random settings per curve.")
@click.option("--seed", type=click.IntRange(0), default=0)
def calibrate_plan(output: Path, settings: int, seed: int) -> None:
    """Fit the curves that `mdcdna plan` reads from mdcdna/formats/mdc/decoder_curves.json."""
    from mdcdna.study.plan_calibration import calibrate
    from mdcdna.support.atomic import write_json

    write_json(output, calibrate(settings, seed))


@click.command("validate-plan", context_settings={"show_default": True})
@click.option("--runs", type=click.IntRange(1), default=3, help="Searches per setting.")
@click.option("--seed", type=click.IntRange(0), default=0)
@click.option(
    "--only",
    "groups",
    type=click.Choice(["format-1", "format-2", "harsh"]),
    multiple=True,
    help="One group of settings. Repeatable.  [default: all]",
)
def validate_plan(runs: int, seed: int, groups: tuple[str, ...]) -> None:
    """Compare the coverage that `mdcdna plan` predicts with what full simulated runs need."""
    from mdcdna.study.plan_validation import validation_table

    for line in validation_table(runs, seed, groups):
        click.echo(line)


@click.command(context_settings={"show_default": True})
@click.option(
    "-o",
    "--output",
    type=Path,
    metavar="FILE",
    required=True,
    help="A .png, .svg or .pdf to write.",
)
@click.option("--size", default="15360", metavar="SIZE", help="Of the file that is stored.")
def density(output: Path, size: str) -> None:
    """Plot density against reads per oligo, for both formats and the channel's limit."""
    from mdcdna.lab.planning.sizes import parse_size
    from mdcdna.study.density import draw_densities

    if output.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise click.BadParameter("it must end in .png, .svg or .pdf.", param_hint="--output")
    draw_densities(parse_size(size), output)
    click.echo(f"The plot is in {output}")
