"""Learn a run's channel from the oligos that are already decoded."""

from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import Channel, EditChannel, FittedChannel, average_of
from mdcdna.codes.fitting.fit import ErrorProfile, Pairs, fit, information, measure_errors
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.clusters.first_pass import usual_reads
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.thresholds import PASSES, REFIT
from mdcdna.reads.cluster.bodies import Bodies
from mdcdna.support.work import save_array


class LearnedChannel(NamedTuple):
    """One layout's channel. The factors of a fitted pair HMM are saved apart from it."""

    average: EditChannel
    is_fitted: bool
    by_position: list[list[float]] | None = None  # as in `ErrorProfile`

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"average": asdict(self.average)}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "LearnedChannel":
        return cls(**saved | {"average": EditChannel(**saved["average"])})


def _pairs(
    bodies: Bodies, decoded: DecodedOligos, layout: MdcLayout, number: int, most: int
) -> Pairs:
    """Return about `most` reads of layout `number`, each with its decoded oligo.

    Small clusters decode only if their reads are good, so large ones are preferred.
    """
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
    # Members come best first. Sorting them by number makes the first few a fair sample.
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
    layout: MdcLayout,
    number: int,
    in_full: bool,
    threads: int,
    part: float,
) -> tuple[Channel, ErrorProfile | None]:
    """Return the channel of layout `number`, and its errors if there are reads to measure them.

    With `in_full` the channel is a pair HMM, where that explains held-out reads better than the
    mean rates do. `part` is the layout's share of the measured reads, so that time does not grow
    with the pools.
    """
    measured = max(round(REFIT.measured_reads * part), 2 * REFIT.fewest_reads)
    pairs = _pairs(bodies, decoded, layout, number, REFIT.fitted_reads if in_full else measured)
    if pairs.reads.size < REFIT.fewest_reads:
        return layout.channel, None
    errors = measure_errors(pairs.thinned(measured), threads)
    if not in_full:
        return errors.average, errors
    unseen = np.arange(pairs.reads.size) % REFIT.held_out_stride == 0
    training = pairs.take(np.flatnonzero(~unseen)).thinned(REFIT.trial_reads)
    trial = fit([training], errors.average, epochs=1)
    test = pairs.take(np.flatnonzero(unseen))
    gains = information(test, trial) - information(test, errors.average, PASSES.trimming_slack)
    if not gains.mean() > REFIT.least_gain:
        return errors.average, errors
    return fit([pairs], errors.average), errors


def save_channel(
    folder: Path, number: int, channel: Channel, errors: ErrorProfile | None
) -> LearnedChannel:
    """Save the factors of a pair HMM, and return the rest of what was learned."""
    if isinstance(channel, FittedChannel):
        save_array(folder / f"factors-{number}.npy", channel.factors)
    by_position = errors.by_position.tolist() if errors else None
    return LearnedChannel(average_of(channel), isinstance(channel, FittedChannel), by_position)


def load_channel(folder: Path, number: int, learned: LearnedChannel) -> Channel:
    if learned.is_fitted:
        return FittedChannel(learned.average, np.load(folder / f"factors-{number}.npy"))
    return learned.average
