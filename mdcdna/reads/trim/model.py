"""What the trimmer expects of a molecule, as tables for its kernels."""

from collections.abc import Sequence
from enum import StrEnum
from functools import lru_cache
from math import log
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.numeric.sequences import (
    UNKNOWN,
    Bases,
    Doubles,
    Flags,
    Floats,
    Integers,
    reverse_complement,
    to_bases,
)
from mdcdna.reads.thresholds import ALIGNMENT, TRIM
from mdcdna.reads.trim.primers import Primers

PRIMER_BASES = 40  # only this much of a primer, next to the body, is aligned
RUN = 8  # a body is crossed in steps of at most this many data bases
TAPS = 8
LONGEST_RUN = 10  # a run is read as LONGEST_RUN - TAPS + 1 to LONGEST_RUN bases
MARKER_BASES = 2  # the only length of marker that the kernels align
PLAIN, MARKED, BLIND = range(3)  # a step ends in no marker, in one, or in one taken for data
NOISY = EditChannel(0.06, 0.05, 0.015)  # for finding primers before the rates are known

_ROOTS = np.exp(-2j * np.pi * np.arange(32) / 32)


class Strands(StrEnum):
    """How some reads lie, once they are trimmed."""

    FORWARD = "forward"
    REVERSE = "reverse"
    BOTH = "both"

    @classmethod
    def of(cls, forward: float, reverse: float) -> "Strands":
        """Judge from counts of reads, allowing for a few strays on the other strand."""
        if min(forward, reverse) >= TRIM.both_strands_share * max(forward, reverse):
            return cls.BOTH
        return cls.FORWARD if forward > reverse else cls.REVERSE


class BareReads(NamedTuple):
    """Reads that show neither primer nor marker. Only their length suggests a body."""

    strands: Strands = Strands.BOTH
    tails: tuple[int, int] = (0, 0)  # bases to drop at the start and at the end, as sequenced
    has_gaps: bool = True  # whether mates that do not overlap may be the pool's
    may_be_pieces: bool = False  # whether one of the right length may be a piece and an adapter


class Shape(NamedTuple):
    """One kind of molecule. With no inner code, the body is `body` bases of anything."""

    primers: Primers | None
    body: int
    inner: MarkerCode | None
    channel: EditChannel
    share: float = 1.0
    blind: bool = False  # take the markers for data, but the last, which could be primer
    clipped: tuple[int, int] = (0, 0)  # bases that every read lacks at the body's 5′ and 3′ end
    bare: BareReads | None = None  # for a body with no inner code
    is_oriented: bool = True  # False if the flanks are adapters, which follow either strand

    @property
    def key(self) -> tuple[Primers | None, int, MarkerCode | None, tuple[int, int]]:
        """Return a key that is equal for shapes whose molecules look alike."""
        return self.primers, self.body, self.inner, self.clipped

    @property
    def visible(self) -> int:
        return self.body - sum(self.clipped)


class Models(NamedTuple):
    """Shapes side by side: the first axis of every table is the shape."""

    heads: Bases  # (shapes, 2, PRIMER_BASES): each primer, read towards the body
    head_lengths: Integers  # (shapes, 2)
    primer_lengths: Integers  # (shapes, 2), uncapped
    edits: Floats  # (shapes, 4): odds of a match, a substitution, a deletion, an insertion
    markers: Bases  # (shapes, MARKER_BASES)
    steps: Integers  # (shapes,)
    reached: Integers  # (shapes, steps + 1): body bases behind after each step
    marked: Integers  # (shapes, steps): how the step ends: PLAIN, MARKED or BLIND
    taps: Floats  # (shapes, steps, TAPS): chance that the run is LONGEST_RUN - tap bases long
    oligos: Bases  # (shapes, 2, bases): the whole oligo on each strand, UNKNOWN for data
    distinct: Flags  # (shapes,): whether a flawless read rules out the other shapes
    log_shares: Doubles  # (shapes,)


def edit_odds(channel: EditChannel) -> tuple[float, float, float, float]:
    """Return the odds of a match, substitution, deletion and insertion, against random bases."""
    p_sub, p_del, p_ins = _rates(channel)
    return 4 * (1 - p_sub - p_del - p_ins), 4 * p_sub / 3, p_del, p_ins


def _rates(channel: EditChannel) -> tuple[float, float, float]:
    least = ALIGNMENT.least_error_rate
    return max(channel.p_sub, 2 * least), max(channel.p_del, least), max(channel.p_ins, least)


@lru_cache(maxsize=1024)
def _run_taps(run: int, marked: bool, p_del: float, p_ins: float) -> Doubles:
    # The chances of each length are the coefficients of a product of polynomials.
    one_base = p_del + (1 - p_del - p_ins) * _ROOTS + p_ins * _ROOTS**2
    one_marker_base = 1 - p_ins + p_ins * _ROOTS  # its insertions are counted with the run
    by_length = np.fft.ifft(one_base**run * one_marker_base ** (MARKER_BASES * marked)).real
    taps = by_length[LONGEST_RUN : LONGEST_RUN - TAPS : -1]
    return (taps + ALIGNMENT.burst) / (1 + TAPS * ALIGNMENT.burst)


def _steps(shape: Shape) -> list[tuple[int, bool]]:
    """List the steps across the body: each one's data bases, and whether a marker follows."""
    steps: list[tuple[int, bool]] = []
    inner, done = shape.inner, 0
    ends = range(inner.segment_length, inner.n + 1, inner.segment_length) if inner else ()
    for end in (end - shape.clipped[0] for end in ends):
        data, beyond = end - done - MARKER_BASES, shape.visible - end
        # A marker too near a clipped end is taken for data.
        if data >= ALIGNMENT.shortest_run and (beyond == 0 or beyond >= ALIGNMENT.shortest_run):
            steps, done = steps + _runs(data, marked=True), end
    return steps + _runs(shape.visible - done, marked=False)


def _runs(data: int, marked: bool) -> list[tuple[int, bool]]:
    count = -(-data // RUN)
    return [((data + run) // count, marked and run == count - 1) for run in range(count)]


def _primers_shown(shape: Shape) -> list[Bases]:
    primers = zip(shape.primers or ("", ""), shape.clipped, strict=True)
    return [to_bases("" if clipped else primer) for primer, clipped in primers]


def _is_distinct(shape: Shape, shapes: Sequence[Shape]) -> bool:
    """Say whether no shape of this length has more markers.

    A damaged body with many markers can pass for a flawless one with few.
    """
    return _markers(shape) == max(_markers(other) for other in shapes if other.body == shape.body)


def _markers(shape: Shape) -> int:
    return shape.inner.segments if shape.inner else 0


def build_models(shapes: Sequence[Shape]) -> Models:
    count = len(shapes)
    primers = [_primers_shown(shape) for shape in shapes]
    primer_lengths = np.array([[len(five), len(three)] for five, three in primers], np.int64)
    steps = [_steps(shape) for shape in shapes]
    most_steps = max(map(len, steps))
    longest = max(shape.body for shape in shapes) + primer_lengths.sum(axis=1).max()
    top_share = max(shape.share for shape in shapes)
    shares = [max(shape.share / top_share, ALIGNMENT.least_share) for shape in shapes]
    models = Models(
        heads=np.zeros((count, 2, PRIMER_BASES), np.uint8),
        head_lengths=np.minimum(primer_lengths, PRIMER_BASES),
        primer_lengths=primer_lengths,
        edits=np.zeros((count, 4), np.float32),
        markers=np.array([to_bases(s.inner.marker if s.inner else "NN") for s in shapes]),
        steps=np.array([len(each) for each in steps], np.int64),
        reached=np.zeros((count, most_steps + 1), np.int64),
        marked=np.zeros((count, most_steps), np.int64),
        taps=np.zeros((count, most_steps, TAPS), np.float32),
        oligos=np.zeros((count, 2, longest), np.uint8),
        distinct=np.array([_is_distinct(shape, shapes) for shape in shapes]),
        log_shares=np.array([log(share) for share in shares]),
    )
    for number, (shape, (five, three)) in enumerate(zip(shapes, primers, strict=True)):
        _, p_del, p_ins = _rates(shape.channel)
        models.edits[number] = edit_odds(shape.channel)
        for end, primer in enumerate((five, reverse_complement(three))):
            models.heads[number, end, : len(primer)] = primer[-PRIMER_BASES:]
        runs, marked = np.array(steps[number]).T
        models.reached[number, 1 : len(runs) + 1] = np.cumsum(runs + MARKER_BASES * marked)
        models.marked[number, : len(runs)] = marked
        models.marked[number, : len(runs) - 1] *= BLIND if shape.blind else MARKED
        models.taps[number, : len(runs)] = [_run_taps(*s, p_del, p_ins) for s in steps[number]]
        body = shape.inner.template if shape.inner else np.full(shape.body, UNKNOWN, np.uint8)
        oligo = np.concatenate([five, body[shape.clipped[0] :][: shape.visible], three])
        models.oligos[number, :, : len(oligo)] = oligo, reverse_complement(oligo)
    return models
