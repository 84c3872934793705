"""Assemble pieces with nothing known of their oligos: grow each from one piece, both ways."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Floats, Integers
from mdcdna.reads.pieces.claims import NOBODY, Claims, claim
from mdcdna.reads.pieces.growth import (
    LANES,
    MIDDLE,
    SLOTS,
    Followers,
    Rules,
    admit,
    likeliest,
    move_on,
    no_followers,
    recruit,
    vote,
    wants_more,
)
from mdcdna.reads.pieces.index import MOST_HITS, PieceIndex, Pieces, hits, lay_out, piece_at

_LONGEST = 400  # columns grown each way: more than any oligo has
_CONTIGS_AT_ONCE = 2048
_CLAIMS_PER_CONTIG = 200  # that there is always room for
_LOOKS, _CROWDED_LOOKS = 6, 2  # k-mers of a seed, of which errors may spoil most
_SURE = 0.5  # the belief in a base, under which a contig has UNKNOWN


class Contigs(NamedTuple):
    sequences: Pieces
    claims: Claims

    def take(self, numbers: Integers) -> "Contigs":
        """`numbers` must ascend."""
        is_kept = np.isin(self.claims.sequences, numbers)
        sequences, *others = (field[is_kept] for field in self.claims)
        return Contigs(
            self.sequences.take(numbers), Claims(np.searchsorted(numbers, sequences), *others)
        )


class _Space(NamedTuple):
    followers: Followers
    beliefs: Floats  # (_LONGEST, 4)
    votes: Floats  # (SLOTS + 1, 4)
    lanes: Floats
    # With no other piece to place its indels, a lone follower would blur until none could be found.
    alone: Rules


def grow_contigs(index: PieceIndex, rules: Rules, seeds: Integers) -> Iterator[Contigs]:
    """A contig from each of the seeds that no earlier contig has claimed, a batch at a time."""
    owners = np.full(index.pieces.size, NOBODY, np.int64)
    beliefs, votes = np.zeros((_LONGEST, 4), np.float32), np.zeros((SLOTS + 1, 4), np.float32)
    alone = rules._replace(deleted=0.0, inserted=0.0)
    space = _Space(no_followers(), beliefs, votes, np.zeros(LANES, np.float32), alone)
    canvas = np.empty((_CONTIGS_AT_ONCE, 2 * _LONGEST), np.uint8)
    spans = np.empty((_CONTIGS_AT_ONCE, 2), np.int64)
    claims = np.empty((_CONTIGS_AT_ONCE * _CLAIMS_PER_CONTIG // 4, 4), np.int64)
    grown = 0
    while len(seeds):
        used, count, claimed = _grow(
            index, rules, seeds, grown, owners, space, canvas, spans, claims
        )
        firsts, lasts = spans[:count].T + 2 * _LONGEST * np.arange(count)
        numbers, *fields = claims[:claimed].T.copy()
        if count:
            yield Contigs(lay_out(canvas.ravel(), firsts, lasts), Claims(numbers - grown, *fields))
        seeds, grown = seeds[used:], grown + count


@routine
def _grow_one_way(
    index: PieceIndex, rules: Rules, place: int, step: int, half: int, space: _Space
) -> tuple[int, int]:
    """Fill the beliefs from the seed's base at `place` on.

    Returns the columns from the one that is `half` bases into the seed, to the last that is known.
    """
    followers, beliefs = space.followers, space.beliefs
    for slot in range(SLOTS):
        followers.steps[slot] = 0
    admit(followers, place, step, 1.0)
    middle = length = 0
    for column in range(_LONGEST):
        drift = likeliest(followers.weights[0], LANES) - MIDDLE
        if middle == column and (followers.places[0] - place) * step + drift < half:
            middle += followers.steps[0] == step
        for base in range(4):
            beliefs[column, base] = 0.25
        present = 0
        for slot in range(SLOTS):
            present += followers.steps[slot] != 0
        heeded = rules if present > 1 else space.alone
        vote(index, heeded, followers, space.votes)
        following = move_on(index, heeded, followers, beliefs[column], space.votes)
        if not following:
            break
        if beliefs[column, likeliest(beliefs[column], 4)] > _SURE:
            length = column + 1
        if column + 1 >= rules.first + index.k and wants_more(rules, following, column):
            recruit(index, rules, followers, beliefs, column, index.k, space.lanes)
    return middle, max(length, middle)


@routine
def _write(beliefs: Floats, first: int, last: int, bases: Bases, place: int, step: int) -> None:
    for column in range(first, last):
        base = likeliest(beliefs[column], 4)
        written = (base if step > 0 else 3 - base) if beliefs[column, base] > _SURE else UNKNOWN
        bases[place + step * (column - first)] = written


@routine
def _lies_in_a_crowd(index: PieceIndex, seed: int, owners: Integers) -> bool:
    """Whether a contig covers the seed, and had too many pieces to claim all, as PhiX has."""
    starts, k, crowded = index.pieces.starts, index.k, 0
    room = max(starts[seed + 1] - 1 - k - starts[seed], 0)
    for look in range(_LOOKS):
        place, kmer = starts[seed] + room * (look + 1) // (_LOOKS + 1), 0
        for offset in range(k):
            kmer = kmer << 2 | index.pieces.symbols[place + offset] & 3
        start, stop = hits(index, kmer)
        if stop - start == MOST_HITS:
            crowded += owners[piece_at(starts, index.places[start])] != NOBODY
    return crowded >= _CROWDED_LOOKS


@kernel
def _grow(
    index: PieceIndex, rules: Rules, seeds: Integers, grown: int, owners: Integers, space: _Space,
    canvas: Bases, spans: Integers, claims: Integers,
) -> tuple[int, int, int]:  # fmt: skip
    """Grow until the canvas or the claims are full. Returns the seeds, contigs and claims used.

    Each way starts at one end of the seed, so other pieces have joined it by its middle, where
    the two halves meet. Row i of the canvas holds contig `grown + i` within spans[i].
    """
    starts, count, claimed = index.pieces.starts, 0, 0
    for used in range(len(seeds)):
        if count == len(canvas) or claimed + _CLAIMS_PER_CONTIG > len(claims):
            return used, count, claimed
        seed = seeds[used]
        if owners[seed] != NOBODY or _lies_in_a_crowd(index, seed, owners):
            continue
        bases, half = canvas[count], min(starts[seed + 1] - 1 - starts[seed], _LONGEST) // 2
        middle, end = _grow_one_way(index, rules, starts[seed], 1, half, space)
        _write(space.beliefs, middle, end, bases, _LONGEST, 1)
        last = _LONGEST + end - middle
        middle, end = _grow_one_way(index, rules, starts[seed] + 2 * half - 1, -1, half, space)
        _write(space.beliefs, middle, end, bases, _LONGEST - 1, -1)
        first = _LONGEST - (end - middle)
        spans[count, 0], spans[count, 1] = first, last
        claimed = claim(index, bases[first:last], grown + count, owners, claims, claimed)
        count += 1
    return len(seeds), count, claimed
