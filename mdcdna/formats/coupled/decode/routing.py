"""Which blocks a read may belong to, by its header alone. `prepare` asks this, not `route`."""

from collections.abc import Callable
from functools import partial

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.addresses import NO_ROW, Candidates
from mdcdna.codes.coupled.read_model import ReadModel, guess_model
from mdcdna.formats.coupled.decode.header_search import find_headers
from mdcdna.formats.coupled.forecast import coverage_needed
from mdcdna.formats.coupled.geometry import CoupledGeometry
from mdcdna.formats.coupled.thresholds import ROUTING
from mdcdna.numeric.sequences import Integers, Reads, join_reads
from mdcdna.reads.trim.cycles import without_failed_cycles

Search = Callable[[Reads, Integers, ReadModel, int, float], Candidates]  # as `find_rows`


def blocks_of(
    geometry: CoupledGeometry,
    salt: int,
    reads: Reads,
    channel: EditChannel,
    oriented: bool = True,
    coverage: float = 1.0,
) -> tuple[Integers, Integers]:
    """Return pairs of a read's number and a block, ascending. A read may have none or several.

    `coverage` is the run's reads per oligo. With plenty, reads with badly damaged headers are not
    worth the search.
    """
    if geometry.blocks == 1:
        return np.arange(reads.size), np.zeros(reads.size, np.int64)
    return route(
        partial(find_headers, geometry, salt), geometry, reads, channel, oriented, coverage
    )


def route(
    search: Search,
    geometry: CoupledGeometry,
    reads: Reads,
    channel: EditChannel,
    oriented: bool,
    coverage: float,
) -> tuple[Integers, Integers]:
    """Return what `blocks_of` does, using `search` to find the pool's headers."""
    reads = without_failed_cycles(reads, geometry.body)
    tried = reads if oriented else join_reads([reads, reads.turned()])
    numbers = np.flatnonzero(tried.lengths > geometry.header)
    pruning = _pruning(coverage / coverage_needed(geometry, channel))
    if channel.rate < ROUTING.accurate_rate:
        pruning = max(pruning, ROUTING.ample_pruning)
    model = guess_model(channel, geometry.body)
    if not oriented:  # a search on the wrong strand is the longest, since nothing ends it
        is_plain = np.zeros(tried.size, np.bool_)
        likelihoods = search(tried, numbers, model, 1, ROUTING.flawless_share).likelihoods[:, 0]
        is_plain[numbers] = likelihoods > ROUTING.sure_strand_odds * geometry.rows
        numbers = numbers[is_plain[numbers] | ~np.roll(is_plain, reads.size)[numbers]]
    found = search(tried, numbers, model, ROUTING.most_rows, ROUTING.least_share * pruning)
    numbers %= max(reads.size, 1)
    wholes = np.bincount(numbers, found.likelihoods.sum(axis=1), reads.size)
    least_chance = ROUTING.least_chance * max(pruning**0.5, (pruning / ROUTING.steep_pruning) ** 2)
    least = least_chance * (wholes[numbers] + ROUTING.elsewhere * geometry.rows)
    chosen, ranks = np.nonzero((found.rows != NO_ROW) & (found.likelihoods > least[:, None]))
    blocks = ((found.rows[chosen, ranks] + 1) * geometry.blocks - 1) // geometry.rows
    pairs = np.unique(numbers[chosen] * geometry.blocks + blocks, return_counts=True)[0]  # sorts
    return pairs // geometry.blocks, pairs % geometry.blocks


def _pruning(plenty: float) -> float:
    """Return how much sooner the search may give up, given `plenty` times the reads needed.

    It rises steeply and then slowly, since an uneven pool needs many times what an even one does.
    """
    steep = max(plenty / ROUTING.scarce_multiple, 1) ** ROUTING.pruning_power
    slow = max(ROUTING.ample_pruning, plenty**2 / ROUTING.slow_pruning)
    return min(steep, slow, ROUTING.most_pruning)
