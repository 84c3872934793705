"""Options that several commands share."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

outdir_option = click.option(
    "-o", "--outdir", type=Path, metavar="DIR", required=True, help="Where to write."
)

_REQUEST = (
    click.argument("reads", metavar="READS_OR_DIR...", nargs=-1, required=True, type=Path),
    click.option(
        "--primers",
        nargs=2,
        metavar="FIVE THREE",
        help="The primers as they stand in the oligo, 5' to 3'.  [default: found in the reads]",
    ),
    click.option(
        "--manifest",
        type=Path,
        metavar="FILE",
        help="The pool's manifest.json. Hardly ever needed.",
    ),
    click.option(
        "--code",
        metavar="CODE",
        help="The code on the sheet of a pool of format 2. It does as well as the manifest.",
    ),
    click.option(
        "--pool",
        "pools",
        multiple=True,
        metavar="TAG|BARCODE|all",
        help="The pool to recover from a mixed run. Repeatable.  [default: the most abundant]",
    ),
    click.option(
        "--decoder",
        type=click.Choice(["joint", "segments"]),
        default="joint",
        show_default=True,
        help="The inner decoder. `segments` is the paper's: slower, and needs more reads.",
    ),
    click.option("--skip-damaged", is_flag=True, help="Use the whole records of a damaged file."),
)


def given_options(options: dict[str, Any]) -> dict[str, Any]:
    """Leave out those of the running command's options that the user did not give."""
    source_of = click.get_current_context().get_parameter_source
    return {key: it for key, it in options.items() if source_of(key) != ParameterSource.DEFAULT}


def request_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the options that say what to decode, gathered into its `request`."""

    @wraps(command)
    def with_request(
        reads: tuple[Path, ...],
        primers: tuple[str, str] | None,
        manifest: Path | None,
        code: str | None,
        pools: tuple[str, ...],
        decoder: str,
        skip_damaged: bool,
        **others: Any,
    ) -> None:
        from mdcdna.pipeline.request import Request
        from mdcdna.reads.trim.primers import check_primers

        checked = check_primers(*primers) if primers else None
        request = Request(reads, checked, manifest, skip_damaged, decoder, pools, code)
        command(request=request, **others)

    for option in reversed(_REQUEST):
        option(with_request)
    return with_request
