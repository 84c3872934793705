"""Compare overlapping pieces, to measure their errors, their depth, their copies and their ends."""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel, channel_from
from mdcdna.numeric.jit import kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Flags, Integers
from mdcdna.reads.pieces.compare import extend_match, score_of
from mdcdna.reads.pieces.index import (
    PieceIndex,
    Pieces,
    hits,
    index_pieces,
    oriented,
    piece_at,
)
from mdcdna.reads.thresholds import OVERLAPS

END_BASES = 32  # of a piece, that are profiled

_COMPARED, _TRIED, _COPIES, _OVERLAPS, _BASES, _SUBSTITUTIONS, _INDELS, _BURSTS = range(8)
_PRIOR = EditChannel(OVERLAPS.prior_sub, OVERLAPS.prior_del, OVERLAPS.prior_ins)
_INDEL_SHARES = np.array([OVERLAPS.deletion_share, 1 - OVERLAPS.deletion_share])


class Overlaps(NamedTuple):
    channel: EditChannel
    depth: float  # other molecules over the middle of a piece
    copies: float  # other reads of the same molecule among these pieces, for each of them
    loose: Doubles  # (2, END_BASES): at each end, the share that is no part of the oligo


def compare_overlaps(pieces: Pieces, at_primer: Flags, is_broken: Flags) -> Overlaps:
    """Measure the pieces by their overlaps. at_primer is (pieces, 2), and is_broken (pieces,)."""
    index = index_pieces(pieces)
    counts, ends = np.zeros(8, np.int64), np.zeros((2, END_BASES + 1), np.int64)
    _compare_all(index, at_primer, is_broken, counts, ends)
    bases = 2 * (counts[_BASES] - index.k * counts[_OVERLAPS])
    seen = counts[_SUBSTITUTIONS] + counts[_INDELS]
    edits = np.append(counts[_SUBSTITUTIONS], counts[_INDELS] * _INDEL_SHARES)
    prior_edits = OVERLAPS.prior_bases * _PRIOR.rate
    unseen = OVERLAPS.edits_per_burst * counts[_BURSTS] / (seen + prior_edits)
    edits *= 1 + min(unseen, OVERLAPS.most_burst_excess)
    events = np.append(max(bases - edits.sum(), 0), edits)
    channel = channel_from(events, _PRIOR, OVERLAPS.prior_bases)
    found = (1 - channel.rate) ** (2 * index.k)  # the share of copies that share the seed
    copies = counts[_COPIES] / max(counts[_TRIED], 1) / found
    depth = counts[_OVERLAPS] / max(counts[_COMPARED], 1) / found
    return Overlaps(
        channel, float(depth), float(copies), ends[:, :-1] / np.maximum(ends[:, -1:], 1) / 0.75
    )


@routine
def _profile_end(pieces: Pieces, place: int, step: int, left: int, other: int, other_step: int,
                 wrong: Integers) -> None:  # fmt: skip
    """Count the mismatches in a piece's `left` last bases. wrong[-1] counts the ends."""
    wrong[END_BASES] += 1
    for offset in range(left):
        own = oriented(pieces.symbols[place + step * offset], step)
        theirs = oriented(pieces.symbols[other + other_step * offset], other_step)
        wrong[left - 1 - offset] += own != theirs


@routine
def _compare(pieces: Pieces, piece: int, place: int, other: int, strand: int, at_primer: Flags,
             is_broken: Flags, counts: Integers, ends: Integers) -> None:  # fmt: skip
    """Tally the overlap, if any, that aligns `place` of this piece with `other` on this strand."""
    symbols, starts = pieces.symbols, pieces.starts
    partner = piece_at(starts, other)
    rooms = place - starts[piece], starts[piece + 1] - 2 - place
    theirs = other - starts[partner], starts[partner + 1] - 2 - other
    theirs = theirs if strand > 0 else (theirs[1], theirs[0])
    back, onward = (other - strand, -strand, theirs[0]), (other + strand, strand, theirs[1])
    sides = (
        extend_match(symbols, (place - 1, -1, rooms[0]), symbols, back),
        extend_match(symbols, (place + 1, 1, rooms[1]), symbols, onward),
    )
    if partner == piece or score_of(sides[0]) + score_of(sides[1]) < OVERLAPS.least_score:
        return
    has_same_ends = max(abs(rooms[0] - theirs[0]), abs(rooms[1] - theirs[1])) <= OVERLAPS.same_end
    if has_same_ends and is_broken[piece]:
        counts[_COPIES] += 1
        return
    counts[_OVERLAPS] += 1
    for side in range(2):
        passed, other_passed, substitutions, indels = sides[side]
        step, left = 2 * side - 1, rooms[side] - passed
        counts[_BASES] += passed
        counts[_SUBSTITUTIONS] += substitutions
        counts[_INDELS] += indels
        counts[_BURSTS] += min(left, theirs[side] - other_passed) > END_BASES // 2
        beyond = theirs[side] - other_passed - left
        if beyond >= OVERLAPS.beyond_tail and left <= END_BASES and not at_primer[piece, side]:
            there = other + step * strand * (1 + other_passed)
            _profile_end(
                pieces, place + step * (1 + passed), step, left, there, step * strand, ends[side]
            )


@kernel
def _compare_all(
    index: PieceIndex, at_primer: Flags, is_broken: Flags, counts: Integers, ends: Integers
) -> None:
    """Compare pieces with those that share the k-mer in their middle, until there are enough.

    at_primer is (pieces, 2), and is_broken is (pieces,). Add to counts (8,), and to ends (2,
    END_BASES + 1) as in `_profile_end`.
    """
    pieces, k = index.pieces, index.k
    for piece in range(len(pieces.starts) - 1):
        first, last = pieces.starts[piece], pieces.starts[piece + 1] - 1
        is_short = last - first < OVERLAPS.shortest_compared
        if is_short or counts[_OVERLAPS] >= OVERLAPS.enough_overlaps:
            continue
        place, kmer, highest = (first + last + k) // 2, 0, 0
        for at in range(place + 1 - k, place + 1):
            kmer, highest = (kmer << 2) | (pieces.symbols[at] & 3), max(highest, pieces.symbols[at])
        if highest >= UNKNOWN:
            continue
        counts[_COMPARED] += 1
        counts[_TRIED] += is_broken[piece]
        for strand in (1, -1):
            start, stop = hits(index, kmer, strand)
            for hit in range(start, stop):
                other = index.places[hit] - (k - 1) * (strand < 0)
                _compare(pieces, piece, place, other, strand, at_primer, is_broken, counts, ends)
