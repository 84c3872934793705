"""`mdcdna init`."""

import shlex
from pathlib import Path

import click

from mdcdna.workflow.init import make_working_folder


@click.command()
@click.argument("folder", metavar="DIR", type=Path)
@click.option("--force", is_flag=True, help="Replace an edited Snakefile, config or profile.")
def init(folder: Path, force: bool) -> None:
    """Make a working folder for the Snakemake workflow, with a demo."""
    make_working_folder(folder, overwrite=force)
    click.echo(
        f"Made {folder}. To store the demo picture and recover it from simulated reads:\n\n"
        f"    cd {shlex.quote(str(folder))}\n"
        "    snakemake --cores 16\n\n"
        "Then name your own files in config/config.yaml."
    )
