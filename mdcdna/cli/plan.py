"""`mdcdna plan`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from mdcdna.cli.options import given_options
from mdcdna.cli.order import vendor_limits_option
from mdcdna.cli.simulate import harsh_options
from mdcdna.lab import check_range
from mdcdna.lab.thresholds import PLAN
from mdcdna.support.wording import flag_of

if TYPE_CHECKING:
    from mdcdna.lab.planning.inputs import Needs

_CONTRADICTIONS = (
    ("primers", "no_primers"),
    ("solid", "no_compress"),
    ("each", "size"),
    ("each", "primers"),
    ("each", "no_primers"),
)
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
@click.option("--vendor", metavar="NAME", help="twist, idt or agilent: use its lengths and prices.")
@vendor_limits_option
@click.option("--price-per-oligo", help="Your price, in any currency.", **_PRICE)
@click.option("--price-per-base", help="Your price for each synthesized base.", **_PRICE)
@click.option("--price-per-million-reads", help="Your price for sequencing.", **_PRICE)
@click.option("--price-per-run", help="Your price for a sequencing run.", **_PRICE)
@click.option("--reads-per-run", type=float, metavar="N", help="[default: one run is enough]")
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
@click.option(
    "--solid/--no-solid",
    default=None,
    help="Compress all files together, as for encode.  [default: where that saves money]",
)
@click.option("--each", is_flag=True, help="Plan a tube with a pool for each entry, as for encode.")
@click.option("-o", "--output", type=Path, metavar="FILE", help="Also save it, for encode --plan.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def plan(files: tuple[str, ...], output: Path | None, as_json: bool, **options: Any) -> None:
    """Say which oligos to order, at what price, and how many reads to ask for.

    Recommends the cheapest pool that survives worse conditions than you expect, and prints the
    command that makes it. The two formats are compared below that.
    """
    from mdcdna.lab.planning.packings import packings
    from mdcdna.lab.planning.plan import make_plan
    from mdcdna.lab.planning.saved import save_plan
    from mdcdna.lab.planning.sizes import PackedSize, parse_size
    from mdcdna.lab.planning.text import plan_in_words

    _check_usage(files, options)
    blank = _needs_without_data(options)
    if files:
        ways = packings(blank, files, options["each"], options["solid"])
    else:
        size = PackedSize.of_one_file(parse_size(options["size"]))
        ways = [replace(blank, solid=bool(options["solid"]), **size._asdict())]
    given = given_options(options)
    made = make_plan(ways, files) | {"options": json.loads(json.dumps(given, default=str))}
    if output:
        save_plan(made, output)
    click.echo(json.dumps(made, indent=2) if as_json else plan_in_words(made))


def _check_usage(files: tuple[str, ...], options: dict[str, Any]) -> None:
    if bool(files) == (options["size"] is not None):
        raise click.UsageError("Give either the files or --size.")
    for pair in _CONTRADICTIONS:
        if all(options[name] for name in pair):
            one, other = map(flag_of, pair)
            raise click.UsageError(f"Give {one} or {other}, not both.")


def _needs_without_data(options: dict[str, Any]) -> "Needs":
    from mdcdna.lab.ordering.vendors import load_vendors, pick_vendor
    from mdcdna.lab.planning.inputs import Needs, conditions_of, technologies_of
    from mdcdna.lab.planning.prices import Prices
    from mdcdna.lab.planning.technologies import Storage
    from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, NO_PRIMERS, check_primers

    usual = NO_PRIMERS if options["no_primers"] else DEFAULT_PRIMERS
    synthesis, sequencing = technologies_of(
        *(options[name] for name in ("synthesis", "sequencing", "error_rate", "like"))
    )
    conditions = conditions_of(
        synthesis.overridden(options["bias"], options["dropout"], options["truncation"]),
        sequencing,
        Storage(*(options[name] for name in Storage._fields)),
        check_primers(*options["primers"]) if options["primers"] else usual,
    )
    check_range("--max-coverage", options["max_coverage"], 1, 1000)
    vendor = options["vendor"] and pick_vendor(
        load_vendors(options["vendor_limits"]), options["vendor"]
    )
    own = {
        key.removeprefix("price_"): value
        for key, value in options.items()
        if key.startswith("price_")
    }
    kept = ("max_coverage", "profile", "oligo_length", "redundancy", "density")
    return Needs(
        archive_bytes=0,
        stored_bytes=0,
        conditions=conditions,
        unusable=sequencing.unusable,
        paired_cycles=sequencing.paired_cycles,
        prices=Prices(**own, reads_per_run=options["reads_per_run"], vendor=vendor or None),
        compress=not options["no_compress"],
        **{key: options[key] for key in kept},
    )
