"""Any stretch of a read against any stretch of a cyclic profile, summed over all alignments.

Every value is odds against the read being random. In doubles, they need no scaling.
"""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.thresholds import TAPE_MATCH
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Reads

LONGEST_STRETCH = 500  # four to this power is about the largest double

_BEHIND = 3  # columns from which one is reached: the one before, or past one or two deletions
_START, _STOP, _FIRST_COLUMN, _LAST_COLUMN, _DELETED, _INSERTED = range(6)


class Profile(NamedTuple):
    emitted: Doubles  # (5, columns): the odds of reading each base there
    deletion: float
    insertion: float


class Alignment(NamedTuple):
    score: float  # log odds
    pileup: Doubles  # (5, columns): the chance that the column was read as each base
    start: int  # in the read
    stop: int
    first_column: int
    last_column: int
    deleted: float  # expected counts
    inserted: float


def misreadings(channel: EditChannel) -> Doubles:
    """Return the odds (5, 4) of each base in the read, given each base as written."""
    odds = np.full((UNKNOWN + 1, 4), 4 * channel.p_sub / 3)
    np.fill_diagonal(odds, 4 * (1 - channel.rate))
    odds[UNKNOWN] = odds[0].mean()
    return odds


def profile_of(chances: Doubles, channel: EditChannel) -> Profile:
    """Return the profile of a tape whose bases have these chances (columns, 4)."""
    return Profile(misreadings(channel) @ chances.T, channel.p_del, channel.p_ins)


def score_reads(reads: Reads, profile: Profile) -> Doubles:
    """Return the log odds of each read, as it stands. None may be longer than LONGEST_STRETCH."""
    odds = np.empty(reads.size)
    rows = np.zeros((2, _BEHIND + profile.emitted.shape[1]))
    _score_reads(reads.bases, reads.starts, profile, rows, odds)
    return np.log(odds + 1e-300)


def align_read(read: Bases, profile: Profile) -> Alignment:
    columns = profile.emitted.shape[1]
    forward = np.empty((len(read) + 1, _BEHIND + columns))
    backward = np.zeros((2, _BEHIND + columns))
    pileup, figures = np.zeros((UNKNOWN + 1, columns)), np.zeros(6)
    odds = _align_read(read, profile, forward, backward, pileup, figures) + 1e-300
    start, stop, first, last = map(int, figures[:_DELETED])
    deleted, inserted = figures[_DELETED:] / odds
    return Alignment(np.log(odds), pileup / odds, start, stop, first, last, deleted, inserted)


@inlined
def _edge_chance(outside: int, length: int) -> float:
    """Return the prior that this many bases lie between an end of the read and of its alignment."""
    return (
        TAPE_MATCH.at_the_end * (outside == 0)
        + TAPE_MATCH.in_the_flank / TAPE_MATCH.flank_bases * (outside < TAPE_MATCH.flank_bases)
        + TAPE_MATCH.anywhere / length
    )


@routine
def _forward(read: Bases, profile: Profile, rows: Doubles) -> float:
    """Run the forward pass, and return the read's odds.

    rows[j % len(rows), _BEHIND + c] gets the odds of the first j bases, ending at column c.
    """
    columns, length = profile.emitted.shape[1], len(read)
    one = profile.deletion
    two = one * max(one, TAPE_MATCH.second_deletion)
    for column in range(_BEHIND + columns):
        rows[0, column] = 0
    odds = 0.0
    for j in range(length):
        before, row = rows[j % len(rows)], rows[(j + 1) % len(rows)]
        emitted, entry, total = profile.emitted[read[j]], _edge_chance(j, length) / columns, 0.0
        for c in range(columns):
            arriving = entry + before[c + 2] + one * before[c + 1] + two * before[c]
            value = emitted[c] * arriving + profile.insertion * before[c + _BEHIND]
            row[c + _BEHIND] = value
            total += value
        for c in range(_BEHIND):
            row[c] = row[columns + c]
        odds += total * _edge_chance(length - 1 - j, length)
    return odds


@kernel
def _score_reads(
    bases: Bases, starts: np.ndarray, profile: Profile, rows: Doubles, odds: Doubles
) -> None:
    """Fill odds (reads,). starts is (reads + 1,), and rows (2, _BEHIND + columns) is scratch."""
    for number in range(len(odds)):
        odds[number] = _forward(bases[starts[number] : starts[number + 1]], profile, rows)


@kernel
def _align_read(
    read: Bases, profile: Profile, forward: Doubles, backward: Doubles, pileup: Doubles,
    figures: Doubles,
) -> float:  # fmt: skip
    """Run both passes, and return the read's odds.

    forward (bases + 1, _BEHIND + columns) and backward (2, _BEHIND + columns) are scratch. Fill
    pileup (5, columns) and figures (6,) as in `Alignment`, but with chances and counts times the
    odds.
    """
    columns, length, odds = profile.emitted.shape[1], len(read), _forward(read, profile, forward)
    one = profile.deletion
    two = one * max(one, TAPE_MATCH.second_deletion)
    after, read_next = backward[0], backward[1]  # the rest of the read: from a column, and with it
    best_start = best_stop = 0.0
    for j in range(length - 1, -1, -1):
        before, row = forward[j], forward[j + 1]
        emitted, own = profile.emitted[read[j]], pileup[read[j]]
        entry, leaving = _edge_chance(j, length) / columns, _edge_chance(length - 1 - j, length)
        for c in range(columns):
            onward = read_next[c + 1] + one * read_next[c + 2] + two * read_next[c + 3]
            after[c] = leaving + onward + profile.insertion * after[c]
        deleted = inserted = started = stopped = 0.0
        for c in range(columns):
            rest = read_next[c] = emitted[c] * after[c]
            skipping = one * before[c + 1] + two * before[c]
            own[c] += (entry + before[c + 2] + skipping) * rest
            deleted += (skipping + two * before[c]) * rest
            inserted += profile.insertion * before[c + _BEHIND] * after[c]
            started += entry * rest
            stopped += leaving * row[c + _BEHIND]
        for c in range(_BEHIND):
            read_next[columns + c] = read_next[c]
        figures[_DELETED] += deleted
        figures[_INSERTED] += inserted
        if started > best_start:
            best_start, figures[_START] = started, j
            figures[_FIRST_COLUMN] = _highest(read_next[:columns])
        if stopped > best_stop:
            best_stop, figures[_STOP] = stopped, j + 1
            figures[_LAST_COLUMN] = _highest(row[_BEHIND:])
    return odds


@routine
def _highest(values: Doubles) -> int:
    place, highest = 0, 0.0
    for other in range(len(values)):
        if values[other] > highest:
            place, highest = other, values[other]
    return place
