"""Viterbi segmentation: where each segment of a read starts.

A node is a segment boundary at an offset z from where it was written. A lane is one offset of the
segment's start, and all lanes advance together.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.segments.weights import LEAST_MASS, VECTOR, Weights, lay_out_read, whole_vectors
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Flags, Floats, Integers, Reads
from mdcdna.numeric.simd import load, store, zeros


class Trellis(NamedTuple):
    """Scratch space for one read at a time."""

    copied: Floats  # (5, columns): `Weights.copied` along the read
    inserted: Floats  # (5, columns)
    marker_spans: Floats  # (2μ + 1, columns): the marker read as that many bases from a column
    codeword_spans: Floats  # (2ñ + 1, lanes)
    steps: Floats  # (lanes,): the chance of a segment of one length, from each lane
    metrics: Doubles  # (ν + 1, lanes)
    lengths: Integers  # (ν + 1, lanes): the length of the best segment that ends at each node


def new_trellis(coded: int, marker: int, segments: int, widest_offset: int) -> Trellis:
    lanes = whole_vectors(2 * widest_offset + 1)
    columns = whole_vectors((segments + 2) * (coded + marker) + lanes)
    return Trellis(
        np.zeros((UNKNOWN + 1, columns + 2 * marker), np.float32),
        np.zeros((UNKNOWN + 1, columns + 2 * marker), np.float32),
        np.zeros((2 * marker + 1, columns), np.float32),
        np.zeros((2 * coded + 1, lanes), np.float32),
        np.zeros(lanes, np.float32),
        np.zeros((segments + 1, lanes)),
        np.zeros((segments + 1, lanes), np.int64),
    )


@routine
def _fill_spans(
    pattern: Bases,
    seen: int,
    first: int,
    lanes: int,
    weights: Weights,
    trellis: Trellis,
    spans: Floats,
) -> None:
    """Fill spans[length, lane] with the chance that `pattern` gave `length` bases.

    They begin at column first + lane. Only the first `seen` are compared with the pattern.
    """
    like, width, columns = zeros(VECTOR), spans.shape[1], trellis.copied.shape[1]
    for length in range(len(spans)):
        for lane in range(0, lanes, VECTOR):
            store(spans, length * width + lane, like + (length == 0))
    for position in range(len(pattern)):
        for length in range(2 * position + 2, -1, -1):
            base = pattern[position] if length <= seen else UNKNOWN
            row, last = length * width, base * columns + first + length - 1
            for lane in range(0, lanes, VECTOR):
                chance = load(like, spans, row + lane) * weights.deleted
                if length >= 1:
                    copied = load(like, trellis.copied, last + lane)
                    chance += load(like, spans, row - width + lane) * copied
                if length >= 2:
                    inserted = load(like, trellis.inserted, last + lane)
                    chance += load(like, spans, row - 2 * width + lane) * inserted
                store(spans, row + lane, chance)


@inlined
def _fill_steps(first: int, length: int, lanes: int, trellis: Trellis) -> None:
    """Fill `trellis.steps` with the chance of a segment of that length, wherever its marker is."""
    like, codewords, markers = zeros(VECTOR), trellis.codeword_spans, trellis.marker_spans
    shortest, longest = max(0, length - len(markers) + 1), min(length, len(codewords) - 1)
    for lane in range(0, lanes, VECTOR):
        chance = like
        for span in range(shortest, longest + 1):
            marker = load(like, markers, (length - span) * markers.shape[1] + first + span + lane)
            chance += load(like, codewords, span * codewords.shape[1] + lane) * marker
        store(trellis.steps, lane, chance)


@routine
def _advance(segment: int, written: int, lanes: int, trellis: Trellis) -> bool:
    """Extend the best paths by a segment of `written` bases, and say whether any is left."""
    before, after = trellis.metrics[segment], trellis.metrics[segment + 1]
    for lane in range(lanes):
        after[lane] = 0
    for length in range(2 * written + 1):
        _fill_steps(segment * written, length, lanes, trellis)
        source, target = max(0, written - length), max(0, length - written)
        metrics, steps = before[source:], trellis.steps[source:]
        best, lengths = after[target:], trellis.lengths[segment + 1][target:]
        for lane in range(lanes - source - target):
            metric = metrics[lane] * steps[lane]
            lengths[lane] = length if metric > best[lane] else lengths[lane]
            best[lane] = metric if metric > best[lane] else best[lane]
    total = 0.0
    for lane in range(lanes):
        total += after[lane]
    if total < LEAST_MASS:
        return False
    for lane in range(lanes):
        after[lane] /= total
    return True


@routine
def _cut_read(
    read: Bases,
    codewords: Bases,
    marker: Bases,
    offset_limit: int,
    weights: Weights,
    trellis: Trellis,
    cuts: Integers,
) -> bool:
    """Fill cuts (ν + 1,) with the read's likeliest boundaries, and say whether it has any."""
    segments, coded = codewords.shape
    written = coded + len(marker)
    final_offset = len(read) - segments * written
    limit = max(offset_limit, abs(final_offset))
    lanes = 2 * limit + 1
    lay_out_read(read, limit, weights.copied, trellis.copied)
    lay_out_read(read, limit, weights.inserted, trellis.inserted)
    # The paper's received marker is a window of μ bases, also where insertions made it longer.
    columns = (segments + 2) * written + lanes
    _fill_spans(marker, len(marker), np.int64(0), columns, weights, trellis, trellis.marker_spans)
    for lane in range(lanes):
        trellis.metrics[0, lane] = lane == limit
    for segment in range(segments):
        codeword, first = codewords[segment], segment * written
        _fill_spans(codeword, 2 * coded, first, lanes, weights, trellis, trellis.codeword_spans)
        if not _advance(segment, written, lanes, trellis):
            return False
    if trellis.metrics[segments, limit + final_offset] == 0:
        return False
    cuts[segments] = len(read)
    for segment in range(segments, 0, -1):
        lane = limit + cuts[segment] - segment * written
        cuts[segment - 1] = cuts[segment] - trellis.lengths[segment, lane]
    return True


@kernel
def cut_reads(
    reads: Reads,
    numbers: Integers,
    owners: Integers,
    codewords: Bases,
    marker: Bases,
    offset_limit: int,
    weights: Weights,
    trellis: Trellis,
    cuts: Integers,
    found: Flags,
) -> None:
    """Fill cuts (reads, ν + 1) and set found (reads,), for the reads `numbers` (any,).

    owners (reads,) gives each read's cluster, and marker is (μ,). codewords (clusters, ν, ñ) holds
    the segments that are trusted, and UNKNOWN in the others, where a span's chance is then the
    paper's offset distribution. A read that the channel cannot have given keeps what it had.
    """
    for number in numbers:
        read = reads.bases[reads.starts[number] : reads.starts[number + 1]]
        trusted = codewords[owners[number]]
        if _cut_read(read, trusted, marker, offset_limit, weights, trellis, cuts[number]):
            found[number] = True
