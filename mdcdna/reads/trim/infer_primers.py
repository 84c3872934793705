"""Primers that nobody wrote down, inferred as the stretches that most reads share.

Seen from either end, a molecule starts with a head: the 5' primer, or the reverse complement of the
3' primer. A head is grown from a common word, base by base, by a vote of the reads that hold it.
Markers play no part, so the result may be flipped and may include a marker that ends all bodies.
"""

import re
from collections.abc import Sequence
from difflib import SequenceMatcher
from itertools import pairwise

import numpy as np

from mdcdna.numeric.bases import (
    COMPLEMENT,
    UNKNOWN,
    Bases,
    Floats,
    Integers,
    Reads,
    reverse_complement,
    to_bases,
    to_text,
)
from mdcdna.reads.trim.overlap import Molecules
from mdcdna.reads.trim.primers import PRIMER_LENGTHS, Primers

_WORD = 8
_WINDOW = 128  # bases from each end of a read in which a head is sought
_VOTERS = 140
_LONGEST_HEAD = PRIMER_LENGTHS[-1] + 2
_SECOND_SEED = 0.06  # of the first one's count
_DOUBT = 3e-3  # the least doubt in a read, so that a few misses make it leave the vote at a fork
_PATIENCE = 6  # a head has ended when this many votes in a row are split
_MATCH, _MISMATCH, _DELETION, _INSERTION = 3.4, 0.1, 0.06, 0.02  # odds, as at 15% errors
_ADAPTER = 10  # a stretch this long in both heads, and not next to the body, is adapter
NANOPORE_ADAPTER = "AATGTACTTCGTTCAGTTACGTATTGCT"  # of the ligation kits
_WORD_EXCESS = 4  # times the mean count, which words that hold a marker reach without any primer
_DEVIATIONS, _FEWEST_COPIES = 6, 5  # beyond that count, and at least, for a word to be a seed
_MOST_WORDS = 400
_FEWEST_PAIRS = 4  # different neighbouring bases in a word: poly-G and short repeats have fewer
_VOTERS_PER_HOLDER = 4
_MOSTLY_DECIDED, _HOLDS_IT = 0.88, 0.75  # share of the reads; chance for one read
_BACK_WEIGHT = 0.7  # the adapter in front of a read is more complete than the one behind it
_READS_LEFT = 0.25  # share of the voters below which the reads have ended
_LEAST_AGREEMENT = 0.42  # share of a vote that a primer's base gets even at 25% errors
_CHANCE_SHARE = 0.28  # what the winning base gets of a vote on data


def other_strand(text: str) -> str:
    return to_text(reverse_complement(to_bases(text)))


def infer_primers(molecules: Molecules) -> list[Primers]:
    """Candidate primers: one pair, or two where the first may be nothing but an adapter.

    A primer that no read reaches is empty.
    """
    windows = _end_windows(molecules)
    readings: list[Primers] = []
    grown = ""
    for seed in _common_words(windows):
        if seed in grown:
            continue
        first, reads, ends = _grow_head(windows, seed)
        opposite = np.full((len(reads), 2, _WINDOW), UNKNOWN, np.uint8)
        opposite[np.arange(len(reads)), 1 - ends] = windows[reads, 1 - ends]
        second = next((_grow_head(opposite, word)[0] for word in _common_words(opposite)), "")
        grown += f" {first} {second}"
        alike = any(a[-2 * _WORD :] in b for a, b in ((first, second), (second, first)))
        first, second = (head[-_LONGEST_HEAD:] for head in _without_adapter(first, second))
        readings.append(Primers(first, other_strand(second)))
        if not alike or len(readings) == 2:
            break
    return readings


def reads_sharing(reads: Reads, flanks: Sequence[Reads]) -> Integers:
    """The reads that hold, on either strand, one of the commonest words of each set of flanks."""
    is_common = np.zeros(4**_WORD + 1, np.bool_)
    for some in flanks:
        words = _words_of(some)
        counts = np.bincount(words[words >= 0], minlength=4**_WORD)
        commonest = np.argsort(-counts, kind="stable")[:_WORD]
        is_common[commonest[counts[commonest] > 1]] = True
    holds = [is_common[_words_of(some)].any(axis=1) for some in (reads, reads.turned())]
    return np.flatnonzero(holds[0] | holds[1])


def _words_of(reads: Reads) -> Integers:
    """(reads, places): the words near each read's start."""
    positions = reads.starts[:-1, None] + np.arange(_WINDOW)
    bases = np.append(reads.bases, np.uint8(UNKNOWN))
    return _words(bases[np.where(positions < reads.starts[1:, None], positions, -1)])


def _end_windows(molecules: Molecules) -> Bases:
    """(reads, 2, _WINDOW): each read from its start, and from its other end on the other strand."""
    reads, splits = molecules
    offsets = np.arange(_WINDOW)
    starts, stops, splits = reads.starts[:-1, None], reads.starts[1:, None], splits[:, None]
    bases = np.append(reads.bases, np.uint8(UNKNOWN))

    def gather(positions: Integers, lengths: Integers) -> Bases:
        return bases[np.where(offsets < lengths, positions, -1)]

    half = (stops - starts) // 2 + _WORD * (stops - starts > 2 * _WORD)
    front = gather(starts + offsets, np.where(splits, splits, half))
    back = COMPLEMENT[gather(stops - 1 - offsets, half)]
    if splits.any():
        back = np.where(splits, gather(starts + splits + offsets, stops - starts - splits), back)
    return np.stack([front, back], axis=1)


def _words(windows: Bases) -> Integers:
    """The word at each position, or -1 where it holds an unknown base."""
    count = windows.shape[-1] - _WORD + 1
    words = np.zeros((*windows.shape[:-1], count), np.int32)
    for offset in range(_WORD):
        bases = windows[..., offset : offset + count]
        words = words * 4 + np.where(bases == UNKNOWN, np.int32(-(4**_WORD)), bases)
    return np.maximum(words, -1)


def _common_words(windows: Bases) -> list[str]:
    """Words too common for chance, markers or misreadings of the commonest. Commonest first."""
    words = _words(windows)
    counts = np.bincount(words[words >= 0], minlength=4**_WORD)
    expected = _WORD_EXCESS * counts.mean()
    common = np.flatnonzero(
        counts >= max(_FEWEST_COPIES, expected + _DEVIATIONS * np.sqrt(expected) + 2)
    )
    found: list[str] = []
    least = 0.0
    for word in common[np.argsort(-counts[common], kind="stable")][:_MOST_WORDS]:
        text = to_text((word >> 2 * np.arange(_WORD)[::-1] & 3).astype(np.uint8))
        if counts[word] >= least and len(set(pairwise(text))) >= _FEWEST_PAIRS:
            least = least or _SECOND_SEED * counts[word]
            if text[:-2] not in NANOPORE_ADAPTER and text[2:] not in NANOPORE_ADAPTER:
                found.append(text)
    return found


def _grow_head(windows: Bases, word: str) -> tuple[str, Integers, Integers]:
    """Grow a word into a head. Also returns some reads that hold it, and at which end."""
    seed = to_bases(word)
    holding = (_words(windows) == _words(seed)).any(axis=(1, 2))
    order = np.argsort(~holding, kind="stable")
    # Reads with the very word come first: at high error rates few others are worth a vote.
    voters = order[: min(_VOTERS, _VOTERS_PER_HOLDER * holding.sum())]
    windows = windows[voters]
    # Inwards first, which picks one head where the word lies in something that both share.
    head = _ConsensusPass(windows).extend(seed)[0]
    outwards, held = _ConsensusPass(windows[:, :, ::-1]).extend(head[::-1])
    # Go no further out than it takes to tell the two ends apart: an adapter favours the front.
    decided = held.max(axis=2).sum(axis=1)
    telling = min(
        len(outwards),
        max(2 * _WORD, int((decided >= _MOSTLY_DECIDED * decided.max()).argmax()) + 3),
    )
    inner = _ConsensusPass(windows).extend(outwards[:telling][::-1][: max(_WORD, telling - _WORD)])[
        0
    ]
    reads, ends = np.nonzero(held[telling] > _HOLDS_IT)
    return to_text(outwards[telling:][::-1]) + to_text(inner), voters[reads], ends


class _ConsensusPass:
    """A forward pass of a growing consensus over the two windows of every read."""

    def __init__(self, windows: Bases) -> None:
        self.holds = np.stack([windows == base for base in range(4)]).astype(np.float32)
        self.emitted = np.float32(_MISMATCH) + np.float32(_MATCH - _MISMATCH) * self.holds
        self.cells = np.full((len(windows), 2, _WINDOW + 1), 1 / _WINDOW, np.float32)
        self.absent = np.ones(len(windows), np.float32)  # the read does not hold the consensus
        self.held = [np.zeros((len(windows), 2), np.float32)]

    def _advance(self, base: int) -> None:
        arriving = self.cells[..., :-1].copy()
        arriving[..., 1:] += np.float32(_INSERTION) * self.cells[..., :-2]
        self.cells *= np.float32(_DELETION)
        self.cells[..., 1:] += arriving * self.emitted[base]
        by_window = self.cells.sum(axis=2)
        total = by_window.sum(axis=1) + self.absent
        self.held.append(by_window / total[:, None])
        self.cells *= (1 / total)[:, None, None]
        self.cells += np.float32(1e-20)
        self.absent = np.maximum(self.absent / total, np.float32(_DOUBT))

    def _vote(self) -> Floats:
        by_end = np.einsum("brej,rej->be", self.holds, self.cells[..., :-1])
        return by_end @ np.array([1.0, _BACK_WEIGHT], np.float32)

    def extend(self, start: Bases) -> tuple[Bases, Floats]:
        """The consensus as far as reads agree, and by length the chance that a window holds it."""
        for base in start:
            self._advance(base)
        consensus, kept = list(start), 0
        shares: list[float] = []
        voters = self.held[-1].sum()
        while len(shares) < kept + _PATIENCE and len(consensus) < _WINDOW:
            votes = self._vote()
            if votes.sum() < _READS_LEFT * voters:
                break
            consensus.append(votes.argmax())
            shares.append(votes.max() / votes.sum())
            self._advance(consensus[-1])
            bar = max(_LEAST_AGREEMENT, (_CHANCE_SHARE + sorted(shares)[3 * len(shares) // 4]) / 2)
            gains = np.cumsum(np.array(shares) - bar)
            kept = int(gains.argmax()) + 1 if gains.max() > 0 else 0
        return np.array(consensus[: len(start) + kept], np.uint8), np.array(
            self.held[: len(start) + kept + 1]
        )


def _without_adapter(first: str, second: str) -> tuple[str, str]:
    """Cut off an adapter that both heads begin with. Likeness further in is the primers' own."""
    first, second = (
        re.sub(f".*{NANOPORE_ADAPTER[-_WORD - 1 :]}?", "", head) for head in (first, second)
    )
    blocks = SequenceMatcher(None, first, second, autojunk=False).get_matching_blocks()
    for at_first, at_second, size in reversed(blocks):
        rests = first[at_first + size :], second[at_second + size :]
        outermost = min(at_first, at_second) < _WORD
        if size >= _ADAPTER and outermost and min(map(len, rests)) >= PRIMER_LENGTHS[0] - 1:
            return rests
    return first, second
