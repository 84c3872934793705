"""The page that explains a run, and its row for MultiQC. Both come from the summary alone."""

import json
import math
from pathlib import Path
from typing import Any

from jinja2 import UndefinedError

from mdcdna.lab.pages import render
from mdcdna.lab.report.charts import Chart, bar_chart, line_chart, wave_chart
from mdcdna.lab.report.inspection import with_charts
from mdcdna.lab.report.multiqc import multiqc_table
from mdcdna.support.atomic import write_json, write_text
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import MULTIQC_NAME, REPORT_NAME
from mdcdna.support.text import read_text
from mdcdna.support.wording import count

SCHEMA_VERSION = 1

_MOST_ROWS = 50
_MOST_INSPECTED = 4  # pools
_MOST_BARS = 40
_LENGTHS_PER_BAR = 10
_READ_KINDS = {
    "used": "Used for an oligo",
    "surplus": "Surplus: not needed",
    "undecoded": "Could not be decoded",
    "foreign": "Foreign: other DNA",
    "too_short": "Too short",
    "duplicate": "Duplicate: in two files",
}


def write_report(summary: dict[str, Any], outdir: Path) -> None:
    run = _without_nulls(summary)
    pools = [_with_figures(pool) for pool in run.get("pools", []) if pool.get("selected")]
    files = [file for pool in pools for file in pool.get("files", [])]
    errors = {kind: rates for kind, rates in run.get("errors_by_position", {}).items() if rates}
    page = render(
        "report.html",
        run=run,
        pools=pools,
        # Long tables are cut, so whatever went wrong comes first.
        files=sorted(files, key=lambda file: file.get("status") == "recovered"),
        inputs=sorted(run.get("inputs", []), key=lambda s: ("damage" not in s, "note" not in s)),
        most_rows=_MOST_ROWS,
        fates={kind: run.get("reads", {}).get(kind, 0) for kind in _READ_KINDS},
        meanings=_READ_KINDS,
        inspected=[pool for pool in pools if "inspection" in pool][:_MOST_INSPECTED],
        errors_chart=line_chart(errors) if errors else None,
        pieces_chart=_pieces_chart(run.get("pieces", {}).get("lengths", [])),
        clusters_chart=_clusters_chart(run.get("clusters_by_size", [])),
    )
    write_text(outdir / REPORT_NAME, page)
    write_json(outdir / MULTIQC_NAME, multiqc_table(run, outdir))


def rewrite_report(summary_path: Path) -> None:
    """Write the report beside a summary that is on disk."""
    text = read_text(summary_path)
    try:
        summary = json.loads(text)
        newer = summary["schema_version"] > SCHEMA_VERSION
        if not newer:
            write_report(summary, summary_path.parent)
    except (ValueError, TypeError, LookupError, AttributeError, UndefinedError) as error:
        raise MdcdnaError(
            f"{summary_path} is damaged, or is not the summary of a run ({error}).\n"
            "Run `mdcdna decode` again to write a new one."
        ) from error
    if newer:
        raise MdcdnaError(f"{summary_path} comes from a newer mdcdna.\nUpdate mdcdna.")


def _without_nulls(value: Any) -> Any:
    """Drop the nulls that a run which stopped early leaves. Templates take missing keys better."""
    if isinstance(value, dict):
        return {key: _without_nulls(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return [_without_nulls(item) for item in value]
    return value


def _with_figures(pool: dict[str, Any]) -> dict[str, Any]:
    def spare(block: dict[str, int]) -> int:
        return block.get("parity", 0) - block.get("missing", 0) - block.get("wrong", 0)

    figures = {
        "worst_block": min(pool.get("blocks", []), key=spare, default=None),
        "coverage_chart": _coverage_chart(pool.get("reads_per_oligo", [])),
    }
    if wave := pool.get("wave"):
        drawn = (wave[key] for key in ("information", "needed", "header", "reached"))
        figures |= {"worst_block": None, "wave_chart": wave_chart(*drawn)}
    if "inspection" in pool:
        figures["inspection"] = with_charts(pool["inspection"])
    if "coverage" in pool:
        sample = pool.get("sample", 1)
        figures["even_dropout"] = math.exp(-pool["coverage"] * sample)
        figures["sampled_coverage"] = pool["coverage"] * sample if sample < 1 else None
    return pool | figures


def _coverage_chart(oligos_by_reads: list[int]) -> Chart | None:
    if not any(oligos_by_reads):
        return None
    open_ended = len(oligos_by_reads) - 1
    most = max(reads for reads, oligos in enumerate(oligos_by_reads) if oligos)
    width = most // _MOST_BARS + 1
    labels, totals, notes = [], [], []
    for first in range(0, most + 1, width):
        last = first + width - 1
        labels.append(f"{first}+" if last >= open_ended else str(first))
        totals.append(sum(oligos_by_reads[first : last + 1]))
        span = f"{first} to {last}" if first < last < open_ended else labels[-1]
        notes.append(f"{count(totals[-1], 'oligo')} with {span} reads")
    return bar_chart(labels, totals, notes)


def _pieces_chart(reads_by_length: list[int]) -> Chart | None:
    if not any(reads_by_length):
        return None
    firsts = range(0, len(reads_by_length), _LENGTHS_PER_BAR)
    totals = [sum(reads_by_length[first : first + _LENGTHS_PER_BAR]) for first in firsts]
    notes = [
        f"{count(total, 'read')} of {first} to {first + _LENGTHS_PER_BAR - 1} bases"
        for first, total in zip(firsts, totals, strict=True)
    ]
    return bar_chart([str(first) for first in firsts], totals, notes)


def _clusters_chart(sizes: list[dict[str, int]]) -> Chart | None:
    """Chart the share of clusters that decoded, by their size.

    Sizes that did not occur are left out, since an empty bar would read as failure.
    """
    seen = [size for size in sizes if size.get("clusters") and "reads" in size]
    if not seen:
        return None
    return bar_chart(
        [f"{size['reads']}{'+' if size is sizes[-1] else ''}" for size in seen],
        [size.get("decoded", 0) / size["clusters"] for size in seen],
        [f"{count(size.get('decoded', 0))} of {count(size['clusters'])}" for size in seen],
        shares=True,
    )
