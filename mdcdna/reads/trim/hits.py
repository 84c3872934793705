"""Where primers occur in reads: anywhere, on either strand, and as often as they do.

A *head* is a primer or adapter as it is read on the way into an insert. Its *edge* is the end that
touches the insert. Exact words suggest a place, and an alignment there confirms it.
"""

from collections.abc import Sequence
from functools import lru_cache
from math import log
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel, routine
from mdcdna.numeric.sequences import (
    UNKNOWN,
    Bases,
    Bytes,
    Doubles,
    Flags,
    Floats,
    Integers,
    Reads,
    pack_reads,
    starts_of,
    words_of,
)
from mdcdna.reads.trim.lattice import BLOCK, PAD, align_primer, likeliest, load_stretch
from mdcdna.reads.trim.model import NOISY, PRIMER_BASES, edit_odds
from mdcdna.reads.trim.primers import Primers

_SEEDS = range(7, 11)  # bases: the least at which chance suggests few places
_CHANCE_SEEDS = 0.01  # per base
_SEEDED = 24  # bases of a head, next to its edge
_SLACK = 5  # bases by which indels may move the edge from where a seed puts it
_SHOWN = 6.0  # log odds, with the prior of a place, at which a head of 13 bases or more is there
_PER_BASE = 0.46  # and for each base of a shorter one
_SHORTEST_INSERT = 30
_SAME_PLACE = 6  # bases between two edges


class Hits(NamedTuple):
    """By ascending read and edge."""

    reads: Integers
    heads: Integers
    closes: Flags  # whether the head is on the other strand, so that its insert lies before it
    edges: Integers  # the place between the head and the insert
    odds: Doubles  # log odds

    def take(self, which: Integers | Flags) -> "Hits":
        return Hits._make(field[which] for field in self)

    def best(self) -> "Hits":
        """Only the likeliest head at each place."""
        hits = self.take(np.argsort(2 * self.reads + self.closes, kind="stable"))
        is_new = np.diff(2 * hits.reads + hits.closes, prepend=-1) != 0
        places = np.cumsum(is_new | (np.diff(hits.edges, prepend=0) > _SAME_PLACE))
        order = np.lexsort((-hits.odds, places))
        hits = hits.take(order[np.diff(places[order], prepend=0) != 0])
        return hits.take(np.lexsort((hits.edges, hits.reads)))


class _HeadSeeds(NamedTuple):
    k: int
    firsts: Integers  # (4^k + 1,): where each word's entries start
    targets: Integers  # of each entry: 2 × its head, plus 1 for the other strand
    offsets: Integers  # and the edge, from the place after the word
    heads: Reads  # their inner PRIMER_BASES
    edits: Floats  # (4,)


@lru_cache(maxsize=8)
def _seeds_for(heads: tuple[str, ...]) -> _HeadSeeds:
    k = next((k for k in _SEEDS if 2 * _SEEDED * len(heads) < _CHANCE_SEEDS * 4**k), _SEEDS[-1])
    inner = pack_reads(head[-_SEEDED:] for head in heads)
    owners = np.repeat(np.arange(inner.size), inner.lengths)
    behind = np.arange(len(owners)) - inner.starts[owners] + k
    words = np.concatenate([words_of(inner, k), words_of(inner.turned(), k)])
    targets = np.concatenate([2 * owners, 2 * owners + 1])
    offsets = np.concatenate([inner.lengths[owners] - behind, -behind])
    order = np.argsort(words, kind="stable")[np.count_nonzero(words < 0) :]
    return _HeadSeeds(
        k,
        starts_of(np.bincount(words[order], minlength=4**k)),
        targets[order],
        offsets[order],
        pack_reads(head[-PRIMER_BASES:] for head in heads),
        np.array(edit_odds(NOISY), np.float32),
    )


def find_heads(reads: Reads, heads: Sequence[str]) -> Hits:
    seeds, room = _seeds_for(tuple(heads)), 4 * reads.size
    scratch = np.zeros((5, PAD + PRIMER_BASES + 2 * _SLACK + 2 * BLOCK), np.float32)
    for _ in range(2):  # the first pass says how much room there must be
        found, odds = np.empty((room, 3), np.int64), np.empty(room)
        tried = np.full(2 * len(heads), -2 * _SLACK, np.int64)
        count = _find_heads(reads.bases, reads.starts, seeds, tried, scratch, found, odds)
        if count <= room:
            break
        room = count
    numbers, targets, edges = found[:count].T
    hits = Hits(numbers, targets >> 1, targets & 1 > 0, edges, odds[:count])
    return hits.take(np.lexsort((edges, numbers)))


def spans_of_inserts(
    reads: Reads, heads: Sequence[str], reach: int
) -> tuple[Integers, Integers, Integers]:
    """Stretches that each hold an insert and the heads beside it: their reads, starts and ends.

    One with a single head goes on to the next molecule's, or for `reach` bases.
    """
    hits = find_heads(reads, heads).best()
    sizes = np.minimum([len(head) for head in heads], PRIMER_BASES)[hits.heads] + _SLACK
    outer = np.where(hits.closes, hits.edges + sizes, hits.edges - sizes)
    is_first, ends = np.diff(hits.reads, prepend=-1) != 0, reads.lengths[hits.reads]
    is_last = np.roll(is_first, -1)
    is_paired = ~hits.closes & np.roll(hits.closes, -1) & ~is_last
    is_paired &= np.roll(hits.edges, -1) - hits.edges < reach
    lower = np.where(is_first, 0, np.roll(np.where(hits.closes, hits.edges, outer + reach), 1))
    upper = np.where(is_last, ends, np.roll(hits.edges, -1))
    firsts = np.where(hits.closes, np.maximum(outer - reach, np.minimum(lower, outer)), outer)
    lasts = np.where(hits.closes, outer, np.minimum(outer + reach, upper))
    lasts = np.minimum(np.where(is_paired, np.roll(outer, -1), lasts), ends)
    firsts = np.maximum(firsts, 0)
    is_kept = ~np.roll(is_paired, 1) & (lasts - firsts > sizes + _SHORTEST_INSERT)
    return hits.reads[is_kept], firsts[is_kept], lasts[is_kept]


def primers_shown(reads: Reads, pairs: Sequence[Primers]) -> Bytes:
    """(reads, pairs): how many primers of each pair a read shows."""
    heads = list(dict.fromkeys(head for pair in pairs for head in pair.heads))
    hits, is_there = find_heads(reads, heads), np.zeros((reads.size, len(heads)), np.uint8)
    is_there[hits.reads, hits.heads] = 1
    fives, threes = np.array([[heads.index(head) for head in pair.heads] for pair in pairs]).T
    return np.asarray(is_there[:, fives] + is_there[:, threes])


@routine
def _align_at(
    read: Bases, edge: int, closes: int, head: Bases, edits: Floats, scratch: Floats
) -> tuple[int, float]:
    """The likeliest edge near this one, and the log odds of the head. scratch is (5, cells)."""
    outer = len(head) + _SLACK
    first, last = (edge - _SLACK, edge + outer) if closes else (edge - outer, edge + _SLACK)
    first, last = max(first, 0), min(last, len(read))
    load_stretch(read[first:last], scratch[:2])
    odds = align_primer(head, edits, scratch[closes], last - first, scratch[2:4], scratch[4])
    inside = likeliest(scratch[4], 0, last - first + 1)
    return last - inside if closes else first + inside, log(odds)


@kernel
def _find_heads(
    bases: Bases, starts: Integers, seeds: _HeadSeeds, tried: Integers, scratch: Floats,
    found: Integers, odds: Doubles,
) -> int:  # fmt: skip
    """Fill found (room, 3: read, target, edge) and odds (room,). Returns the room that it takes.

    tried (targets,) holds the place among all bases at which each was last aligned.
    """
    count, mask = 0, (1 << 2 * seeds.k) - 1
    for number in range(len(starts) - 1):
        read, word, known = bases[starts[number] : starts[number + 1]], 0, 0
        origin = starts[number] + 2 * PRIMER_BASES * number
        for place in range(len(read)):
            word = (word << 2 | read[place] & 3) & mask
            known = known + 1 if read[place] < UNKNOWN else 0
            for entry in range(seeds.firsts[word], seeds.firsts[word + 1] * (known >= seeds.k)):
                target, edge = seeds.targets[entry], place + 1 + seeds.offsets[entry]
                if abs(origin + edge - tried[target]) <= _SLACK or not 0 <= edge <= len(read):
                    continue
                tried[target], limits = origin + edge, seeds.heads.starts[target >> 1 :]
                head = seeds.heads.bases[limits[0] : limits[1]]
                edge, score = _align_at(read, edge, target & 1, head, seeds.edits, scratch)
                if score > min(_SHOWN, _PER_BASE * len(head)):
                    if count < len(odds):
                        found[count, 0], found[count, 1], found[count, 2] = number, target, edge
                        odds[count] = score
                    count += 1
    return count
