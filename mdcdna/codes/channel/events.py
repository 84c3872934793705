"""The weight of each channel event at each position of one read.

A read is known, so anything about it can set these weights: the bases on both sides, their
qualities, the strand. The decoders then see only the tables. Weights are relative to the read
being random bases.

`events` is (reads, ROWS, columns) for the paper's channel, which has no memory, and
(reads, STATES + 1, ROWS, columns) for a fitted one, whose state is the last event. Kernels tell
the two apart by `ndim`, at compile time. Column MARGIN + j is about read base j.
"""

import numpy as np

from mdcdna.codes.channel import ChannelTables
from mdcdna.codes.thresholds import EDGES
from mdcdna.numeric.jit import inlined, int64, routine
from mdcdna.numeric.sequences import NO_QUALITY, UNKNOWN, Bases, Bytes, Floats, Integers, Reads
from mdcdna.numeric.simd import load, store, zeros

MARGIN = 16  # columns of zeros before a read and
TAIL = 48  # after it, for the vectors that overhang its ends
MEMORYLESS = 3  # events.ndim

# Rows. Those with "+ a" are four, one for each oligo base a.
EMIT = 0  # + a: a is read as base j
SKIP = 4  # + a: fitted, a is deleted before base j; memoryless, j is inserted and j + 1 is a
EXTRA = 8  # fitted, base j is inserted; memoryless, a deletion before base j
START = 9  # the oligo starts at base j
FINISH = 10  # the oligo ends before base j
ROWS = 11

MATCHED, SUBSTITUTED, DELETED, INSERTED = range(4)
STATES = 4
SAME = STATES  # events[read, SAME, a] is 1 where base j is a
EVENTS = 9  # the rows before START, which a fit learns
FACTORS = 40  # STATES * EVENTS, rounded up to whole vectors

_LEAST_END_WEIGHT = 1e-9  # less becomes 0, which keeps products clear of denormals
_LEAST_KEPT = 1e-7  # the chance that a base is read right, however high the rates
_MOST_WEIGHT = 50  # of a fitted event: a run of heavier insertions would overflow

# Windows of the read that are features: (first base relative to j, length, 2 if by strand).
_CONTEXTS = (
    (0, 1, 2),
    (0, 1, 1),
    (-1, 3, 1),
    (-3, 4, 1),
    (0, 4, 1),
    (-2, 5, 1),
    (-1, 3, 2),
    (-3, 4, 2),
    (0, 4, 2),
    (-2, 5, 2),
)
_REACH = 3  # of those, on either side
_QUALITY_BINS = 24
_FINE_QUALITIES, _COARSE_WIDTH = 12, 3  # low scores differ most, and get a bin each
_END_BINS = 6
_RUN_BINS = 8
_FEATURE_SIZES = (
    1,
    *(strands * 4**length for _, length, strands in _CONTEXTS),
    _END_BINS**2,  # distance from each end
    _RUN_BINS**2,  # length of the run on each side
    _RUN_BINS**2 * 16 * 2,  # the same with their bases, by strand
    *[_QUALITY_BINS + 1] * 5,
)
FEATURE_STARTS = tuple(int(start) for start in np.cumsum((0, *_FEATURE_SIZES)))
GROUPS = len(_FEATURE_SIZES)
BASE_BY_STRAND = FEATURE_STARTS[1]  # + 2 * base + flipped


def allocate_events(reads: int, longest: int, fitted: bool) -> Floats:
    states = (STATES + 1,) if fitted else ()
    return np.zeros((reads, *states, ROWS, MARGIN + longest + TAIL), np.float32)


@inlined
def _context(read: Bases, first: int, length: int) -> int:
    """Return these bases as a number in base 4, with A for any beyond the read's ends."""
    code = 0
    for position in range(first, first + length):
        code = 4 * code + (read[position] & 3 if 0 <= position < len(read) else 0)
    return code


@inlined
def _run_length(read: Bases, start: int, step: int) -> int:
    length = 0
    while length < _RUN_BINS - 1 and 0 <= start + step * length < len(read):
        if read[start + step * length] != read[start]:
            break
        length += 1
    return length


@inlined
def _quality_bin(qualities: Bytes, position: int) -> int:
    if not 0 <= position < len(qualities) or qualities[position] == NO_QUALITY:
        return _QUALITY_BINS
    quality = int64(qualities[position])
    coarse = _FINE_QUALITIES + (quality - _FINE_QUALITIES) // _COARSE_WIDTH
    return min(quality if quality < _FINE_QUALITIES else coarse, _QUALITY_BINS - 1)


@routine
def find_features(reads: Reads, number: int, j: int, features: Integers) -> None:
    """Fill features (GROUPS,) with the rows of a fitted channel's factors that hold at base j."""
    start, end = reads.starts[number], reads.starts[number + 1]
    read, qualities = reads.bases[start:end], reads.qualities[start:end]
    features[0] = 0
    around, flipped = _context(read, j - _REACH, 2 * _REACH + 1), reads.flipped[number]
    group = 1
    for first, length, strands in _CONTEXTS:
        context = (around >> (2 * (_REACH + 1 - first - length))) & ((1 << (2 * length)) - 1)
        features[group] = strands * context + (flipped and strands == 2)
        group += 1
    runs = _RUN_BINS * _run_length(read, j - 1, -1) + _run_length(read, j, 1)
    features[group] = min(j, _END_BINS - 1) * _END_BINS + min(len(read) - j, _END_BINS - 1)
    features[group + 1] = runs
    features[group + 2] = 2 * (16 * runs + ((around >> (2 * _REACH)) & 15)) + flipped
    for neighbour in range(5):
        features[group + 3 + neighbour] = _quality_bin(qualities, j - 2 + neighbour)
    for group in range(GROUPS):
        features[group] += FEATURE_STARTS[group]


@inlined
def is_gap(read: Bases, j: int) -> bool:
    return len(read) > 0 and read[min(j, len(read) - 1)] == UNKNOWN


@inlined
def row_of(event: int, base: int) -> int:
    """Return the table's row for a fitted event at a read base.

    A fitted event names the oligo base by its XOR with the read's, so that contexts can share it.
    """
    return event ^ base if event < EXTRA else event


@inlined
def _clear(table: Floats, length: int) -> None:
    for row in range(ROWS):
        for column in range(MARGIN, MARGIN + length + TAIL - 7, 8):
            store(table, row * table.shape[1] + column, zeros(8))


@inlined
def _fill_ends(table: Floats, length: int, slack: float) -> None:
    weight = 1.0
    for spare in range(min(length, EDGES.most_overshoot) + 1):
        table[START, MARGIN + spare] = table[FINISH, MARGIN + length - spare] = weight
        weight = weight * slack if weight * slack > _LEAST_END_WEIGHT else 0.0


@routine
def _fill_memoryless(read: Bases, channel: ChannelTables, table: Floats) -> None:
    """Fill table (ROWS, columns) for the paper's channel."""
    kept = np.float32(4 * max(1 - channel.p_sub - channel.p_del - channel.p_ins, _LEAST_KEPT))
    changed, inserted = np.float32(4 * channel.p_sub / 3), np.float32(4 * channel.p_ins)
    deleted, gap_indel = np.float32(channel.p_del), np.float32(EDGES.gap_indel_chance)
    unread, nothing = np.float32(1 - 2 * EDGES.gap_indel_chance), np.float32(0)
    _clear(table, len(read))
    following = read[1:]
    for base in range(4):
        emit, skip = table[EMIT + base, MARGIN:], table[SKIP + base, MARGIN:]
        for j in range(len(read)):
            emit[j] = kept if read[j] == base else unread if read[j] == UNKNOWN else changed
        for j in range(len(following)):
            known = inserted if following[j] == base else nothing
            skip[j] = gap_indel if following[j] == UNKNOWN else known
    delete = table[EXTRA, MARGIN:]
    for j in range(len(read)):
        delete[j] = gap_indel if read[j] == UNKNOWN else deleted
    delete[0] = delete[len(read)] = max(channel.p_del, channel.slack)
    _fill_ends(table, len(read), channel.slack)


@routine
def _fill_fitted(
    reads: Reads,
    number: int,
    channel: ChannelTables,
    tables: Floats,
    features: Integers,
    weights: Floats,
) -> None:
    """Fill tables (STATES + 1, ROWS, columns) with the product of the factors at each base."""
    read = reads.bases[reads.starts[number] : reads.starts[number + 1]]
    for state in range(STATES + 1):
        _clear(tables[state], len(read))
        _fill_ends(tables[state], len(read), EDGES.fitted_slack)
    for j in range(len(read) + 1):
        column, inside = MARGIN + j, j < len(read)
        if is_gap(read, j):
            for base in range(4):
                tables[SAME, base, column] = 1
                for state in range(STATES):
                    tables[state, EMIT + base, column] = inside * (1 - 2 * EDGES.gap_indel_chance)
                    tables[state, SKIP + base, column] = EDGES.gap_indel_chance
                    tables[state, EXTRA, column] = inside * EDGES.gap_indel_chance
            continue
        find_features(reads, number, j, features)
        product = zeros(FACTORS) + 1
        for feature in features:
            product *= load(product, channel.factors, feature * FACTORS)
        store(weights, 0, product)
        base = read[j] if inside else 0
        tables[SAME, base, column] = 1
        for state in range(STATES):
            for event in range(EVENTS):
                if inside or SKIP <= event < EXTRA:
                    weight = min(weights[state * EVENTS + event], np.float32(_MOST_WEIGHT))
                    tables[state, row_of(event, base), column] = weight


@inlined
def fill_events(
    reads: Reads,
    number: int,
    channel: ChannelTables,
    events: Floats,
    slot: int,
    features: Integers,
    weights: Floats,
) -> None:
    """Fill events[slot] for one read. features (GROUPS,) and weights (FACTORS,) are scratch."""
    if events.ndim == MEMORYLESS:
        read = reads.bases[reads.starts[number] : reads.starts[number + 1]]
        _fill_memoryless(read, channel, events[slot])
    else:
        _fill_fitted(reads, number, channel, events[slot], features, weights)
