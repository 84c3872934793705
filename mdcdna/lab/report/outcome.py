"""A run's outcome: as text for the terminal, and as an error when recovery failed."""

import hashlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import REPORT_NAME, SUMMARY_NAME, Summary
from mdcdna.support.text import read_text
from mdcdna.support.wording import count, file_size, visible

_MOST_LINES = 12
_STATES = {"lost": "not read"}  # more reads may yet bring it


def read_summary(run_dir: Path) -> Summary:
    path = run_dir / SUMMARY_NAME
    text = read_text(path)
    try:
        summary = json.loads(text)
    except ValueError:
        summary = None
    if not isinstance(summary, dict) or not {"recovered", "verdict", "pools"} <= set(summary):
        raise MdcdnaError(f"{path} is damaged, or is not a run's summary.\nDecode the run again.")
    return summary


def check_files(summary: Summary, run_dir: Path) -> None:
    """Hash the recovered files again, as they now are on disk."""
    for file in _files(summary):
        if file["status"] == "recovered":
            path = run_dir / file["path"]
            with path.open("rb") as content:
                if hashlib.file_digest(content, "sha256").hexdigest() != file["sha256"]:
                    raise MdcdnaError(
                        f"{path} has changed since it was recovered.\n"
                        "Move it away, and decode the run again to get the original."
                    )


def require_recovery(summary: Summary) -> None:
    if not summary["recovered"]:
        raise MdcdnaError(f"{summary['verdict']}\n{summary['next_step'] or ''}")


def describe_run(summary: Summary, run_dir: Path) -> str:
    """Return the text for the terminal. `require_recovery` adds a failure's verdict, last."""
    skipped = [f"{entry['path']}: {entry['reason']}" for entry in summary["skipped"] or ()]
    damaged = [entry["damage"] for entry in summary["inputs"] or () if entry["damage"]]
    notes = [f"{e['path']}: {e['note']}" for e in summary["inputs"] or () if e.get("note")]
    others = [_describe_pool(pool) for pool in summary["pools"] or () if not pool["selected"]]
    lines = [
        *_section("Skipped:", skipped),
        *_section("Damaged, and used as far as they are whole:", damaged),
        *_section("Notes on the reads:", notes),
        *_describe_decay(summary.get("pieces")),
        *_section("Other pools in these reads (ask for one with --pool TAG, or all):", others),
        *_section("Files:", [_describe_file(file, run_dir) for file in _files(summary)]),
        *_section("Already there, and not from this run:", summary.get("other_files") or []),
        f"Report: {run_dir / REPORT_NAME}",
    ]
    if summary["recovered"]:
        lines += filter(None, [summary["verdict"], summary["next_step"]])
    return "\n".join(map(visible, lines))  # names come from the DNA, and may hold escape codes


def _describe_decay(pieces: dict[str, Any] | None) -> list[str]:
    if not pieces or not pieces["breaks_per_base"]:
        return []
    breaks, tolerated = pieces["breaks_per_base"], pieces["breaks_tolerated"]
    line = f"The DNA is in pieces, with about {breaks:g} breaks per base."
    if tolerated > breaks:
        line += f" A run like this one could take up to about {tolerated:g}."
    return [line]


def _files(summary: Summary) -> Iterator[dict[str, Any]]:
    for pool in summary["pools"] or ():
        yield from pool["files"] or ()


def _section(title: str, entries: list[str]) -> list[str]:
    if len(entries) > _MOST_LINES:
        entries = [*entries[:_MOST_LINES], f"and {len(entries) - _MOST_LINES:,} more in the report"]
    return [title, *("  " + entry.replace(".\n", ". ") for entry in entries)] if entries else []


def _describe_file(file: dict[str, Any], run_dir: Path) -> str:
    place = run_dir / file["path"] if file["path"] else file["name"]
    return (
        f"{_STATES.get(file['status'], file['status']):<9}  {file_size(file['size']):>10}  {place}"
    )


def _describe_pool(pool: dict[str, Any]) -> str:
    facts = [pool["profile"], count(pool["reads"], "read"), *(pool["barcodes"] or ())]
    return f"{pool['tag'] or 'unknown tag'}: {', '.join(filter(None, facts))}"
