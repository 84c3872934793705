"""`mdcdna order`."""

from pathlib import Path

import click

vendor_limits_option = click.option(
    "--vendor-limits",
    type=Path,
    metavar="FILE",
    help="A YAML file that corrects vendors' limits, or adds a vendor.",
)


@click.command()
@click.argument("pool_dir", type=Path)
@click.argument("more", metavar="[POOL_DIR]...", nargs=-1, type=Path)
@click.option(
    "--vendor",
    "vendors",
    multiple=True,
    default=["csv"],
    metavar="NAME",
    help="twist, idt, agilent or csv. Repeatable.  [default: csv]",
)
@click.option(
    "-o",
    "--outdir",
    type=Path,
    metavar="DIR",
    help="Where to write.  [default: POOL_DIR/order, or order beside several]",
)
@vendor_limits_option
@click.option(
    "--added", is_flag=True, help="Order only the pools that are in no earlier order of a tube."
)
@click.option("--force", is_flag=True, help="Set aside a different order that is already in DIR.")
def order(
    pool_dir: Path,
    more: tuple[Path, ...],
    vendors: tuple[str, ...],
    outdir: Path | None,
    vendor_limits: Path | None,
    added: bool,
    force: bool,
) -> None:
    """Write checked order files for synthesis vendors.

    POOL_DIR is a folder from `mdcdna encode`. Several pools, or a tube from `encode --each`, make
    one order. It is read back and decoded before it is released, with qc.json and a sheet to keep
    with the tube.
    """
    from mdcdna.lab.ordering.contents import additions, gather
    from mdcdna.lab.ordering.order import PRIMERS_NAME, SHEET_NAME, write_order
    from mdcdna.support.wording import count, visible

    folders = [path.parent if path.is_file() else path for path in (pool_dir, *more)]
    contents = gather(folders)
    outdir = outdir or (folders[0].parent if more else folders[0]) / "order"
    if added:
        contents, outdir = additions(contents, outdir)
    record, set_aside = write_order(contents, vendors, outdir, vendor_limits, force)
    what = f"Pool {record['tag']}" if contents.is_single else count(len(contents.pools), "pool")
    click.echo(
        f"{what}: {record['oligos']:,} oligos of {record['oligo_length']} nt. "
        "The order was read back, and decodes to the original bytes."
    )
    if earlier := len(contents.tube) - len(contents.pools):
        click.echo(f"The tube's other pools are in earlier orders: {earlier:,}.")
    for file in record["order_files"]:
        click.echo(f"  {outdir / file['file']}  ({count(file['oligos'], 'oligo')})")
    if any(file["oligos"] < record["oligos"] for file in record["order_files"]):
        click.echo("The pool is split. Order every part, and mix them before sequencing.")
    if set_aside:
        click.echo(f"The earlier order is now in {set_aside}")
    click.echo("Compare the file with the vendor's current template before you order.")
    click.echo(f"Print {outdir / SHEET_NAME} and keep it with the tube.")
    if not contents.is_single:
        click.echo(f"{outdir / PRIMERS_NAME} says which primers fetch which files.")
        click.echo("The primers were checked only by computation. Try them in a PCR.")
    for warning in record["warnings"]:
        click.echo(f"warning: {visible(warning)}", err=True)
