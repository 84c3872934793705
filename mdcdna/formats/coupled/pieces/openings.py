"""What stands before a header in the pieces: a primer, or nothing.

A header is too short to tell its row's pieces from all others that happen to hold it. What stands
before it adds the rest.
"""

import math
from collections.abc import Sequence

import numpy as np

from mdcdna.numeric.bases import Bases, Doubles, Integers, reverse_complement, to_bases
from mdcdna.reads.pieces.index import END, PieceIndex

FLANK = 20  # bases of a primer that a piece keeps. The default primers share their inner 13.

_ROWS_TRIED = 200
_LEAST_SHARE = 0.1  # of the rows, that must have a piece with the primer
_TRUST = 0.97  # in each base of a primer that was learned from the reads
_SIGMAS = 3  # by which a count must pass what chance gives


def _before_headers(index: PieceIndex, headers: Bases) -> tuple[Integers, Bases]:
    """Wherever a piece holds one of the headers as written: its row, and the FLANK before it."""
    length = min(headers.shape[1], index.k)
    firsts = headers[:, :length] @ 4 ** np.arange(length)[::-1] << 2 * (index.k - length)
    starts, stops = index.buckets[firsts], index.buckets[firsts + 4 ** (index.k - length)]
    rows = np.repeat(np.arange(len(headers)), stops - starts)
    places = np.concatenate([index.places[a:b] for a, b in zip(starts, stops, strict=True)])
    spans = places.astype(np.int64)[:, None] + 1 - index.k + np.arange(-FLANK, headers.shape[1])
    symbols = index.pieces.symbols.take(spans, mode="clip")
    holds = (symbols[:, FLANK:] == headers[rows]).all(axis=1)
    return rows[holds], symbols[holds, :FLANK]


def flank_prior(index: PieceIndex, headers: Bases, primers: Sequence[str]) -> Doubles:
    """(FLANK, 4): the end of the primer that most often stands before a header, if any does.

    `primers` are as they are read, on either strand.
    """
    headers = headers[:_ROWS_TRIED]
    rows, flanks = _before_headers(index, headers)
    prior, most = np.full((FLANK, 4), 0.25), _LEAST_SHARE * len(headers)
    for primer in map(to_bases, primers):
        for flank in (primer[-FLANK:], reverse_complement(primer)[-FLANK:]):
            count = len(np.unique(rows[(flanks[:, -len(flank) :] == flank).all(axis=1)]))
            if count > most:
                prior, most = np.full((FLANK, 4), 0.25), count
                prior[-len(flank) :] = _TRUST * np.eye(4)[flank] + (1 - _TRUST) / 4
    return prior


def bare_starts(index: PieceIndex, headers: Bases) -> float:
    """How many of a row's pieces start right at its header, beyond those that do so by chance."""
    headers = headers[: 5 * _ROWS_TRIED]
    count = int((_before_headers(index, headers)[1][:, -1] == END).sum())
    by_chance = len(headers) * index.pieces.size / 4.0 ** headers.shape[1]
    excess = max(count - by_chance - _SIGMAS * math.sqrt(by_chance + 1), 0)
    return 2 * excess / len(headers)  # as many again are of the other strand
