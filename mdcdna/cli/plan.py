"""`mdcdna plan`."""

import json
from pathlib import Path
from typing import Any

import click

from mdcdna.cli.order import vendor_limits_option
from mdcdna.cli.simulate import harsh_options
from mdcdna.lab import check_range
from mdcdna.lab.thresholds import PLAN

_PRICE: dict[str, Any] = {"default": 0.0, "metavar": "X"}


@click.command()
@click.argument("files", metavar="[FILE_OR_DIR]...", nargs=-1)
@click.option("--size", metavar="SIZE", help="Plan for a size, such as 200kB, in place of files.")
@click.option(
    "--synthesis",
    metavar="PRESET|RATE",
    help="deposition (as at Twist), electrochemical or photolithographic; or errors per base, "
    "as one rate or as SUB,DEL,INS.  [default: deposition]",
)
@click.option(
    "--sequencing",
    metavar="PRESET|RATE",
    help="illumina or nanopore; or errors per base.  [default: nanopore]",
)
@click.option("--error-rate", metavar="RATE", help="All errors per base, in place of those two.")
@click.option(
    "--like",
    type=Path,
    metavar="DIR",
    help="An inspection or a decode, whose errors, bias and dropout stand in for the presets.",
)
@click.option("--bias", type=float, help="Uneven abundance: the sigma of a log-normal.")
@click.option("--dropout", type=float, help="The share of oligos that are lost.")
@harsh_options
@click.option("--vendor", metavar="NAME", help="twist, idt or agilent: use its lengths and tiers.")
@vendor_limits_option
@click.option("--price-per-oligo", help="Your price, in any currency.", **_PRICE)
@click.option("--price-per-base", help="Your price for each synthesized base.", **_PRICE)
@click.option("--price-per-million-reads", help="Your price for sequencing.", **_PRICE)
@click.option(
    "--max-coverage",
    default=PLAN.max_coverage,
    show_default=True,
    help="The most reads per oligo to plan for.",
)
@click.option("--profile", metavar="P", help="Keep this profile, for format 1.")
@click.option("--oligo-length", type=int, metavar="N", help="Keep this length, primers included.")
@click.option("--redundancy", type=float, metavar="R", help="Keep this redundancy, for format 1.")
@click.option("--density", type=float, metavar="D", help="Keep this density, for format 2.")
@click.option("--primers", nargs=2, metavar="FIVE THREE", help="Your primers, as for encode.")
@click.option("--no-primers", is_flag=True, help="Oligos without primers, as for encode.")
@click.option("--no-compress", is_flag=True, help="Store files as they are, as for encode.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def plan(
    files: tuple[str, ...],
    size: str | None,
    vendor: str | None,
    vendor_limits: Path | None,
    primers: tuple[str, str] | None,
    no_primers: bool,
    no_compress: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Say which oligos to order and how many reads to ask for.

    Sets side by side the cheapest pool of each format that survives worse conditions than you
    expect, and prints the commands that make them.
    """
    from mdcdna.lab.ordering.vendors import load_vendors, pick_vendor
    from mdcdna.lab.planning import inputs
    from mdcdna.lab.planning.plan import make_plan
    from mdcdna.lab.planning.technologies import Storage
    from mdcdna.lab.planning.text import plan_in_words
    from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, NO_PRIMERS, check_primers

    if bool(files) == (size is not None):
        raise click.UsageError("Give either the files or --size.")
    if primers and no_primers:
        raise click.UsageError("Give --primers or --no-primers, not both.")
    usual = NO_PRIMERS if no_primers else DEFAULT_PRIMERS
    synthesis, sequencing = inputs.technologies_of(
        *(options[name] for name in ("synthesis", "sequencing", "error_rate", "like"))
    )
    conditions = inputs.conditions_of(
        synthesis.overridden(options["bias"], options["dropout"], options["truncation"]),
        sequencing,
        Storage(*(options[name] for name in Storage._fields)),
        check_primers(*primers) if primers else usual,
    )
    prices = inputs.Prices(*(options[f"price_{name}"] for name in inputs.Prices._fields))
    for price in prices:
        check_range("a price", price, 0, 10**9)
    check_range("--max-coverage", options["max_coverage"], 1, 1000)
    if size is None:
        packed = inputs.packed_size(files, not no_compress)
    else:
        packed = inputs.PackedSize.of_one_file(inputs.parse_size(size))
    kept = ("max_coverage", "profile", "oligo_length", "redundancy", "density")
    needs = inputs.Needs(
        conditions=conditions,
        unusable=sequencing.unusable,
        paired_cycles=sequencing.paired_cycles,
        vendor=pick_vendor(load_vendors(vendor_limits), vendor) if vendor else None,
        prices=prices,
        **{key: options[key] for key in kept},
        **packed._asdict(),
    )
    made = make_plan(needs, files, not no_compress)
    click.echo(json.dumps(made, indent=2) if as_json else plan_in_words(made))
