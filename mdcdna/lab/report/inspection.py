"""The charts of an inspection, its page, and its lines for the terminal."""

from pathlib import Path
from typing import Any

from mdcdna.lab.pages import render
from mdcdna.lab.report.charts import Chart, bar_chart, line_chart
from mdcdna.lab.report.multiqc import inspection_table
from mdcdna.support.atomic import write_json, write_text
from mdcdna.support.results import INSPECTION_MULTIQC_NAME, MISSING_NAME, REPORT_NAME
from mdcdna.support.wording import count, percent, visible

Figures = dict[str, Any]

# The figures that are set beside an earlier inspection's, with their titles.
COMPARED = {
    "reads_matched": "Reads of the design",
    "coverage": "Reads per oligo",
    "dropout": "Oligos with no read",
    "gone": "Oligos that are gone",
    "bias": "Abundance bias",
    "p_sub": "Substitutions",
    "p_del": "Deletions",
    "p_ins": "Insertions",
}
_KINDS = {
    "perfect": "Perfect",
    "with_errors": "Whole, with errors",
    "truncated": "Truncated: short at an end",
    "broken": "Broken: a piece",
    "chimeric": "Chimeric: parts of two oligos",
}
_MOST_ROWS = 50


def with_charts(figures: Figures) -> Figures:
    """Add to an inspection's figures what `templates/inspection_cards.html` draws."""
    kinds = {
        kind: reads for kind in _KINDS if (reads := figures["reads_by_kind"].get(kind)) is not None
    }
    return figures | {
        "abundance_chart": _abundance_chart(**figures["oligos_by_reads"]),
        "gc_chart": _gc_chart(figures["reads_by_gc"], figures["coverage"]),
        "errors_chart": line_chart(figures["errors_by_position"]),
        "kinds": [(kind, _KINDS[kind], reads) for kind, reads in kinds.items()],
    }


def _abundance_chart(width: int, oligos: list[int]) -> Chart:
    firsts = range(0, width * len(oligos), width)
    spans = [str(first) if width == 1 else f"{first} to {first + width - 1}" for first in firsts]
    spans[-1] = f"{firsts[-1]} or more"
    notes = [
        f"{count(n, 'oligo')} with {span} reads" for n, span in zip(oligos, spans, strict=True)
    ]
    return bar_chart([*map(str, firsts[:-1]), f"{firsts[-1]}+"], oligos, notes)


def _gc_chart(steps: list[dict[str, float]], coverage: float) -> Chart:
    labels = [f"{step['gc']:.0%}" for step in steps]
    notes = [f"{step['reads']:.3g} reads for each of {count(step['oligos'])}" for step in steps]
    shares = [step["reads"] / coverage for step in steps]
    return bar_chart(labels, shares, notes, shares=True)


def write_inspection_page(inspection: Figures, folder: Path, outdir: Path) -> None:
    """Write the page and the row for MultiQC into `folder`, on their way to `outdir`."""
    page = render(
        "inspection.html",
        run=with_charts(inspection),
        headline=_headline(inspection),
        compared=COMPARED,
        most_rows=_MOST_ROWS,
    )
    write_text(folder / REPORT_NAME, page)
    write_json(folder / INSPECTION_MULTIQC_NAME, inspection_table(inspection, outdir))


def _headline(inspection: Figures) -> str:
    return (
        f"{percent(1 - inspection['dropout'])} of the {count(inspection['oligos'], 'oligo')} were "
        f"read, with {percent(inspection['error_rate'])} errors."
    )


def describe_inspection(inspection: Figures, outdir: Path) -> str:
    """Return the text for the terminal."""
    ratio, health = inspection["ratio_90_10"], inspection["health"]
    lines = [
        *(f"Skipped {entry['path']}: {entry['reason']}" for entry in inspection["skipped"][:3]),
        *filter(None, (entry["damage"] for entry in inspection["inputs"])),
        *inspection["notes"],
        f"{inspection['reads_matched']:,} of {count(inspection['reads_total'], 'read')} match the "
        f"design: {inspection['coverage']:.1f} per oligo.",
        _headline(inspection),
        f"Chance alone would leave {percent(inspection['dropout_by_chance'])} unread. Bias "
        f"{inspection['bias']:g}" + (f", 90/10 ratio {ratio:.1f}." if ratio else "."),
    ]
    if missing := inspection["missing"]:
        lines.append(f"Gone or very rare: {count(missing, 'oligo')}, in {outdir / MISSING_NAME}")
    lines.append(f"Report: {outdir / REPORT_NAME}")
    if health:
        lines.append(health["verdict"])
        if health["reads_needed"]:
            lines.append(f"A recovery needs about {health['reads_needed']:,} reads like these.")
        lines.append(health["next_step"])
    return "\n".join(map(visible, lines))
