"""`mdcdna simulate`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from mdcdna.cli.options import outdir_option
from mdcdna.lab.simulation.troubles import TROUBLES

_HARSH_OPTIONS = (
    click.option(
        "--truncation",
        type=int,
        metavar="BASES",
        help="The most that a molecule lacks at each end.  [default: 9 if photolithographic]",
    ),
    click.option("--breaks", default=0.0, metavar="RATE", help="Ageing: strand breaks per base."),
    click.option(
        "--molecules",
        type=float,
        metavar="N",
        help="Ageing: molecules kept per oligo.  [default: plenty]",
    ),
    click.option(
        "--deamination", default=0.0, metavar="SHARE", help="Ageing: the share of C read as T."
    ),
)


def harsh_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options of truncation and ageing, which `plan` has too."""
    for option in reversed(_HARSH_OPTIONS):
        option(command)
    return command


@click.command()
@click.argument("pool", type=Path)
@outdir_option
@click.option(
    "--sequencer",
    type=click.Choice(["illumina", "nanopore"], case_sensitive=False),
    help="Write what this sequencer would.  [default: one file of plain reads]",
)
@click.option(
    "--error-rate",
    type=float,
    metavar="RATE",
    help="Edits per base of a read.  [default: 0.10; illumina 0.005; nanopore 0.044]",
)
@click.option("--coverage", default=5.0, show_default=True, help="Mean reads or pairs per oligo.")
@click.option(
    "--synthesis",
    metavar="PRESET|RATE",
    help="deposition, electrochemical or photolithographic, with its errors, bias and dropout; "
    "or errors per base, as for plan.  [default: faultless]",
)
@click.option("--bias", type=float, help="Uneven abundance: the sigma of a log-normal.")
@click.option("--dropout", type=float, help="The share of oligos that are never read.")
@harsh_options
@click.option(
    "--intact", default=0.0, metavar="SHARE", help="With --breaks: reads of unbroken molecules."
)
@click.option("--chimeras", default=0.0, metavar="SHARE", help="Reads that join two oligos.")
@click.option(
    "--spike-in",
    type=float,
    metavar="SHARE",
    help="Reads of other DNA, on top of the coverage.  [default: illumina 0.10; nanopore 0.05]",
)
@click.option(
    "--trouble",
    multiple=True,
    metavar="NAME[=AMOUNT]",
    help=f"With --sequencer, and repeatable: {', '.join(TROUBLES)}.",
)
@click.option("--pick", metavar="NAME", help="For a tube: read a PCR for this pool, not all.")
@click.option(
    "--carry-over",
    type=float,
    metavar="SHARE",
    help="With --pick: the other pools' abundance against its own. It is ten times that for those "
    "that share a primer.  [default: 0.01]",
)
@click.option("--cycles", type=int, help="Illumina: bases per mate.  [default: 150]")
@click.option("--bam", is_flag=True, help="Nanopore: unaligned BAM in place of FASTQ.")
@click.option("--batch", type=int, metavar="N", help="Nanopore: reads per file.  [default: 4000]")
@click.option(
    "--pace",
    type=float,
    metavar="N",
    help="Write a nanopore run bit by bit, at N reads a second, for `decode --watch`.",
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same reads.")
@click.option("--force", is_flag=True, help="Replace other reads that are already there.")
def simulate(pool: Path, outdir: Path, force: bool, **options: Any) -> None:
    """Rehearse a pool with simulated reads.

    POOL is a pool's or a tube's folder, or an oligo FASTA. Writes DIR/reads.fastq.gz, or the
    files of a sequencer's run. Give DIR to `mdcdna decode`.
    """
    from mdcdna.lab.simulation.plain import PLAIN_NAME
    from mdcdna.lab.simulation.simulate import Simulation, simulate

    if options["pace"] is not None:
        options["sequencer"] = options["sequencer"] or "nanopore"
    settings = Simulation(**options)
    count = simulate(pool, outdir, settings, force)
    if settings.sequencer:
        click.echo(f"A simulated {settings.sequencer} run of {count:,} molecules is in {outdir}")
    else:
        click.echo(f"{count:,} simulated reads are in {outdir / PLAIN_NAME}")
