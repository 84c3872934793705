"""Pieces as evidence for the wave.

A piece from the middle of an oligo does not show which row or block it is of. So none is routed:
each row looks up the bases that it has so far, and grows by what overlaps them. Beyond the settled
columns it grows afresh in every round, so that it cannot stay in a wrong frame.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.decode.pieces.header_flanks import FLANK, bare_starts, flank_prior
from mdcdna.formats.coupled.thresholds import PIECES
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import Floats
from mdcdna.reads.pieces.backward import look_back
from mdcdna.reads.pieces.collect import Collected
from mdcdna.reads.pieces.growth import (
    LANES,
    SLOTS,
    ActivePieces,
    Rules,
    active_at,
    admit_overlapping,
    copy_active,
    move_on,
    no_active_pieces,
    normalize,
    rules_for,
    vote,
    wants_more,
)
from mdcdna.reads.pieces.index import PieceIndex
from mdcdna.reads.thresholds import GROWTH


class _RowSpace(NamedTuple):
    """For one row. Column 0 here is FLANK columns before the body."""

    priors: Floats  # (columns, 4)
    beliefs: Floats  # (columns, 4)
    likelihoods: Floats  # (columns, 4)
    active: ActivePieces
    trace: ActivePieces  # by column
    ahead: Floats  # (SLOTS, LANES + 1)
    votes: Floats  # (SLOTS + 1, 4)


class PieceEvidence:
    """Grows each row by the pieces that overlap it. `pool_rows` counts the rows of all blocks."""

    def __init__(self, collected: Collected, pool_rows: int) -> None:
        self._collected, self._pool_rows = collected, pool_rows
        self._reached: int | None = None  # the column at which the rows' pieces stand
        self.information = np.zeros(0)
        """Bits per base in the likelihoods of all sources, when each column was last aligned."""

    def _open(self, wave: Wave) -> None:
        index, channel = self._collected.kmers, self._collected.channel
        places = 2 * wave.body * self._pool_rows
        starts_per_place = 2 * max(index.pieces.size, 1) / places
        end_odds = 1 + bare_starts(index, wave.headers) / starts_per_place / PIECES.unspanned
        flank = flank_prior(index, wave.headers)
        # Where oligos start bare, a piece that goes on before the header is another oligo's.
        is_bare = end_odds > 1 and np.ptp(flank) == 0
        flank_odds = PIECES.before_bare_odds if is_bare else 2 * wave.body
        self._rules = rules_for(channel, places, PIECES.admitted_odds, FLANK, flank_odds, end_odds)
        self._active, self._reached = no_active_pieces(wave.rows), 0
        self.information = np.zeros(wave.body)
        planes = np.full((3, FLANK + wave.body, 4), 0.25, np.float32)
        planes[1, :FLANK] = flank
        ahead, votes = (
            np.zeros((SLOTS, LANES + 1), np.float32),
            np.zeros((SLOTS + 1, 4), np.float32),
        )
        trace = no_active_pieces(FLANK + wave.body)
        self._space = _RowSpace(
            planes[0], planes[1], planes[2], no_active_pieces(), trace, ahead, votes
        )

    def multiply_likelihoods(self, wave: Wave, columns: range, likelihoods: Floats) -> None:
        if self._reached is None or columns.start < self._reached:
            self._open(wave)
        reached, self._reached = self._reached or 0, columns.start
        _grow_rows(
            self._collected.kmers,
            self._rules,
            self._active,
            wave.prior,
            wave.posterior,
            (wave.header, reached, columns.start),
            likelihoods,
            self._space,
        )
        chances = likelihoods[:, : PIECES.measured_rows] + np.float32(1e-20)
        chances /= chances.sum(axis=2, keepdims=True)
        bits = 2 + 4 * (chances * np.log2(chances)).mean((1, 2))
        self.information[columns.start : columns.stop] = bits


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for base in range(4):
        target[base] = source[base]


@routine
def _cross(
    index: PieceIndex,
    rules: Rules,
    active: ActivePieces,
    column: int,
    header: int,
    space: _RowSpace,
) -> None:
    """Vote on one column, whose prior is in the beliefs, and seek more pieces if there are few."""
    belief, known = space.beliefs[FLANK + column], min(column + 1, index.k)
    vote(index, rules, active, space.votes)
    copy_active(active, active_at(space.trace, FLANK + column))
    following = move_on(index, rules, active, belief, space.votes)
    if column + 1 == header or (column >= header and wants_more(rules, following, column)):
        admit_overlapping(
            index, rules, active, space.beliefs, FLANK + column, known, space.ahead[0]
        )


@routine
def _grow_row(
    index: PieceIndex, rules: Rules, by_row: ActivePieces, row: int, prior: Floats,
    columns: tuple[int, int, int], likelihoods: Floats, space: _RowSpace,
) -> None:  # fmt: skip
    """Grow one row, and multiply its likelihoods (columns from `first`, 4) by those of its pieces.

    prior (body, 4) is this row's. The beliefs hold its columns before `reached`.
    """
    header, reached, first = columns
    for column in range(reached, first):
        _copy(prior[column], space.beliefs[FLANK + column])
        _cross(index, rules, active_at(by_row, row), column, header, space)
    copy_active(active_at(by_row, row), space.active)
    for column in range(first, first + len(likelihoods)):
        known = space.priors[FLANK + column]
        for base in range(4):
            known[base] = prior[column, base] * likelihoods[column - first, base]
        normalize(known)
        _copy(known, space.beliefs[FLANK + column])
        _cross(index, rules, space.active, column, header, space)
    start, stop, trace = FLANK + first, FLANK + first + len(likelihoods), space.trace
    trace = ActivePieces(
        trace.places[start:stop], trace.steps[start:stop], trace.weights[start:stop]
    )
    priors, own = space.priors[start:stop], space.likelihoods[start:stop]
    look_back(index, rules, trace, priors, own, space.ahead, space.votes)
    for column in range(len(likelihoods)):
        for base in range(4):
            likelihoods[column, base] *= own[column, base]


@kernel
def _grow_rows(
    index: PieceIndex, rules: Rules, by_row: ActivePieces, prior: Floats, posterior: Floats,
    columns: tuple[int, int, int], likelihoods: Floats, space: _RowSpace,
) -> None:  # fmt: skip
    """Move each row's pieces from column `reached` to `first`, and multiply in their likelihoods.

    columns is (header, reached, first). prior and posterior are (body, rows, 4), and likelihoods is
    (columns from `first`, rows, 4).
    """
    reached = columns[1]
    for row in range(prior.shape[1]):
        for column in range(max(reached - GROWTH.checked_columns, 0), reached):
            _copy(posterior[column, row], space.beliefs[FLANK + column])
        _grow_row(index, rules, by_row, row, prior[:, row], columns, likelihoods[:, row], space)
