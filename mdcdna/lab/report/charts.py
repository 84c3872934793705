"""Where the marks of a small chart go. `templates/chart.svg` draws them."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mdcdna.support.wording import count

WIDTH, HEIGHT = 420, 190
LEFT, RIGHT, TOP, BOTTOM = 58, 410, 10, 150
_MOST_LABELS = 11


class Tick(NamedTuple):
    place: float
    label: str


class Bar(NamedTuple):
    left: float
    top: float
    width: float
    height: float
    note: str


class Chart(NamedTuple):
    x_ticks: list[Tick]
    y_ticks: list[Tick]
    bars: list[Bar]
    lines: dict[str, str]  # name -> SVG points
    size: tuple[int, int] = (WIDTH, HEIGHT)
    frame: tuple[int, int, int, int] = (LEFT, RIGHT, TOP, BOTTOM)


def bar_chart(
    labels: Sequence[str], values: Sequence[float], notes: Sequence[str], shares: bool = False
) -> Chart:
    ceiling, y_ticks = _y_axis(max(*values, 1 if shares else 4), shares)
    pitch = (RIGHT - LEFT) / max(len(values), 5)
    bars = []
    for number, (value, note) in enumerate(zip(values, notes, strict=True)):
        top = _y(value / ceiling)
        left = round(LEFT + (number + 0.1) * pitch, 1)
        bars.append(Bar(left, top, round(0.8 * pitch, 1), round(BOTTOM - top, 1), note))
    stride = max(1, int(_round_step(len(labels) / _MOST_LABELS)))
    last = len(labels) - 1
    labelled = [*range(0, last - stride + 1, stride), last]
    x_ticks = [Tick(round(LEFT + (number + 0.5) * pitch, 1), labels[number]) for number in labelled]
    return Chart(x_ticks, y_ticks, bars, {})


def line_chart(series: Mapping[str, Sequence[float]]) -> Chart:
    """Draw a line for each series of shares, along positions that count from 1."""
    ceiling, y_ticks = _y_axis(max(max(rates) for rates in series.values()) or 0.001, True)
    return _lines(series, 0, ceiling, y_ticks)


def wave_chart(
    information: Sequence[float], needed: Sequence[float], header: int, reached: float
) -> Chart:
    """Draw bits per base along the columns after the header, and a bar as far as was decoded."""
    y_ticks = [Tick(_y(step / 4), f"{step / 2:g}") for step in range(5)]
    chart = _lines({"needed": needed, "information": information}, header, 2, y_ticks)
    decoded, length = header + int(reached * len(needed)), header + len(needed)
    width = round((RIGHT - LEFT) * decoded / length, 1)
    return chart._replace(
        bars=[Bar(LEFT, TOP, width, BOTTOM - TOP, f"Decoded up to base {decoded}")]
    )


def _lines(
    series: Mapping[str, Sequence[float]], skipped: int, ceiling: float, y_ticks: list[Tick]
) -> Chart:
    length = skipped + max(map(len, series.values()))

    def x(position: int) -> float:
        return round(LEFT + (RIGHT - LEFT) * (position - 0.5) / length, 1)

    lines = {
        name: " ".join(
            f"{x(place)},{_y(rate / ceiling)}" for place, rate in enumerate(rates, skipped + 1)
        )
        for name, rates in series.items()
    }
    stride = max(2, int(_round_step(length / 8)))
    x_ticks = [Tick(x(place), str(place)) for place in (1, *range(stride, length + 1, stride))]
    return Chart(x_ticks, y_ticks, [], lines)


def _y(share: float) -> float:
    return round(BOTTOM - (BOTTOM - TOP) * share, 1)


def _round_step(least: float) -> float:
    """Return the smallest of 1, 2, 5, 10, 20... (or 0.5, 0.2...) that reaches `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * 0.999)


def _y_axis(highest: float, shares: bool) -> tuple[float, list[Tick]]:
    """Return a round value for the top of the axis, and the ticks up to it."""
    step = _round_step(highest / 5)
    steps = math.ceil(highest / step - 1e-9)
    ticks = [Tick(_y(number / steps), _label(number * step, shares)) for number in range(steps + 1)]
    return steps * step, ticks


def _label(value: float, shares: bool) -> str:
    if shares:
        return f"{100 * value:g}%"
    return f"{value / 1000:,g}k" if value >= 10_000 else count(value)
