"""What stands before a header in the pieces: a primer, or nothing.

A header is too short to separate its row's pieces from all others that happen to hold it. What
stands before it adds the rest.
"""

import math

import numpy as np

from mdcdna.formats.coupled.thresholds import PIECES
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles, Integers
from mdcdna.reads.pieces.index import END, PieceIndex

FLANK = 20  # bases of a primer that a piece keeps. The default primers share their inner 13.


def _before_headers(index: PieceIndex, headers: Bases) -> tuple[Integers, Bases]:
    """Find each place where a piece holds a header. Return its row, and the FLANK before it."""
    length = min(headers.shape[1], index.k)
    firsts = (headers[:, :length] @ 4 ** np.arange(length)[::-1]) << (2 * (index.k - length))
    starts, stops = index.buckets[firsts], index.buckets[firsts + 4 ** (index.k - length)]
    rows = np.repeat(np.arange(len(headers)), stops - starts)
    places = np.concatenate([index.places[a:b] for a, b in zip(starts, stops, strict=True)])
    spans = places.astype(np.int64)[:, None] + 1 - index.k + np.arange(-FLANK, headers.shape[1])
    symbols = index.pieces.symbols.take(spans, mode="clip")
    holds = (symbols[:, FLANK:] == headers[rows]).all(axis=1)
    return rows[holds], symbols[holds, :FLANK]


def flank_prior(index: PieceIndex, headers: Bases) -> Doubles:
    """Return the prior (FLANK, 4) of the bases before the headers, as far as the rows agree.

    Pieces may hold only the last few bases of a primer, too few for the library to know it.
    """
    rows, flanks = _before_headers(index, headers[: PIECES.flank_rows])
    prior = np.full((FLANK, 4), 0.25)
    for column in range(FLANK - 1, -1, -1):
        # A header that is part of a primer is in thousands of pieces, and would outvote all.
        counts = np.bincount(rows, minlength=1)
        usual = np.median(np.append(counts[counts > 0], 1))
        is_usual = counts[rows] <= PIECES.flood_multiple * usual
        rows, flanks = rows[is_usual], flanks[is_usual]
        # Copies of a piece that holds a header by chance must not count as more rows.
        cases = np.unique(np.stack([rows, flanks[:, column], flanks[:, column - 1]]), axis=1)
        votes = np.bincount(flanks[:, column], minlength=END)[:UNKNOWN] * 1.0
        votes *= min(2 * cases.shape[1] / max(len(rows), 1), 1)
        base, rival = np.argsort(-votes, kind="stable")[:2]
        by_chance = PIECES.flank_deviations * math.sqrt(2 * votes[base])
        if votes[base] - votes[rival] < max(by_chance, PIECES.fewest_votes):
            break
        prior[column] = PIECES.flank_trust * np.eye(4)[base] + (1 - PIECES.flank_trust) / 4
        rows, flanks = rows[flanks[:, column] == base], flanks[flanks[:, column] == base]
    return prior


def bare_starts(index: PieceIndex, headers: Bases) -> float:
    """Estimate how many of a row's pieces start right at its header, beyond what chance gives."""
    headers = headers[: PIECES.flank_rows]
    count = int((_before_headers(index, headers)[1][:, -1] == END).sum())
    by_chance = len(headers) * index.pieces.size / 4.0 ** headers.shape[1]
    excess = max(count - by_chance - PIECES.flank_deviations * math.sqrt(by_chance + 1), 0)
    return 2 * excess / len(headers)  # as many again are of the other strand
