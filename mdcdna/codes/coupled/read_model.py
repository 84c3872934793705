"""The channel as the wave's kernels take it: edits by quality, ragged ends, and bursts."""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel, channel_from
from mdcdna.numeric.sequences import NO_QUALITY, Doubles, Floats

KEPT, CHANGED, DELETED, INSERTED = range(4)
LANES = 16  # places in a read at which one column may lie
FIRST_PLACE = -11  # of those for column 0: a read may lack this many bases at its start
MOST_EXCESS = 64
# In a short burst, as those of nanopore reads: per column, the chances of going on and of indels.
ROUGH_AGAIN, ROUGH_DELETED, ROUGH_INSERTED = 0.6, 0.33, 0.25

_LEAST_RATE = 2e-5
_QUALITY_BINS = np.minimum(np.arange(NO_QUALITY + 1) // 3, 14)
_QUALITY_BINS[NO_QUALITY] = 15
_PRIOR_EVENTS = 6  # the weight of the mean rate in each quality's own, in events
_PRIOR_BASES = 100  # the weight of the last estimate of the mean rates
_PRIOR_READS = 30  # the same for the starts
_USUAL_ROUGH = 0.15  # rough columns for each edit, before a fit
_ROUGH_EDITS = np.array([0.17, 0.25, ROUGH_DELETED, ROUGH_INSERTED])  # a rough column as edits
_ANY_LENGTH = 2e-3  # the weight of a length that edits do not explain


class ReadModel(NamedTuple):
    """Weights are relative to the read being random bases."""

    weights: Floats  # (qualities, 4): KEPT, CHANGED, DELETED before, or INSERTED
    pooled: Floats  # the same with bursts counted in, for the searches that have no such state
    starts: Floats  # (LANES,): the chance that column 0 lies at FIRST_PLACE + lane
    ends: Floats  # (body + 1, 2 * MOST_EXCESS + 1): by columns left, and bases too few for those
    burst: float  # the chance per base that a short burst starts
    leave: float  # and that a read loses its oligo, for a long burst or for good
    pace: float  # read bases per column


class EditCounts(NamedTuple):
    by_quality: Doubles  # (qualities, 4), as ReadModel.weights
    starts: Doubles  # (LANES,)
    rough: Doubles  # (1,): columns

    @classmethod
    def empty(cls) -> "EditCounts":
        return cls(np.zeros((NO_QUALITY + 1, 4)), np.zeros(LANES), np.zeros(1))


def guess_model(channel: EditChannel, body: int) -> ReadModel:
    """For reads of which only the mean rates are known."""
    rough = _USUAL_ROUGH * channel.rate
    rates = np.maximum(_rates(channel) - rough * _ROUGH_EDITS, _rates(channel) / 2)
    return _model(channel, np.tile(rates, (NO_QUALITY + 1, 1)), rough, _usual_starts(), body)


def fit_model(counts: EditCounts, guess: EditChannel, body: int) -> tuple[ReadModel, EditChannel]:
    """The model that explains these counts, and its mean rates."""
    overall = counts.by_quality.sum(axis=0)
    mean = _rates(channel_from(overall, guess, _PRIOR_BASES))
    rough = max(counts.rough[0] / (overall.sum() + _PRIOR_BASES + counts.rough[0]), _LEAST_RATE)
    binned = np.zeros((_QUALITY_BINS.max() + 1, 4))
    np.add.at(binned, _QUALITY_BINS, counts.by_quality)
    rates = (binned + _PRIOR_EVENTS / 4) / (binned.sum(1, keepdims=True) + _PRIOR_EVENTS / 4 / mean)
    rates[:, KEPT] = np.maximum(1 - rates[:, CHANGED:].sum(axis=1), 0.26)
    starts = counts.starts + _PRIOR_READS * _usual_starts()
    channel = EditChannel(*map(float, _with_bursts(mean, rough)[CHANGED:]))
    return _model(channel, rates[_QUALITY_BINS], rough, starts / starts.sum(), body), channel


def _with_bursts(rates: Doubles, rough: float) -> Doubles:
    return (1 - rough) * rates + rough * _ROUGH_EDITS


def _rates(channel: EditChannel) -> Doubles:
    rates = [1 - channel.rate, channel.p_sub, channel.p_del, channel.p_ins]
    return np.maximum(rates, _LEAST_RATE)


def _usual_starts() -> Doubles:
    """Trimming is mostly exact or a base out, and synthesis may have lost more."""
    missed = np.abs(FIRST_PLACE + np.arange(LANES))
    starts = np.where(missed == 0, 1, 0.03 / np.maximum(missed, 1) ** 1.5)
    return starts / starts.sum()


def _model(
    channel: EditChannel, rates: Doubles, rough: float, starts: Doubles, body: int
) -> ReadModel:
    burst, against_random = rough * (1 - ROUGH_AGAIN), np.array([4, 4 / 3, 1, 4])
    return ReadModel(
        (rates * (1 - burst) * against_random).astype(np.float32),
        (_with_bursts(rates, rough) * against_random).astype(np.float32),
        starts.astype(np.float32),
        (_shortfalls(channel, starts, body) + _ANY_LENGTH).astype(np.float32),
        burst=float(burst),
        leave=2e-4 + channel.rate / 100,
        pace=1 - channel.p_del + channel.p_ins,
    )


def _shortfalls(channel: EditChannel, starts: Doubles, body: int) -> Doubles:
    """`ReadModel.ends`, as the coefficients of a polynomial to which each column adds a factor.

    The 3′ end is taken to be as ragged as the 5′ end, which is the one that can be measured.
    """
    size = 2 * MOST_EXCESS + 1
    ragged = np.zeros(size)
    ragged[MOST_EXCESS - FIRST_PLACE - np.arange(LANES)] = starts
    step = np.exp(-2j * np.pi * np.fft.rfftfreq(size))
    column = 1 + channel.p_del * (step - 1) + channel.p_ins * (1 / step - 1)
    columns = np.cumprod(np.vstack([np.fft.rfft(ragged), np.tile(column, (body, 1))]), axis=0)
    return np.fft.irfft(columns, size)
