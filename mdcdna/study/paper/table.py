"""Every measured point as a row, beside the published one."""

import csv
import io
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from mdcdna.study.paper import intervals
from mdcdna.study.paper.curves import Curve, PaperStudy
from mdcdna.study.paper.intervals import Estimate
from mdcdna.study.paper.published import SECONDS_ON_16_CORES
from mdcdna.study.paper.timing import read_times
from mdcdna.study.paper.trials import Point, read_count
from mdcdna.support.atomic import write_text

COLUMNS = (
    *("figure", "code", "rate", "decoder", "threads", "reads", "measure", "trials", "failed"),
    *("value", "low", "high", "published", "over_published", "over_joint"),
)


class TableLine(NamedTuple):
    curve: Curve
    reads: int
    trials: int
    failed: int | None  # trials with an error; None for a time
    estimate: Estimate
    threads: int = 1

    @property
    def measure(self) -> str:
        return "seconds" if self.failed is None else self.curve.scheme.measure

    @property
    def published(self) -> float | None:
        if not self.curve.published:
            return None
        return (self.curve.published if self.threads == 1 else SECONDS_ON_16_CORES)[self.reads - 1]


def collect_rows(study: PaperStudy, outdir: Path) -> list[TableLine]:
    rows = [
        _counted_row(Point(study, curve, reads), outdir)
        for curve in study.counted_curves
        for reads in curve.read_counts
    ]
    return [*rows, *_timed_rows(study, outdir)] if study.timed_curves else rows


def _counted_row(point: Point, outdir: Path) -> TableLine:
    trials, wrong = read_count(point, outdir)
    scheme = point.curve.scheme
    if scheme.ldpc:
        estimate = intervals.proportion(len(wrong) / trials, trials)
    else:
        estimate = intervals.symbol_error_rate(wrong, trials, scheme.k)
    return TableLine(point.curve, point.reads, trials, len(wrong), estimate)


def _timed_rows(study: PaperStudy, outdir: Path) -> Iterator[TableLine]:
    curves = {(curve.name, curve.scheme.decoder): curve for curve in study.timed_curves}
    for (name, decoder, threads, reads), seconds in read_times(outdir).items():
        yield TableLine(
            curves[name, decoder], reads, study.timed, None, intervals.mean(seconds), threads
        )


def write_results(rows: list[TableLine], path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(COLUMNS)
    for row in rows:
        curve, value = row.curve, row.estimate.value
        ratios = (
            value / base if base else None for base in (row.published, _joint_value(row, rows))
        )
        cells = [curve.figure, curve.name, curve.rate, curve.scheme.decoder, row.threads, row.reads]
        cells += [row.measure, row.trials, row.failed, *row.estimate, row.published, *ratios]
        writer.writerow([f"{cell:.3g}" if isinstance(cell, float) else cell for cell in cells])
    write_text(path, text.getvalue())


def _joint_value(row: TableLine, rows: list[TableLine]) -> float | None:
    """Return what `joint` measured in the same figure, at the same rate and reads."""

    def place(row: TableLine) -> tuple[str, str, float, int]:
        return row.curve.figure, row.measure, row.curve.rate, row.reads

    if row.curve.scheme.decoder == "joint":
        return None
    matches = [r for r in rows if r.curve.scheme.decoder == "joint" and place(r) == place(row)]
    matches = [match for match in matches if match.curve.name == row.curve.name] or matches
    return matches[0].estimate.value if len(matches) == 1 else None
