"""Which of a run's pools to recover, and whether they need more work."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.formats.mdc.blocks.find import FoundPool
from mdcdna.formats.mdc.blocks.pool import LIKELY, TRUSTED
from mdcdna.formats.mdc.geometry import RESERVED_INDEXES, blocks_at
from mdcdna.formats.mdc.passes.decoded import DecodedOligos
from mdcdna.numeric.bases import Flags, Integers
from mdcdna.pipeline.request import Plan
from mdcdna.reads.cluster.store import Store

ALL = "all"

_MOST_ABUNDANT = "the most abundant"
_TAG = re.compile("[0-9a-fA-F]{8}")
_FEWEST_OLIGOS = 10
_STRAY_SHARE = 0.05  # of reads: fewer got into a barcode or a run by mistake
_SAFE_SHARE = 0.2  # of the parity left over


class Choice(NamedTuple):
    pools: list[FoundPool]  # the most abundant first
    barcodes: list[list[str]]  # of each
    selected: list[int]
    unmet: list[str]  # what was asked for and is not there
    rival_origins: list[list[int]]  # of each pool: see `_origins`

    def oligos_of(self, number: int, plan: Plan, store: Store, decoded: DecodedOligos) -> Flags:
        own = decoded.within(self.pools[number])
        if self.rival_origins[number]:
            own &= ~np.isin(_origins(plan, store, decoded), self.rival_origins[number])
        return own


def tag_of(pool: FoundPool) -> str | None:
    return None if pool.tag is None else f"{pool.tag:08x}"


def _origins(plan: Plan, store: Store, decoded: DecodedOligos) -> Integers:
    """Each oligo's primers and barcode as a number. They tell apart pools that share indexes."""
    barcodes = np.unique([source.barcode or "" for source in plan.sources], return_inverse=True)[1]
    firsts = decoded.first_reads
    return barcodes[store.sources_of(firsts)] * len(plan.layouts) + store.bodies.layouts[firsts]


def _rival_origins(
    plan: Plan, store: Store, decoded: DecodedOligos, pools: list[FoundPool]
) -> list[list[int]]:
    """For each pool, the origins that only the descriptors of an overlapping pool came from."""
    if len(pools) < 2:
        return [[] for _ in pools]
    describing = decoded.take(decoded.indexes < RESERVED_INDEXES)
    origins = _origins(plan, store, describing)
    homes = [set(origins[describing.within(pool)].tolist()) for pool in pools]

    def begins_in(one: FoundPool, other: FoundPool) -> bool:
        return one.spec == other.spec and other.positions(np.array([one.first_index]))[0] >= 0

    return [
        sorted(
            origin
            for rival, theirs in zip(pools, homes, strict=True)
            if own and (begins_in(pool, rival) or begins_in(rival, pool))
            for origin in theirs - own
        )
        for pool, own in zip(pools, homes, strict=True)
    ]


def _reads_by_barcode(plan: Plan, store: Store, oligos: DecodedOligos) -> Counter[str]:
    counts: Counter[str] = Counter()
    members = oligos.take(oligos.confidence >= LIKELY).members
    for source, count in zip(plan.sources, np.bincount(store.sources_of(members)), strict=False):
        if source.barcode and count:
            counts[source.barcode] += int(count)
    return counts


def choose(plan: Plan, store: Store, decoded: DecodedOligos) -> Choice:
    pools = decoded.pools()
    found = Choice(pools, [], [], [], _rival_origins(plan, store, decoded, pools))
    counts = [
        _reads_by_barcode(plan, store, decoded.take(found.oligos_of(number, plan, store, decoded)))
        if any(source.barcode for source in plan.sources)
        else Counter()
        for number in range(len(pools))
    ]
    barcodes = [
        [barcode for barcode, reads in own.most_common() if reads >= _STRAY_SHARE * own.total()]
        for own in counts
    ]
    selected: set[int] = set()
    unmet = []
    for name in plan.pools or [plan.preferred or _MOST_ABUNDANT]:
        under = [number for number, own in enumerate(barcodes) if name in own]
        if name is _MOST_ABUNDANT:
            matches = [0] if pools else []
        elif name.lower() == ALL:
            matches = [n for n, pool in enumerate(pools) if n == 0 or not _is_trace(pool, decoded)]
        elif under:
            matches = [max(under, key=lambda number: counts[number][name])]
        elif _TAG.fullmatch(name):
            matches = [n for n, pool in enumerate(pools) if pool.may_have_tag(int(name, 16))][:1]
        else:
            matches = []
        selected.update(matches)
        unmet += [name] * (bool(pools) and not matches)
    return found._replace(barcodes=barcodes, selected=sorted(selected), unmet=unmet)


def _is_trace(pool: FoundPool, decoded: DecodedOligos) -> bool:
    """A few strays are no pool that anybody put into this run."""
    own = decoded.within(pool) & (decoded.confidence >= LIKELY)
    rare = pool.tag is None or decoded.reads[own].sum() < _STRAY_SHARE * decoded.reads.sum()
    return bool(rare and own.sum() < max(pool.geometry.coded / 4, _FEWEST_OLIGOS))


def oligos_per_block(pool: FoundPool, indexes: Integers) -> Integers:
    """How many distinct data and parity oligos of each block these indexes name."""
    positions, blocks = np.unique(pool.positions(indexes)), pool.geometry.blocks
    return np.bincount(blocks_at(blocks, positions[positions >= 0]), minlength=blocks)


def _is_safe(pool: FoundPool, decoded: DecodedOligos, own: Flags, spare: float) -> bool:
    """Whether every block has so many trusted oligos that more would change nothing."""
    geometry = pool.geometry
    if pool.estimated or pool.tag is None:
        return False
    trusted = own & (decoded.confidence >= TRUSTED)
    found = oligos_per_block(pool, decoded.indexes[trusted])
    return bool(found.min() >= geometry.block_data + max(4, spare * geometry.block_parity))


def all_safe(
    plan: Plan, store: Store, choice: Choice, decoded: DecodedOligos, spare: float = _SAFE_SHARE
) -> bool:
    everything = ALL in map(str.lower, plan.pools)
    wanted: Sequence[int] = range(len(choice.pools)) if everything else choice.selected
    owned = ((choice.pools[n], choice.oligos_of(n, plan, store, decoded)) for n in wanted)
    return (
        bool(wanted)
        and not choice.unmet
        and all(_is_safe(p, decoded, own, spare) for p, own in owned)
    )
