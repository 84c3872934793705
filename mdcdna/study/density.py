"""Density against reads per oligo: the forecast for both formats, and the channel's limit."""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.forecast import information_by_depth
from mdcdna.formats.coupled.geometry import DENSITIES
from mdcdna.formats.forecast import depth_shares, edge
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.formats.settings import DEFAULT_BODY
from mdcdna.lab.planning import candidates
from mdcdna.lab.planning.candidates import Candidate
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.design import coverage_for
from mdcdna.lab.planning.inputs import Needs
from mdcdna.lab.planning.sizes import PackedSize
from mdcdna.lab.planning.technologies import SEQUENCING, Rates, parse_technology
from mdcdna.lab.thresholds import PLAN
from mdcdna.support.atomic import atomic_file
from mdcdna.support.wording import file_size

DensityCurve = list[tuple[float, float]]  # reads per oligo and density, both rising

CHANNELS = {
    "Illumina's errors": SEQUENCING["illumina"].rates,
    "Nanopore's errors": SEQUENCING["nanopore"].rates,
    "The paper's errors": parse_technology("", "0.10", {}).rates,
}
_COVERAGE_TICKS = (0.5, 1, 2, 3, 5, 10)
_POINTS = 60
_LIMIT_DENSITIES = np.linspace(0.1, 2, 4 * _POINTS).tolist()
_REDUNDANCIES = np.geomspace(0.02, 5, _POINTS).round(4).tolist()
# Okabe and Ito's colours, which readers with colour blindness can tell apart.
_STYLES = {
    "Limit": ("#555555", "--"),
    "Format 2": ("#0072B2", "-"),
    "Format 1": ("#D55E00", "-"),
}


def density_curves(size: int, rates: Rates) -> dict[str, DensityCurve]:
    """Return the curves for a file that does not compress, in even pools of the default length."""
    needs = Needs(conditions=Conditions(rates), **PackedSize.of_one_file(size)._asdict())
    profiles = candidates.profiles_for(needs.conditions)
    mdc = (candidates.mdc_candidate(spec_for(p), needs, r) for p in profiles for r in _REDUNDANCIES)
    densities = np.linspace(*DENSITIES, _POINTS).tolist()
    coupled = (candidates.coupled_candidate(DEFAULT_BODY, needs, value) for value in densities)
    limits = ((least_coverage(size, rates, bits), bits) for bits in _LIMIT_DENSITIES)
    return {
        "Limit": [(coverage, density) for coverage, density in limits if coverage],
        "Format 2": _frontier(needs, coupled),
        "Format 1": _frontier(needs, filter(None, mdc)),
    }


def least_coverage(size: int, rates: Rates, density: float) -> float | None:
    """Return the coverage below which the reads hold fewer bits than the file and the addresses."""
    address = math.log2(max(8 * size / (density * DEFAULT_BODY), 1)) / DEFAULT_BODY
    bits = np.maximum(information_by_depth(EditChannel(*rates)) - address, 0)
    return edge(lambda coverage: bool(depth_shares(coverage) @ bits >= density), 1000, 0.01)


def _frontier(needs: Needs, pools: Iterable[Candidate]) -> DensityCurve:
    """Return the points of the pools that no other beats in both reads and density."""
    points = (
        (coverage, 8 * needs.stored_bytes / (pool.oligos * pool.body))
        for pool in pools
        if (coverage := coverage_for(pool, needs.conditions, PLAN.needed_chance))
    )
    frontier: DensityCurve = []
    for point in sorted(points):
        if not frontier or point[1] > frontier[-1][1]:
            frontier.append(point)
    return frontier


def draw_densities(size: int, path: Path) -> None:
    figure = Figure(figsize=(10, 3.9), layout="constrained")
    panels = figure.subplots(1, len(CHANNELS), sharey=True)
    for axes, (title, rates) in zip(panels, CHANNELS.items(), strict=True):
        for name, curve in density_curves(size, rates).items():
            colour, line = _STYLES[name]
            # More reads never hurt, so the densest pool's line goes on to the edge.
            held = [(max(curve[-1][0], _COVERAGE_TICKS[-1]), curve[-1][1])] if curve else []
            axes.plot(*np.reshape([*curve, *held], (-1, 2)).T, line, color=colour, label=name)
        axes.set(xscale="log", xlim=(_COVERAGE_TICKS[0], _COVERAGE_TICKS[-1]), ylim=(0, 2))
        axes.set(title=f"{title}: {round(100 * sum(rates), 2):g}%", xlabel="Reads per oligo")
        axes.set_xticks(_COVERAGE_TICKS, [f"{tick:g}" for tick in _COVERAGE_TICKS])
        axes.xaxis.set_minor_formatter(NullFormatter())
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("Density, bit/nt")
    panels[0].legend(loc="lower right")
    figure.suptitle(
        f"Forecast for {file_size(size)}, recovered with a {PLAN.needed_chance:.0%} chance"
    )
    with atomic_file(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower(), dpi=110)
