"""What overlapping pieces say of each other: their errors, their copies and their loose ends."""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel, channel_from
from mdcdna.numeric.jit import kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Doubles, Flags, Integers
from mdcdna.reads.pieces.compare import score_of, walk
from mdcdna.reads.pieces.index import (
    PieceIndex,
    Pieces,
    hits,
    index_pieces,
    oriented,
    other_strand,
    piece_at,
)

END_BASES = 32  # of a piece, that are profiled

_ENOUGH_OVERLAPS = 8000
_LEAST_SCORE = 24
_LEAST_LENGTH = 40
_SAME_END = 3  # bases by which the ends of two copies may differ
_GOES_ON = 15  # bases beyond a piece's end, from which another is past any tail of its own
_COMPARED, _TRIED, _COPIES, _OVERLAPS, _BASES, _SUBSTITUTIONS, _INDELS, _BURSTS = range(8)
_EDITS_PER_BURST = 6  # A walk ends at edits that lie close together, so it never sees the worst.
_PRIOR, _PRIOR_BASES = EditChannel(0.005, 0.0015, 0.0005), 2000  # as in a short-read run
# Two copies do not tell a deletion in one from an insertion in the other. Synthesis and nanopores
# both delete more than they insert.
_INDEL_SHARES = np.array([0.72, 0.28])


class Overlaps(NamedTuple):
    channel: EditChannel
    depth: float  # other molecules over the middle of a piece
    copies: float  # other reads of the same molecule among these pieces, for each of them
    loose: Doubles  # (2, END_BASES): at each end, the share that is no part of the oligo


def compare_overlaps(pieces: Pieces, at_primer: Flags, is_broken: Flags) -> Overlaps:
    index = index_pieces(pieces)
    counts, ends = np.zeros(8, np.int64), np.zeros((2, END_BASES + 1), np.int64)
    _compare_all(index, at_primer, is_broken, counts, ends)
    bases = 2 * (counts[_BASES] - index.k * counts[_OVERLAPS])
    seen = counts[_SUBSTITUTIONS] + counts[_INDELS]
    edits = np.append(counts[_SUBSTITUTIONS], counts[_INDELS] * _INDEL_SHARES)
    edits *= 1 + min(_EDITS_PER_BURST * counts[_BURSTS] / (seen + _PRIOR_BASES * _PRIOR.rate), 2)
    channel = channel_from(np.append(max(bases - edits.sum(), 0), edits), _PRIOR, _PRIOR_BASES)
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
    """The base at `place` of this piece may be that at `other`, on the same strand or not."""
    symbols, starts = pieces.symbols, pieces.starts
    partner = piece_at(starts, other)
    rooms = place - starts[piece], starts[piece + 1] - 2 - place
    theirs = other - starts[partner], starts[partner + 1] - 2 - other
    theirs = theirs if strand > 0 else (theirs[1], theirs[0])
    walks = (
        walk(symbols, (place - 1, -1, rooms[0]), symbols, (other - strand, -strand, theirs[0])),
        walk(symbols, (place + 1, 1, rooms[1]), symbols, (other + strand, strand, theirs[1])),
    )
    if partner == piece or score_of(walks[0]) + score_of(walks[1]) < _LEAST_SCORE:
        return
    has_same_ends = max(abs(rooms[0] - theirs[0]), abs(rooms[1] - theirs[1])) <= _SAME_END
    if has_same_ends and is_broken[piece]:
        counts[_COPIES] += 1
        return
    counts[_OVERLAPS] += 1
    for side in range(2):
        passed, other_passed, substitutions, indels = walks[side]
        step, left = 2 * side - 1, rooms[side] - passed
        counts[_BASES] += passed
        counts[_SUBSTITUTIONS] += substitutions
        counts[_INDELS] += indels
        counts[_BURSTS] += min(left, theirs[side] - other_passed) > END_BASES // 2
        beyond = theirs[side] - other_passed - left
        if beyond >= _GOES_ON and left <= END_BASES and not at_primer[piece, side]:
            there = other + step * strand * (1 + other_passed)
            _profile_end(
                pieces, place + step * (1 + passed), step, left, there, step * strand, ends[side]
            )


@kernel
def _compare_all(
    index: PieceIndex, at_primer: Flags, is_broken: Flags, counts: Integers, ends: Integers
) -> None:
    """Compare pieces with those that share the k-mer in their middle, until there are enough."""
    pieces, k = index.pieces, index.k
    for piece in range(len(pieces.starts) - 1):
        first, last = pieces.starts[piece], pieces.starts[piece + 1] - 1
        if last - first < _LEAST_LENGTH or counts[_OVERLAPS] >= _ENOUGH_OVERLAPS:
            continue
        place, kmer, highest = (first + last + k) // 2, 0, 0
        for at in range(place + 1 - k, place + 1):
            kmer, highest = kmer << 2 | pieces.symbols[at] & 3, max(highest, pieces.symbols[at])
        if highest >= UNKNOWN:
            continue
        counts[_COMPARED] += 1
        counts[_TRIED] += is_broken[piece]
        for strand in (1, -1):
            start, stop = hits(index, kmer if strand > 0 else other_strand(kmer, k))
            for hit in range(start, stop):
                other = index.places[hit] - (k - 1) * (strand < 0)
                _compare(pieces, piece, place, other, strand, at_primer, is_broken, counts, ends)
