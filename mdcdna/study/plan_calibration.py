"""Fit the curves behind `mdcdna plan` to the decoder, on simulated clusters."""

import math
from typing import Any

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.concatenated import Effort, Groups, InnerDecoder, decode
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.decode.clusters.missing_headers import MissingHeaders, decode_as_missing
from mdcdna.formats.mdc.forecast import curve_terms, family_of
from mdcdna.formats.mdc.header import target_syndrome
from mdcdna.formats.mdc.specs import HEADER_SYMBOLS, SPECS, CodeSpec
from mdcdna.formats.mdc.thresholds import CONFIDENCE
from mdcdna.lab.planning.technologies import Rates
from mdcdna.numeric.sequences import Doubles, starts_of
from mdcdna.support.progress import progress

READS = (1, 2, 3, 4, 6, 10)
_FEW_READS = 2  # clusters of up to so many decide most runs, and get twice the settings
_CLUSTERS = 12  # per setting, at one read; fewer at more
_RATE_RANGE = (0.001, 0.35)
_ERROR_MIX = (0.8, 1, 0.5)  # Dirichlet weights: substitutions, deletions, insertions
_LOG_ODDS_RANGE = (-3.5, 1.5)  # where recovery is decided
_UNAIMED_SHARE = 5  # one in so many settings is drawn before there is a curve to aim by
_REFIT_EVERY = 10  # settings
_MISSING_HEADERS = 10_000  # from 100 to 100,000, their number hardly matters
_RIDGE = 0.05  # keeps the weights finite where no cluster fails
_NEWTON_STEPS = 30
_WRONG_COST = 1.1  # parity oligos, against 1 for a missing oligo


def calibrate(settings: int, seed: int) -> dict[str, Any]:
    """Fit the decoder's curves with guessed headers, and under `unguessed` those without."""
    curves: dict[str, Any] = {"settings": settings, "seed": seed, "reads": list(READS)}
    curves |= fit_curves(settings, np.random.default_rng(seed), guessing=True)
    unguessed = fit_curves(settings, np.random.default_rng([seed, 1]), guessing=False)
    return curves | {"unguessed": unguessed}


def fit_curves(settings: int, rng: np.random.Generator, guessing: bool) -> dict[str, Any]:
    """Fit a curve for each family of codes and size of cluster, from random codes and rates."""
    families = list(dict.fromkeys(map(family_of, SPECS)))
    curves: dict[str, Any] = {}
    outcomes = np.zeros(2)
    with progress("calibrating", len(families) * len(READS), "curves") as bar:
        for family in families:
            specs = [spec for spec in SPECS if family_of(spec) == family]
            curves[family] = []
            for reads in READS:
                tries = settings if reads <= _FEW_READS else settings // 2
                weights, counts = _fit_curve(specs, reads, tries, rng, guessing)
                curves[family].append(weights.round(3).tolist())
                outcomes += counts
                bar.update()
    failed, offered = outcomes.tolist()
    return curves | {"cost_of_failure": round(1 + (_WRONG_COST - 1) * offered / failed, 3)}


def _fit_curve(
    specs: list[CodeSpec], reads: int, settings: int, rng: np.random.Generator, guessing: bool
) -> tuple[Doubles, Doubles]:
    """Return one curve's weights, and the totals of `_failures`.

    The first settings have any error rate. Later ones aim at where the curve so far bends.
    """
    clusters = max(2, round(_CLUSTERS / reads))
    least_rate = min(0.05, 0.005 * reads**2)  # below it, so many reads hardly ever fail
    terms: list[Doubles] = []
    counts: list[tuple[int, int]] = []
    weights = None
    for number in range(1, settings + 1):
        spec, mix = specs[rng.integers(len(specs))], rng.dirichlet(_ERROR_MIX)
        if weights is None:
            rate = math.exp(rng.uniform(math.log(least_rate), math.log(_RATE_RANGE[1])))
        else:
            rate = _rate_at(rng.uniform(*_LOG_ODDS_RANGE), weights, spec, mix)
        rates = tuple(rate * mix)
        terms.append(curve_terms(spec, EditChannel(*rates)))
        counts.append(_failures(spec, rates, reads, clusters, rng, guessing))
        if number >= settings // _UNAIMED_SHARE and number % _REFIT_EVERY == 0:
            weights = fit_logistic(np.array(terms), np.array(counts)[:, 0], clusters)
    weights = fit_logistic(np.array(terms), np.array(counts)[:, 0], clusters)
    return weights, np.sum(counts, axis=0)


def _rate_at(log_odds: float, weights: Doubles, spec: CodeSpec, mix: Doubles) -> float:
    """Return the error rate at which the curve gives failure these log odds."""
    rates = np.geomspace(*_RATE_RANGE, 80)
    curve = np.array([curve_terms(spec, EditChannel(*rate * mix)) for rate in rates]) @ weights
    return rates[np.abs(curve - log_odds).argmin()]


def _failures(
    spec: CodeSpec,
    rates: Rates,
    reads: int,
    clusters: int,
    rng: np.random.Generator,
    guessing: bool,
) -> tuple[int, int]:
    """Count the clusters that decode wrongly, and those of them that reach the outer code.

    With `guessing`, a doubtful cluster is tried again against the headers that are still missing.
    """
    ldpc, syndrome = LdpcCode.build(spec.n, spec.k), target_syndrome(spec)
    channel = EditChannel(*rates)
    written = ldpc.encode(rng.integers(0, 4, (clusters, spec.k), np.uint8), syndrome)
    copies = channel.transmit(spec.inner.encode(written), reads, rng)
    decoder = InnerDecoder(spec.inner, channel)
    groups = Groups(copies, starts_of([reads] * clusters))
    found = decode(decoder, ldpc, syndrome, groups, Effort())
    words, confidence = found.words, found.confidence
    doubtful = np.flatnonzero(confidence < CONFIDENCE.sure)
    if guessing and len(doubtful):
        headers = rng.integers(0, 4, (_MISSING_HEADERS, HEADER_SYMBOLS), np.uint8)
        headers[:clusters] = written[:, :HEADER_SYMBOLS]
        missing_headers = MissingHeaders(headers, np.full(len(headers), -math.log(len(headers))))
        again = decode_as_missing(decoder, spec, groups.take(doubtful), missing_headers, Effort())
        better = again.confidence > confidence[doubtful]
        words[doubtful[better]] = again.words[better]
        confidence[doubtful[better]] = again.confidence[better]
    differs = words != written
    failed = differs.any(axis=1)
    offered = (confidence >= CONFIDENCE.usable) & ~differs[:, :HEADER_SYMBOLS].any(axis=1)
    return int(failed.sum()), int((failed & offered).sum())


def fit_logistic(terms: Doubles, failures: Doubles, trials: int) -> Doubles:
    """Return the likeliest weights of a logistic curve, by Newton's method with a slight ridge."""
    weights = np.zeros(terms.shape[1])
    for _ in range(_NEWTON_STEPS):
        chances = np.exp(-np.logaddexp(0, -terms @ weights))
        gradient = terms.T @ (failures - trials * chances) - _RIDGE * weights
        curvature = (terms.T * trials * chances * (1 - chances)) @ terms
        weights += np.linalg.solve(curvature + _RIDGE * np.eye(len(weights)), gradient)
    return weights
