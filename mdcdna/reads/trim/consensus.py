"""The sequence that many noisy reads share from a common start, found base by base by a vote."""

from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Floats, to_text
from mdcdna.reads.thresholds import CONSENSUS


class Consensus(NamedTuple):
    text: str
    shares: Doubles  # (votes,): the winner's share of each vote, also of those after the text
    choices: Bases  # (reads,): each read's likeliest base after the text


def grow_consensus(windows: Bases, bar: float, patience: int = 1) -> Consensus:
    """Vote on windows (reads, bases), and return the start whose votes beat `bar` most in sum.

    It stops once `patience` votes in a row have not added to that, so above 1 it passes a fork.
    """
    reads, most = windows.shape[0], windows.shape[1] - CONSENSUS.most_ahead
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
    """Fill bases and shares (most,), and votes (most + 1, reads, 5). Return the length to keep.

    windows is (reads, width), and cells (reads, width + 2) is scratch. cells[r, 1 + j] is the
    chance that j bases of read r are behind, and cells[r, -1] that it has left the consensus. It
    then votes for UNKNOWN.
    """
    totals, gain, best, kept = np.zeros(UNKNOWN + 1), 0.0, 0.0, 0
    for read in range(len(windows)):
        cells[read, 1], cells[read, -1] = 1, CONSENSUS.least_doubt
    for length in range(len(bases)):
        first, last = max(length - CONSENSUS.most_behind, 0), length + CONSENSUS.most_ahead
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
        shares[length] = totals[winner] / cast if cast > CONSENSUS.quorum * len(windows) else 0.0
        gain += shares[length] - bar
        if gain > best:
            best, kept = gain, length + 1
        if length + 1 >= kept + patience:
            break
        for read in range(len(windows)):
            row = cells[read]
            total = row[-1] + CONSENSUS.deletion_odds * row[1 + first]
            for j in range(last, first, -1):
                agrees = windows[read, j - 1] == winner
                emitted = CONSENSUS.match_odds if agrees else CONSENSUS.mismatch_odds
                arriving = row[j] + CONSENSUS.insertion_odds * row[j - 1]
                row[1 + j] = CONSENSUS.deletion_odds * row[1 + j] + emitted * arriving
                total += row[1 + j]
            row[1 + first] *= CONSENSUS.deletion_odds
            for j in range(first, last + 1):
                row[1 + j] = row[1 + j] / total + 1e-20
            row[-1] = max(row[-1] / total, CONSENSUS.least_doubt)
    return kept
