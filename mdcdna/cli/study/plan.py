"""`mdcdna study calibrate-plan` and `validate-plan`."""

from pathlib import Path

import click


@click.command("calibrate-plan", context_settings={"show_default": True})
@click.option("-o", "--output", type=Path, metavar="FILE", required=True, help="The JSON to write.")
@click.option("--settings", type=click.IntRange(20), default=300, help="Random settings per curve.")
@click.option("--seed", type=click.IntRange(0), default=0)
def calibrate_plan(output: Path, settings: int, seed: int) -> None:
    """Fit the curves that `mdcdna plan` reads from mdcdna/lab/planning/decoder_curves.json."""
    from mdcdna.study.plan_calibration import calibrate
    from mdcdna.support.atomic import write_json

    write_json(output, calibrate(settings, seed))


@click.command("validate-plan", context_settings={"show_default": True})
@click.option("--runs", type=click.IntRange(1), default=3, help="Searches per setting.")
@click.option("--seed", type=click.IntRange(0), default=0)
def validate_plan(runs: int, seed: int) -> None:
    """Compare the coverage that `mdcdna plan` predicts with what full simulated runs need."""
    from mdcdna.study.plan_validation import validation_table

    for line in validation_table(runs, seed):
        click.echo(line)
