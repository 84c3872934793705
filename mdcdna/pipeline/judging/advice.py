"""Diagnose what a format observed: how few reads would have done, or why the pool fell short.

The cause of a failure is the single change after which the pool's forecast says that it would be
recovered. Where the forecast says that it should have been, the cause needs evidence of its own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mdcdna.formats.decay import Decay
from mdcdna.formats.forecast import RunConditions
from mdcdna.formats.interface import Cause, Shortfall
from mdcdna.formats.observed import Observed
from mdcdna.pipeline.judging.explanation import evidence_in_words, progress_in_words
from mdcdna.pipeline.judging.outlook import (
    Outlook,
    Possibility,
    most_growth,
    outlook_of,
    share_gone,
)
from mdcdna.pipeline.thresholds import ADVICE, CAUSE
from mdcdna.support.wording import round_up, two_digits


def _unbroken(given: RunConditions) -> RunConditions:
    return given._replace(ageing=given.ageing and given.ageing._replace(breaks=0.0))


def _with_all_oligos(given: RunConditions) -> RunConditions:
    ageing = given.ageing and given.ageing._replace(molecules=None)
    bias = min(given.bias, CAUSE.bias_of_a_fresh_sample)
    return given._replace(dropout=0.0, molecules=None, bias=bias, ageing=ageing)


def _with_fewer_errors(given: RunConditions) -> RunConditions:
    return given._replace(channel=given.channel.scaled(CAUSE.better_channel))


_CHANGES: dict[Cause, Callable[[RunConditions], RunConditions]] = {
    Cause.TOO_SHORT: lambda given: given._replace(unread=(0, 0), reach=1.0),
    Cause.IN_PIECES: _unbroken,
    Cause.OLIGOS_GONE: _with_all_oligos,
    Cause.TOO_NOISY: _with_fewer_errors,
}


class Advice(NamedTuple):
    facts: dict[str, Any]  # keys of the pool's entry in summary.json
    shortfall: Shortfall | None = None


def advise(observed: Observed, examined: int, recovered: bool) -> Advice:
    """Work out the reads that would have been enough, or else the cause and the reads needed.

    `examined` counts the run's reads that `observed` was measured on.
    """
    outlook = outlook_of(observed, ADVICE.draws_after_success if recovered else ADVICE.draws)
    facts = _molecule_facts(outlook.typical)
    examined = round(examined * (1 - observed.duplicated))
    if observed.decay and _goes_by_pieces(observed, observed.decay, outlook):
        outlook = _outlook_of_pieces(observed, observed.decay)
        observed = observed._replace(coverage=observed.decay.reads, traced=1.0)
    else:
        observed = observed._replace(decay=None)
    if recovered:
        share = outlook.growth_for(ADVICE.sufficient_chance, 1e-6, 1.0) or 1.0
        enough = min(round_up(share * examined), examined) if outlook.possibilities else None
        return Advice(facts | {"reads_enough": enough})
    cause, growth = _diagnose(observed, outlook)
    more = None
    if growth and observed.oligos:
        more = round_up((growth * _allowance(observed, examined) - 1) * examined)
    evidence = evidence_in_words(cause, observed, outlook)
    shortfall = Shortfall(cause, progress_in_words(observed), evidence, more)
    return Advice(facts | {"more_reads_needed": more}, shortfall)


def _allowance(observed: Observed, examined: int) -> float:
    """Return a factor on the reads needed, for background and for luck in the mix."""
    own = max(observed.coverage * observed.oligos, 1)
    background = max(1 - own / max(examined, 1) - ADVICE.usual_background, 0)
    return 1 + background * (ADVICE.reads_per_background + ADVICE.deviations / own**0.5)


def _molecule_facts(conditions: RunConditions) -> dict[str, Any]:
    if not conditions.molecules:
        return {}
    return {
        "molecules_per_oligo": two_digits(conditions.molecules),
        "molecule_error_rate": two_digits(conditions.shared * conditions.channel.rate),
    }


def _goes_by_pieces(observed: Observed, decay: Decay, whole: Outlook) -> bool:
    """Say whether to forecast from the pieces. Whole reads are surer, if more of them would do."""
    if observed.coverage <= ADVICE.few_whole_share * decay.reads:
        return True
    return bool(decay.ageing) and whole.chance(most_growth(observed)) < 0.5


def _outlook_of_pieces(observed: Observed, decay: Decay) -> Outlook:
    """Return the outlook with safety margins, empty if the pieces are too few for a forecast."""
    if not (ageing := decay.ageing):
        return Outlook(observed.chance, [])
    safer = ageing._replace(breaks=ADVICE.breaks_margin * ageing.breaks)
    conditions = decay.conditions._replace(ageing=safer)
    coverage = decay.worth * decay.reads / ADVICE.pieces_margin
    return Outlook(observed.chance, [Possibility(conditions, coverage, 1.0)])


def _diagnose(observed: Observed, outlook: Outlook) -> tuple[Cause, float | None]:
    """Return a failure's cause, and how many times the reads should do, if any would."""
    if observed.agrees:
        return Cause.DAMAGED_ORDER if observed.is_vouched else Cause.UNKNOWN, None
    if not outlook.possibilities:
        return Cause.IN_PIECES, None
    coverage, most = observed.coverage, most_growth(observed)
    if outlook.chance(most) < 0.5:
        cause = _change_needed(outlook, most) or _overlooked(observed, outlook, most)
        return cause or Cause.UNKNOWN, None

    is_surprise = outlook.chance(1.0) > CAUSE.sure_chance
    is_ample = outlook.chance(1 / CAUSE.ample_reads) > 0.5
    is_untraced = coverage >= CAUSE.deep_coverage and observed.traced < CAUSE.expected_traced_share
    is_untraced = is_untraced and outlook.with_coverage(coverage).chance(1.0) > 0.5
    if (is_surprise or is_ample or is_untraced) and (cause := _overlooked(observed, outlook, most)):
        return cause, None
    if is_untraced and observed.channel.rate > CAUSE.noisy_rate:
        return Cause.TOO_NOISY, None
    if is_untraced or is_ample:
        return Cause.IN_PIECES if observed.decay else Cause.UNKNOWN, None

    outlook = outlook.given_failure()
    least = ADVICE.growth_after_surprise if is_surprise else ADVICE.least_growth
    best = outlook.chance(most)
    growth = outlook.growth_for(ADVICE.aims[0] * best, least, most) or most
    if growth > ADVICE.aim_growths[0]:
        aim = float(np.interp(growth, ADVICE.aim_growths, ADVICE.aims))
        growth = outlook.growth_for(aim * best, growth, most) or most
    if observed.decay and outlook.changed(_unbroken).with_coverage(coverage).chance(1.0) > 0.5:
        return Cause.IN_PIECES, growth
    return Cause.TOO_FEW_READS, growth


def _change_needed(outlook: Outlook, most: float) -> Cause | None:
    """Return the cause whose remedy is enough with `most` times the reads.

    Failing that, it is the first without whose remedy the others together are not enough.
    """
    for cause, change in _CHANGES.items():
        if outlook.changed(change).chance(most) >= 0.5:
            return cause
    for cause in _CHANGES:
        others = outlook
        for change in (change for other, change in _CHANGES.items() if other != cause):
            others = others.changed(change)
        if others.chance(most) < 0.5 <= others.changed(_CHANGES[cause]).chance(most):
            return cause
    return None


def _overlooked(observed: Observed, outlook: Outlook, most: float) -> Cause | None:
    """Return a fault that the reads show and the forecast took for harmless, if there is one."""
    if any(observed.unread):
        return Cause.TOO_SHORT
    if blind := observed.blind:
        return Cause.TOO_NOISY if blind[0] == blind[1] else Cause.TOO_SHORT
    typical = outlook.typical
    if not (gone := share_gone(typical)):
        return None
    worse = typical._replace(dropout=min(CAUSE.dropout_margin * gone, 0.99), molecules=None)
    return Cause.OLIGOS_GONE if observed.chance(worse, most * observed.coverage) < 0.5 else None
