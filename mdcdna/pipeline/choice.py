"""Which of a run's pools to recover."""

import re
from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from mdcdna.formats.interface import PoolAbundance, Wanted
from mdcdna.pipeline.thresholds import CHOICE

ALL = "all"

_TAG = re.compile("[0-9a-fA-F]{8}")


class ListedPool(NamedTuple):
    version: int
    number: int  # among the pools of its format
    tag: str | None
    barcodes: list[str]
    selected: bool


class Choice(NamedTuple):
    pools: list[ListedPool]  # the most abundant first
    unmet: list[str]  # what was asked for and is not there


def wanted_by(names: Sequence[str], barcodes: Sequence[str | None]) -> Wanted:
    """Return the pools that must not be missed, given the tags and barcodes asked for.

    A barcode's pool is not known before decoding, so a barcode wants every pool.
    """
    tags = [name for name in names if _TAG.fullmatch(name) and name not in barcodes]
    return Wanted(tuple(int(tag, 16) for tag in tags), every_pool=len(tags) < len(names))


def choose(
    abundances: dict[int, list[PoolAbundance]], names: Sequence[str], in_tube: bool = False
) -> Choice:
    """Select the named pools, or else the most abundant. `abundances` is by format version.

    In a tube that goes by the reads per oligo: a PCR's small pool may have fewer reads than a large
    one that was carried over.
    """
    places = _by_abundance(abundances)
    pools = [abundances[version][number] for version, number in places]
    weights = [1 / (pool.oligos or inf) if in_tube else 1.0 for pool in pools]
    matches = {name: _matches(pools, weights, name) for name in names}
    selected = {place for found in matches.values() for place in found}
    if pools and not names:
        depths = [pool.reads * weight for pool, weight in zip(pools, weights, strict=True)]
        selected = {depths.index(max(depths)) if in_tube else 0}
    listed = [
        ListedPool(*places[place], _tag_of(pool), _barcodes_of(pool), place in selected)
        for place, pool in enumerate(pools)
    ]
    return Choice(listed, [name for name, found in matches.items() if pools and not found])


def _by_abundance(abundances: dict[int, list[PoolAbundance]]) -> list[tuple[int, int]]:
    """Return each pool's format version and number, the most abundant first.

    A format has settled who owns the reads that its pools share, so its own order is kept.
    """
    ranked = [
        (-min(pool.reads for pool in pools[: number + 1]), version, number)
        for version, pools in abundances.items()
        for number in range(len(pools))
    ]
    return [(version, number) for _, version, number in sorted(ranked)]


def _tag_of(pool: PoolAbundance) -> str | None:
    return None if pool.tag is None else f"{pool.tag:08x}"


def _barcodes_of(pool: PoolAbundance) -> list[str]:
    reads = pool.reads_by_barcode
    least = CHOICE.stray_share * sum(reads.values())
    return sorted((name for name in reads if reads[name] >= least), key=lambda name: -reads[name])


def _matches(pools: list[PoolAbundance], weights: list[float], name: str) -> list[int]:
    """Return the places of the pools that a tag, a barcode or "all" asks for."""
    if name.lower() == ALL:
        least = CHOICE.stray_share * sum(pool.reads for pool in pools)
        are_strays = [pool.is_trace and pool.reads < least for pool in pools]
        return [place for place, is_stray in enumerate(are_strays) if place == 0 or not is_stray]
    if under := [place for place, pool in enumerate(pools) if name in _barcodes_of(pool)]:
        return [max(under, key=lambda n: weights[n] * pools[n].reads_by_barcode[name])]
    if _TAG.fullmatch(name):
        return [place for place, pool in enumerate(pools) if int(name, 16) in pool.wanted_tags][:1]
    return []
