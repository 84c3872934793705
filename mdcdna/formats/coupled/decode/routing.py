"""Which blocks a read may belong to, judged by its header alone."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.addresses import NO_ROW, Candidates
from mdcdna.codes.coupled.read_model import ReadModel, guess_model
from mdcdna.formats.coupled.decode.header_search import find_headers
from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.numeric.sequences import Integers, Reads, join_reads
from mdcdna.reads.trim.cycles import without_failed_cycles

_MOST_ROWS = 10  # per read and strand
_LEAST_SHARE = 5e-5  # of the posterior, at which the search leaves a branch
_LEAST_CHANCE = 0.004  # for a read to be sent to a block
_SCARCE = 1.15  # times the reads needed, up to which every read is worth the whole search
_AMPLE_HASTE, _MOST_HASTE = 6, 40  # at 10% errors, these lose 4% and 25% more of the reads
_ACCURATE = 0.04  # errors per base, below which the whole search finds under 1% more reads
_ELSEWHERE = 0.05  # the chance that a read's row is none of those found
_GLANCE = 0.03  # a share of the posterior that only flawless headers keep
_PLAIN = 100  # odds on a row, at which the other strand is not searched

Search = Callable[[Reads, Integers, ReadModel, int, float], Candidates]  # as `find_rows`


def blocks_of(
    geometry: CoupledGeometry,
    tag: int,
    reads: Reads,
    channel: EditChannel,
    oriented: bool = True,
    coverage: float = 1.0,
) -> tuple[Integers, Integers]:
    """Pairs of a read's number and a block, by ascending read. A read may have none or several.

    `coverage` is the run's reads per oligo. With plenty, reads with badly damaged headers are
    not worth the search.
    """
    if geometry.blocks == 1:
        return np.arange(reads.size), np.zeros(reads.size, np.int64)
    return route(partial(find_headers, geometry, tag), geometry, reads, channel, oriented, coverage)


def route(
    search: Search,
    geometry: CoupledGeometry,
    reads: Reads,
    channel: EditChannel,
    oriented: bool,
    coverage: float,
) -> tuple[Integers, Integers]:
    """`blocks_of` for a pool whose headers this searches."""
    reads = without_failed_cycles(reads, geometry.body)
    tried = reads if oriented else join_reads([reads, reads.turned()])
    numbers = np.flatnonzero(tried.lengths > geometry.header)
    haste = _haste(coverage / coverage_needed(geometry, channel))
    if channel.rate < _ACCURATE:
        haste = max(haste, _AMPLE_HASTE)
    model = guess_model(channel, geometry.body)
    if not oriented:  # a search on the wrong strand is the longest, since nothing ends it
        is_plain = np.zeros(tried.size, np.bool_)
        likelihoods = search(tried, numbers, model, 1, _GLANCE).likelihoods[:, 0]
        is_plain[numbers] = likelihoods > _PLAIN * geometry.rows
        numbers = numbers[is_plain[numbers] | ~np.roll(is_plain, reads.size)[numbers]]
    found = search(tried, numbers, model, _MOST_ROWS, _LEAST_SHARE * haste)
    numbers %= max(reads.size, 1)
    wholes = np.bincount(numbers, found.likelihoods.sum(axis=1), reads.size)
    least = (
        _LEAST_CHANCE
        * max(haste**0.5, (haste / 5) ** 2)
        * (wholes[numbers] + _ELSEWHERE * geometry.rows)
    )
    chosen, ranks = np.nonzero((found.rows != NO_ROW) & (found.likelihoods > least[:, None]))
    blocks = ((found.rows[chosen, ranks] + 1) * geometry.blocks - 1) // geometry.rows
    pairs = np.unique(numbers[chosen] * geometry.blocks + blocks, return_counts=True)[0]  # sorts
    return pairs // geometry.blocks, pairs % geometry.blocks


def _haste(plenty: float) -> float:
    """How much sooner the search may give up, in a run with this multiple of the reads needed.

    Beyond a little it grows slowly, since an uneven pool needs many times what an even one does.
    """
    return min(max(plenty / _SCARCE, 1) ** 5, max(_AMPLE_HASTE, plenty**2 / 1.5), _MOST_HASTE)
