"""What stands on either side of a pool's bodies, learned from the reads of its descriptors.

A descriptor's body is known base by base, so a primer or adapter is believed only if it fits
right beside it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.descriptor.align import align_read, profile_of, score_reads
from mdcdna.formats.coupled.descriptor.tape import TAPE
from mdcdna.numeric.bases import UNKNOWN, Bases, Doubles, Flags, Integers, Reads, to_bases
from mdcdna.reads.trim.infer_primers import NANOPORE_ADAPTER, other_strand
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers

SHORTEST_FLANK = 8

_CHANCES = np.vstack([np.eye(4), np.full(4, 0.25)])
_JUDGED = 20  # bases of a flank, next to the body
_BESIDE = 32  # bases of the body that are aligned with it
_SLACK = 3  # how far from its true end an alignment may stop
_SHOWN = 3.0  # log odds at which a read shows a flank
_EXPLAINED = 0.5  # of the reads with something on that side, for a known flank to need no rival
_FAMILIAR = 0.75  # of a rival's gain, which a known flank needs to be preferred
_KNOWN_PAIRS = DEFAULT_PRIMERS, Primers(NANOPORE_ADAPTER, other_strand(NANOPORE_ADAPTER))


class TapeSpans(NamedTuple):
    """Where each read of a descriptor meets its tape."""

    before: Integers  # bases of the read before that
    after: Integers
    first_columns: Integers
    last_columns: Integers

    @property
    def columns(self) -> Integers:
        return (self.last_columns - self.first_columns) % TAPE + 1


class Flanks(NamedTuple):
    primers: Primers | None
    shown: Flags  # (2, reads): whether each read shows each of the two


def measure_spans(reads: Reads, tape: Bases, channel: EditChannel) -> TapeSpans:
    profile = profile_of(_CHANCES[tape], channel)
    found = [align_read(reads.read(number), profile) for number in range(reads.size)]
    figures = [(one.start, one.stop, one.first_column, one.last_column) for one in found]
    starts, stops, firsts, lasts = np.array(figures, np.int64).reshape(-1, 4).T
    return TapeSpans(starts, reads.lengths - stops, firsts, lasts)


class _BodyEnd:
    """One end of the bodies, as if it were their 5′ end. Scores flanks for it."""

    def __init__(
        self, reads: Reads, outside: Integers, columns: Integers, tape: Bases, channel: EditChannel
    ) -> None:
        self._size, self._tape, self._channel = reads.size, tape, channel
        self.numbers = np.flatnonzero(outside >= SHORTEST_FLANK - _SLACK)
        self.flanked = int((outside >= SHORTEST_FLANK + _SLACK).sum())
        edges, self._columns = outside[self.numbers], columns[self.numbers]
        stops = np.minimum(edges + _BESIDE // 2, reads.lengths[self.numbers])
        self._reads = reads.excerpts(self.numbers, np.maximum(edges - _JUDGED - 6, 0), stops)
        self._without = self._scores("")

    def _scores(self, flank: str) -> Doubles:
        head = np.full(_JUDGED, UNKNOWN)
        head[_JUDGED - len(flank[-_JUDGED:]) :] = to_bases(flank[-_JUDGED:])
        shifts = np.arange(-_SLACK, _SLACK + 1)[:, None] + np.arange(_BESIDE)
        scores = np.empty(self._reads.size)
        for number, column in enumerate(self._columns):
            # One profile holds the flank beside each place at which the body may start.
            bodies = self._tape[(column + shifts) % TAPE]
            template = np.hstack([np.tile(head, (len(shifts), 1)), bodies]).ravel()
            profile = profile_of(_CHANCES[template], self._channel)
            scores[number] = score_reads(self._reads.take(np.array([number])), profile)[0]
        return scores

    def gains(self, flank: str) -> Doubles:
        """For each read, the log odds that it has this flank."""
        gains = np.zeros(self._size)
        gains[self.numbers] = self._scores(flank) - self._without
        return gains

    def choose(self, known: list[str], inferred: Callable[[], list[str]]) -> tuple[str, Flags]:
        """The flank that most reads have, or none, and which reads show it."""
        tried = {"": np.zeros(self._size)} | {flank: self.gains(flank) for flank in known if flank}

        def total(flank: str) -> float:
            return float(np.maximum(tried[flank] - _SHOWN, 0).sum())

        best = max(tried, key=total)
        if (tried[best] > 2 * _SHOWN).sum() < _EXPLAINED * self.flanked:
            drafts = {draft[: len(draft) - cut] for draft in inferred() for cut in range(3)}
            tried |= {d: self.gains(d) for d in sorted(drafts) if len(d) >= SHORTEST_FLANK}
            rival = max(tried, key=total)
            best = best if total(best) >= _FAMILIAR * total(rival) else rival
        return (best, tried[best] > _SHOWN) if total(best) > _SHOWN else ("", tried[""] > 0)


def find_flanks(
    reads: Reads,
    spans: TapeSpans,
    tape: Bases,
    channel: EditChannel,
    given: Primers | None,
    infer: Callable[[], Sequence[Primers]],
) -> Flanks:
    """`infer` gives drafts from the run, on either strand. It is called only if need be."""
    known = [given, *_KNOWN_PAIRS] if given else list(_KNOWN_PAIRS)

    def drafts() -> list[str]:
        return [head for five, three in infer() for head in (five, other_strand(three))]

    front = _BodyEnd(reads, spans.before, spans.first_columns, tape, channel)
    back = _BodyEnd(
        reads.turned(), spans.after, TAPE - 1 - spans.last_columns, 3 - tape[::-1], channel
    )
    heads = [(pair.five, other_strand(pair.three)) for pair in known]
    five, five_shown = front.choose([head for head, _ in heads], drafts)
    three, three_shown = back.choose([head for _, head in heads], drafts)
    found = Primers(five, other_strand(three)) if five or three else None
    # Reads that start behind one primer of a known pair show only the other.
    pairs = (
        pair
        for pair in known
        if found and all(a in ("", b) for a, b in zip(found, pair, strict=True))
    )
    return Flanks(next(pairs, found), np.stack([five_shown, three_shown]))
