"""The figures that an inspection or a decode left in its folder."""

import json
import math
from pathlib import Path
from typing import Any

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import INSPECTION_NAME, SUMMARY_NAME
from mdcdna.support.text import read_text

SCHEMA_VERSION = 1

_NUMBERS = ("reads_matched", "coverage", "dropout", "gone", "bias", "p_sub", "p_del", "p_ins")


def read_figures(given: Path) -> dict[str, Any]:
    """Read them from a folder, or from its inspection.json or summary.json."""
    path = given
    if given.is_dir():
        paths = (given / name for name in (INSPECTION_NAME, SUMMARY_NAME))
        path = next(filter(Path.exists, paths), given)
    if path.is_dir():
        raise MdcdnaError(
            f"{given} holds no {INSPECTION_NAME} or {SUMMARY_NAME}.\n"
            "Give the output folder of `mdcdna inspect` or `mdcdna decode`."
        )
    text = read_text(path)
    try:
        saved = json.loads(text)
        is_newer = saved["schema_version"] > SCHEMA_VERSION
        figures = None if is_newer else _of_decode(saved) if "pools" in saved else saved
        if figures and not all(0 <= figures[key] < math.inf for key in _NUMBERS):
            raise ValueError("a figure is out of range")
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise MdcdnaError(
            f"{path} is damaged, or is not from an inspection or a decode.\nMake it again."
        ) from error
    if is_newer:
        raise MdcdnaError(f"{path} comes from a newer mdcdna.\nUpdate mdcdna.")
    if not figures:
        raise MdcdnaError(
            f"{path} has no figures of a recovered pool.\n"
            "Run `mdcdna inspect` on the pool's folder and these reads, and give its folder."
        )
    return figures


def _of_decode(summary: dict[str, Any]) -> dict[str, Any] | None:
    """Return the figures of the first pool that has any."""
    pool = next((pool for pool in summary["pools"] if pool.get("inspection")), None)
    return pool and pool["inspection"] | {"tag": pool["tag"]}
