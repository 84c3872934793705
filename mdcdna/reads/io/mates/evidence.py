"""What reads show about being mates: names that match, and bases that overlap."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Integers, Reads, Words
from mdcdna.reads.io import scan

LONGEST_INDEX_READ = 40  # with a UMI
LONGEST_USELESS_MATE = 20  # beside a single read, a longer one may be a mate of few cycles

_WORD = 16  # shared by no two reads by chance
_MOST_BASES = 400  # looked at from either end of a read: more than any oligo has
_PRIMER_SHARE = 0.1  # a word in this share of the reads is a primer's or an adapter's
_FEWEST_OVERLAPS = 3  # a palindrome makes one on the wrong strand
_FEWEST_COPIES = 0.25  # of the pairs; true mates share a strand only in adapters and poly-G
_CLEARLY_MORE = 4  # times as many overlaps as under any other explanation
_MOST_CYCLES = 151  # mates longer than this overlap on nearly any oligo
_UNTRIMMED_SHARE = 0.3  # of reads that reach the last cycle


class NameMatch(NamedTuple):
    column: int  # scan.NAME or scan.STEM
    firsts: Integers
    seconds: Integers


def match_names(first: Words, second: Words) -> NameMatch:
    """Join two tables of labels on the names that each has once, in the form that joins more."""

    def match(column: int) -> NameMatch:
        ones, others = (_places_of_unique(labels[:, column]) for labels in (first, second))
        _, one, other = np.intersect1d(
            first[ones, column], second[others, column], assume_unique=True, return_indices=True
        )
        return NameMatch(column, ones[one], others[other])

    return max(match(scan.NAME), match(scan.STEM), key=lambda found: len(found.firsts))


def _places_of_unique(keys: Words) -> Integers:
    values, places, counts = np.unique(keys, return_index=True, return_counts=True)
    return places[(counts == 1) & (values != 0)]


def overlap(firsts: Reads, seconds: Reads, most_pairs: int = 512) -> str | None:
    """How read i of one set overlaps read i of the other: "opposite", "same", "both" or None.

    Mates overlap on opposite strands. Copies of a read do so on the same, and repeated readings of
    an oligo on both.
    """
    sample = np.arange(min(firsts.size, seconds.size, most_pairs))
    firsts, seconds = firsts.take(sample), seconds.take(sample)
    owners, words = _words(firsts)
    _, which, counts = np.unique(words, return_inverse=True, return_counts=True)
    is_rare = counts[which] <= max(2, _PRIMER_SHARE * len(sample))
    owners, words = owners[is_rare], words[is_rare]

    def overlaps(others: tuple[Integers, Integers], shift: int = 0) -> int:
        keys = ((others[0] + shift) << (2 * _WORD)) | others[1]
        return len(np.unique(owners[np.isin((owners << (2 * _WORD)) | words, keys)]))

    strands = {"same": _words(seconds), "opposite": _words(seconds.turned())}
    found = {strand: overlaps(others) for strand, others in strands.items()}
    by_chance = max(overlaps(others, shift=1) for others in strands.values())
    fewer, strand = min(found.values()), max(found, key=found.__getitem__)
    if found[strand] < max(_FEWEST_OVERLAPS, _CLEARLY_MORE * by_chance):
        return None
    if strand == "same" and found[strand] < _FEWEST_COPIES * len(sample):
        return None
    is_clear = fewer < _FEWEST_OVERLAPS or found[strand] > _CLEARLY_MORE * fewer
    return strand if is_clear else "both"


def _words(reads: Reads) -> tuple[Integers, Integers]:
    """The read that each word is in, and the word. Long reads give those near their ends."""
    owners = np.repeat(np.arange(reads.size), reads.lengths)
    places = np.arange(len(owners))
    before, after = places - reads.starts[owners], reads.starts[owners + 1] - places
    places = places[(after >= _WORD) & (np.minimum(before, after) < _MOST_BASES)]
    words = np.zeros(len(places), np.int64)
    for offset in range(_WORD):
        words = (words << 2) | (reads.bases[places + offset] & 3)
    return owners[places], words


def are_too_short_to_overlap(firsts: Reads, seconds: Reads) -> bool:
    """Whether both look cut off by the last cycle of a short-read run."""
    return not np.array_equal(firsts.bases, seconds.bases) and all(
        lengths.max() <= _MOST_CYCLES and np.mean(lengths >= lengths.max() - 1) >= _UNTRIMMED_SHARE
        for lengths in (firsts.lengths, seconds.lengths)
    )
