"""`mdcdna inspect`."""

from pathlib import Path

import click

from mdcdna.cli.options import outdir_option
from mdcdna.support.threads import available_cores


@click.command()
@click.argument("design", type=Path)
@click.argument("reads", metavar="READS_OR_DIR...", nargs=-1, required=True, type=Path)
@outdir_option
@click.option("--bam", is_flag=True, help="Also write the alignments, for samtools and IGV.")
@click.option(
    "--since", type=Path, metavar="DIR", help="An earlier inspection of the pool, to set beside."
)
@click.option(
    "--threads", type=click.IntRange(min=1), metavar="N", help="[default: all available cores]"
)
@click.option("--skip-damaged", is_flag=True, help="Use the whole records of a damaged file.")
@click.option("--force", is_flag=True, help="Replace files in DIR that no inspection wrote.")
def inspect(
    design: Path,
    reads: tuple[Path, ...],
    outdir: Path,
    bam: bool,
    since: Path | None,
    threads: int | None,
    skip_damaged: bool,
    force: bool,
) -> None:
    """Say how well a pool was made, and how it is keeping.

    DESIGN is a pool's folder, or anyone's oligos: FASTA, one a line, or a CSV, TSV or xlsx sheet.
    Writes DIR/report.html, DIR/inspection.json, DIR/oligos.tsv and DIR/missing.fasta.
    """
    from mdcdna.lab.inspection.inspect import inspect_run
    from mdcdna.lab.report.inspection import describe_inspection
    from mdcdna.numeric.compiling.ahead import compiling_ahead

    threads = threads or available_cores()
    with compiling_ahead("inspect", threads):
        inspection = inspect_run(design, reads, outdir, bam, since, skip_damaged, threads, force)
    click.echo(describe_inspection(inspection, outdir))
