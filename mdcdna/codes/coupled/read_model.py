"""The channel as the wave's kernels take it: edits by quality, ragged ends, and bursts."""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel, channel_from
from mdcdna.codes.coupled.thresholds import FIT, HMM
from mdcdna.numeric.sequences import NO_QUALITY, Doubles, Floats

KEPT, CHANGED, DELETED, INSERTED = range(4)
LANES = 16  # places in a read at which one column may lie
FIRST_PLACE = -11  # of those for column 0: a read may lack this many bases at its start
MOST_EXCESS = 64

_QUALITY_BINS = np.minimum(np.arange(NO_QUALITY + 1) // 3, 14)
_QUALITY_BINS[NO_QUALITY] = 15
# A rough column, counted as edits.
_ROUGH_EDITS = np.array([FIT.rough_kept, FIT.rough_changed, HMM.rough_deleted, HMM.rough_inserted])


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
    """Return a model for reads of which only the mean rates are known."""
    rough = FIT.rough_per_edit * channel.rate
    rates = np.maximum(_rates(channel) - rough * _ROUGH_EDITS, _rates(channel) / 2)
    return _model(channel, np.tile(rates, (NO_QUALITY + 1, 1)), rough, _usual_starts(), body)


def fit_model(counts: EditCounts, guess: EditChannel, body: int) -> tuple[ReadModel, EditChannel]:
    """Return the model that explains these counts, and its mean rates."""
    overall = counts.by_quality.sum(axis=0)
    mean = _rates(channel_from(overall, guess, FIT.prior_bases))
    columns = overall.sum() + FIT.prior_bases + counts.rough[0]
    rough = max(counts.rough[0] / columns, FIT.least_rate)
    binned = np.zeros((_QUALITY_BINS.max() + 1, 4))
    np.add.at(binned, _QUALITY_BINS, counts.by_quality)
    prior = FIT.prior_events / 4
    rates = (binned + prior) / (binned.sum(1, keepdims=True) + prior / mean)
    rates[:, KEPT] = np.maximum(1 - rates[:, CHANGED:].sum(axis=1), FIT.least_kept)
    starts = counts.starts + FIT.prior_reads * _usual_starts()
    channel = EditChannel(*map(float, _with_bursts(mean, rough)[CHANGED:]))
    return _model(channel, rates[_QUALITY_BINS], rough, starts / starts.sum(), body), channel


def _with_bursts(rates: Doubles, rough: float) -> Doubles:
    return (1 - rough) * rates + rough * _ROUGH_EDITS


def _rates(channel: EditChannel) -> Doubles:
    rates = [1 - channel.rate, channel.p_sub, channel.p_del, channel.p_ins]
    return np.maximum(rates, FIT.least_rate)


def _usual_starts() -> Doubles:
    """Return the prior of the starts: mostly exact or a base out, unless synthesis lost more."""
    missed = np.abs(FIRST_PLACE + np.arange(LANES))
    odds = FIT.missed_start / np.maximum(missed, 1) ** FIT.missed_start_power
    starts = np.where(missed == 0, 1, odds)
    return starts / starts.sum()


def _model(
    channel: EditChannel, rates: Doubles, rough: float, starts: Doubles, body: int
) -> ReadModel:
    burst, against_random = rough * (1 - HMM.rough_again), np.array([4, 4 / 3, 1, 4])
    return ReadModel(
        (rates * (1 - burst) * against_random).astype(np.float32),
        (_with_bursts(rates, rough) * against_random).astype(np.float32),
        starts.astype(np.float32),
        (_shortfalls(channel, starts, body) + HMM.any_length).astype(np.float32),
        burst=float(burst),
        leave=HMM.least_leave + channel.rate / HMM.edits_per_leave,
        pace=1 - channel.p_del + channel.p_ins,
    )


def _shortfalls(channel: EditChannel, starts: Doubles, body: int) -> Doubles:
    """Return `ReadModel.ends`: the coefficients of a polynomial with a factor for each column.

    The 3′ end is taken to be as ragged as the 5′ end, which is the one that can be measured.
    """
    size = 2 * MOST_EXCESS + 1
    ragged = np.zeros(size)
    ragged[MOST_EXCESS - FIRST_PLACE - np.arange(LANES)] = starts
    step = np.exp(-2j * np.pi * np.fft.rfftfreq(size))
    column = 1 + channel.p_del * (step - 1) + channel.p_ins * (1 / step - 1)
    columns = np.cumprod(np.vstack([np.fft.rfft(ragged), np.tile(column, (body, 1))]), axis=0)
    return np.fft.irfft(columns, size)
