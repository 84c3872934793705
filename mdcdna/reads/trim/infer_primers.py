"""Primers that nobody wrote down: fixed sequences that are followed by ever different ones.

That sets them apart from dimers, amplicons and vectors, which are fixed throughout, and from
genomes, which are fixed nowhere. A *head* is such a sequence, read towards the insert. It is grown
from a common word, base by base, by a vote of the reads that hold it. Heads that face each other
are a pair.

Markers play no part, so a pair may be turned, and may include a marker that ends all bodies.
"""

import re
from difflib import SequenceMatcher
from itertools import pairwise
from math import log

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import (
    UNKNOWN,
    Bases,
    Flags,
    Integers,
    Reads,
    join_reads,
    word_text,
    words_of,
)
from mdcdna.reads.thresholds import HEADS
from mdcdna.reads.trim.consensus import grow_consensus
from mdcdna.reads.trim.hits import Hits, find_heads
from mdcdna.reads.trim.inserts import about_as_long, commonest
from mdcdna.reads.trim.model import MARKER_BASES
from mdcdna.reads.trim.primers import PRIMER_LENGTHS, Primers, other_strand

NANOPORE_ADAPTER = "AATGTACTTCGTTCAGTTACGTATTGCT"  # of the ligation kits

_COUNT, _LAST_READ, _JUDGED, _OPENED = range(4)


def infer_heads(reads: Reads) -> list[str]:
    """Return the heads in these reads, the commonest first. Repeats must be left out already."""
    reads = join_reads([reads, reads.turned()])
    k = int(np.clip(round(log(len(reads.bases) + 1, 4)), HEADS.shortest_word, HEADS.longest_word))
    words = words_of(reads, k)
    places, heads, failures = _open_places(reads, words, k), list[str](), 0
    places = places[np.argsort(words[places], kind="stable")]
    seeds, firsts, counts = np.unique(words[places], return_index=True, return_counts=True)
    most = 0  # reads that show one head
    is_known = np.zeros(len(words), np.bool_)  # where a word overlaps a head, however misread
    for seed in np.argsort(-counts, kind="stable")[: (counts >= HEADS.fewest_copies).sum()]:
        own = places[firsts[seed] :][: counts[seed]]
        if np.count_nonzero(is_known[own]) > HEADS.known_share * len(own):
            continue
        if len(set(pairwise(text := word_text(seeds[seed], k)))) < HEADS.fewest_dinucleotides:
            continue
        # The seed's own reads are a biased few, so all that show the result vote once more.
        draft = _grow_head(reads, _voters(words, own), text)
        is_hopeless = len(own) < HEADS.rare_share**2 * most and len(draft) < HEADS.shortest_rare
        edges = _edges_of(reads, "" if is_hopeless else draft)
        head = ""
        if len(edges) and _lead_to_varied_inserts(words, edges):
            head = _grow_head(reads, _voters(words, edges), "") or draft
        most = max(most, len(edges))
        is_rare = len(edges) < HEADS.rare_share * most
        shortest = HEADS.shortest_rare if is_rare else PRIMER_LENGTHS[0]
        is_new = len(head) >= shortest and not _is_near_edge(head[-k - 2 :][:k], heads)
        if is_new:
            heads.append(head)
        failures = 0 if is_new else failures + 1
        if failures == HEADS.most_failures or len(heads) == HEADS.most_heads:
            break
        covered = edges[:, None] - np.arange(1, len(draft) + HEADS.varied_from)
        is_known[np.maximum(covered, 0)] = True
    # What stands before a head may be an adapter, or the last primer of another molecule.
    others = [*heads, *(other_strand(head[-HEADS.usual_primer :]) for head in heads)]
    heads = list(dict.fromkeys(_delimited(head, others) for head in heads))
    branches = (branch for head in heads for branch in _branches(reads, head))
    heads = list(dict.fromkeys(_delimited(branch, others) for branch in branches))
    # The outer end of a primer passes for a head where a tail or other DNA follows it.
    ends = [other_strand(head)[1:] for head in heads]
    return [head for n, head in enumerate(heads) if not any(head in end for end in ends[:n])]


def _edges_of(reads: Reads, head: str) -> Integers:
    """Return the places among all bases at which the head opens an insert."""
    if not head:
        return np.zeros(0, np.int64)
    hits = find_heads(reads, [head])
    is_open = ~hits.closes & (hits.edges + HEADS.varied_to < reads.lengths[hits.reads])
    return np.asarray(reads.starts[hits.reads] + hits.edges)[is_open]


def _voters(words: np.ndarray, places: Integers) -> Integers:
    """Choose some of these places, so that a different insert follows each."""
    following = words.take(places + HEADS.varied_to, mode="clip")
    following = np.where(following < 0, -1 - places, following)  # a cycle may have failed there
    return places[np.sort(np.unique(following, return_index=True)[1])[: HEADS.voters]]


def _lead_to_varied_inserts(words: np.ndarray, edges: Integers) -> bool:
    """Say whether different inserts follow. A few noisy copies of one oligo only seem to differ."""
    offsets = np.arange(HEADS.varied_from, HEADS.varied_to)
    following = words.take(edges[: HEADS.voters, None] + offsets, mode="clip")
    most = np.unique(following[following >= 0], return_counts=True)[1].max(initial=0)
    return len(edges) > HEADS.voters / 2 or HEADS.varied_ratio * (most - 1) < len(edges)


def _is_near_edge(word: str, heads: list[str]) -> bool:
    """Say whether the word, less two bases at its ends, lies in the inner part of a head."""
    parts = word[2:], word[1:-1], word[:-2]
    return any(part in head[-HEADS.varied_to :] for head in heads for part in parts)


def _open_places(reads: Reads, words: np.ndarray, k: int) -> Integers:
    """Return where rare words follow a common one, for the words of which that is usual."""
    tables, is_open = np.zeros((4**k, 4), np.uint16), np.zeros(len(words), np.bool_)
    expected = HEADS.marker_excess * len(words) / 4**k
    least = max(HEADS.fewest_copies, int(expected + HEADS.seed_deviations * expected**0.5 + 2))
    counts = np.zeros(reads.lengths.max(initial=0), np.int64)
    _judge_places(words, reads.starts, k, least, tables, counts, is_open)
    places = np.flatnonzero(is_open)
    judged, opened = tables[words[places], _JUDGED:].T
    return places[opened >= np.maximum(HEADS.open_share * judged, least / 2)]


@kernel
def _judge_places(
    words: np.ndarray, starts: Integers, k: int, least: int, tables: np.ndarray, counts: Integers,
    is_open: Flags,
) -> None:  # fmt: skip
    """Fill is_open (bases,): whether a common word stands there, and rare ones follow it.

    words is (bases,), and starts is (reads + 1,). tables (4^k, 4) gets each word's tallies. A word
    counts once in a read, which may repeat it. One that follows a far commoner word is a
    misreading. counts (longest read,) is scratch.
    """
    for read in range(len(starts) - 1):
        for word in words[starts[read] : starts[read + 1]]:
            if word >= 0 and tables[word, _LAST_READ] != read + 1:
                tables[word, _COUNT] += 1
                tables[word, _LAST_READ] = read + 1
    for read in range(len(starts) - 1):
        own = words[starts[read] : starts[read + 1]]
        for place in range(len(own)):
            counts[place] = tables[max(own[place], 0), _COUNT] * (own[place] >= 0)
        for place in range(len(own) - 2 * k - HEADS.varied_to):
            if counts[place] >= least:
                after = before = 0
                for count in counts[place + k + HEADS.varied_from : place + k + HEADS.varied_to]:
                    after = max(after, count)
                for count in counts[max(place - k, 0) : place]:
                    before = max(before, count)
                is_misread = before > HEADS.misread_ratio * counts[place]
                opens = HEADS.varied_ratio * (after - 1) <= counts[place] and not is_misread
                is_open[starts[read] + place] = opens
                tables[own[place], _JUDGED] += 1
                tables[own[place], _OPENED] += opens


def _windows(reads: Reads, places: Integers, step: int) -> Bases:
    """Return (places, bases): the read from each place on, or with step -1 back from before it."""
    owners = np.searchsorted(reads.starts, places - (step > 0), "right") - 1
    owners = np.clip(owners, 0, reads.size - 1)
    return reads.windows(
        owners,
        places - (step < 0) - reads.starts[owners],
        HEADS.longest_head + HEADS.patience,
        step,
    )


def _grow_head(reads: Reads, places: Integers, seed: str) -> str:
    """Return the head around a seed that stands at these places, or "" if it shows no edge."""
    if len(places) < HEADS.fewest_copies - 1:
        return ""
    inner, outer = _windows(reads, places + len(seed), 1), _windows(reads, places, -1)
    votes = [grow_consensus(each, 1.0, HEADS.branch_bases).shares for each in (inner, outer)]
    level = max(float(np.quantile(votes, HEADS.vote_quantile)), HEADS.vote_on_primer)
    bar = (level + HEADS.vote_on_data + len(places) ** -0.5 / 2) / 2
    inside = grow_consensus(inner, bar, HEADS.patience).text
    if len(inside) >= HEADS.longest_head:
        return ""
    return _delimited(grow_consensus(outer, bar).text[::-1] + seed + inside, [NANOPORE_ADAPTER])


def head_before(reads: Reads, edges: Integers) -> str:
    """Return the head that ends at these places of the reads, or "" if they share none."""
    if reads.size < HEADS.fewest_copies - 1:
        return ""
    outer = _windows(reads, reads.starts[:-1] + edges, -1)[: HEADS.voters]
    bar = HEADS.vote_on_data + HEADS.vote_on_primer / 3 + len(outer) ** -0.5 / 2
    head = _delimited(grow_consensus(outer, bar).text[::-1], [NANOPORE_ADAPTER])
    return head if len(head) >= PRIMER_LENGTHS[0] else ""


def _delimited(head: str, adapters: list[str]) -> str:
    """Cut off the adapter, or the vector, that a head was read after."""
    for adapter in adapters:
        end = adapter[-HEADS.shared_adapter - 1 :]
        own = re.sub(f".*{end}?(?=.{{{PRIMER_LENGTHS[0]}}})", "", head)
        head = own if len(own) >= PRIMER_LENGTHS[0] else head
    if len(head) >= HEADS.longest_head:
        return head[-HEADS.usual_primer :]
    return head[-PRIMER_LENGTHS[-1] - MARKER_BASES :]


def _branches(reads: Reads, head: str) -> list[str]:
    """Return the two primers that a head stands for if they fork further out, or else itself.

    Only a head that faces itself, or is short, is suspected of that.
    """
    sample = reads.take(np.arange(min(reads.size // 2, HEADS.branch_reads)))
    hits = find_heads(sample, [head[-HEADS.usual_primer : -MARKER_BASES]]).best()
    openers = _facing(hits)[: HEADS.voters]
    enough = HEADS.paired_share * min(len(hits.reads), HEADS.branch_reads)
    if len(openers) >= max(HEADS.fewest_copies, enough):
        hits = hits.take(np.append(openers, openers + 1))  # one of either end of each insert
    elif len(head) >= HEADS.shortest_rare or len(hits.reads) < HEADS.fewest_copies:
        return [head]
    hits = hits.take(np.arange(min(len(hits.reads), 2 * HEADS.voters)))
    both = sample.take(hits.reads).turned(hits.closes)
    edges = np.where(hits.closes, both.lengths - hits.edges, hits.edges)
    outer, inner = (_windows(both, both.starts[:-1] + edges, step) for step in (-1, 1))
    shared, _, choices = grow_consensus(outer, HEADS.vote_at_fork)
    branches = []
    for base in np.argsort(-np.bincount(choices, minlength=UNKNOWN)[:UNKNOWN], kind="stable")[:2]:
        own = choices == base
        outside = grow_consensus(outer[own], HEADS.vote_at_fork).text[::-1]
        if own.mean() < HEADS.branch_share or len(outside) < len(shared) + HEADS.branch_bases:
            return [head]
        inside = grow_consensus(inner[own], HEADS.vote_on_primer).text
        branches.append(_delimited(outside + inside, [NANOPORE_ADAPTER]))
    return branches


def _facing(hits: Hits) -> Integers:
    """Return the hits that open an insert which the next hit closes."""
    gaps = np.diff(hits.edges)
    fits = (gaps >= HEADS.shortest_insert) & (gaps <= HEADS.longest_insert)
    is_insert = (np.diff(hits.reads) == 0) & fits
    return np.flatnonzero(is_insert & ~hits.closes[:-1] & hits.closes[1:])


def pair_heads(reads: Reads, heads: list[str]) -> list[Primers]:
    """Pair the heads that face each other, the commonest first. A lone head is paired with ""."""
    hits = find_heads(reads, heads).best()
    openers, totals = _facing(hits), np.bincount(hits.heads, minlength=len(heads))
    ends = np.sort(np.stack([hits.heads[openers], hits.heads[openers + 1]], axis=1))
    lengths: dict[tuple[int, int], list[int]] = {}
    for (one, other), length in zip(ends.tolist(), np.diff(hits.edges)[openers], strict=True):
        lengths.setdefault((one, other), []).append(length)
    # Pieces between a primer and an adapter come in all lengths, and a pool's inserts in one.
    peaks = {
        ends: about_as_long(np.array(each), commonest(each)).sum() for ends, each in lengths.items()
    }
    faced = [
        (one, other)
        for one, other in sorted(peaks, key=lambda ends: -peaks[ends])
        if peaks[one, other]
        >= max(HEADS.paired_share * min(totals[one], totals[other]), HEADS.fewest_paired)
    ]
    pairs = [_without_adapter(heads[one], heads[other]) for one, other in faced]
    paired = {number for ends in faced for number in ends}
    lone = (head for number, head in enumerate(heads) if number not in paired)
    pairs += [(head, "") for head in lone if len(head) >= HEADS.shortest_lone]
    return [Primers(first, other_strand(second)) for first, second in pairs]


def _without_adapter(first: str, second: str) -> tuple[str, str]:
    """Cut off an adapter that both heads begin with. Likeness further in is the primers' own."""
    blocks = SequenceMatcher(None, first, second, autojunk=False).get_matching_blocks()
    for at_first, at_second, size in reversed(blocks):
        rests = first[at_first + size :], second[at_second + size :]
        is_adapter = size >= HEADS.shared_adapter and min(at_first, at_second) < HEADS.shortest_word
        if is_adapter and min(map(len, rests)) >= PRIMER_LENGTHS[0] - 1:
            return rests
    return first, second
