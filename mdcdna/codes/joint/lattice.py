"""The joint decoder's search: all reads at once, through a lattice of merged oligo prefixes.

A node is a set of prefixes that end in the same bases and leave each read at about the same
place. It holds one window of forward cells per read, centred on that place and scaled so that
forward × look-ahead is 1. Its weight is then its share of the posterior.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mdcdna.codes.channel.events import MARGIN, MEMORYLESS, STATES
from mdcdna.codes.joint.trellis import (
    BAND,
    GUARD,
    ROW,
    add_moved,
    band_start,
    column_of,
    row_start,
    score_bases,
    settle,
    start_forward,
    start_mass,
    step_forward,
)
from mdcdna.codes.thresholds import BEAMS
from mdcdna.numeric.jit import inlined, routine
from mdcdna.numeric.sequences import Bytes, Doubles, Floats, Integers
from mdcdna.numeric.simd import Vector, lane_count, lane_numbers, store, total, totals, zeros

# What a position means to a segment's parity check.
UNCHECKED, SUMMED, PARITY = range(3)

# Bursts move a read further from its expected place than independent edits do.
_MEMORYLESS_LANES = 8
_FITTED_LANES = 16
_TINY = 1e-30  # added to a float32 sum, so that no read rules out every base
_NODE_MASK = 0x7FFF  # shows the compiler that a node is no negative index
_LEAST_THRESHOLD = 1e-14  # a beam that deepens stops here, near the precision of a double
_LEAST_SCORE = 1e-280  # dividing by less could overflow a double
_GROWTH_RANGE = 1e9  # times _LEAST_SCORE, a product of best scores is still a normal double
_BAR_STEP = 1.05  # beyond the geometric mean, so that the bar reaches the best score
_MOST_BARS = 64  # more than it takes from _LEAST_THRESHOLD to the best score
# Odd multipliers that mix a node's places and suffix into a key, and the key into a bucket.
_PLACE_MIXER, _SUFFIX_MIXER, _BUCKET_MIXER = 1000003, 65537, 0x2545F4914F6CDD1D


class Beam(NamedTuple):
    edges: int  # kept per position, at most
    threshold: float  # the least weight kept, relative to the best
    memory: int  # prefixes merge only if they end in this many equal bases
    deepens: bool = False  # whether the threshold falls with each read beyond four


class Lattice(NamedTuple):
    """Scratch space for one cluster at a time. A leading 2 is this position and the next."""

    weights: Doubles  # (2, edges)
    suffixes: Integers  # (2, edges): the last bases, then 2 bits of running parity
    windows: Integers  # (2, edges, reads): j of the first lane
    cells: Floats  # (2, edges, reads, states, lanes)
    scores: Doubles  # (4 * edges,): node × base
    chosen: Integers  # (4 * edges + 1,)
    moved: Floats  # (reads + 1, states, ROW): the edge being followed
    shares: Floats  # (reads,)
    centres: Integers  # (reads,): twice the mean j
    origins: Integers  # (reads,): where j = 0 would lie in the next look-ahead row
    rows: Integers  # (reads,): where that row starts
    keys: Integers  # (edges,)
    buckets: NDArray[np.int16]  # (a power of 2,): a hash table of keys, holding node + 1
    homes: Integers  # (edges,): the bucket of each node
    edge_starts: Integers  # (n + 1,)
    edge_sources: NDArray[np.int32]  # (n * edges,): 4 * parent + base
    edge_targets: NDArray[np.int32]  # (n * edges,)
    edge_shares: Doubles  # (n * edges,): of the target's weight


def allocate_lattice(events: Floats, n: int, beam: Beam) -> Lattice:
    reads, edges = len(events), beam.edges
    states, lanes = (1, _MEMORYLESS_LANES) if events.ndim == MEMORYLESS else (STATES, _FITTED_LANES)
    return Lattice(
        weights=np.zeros((2, edges)),
        suffixes=np.zeros((2, edges), np.int64),
        windows=np.zeros((2, edges, reads), np.int64),
        cells=np.zeros((2, edges, reads, states, lanes), np.float32),
        scores=np.zeros(4 * edges),
        chosen=np.zeros(4 * edges + 1, np.int64),
        moved=np.zeros((reads + 1, states, ROW), np.float32),
        shares=np.zeros(reads, np.float32),
        centres=np.zeros(reads, np.int64),
        origins=np.zeros(reads, np.int64),
        rows=np.zeros(reads, np.int64),
        keys=np.zeros(edges, np.int64),
        buckets=np.zeros(1 << (8 * edges - 1).bit_length(), np.int16),
        homes=np.zeros(edges, np.int64),
        edge_starts=np.zeros(n + 1, np.int64),
        edge_sources=np.zeros(n * edges, np.int32),
        edge_targets=np.zeros(n * edges, np.int32),
        edge_shares=np.zeros(n * edges),
    )


@inlined
def _window(events: Floats) -> Vector:
    if events.ndim == MEMORYLESS:
        return zeros(_MEMORYLESS_LANES)
    return zeros(_FITTED_LANES)


@inlined
def _cell(events: Floats, lattice: Lattice, side: int, node: int, read: int) -> int:
    size = _MEMORYLESS_LANES if events.ndim == MEMORYLESS else STATES * _FITTED_LANES
    return ((side * lattice.cells.shape[1] + node) * lattice.cells.shape[2] + read) * size


@inlined
def _after(lattice: Lattice, read: int, j: int) -> int:
    """Return the offset in `ahead` of the next position's cell j, or of zeros beside its band."""
    return lattice.rows[read] + min(max(j + lattice.origins[read], -GUARD), BAND - 1)


@inlined
def _score_nodes(
    events: Floats,
    ahead: Floats,
    reads: int,
    prior: Floats,
    check: int,
    lattice: Lattice,
    side: int,
    nodes: int,
) -> float:
    """Score each node extended by each base, and return the best score."""
    like, scores, best = _window(events), lattice.scores, 0.0
    for node in range(nodes):
        product = totals(like, like, like, like) + lattice.weights[side, node]
        for read in range(reads):
            j = lattice.windows[side, node, read]
            column, cell = column_of(events, read, j), _cell(events, lattice, side, node, read)
            after = _after(lattice, read, j)
            product *= score_bases(like, events, column, lattice.cells, cell, ahead, after) + _TINY
        store(scores, 4 * node, product)
        for base in range(4):
            allowed = check != PARITY or base == (lattice.suffixes[side, node] & 3)
            score = scores[np.uint64(4 * node + base)] * prior[base] * allowed
            scores[np.uint64(4 * node + base)] = score
            best = score if score > best else best
    return best


@inlined
def _choose_edges(lattice: Lattice, nodes: int, best: float, threshold: float, most: int) -> int:
    """List at most `most` of the best-scoring edges in `lattice.chosen`, and return their count.

    The bar is raised until few enough pass, which is cheaper than sorting. It is kept as a share
    of the best score, since the scores of a hopeless cluster are too small to be multiplied.
    """
    share, count = max(threshold, _LEAST_THRESHOLD), 0
    for _ in range(_MOST_BARS):
        bar, count = best * share, 0
        for candidate in range(4 * nodes):
            lattice.chosen[np.uint64(count)] = candidate
            count += lattice.scores[candidate] >= bar
        if count <= most or share >= 1:
            break
        share = min(share * 2, math.sqrt(share) * _BAR_STEP, 1.0)
    return min(count, most)


@inlined
def _follow(
    events: Floats, ahead: Floats, reads: int, lattice: Lattice, side: int, node: int, base: int
) -> int:
    """Move each read's cells over `base`, and return a hash of where that leaves the reads."""
    like, key = _window(events), 0
    for read in range(reads):
        j = lattice.windows[side, node, read]
        paths = step_forward(
            like,
            events,
            column_of(events, read, j),
            base,
            lattice.cells,
            _cell(events, lattice, side, node, read),
            ahead,
            _after(lattice, read, j),
            lattice.moved,
            read * lattice.moved.shape[1] * ROW + GUARD,
        )
        share = np.float32(1) / (total(paths) + np.float32(_TINY))
        twice_mean = total(paths * (lane_numbers(like) * 2 + 0.5)) * share
        lattice.shares[read] = share
        lattice.centres[read] = 2 * (j + 1) + int(twice_mean)
        key = key * _PLACE_MIXER + lattice.centres[read]
    return key


@inlined
def _find_node(lattice: Lattice, key: int, nodes: int) -> int:
    """Return the node with this key, which is `nodes` if it is new."""
    mask = len(lattice.buckets) - 1
    bucket = ((key * _BUCKET_MIXER) >> 40) & mask
    for _ in range(nodes):  # no more buckets than that are taken
        node = lattice.buckets[bucket] - 1
        if node < 0:
            break
        if lattice.keys[np.uint64(node)] == key:
            return node
        bucket = (bucket + 1) & mask
    lattice.buckets[bucket], lattice.keys[nodes], lattice.homes[nodes] = nodes + 1, key, bucket
    return nodes


@inlined
def _merge(
    events: Floats,
    lengths: Integers,
    lattice: Lattice,
    side: int,
    parent: int,
    node: int,
    weight: float,
    is_new: bool,
) -> None:
    """Add the edge just followed to a node of the next position."""
    like, other = _window(events), side ^ 1
    lattice.weights[other, node] = weight + (0.0 if is_new else lattice.weights[other, node])
    for read in range(len(lengths)):
        j = (lattice.centres[read] >> 1) - lane_count(like) // 2 + (lattice.centres[read] & 1)
        j = min(max(j, -MARGIN), lengths[read])
        lattice.windows[other, node, read] = j
        slide = j - lattice.windows[side, parent, read] - 1
        source = read * lattice.moved.shape[1] * ROW + GUARD + slide
        share = np.float32(weight) * lattice.shares[read]
        cell = _cell(events, lattice, other, node, read)
        add_moved(like, events, lattice.moved, source, share, lattice.cells, cell, is_new)


@inlined
def _start(events: Floats, ahead: Floats, reads: int, lattice: Lattice) -> float:
    """Make the root node, and return the log of the scale taken out of its cells."""
    like, log_scale = _window(events), 0.0
    lattice.weights[0, 0], lattice.suffixes[0, 0] = 1.0, 0
    for read in range(reads):
        mass = start_mass(events, read, ahead)
        lattice.windows[0, 0, read] = -1
        column, cell = column_of(events, read, -1), _cell(events, lattice, 0, 0, read)
        start_forward(like, events, column, 1 / mass, lattice.cells, cell)
        log_scale += math.log(mass)
    return log_scale


@inlined
def _trace_back(lattice: Lattice, nodes: int, posteriors: Floats) -> float:
    """Fill posteriors (n, 4) by passing the last nodes' weight back, and return that weight."""
    n = len(posteriors)
    masses, whole = lattice.weights, 0.0
    for node in range(nodes):
        whole += masses[n & 1, node]
    for i in range(n - 1, -1, -1):
        side = i & 1
        for node in range(max(1, lattice.edge_starts[i] - lattice.edge_starts[max(i - 1, 0)])):
            masses[side, node] = 0
        store(posteriors, 4 * i, zeros(4))
        for edge in range(lattice.edge_starts[i], lattice.edge_starts[i + 1]):
            source = np.uint64(lattice.edge_sources[edge])
            mass = (
                masses[side ^ 1, np.uint64(lattice.edge_targets[edge])] * lattice.edge_shares[edge]
            )
            masses[side, source >> np.uint64(2)] += mass
            posteriors[i, source & np.uint64(3)] += mass / whole
    return whole


@routine
def search(
    events: Floats,
    ahead: Floats,
    lengths: Integers,
    prior: Floats,
    checks: Bytes,
    beam: Beam,
    lattice: Lattice,
    posteriors: Floats,
) -> float:
    """Fill posteriors (n, 4) from reads whose events and look-ahead are in the first slots.

    lengths is (reads,), prior (n, 4) and checks (n,).
    Returns the log-likelihood of the reads under the prior, or -inf where no oligo fits them.
    """
    like, n, reads = _window(events), len(prior), len(lengths)
    threshold = beam.threshold
    if beam.deepens:  # each read can be misled by its own look-ahead
        threshold = max(threshold ** max(1.0, reads / BEAMS.deepens_from_reads), _LEAST_THRESHOLD)
    evidence, nodes, edges = _start(events, ahead, reads, lattice), 1, 0
    growth = 1.0
    for i in range(n):
        side = i & 1
        for read in range(reads):
            lattice.rows[read] = row_start(ahead, read, i + 1)
            lattice.origins[read] = -band_start(i + 1, lengths[read], n)
        best = _score_nodes(events, ahead, reads, prior[i], checks[i], lattice, side, nodes)
        if not _LEAST_SCORE < best < math.inf:
            return -math.inf
        growth *= best
        if not 1 / _GROWTH_RANGE < growth < _GROWTH_RANGE:
            evidence, growth = evidence + math.log(growth), 1.0
        chosen, nodes = _choose_edges(lattice, nodes, best, threshold, beam.edges), 0
        for candidate in lattice.chosen[:chosen]:
            parent, base = (candidate >> 2) & _NODE_MASK, candidate & 3
            before = lattice.suffixes[side, parent]
            parity = (before ^ (base if checks[i] != UNCHECKED else 0)) & 3
            suffix = ((((before & ~3) | base) & ((1 << (2 * beam.memory)) - 1)) << 2) | parity
            key = _follow(events, ahead, reads, lattice, side, parent, base)
            node = _find_node(lattice, key * _SUFFIX_MIXER + suffix, nodes) & _NODE_MASK
            weight = lattice.scores[np.uint64(candidate)] / best
            _merge(events, lengths, lattice, side, parent, node, weight, node == nodes)
            lattice.suffixes[side ^ 1, node] = suffix
            nodes += node == nodes
            lattice.edge_sources[edges], lattice.edge_targets[edges] = candidate, node
            lattice.edge_shares[edges] = weight
            edges += 1
        lattice.edge_starts[i + 1] = edges
        for edge in range(edges - chosen, edges):
            lattice.edge_shares[edge] /= lattice.weights[side ^ 1, lattice.edge_targets[edge]]
        for node in range(nodes):
            lattice.buckets[lattice.homes[node]] = 0
            scale = np.float32(1 / lattice.weights[side ^ 1, node])
            for read in range(reads):
                column = column_of(events, read, lattice.windows[side ^ 1, node, read])
                cell = _cell(events, lattice, side ^ 1, node, read)
                settle(like, events, column, scale, lattice.cells, cell)
    evidence += math.log(growth * _trace_back(lattice, nodes, posteriors))
    return evidence if abs(evidence) < math.inf else -math.inf
