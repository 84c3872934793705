"""How abundant the oligos are in the tube, apart from the luck of sequencing.

Some oligos are gone. The others have a log-normal abundance, and reads fall on them by chance.
"""

import math
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Doubles, Flags, Integers
from mdcdna.pipeline.inspection.thresholds import ABUNDANCE

_STEP = 0.04  # between the logarithms of the mean reads that an oligo may have
_LEAST_MEAN = 1e-4
_SHARPEST = 400  # reads, beyond which chance would blur a count by less than a step
_EXACT_COUNTS = 30  # larger ones are rounded to a step
_POINTS, _ROUNDS = 7, 7  # of a search that narrows


class Abundance(NamedTuple):
    bias: float  # the sigma of the log-normal
    gone: float  # the share of the oligos that no number of reads would find
    means: Doubles  # (steps,): the reads that an oligo may expect
    shares: Doubles  # (steps,): of the oligos that are not gone

    @property
    def unread_by_chance(self) -> float:
        """Return the share of the oligos that would get no read, were none gone."""
        return float(self.shares @ np.exp(-self.means))


def fit_abundance(reads: Integers) -> Abundance:
    """Fit the reads of each oligo by maximum likelihood. Some oligo must have one."""
    read = reads[reads > 0]
    logs = np.log(read)
    logs = np.where(read > _EXACT_COUNTS, np.round(logs / _STEP) * _STEP, logs)
    logs, oligos = np.unique(logs, return_counts=True)
    steps = np.arange(math.log(_LEAST_MEAN), logs[-1] + 2, _STEP)
    excess = steps[:, None] - logs
    # Poisson's chance of each count, less a factor that no fit changes.
    chances = np.exp(np.minimum(np.exp(logs), _SHARPEST) * (excess + 1 - np.exp(excess)))
    unread, chance_of_none = len(reads) - len(read), np.exp(-np.exp(steps))

    def fit(may_be_gone: bool) -> tuple[float, Abundance]:
        centre, reach = np.array([math.log(reads.mean()), 1.0]), np.array([4.0, 2.0])
        for _ in range(_ROUNDS):
            offsets = np.indices((_POINTS, _POINTS)).reshape(2, -1).T * 2 / (_POINTS - 1) - 1
            tried = centre + reach * offsets
            biases = tried[:, 1].clip(0, ABUNDANCE.most_bias)
            medians = np.clip(tried[:, 0] - biases**2 / 2, steps[0], steps[-1])
            distances = (steps - medians[:, None]) / np.hypot(biases, _STEP / 2)[:, None]
            shares = np.exp(-np.minimum(distances**2 / 2, 100))
            shares /= shares.sum(axis=1, keepdims=True)
            none = shares @ chance_of_none
            gone = np.maximum(unread / len(reads) - none, 0) / (1 - none) * may_be_gone
            fits = np.log(shares @ chances + 1e-300) @ oligos + len(read) * np.log1p(-gone)
            fits += unread * np.log(gone + (1 - gone) * none + 1e-300)
            best = fits.argmax()
            centre, reach = np.array([tried[best, 0], biases[best]]), reach / 2
        found = Abundance(float(biases[best]), float(gone[best]), np.exp(steps), shares[best])
        return float(fits[best]), found

    (plain_fit, plain), (other_fit, with_gone) = fit(False), fit(True)
    return with_gone if other_fit > plain_fit + ABUNDANCE.gone_nats else plain


def flag_missing(reads: Integers, fitted: Abundance) -> Flags:
    """Flag the oligos that are gone or very rare, but none that mere bad luck explains as well."""
    rare = ABUNDANCE.rare_share * reads.mean()
    means, shares = (each[fitted.means > rare] for each in (fitted.means, fitted.shares))
    if rare >= _EXACT_COUNTS:
        return reads <= rare
    most, unlucky = -1, 0.0
    for count in range(int(rare) + 1):
        unlucky += shares @ np.exp(count * np.log(means) - means - math.lgamma(count + 1))
        if (reads <= count).mean() >= 2 * unlucky:
            most = count
    return reads <= most
