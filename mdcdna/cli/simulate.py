"""`mdcdna simulate`."""

from pathlib import Path

import click

from mdcdna.cli.options import outdir_option


@click.command(context_settings={"show_default": True})
@click.argument("pool", type=Path)
@outdir_option
@click.option("--error-rate", default=0.10, help="Edits per base.")
@click.option("--coverage", default=5.0, help="Mean reads per oligo.")
@click.option("--bias", default=0.0, help="Uneven abundance: the sigma of a log-normal.")
@click.option("--dropout", default=0.0, help="The share of oligos that are never read.")
@click.option("--seed", default=0, help="The same seed gives the same reads.")
@click.option("--force", is_flag=True, help="Replace other reads that are already there.")
def simulate(
    pool: Path,
    outdir: Path,
    error_rate: float,
    coverage: float,
    bias: float,
    dropout: float,
    seed: int,
    force: bool,
) -> None:
    """Rehearse a pool with simulated reads.

    POOL is a folder from `mdcdna encode`, or an oligo FASTA. Writes DIR/reads.fastq.gz.
    """
    from mdcdna.formats.manifest import OLIGOS_NAME
    from mdcdna.lab.simulation.simulate import simulate_run

    fasta = pool / OLIGOS_NAME if pool.is_dir() else pool
    out = outdir / "reads.fastq.gz"
    count = simulate_run(fasta, out, error_rate, coverage, seed, bias, dropout, force)
    click.echo(f"{count:,} simulated reads are in {out}")
