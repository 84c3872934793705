"""`mdcdna study real-pool` and `trimming`."""

from pathlib import Path

import click

from mdcdna.support.errors import MdcdnaError


@click.command("real-pool", context_settings={"show_default": True})
@click.argument("references", type=Path)
@click.argument("reads", type=Path, nargs=-1, required=True)
@click.option("--density", type=click.FloatRange(0.3, 1.9), required=True, help="In bit/nt.")
@click.option(
    "--coverage",
    type=click.FloatRange(0, 1e6, min_open=True),
    help="Reads to draw per reference.  [default: all]",
)
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Of the draw.")
def real_pool(
    references: Path, reads: tuple[Path, ...], density: float, coverage: float | None, seed: int
) -> None:
    """Decode real reads of other people's oligos, as a coset of format 2's code.

    REFERENCES holds oligos of one length. READS may be trimmed or raw, and on either strand.
    Both may be in any format of reads. Exits 0 if every data symbol is right, and 1 if not.
    """
    from mdcdna.study.real_pool import study_real_pool

    result = study_real_pool(references, reads, density, coverage, seed)
    geometry, channel = result.geometry, result.channel
    click.echo(
        f"{result.references:,} references of {geometry.body} nt, charged for {result.descriptors} "
        f"descriptors, hold {geometry.size:,} bytes at {density:g} bit/nt.\n"
        f"{result.reads:,} reads, {result.reads / result.references:.2f} per reference: "
        f"{channel.p_sub:.2%} substitutions, {channel.p_del:.2%} deletions, "
        f"{channel.p_ins:.2%} insertions."
    )
    if result.primers:
        click.echo(f"Trimmed off: {result.primers.five} and {result.primers.three}.")
    if result.wrong:
        raise MdcdnaError(
            f"{result.wrong:,} of {result.symbols:,} data symbols are wrong. The wave settled "
            f"{result.reached:.0%} of the columns.\nDraw more reads, or choose a lower density."
        )
    click.echo(f"All {result.symbols:,} data symbols are right.")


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
