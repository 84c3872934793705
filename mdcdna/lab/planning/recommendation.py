"""The one pool to order: the cheapest that is safe, with the rest of its tier as parity."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from mdcdna.formats.forecast import edge
from mdcdna.lab.planning.design import Design, cheapest, design_for, filled, survives
from mdcdna.lab.thresholds import PLAN


class Saving(NamedTuple):
    """A lower price, for a share of the data."""

    share: float
    synthesis: float


def recommend(plain: Sequence[Design], solid: Sequence[Design]) -> Design:
    """Choose among the designs of both formats and packings. A solid one must save to be chosen."""
    choices = [_filled_choice(designs) for designs in (plain, solid) if designs]
    first, last = choices[0], choices[-1]
    if first.is_safe != last.is_safe:
        return first if first.is_safe else last
    gain = PLAN.near_tie if last.cost.is_in_bases or last.needs.prices.are_linear else 1
    return last if last.cost.times(gain) < first.cost else first


def _filled_choice(designs: Sequence[Design]) -> Design:
    best = cheapest(designs)
    if not best.needs.prices.are_listed or best.cost.is_in_bases:
        fuller = filled(best) if _may_fill(best) else None
        return fuller if fuller and _is_stronger(fuller, best) else best
    # A series goes in steps, so a pool between two of them may just fit into a lower tier.
    most = best.synthesis if best.is_safe else None
    fuller_ones = (
        design_for(design.needs, pool)
        for design in filter(_may_fill, designs)
        for tier in _tiers_within(design, most or math.inf)
        if (pool := design.pool.filling(design.needs, tier)) and survives(design.needs, pool)
    )
    return cheapest([*filter(None, fuller_ones), *designs])


def _may_fill(design: Design) -> bool:
    """Say whether parity is free within a tier, and the user has left its amount open."""
    needs = design.needs
    kept = needs.redundancy if design.format_version == 1 else needs.density
    return kept is None and not needs.prices.are_linear


def _is_stronger(one: Design, other: Design) -> bool:
    return (one.safe or math.inf, one.needed) <= (other.safe or math.inf, other.needed)


def _tiers_within(design: Design, most: float) -> Iterator[int]:
    """Yield the tiers that cost at most so much at this length, and are not far too small."""
    prices = design.needs.prices
    for tier in prices.vendor.count_tiers if prices.vendor else ():
        price = prices.synthesis(tier, design.oligo_length)
        if price and price <= most and tier >= PLAN.slightly_smaller**2 * design.pool.oligos:
            yield tier


def nearest_saving(choice: Design, designs: Sequence[Design]) -> Saving | None:
    """Return the largest share of the data that has a clearly lower price, if it is near 1."""
    prices = choice.needs.prices
    if not prices.are_listed or not choice.is_safe:
        return None
    savings = [
        Saving(share, prices.synthesis(tier, design.oligo_length) or 0)
        for design in filter(_may_fill, designs)
        for tier in _tiers_within(design, (choice.synthesis or math.inf) / PLAN.near_tie)
        if (share := edge(partial(_fits, design, tier), PLAN.slightly_smaller, 1))
    ]
    return max(savings, default=None)


def _fits(design: Design, tier: int, share: float) -> bool:
    needs = design.needs.scaled(share)
    pool = design.pool.filling(needs, tier)
    return pool is not None and survives(needs, pool)
