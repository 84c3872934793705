"""`mdcdna primers`."""

import json
from pathlib import Path

import click


@click.command()
@click.argument("pairs", type=int, default=4)
@click.option(
    "--avoid",
    type=Path,
    multiple=True,
    metavar="POOL_DIR",
    help="A pool that is already in the tube. May be repeated.",
)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def primers(pairs: int, avoid: tuple[Path, ...], as_json: bool) -> None:
    """Suggest primer pairs for pools that share a tube.

    Give each pool its own pair, and a PCR with that pair copies only that pool. PAIRS is how many
    to list (4 by default). The list is always the same, so you can come back for more.
    """
    from mdcdna.formats.manifest import read_manifest
    from mdcdna.lab.ordering.pcr import melting_temperature
    from mdcdna.lab.ordering.primer_design import design_pairs
    from mdcdna.reads.trim.primers import Primers

    designed = design_pairs(pairs, [Primers(*read_manifest(pool)["primers"]) for pool in avoid])
    if as_json:
        listed = [
            {"primers": pair, "pcr": pair.heads, "tm": list(map(melting_temperature, pair.heads))}
            for pair in designed
        ]
        click.echo(json.dumps(listed, indent=2))
        return
    for number, pair in enumerate(designed, 1):
        forward, reverse = (f"{one} (Tm {melting_temperature(one)} C)" for one in pair.heads)
        click.echo(f"Pair {number}\n  encode with  --primers {pair.five} {pair.three}")
        click.echo(f"  PCR with     {forward} and {reverse}")
    click.echo("These pairs were checked by computation only. Try each in a PCR.")
