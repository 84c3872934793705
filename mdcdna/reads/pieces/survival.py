"""What is left of a pool after decay, forecast from the breaks, or fitted to a run's lengths.

Each strand of each molecule breaks at random. A library kit recovers a piece with a chance that
depends on its length alone, and the sequencer draws its reads from the pieces recovered.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Doubles, Integers
from mdcdna.reads.thresholds import AGEING

_BREAKS = np.geomspace(3e-4, 0.2, 200)
_SHORTEST = np.arange(10, 101, 5)
_RAMPS = np.array([1, 5, 10, 15, 20, 30, 40, 50, 60, 70, 80, 90, 100, 120])


class Ageing(NamedTuple):
    five: int  # bases before the body
    body: int
    three: int
    breaks: float  # per base
    molecules: float | None = None  # per oligo; None for plenty
    shortest: int = 20  # of the pieces that the kit recovers at all
    surely_kept: int = 99  # the length from which it recovers all
    intact: float = 0.0  # the share of the reads that were spared

    @property
    def length(self) -> int:
        return self.five + self.body + self.three


class _Spans(NamedTuple):
    """Every piece that a strand can give, and its chance of being recovered."""

    firsts: Integers  # as columns of the body
    lasts: Integers
    chances: Doubles


def _recovery(lengths: Integers, shortest: Integers | int, surely_kept: Integers | int) -> Doubles:
    """Return the chance that the kit recovers a piece of each length."""
    return np.clip((lengths - shortest + 1) / (surely_kept - shortest + 1), 0, 1)


@lru_cache(maxsize=64)
def _spans(ageing: Ageing) -> _Spans:
    firsts, lasts = np.triu_indices(ageing.length + 1, ageing.shortest)
    breaks, lengths = ageing.breaks, lasts - firsts
    chances = np.where(firsts > 0, breaks, 1) * np.where(lasts < ageing.length, breaks, 1)
    chances *= (1 - breaks) ** lengths * _recovery(lengths, ageing.shortest, ageing.surely_kept)
    firsts, lasts = (np.clip(each - ageing.five, 0, ageing.body) for each in (firsts, lasts))
    return _Spans(firsts, lasts, chances)


def _spans_of(ageing: Ageing) -> _Spans:
    return _spans(ageing._replace(molecules=None, intact=0.0))


def _read_of_library(ageing: Ageing, reads: float) -> tuple[float, float]:
    """Return the molecules per oligo, and the chance that a piece which was recovered is read."""
    molecules = ageing.molecules or 1e6 * reads
    pieces = 2 * molecules * max(_spans_of(ageing).chances.sum(), 1e-12)
    return molecules, -math.expm1(-reads * (1 - ageing.intact) / pieces)


def mean_length(ageing: Ageing) -> float:
    """Return the mean length of the reads, with their primers."""
    firsts, lasts = np.triu_indices(ageing.length + 1, ageing.shortest)
    chances = _spans_of(ageing).chances
    broken = (lasts - firsts) @ chances / max(chances.sum(), 1e-300)
    return float(ageing.intact * ageing.length + (1 - ageing.intact) * broken)


def depths(ageing: Ageing, reads: float, overlap: int) -> Doubles:
    """Return for each column of the body the mean count of different molecules read there.

    `reads` is per oligo. A piece's first `overlap` bases only serve to find it, unless it holds
    the start of the body.
    """
    (firsts, lasts, chances), body = _spans_of(ageing), ageing.body
    firsts = np.where(firsts > 0, np.minimum(firsts + overlap, lasts), 0)
    steps = np.bincount(firsts, chances, body + 1) - np.bincount(lasts, chances, body + 1)
    molecules, is_read = _read_of_library(ageing, reads)
    strand = np.cumsum(steps)[:body] * is_read
    return molecules * strand * (2 - strand) + reads * ageing.intact


@lru_cache(maxsize=1024)
def missing_bases(
    ageing: Ageing, reads: float, bias: float, overlap: int
) -> tuple[Integers, Integers]:
    """Simulate oligos, and count each body's bases outside its longest contig and all its pieces.

    Pieces that share `overlap` bases are in one contig. The draw is the same at each call.
    """
    (firsts, lasts, chances), rng = _spans_of(ageing), np.random.default_rng(0)
    molecules, is_read = _read_of_library(ageing, reads)
    abundance = rng.lognormal(-(bias**2) / 2, bias, AGEING.drawn_oligos)
    picks = np.searchsorted(
        np.cumsum(chances), rng.random((AGEING.drawn_oligos, AGEING.most_pieces)) * chances.sum()
    )
    is_spared = rng.random(AGEING.drawn_oligos) < -np.expm1(-reads * ageing.intact * abundance)
    kept = rng.poisson(molecules * abundance)
    counts = rng.poisson(2 * kept * chances.sum() * is_read)
    is_drawn = np.arange(AGEING.most_pieces) < counts[:, None]
    picks = np.sort(np.minimum(picks, len(chances) - 1) * is_drawn, axis=1)  # by their firsts
    firsts, lasts = firsts[picks], np.where(picks > 0, lasts[picks], 0)
    reach = np.maximum.accumulate(lasts, axis=1)
    before = np.pad(reach[:, :-1], ((0, 0), (1, 0)))
    opens = (firsts > before - overlap) & (lasts > before)
    longest = (reach - np.maximum.accumulate(firsts * opens, axis=1)).max(axis=1)
    covered = np.maximum(reach - np.maximum(firsts, before), 0).sum(axis=1)
    return (ageing.body - longest) * ~is_spared, (ageing.body - covered) * ~is_spared


def fit_ageing(
    spans: Integers, five: int, body: int, three: int, reads: float, copies: float
) -> Ageing | None:
    """Fit the breaks and the kit that best explain how many reads have each length.

    `reads` is per oligo, and `copies` counts the other reads of each read's molecule.
    """
    length = five + body + three
    stop = min(int(AGEING.fitted_to * body), int(np.flatnonzero(spans).max(initial=0)))
    lengths = np.arange(AGEING.fitted_from, stop)
    if spans[lengths].sum() < AGEING.fewest_pieces:
        return None
    shortest, ramps = (grid.reshape(-1, 1) for grid in np.meshgrid(_SHORTEST, _RAMPS))
    every, breaks = np.arange(length + 1), _BREAKS[:, None]
    kits = _recovery(every, shortest, shortest + ramps - 1) + AGEING.stray_share
    made = (1 - breaks) ** every * breaks * (2 + breaks * (length - every - 1))
    made[:, length] = (1 - _BREAKS) ** length
    fitted, longer = kits[:, lengths] @ made[:, lengths].T, kits[:, stop:] @ made[:, stop:].T
    counts, long = spans[lengths], int(spans[stop:].sum())
    fits = (np.log(kits[:, lengths]) @ counts)[:, None] + np.log(made[:, lengths]) @ counts
    fits -= counts.sum() * np.log(fitted)
    # The long reads may be more, if some were spared, or fewer, if the sequencer cannot span them.
    expected = counts.sum() * longer / fitted
    misfit = (long - expected) ** 2 / (long + expected + 1) / (1 + long / counts.sum())
    fits -= np.minimum(misfit, AGEING.surprise_nats)
    kit, rate = np.unravel_index(fits.argmax(), fits.shape)
    least, ramp = int(shortest[kit, 0]), int(ramps[kit, 0])
    ageing = Ageing(five, body, three, float(_BREAKS[rate]), None, least, least + ramp - 1)
    intact = float(max(long - expected[kit, rate], 0) / spans.sum())
    intact = intact if misfit[kit, rate] > AGEING.surprise_nats else 0.0
    molecules = (
        reads * (1 - intact) / copies / (2 * _spans_of(ageing).chances.sum())
        if copies > AGEING.least_copies
        else None
    )
    return ageing._replace(molecules=molecules and float(molecules), intact=intact)
