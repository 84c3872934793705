"""Substitutions, deletions and insertions, alone or in bursts."""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.lab.planning.technologies import Rates
from mdcdna.lab.simulation.keys import new_keys, uniform
from mdcdna.numeric.jit import inlined, kernel
from mdcdna.numeric.sequences import Doubles, Integers, Reads, Words

_KEPT, _SUBSTITUTED, _DELETED, _INSERTED = range(4)
_MOST_NOISY_RATE = 0.6  # random bases align at about this many edits per base
_BEST_QUALITY = 40
_QUALITY_JITTER = (-3, 9)  # added to a base's quality, if the model has noisy stretches
_UNFLAGGED_SHARE = 0.25  # of noisy stretches: a basecaller does not notice them all


class EditModel(NamedTuple):
    rates: Rates  # of events
    burst_extension: float = 0.0  # the chance that an event takes one more base
    noisy_share: float = 0.0  # of the bases lie in noisy stretches,
    noisy_errors: float = 0.0  # which hold this share of the events
    noisy_length: float = 1.0  # and are this long on average


def edited(sequences: Reads, model: EditModel, rng: np.random.Generator, scales: Doubles) -> Reads:
    """Return a copy of each sequence, with errors and qualities. `scales` multiply the rates."""
    firsts, keys = np.zeros(sequences.size, np.int64), new_keys(sequences.size, rng)
    return edited_excerpts(sequences, firsts, sequences.lengths, keys, model, scales)


def edited_excerpts(
    sequences: Reads,
    firsts: Integers,
    lasts: Integers,
    keys: Words,
    model: EditModel,
    scales: Doubles,
) -> Reads:
    """Return each sequence from `firsts` to before `lasts`, with the errors of its key.

    Excerpts of one sequence that have the same key agree wherever they overlap.
    """
    room = 2 * int((lasts - firsts).sum())
    starts = np.zeros(sequences.size + 1, np.int64)
    out = Reads(np.empty(room, np.uint8), np.empty(room, np.uint8), starts, sequences.flipped)
    _edit(sequences, firsts, lasts, keys, model, scales, out)
    return out._replace(bases=out.bases[: starts[-1]], qualities=out.qualities[: starts[-1]])


@inlined
def _phred(rate: float) -> float:
    return min(-10 * math.log10(max(rate, 1e-9)), _BEST_QUALITY)


@inlined
def _event(draw: float, rates: Rates) -> int:
    """Return the kind of event that a uniform draw picks, given that there is one."""
    place = draw * (rates[0] + rates[1] + rates[2])
    if place < rates[0]:
        return _SUBSTITUTED
    return _DELETED if place < rates[0] + rates[1] else _INSERTED


@kernel
def _edit(
    sequences: Reads,
    firsts: Integers,
    lasts: Integers,
    keys: Words,
    model: EditModel,
    scales: Doubles,
    out: Reads,
) -> None:
    """Fill `out` with the edited excerpts, and their qualities.

    firsts, lasts, keys and scales are (sequences,). `out` has room for two bases per base, and its
    starts are (sequences + 1,).
    """
    leaves_noisy = 1 / model.noisy_length
    enters_noisy = leaves_noisy * model.noisy_share / (1 - model.noisy_share)
    least_jitter, jitter_range = _QUALITY_JITTER[0], _QUALITY_JITTER[1] - _QUALITY_JITTER[0]
    end = 0
    for number in range(len(keys)):
        key, source = keys[number], sequences.bases[sequences.starts[number] :]
        rate = scales[number] * (model.rates[0] + model.rates[1] + model.rates[2])
        noisy_rate = min(rate * model.noisy_errors / max(model.noisy_share, 1e-9), _MOST_NOISY_RATE)
        clean_rate = (rate - model.noisy_share * noisy_rate) / (1 - model.noisy_share)
        clean_quality, noisy_quality = _phred(clean_rate), _phred(noisy_rate)
        noisy, flagged, event = uniform(key, -1) < model.noisy_share, True, _KEPT
        for position in range(lasts[number]):
            counter, jitter = 4 * position, 0.0  # each position has four draws of the key
            if model.noisy_share:
                switch, chance = uniform(key, counter + 1), leaves_noisy if noisy else enters_noisy
                if switch < chance:
                    noisy, flagged = not noisy, switch > _UNFLAGGED_SHARE * chance
                jitter = least_jitter + jitter_range * (1024 * switch % 1)
            if event == _KEPT or uniform(key, counter + 2) >= model.burst_extension:
                draw, chance = uniform(key, counter), noisy_rate if noisy else clean_rate
                event = _event(draw / chance, model.rates) if draw < chance else _KEPT
            if position < firsts[number] or event == _DELETED:
                continue
            base = source[position]
            quality = max(2, int(jitter + (noisy_quality if noisy and flagged else clean_quality)))
            if event == _SUBSTITUTED:
                base = (base + 1 + int(3 * uniform(key, counter + 3))) & 3
            elif event == _INSERTED:
                out.bases[end], out.qualities[end] = int(4 * uniform(key, counter + 3)), quality
                end += 1
            out.bases[end], out.qualities[end] = base, quality
            end += 1
        out.starts[number + 1] = end
