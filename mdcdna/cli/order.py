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
@click.option(
    "--vendor",
    "vendors",
    multiple=True,
    default=["csv"],
    metavar="NAME",
    help="twist, idt, agilent or csv. Repeatable.  [default: csv]",
)
@click.option(
    "-o", "--outdir", type=Path, metavar="DIR", help="Where to write.  [default: POOL_DIR/order]"
)
@vendor_limits_option
@click.option("--force", is_flag=True, help="Set aside a different order that is already in DIR.")
def order(
    pool_dir: Path,
    vendors: tuple[str, ...],
    outdir: Path | None,
    vendor_limits: Path | None,
    force: bool,
) -> None:
    """Write checked order files for synthesis vendors.

    POOL_DIR is a folder from `mdcdna encode`. The order is read back and decoded before it is
    released, with qc.json and a sheet to keep with the tube.
    """
    from mdcdna.lab.ordering.order import SHEET_NAME, write_order
    from mdcdna.support.wording import count

    if pool_dir.is_file():
        pool_dir = pool_dir.parent
    outdir = outdir or pool_dir / "order"
    record, set_aside = write_order(pool_dir, vendors, outdir, vendor_limits, force)
    click.echo(
        f"Pool {record['tag']}: {record['oligos']:,} oligos of {record['oligo_length']} nt. "
        "The order was read back, and decodes to the original bytes."
    )
    for file in record["order_files"]:
        click.echo(f"  {outdir / file['file']}  ({count(file['oligos'], 'oligo')})")
    if any(file["oligos"] < record["oligos"] for file in record["order_files"]):
        click.echo("The pool is split. Order every part, and mix them before sequencing.")
    if set_aside:
        click.echo(f"The earlier order is now in {set_aside}")
    click.echo("Compare the file with the vendor's current template before you order.")
    click.echo(f"Print {outdir / SHEET_NAME} and keep it with the tube.")
    for warning in record["warnings"]:
        click.echo(f"warning: {warning}", err=True)
