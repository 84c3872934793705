"""The paper's figures, with its points, their reproduction and `joint` on the same axes."""

from collections.abc import Callable, Iterable
from itertools import groupby
from pathlib import Path
from typing import Any, TypeVar

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from mdcdna.codes.channel import EditChannel
from mdcdna.study.paper.curves import OWN_FIGURE
from mdcdna.study.paper.table import TableLine
from mdcdna.support.atomic import atomic_file

Key = TypeVar("Key")
Style = dict[str, Any]

# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = {"CC": "#D55E00", "MR": "#009E73", "MDC": "#0072B2"}
_PARALLEL_COLOUR = "#56B4E9"
_DECODER_NAMES = {"bma": "Trellis BMA", "bma-tuned": "Trellis BMA tuned"}
_AXIS_LABELS = {
    "SER": "Symbol error rate",
    "FER": "Frame error rate",
    "seconds": "Seconds a codeword",
}
_PUBLISHED: Style = {"linestyle": ":", "marker": "o", "markersize": 8, "markerfacecolor": "none"}
_LINES: dict[str, Style] = {
    "joint": {"marker": "s"},
    "bma-tuned": {"marker": "D", "linestyle": "--", "linewidth": 1},
}
_SVG: dict[Any, Any] = {"svg.fonttype": "none", "svg.hashsalt": "mdcdna"}


def _grouped(
    rows: Iterable[TableLine], key: Callable[[TableLine], Key]
) -> dict[Key, list[TableLine]]:
    groups: dict[Key, list[TableLine]] = {}
    for row in rows:
        groups.setdefault(key(row), []).append(row)
    return groups


def write_figures(rows: list[TableLine], channel: EditChannel, outdir: Path) -> None:
    for name, shown in _grouped(rows, lambda row: row.curve.figure).items():
        panels = _grouped(shown, _panel_title)
        width = 6.4 if len(panels) == 1 else 4.2 * len(panels)
        own_lines = len({row.curve for row in shown}) if name == OWN_FIGURE else 0
        figure = Figure(figsize=(width, 5.4 + 0.15 * own_lines), layout="constrained")
        all_axes = figure.subplots(1, len(panels), squeeze=False, sharey=name != OWN_FIGURE)[0]
        for axes, (title, members) in zip(all_axes, panels.items(), strict=True):
            _draw_panel(axes, title, members)
            if name != OWN_FIGURE:
                axes.label_outer()
        figure.suptitle(
            f"Simulated reads: {channel.p_sub:.2%} substitutions, {channel.p_del:.2%} deletions, "
            f"{channel.p_ins:.2%} insertions. Bars are 95% intervals.",
            fontsize="small",
        )
        for kind, metadata in (("png", None), ("svg", {"Date": None})):
            with atomic_file(outdir / f"{name}.{kind}") as draft, rc_context(_SVG):
                figure.savefig(draft, format=kind, dpi=110, metadata=metadata)


def _panel_title(row: TableLine) -> str:
    if row.curve.figure == OWN_FIGURE:
        return "With LDPC" if row.measure == "FER" else "Inner code alone"
    return f"R = {row.curve.rate:.2g}"


def _draw_panel(axes: Axes, title: str, rows: list[TableLine]) -> None:
    handles = []
    for number, (_, line) in enumerate(groupby(rows, lambda row: (row.curve, row.threads))):
        handles.append(_draw_line(axes, list(line), number))
    if any(row.published for row in rows):
        label = "published"
        if rows[0].measure == "seconds":
            label += " (another machine)"
        handles.append(Line2D([], [], color="grey", label=label, **_PUBLISHED))
    if any(row.estimate.value == 0 for row in rows):
        label = "no error seen: upper limit"
        handles.append(Line2D([], [], color="grey", linestyle="", marker="v", label=label))
    axes.set(title=title, xlabel="Reads", ylabel=_AXIS_LABELS[rows[0].measure], yscale="log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(which="major", color="0.85")
    axes.grid(which="minor", color="0.95")
    place: Style = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.13)}
    columns = 1 if rows[0].curve.figure == OWN_FIGURE else 2
    axes.legend(handles=handles, fontsize="small", ncols=columns, frameon=False, **place)


def _draw_line(axes: Axes, rows: list[TableLine], number: int) -> Line2D:
    curve, threads = rows[0].curve, rows[0].threads
    decoder = curve.scheme.decoder
    label = f"{curve.name}, {_DECODER_NAMES.get(decoder, decoder)}"
    if curve.figure == OWN_FIGURE:
        colour, label = f"C{number}", f"{label}, R = {curve.rate:.2g}"
    elif threads > 1:
        colour, label = _PARALLEL_COLOUR, f"{label} on {threads} threads"
        label += " (published: 16)" if curve.published else ""
    else:
        colour = "black" if decoder == "joint" else _COLOURS[curve.name.split("-")[0]]
    if curve.published:
        points = [row.published or 0 for row in rows]
        axes.plot(curve.read_counts, points, color=colour, linewidth=1, **_PUBLISHED)
    seen = [row for row in rows if row.estimate.value > 0]
    reads = [row.reads for row in seen]
    values, lows, highs = ([row.estimate[part] for row in seen] for part in range(3))
    axes.vlines(reads, lows, highs, color=colour, linewidth=1)
    unseen = [row for row in rows if row.estimate.value == 0]
    aside = 0.08 * (number % 4 - 1.5)  # equal limits would hide each other
    limits = [row.reads + aside for row in unseen], [row.estimate.high for row in unseen]
    axes.plot(*limits, "v", color=colour)
    style = _LINES.get(decoder, {"marker": "o"})
    return axes.plot(reads, values, color=colour, markersize=4, label=label, **style)[0]
