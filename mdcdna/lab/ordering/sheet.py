"""The page that is kept with the tube, for whoever finds it years later."""

from collections import Counter
from typing import Any

from mdcdna.formats.mdc.specs import MARKER, spec_for
from mdcdna.formats.pool_code import code_of
from mdcdna.lab.pages import render
from mdcdna.lab.planning.technologies import illumina_cycles
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers

# The sheet must stay one page, whatever the pool holds.
_MOST_FILES = 8
_MOST_WARNINGS = 2
_LONGEST_NAME = 56


def render_sheet(name: str, manifest: dict[str, Any], record: dict[str, Any]) -> str:
    """Return the sheet as HTML. `record` is the content of qc.json."""
    primers = Primers(*manifest["primers"])
    largest = sorted(manifest["files"], key=lambda file: -file["size"])[:_MOST_FILES]
    return render(
        "sheet.html",
        name=name,
        pool=manifest,
        record=record,
        files=[file | {"name": _shortened(file["name"])} for file in largest],
        tubes=Counter(file["vendor"] for file in record["order_files"]),
        warnings=record["warnings"][:_MOST_WARNINGS],
        adapter_primers=primers == DEFAULT_PRIMERS,
        cycles=illumina_cycles(manifest["body_length"], primers),
        markers=_markers_of(manifest),
        code=code_of(manifest),
    )


def _markers_of(manifest: dict[str, Any]) -> dict[str, Any] | None:
    """Describe the bases that every body has at the same places. Only format 1 has such."""
    if manifest["format_version"] != 1:
        return None
    period = spec_for(manifest["profile"], manifest["body_length"]).inner.segment_length
    return {"bases": MARKER, "period": period, "share": len(MARKER) / period}


def _shortened(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else "…" + name[1 - _LONGEST_NAME :]
