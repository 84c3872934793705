"""The sequences that many inserts share: primers and adapters. They are learned, and cut out."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.bases import (
    UNKNOWN,
    Bases,
    Bytes,
    Flags,
    Integers,
    pack_reads,
    reverse_complement,
    to_bases,
    to_text,
)
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.reads.pieces.compare import score_of, walk
from mdcdna.reads.pieces.index import Pieces, as_pieces, lay_out
from mdcdna.reads.pieces.inserts import LEAST_REMNANT, WORD, bases_of, words_in

SHORTEST_PIECE = 20
PAYLOAD, PRIMER, ADAPTER = range(3)

_LEAST_SHARE = 0.015  # of the inserts, that hold a fixed word
_LEAST_COUNT = 8
_ABOVE_TYPICAL = 4  # times the count of a typical word, which is high in a tiny pool
_AGREEMENT = 0.7  # on the next base. A tail of two letters has 0.5.
_FADED = 0.15  # a sequence ends where its words' counts differ by this factor
_LONGEST = 100  # anything longer is an abundant oligo
_MOST_SEQUENCES = 12
_MOST_TRIES = 100
_LEAST_NEW = 5  # bases. A known sequence with a few of the bases beside it is common too.
_ADAPTER_SHARE = 0.7  # of the short inserts. A primer is on one strand and at one end of them.
_SEED = 7
_LEAST_SCORE = WORD
_NEARLY_ALL = 4  # bases: a match that ends so near a sequence's end is taken to reach it


class FixedSequences(NamedTuple):
    """Each as it is read, so a primer is here once for each strand."""

    primers: tuple[str, ...]
    adapters: tuple[str, ...]


class Stretches(NamedTuple):
    """What lies between fixed sequences."""

    pieces: Pieces
    inserts: Integers  # that each is from
    at_primer: Flags  # (pieces, 2): whether it starts, and ends, in a primer
    spans: Integers  # its length with the whole of those primers


class _Finder(NamedTuple):
    sequences: Pieces
    kinds: Bytes
    seeds: Integers  # (4 ** _SEED, 2): up to two places among the sequences, or 0
    owners: Integers  # the sequence at each place


def learn_fixed(inserts: Pieces) -> FixedSequences:
    sequences = _common_sequences(inserts)
    short = inserts.take(np.flatnonzero(inserts.lengths <= np.quantile(inserts.lengths, 0.3)))
    if np.ptp(short.lengths) < SHORTEST_PIECE:  # whole molecules, which all have their primers
        short = inserts.take(np.flatnonzero(inserts.lengths < 0.8 * np.median(inserts.lengths)))
    primers: list[str] = []
    adapters: list[str] = []
    for sequence in sequences:
        # The adapter at a nanopore read's end is that at its start, read backwards and cut short.
        known = [*adapters, *(to_text(reverse_complement(to_bases(each))) for each in adapters)]
        own = _without(sequence, known)
        if len(own) < WORD:
            adapters.append(sequence)
        else:
            (adapters if _share_with(short, own) > _ADAPTER_SHARE else primers).append(own)
    return FixedSequences(_longest_of(primers), _longest_of(adapters))


def _longest_of(sequences: list[str]) -> tuple[str, ...]:
    distinct = list(dict.fromkeys(sequences))
    return tuple(each for each in distinct if sum(each in other for other in distinct) == 1)


def _common_sequences(inserts: Pieces) -> list[str]:
    """Grow each common word both ways, while the inserts agree. The commonest comes first."""
    words, counts = np.unique(words_in(inserts)[0], return_counts=True)
    if not len(words):
        return []
    typical = np.median(np.repeat(counts, counts))
    least = max(_LEAST_SHARE * inserts.size, _ABOVE_TYPICAL * typical, _LEAST_COUNT)
    common = np.flatnonzero(counts >= least)
    grown: list[str] = []
    tries = 0
    for number in common[np.argsort(-counts[common], kind="stable")]:
        text = to_text(bases_of(words[number]))
        if tries == _MOST_TRIES or any(text in each for each in grown):
            continue
        tries += 1
        before, after = (_grow(words, counts, number, forward) for forward in (False, True))
        text = before[::-1] + text + after
        along = counts[np.searchsorted(words, words_in(as_pieces(pack_reads([text])))[0])]
        if counts[number] >= _FADED * along.max() and len(_without(text, grown)) >= _LEAST_NEW:
            grown.append(text)
    return [each for each in grown if len(each) <= _LONGEST][:_MOST_SEQUENCES]


def _without(text: str, known: list[str]) -> str:
    """The longest stretch of the text that lies in no word of the known sequences."""
    marked = list(text)
    for first in range(len(text) - WORD + 1):
        if any(text[first : first + WORD] in each for each in known):
            marked[first : first + WORD] = " " * WORD
    return max("".join(marked).split(), key=len, default="")


def _grow(words: Integers, counts: Integers, number: int, forward: bool) -> str:
    least, passed, letters = _FADED * counts[number], {number}, ""
    while True:
        word, bases = words[number], np.arange(4)
        nexts = word << 2 & 4**WORD - 1 | bases if forward else word >> 2 | bases << 2 * WORD - 2
        places = np.searchsorted(words, nexts).clip(max=len(words) - 1)
        votes = counts[places] * (words[places] == nexts)
        number = int(places[votes.argmax()])
        if votes.max() < max(_AGREEMENT * votes.sum(), least) or number in passed:
            return letters
        passed.add(number)
        letters += "ACGT"[votes.argmax()]


def _share_with(inserts: Pieces, sequence: str) -> float:
    kinds = np.zeros(len(inserts.symbols), np.uint8)
    _mark_all(inserts, _finder([sequence], []), kinds)
    return float(np.maximum.reduceat(kinds, inserts.starts[:-1]).mean()) if inserts.size else 0.0


def _finder(primers: Sequence[str], adapters: Sequence[str]) -> _Finder:
    return _cached_finder(tuple(primers), tuple(adapters))


@lru_cache(maxsize=4)
def _cached_finder(primers: tuple[str, ...], adapters: tuple[str, ...]) -> _Finder:
    sequences = as_pieces(pack_reads([*primers, *adapters]))
    seeds = np.zeros((4**_SEED, 2), np.int64)
    for number in range(sequences.size):
        bases = sequences.piece(number)
        for last in range(_SEED - 1, len(bases)):
            places = seeds[bases[last + 1 - _SEED : last + 1] @ 4 ** np.arange(_SEED)[::-1]]
            places[int(places[0] > 0)] = sequences.starts[number] + last
    owners = np.searchsorted(sequences.starts, np.arange(len(sequences.symbols)), "right") - 1
    kinds = np.array([PRIMER] * len(primers) + [ADAPTER] * len(adapters), np.uint8)
    return _Finder(sequences, kinds, seeds, owners)


def cut_fixed(inserts: Pieces, fixed: FixedSequences, flank: int) -> Stretches:
    """A piece keeps `flank` bases of a primer, which tell where in its oligo it lies.

    Molecules that were ligated come apart here too, where a primer lies between them.
    """
    kinds = np.zeros(len(inserts.symbols), np.uint8)
    if fixed.primers or fixed.adapters:
        _mark_all(inserts, _finder(*fixed), kinds)
    found = np.empty((len(inserts.symbols) // SHORTEST_PIECE + 1, 5), np.int64)
    numbers, firsts, lasts, before, after = found[: _list_stretches(inserts, kinds, found)].T
    kept = firsts - np.minimum(before, flank), lasts + np.minimum(after, flank)
    at_primer = np.stack([before > 0, after > 0], axis=1)
    spans = lasts - firsts + before + after
    return Stretches(lay_out(inserts.symbols, *kept), numbers.copy(), at_primer, spans)


@routine
def _mark_match(
    symbols: Bases, first: int, last: int, place: int, finder: _Finder, seed: int, kinds: Bytes
) -> None:
    """symbols[first:last] is an insert, whose base at `place` may be that of the seed."""
    sequences, owner = finder.sequences, finder.owners[seed]
    before, after = seed - sequences.starts[owner], sequences.starts[owner + 1] - 1 - seed
    left = walk(symbols, (place - 1, -1, place - first), sequences.symbols, (seed - 1, -1, before))
    right = walk(symbols, (place, 1, last - place), sequences.symbols, (seed, 1, after))
    if score_of(left) + score_of(right) >= _LEAST_SCORE:
        start = place - left[0] - (before - left[1]) * (before - left[1] <= _NEARLY_ALL)
        stop = place + right[0] + (after - right[1]) * (after - right[1] <= _NEARLY_ALL)
        for marked in range(max(start, first), min(stop, last)):
            kinds[marked] = max(kinds[marked], finder.kinds[owner])


@inlined
def _same(symbols: Bases, first: int, others: Bases, other_first: int, length: int) -> bool:
    offset = 0
    while offset < length and symbols[first + offset] == others[other_first + offset]:
        offset += 1
    return offset == length


@routine
def _mark_remnants(symbols: Bases, first: int, last: int, finder: _Finder, kinds: Bytes) -> None:
    """An adapter's start at the insert's end, too short to be found otherwise."""
    sequences = finder.sequences
    for owner in range(len(finder.kinds)):
        for length in range(LEAST_REMNANT, min(_LEAST_SCORE, last - first)):
            if finder.kinds[owner] == ADAPTER and _same(
                symbols, last - length, sequences.symbols, sequences.starts[owner], length
            ):
                for marked in range(last - length, last):
                    kinds[marked] = ADAPTER


@kernel
def _mark_all(inserts: Pieces, finder: _Finder, kinds: Bytes) -> None:
    """Fill kinds, which is as long as the symbols, with PRIMER and ADAPTER where they are."""
    symbols, mask = inserts.symbols, (1 << 2 * _SEED) - 1
    for insert in range(len(inserts.starts) - 1):
        first, last = inserts.starts[insert], inserts.starts[insert + 1] - 1
        kmer = known = 0
        for place in range(first, last):
            kmer = (kmer << 2 | symbols[place] & 3) & mask
            known = known + 1 if symbols[place] < UNKNOWN else 0
            if known >= _SEED and finder.seeds[kmer, 0] and not kinds[place]:
                for rank in range(1 + (finder.seeds[kmer, 1] > 0)):
                    _mark_match(
                        symbols, first, last, place, finder, finder.seeds[kmer, rank], kinds
                    )
        _mark_remnants(symbols, first, last, finder, kinds)


@kernel
def _list_stretches(inserts: Pieces, kinds: Bytes, found: Integers) -> int:
    """Each row of found: an insert, a span of payload, and the primer bases before and after it."""
    count = 0
    for insert in range(len(inserts.starts) - 1):
        first, end = inserts.starts[insert], inserts.starts[insert + 1] - 1
        while first < end:
            last = first
            while last < end and kinds[last] == PAYLOAD:
                last += 1
            if last - first >= SHORTEST_PIECE:
                before = after = 0
                while kinds[first - 1 - before] == PRIMER:
                    before += 1
                while kinds[last + after] == PRIMER:
                    after += 1
                for field, value in enumerate((insert, first, last, before, after)):
                    found[count, field] = value
                count += 1
            first = last + 1
    return count
