"""`mdcdna study trimming`."""

from pathlib import Path

import click


@click.command()
@click.argument("raw", type=click.Path(path_type=Path))
@click.argument("pairs", type=click.Path(path_type=Path))
@click.option("--primers", nargs=2, metavar="FIVE THREE", help="Inferred from RAW if left out.")
def trimming(raw: Path, pairs: Path, primers: tuple[str, str] | None) -> None:
    """Measure orientation and trimming on real reads.

    RAW holds reads as sequenced. PAIRS is a table of some of them, aligned to their references.
    """
    from mdcdna.reads.trim.primers import check_primers
    from mdcdna.study.trimming import TOLERANCE, measure_trimming

    score = measure_trimming(raw, pairs, check_primers(*primers) if primers else None)
    source = "given" if primers else "inferred, pool flipped" if score.pool_flipped else "inferred"
    for label, value in (
        ("primers", f"{score.primers.five} {score.primers.three} ({source})"),
        ("body", f"{score.body_length} nt"),
        ("reads listed", f"{score.listed:,}"),
        ("on the right strand", f"{score.right_strand / score.listed:.2%}"),
        (f"and within {TOLERANCE} bases", f"{score.well_trimmed / score.listed:.2%}"),
    ):
        click.echo(f"{label:<21}{value}")
