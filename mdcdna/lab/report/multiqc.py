"""A run as one row of a MultiQC custom-content table. Rows of many runs merge by the id."""

import hashlib
import json
import re
from pathlib import Path
from typing import Any

_WHOLE = {"format": "{:,.0f}"}
_PERCENT = {"suffix": "%", "min": 0}
_HEADERS: dict[str, dict[str, Any]] = {
    "recovered": {"title": "Recovered", "description": "Whether every checksum matched"},
    "reads": {"title": "Reads", "description": "Reads in the run; a pair is one", **_WHOLE},
    "foreign": {"title": "Foreign", "description": "Reads of other DNA", **_PERCENT},
    "error_rate": {"title": "Errors", "description": "Edits per base", **_PERCENT},
    "coverage": {"title": "Coverage", "description": "Mean reads per oligo", "suffix": "x"},
    "dropout": {"title": "Dropout", "description": "Oligos never seen", **_PERCENT},
    "margin": {"title": "Margin", "description": "Spare oligos in the worst block", **_WHOLE},
    "reads_enough": {"title": "Enough", "description": "Reads that would have done", **_WHOLE},
}


_INSPECTION_HEADERS = {
    "reads": _HEADERS["reads"],
    "matched": {"title": "Matched", "description": "Reads of the design", **_PERCENT},
    "coverage": _HEADERS["coverage"],
    "dropout": _HEADERS["dropout"],
    "bias": {"title": "Bias", "description": "Sigma of the log abundance", "format": "{:.2f}"},
    "ratio_90_10": {"title": "90/10", "description": "Reads at the 90th over the 10th percentile"},
    "error_rate": _HEADERS["error_rate"] | {"format": "{:.2f}"},
    "perfect": {"title": "Perfect", "description": "Matched reads without a fault", **_PERCENT},
}


def inspection_table(inspection: dict[str, Any], outdir: Path) -> dict[str, Any]:
    matched = inspection["reads_matched"]
    row = {
        "reads": inspection["reads_total"],
        "matched": 100 * matched / inspection["reads_total"],
        **{key: inspection[key] for key in ("coverage", "bias", "ratio_90_10")},
        **{key: 100 * inspection[key] for key in ("dropout", "error_rate")},
        "perfect": 100 * inspection["reads_by_kind"]["perfect"] / matched,
    }
    known = {key: value for key, value in row.items() if value is not None}
    return {
        "id": "mdcdna_inspect",
        "section_name": "mdcdna inspect",
        "description": "Oligo pools against their design.",
        "plot_type": "table",
        "pconfig": {"id": "mdcdna_pools", "title": "mdcdna: pools", "col1_header": "Inspection"},
        "headers": _INSPECTION_HEADERS,
        "data": {_sample_name(inspection, outdir.resolve()): known},
    }


def multiqc_table(run: dict[str, Any], outdir: Path) -> dict[str, Any]:
    """Return the table for a summary without its nulls. Of several pools, show the weakest."""
    pools = [pool for pool in run.get("pools", []) if pool.get("selected")]
    pool: dict[str, Any]
    pool = min(pools, key=lambda pool: pool.get("margin", float("-inf")), default={})
    reads = run.get("reads", {})
    row = {"recovered": "yes" if run.get("recovered") else "no", "reads": reads.get("total", 0)}
    if row["reads"]:
        row["foreign"] = 100 * reads.get("foreign", 0) / row["reads"]
    if "error_rate" in run.get("channel", {}):
        row["error_rate"] = 100 * run["channel"]["error_rate"]
    if "dropout" in pool:
        row["dropout"] = 100 * pool["dropout"]
        if pool.get("sample", 1) < 1 and "inspection" in pool:  # which may have seen more oligos
            row["dropout"] = min(row["dropout"], 100 * pool["inspection"]["dropout"])
    row |= {key: pool[key] for key in ("coverage", "margin", "reads_enough") if key in pool}
    return {
        "id": "mdcdna",
        "section_name": "mdcdna",
        "description": "Recovery of files stored in DNA.",
        "plot_type": "table",
        "pconfig": {"id": "mdcdna_runs", "title": "mdcdna: runs", "col1_header": "Run"},
        "headers": _HEADERS,
        "data": {_sample_name(run, outdir.resolve()): row},
    }


def _sample_name(run: dict[str, Any], outdir: Path) -> str:
    """Return a name such as `3fa2c1-june-recovered`. MultiQC keeps one row for each name."""
    # Folders share names, and one may be moved away and its path used again. So the inputs count.
    origin = json.dumps([str(outdir), run.get("inputs")], sort_keys=True)
    digest = hashlib.sha256(origin.encode()).hexdigest()[:6]
    # MultiQC cuts a name at .fastq, _trimmed, ccs and more, so the digest goes first. It also puts
    # the name into its page, so the name carries no markup.
    return re.sub(r"[\W_]+", "-", "-".join([digest, *outdir.parts[1:][-2:]]))
