"""What reads show about being mates: names that match, and bases that overlap."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Integers, Reads, Words
from mdcdna.reads.io import scan
from mdcdna.reads.io.thresholds import MATES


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


def overlap(firsts: Reads, seconds: Reads, most_pairs: int = MATES.compared_pairs) -> str | None:
    """Find on which strand the reads of each pair overlap: "opposite", "same", "both" or None.

    Mates overlap on opposite strands. Copies of a read do so on the same, and repeated readings of
    an oligo on both.
    """
    sample = np.arange(min(firsts.size, seconds.size, most_pairs))
    firsts, seconds = firsts.take(sample), seconds.take(sample)
    owners, words = _words(firsts)
    _, which, counts = np.unique(words, return_inverse=True, return_counts=True)
    is_rare = counts[which] <= max(2, MATES.primer_share * len(sample))
    owners, words = owners[is_rare], words[is_rare]

    def overlaps(others: tuple[Integers, Integers], shift: int = 0) -> int:
        keys = ((others[0] + shift) << (2 * MATES.word)) | others[1]
        return len(np.unique(owners[np.isin((owners << (2 * MATES.word)) | words, keys)]))

    strands = {"same": _words(seconds), "opposite": _words(seconds.turned())}
    found = {strand: overlaps(others) for strand, others in strands.items()}
    by_chance = max(overlaps(others, shift=1) for others in strands.values())
    fewer, strand = min(found.values()), max(found, key=found.__getitem__)
    if found[strand] < max(MATES.fewest_overlaps, MATES.clearly_more * by_chance):
        return None
    if strand == "same" and found[strand] < MATES.fewest_copies_share * len(sample):
        return None
    is_clear = fewer < MATES.fewest_overlaps or found[strand] > MATES.clearly_more * fewer
    return strand if is_clear else "both"


def _words(reads: Reads) -> tuple[Integers, Integers]:
    """Return the read that each word is in, and the word. Long reads give those near their ends."""
    owners = np.repeat(np.arange(reads.size), reads.lengths)
    places = np.arange(len(owners))
    before, after = places - reads.starts[owners], reads.starts[owners + 1] - places
    places = places[(after >= MATES.word) & (np.minimum(before, after) < MATES.searched_bases)]
    words = np.zeros(len(places), np.int64)
    for offset in range(MATES.word):
        words = (words << 2) | (reads.bases[places + offset] & 3)
    return owners[places], words


def are_too_short_to_overlap(firsts: Reads, seconds: Reads) -> bool:
    """Say whether both sets look cut off by the last cycle of a short-read run."""
    return not np.array_equal(firsts.bases, seconds.bases) and all(
        lengths.max() <= MATES.most_cycles
        and np.mean(lengths >= lengths.max() - 1) >= MATES.untrimmed_share
        for lengths in (firsts.lengths, seconds.lengths)
    )
