"""The sequence that many noisy reads share from a common start, found base by base by a vote."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Floats, to_text

_LAG, _LEAD = 14, 6  # bases by which a read may be behind the consensus, and ahead of it
_MATCH, _MISMATCH, _DELETION, _INSERTION = 3.4, 0.1, 0.06, 0.02  # odds, as at 15% errors
_DOUBT = 3e-3  # the least doubt in a read, so that a few misses make it leave the vote at a fork
_QUORUM = 0.25  # share of the reads below which they have ended


class Consensus(NamedTuple):
    text: str
    shares: Doubles  # of the vote, for the winner of each that was taken, also after the text
    choices: Bases  # each read's likeliest base after the text


def grow_consensus(windows: Bases, bar: float, patience: int = 1) -> Consensus:
    """The longest start of windows (reads, bases) whose votes beat `bar` in sum.

    It ends once `patience` votes in a row have not added to that, so above 1 it passes a fork.
    """
    reads, most = windows.shape[0], windows.shape[1] - _LEAD
    bases, shares = np.zeros(most, np.uint8), np.zeros(most)
    cells = np.zeros((reads, windows.shape[1] + 2), np.float32)
    votes = np.zeros((most + 1, reads, UNKNOWN + 1), np.float32)
    length = _vote(np.ascontiguousarray(windows), bar, patience, cells, votes, bases, shares)
    choices = votes[length].argmax(axis=1).astype(np.uint8)
    return Consensus(to_text(bases[:length]), shares[: length + patience], choices)


@kernel
def _vote(
    windows: Bases, bar: float, patience: int, cells: Floats, votes: Floats, bases: Bases,
    shares: Doubles,
) -> int:  # fmt: skip
    """Fill bases and shares (most,), and votes (most + 1, reads, 5). Returns the length to keep.

    cells[r, 1 + j] is the chance that j bases of read r are behind, and cells[r, -1] is scratch for
    the chance that it has left the consensus. It then votes for UNKNOWN.
    """
    totals, gain, best, kept = np.zeros(UNKNOWN + 1), 0.0, 0.0, 0
    for read in range(len(windows)):
        cells[read, 1], cells[read, -1] = 1, _DOUBT
    for length in range(len(bases)):
        first, last = max(length - _LAG, 0), length + _LEAD
        totals[:] = 0
        for read in range(len(windows)):
            votes[length, read, UNKNOWN] = cells[read, -1]
            for j in range(first, last):
                votes[length, read, windows[read, j]] += cells[read, 1 + j]
                totals[windows[read, j]] += cells[read, 1 + j]
        winner, cast = 0, totals[0] + totals[1] + totals[2] + totals[3]
        for base in range(1, 4):
            winner = base if totals[base] > totals[winner] else winner
        bases[length] = winner
        shares[length] = totals[winner] / cast if cast > _QUORUM * len(windows) else 0.0
        gain += shares[length] - bar
        if gain > best:
            best, kept = gain, length + 1
        if length + 1 >= kept + patience:
            break
        for read in range(len(windows)):
            row, total = cells[read], cells[read, -1] + _DELETION * cells[read, 1 + first]
            for j in range(last, first, -1):
                emitted = _MATCH if windows[read, j - 1] == winner else _MISMATCH
                row[1 + j] = _DELETION * row[1 + j] + emitted * (row[j] + _INSERTION * row[j - 1])
                total += row[1 + j]
            row[1 + first] *= _DELETION
            for j in range(first, last + 1):
                row[1 + j] = row[1 + j] / total + 1e-20
            row[-1] = max(row[-1] / total, _DOUBT)
    return kept
