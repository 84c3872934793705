"""`mdcdna encode`."""

from pathlib import Path

import click

from mdcdna.cli.options import outdir_option


@click.command(context_settings={"show_default": True})
@click.argument("files", metavar="FILE_OR_DIR...", nargs=-1, required=True, type=Path)
@outdir_option
@click.option(
    "--profile",
    default="mdc-2",
    metavar="P",
    help="mdc-1, mdc-2 or mdc-3, from lightest to strongest; or dense, for accurate reads.",
)
@click.option("--redundancy", default=0.25, metavar="R", help="Parity oligos per data oligo.")
@click.option(
    "--oligo-length",
    type=int,
    metavar="N",
    help="Bases per oligo, primers included.  [default: 160 plus the primers]",
)
@click.option(
    "--primers",
    nargs=2,
    metavar="FIVE THREE",
    help="Both as they stand in the oligo, 5' to 3'.  [default: the Illumina adapters' ends]",
)
@click.option("--no-compress", is_flag=True, help="Store files as they are, for partial recovery.")
@click.option("--forbid", multiple=True, metavar="MOTIF", help="Keep a motif out. Repeatable.")
@click.option("--force", is_flag=True, help="Replace different oligos that are already in DIR.")
def encode(
    files: tuple[Path, ...],
    outdir: Path,
    profile: str,
    redundancy: float,
    oligo_length: int | None,
    primers: tuple[str, str] | None,
    no_compress: bool,
    forbid: tuple[str, ...],
    force: bool,
) -> None:
    """Turn files into oligos.

    Writes DIR/oligos.fasta and DIR/manifest.json.
    """
    from mdcdna.formats.encode import encode_files
    from mdcdna.formats.settings import PoolSettings
    from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, check_primers
    from mdcdna.support.results import OLIGOS_NAME
    from mdcdna.support.wording import count, file_size

    settings = PoolSettings(
        profile=profile,
        redundancy=redundancy,
        oligo_length=oligo_length,
        primers=check_primers(*primers) if primers else DEFAULT_PRIMERS,
        compress=not no_compress,
        forbid=forbid,
    )
    manifest = encode_files(files, outdir, settings, overwrite=force)
    oligos, size = manifest["oligos"], sum(file["size"] for file in manifest["files"])
    click.echo(
        f"Pool {manifest['tag']}: {count(len(manifest['files']), 'file')} of {file_size(size)} in "
        f"{oligos['total']:,} oligos of {manifest['oligo_length']} nt ({manifest['profile']}, "
        f"{oligos['parity']:,} of them parity).\nThe oligos are in {outdir / OLIGOS_NAME}"
    )
    for warning in manifest["warnings"]:
        click.echo(f"warning: {warning}", err=True)
