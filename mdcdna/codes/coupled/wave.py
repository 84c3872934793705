"""Decoding as a wave from the 5′ end.

Reads are in step where they leave the columns that are known, so they speak clearly of the next
few. Belief propagation settles those for every row, and they then keep the reads in step.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mdcdna.codes.coupled.chain import Chain
from mdcdna.codes.coupled.checks import TRANSFORMS, count_doubts, likeliest, sweep
from mdcdna.codes.coupled.written import Grid, hear_reads, tell_reads
from mdcdna.numeric.sequences import Bases, Floats

WINDOW = 7  # stages that are swept at a time
_EXTRA_COLUMNS = 3  # heard beyond those, since reads say least at the end of their window
_MOST_SWEEPS = 8  # without a stage being settled, before the reads are asked again
_USEFUL_SWEEP = 0.01  # the share of the window's doubt that a sweep must remove
_SETTLED = 2e-3  # doubt per symbol at which the wave moves on
_SURE = 0.02  # wrong symbols expected, at which data counts as decoded
_PROGRESS = 0.004  # doubt that a round must remove, per symbol of a stage
_PATIENCE = 6  # rounds without progress
_REPLACED = 1e-3  # the least chance of a base that the code cannot foresee
_REPLACED_ROWS = 30  # the weight of that guess, against a column's own rows
_HEADER_REPLACED = 1e-3


class Evidence(Protocol):
    def speak(self, wave: "Wave", columns: range, messages: Floats) -> None:
        """Multiply messages (columns, rows, 4) by the likelihood of each written base."""


class Wave:
    """One block's decoder. Its word has the syndrome `target`, and fills columns of all rows.

    `prior` and `posterior` are (body, rows, 4), about the written bases. Columns before
    `decoded` are settled. `idle` counts the rounds since the last progress.
    """

    def __init__(self, chain: Chain, target: Bases, headers: Bases, run_rule: bool = True) -> None:
        self.chain, self.headers, self._target = chain, headers, target
        self.rows, self.header = headers.shape
        self.body = self.header + chain.shape.symbols // self.rows
        self.prior = np.full((self.body, self.rows, 4), 0.25, np.float32)
        known = np.eye(4, dtype=np.float32)[headers.T]
        self.prior[: self.header] = known * (1 - _HEADER_REPLACED) + _HEADER_REPLACED / 4
        self.posterior = self.prior.copy()
        self.replaced = np.full(self.body, _REPLACED, np.float32)
        heard = np.full((chain.shape.symbols, 4), 0.25, np.float32)
        self._grid = Grid(
            self.header,
            run_rule,
            self.replaced,
            self.prior,
            np.ones_like(self.prior),
            self.posterior,
            heard,
            heard.copy(),
        )
        self._said = np.ones((len(chain.edges), 4), np.float32)
        self._scratch = np.zeros((np.diff(chain.edge_starts).max(), 3, 4), np.float32)
        self._surprises = np.zeros((self.body, 4), np.float32)
        self._sizes = np.diff(chain.symbol_starts)
        self._doubts = 0.75 * self._sizes
        self._least_doubt = self._doubts.sum()
        self._front = 0  # the first stage that is not settled
        self._stride = 0  # stages that the last round settled
        self._told = self.header  # the prior is final before this column
        self._window = WINDOW
        self.rounds = self.idle = 0
        self.finished = False

    @property
    def decoded(self) -> int:
        return self.header + int(self.chain.symbol_starts[self._front]) // self.rows

    def sure_stages(self) -> int:
        """How many stages from the start hold only symbols that all their checks confirm."""
        failed = np.flatnonzero(self.chain.syndrome(self.word()) != self._target)
        first = failed[0] if len(failed) else len(self._target)
        stage = int(np.searchsorted(self.chain.check_starts, first, "right")) - 1
        return max(min(stage - self.chain.shape.degree + 1, self._first_doubtful()), 0)

    def word(self) -> Bases:
        """The likeliest symbols."""
        return likeliest(self._grid.beliefs)

    def run(self, sources: Sequence[Evidence], window: int = WINDOW) -> None:
        """Go on until the wave has finished or stalled.

        More evidence can start it again, and so can a window of more stages, which is slower.
        """
        self.idle, self._window = 0, window
        while self.step(sources):
            pass

    def step(self, sources: Sequence[Evidence]) -> bool:
        """One round. False once the wave has finished or stalled."""
        stop = min(self._front + self._window + self._lead(), len(self._sizes))
        first, end = self.decoded, -(-int(self.chain.symbol_starts[stop]) // self.rows)
        last = min(self.header + end + _EXTRA_COLUMNS, self.body)
        tell_reads(self._grid, self._told, last)
        self._told = first
        messages = self._grid.messages[first:last]
        messages.fill(1)
        for source in sources:
            source.speak(self, range(first, last), messages)
        hear_reads(self._grid, first, last, self._surprises)
        expected = self._surprises[first:last, 0] + _REPLACED * _REPLACED_ROWS
        self.replaced[first:last] = np.maximum(expected / (self.rows + _REPLACED_ROWS), _REPLACED)

        before = self._front
        self._propagate(stop)
        stages = self.chain.shape.stages
        self.finished = self._first_doubtful() == stages and self.sure_stages() == stages
        self._stride, self.rounds = self._front - before, self.rounds + 1
        doubt = self._doubts.sum()
        gained = self._least_doubt - doubt > min(_PROGRESS * self._sizes[0], doubt / 10 + _SURE)
        self.idle = 0 if gained or self._stride else self.idle + 1
        self._least_doubt = doubt if gained else self._least_doubt
        if self.finished or self.idle >= _PATIENCE:
            tell_reads(self._grid, self._told, last)
            return False
        return True

    def _first_doubtful(self) -> int:
        return int(np.searchsorted(np.cumsum(self._doubts[: self.chain.shape.stages]), _SURE))

    def _lead(self) -> int:
        """Stages to hear beyond the window. A fast wave need not ask the reads as often."""
        return max(0, 2 * self._stride - 3)

    def _propagate(self, stop: int) -> None:
        """Sweep a window that slides on as stages settle, as far as stage `stop`.

        A settled stage may still hold a symbol that is doubtful, or sure and wrong. Its checks get
        another turn when the wave can go no further.
        """
        last_data, sweeps, doubt = self.chain.shape.stages - 1, 0, np.inf
        while sweeps < _MOST_SWEEPS:
            start = max(self._front - 1, 0)
            if not sweeps and (self.idle or self._front == last_data):
                start = min(start, self.sure_stages())
            self._sweep(start, min(self._front + self._window, stop))
            sweeps, before, front = sweeps + 1, doubt, self._front
            while front < last_data and self._doubts[front] < _SETTLED * self._sizes[front]:
                front += 1
            doubt = self._doubts[:stop].sum()
            window = self._doubts[start : self._front + self._window].sum()
            if front > self._front:
                self._front, sweeps = front, 0
            elif before - doubt < _USEFUL_SWEEP * window + _SURE / 10:
                break

    def _sweep(self, start: int, stop: int) -> None:
        chain, beliefs = self.chain, self._grid.beliefs
        first, last = chain.check_starts[start], chain.check_starts[stop]
        starts, target = chain.edge_starts[first : last + 1], self._target[first:last]
        sweep(starts, chain.edges, target, TRANSFORMS, self._said, beliefs, self._scratch)
        start = max(start - chain.shape.degree + 1, 0)
        count_doubts(chain.symbol_starts[start:], beliefs, self._doubts[start:stop])
