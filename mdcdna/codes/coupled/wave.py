"""Decoding as a wave from the 5′ end.

The known columns fix each read's alignment, so the reads give sharp likelihoods for the next few
columns. Belief propagation settles those for every row, which fixes the alignment further on.
A symbol's doubt is the chance that its likeliest value is wrong.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mdcdna.codes.coupled.chain import Chain
from mdcdna.codes.coupled.checks import TRANSFORMS, count_doubts, likeliest, sweep
from mdcdna.codes.coupled.run_rule import Grid, update_beliefs, update_priors
from mdcdna.codes.coupled.thresholds import WAVE
from mdcdna.numeric.sequences import Bases, Floats


class Evidence(Protocol):
    def multiply_likelihoods(self, wave: "Wave", columns: range, likelihoods: Floats) -> None:
        """Multiply likelihoods (columns, rows, 4) by the likelihood of each written base."""


class Wave:
    """One block's decoder. Its word has the syndrome `target`, and fills columns of all rows.

    `prior` and `posterior` are (body, rows, 4), about the written bases. Columns before
    `decoded` are settled. `idle` counts the rounds since the last progress.
    """

    def __init__(self, chain: Chain, target: Bases, headers: Bases, run_rule: bool = True) -> None:
        self.chain, self.headers, self._target = chain, headers, target
        self.rows, self.header = headers.shape
        self.body = self.header + chain.counts.symbols // self.rows
        self.prior = np.full((self.body, self.rows, 4), 0.25, np.float32)
        known = np.eye(4, dtype=np.float32)[headers.T]
        self.prior[: self.header] = known * (1 - WAVE.least_replaced) + WAVE.least_replaced / 4
        self.posterior = self.prior.copy()
        self.replaced = np.full(self.body, WAVE.least_replaced, np.float32)
        evidence = np.full((chain.counts.symbols, 4), 0.25, np.float32)
        self._grid = Grid(
            self.header,
            run_rule,
            self.replaced,
            self.prior,
            np.ones_like(self.prior),
            self.posterior,
            evidence,
            evidence.copy(),
        )
        self._messages = np.ones((len(chain.edges), 4), np.float32)
        self._scratch = np.zeros((np.diff(chain.edge_starts).max(), 3, 4), np.float32)
        self._replacements = np.zeros((self.body, 4), np.float32)
        self._sizes = np.diff(chain.symbol_starts)
        self._doubts = 0.75 * self._sizes
        self._least_doubt = self._doubts.sum()
        self._front = 0  # the first section that is not settled
        self._stride = 0  # sections that the last round settled
        self._final_prior = self.header  # the prior is final before this column
        self._window = WAVE.window
        self.rounds = self.idle = 0
        self.finished = False

    @property
    def decoded(self) -> int:
        return self.header + int(self.chain.symbol_starts[self._front]) // self.rows

    def sure_sections(self) -> int:
        """Count the sections from the start whose symbols are confirmed by all their checks."""
        failed = np.flatnonzero(self.chain.syndrome(self.word()) != self._target)
        first = failed[0] if len(failed) else len(self._target)
        section = int(np.searchsorted(self.chain.check_starts, first, "right")) - 1
        return max(min(section - self.chain.counts.degree + 1, self._first_doubtful()), 0)

    def word(self) -> Bases:
        """Return the likeliest symbols."""
        return likeliest(self._grid.beliefs)

    def run(self, sources: Sequence[Evidence], window: int = WAVE.window) -> None:
        """Go on until the wave has finished or stalled.

        More evidence can start it again, and so can a window of more sections, which is slower.
        """
        self.idle, self._window = 0, window
        while self.step(sources):
            pass

    def step(self, sources: Sequence[Evidence]) -> bool:
        """Align the reads and propagate once. Return False if the wave has finished or stalled."""
        stop = min(self._front + self._window + self._lead(), len(self._sizes))
        first, end = self.decoded, -(-int(self.chain.symbol_starts[stop]) // self.rows)
        last = min(self.header + end + WAVE.extra_columns, self.body)
        update_priors(self._grid, self._final_prior, last)
        self._final_prior = first
        likelihoods = self._grid.likelihoods[first:last]
        likelihoods.fill(1)
        for source in sources:
            source.multiply_likelihoods(self, range(first, last), likelihoods)
        update_beliefs(self._grid, first, last, self._replacements)
        least, weight = WAVE.least_replaced, WAVE.replaced_prior_rows
        expected = self._replacements[first:last, 0] + least * weight
        self.replaced[first:last] = np.maximum(expected / (self.rows + weight), least)

        before = self._front
        self._propagate(stop)
        sections = self.chain.counts.sections
        self.finished = self._first_doubtful() == sections and self.sure_sections() == sections
        self._stride, self.rounds = self._front - before, self.rounds + 1
        doubt = self._doubts.sum()
        needed = min(
            WAVE.least_progress * self._sizes[0], doubt / WAVE.progress_parts + WAVE.sure_doubt
        )
        gained = self._least_doubt - doubt > needed
        self.idle = 0 if gained or self._stride else self.idle + 1
        self._least_doubt = doubt if gained else self._least_doubt
        if self.finished or self.idle >= WAVE.most_idle_rounds:
            update_priors(self._grid, self._final_prior, last)
            return False
        return True

    def _first_doubtful(self) -> int:
        doubts = np.cumsum(self._doubts[: self.chain.counts.sections])
        return int(np.searchsorted(doubts, WAVE.sure_doubt))

    def _lead(self) -> int:
        """Count the sections to align beyond the window, so that a fast wave aligns less often."""
        return max(0, WAVE.lead_per_stride * self._stride - WAVE.lead_offset)

    def _propagate(self, stop: int) -> None:
        """Sweep a window that slides on as sections settle, as far as section `stop`.

        A settled section may still hold a symbol that is doubtful, or sure and wrong. Its checks
        get another turn when the wave can go no further.
        """
        last_data, sweeps, doubt = self.chain.counts.sections - 1, 0, np.inf
        while sweeps < WAVE.most_sweeps:
            start = max(self._front - 1, 0)
            if not sweeps and (self.idle or self._front == last_data):
                start = min(start, self.sure_sections())
            self._sweep(start, min(self._front + self._window, stop))
            sweeps, before, front = sweeps + 1, doubt, self._front
            settled = WAVE.settled_doubt * self._sizes
            while front < last_data and self._doubts[front] < settled[front]:
                front += 1
            doubt = self._doubts[:stop].sum()
            window = self._doubts[start : self._front + self._window].sum()
            if front > self._front:
                self._front, sweeps = front, 0
            elif before - doubt < WAVE.useful_sweep * window + WAVE.sure_doubt / 10:
                break

    def _sweep(self, start: int, stop: int) -> None:
        chain, beliefs = self.chain, self._grid.beliefs
        first, last = chain.check_starts[start], chain.check_starts[stop]
        starts, target = chain.edge_starts[first : last + 1], self._target[first:last]
        sweep(starts, chain.edges, target, TRANSFORMS, self._messages, beliefs, self._scratch)
        start = max(start - chain.counts.degree + 1, 0)
        count_doubts(chain.symbol_starts[start:], beliefs, self._doubts[start:stop])
