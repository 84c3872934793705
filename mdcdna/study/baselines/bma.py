"""Trellis BMA with look-ahead (Srinivasavaradhan, Gopi, Pfister and Yekhanin, ISIT 2021).

Each read has its own trellis of (encoder state, drift), with a forward and a backward pass. The
first half of the message is then swept forward once more, and the second half backward. At each
symbol every read has a belief, and reweights its own paths by those of the others.
A section of the trellis is the edges of one message symbol.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.segments.weights import (
    VECTOR,
    Weights,
    channel_weights,
    lay_out_read,
    whole_vectors,
)
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Floats, Integers, Reads
from mdcdna.numeric.simd import load, store, total, where_above, zeros
from mdcdna.study.baselines.codes import TrellisCode

DRIFT_LIMIT = 25  # bases
EXPONENT = 0.1  # the paper names none, and this one reproduces its curves
_NEGLIGIBLE = np.float32(1e-18)  # so that the product of two values stays a normal float
_LEAST_BELIEF = 1e-30


def tuned_exponent(reads: int, with_ldpc: bool) -> float:
    """Return an exponent that is near the best at 10% edits.

    A high one corrects the most symbols. But many reads then reinforce each other's errors into a
    confident burst, which an outer code cannot mend.
    """
    if with_ldpc:
        return 0.4 if reads <= 3 else 0.2
    return 0.5 if reads <= 5 else 0.35


class _Trellises(NamedTuple):
    """The work arrays. A lane is one drift, and a row is a zero, vectors of lanes and a zero."""

    limit: int
    allowed: Floats  # (row,): 1 in the lanes within the drift limit
    copied: Floats  # (reads, 5, columns): `Weights.copied` along each read
    inserted: Floats  # (reads, 5, columns)
    values: Floats  # (reads, forward or backward, k + 1, states, row)
    edges: Floats  # (reads, bases still to write, states, 4, row): values carried over a section
    log_beliefs: Doubles  # (reads + 1, 4), the last row their sum
    priors: Doubles  # (4,)


def posteriors(
    reads: Reads,
    clusters: Integers,
    code: TrellisCode,
    channel: EditChannel,
    exponent: float = EXPONENT,
    drift_limit: int = DRIFT_LIMIT,
) -> Floats:
    """Return the chance of each message symbol, (clusters, code.k, 4).

    A read's paths are reweighted by the other reads' beliefs to the power of `exponent`. A read
    that ends beyond the drift limit is left out.
    """
    clusters = np.array(clusters, np.int64)
    most, states = int(np.diff(clusters).max(initial=0)), len(code.next_states)
    limit = min(drift_limit, code.n)
    width = 2 + whole_vectors(2 * limit + 1)
    copied, inserted = np.zeros((2, most, UNKNOWN + 1, code.n + width), np.float32)
    trellises = _Trellises(
        limit,
        np.isin(np.arange(width), range(1, 2 * limit + 2)).astype(np.float32),
        copied,
        inserted,
        np.zeros((most, 2, code.k + 1, states, width), np.float32),
        np.zeros((most, 2, states, 4, width), np.float32),
        np.zeros((most + 1, 4)),
        np.zeros(4),
    )
    weights = channel_weights(channel.p_sub, channel.p_del, channel.p_ins)
    out = np.empty((len(clusters) - 1, code.k, 4), np.float32)
    _decode(reads, clusters, code, weights, float(exponent), trellises, out)
    return out


@inlined
def _spread(
    read: int, section: int, backward: int, code: TrellisCode, weights: Weights, work: _Trellises
) -> None:
    """Carry a read's values over each edge of a section, one written base at a time."""
    like, width, columns = zeros(VECTOR), len(work.allowed), work.copied.shape[2]
    first, end = code.starts[section], code.starts[section + 1]
    copied, inserted = work.copied[read], work.inserted[read]
    # A deletion lowers the drift, and an insertion raises it.
    lower = 1 - 2 * backward
    for step in range(end - first):
        position = end - 1 - step if backward else first + step
        values, halfway = work.values[read, backward, section + backward], work.edges[read, 1]
        out = work.edges[read, end - first - 1 - step]
        for edge in range(4 * len(values)):
            state, symbol = edge >> 2, edge & 3
            origin = code.next_states[state, symbol] if backward else state
            source, row = (halfway[0], edge * width) if step else (values, origin * width)
            column = code.outputs[position, state, symbol] * columns + position - 1
            for lane in range(1, width - 1, VECTOR):
                carried = (
                    load(like, source, row + lane + lower) * weights.deleted
                    + load(like, source, row + lane) * load(like, copied, column + lane)
                    + load(like, source, row + lane - lower)
                    * load(like, inserted, column + lane + backward)
                )
                store(out, edge * width + lane, carried * load(like, work.allowed, lane))


@inlined
def _gather(read: int, section: int, backward: int, code: TrellisCode, work: _Trellises) -> None:
    """Sum the edges into their states, weighted by `work.priors`, and rescale."""
    like, width = zeros(VECTOR), len(work.allowed)
    values, edges = work.values[read, backward, section + 1 - backward], work.edges[read, 0]
    for state in range(len(values)):
        for lane in range(1, width - 1, VECTOR):
            store(values, state * width + lane, like)
    mass = like
    for edge in range(4 * len(values)):
        state, symbol = edge >> 2, edge & 3
        row = width * (state if backward else code.next_states[state, symbol])
        prior, of_edge = np.float32(work.priors[symbol]), like
        for lane in range(1, width - 1, VECTOR):
            weighted = load(like, edges, edge * width + lane) * prior
            store(values, row + lane, load(like, values, row + lane) + weighted)
            of_edge += weighted
        mass += of_edge
    scale = 1 / (total(mass) + 1e-30)
    for state in range(len(values)):
        for lane in range(1, width - 1, VECTOR):
            scaled = load(like, values, state * width + lane) * scale
            store(values, state * width + lane, where_above(scaled, _NEGLIGIBLE, scaled, 0))


@inlined
def _weigh_symbols(
    read: int, section: int, backward: int, code: TrellisCode, work: _Trellises
) -> None:
    """Set a read's belief in each symbol: its edges times the look-ahead from the other pass."""
    like, width = zeros(VECTOR), len(work.allowed)
    ahead, edges = work.values[read, 1 - backward, section + 1 - backward], work.edges[read, 0]
    belief, mass = work.log_beliefs[read], 1e-300
    for symbol in range(4):
        chances = like
        for state in range(len(ahead)):
            row = width * (state if backward else code.next_states[state, symbol])
            edge = width * (4 * state + symbol)
            for lane in range(1, width - 1, VECTOR):
                chances += load(like, edges, edge + lane) * load(like, ahead, row + lane)
        belief[symbol] = total(chances)
        mass += belief[symbol]
    for symbol in range(4):
        belief[symbol] = np.log(max(belief[symbol] / mass, _LEAST_BELIEF))


@routine
def _set_priors(without: int, exponent: float, work: _Trellises) -> None:
    """Set the priors to the beliefs' product to a power, without read `without` unless it is -1."""
    priors, top, mass = work.priors, -np.inf, 0.0
    for symbol in range(4):
        own = work.log_beliefs[without, symbol] if without >= 0 else 0.0
        priors[symbol] = exponent * (work.log_beliefs[-1, symbol] - own)
        top = max(top, priors[symbol])
    for symbol in range(4):
        priors[symbol] = np.exp(priors[symbol] - top)
        mass += priors[symbol]
    for symbol in range(4):
        priors[symbol] /= mass


@routine
def _pass_alone(
    read: int, final_drift: int, code: TrellisCode, weights: Weights, work: _Trellises
) -> None:
    """Run BCJR on one read. The encoder starts in state 0 and may end in any."""
    sections, centre = len(code.starts) - 1, 1 + work.limit
    for state in range(len(code.next_states)):
        for lane in range(len(work.allowed)):
            work.values[read, 0, 0, state, lane] = state == 0 and lane == centre
            work.values[read, 1, sections, state, lane] = lane == centre + final_drift
    for symbol in range(4):
        work.priors[symbol] = 0.25
    for backward in range(2):
        for step in range(sections):
            section = sections - 1 - step if backward else step
            _spread(read, section, backward, code, weights, work)
            _gather(read, section, backward, code, work)


@routine
def _sweep_together(
    count: int,
    backward: int,
    code: TrellisCode,
    weights: Weights,
    exponent: float,
    work: _Trellises,
    out: Floats,
) -> None:
    """Estimate the half of the message that is nearer to where this sweep starts."""
    sections = len(out)
    steps = (sections + backward) // 2
    for step in range(steps):
        section = sections - 1 - step if backward else step
        for symbol in range(4):
            work.log_beliefs[-1, symbol] = 0
        for read in range(count):
            _spread(read, section, backward, code, weights, work)
            _weigh_symbols(read, section, backward, code, work)
            for symbol in range(4):
                work.log_beliefs[-1, symbol] += work.log_beliefs[read, symbol]
        _set_priors(np.int64(-1), 1.0, work)
        for symbol in range(4):
            out[section, symbol] = work.priors[symbol]
        if step < steps - 1:  # the values in the middle are the other sweep's look-ahead
            for read in range(count):
                _set_priors(read, exponent, work)
                _gather(read, section, backward, code, work)


@kernel
def _decode(
    reads: Reads,
    clusters: Integers,
    code: TrellisCode,
    weights: Weights,
    exponent: float,
    work: _Trellises,
    out: Floats,
) -> None:
    """Fill out (clusters, k, 4). clusters (clusters + 1,) gives the first read of each."""
    limit = work.limit
    for cluster in range(len(out)):
        count = np.int64(0)
        for number in range(clusters[cluster], clusters[cluster + 1]):
            read = reads.bases[reads.starts[number] : reads.starts[number + 1]]
            final_drift = len(read) - code.starts[-1]
            if abs(final_drift) <= limit:
                lay_out_read(read, limit, weights.copied, work.copied[count])
                lay_out_read(read, limit, weights.inserted, work.inserted[count])
                _pass_alone(count, final_drift, code, weights, work)
                count += 1
        for backward in range(2):
            _sweep_together(count, backward, code, weights, exponent, work, out[cluster])
