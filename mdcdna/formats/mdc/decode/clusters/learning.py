"""What a run teaches about its own channel, once some of its oligos are decoded."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import Channel, EditChannel, FittedChannel
from mdcdna.codes.fitting.fit import ErrorProfile, Pairs, fit, information, measure_errors
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.clusters.first_pass import usual_reads
from mdcdna.formats.mdc.probe.layout import Layout
from mdcdna.formats.mdc.thresholds import PASSES, REFIT
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.support.work import save_array


class Lesson(NamedTuple):
    channel: Channel
    errors: ErrorProfile | None


def _pairs(bodies: Bodies, decoded: DecodedOligos, layout: Layout, number: int, most: int) -> Pairs:
    """Reads of the layout with their oligos. Small clusters decode only if lucky, so come last."""
    own = bodies.shapes[decoded.first_reads] == number
    own &= np.isin(decoded.specs, [spec.number for spec in layout.specs])
    large = own & (decoded.reads >= usual_reads(layout.channel))
    chosen = np.flatnonzero(
        large if decoded.reads[large].sum() >= REFIT.fewest_reads_in_large else own
    )
    available = np.minimum(decoded.reads[chosen], REFIT.reads_per_oligo).sum()
    sample = decoded.take(chosen[:: max(1, int(available) // most)])
    oligos = np.zeros((sample.size, layout.inner.n), np.uint8)
    for spec in sample.present_specs():
        of_spec = np.flatnonzero(sample.specs == spec.number)
        oligos[of_spec] = sample.bodies(spec, of_spec)
    # Members come best first, which is no fair sample; their numbers are in no such order.
    clusters = sample.clusters
    clusters = clusters._replace(
        members=clusters.members[np.lexsort((clusters.members, clusters.labels))]
    )
    if (is_whole := bodies.is_whole[clusters.members]).sum() >= REFIT.fewest_reads:
        clusters = clusters.keep(is_whole)  # the ends of the others are often cut wrongly
    clusters = clusters.take(np.arange(clusters.size), REFIT.reads_per_oligo)
    return Pairs(
        bodies.reads(clusters.members, True), oligos[clusters.labels], layout.inner.template
    )


def learn(
    bodies: Bodies,
    decoded: DecodedOligos,
    layout: Layout,
    number: int,
    in_full: bool,
    threads: int = 1,
    part: float = 1.0,
) -> Lesson:
    """The mean rates and, `in_full`, a pair HMM where it does better on reads it has not seen.

    `part` is the layout's part of the work, so that time does not grow with the pools.
    """
    measured = max(round(REFIT.measured_reads * part), 2 * REFIT.fewest_reads)
    pairs = _pairs(bodies, decoded, layout, number, REFIT.fitted_reads if in_full else measured)
    if pairs.reads.size < REFIT.fewest_reads:
        return Lesson(layout.channel, None)
    errors = measure_errors(pairs.thinned(measured), threads)
    if not in_full:
        return Lesson(errors.average, errors)
    unseen = np.arange(pairs.reads.size) % REFIT.held_out_stride == 0
    taught = pairs.take(np.flatnonzero(~unseen)).thinned(REFIT.trial_reads)
    trial = fit([taught], errors.average, epochs=1)
    test = pairs.take(np.flatnonzero(unseen))
    gains = information(test, trial) - information(test, errors.average, PASSES.trimming_slack)
    if not gains.mean() > REFIT.least_gain:
        return Lesson(errors.average, errors)
    return Lesson(fit([pairs], errors.average), errors)


def save_lesson(folder: Path, number: int, lesson: Lesson) -> dict[str, Any]:
    channel = lesson.channel
    if isinstance(channel, FittedChannel):
        save_array(folder / f"factors-{number}.npy", channel.factors)
    return {
        "rates": [channel.p_sub, channel.p_del, channel.p_ins],
        "fitted": isinstance(channel, FittedChannel),
        "by_position": lesson.errors.by_position.tolist() if lesson.errors else None,
    }


def load_channel(folder: Path, number: int, lesson: dict[str, Any]) -> Channel:
    average = EditChannel(*lesson["rates"])
    if lesson["fitted"]:
        return FittedChannel(average, np.load(folder / f"factors-{number}.npy"))
    return average
