"""Tests for format 1 that are cheap enough for every read of a run.

Each passes about 1% of other DNA. That lifts a pool from one read in a thousand to a share that
the mixture can fit.
"""

from collections.abc import Sequence

import numpy as np

from mdcdna.formats.mdc.specs import MARKER, SPECS
from mdcdna.formats.mdc.thresholds import SIEVE
from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import (
    Bases,
    Bytes,
    Doubles,
    Flags,
    Integers,
    Reads,
    join_reads,
    reverse_complement,
    to_bases,
)
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.trim.hits import find_heads
from mdcdna.reads.trim.lattice import CLOSED, CUT, END, OPENED, PRIMED, START
from mdcdna.reads.trim.model import RUN, Shape, build_models
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers
from mdcdna.reads.trim.search import READ, SHAPE, search
from mdcdna.reads.trim.trimmer import KEPT, candidates_for, trim_fragments

_MOST_BASES = 640  # of a read that are looked at: two mates, or an oligo behind adapters
_PERIOD = RUN + len(MARKER)
# As at 8% errors: the chance that the next marker is _PERIOD - 2 to _PERIOD + 2 bases on, and the
# odds of two bases as a marker when none, one or both of them match.
_SPACINGS = np.array([0.035, 0.2, 0.69, 0.065, 0.01])
_MARKER_ODDS = np.array([0.1, 0.35, 13.0])
_WIDE_CODES = np.array(
    sorted({(s.inner.segment_length, s.inner.segments) for s in SPECS if s.inner.coded > RUN})
)
_MARKERS = np.array([to_bases(MARKER), reverse_complement(to_bases(MARKER))])


class Sieve:
    """Tests each read for format 1. Repeats, and whole molecules of a `known` shape, never pass."""

    def __init__(self, primers: Sequence[Primers], known: Sequence[Shape]) -> None:
        self._heads, self._known = [head for pair in primers for head in pair.heads], known
        self._repeats = [RepeatFilter() for _ in range(3)]

    def __call__(self, fragments: Fragments) -> list[Flags]:
        """Flag the reads with close markers, with the wide ones of `dense`, and with primers."""
        reads = fragments.reads
        hits, primed = find_heads(reads, self._heads), np.zeros(reads.size, np.bool_)
        primed[hits.reads] = True
        tests = [
            close_marker_odds(reads) > SIEVE.marked_log_odds,
            _have_wide_markers(reads),
            primed,
        ]
        if self._known:
            suspects = np.flatnonzero(np.any(tests, axis=0))
            explained = suspects[are_whole(fragments.take(suspects), self._known)]
            for passed in tests:
                passed[explained] = False
            primed &= ~tests[0]  # or the noisiest reads of known pools would be probed twice
        for passed, repeats in zip(tests, self._repeats, strict=True):
            passed[passed] = repeats.passes(reads.take(np.flatnonzero(passed)))
        return tests


def shows_markers(fragments: Fragments, taken: Sequence[Shape]) -> bool:
    """Say whether clearly more fragments pass a test for markers than random ones would.

    Those that another format has `taken` lose their flanks, in which AG may recur by chance.
    """
    trimmed = trim_fragments(fragments, taken)
    reads = join_reads([trimmed.bodies, fragments.reads.take(np.flatnonzero(trimmed.fate != KEPT))])
    tests = close_marker_odds(reads) > SIEVE.marked_log_odds, _have_wide_markers(reads)
    expected = np.array([SIEVE.close_pass_by_chance, SIEVE.wide_pass_by_chance]) * reads.size
    bar = expected + SIEVE.excess_deviations * np.sqrt(expected)
    return bool((np.sum(tests, axis=1) > bar).any())


def _have_wide_markers(reads: Reads) -> Flags:
    found = np.zeros(reads.size, np.bool_)
    _find_wide_markers(
        reads.bases, reads.starts, _MARKERS, _WIDE_CODES, np.zeros(_MOST_BASES, np.uint8), found
    )
    return found


def close_marker_odds(reads: Reads) -> Doubles:
    """Return each read's log odds that a stretch of either strand has a marker every ten bases."""
    odds, chains = np.empty(reads.size), np.zeros(_MOST_BASES + 2 * _PERIOD)
    _weigh_chains(reads.bases, reads.starts, _MARKERS, _SPACINGS, _MARKER_ODDS, chains, odds)
    return np.log(odds)


def are_whole(fragments: Fragments, shapes: Sequence[Shape], primed: bool = False) -> Flags:
    """Say of each fragment whether it holds a whole body of one of these shapes.

    With `primed`, the body must also lie beside one of its primers.
    """
    tried = candidates_for(fragments, shapes)
    found = search(fragments, build_models(shapes), SIEVE.body_log_odds, False, tried).matches
    bodies = np.array([shape.visible for shape in shapes])
    lost, gained = np.array([(s.channel.p_del, s.channel.p_ins) for s in shapes]).T
    expected, spread = bodies * (1 - lost + gained), np.sqrt(bodies * (lost + gained) + 1)
    off = abs(found[:, END] - found[:, START] - expected[found[:, SHAPE]])
    whole = (found[:, OPENED] != CUT) & (found[:, CLOSED] != CUT)
    whole &= off <= SIEVE.length_deviations * spread[found[:, SHAPE]]
    whole |= fragments.splits[found[:, READ]] > 0  # mates that did not merge show no length
    if primed:
        whole &= (found[:, [OPENED, CLOSED]] == PRIMED).any(axis=1)
    return np.bincount(found[whole, READ], minlength=fragments.size) > 0


@kernel
def _weigh_chains(
    bases: Bases, starts: Integers, markers: Bases, spacings: Doubles, marker_odds: Doubles,
    chains: Doubles, odds: Doubles,
) -> None:  # fmt: skip
    """Fill odds (reads,) by a forward pass for each of markers (2 strands, 2).

    bases is (all bases,), starts (reads + 1,), spacings (5,) and marker_odds (3,). chains
    (_MOST_BASES + 2 * _PERIOD,) is scratch: chains[lead + j] sums the odds of all chains whose
    latest marker ends at base j.
    """
    lead = _PERIOD + len(spacings) // 2
    for number in range(len(odds)):
        read = bases[starts[number] : min(starts[number + 1], starts[number] + _MOST_BASES)]
        entering, total = 0.5 / max(len(read), 1), 1e-9
        for strand in range(2):
            for j in range(1, len(read)):
                continuing = 0.0
                for step in range(5):
                    continuing += spacings[step] * chains[np.uint64(j + 4 - step)]
                matches = (read[j - 1] == markers[strand, 0]) + (read[j] == markers[strand, 1])
                chain = marker_odds[np.uint64(matches)] * (
                    entering + (1 - SIEVE.chain_end_chance) * continuing
                )
                chains[np.uint64(lead + j)] = chain
                total += SIEVE.chain_end_chance * chain
        odds[number] = total


@kernel
def _find_wide_markers(
    bases: Bases, starts: Integers, markers: Bases, codes: Integers, marked: Bytes, found: Flags
) -> None:
    """Fill found (reads,): whether one of codes (m, [period, count]) has all its markers there.

    bases is (all bases,), starts (reads + 1,) and markers (2 strands, 2). marked (_MOST_BASES,) is
    scratch: bit s of marked[j] says that strand s has a marker at j.
    """
    forward_one, forward_two = markers[0, 0], markers[0, 1]
    reverse_one, reverse_two = markers[1, 0], markers[1, 1]
    for number in range(len(found)):
        read = bases[starts[number] : starts[number + 1]]
        for j in range(len(read) - 1 if len(read) <= _MOST_BASES else 0):
            forward = (read[j] == forward_one) & (read[j + 1] == forward_two)
            reverse = (read[j] == reverse_one) & (read[j + 1] == reverse_two)
            marked[j] = np.uint8(forward) | (np.uint8(reverse) << 1)
        for code in range(len(codes)):
            period, count = codes[code, 0], codes[code, 1]
            flanks = len(read) - period * count
            if 0 <= flanks <= SIEVE.most_flank_bases:
                # A forward body ends with a marker, and a reversed one begins with it.
                found[number] |= (_all_marked(marked[period - 2 :], period, count, flanks) & 1) > 0
                found[number] |= (_all_marked(marked, period, count, flanks) & 2) > 0


@inlined
def _all_marked(marked: Bytes, period: int, count: int, flanks: int) -> int:
    """Return a bit for each strand with `count` (4 or 5) markers a period apart.

    The first marker may be at any place up to `flanks`.
    """
    second, third, fourth = marked[period:], marked[2 * period :], marked[3 * period :]
    last, strands = marked[(count - 1) * period :], np.uint8(0)
    for j in range(flanks + 1):
        strands = np.uint8(strands | (marked[j] & second[j] & third[j] & fourth[j] & last[j]))
    return int(strands)
