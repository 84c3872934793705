"""Find the pools among decoded oligos, by their descriptors or else by their indexes.

Where no descriptor survived, a pool shows as a dense range of indexes. Its counts then come from
solving a block without them, from its table of files, or from an estimate.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mdcdna.archive.partial import PartialArchive
from mdcdna.codes.reed_solomon.code import correct, syndromes_of
from mdcdna.codes.reed_solomon.gf65536 import Elements
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool, Payloads, best_candidates
from mdcdna.formats.mdc.decode.blocks.solve import to_words
from mdcdna.formats.mdc.descriptor import read_descriptors
from mdcdna.formats.mdc.geometry import (
    DATA_INDEXES,
    MAX_BLOCK,
    MAX_REDUNDANCY,
    RESERVED_INDEXES,
    VERSION,
    Geometry,
    blocks_at,
    first_index_of,
    geometry_of,
    is_valid,
)
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.formats.mdc.thresholds import CONFIDENCE, POOLS
from mdcdna.formats.settings import DEFAULT_REDUNDANCY
from mdcdna.numeric.sequences import Integers

MAX_POOLS = 256  # of one code in one run, with descriptors and without

_NO_OLIGOS = Geometry(0, 0, 1, 0)


def identify_pools(spec: CodeSpec, oligos: Payloads) -> list[FoundPool]:
    """Return the pools of one code among these oligos, the most abundant first."""
    descriptors = read_descriptors(spec, oligos.indexes, oligos.payloads)[:MAX_POOLS]
    pools = [
        FoundPool(spec, tag, version, geometry, first_index_of(tag))
        for version, tag, geometry in descriptors
        if geometry
    ]
    unowned = (oligos.indexes >= RESERVED_INDEXES) & (oligos.confidence >= CONFIDENCE.likely)
    for pool in pools:
        unowned &= ~pool.owns(oligos.indexes)
    rest = best_candidates(oligos.take(unowned))
    ranges = [_refine(pool, rest) for pool in _dense_ranges(spec, rest.indexes)[:MAX_POOLS]]
    for version, tag, geometry in descriptors:
        if not geometry:  # a newer format, to which the oligos that we cannot explain will belong
            unexplained = [pool for pool in ranges if pool.estimated or pool.may_have_tag(tag)]
            newer = FoundPool(spec, tag, version, _NO_OLIGOS, first_index_of(tag), True)
            if unexplained:
                ranges.remove(unexplained[0])
                newer = replace(unexplained[0], tag=tag, version=version, estimated=True)
            pools.append(newer)
    return _by_abundance(pools + ranges, oligos)


def _by_abundance(pools: list[FoundPool], oligos: Payloads) -> list[FoundPool]:
    """Sort the pools by their reads, which count for the fullest pool where ranges overlap.

    Otherwise one stray descriptor of a huge pool would take the whole run.
    """

    def reads_per_oligo(pool: FoundPool) -> float:
        return float(oligos.reads[pool.owns(oligos.indexes)].sum()) / max(pool.geometry.coded, 1)

    free = np.ones(len(oligos.indexes), np.bool_)
    reads = {}
    for pool in sorted(pools, key=reads_per_oligo, reverse=True):
        own = free & pool.owns(oligos.indexes)
        reads[pool] = int(oligos.reads[own].sum())
        free &= ~own
    return sorted(reads, key=lambda pool: (-reads[pool], pool.first_index))


def _dense_ranges(spec: CodeSpec, indexes: Integers) -> list[FoundPool]:
    """Return a pool for each range where indexes lie far closer than strays would, fullest first.

    `indexes` are distinct data indexes, ascending.
    """
    if len(indexes) < POOLS.fewest_in_range:
        return []
    # The index space is a circle. Open it at the widest gap.
    cut = (int(np.diff(indexes, append=indexes[0] + DATA_INDEXES).argmax()) + 1) % len(indexes)
    line = np.concatenate([indexes[cut:], indexes[:cut] + DATA_INDEXES])
    groups: list[Integers] = []
    for group in np.split(line, np.flatnonzero(np.diff(line) > POOLS.widest_gap) + 1):
        if len(group) < POOLS.fewest_in_range or _is_chance(group := _trimmed(group), len(line)):
            continue
        if groups and group[0] - groups[-1][-1] < max(np.ptp(group), np.ptp(groups[-1])):
            group = np.concatenate([groups.pop(), group])  # one pool that lost a stretch
        groups.append(group)
    return [_spanning(spec, group) for group in sorted(groups, key=len, reverse=True)]


def _trimmed(group: Integers) -> Integers:
    """Drop the strays from both ends of a range."""
    gaps = np.diff(group)
    close = np.flatnonzero(gaps <= POOLS.stray_gaps * np.median(gaps))
    return group[close[0] : close[-1] + 2]


def _is_chance(group: Integers, seen: int) -> bool:
    """Say whether `seen` random indexes could well hold a range this dense."""
    others = len(group) - 1
    expected = (seen - others) / DATA_INDEXES * np.ptp(group)
    chance = math.log(seen) + others * math.log(expected) - math.lgamma(others + 1)
    return len(group) < POOLS.fewest_in_range or chance > math.log(POOLS.false_range_chance)


def _spanning(spec: CodeSpec, group: Integers) -> FoundPool:
    """Return a pool that covers the range, with estimated counts."""
    span = int(np.ptp(group)) + 1
    unseen_ends = round(2 * (span - len(group)) / (len(group) - 1))
    coded = min(span + unseen_ends, DATA_INDEXES)
    data = round(coded / (1 + DEFAULT_REDUNDANCY))
    pool = FoundPool(spec, None, VERSION, Geometry(data, coded - data, 1, 0), 0, True)
    return replace(pool, first_index=int(pool.indexes(group[:1])[0]))


def _refine(pool: FoundPool, oligos: Payloads) -> FoundPool:
    """Return the pool with exact counts, if a block solves without them, or else its table's.

    `oligos` are likely ones, one for each index.
    """
    oligos = oligos.take(pool.positions(oligos.indexes) >= 0)
    oligos = oligos.take(np.argsort(pool.positions(oligos.indexes)))
    positions = pool.positions(oligos.indexes)
    for blocks, lost_first in _guess_blocks(len(positions), int(positions[-1]) + 1):
        shifted = positions + lost_first
        numbers = blocks_at(blocks, np.append(0, shifted))
        own = numbers[1:] == numbers[0]  # this block holds the table's start, so it is not zero
        tries = POOLS.tries_of_one_block if blocks == 1 else POOLS.tries_of_several_blocks
        found = _solve_blindly(shifted[own] // blocks, to_words(oligos.payloads[own]), tries)
        if found is None:
            continue
        start, data, parity = found
        if is_valid(blocks, data, parity) and (blocks == 1 or start == 0):
            geometry = geometry_of(pool.spec, blocks, data, parity)
            first = int(pool.indexes(np.array([start - lost_first]))[0])
            return replace(pool, geometry=geometry, first_index=first, estimated=False)

    size = pool.geometry.coded * pool.spec.payload
    table = PartialArchive(
        size, positions, oligos.payloads, oligos.confidence >= CONFIDENCE.trusted
    ).table()
    data = -(-table.archive_bytes // pool.spec.payload) if table.complete else 0
    if not 0 < data < DATA_INDEXES:
        return pool
    seen_parity = pool.geometry.coded - data
    parity = seen_parity if seen_parity > 0 else round(data * DEFAULT_REDUNDANCY)
    return replace(pool, geometry=Geometry(data, min(parity, DATA_INDEXES - data), 1, 0))


def _guess_blocks(seen: int, span: int) -> Iterator[tuple[int, int]]:
    """Yield guesses at the number of blocks, and at how many oligos precede the first one seen."""
    if span <= MAX_BLOCK and seen * (1 + MAX_REDUNDANCY) >= span:
        yield 1, 0
    if 2 * seen >= span:
        counts = sorted(
            {-(-(span + lost) // MAX_BLOCK) for lost in (0, POOLS.most_spare_checks)} - {1}
        )
        yield from ((blocks, lost) for lost in range(POOLS.most_lost_first) for blocks in counts)


def _solve_blindly(places: Integers, words: Elements, tries: int) -> tuple[int, int, int] | None:
    """Return the first place, data and parity of the codeword that these places belong to.

    A codeword stays one when it is shifted, or checked against fewer roots. So the places go into
    a wider frame of zeros, where the lost ends are found as errors, with ever more roots assumed.
    """
    span = int(places[-1]) + 1 if len(places) else 0
    most_spare = min(len(places) // 2, POOLS.most_spare_checks)
    if not most_spare or span > MAX_BLOCK:
        return None
    frame = np.zeros((span + 2 * most_spare, words.shape[1]), np.uint16)
    frame[places + most_spare] = words
    erased = np.setdiff1d(np.arange(span), places) + most_spare
    syndromes = syndromes_of(frame, len(erased) + most_spare)
    for spare in np.unique(np.geomspace(1, most_spare, tries).round().astype(int)):
        codeword = correct(frame, syndromes[:, : len(erased) + spare], erased)
        if codeword is not None and codeword.any():
            used = np.flatnonzero(codeword.any(axis=1))
            codeword = codeword[used[0] : used[-1] + 1]
            parity = int(syndromes_of(codeword, len(codeword)).any(axis=0).argmax())
            return int(used[0]) - most_spare, len(codeword) - parity, parity
    return None
