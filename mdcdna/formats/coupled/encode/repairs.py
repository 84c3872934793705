"""Deliberate substitutions that make a body meet the rules. The code corrects them like errors."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from mdcdna.codes.coupled.run_rule import RUN as RULED_RUN
from mdcdna.formats import constraints
from mdcdna.formats.constraints import GC_PERCENT, MotifMatcher, both_strands, unwanted_motifs
from mdcdna.numeric.jit import inlined, int64, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Integers, Words, to_bases
from mdcdna.reads.trim.primers import Primers

_STARTS, _ENDS = UNKNOWN + 1, UNKNOWN + 2  # in a MotifMatcher's masks
_STEPS_PER_BASE = 40  # of backtracking, after which a body is given up
_OPENING = 3  # bases of a header that are tried against the 5′ primer
_MOST_OPENING_FAULTS = 0.05  # of the headers that start with one base


class _Limits(NamedTuple):
    masks: Words  # (words, 7), of a MotifMatcher
    five: Bases
    three: Bases
    least_gc: int
    most_gc: int
    keep: int  # bases at the start that are changed only for a fault that ends in them


class BodyRules:
    """What a body must not hold, alone or between these primers.

    `openers` has bit b set if a header can start with base b. `warnings` names the faults that lie
    within a primer.
    """

    def __init__(self, body: int, primers: Primers | None, forbid: tuple[str, ...] = ()) -> None:
        self._five, self._three = map(to_bases, primers or ("", ""))
        self._matcher = MotifMatcher(unwanted_motifs(primers or (), forbid))
        self._gc = -(-body * GC_PERCENT[0] // 100), body * GC_PERCENT[1] // 100
        self._unavoidable = self._count(np.full((1, body), UNKNOWN, np.uint8))
        self.openers = self._find_openers()
        self.warnings = list(self._check_primers(forbid))

    def faults(self, bodies: Bases) -> Integers:
        """Count for each body how often it has each of `constraints.FAULTS`, as (bodies, 4)."""
        faults = self._count(bodies) - self._unavoidable
        gc = ((bodies == 1) | (bodies == 2)).sum(axis=1)
        faults[:, constraints.GC] = np.abs(gc - gc.clip(*self._gc))
        return faults

    def repair(self, bodies: Bases, keep: int = 0) -> tuple[Bases, Integers]:
        """Return the bodies as they are written, and the faults that could not be avoided.

        The first `keep` bases are changed only where nothing else helps.
        """
        limits = _Limits(self._matcher.masks, self._five, self._three, *self._gc, keep)
        written = np.array(bodies, np.uint8, order="C")
        failed = np.flatnonzero(_write_bodies(written, limits))
        faults = np.zeros((len(written), len(constraints.FAULTS)), np.int64)
        faults[failed] = self.faults(written[failed])
        return written, faults

    def _count(self, bodies: Bases) -> Integers:
        five, three = (np.tile(primer, (len(bodies), 1)) for primer in (self._five, self._three))
        return self._matcher.count(np.hstack([five, bodies, three]))

    def _find_openers(self) -> int:
        """Return a mask of all bases but the one or two that clash most with the 5′ primer."""
        openings = np.array(list(product(range(4), repeat=_OPENING)), np.uint8)
        unread = np.full((1, _OPENING), UNKNOWN, np.uint8)
        joined = np.hstack([np.tile(self._five, (len(openings) + 1, 1)), [*unread, *openings]])
        counts = self._matcher.count(joined).sum(axis=1)
        faulty = counts[1:] - counts[0] > self._matcher.count(openings).sum(axis=1)
        shares = faulty.reshape(4, -1).mean(axis=1)
        worst = np.argsort(-shares, kind="stable")[:2]
        return 15 - sum(1 << int(base) for base in worst if shares[base] > _MOST_OPENING_FAULTS)

    def _check_primers(self, forbid: tuple[str, ...]) -> Iterator[str]:
        primers = np.concatenate([self._five, [UNKNOWN], self._three])[None]
        for motif in forbid if self._unavoidable[0, constraints.FORBIDDEN] else ():
            if MotifMatcher({constraints.FORBIDDEN: both_strands([motif])}).count(primers).any():
                yield (
                    f"Every oligo holds the forbidden motif {motif}, on one strand, in a primer. "
                    "It is avoided elsewhere. Choose other primers if that is not intended."
                )
        if self._unavoidable[0, constraints.RUN]:
            yield f"Every oligo holds a run of more than {RULED_RUN} equal bases, in a primer."


@inlined
def _is_gc(base: int) -> int:
    return (base ^ (base >> 1)) & 1


@inlined
def _by_run_rule(written: Bases, position: int, symbol: int) -> int:
    same = position >= RULED_RUN
    for back in range(1, RULED_RUN + 1):
        same &= written[max(position - back, 0)] == symbol
    return symbol ^ (3 * same)


@routine
def _balance(symbols: Bases, limits: _Limits, salt: int) -> None:
    """Bring the GC content within its range, by changes that are spread over the body."""
    gc, span = 0, len(symbols) - limits.keep
    for symbol in symbols:
        gc += _is_gc(symbol)
    too_rich, surplus = gc > limits.most_gc, max(gc - limits.most_gc, limits.least_gc - gc)
    for change in range(surplus):
        start = salt + change * span // surplus
        for step in range(span):
            position = limits.keep + (start + step) % span
            if _is_gc(symbols[position]) == too_rich:
                symbols[position] ^= 2
                break


@inlined
def _advance(masks: Words, before: Words, base: int, may_start: bool, after: Words) -> bool:
    """Move the matcher's state over one base. Return True if no motif ends there."""
    ended = np.uint64(0)
    for word in range(len(masks)):
        starts = masks[word, _STARTS] if may_start else np.uint64(0)
        moved = (before[word] << np.uint64(1)) & ~masks[word, _STARTS]
        state = (moved | starts) & masks[word, base]
        after[word] = state
        ended |= state & masks[word, _ENDS]
    return ended == 0


@routine
def _write_body(
    symbols: Bases, limits: _Limits, states: Words, tried: Integers, written: Bases
) -> bool:
    """Write each symbol, or else the first other base that makes no fault, going back if need be.

    states is (body + 1, words), with the state after the 5′ primer in its row 0.
    """
    length, position, gc = len(symbols), 0, 0
    tried[0] = 0
    for _ in range(_STEPS_PER_BASE * length):
        if tried[position] == 4:
            if position == 0:
                break
            position -= 1
            gc -= _is_gc(written[position])
            continue
        # The complement is tried first, since it leaves the GC content as it is.
        base = _by_run_rule(written, position, int64(symbols[position])) ^ (-tried[position] & 3)
        tried[position] += 1
        written[position], content = base, gc + _is_gc(base)
        fits = limits.least_gc - (length - 1 - position) <= content <= limits.most_gc
        fits &= _advance(limits.masks, states[position], base, True, states[position + 1])
        if position == length - 1:
            for following in limits.three:
                fits &= _advance(limits.masks, states[length], following, False, states[length])
            if fits:
                return True
        elif fits:
            position, gc = position + 1, content
            tried[position] = 0
    return False


@kernel
def _write_bodies(bodies: Bases, limits: _Limits) -> Bases:
    """Turn symbols (bodies, length) into written bases. Return (bodies,): 1 for a fault left."""
    length = bodies.shape[1]
    states = np.zeros((length + 1, len(limits.masks)), np.uint64)
    symbols, tried = np.zeros(length, np.uint8), np.zeros(length, np.int64)
    failed = np.zeros(len(bodies), np.uint8)
    for base in limits.five:
        _advance(limits.masks, states[0], base, True, states[0])
    for number in range(len(bodies)):
        written = bodies[number]
        for position in range(length):
            symbols[position] = written[position]
        _balance(symbols, limits, 37 * number)
        if not _write_body(symbols, limits, states, tried, written):
            failed[number] = 1
            for position in range(length):
                written[position] = _by_run_rule(written, position, int64(symbols[position]))
    return failed
