"""Primers that nobody wrote down: fixed sequences that are followed by ever different ones.

That tells them from dimers, amplicons and vectors, which are fixed throughout, and from genomes,
which are nowhere. A *head* is such a sequence, read towards the insert. It is grown from a common
word, base by base, by a vote of the reads that hold it. Heads that face each other are a pair.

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
from mdcdna.reads.trim.consensus import grow_consensus
from mdcdna.reads.trim.hits import Hits, find_heads
from mdcdna.reads.trim.inserts import about_as_long, commonest
from mdcdna.reads.trim.primers import PRIMER_LENGTHS, Primers, other_strand

NANOPORE_ADAPTER = "AATGTACTTCGTTCAGTTACGTATTGCT"  # of the ligation kits
_INSERTS = range(45, 345)  # lengths at which a body may be read

_WORDS = 8, 10  # bases: the least and most, by the size of the sample
_FEWEST_COPIES, _DEVIATIONS = 5, 6  # of a seed: at least, and beyond what markers give a word
_MARKER_EXCESS = 2
_NEAR, _FAR = 6, 30  # where the words start that must vary, after the end of a seed
_RARER, _MISREAD = 3, 8  # times: that a word varies, and that it is a misreading of its neighbour
_COUNT, _LAST_READ, _JUDGED, _OPENED = range(4)
_MOSTLY_OPEN = 0.3  # of a seed's occurrences
_MOSTLY_KNOWN = 0.6  # likewise
_FEWEST_PAIRS = 4  # different neighbouring bases in a seed: poly-G and short repeats have fewer
_FAILURES = 8  # seeds in a row that give no new head, which end the search
_RARE, _SHORTEST_RARE = 0.15, 16  # of the commonest head's reads; a shorter one misreads that
_MOST_HEADS = 512
_VOTERS = 100
_REACH = 96  # bases: a longer fixed sequence is a vector, which shows no end of its primer
_USUAL_PRIMER = 20
_MARKER = 2  # bases that may end all bodies, and so pass for primer
_PATIENCE = 6  # a head has ended when this many votes in a row are split
_CHANCE_SHARE, _LEAST_LEVEL = 0.28, 0.6  # of a vote: for the winner on data, and on any primer
_FORKED = 0.62  # of a vote, that neither branch of an even fork gets
_BRANCH, _BRANCH_SHARE = 4, 0.25  # bases by which two such primers differ; of the reads, for each
_LEAST_PAIRED, _FEWEST_PAIRED = 0.04, 3  # of the hits of a pair's rarer head, and at least
_SHORTEST_LONE = 12  # bases: a shorter head that faces none is a spacer
_ADAPTER = 10  # a stretch this long in both heads, and not next to the body, is adapter


def infer_heads(reads: Reads) -> list[str]:
    """The commonest first. Repeats should have been discounted."""
    reads = join_reads([reads, reads.turned()])
    k = int(np.clip(round(log(len(reads.bases) + 1, 4)), *_WORDS))
    words = words_of(reads, k)
    places, heads, failures = _open_places(reads, words, k), list[str](), 0
    places = places[np.argsort(words[places], kind="stable")]
    seeds, firsts, counts = np.unique(words[places], return_index=True, return_counts=True)
    most = 0  # reads that show one head
    is_known = np.zeros(len(words), np.bool_)  # where a word overlaps a head, however misread
    for seed in np.argsort(-counts, kind="stable")[: (counts >= _FEWEST_COPIES).sum()]:
        own = places[firsts[seed] :][: counts[seed]]
        if np.count_nonzero(is_known[own]) > _MOSTLY_KNOWN * len(own):
            continue
        if len(set(pairwise(text := word_text(seeds[seed], k)))) < _FEWEST_PAIRS:
            continue
        # The seed's own reads are a biased few, so all that show the result vote once more.
        draft = _grow_head(reads, _voters(words, own), text)
        is_hopeless = len(own) < _RARE**2 * most and len(draft) < _SHORTEST_RARE
        edges = _edges_of(reads, "" if is_hopeless else draft)
        head = ""
        if len(edges) and _go_apart(words, edges):
            head = _grow_head(reads, _voters(words, edges), "") or draft
        most = max(most, len(edges))
        shortest = _SHORTEST_RARE if len(edges) < _RARE * most else PRIMER_LENGTHS[0]
        is_new = len(head) >= shortest and not _is_near_edge(head[-k - 2 :][:k], heads)
        heads, failures = ([*heads, head], 0) if is_new else (heads, failures + 1)
        if failures == _FAILURES or len(heads) == _MOST_HEADS:
            break
        is_known[np.maximum(edges[:, None] - np.arange(1, len(draft) + _NEAR), 0)] = True
    # What stands before a head may be an adapter, or the last primer of another molecule.
    others = [*heads, *(other_strand(head[-_USUAL_PRIMER:]) for head in heads)]
    heads = list(dict.fromkeys(_delimited(head, others) for head in heads))
    branches = (branch for head in heads for branch in _branches(reads, head))
    heads = list(dict.fromkeys(_delimited(branch, others) for branch in branches))
    # The outer end of a primer passes for a head where a tail or other DNA follows it.
    ends = [other_strand(head)[1:] for head in heads]
    return [head for n, head in enumerate(heads) if not any(head in end for end in ends[:n])]


def _edges_of(reads: Reads, head: str) -> Integers:
    """The places among all bases at which the head opens an insert."""
    if not head:
        return np.zeros(0, np.int64)
    hits = find_heads(reads, [head])
    is_open = ~hits.closes & (hits.edges + _FAR < reads.lengths[hits.reads])
    return np.asarray(reads.starts[hits.reads] + hits.edges)[is_open]


def _voters(words: np.ndarray, places: Integers) -> Integers:
    """Some of these places, each before another insert."""
    following = words.take(places + _FAR, mode="clip")
    following = np.where(following < 0, -1 - places, following)  # a cycle may have failed there
    return places[np.sort(np.unique(following, return_index=True)[1])[:_VOTERS]]


def _go_apart(words: np.ndarray, edges: Integers) -> bool:
    """Whether different inserts follow. A few noisy copies of one oligo only seem to differ."""
    following = words.take(edges[:_VOTERS, None] + np.arange(_NEAR, _FAR), mode="clip")
    most = np.unique(following[following >= 0], return_counts=True)[1].max(initial=0)
    return len(edges) > _VOTERS / 2 or _RARER * (most - 1) < len(edges)


def _is_near_edge(word: str, heads: list[str]) -> bool:
    """Whether the word, but for a base or two at its ends, lies in the inner part of a head."""
    parts = word[2:], word[1:-1], word[:-2]
    return any(part in head[-_FAR:] for head in heads for part in parts)


def _open_places(reads: Reads, words: np.ndarray, k: int) -> Integers:
    """Where a common word is followed by rare ones, for the words of which that is usual."""
    tables, is_open = np.zeros((4**k, 4), np.uint16), np.zeros(len(words), np.bool_)
    expected = _MARKER_EXCESS * len(words) / 4**k
    least = max(_FEWEST_COPIES, int(expected + _DEVIATIONS * expected**0.5 + 2))
    counts = np.zeros(reads.lengths.max(initial=0), np.int64)
    _judge_places(words, reads.starts, k, least, tables, counts, is_open)
    places = np.flatnonzero(is_open)
    judged, opened = tables[words[places], _JUDGED:].T
    return places[opened >= np.maximum(_MOSTLY_OPEN * judged, least / 2)]


@kernel
def _judge_places(
    words: np.ndarray, starts: Integers, k: int, least: int, tables: np.ndarray, counts: Integers,
    is_open: Flags,
) -> None:  # fmt: skip
    """Fill is_open (bases,): whether a common word stands there, and rare ones follow it.

    tables (4^k, 4) gets each word's tallies. It counts once in a read, which may repeat it. A word
    that follows a far commoner one is a misreading. counts (longest read,) is scratch.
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
        for place in range(len(own) - 2 * k - _FAR):
            if counts[place] >= least:
                after = before = 0
                for count in counts[place + k + _NEAR : place + k + _FAR]:
                    after = max(after, count)
                for count in counts[max(place - k, 0) : place]:
                    before = max(before, count)
                opens = _RARER * (after - 1) <= counts[place] and before <= _MISREAD * counts[place]
                is_open[starts[read] + place] = opens
                tables[own[place], _JUDGED] += 1
                tables[own[place], _OPENED] += opens


def _windows(reads: Reads, places: Integers, step: int) -> Bases:
    """(places, bases): each read from this place on, or with step -1 backwards from before it."""
    owners = np.searchsorted(reads.starts, places - (step > 0), "right") - 1
    owners = np.clip(owners, 0, reads.size - 1)
    return reads.windows(
        owners, places - (step < 0) - reads.starts[owners], _REACH + _PATIENCE, step
    )


def _grow_head(reads: Reads, places: Integers, seed: str) -> str:
    """The head around a seed that stands at these places, or nothing if it shows no edge."""
    if len(places) < _FEWEST_COPIES - 1:
        return ""
    inner, outer = _windows(reads, places + len(seed), 1), _windows(reads, places, -1)
    votes = [grow_consensus(each, 1.0, _BRANCH).shares for each in (inner, outer)]
    level = max(float(np.quantile(votes, 0.75)), _LEAST_LEVEL)
    bar = (level + _CHANCE_SHARE + len(places) ** -0.5 / 2) / 2
    inside = grow_consensus(inner, bar, _PATIENCE).text
    if len(inside) >= _REACH:
        return ""
    return _delimited(grow_consensus(outer, bar).text[::-1] + seed + inside, [NANOPORE_ADAPTER])


def head_before(reads: Reads, edges: Integers) -> str:
    """The head that ends at these places of the reads, or nothing if they share none."""
    if reads.size < _FEWEST_COPIES - 1:
        return ""
    outer = _windows(reads, reads.starts[:-1] + edges, -1)[:_VOTERS]
    bar = _CHANCE_SHARE + _LEAST_LEVEL / 3 + len(outer) ** -0.5 / 2
    head = _delimited(grow_consensus(outer, bar).text[::-1], [NANOPORE_ADAPTER])
    return head if len(head) >= PRIMER_LENGTHS[0] else ""


def _delimited(head: str, adapters: list[str]) -> str:
    """A head without the adapter, or the vector, that it was read after."""
    for adapter in adapters:
        own = re.sub(f".*{adapter[-_ADAPTER - 1 :]}?(?=.{{{PRIMER_LENGTHS[0]}}})", "", head)
        head = own if len(own) >= PRIMER_LENGTHS[0] else head
    return head[-_USUAL_PRIMER:] if len(head) >= _REACH else head[-PRIMER_LENGTHS[-1] - _MARKER :]


def _branches(reads: Reads, head: str) -> list[str]:
    """A head that faces itself, or is short, may stand for two primers that fork further out."""
    sample = reads.take(np.arange(min(reads.size // 2, 8 * _VOTERS)))
    hits = find_heads(sample, [head[-_USUAL_PRIMER:-_MARKER]]).best()
    openers = _facing(hits)[:_VOTERS]
    if len(openers) >= max(_FEWEST_COPIES, _LEAST_PAIRED * min(len(hits.reads), 8 * _VOTERS)):
        hits = hits.take(np.append(openers, openers + 1))  # one of either end of each insert
    elif len(head) >= _SHORTEST_RARE or len(hits.reads) < _FEWEST_COPIES:
        return [head]
    hits = hits.take(np.arange(min(len(hits.reads), 2 * _VOTERS)))
    both = sample.take(hits.reads).turned(hits.closes)
    edges = np.where(hits.closes, both.lengths - hits.edges, hits.edges)
    outer, inner = (_windows(both, both.starts[:-1] + edges, step) for step in (-1, 1))
    shared, _, choices = grow_consensus(outer, _FORKED)
    branches = []
    for base in np.argsort(-np.bincount(choices, minlength=UNKNOWN)[:UNKNOWN], kind="stable")[:2]:
        own = choices == base
        outside = grow_consensus(outer[own], _FORKED).text[::-1]
        if own.mean() < _BRANCH_SHARE or len(outside) < len(shared) + _BRANCH:
            return [head]
        inside = grow_consensus(inner[own], _LEAST_LEVEL).text
        branches.append(_delimited(outside + inside, [NANOPORE_ADAPTER]))
    return branches


def _facing(hits: Hits) -> Integers:
    """The hits that open an insert which the next hit closes."""
    gaps = np.diff(hits.edges)
    is_insert = (np.diff(hits.reads) == 0) & (gaps >= _INSERTS.start) & (gaps < _INSERTS.stop)
    return np.flatnonzero(is_insert & ~hits.closes[:-1] & hits.closes[1:])


def pair_heads(reads: Reads, heads: list[str]) -> list[Primers]:
    """Pairs of heads that face each other, the commonest first. A lone head has an empty mate."""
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
        if peaks[one, other] >= max(_LEAST_PAIRED * min(totals[one], totals[other]), _FEWEST_PAIRED)
    ]
    pairs = [_without_adapter(heads[one], heads[other]) for one, other in faced]
    paired = {number for ends in faced for number in ends}
    lone = (head for number, head in enumerate(heads) if number not in paired)
    pairs += [(head, "") for head in lone if len(head) >= _SHORTEST_LONE]
    return [Primers(first, other_strand(second)) for first, second in pairs]


def _without_adapter(first: str, second: str) -> tuple[str, str]:
    """Cut off an adapter that both heads begin with. Likeness further in is the primers' own."""
    blocks = SequenceMatcher(None, first, second, autojunk=False).get_matching_blocks()
    for at_first, at_second, size in reversed(blocks):
        rests = first[at_first + size :], second[at_second + size :]
        outermost = min(at_first, at_second) < _WORDS[0]
        if size >= _ADAPTER and outermost and min(map(len, rests)) >= PRIMER_LENGTHS[0] - 1:
            return rests
    return first, second
