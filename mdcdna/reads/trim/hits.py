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
from mdcdna.reads.thresholds import ALIGNMENT, HEADS
from mdcdna.reads.trim.lattice import BLOCK, PAD, align_primer, best_cell, load_stretch
from mdcdna.reads.trim.model import NOISY, PRIMER_BASES, edit_odds
from mdcdna.reads.trim.primers import Primers

_SEEDS = range(7, 11)  # bases: the least at which chance suggests few places


class Hits(NamedTuple):
    """The heads found in some reads, by ascending read and edge. Each field is (hits,)."""

    reads: Integers
    heads: Integers
    closes: Flags  # whether the head is on the other strand, so that its insert lies before it
    edges: Integers  # the place between the head and the insert
    odds: Doubles  # log odds

    def take(self, which: Integers | Flags) -> "Hits":
        return Hits._make(field[which] for field in self)

    def best(self) -> "Hits":
        """Keep only the likeliest head at each place."""
        hits = self.take(np.argsort(2 * self.reads + self.closes, kind="stable"))
        is_new = np.diff(2 * hits.reads + hits.closes, prepend=-1) != 0
        places = np.cumsum(is_new | (np.diff(hits.edges, prepend=0) > HEADS.same_place))
        order = np.lexsort((-hits.odds, places))
        hits = hits.take(order[np.diff(places[order], prepend=0) != 0])
        return hits.take(np.lexsort((hits.edges, hits.reads)))


class _HeadSeeds(NamedTuple):
    k: int
    firsts: Integers  # (4^k + 1,): where each word's entries start
    targets: Integers  # (entries,): 2 × the head, plus 1 for the other strand
    offsets: Integers  # (entries,): the edge, counted from the place after the word
    heads: Reads  # the PRIMER_BASES of each that lie next to its edge
    edits: Floats  # (4,)


@lru_cache(maxsize=8)
def _seeds_for(heads: tuple[str, ...]) -> _HeadSeeds:
    seeded = 2 * HEADS.seeded_bases * len(heads)
    k = next((k for k in _SEEDS if seeded < HEADS.chance_hits * 4**k), _SEEDS[-1])
    inner = pack_reads(head[-HEADS.seeded_bases :] for head in heads)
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
    """Find every occurrence of these heads in the reads, on either strand."""
    seeds, room = _seeds_for(tuple(heads)), 4 * reads.size
    scratch = np.zeros((5, PAD + PRIMER_BASES + 2 * HEADS.edge_slack + 2 * BLOCK), np.float32)
    for _ in range(2):  # the first pass says how much room there must be
        found, odds = np.empty((room, 3), np.int64), np.empty(room)
        tried = np.full(2 * len(heads), -2 * HEADS.edge_slack, np.int64)
        count = _find_heads(reads.bases, reads.starts, seeds, tried, scratch, found, odds)
        if count <= room:
            break
        room = count
    numbers, targets, edges = found[:count].T
    hits = Hits(numbers, targets >> 1, (targets & 1) > 0, edges, odds[:count])
    return hits.take(np.lexsort((edges, numbers)))


def spans_of_inserts(
    reads: Reads, heads: Sequence[str], reach: int
) -> tuple[Integers, Integers, Integers]:
    """Return the read, start and end of each stretch that holds an insert and its heads.

    One with a single head goes on to the next molecule's, or for `reach` bases.
    """
    hits = find_heads(reads, heads).best()
    sizes = np.minimum([len(head) for head in heads], PRIMER_BASES)[hits.heads] + HEADS.edge_slack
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
    is_kept = ~np.roll(is_paired, 1) & (lasts - firsts > sizes + ALIGNMENT.shortest_match)
    return hits.reads[is_kept], firsts[is_kept], lasts[is_kept]


def primers_shown(reads: Reads, pairs: Sequence[Primers]) -> Bytes:
    """Count how many primers of each pair each read shows, as (reads, pairs)."""
    heads = list(dict.fromkeys(head for pair in pairs for head in pair.heads))
    hits, is_there = find_heads(reads, heads), np.zeros((reads.size, len(heads)), np.uint8)
    is_there[hits.reads, hits.heads] = 1
    fives, threes = np.array([[heads.index(head) for head in pair.heads] for pair in pairs]).T
    return np.asarray(is_there[:, fives] + is_there[:, threes])


@routine
def _align_at(
    read: Bases, edge: int, closes: int, head: Bases, edits: Floats, scratch: Floats
) -> tuple[int, float]:
    """Return the likeliest edge near this one, and the head's log odds. scratch is (5, cells)."""
    inner, outer = HEADS.edge_slack, len(head) + HEADS.edge_slack
    first, last = (edge - inner, edge + outer) if closes else (edge - outer, edge + inner)
    first, last = max(first, 0), min(last, len(read))
    load_stretch(read[first:last], scratch[:2])
    odds = align_primer(head, edits, scratch[closes], last - first, scratch[2:4], scratch[4])
    inside = best_cell(scratch[4], 0, last - first + 1)
    return last - inside if closes else first + inside, log(odds)


@kernel
def _find_heads(
    bases: Bases, starts: Integers, seeds: _HeadSeeds, tried: Integers, scratch: Floats,
    found: Integers, odds: Doubles,
) -> int:  # fmt: skip
    """Fill found (room, 3: read, target, edge) and odds (room,). Return the room needed.

    starts is (reads + 1,), and scratch is (5, cells). tried (targets,) holds the place among all
    bases at which each target was last aligned.
    """
    count, mask = 0, (1 << (2 * seeds.k)) - 1
    for number in range(len(starts) - 1):
        read, word, known = bases[starts[number] : starts[number + 1]], 0, 0
        origin = starts[number] + 2 * PRIMER_BASES * number
        for place in range(len(read)):
            word = ((word << 2) | (read[place] & 3)) & mask
            known = known + 1 if read[place] < UNKNOWN else 0
            if known < seeds.k:
                continue
            for entry in range(seeds.firsts[word], seeds.firsts[word + 1]):
                target, edge = seeds.targets[entry], place + 1 + seeds.offsets[entry]
                is_tried = abs(origin + edge - tried[target]) <= HEADS.edge_slack
                if is_tried or not 0 <= edge <= len(read):
                    continue
                tried[target], limits = origin + edge, seeds.heads.starts[target >> 1 :]
                head = seeds.heads.bases[limits[0] : limits[1]]
                edge, score = _align_at(read, edge, target & 1, head, seeds.edits, scratch)
                if score > min(HEADS.found_log_odds, HEADS.found_log_odds_per_base * len(head)):
                    if count < len(odds):
                        found[count, 0], found[count, 1], found[count, 2] = number, target, edge
                        odds[count] = score
                    count += 1
    return count
