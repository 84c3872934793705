"""`mdcdna encode`."""

from pathlib import Path
from typing import Any

import click

from mdcdna.cli.options import given_options, outdir_option

_MOST_WARNINGS = 5  # of pools in a tube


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
    "--density",
    type=float,
    metavar="D",
    help="Write format 2, at D stored bits per base between the primers: 0.3 to 1.9.",
)
@click.option(
    "--oligos", type=int, metavar="N", help="Write format 2, in exactly N oligos: a vendor's tier."
)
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
@click.option(
    "--no-primers", is_flag=True, help="For format 2: leave the primers to whoever adds their own."
)
@click.option("--no-compress", is_flag=True, help="Store files as they are, for partial recovery.")
@click.option(
    "--solid", is_flag=True, help="For format 2: compress all files together. Needs mdcdna 1.2."
)
@click.option("--forbid", multiple=True, metavar="MOTIF", help="Keep a motif out. Repeatable.")
@click.option(
    "--each",
    is_flag=True,
    help="Make a tube: a pool in DIR/<name>/ for each entry of a folder, with its own primers.",
)
@click.option(
    "--plan",
    type=Path,
    metavar="FILE",
    help="Follow the recommendation that `mdcdna plan -o FILE` wrote, and keep it in DIR.",
)
@click.option("--force", is_flag=True, help="Replace different oligos that are already in DIR.")
def encode(
    files: tuple[Path, ...],
    outdir: Path,
    no_compress: bool,
    plan: Path | None,
    force: bool,
    **options: Any,
) -> None:
    """Turn files into oligos.

    Writes DIR/oligos.fasta and DIR/manifest.json. With --density or --oligos the pool has
    format 2, which needs fewer reads and can be denser.
    """
    given = given_options(options)
    if no_compress:
        given["compress"] = False
    saved = None
    if plan:
        from mdcdna.lab.planning.saved import plan_to_follow

        if set(given) - {"forbid"}:
            raise click.UsageError("--plan gives all settings but --forbid. Leave out the others.")
        saved = plan_to_follow(plan, outdir, force)
        given |= saved.settings
        click.echo(f"Following the plan in {saved.path}")
    write = _encode_each if given.pop("each", False) else _encode_one
    manifests = write(files, outdir, given, force)
    if saved:
        saved.keep_in(outdir)
        for warning in saved.warnings(manifests):
            click.echo(f"warning: {warning}", err=True)


def _encode_one(
    files: tuple[Path, ...], outdir: Path, given: dict[str, Any], force: bool
) -> list[dict[str, Any]]:
    from mdcdna.formats.encode import encode_files
    from mdcdna.formats.settings import settings_from
    from mdcdna.support.results import OLIGOS_NAME
    from mdcdna.support.wording import count, file_size, percent

    settings = settings_from(given, as_flags=True)
    manifest = encode_files(files, outdir, settings, overwrite=force)
    oligos, size = manifest["oligos"], sum(file["size"] for file in manifest["files"])
    code = f"{manifest['profile']}, {oligos['parity']:,} of them parity"
    if "density" in manifest:
        code = f"format 2, {manifest['density']:.3g} bit/nt"
    click.echo(
        f"Pool {manifest['tag']}: {count(len(manifest['files']), 'file')} of {file_size(size)} in "
        f"{oligos['total']:,} oligos of {manifest['oligo_length']} nt ({code})."
    )
    if settings.forbid and "margin_taken" in manifest:
        click.echo(
            f"Avoiding motifs changed {count(manifest['substitutions'], 'base')}, which takes "
            f"{percent(manifest['margin_taken'])} of the pool's margin."
        )
    click.echo(f"The oligos are in {outdir / OLIGOS_NAME}")
    for warning in manifest["warnings"]:
        click.echo(f"warning: {warning}", err=True)
    return [manifest]


def _encode_each(
    files: tuple[Path, ...], outdir: Path, given: dict[str, Any], force: bool
) -> list[dict[str, Any]]:
    from mdcdna.formats.catalogue import CATALOGUE_NAME
    from mdcdna.lab.tube.encode import encode_tube, tube_settings
    from mdcdna.support.wording import count, visible

    settings = tube_settings(given, as_flags=True)
    pools, added, left_out, warnings = encode_tube(files, outdir, settings, force)
    oligos = sum(pool.manifest["oligos"]["total"] for pool in pools)
    primers = len({primer for pool in pools for primer in pool.primers.heads})
    new = f" ({added:,} new)" if added < len(pools) - 1 else ""
    click.echo(
        f"A tube of {count(len(pools) - 1, 'pool')}{new} and their catalogue: {oligos:,} oligos, "
        f"with {primers} primers to buy.\n{outdir / CATALOGUE_NAME} says which fetch which files. "
        "They were checked only by computation."
    )
    for warning in [*left_out, *warnings[:_MOST_WARNINGS]]:
        click.echo(f"warning: {visible(warning)}", err=True)
    if more := len(warnings[_MOST_WARNINGS:]):
        click.echo(f"warning: {more:,} more are in the pools' manifests.", err=True)
    return [pool.manifest for pool in pools]
