"""How many reads a pool needs, judged from the reads that it had."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.geometry import Geometry
from mdcdna.formats.mdc.specs import HEADER_SYMBOLS, CodeSpec
from mdcdna.numeric.bases import Doubles, Integers
from mdcdna.support.threads import map_in_order
from mdcdna.support.wording import round_up

_TRIALS, _PARTS = 48, 2
_MOST_READS = 16  # per cluster; more decode no more often
_NEARLY_ALL = 0.97
_MOST_COVERAGE = 1000.0
_EVEN = 1e4  # the gamma shape of a pool with no bias
_DEVIATIONS = 2.0


def success_by_size(spec: CodeSpec, channel: EditChannel, threads: int = 1) -> Doubles:
    """The share of clusters of 0, 1, ... simulated reads that decode. The last stands for more."""
    rng, ldpc = np.random.default_rng(0), LdpcCode.build(spec.n, spec.k)
    words = ldpc.encode(rng.integers(0, 4, (_TRIALS, spec.k), np.uint8))
    bodies, known = spec.inner.encode(words), spec.inner.data_positions[:HEADER_SYMBOLS]
    templates = np.tile(spec.inner.template, (_TRIALS, 1))
    templates[:, known] = bodies[:, known]  # as in the second pass, which guesses the header
    syndrome, rates = np.zeros(spec.n - spec.k, np.uint8), [0.0]
    decoder, parts = InnerDecoder(spec.inner, channel), np.split(np.arange(_TRIALS), _PARTS)

    def count_right(groups: Groups, part: Integers) -> int:
        found = decode(
            decoder, ldpc, syndrome, groups.take(part), Effort(rounds=4), templates[part]
        )
        return int((found.words == words[part]).all(axis=1).sum())

    while rates[-1] < _NEARLY_ALL and len(rates) <= _MOST_READS:
        size = len(rates)
        groups = Groups(channel.transmit(bodies, size, rng), size * np.arange(_TRIALS + 1))
        right = sum(map_in_order(partial(count_right, groups), parts, threads))
        rates.append(max(rates[-1], right / _TRIALS))
    return np.array([*rates, 1.0 if rates[-1] >= _NEARLY_ALL else rates[-1]])


def share_needed(geometry: Geometry) -> float:
    """Of the oligos, with room for the luck of the worst block."""
    bare = geometry.block_data / geometry.block_size
    luck = _DEVIATIONS + math.sqrt(2 * math.log(geometry.blocks))
    return min(bare + luck * math.sqrt(bare * (1 - bare) / geometry.block_size), (1 + bare) / 2)


def _share_found(coverage: float, shape: float, success: Doubles) -> float:
    """With gamma-distributed abundance, so that reads per oligo are negative binomial."""
    sizes = np.arange(1, len(success) - 1)
    steps = (shape + sizes - 1) / sizes * coverage / (shape + coverage)
    chances = (1 + coverage / shape) ** -shape * np.cumprod([1.0, *steps])
    return float(chances @ success[:-1] + (1 - chances.sum()) * success[-1])


def _least(passes: Callable[[float], bool], low: float, high: float) -> float | None:
    if not passes(high):
        return None
    while high > 1.005 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def more_reads(geometry: Geometry, reads: int, found: int, success: Doubles) -> int | None:
    """The abundance is taken to be as uneven as it must be to explain the oligos found."""
    coverage, share = max(reads, 1) / geometry.total, found / geometry.coded
    # Part of a shortfall is luck, and at low coverage it says little about the abundance.
    lucky = share + math.sqrt(share * (1 - share) / geometry.coded) + 0.03
    shape = _least(lambda shape: _share_found(coverage, shape, success) >= lucky, 0.3, _EVEN)
    shape = shape if shape and coverage > 1.5 else _EVEN
    goal = share_needed(geometry)
    enough = _least(lambda c: _share_found(c, shape, success) >= goal, 0.1, _MOST_COVERAGE)
    return round_up(max(enough - coverage, 0.1 * coverage) * geometry.total) if enough else None


def are_gone(geometry: Geometry, reads_per_oligo: Integers, untraced: int) -> bool:
    """Whether too many oligos are not in the tube at all, so that no depth would find them.

    Rare oligos show as ones read once or twice. This takes thrice Chao's estimate from those, and
    lets each untraced read be of a new oligo.
    """
    once, twice = (reads_per_oligo == 1).sum() + untraced, (reads_per_oligo == 2).sum()
    unseen = 3 * (1 + once**2 / (2 * twice + 2))
    return bool(len(reads_per_oligo) + untraced + unseen < geometry.data)


def fewest_reads(geometry: Geometry, reads_per_oligo: Integers, success: Doubles) -> float:
    """The share of these reads that would have been enough, by thinning the oligos seen."""
    counts, oligos = np.unique(reads_per_oligo, return_counts=True)

    def share_found(kept: float) -> float:
        sizes = np.arange(1, len(success) - 1)[:, None]
        steps = np.maximum(counts - sizes + 1, 0) / sizes * kept / (1 - kept)
        chances = (1 - kept) ** counts * np.cumprod(
            np.vstack([np.ones(len(counts)), steps]), axis=0
        )
        found = success[:-1] @ chances + (1 - chances.sum(axis=0)) * success[-1]
        return float(found @ oligos / geometry.coded)

    return _least(lambda kept: share_found(kept) >= share_needed(geometry), 1e-6, 0.999) or 1.0
