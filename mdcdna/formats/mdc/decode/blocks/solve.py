"""Reed–Solomon blocks: from the oligos that were decoded to the data that they protect.

Blocks list only the places that they have, so their size follows the oligos and not the counts
that a descriptor states.
"""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mdcdna.archive.partial import PartialArchive
from mdcdna.codes.reed_solomon.code import correct, syndromes_of
from mdcdna.codes.reed_solomon.gf65536 import Elements
from mdcdna.formats.mdc.decode.blocks.pool import (
    FoundPool,
    Payloads,
    best_candidates,
    check_version,
)
from mdcdna.formats.mdc.geometry import blocks_at
from mdcdna.formats.mdc.thresholds import CONFIDENCE, POOLS
from mdcdna.numeric.sequences import Bytes, Doubles, Flags, Integers, starts_of


class Block(NamedTuple):
    number: int
    places: Integers  # ascending
    payloads: Bytes
    confidence: Doubles


class SolvedBlock(NamedTuple):
    number: int
    solved: bool
    missing: int  # a wrong guess counts here
    wrong: int  # oligos that seemed likely to be right, and were not
    margin: int  # spare oligos; negative when short
    right: Integers  # places whose oligo was right or, if not solved, is likely to be
    places: Integers  # of `data`, ascending
    data: Bytes
    known: Flags  # the rest of `data` is a guess, good only where a file's SHA-256 confirms it


def split_blocks(pool: FoundPool, oligos: Payloads) -> Iterator[Block]:
    """Yield the pool's blocks, each with the best oligo for every place that has one."""
    check_version(pool)
    blocks = pool.geometry.blocks
    best = best_candidates(oligos.take(pool.positions(oligos.indexes) >= 0))
    positions = pool.positions(best.indexes)
    numbers = blocks_at(blocks, positions)
    order = np.lexsort((positions, numbers))
    starts = starts_of(np.bincount(numbers, minlength=blocks))
    for number in range(blocks):
        own = order[starts[number] : starts[number + 1]]
        yield Block(number, positions[own] // blocks, best.payloads[own], best.confidence[own])


def solve_block(pool: FoundPool, block: Block) -> SolvedBlock:
    """Correct a block, erasing ever more of its doubtful oligos until the checks hold."""
    geometry = pool.geometry
    spare = len(block.places) - geometry.block_data
    if spare < 0 or pool.estimated:
        return _unsolved(pool, block)
    received = np.zeros((geometry.block_size, pool.spec.payload // 2), np.uint16)
    received[block.places] = to_words(block.payloads)
    syndromes = syndromes_of(received, geometry.block_parity)
    absent = np.setdiff1d(np.arange(geometry.block_size), block.places)
    by_doubt = np.argsort(block.confidence, kind="stable")
    confidence = block.confidence[by_doubt]

    def without(cut: int) -> Elements | None:
        return correct(received, syndromes, np.concatenate([absent, block.places[by_doubt[:cut]]]))

    for cut in _erasure_counts(confidence, spare, received.shape[1]):
        if (codeword := without(cut)) is not None:
            return _solved(pool, block, _to_payloads(codeword))

    # With no check left any oligos give a codeword. Only the files' checksums can confirm it.
    chance = _chance_that_the_rest_is_right(confidence, spare)
    if chance < POOLS.least_unchecked_chance or (codeword := without(spare)) is None:
        return _unsolved(pool, block)
    guess = _to_payloads(codeword)
    result = _solved(pool, block, guess) if chance >= CONFIDENCE.likely else _unsolved(pool, block)
    trusted = block.confidence >= CONFIDENCE.trusted
    if not result.solved:
        guess[block.places[trusted]] = block.payloads[trusted]
    known = np.zeros(geometry.block_size, np.bool_)
    known[block.places] = trusted & _agree(block, guess)
    data = slice(geometry.block_data)
    return result._replace(places=np.arange(data.stop), data=guess[data], known=known[data])


def to_words(payloads: Bytes) -> Elements:
    return np.ascontiguousarray(payloads).view(">u2").astype(np.uint16)


def _to_payloads(words: Elements) -> Bytes:
    return words.astype(">u2").view(np.uint8)


def _erasure_counts(confidence: Doubles, spare: int, words: int) -> list[int]:
    """List how many of the most doubtful oligos to erase, likeliest first. Each leaves a check.

    Keeping an oligo gains a check if it is right and loses 1/words if not, which sets the first
    count. The others serve where errors lie in few words, or the confidences are wrong.
    """
    levels = np.searchsorted(
        confidence,
        [1 / (words + 1), POOLS.doubtful_confidence, CONFIDENCE.likely, POOLS.fair_confidence, 0],
    )
    cuts = [*levels.tolist(), spare // 2, spare * 3 // 4, spare - 4, spare - 2, spare - 1]
    return list(dict.fromkeys(min(max(cut, 0), spare - 1) for cut in cuts)) if spare else []


def _chance_that_the_rest_is_right(confidence: Doubles, cut: int) -> float:
    """Return the chance that all but the `cut` most doubtful oligos are right.

    If `cut` is not 0, the chance is conditional on the checks having failed with one fewer erased.
    """
    rest = float(np.prod(confidence[cut:]))
    if not cut:
        return rest
    last = min(float(confidence[cut - 1]), 1 - 1e-9)
    rest = min(rest, (1 - 1e-9) ** (len(confidence) - cut))
    return rest * (1 - last) / (1 - rest * last)


def _agree(block: Block, payloads: Bytes) -> Flags:
    return np.asarray((payloads[block.places] == block.payloads).all(axis=1))


def _solved(pool: FoundPool, block: Block, payloads: Bytes) -> SolvedBlock:
    size, needed = pool.geometry.block_size, pool.geometry.block_data
    agree = _agree(block, payloads)
    right = block.places[agree]
    wrong = int(np.count_nonzero(~agree & (block.confidence >= CONFIDENCE.likely)))
    margin = max(0, len(right) - needed - math.ceil(wrong / (pool.spec.payload // 2)))
    data = (np.arange(needed), payloads[:needed], np.ones(needed, np.bool_))
    return SolvedBlock(block.number, True, size - len(right) - wrong, wrong, margin, right, *data)


def _unsolved(pool: FoundPool, block: Block) -> SolvedBlock:
    size, needed = pool.geometry.block_size, pool.geometry.block_data
    right = block.places[block.confidence >= CONFIDENCE.likely]
    margin = min(-1, len(right) - needed)
    own = block.places < needed
    data = (block.places[own], block.payloads[own], block.confidence[own] >= CONFIDENCE.trusted)
    return SolvedBlock(block.number, False, size - len(right), 0, margin, right, *data)


def archive_of(pool: FoundPool, blocks: Iterable[SolvedBlock]) -> PartialArchive:
    """Put the blocks' data together, in the order of the archive."""
    parts = [(pool.block_positions(b.number, b.places), b.data, b.known) for b in blocks]
    positions = np.sort(np.concatenate([np.zeros(0, np.int64), *(part[0] for part in parts)]))
    payloads = np.empty((len(positions), pool.spec.payload), np.uint8)
    known = np.empty(len(positions), np.bool_)
    for own, data, flags in parts:
        slots = np.searchsorted(positions, own)
        payloads[slots], known[slots] = data, flags
    size = pool.geometry.data * pool.spec.payload
    return PartialArchive(size, positions, payloads, known, size_is_known=not pool.estimated)
