"""Find what a run holds from a sample of its reads: primers, inner codes and error rates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.formats.mdc.probe.fit import fit_rates, scores_of
from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.probe.lengths import find_clipped, stated_spec, try_other_lengths, with_spec
from mdcdna.formats.mdc.probe.mixture import find_shapes
from mdcdna.formats.mdc.probe.trials import Trial, try_layout, try_trimmed
from mdcdna.formats.mdc.probe.tube import tube_reads, with_other_pools
from mdcdna.formats.mdc.specs import CodeSpec, specs_with
from mdcdna.formats.mdc.thresholds import LAYOUTS, LENGTHS
from mdcdna.numeric.sequences import Doubles
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.model import NOISY, Shape
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers
from mdcdna.reads.trim.trimmer import KEPT, trim_fragments


def find_layouts(
    sample: RunSample,
    primers: Primers | None = None,
    spec: CodeSpec | None = None,
    known: Sequence[MdcLayout] = (),
    must_decode: bool = False,
    taken: Sequence[Shape] = (),
) -> list[MdcLayout]:
    """Return the layouts of format 1 in the sample, the most abundant first.

    `primers` and `spec` are tried beside whatever the reads suggest, and so are the primers of
    `known` layouts. With `must_decode`, markers alone are not enough, and known layouts are not
    returned again. `taken` are the shapes of another format.
    """
    fragments, weights = sample.first(LAYOUTS.first_sample)
    if not fragments.size:
        return []
    expected = [each for each in (primers, *(layout.primers for layout in known)) if each]
    tube = tube_reads(sample, taken)
    layouts = _gather_layouts(find_shapes(sample, expected, taken, tube), spec)
    if spec and not any((each.primers, each.inner) == (primers, spec.inner) for each in layouts):
        layouts += _stated_layout(sample, primers, spec)
    if must_decode:
        layouts = [each for each in layouts if each.key not in {other.key for other in known}]
    trials = _try_all(sample, layouts, spec, must_decode)
    accepted = with_other_pools(_accepted(layouts, trials, must_decode), sample, tube)
    if any(layout.decodes for layout in known) or (
        must_decode and not any(t.has_copies for t in trials)
    ):
        return accepted
    return _with_clipped(fragments, weights, accepted, spec)


def _try_all(
    sample: RunSample, layouts: list[MdcLayout], hint: CodeSpec | None, must_decode: bool
) -> list[Trial]:
    """Try each layout on ever more reads, and return its last trial.

    A layout that fails may be replaced in `layouts` by one of another length. Other lengths are
    slow to try, so they are skipped after a fair trial, and on sifted reads that may all have
    passed by chance.
    """
    trials, doubtful = [Trial({}) for _ in layouts], list(range(len(layouts)))

    def is_negligible(number: int) -> bool:
        """Say whether it is too rare to pursue. A pool among such reads is left to the sieve."""
        return layouts[number].share < LAYOUTS.negligible_ratio * _confirmed_share(layouts, trials)

    for fragments in sample.growing(LAYOUTS.first_sample, LAYOUTS.sample_growth) if layouts else ():
        trimmed = trim_fragments(fragments, [layout.shape for layout in layouts])
        for number in doubtful:
            layout, own = layouts[number], np.flatnonzero(trimmed.shape == number)
            trial = try_trimmed(fragments, trimmed, number, layout, not must_decode)
            if not trial.confirms and not layout.is_stated and not is_negligible(number):
                untrimmed = fragments.take(np.unique(trimmed.origin[own]))
                if stated := stated_spec(trimmed.bodies.take(own), layout.inner):
                    other = try_layout(untrimmed, with_spec(layout, stated))
                    if other.successes >= trial.successes:  # a misread header may name any code
                        layout, trial = with_spec(layout, stated), other
                elif not trials[number].is_fair and (trial.has_copies or not must_decode):
                    layout, trial = try_other_lengths(untrimmed, layout, trial, hint)
            layouts[number], trials[number] = layout, trial
        doubtful = [
            number
            for number in doubtful
            if not (trials[number].confirms or is_negligible(number))
            and not (trials[number].is_fair and layouts[number].is_stated)
        ]
        if not doubtful:
            break
    return trials


def _confirmed_share(layouts: list[MdcLayout], trials: list[Trial]) -> float:
    """Return the share of the most abundant layout that decodes, or 0."""
    confirmed = (each.share for each, trial in zip(layouts, trials, strict=True) if trial.confirms)
    return max(confirmed, default=0)


def _accepted(layouts: list[MdcLayout], trials: list[Trial], must_decode: bool) -> list[MdcLayout]:
    """Return the layouts that decode, and those that their markers are enough to show."""
    accepted: dict[object, MdcLayout] = {}
    main = _confirmed_share(layouts, trials)
    for number, (layout, trial) in enumerate(zip(layouts, trials, strict=True)):
        bursts = [
            other.share * _least_ratio(trials[larger])
            for larger, other in enumerate(layouts[:number])
            if other.primers == layout.primers
            and 0 < abs(other.inner.n - layout.inner.n) <= LAYOUTS.longest_burst
        ]
        marked = trial.marker_odds > LAYOUTS.marker_log_odds and not must_decode
        # Beside a pool that decodes, copies that do not are its pieces or chimeras.
        marked &= layout.is_stated or not (
            main and (trial.has_copies or layout.share < LAYOUTS.negligible_ratio * main)
        )
        if trial.successes >= (LAYOUTS.confirming_clusters if bursts or must_decode or main else 1):
            accepted.setdefault(layout.key, layout.confirmed_by(trial.decoded))
        elif marked and (layout.is_stated or layout.share >= max(bursts, default=0)):
            accepted.setdefault(layout.key, replace(layout, failed_fairly=trial.is_fair))
    return list(accepted.values())


def _least_ratio(neighbour: Trial) -> float:
    """Return the reads that a layout needs for each read of a neighbour of similar length."""
    return LAYOUTS.beside_decoding_ratio if neighbour.successes else LAYOUTS.beside_failing_ratio


def _stated_layout(sample: RunSample, primers: Primers | None, spec: CodeSpec) -> list[MdcLayout]:
    """Return the layout that a manifest states, if any read of the whole sample looks like it."""
    fragments, weights = sample.first(sample.fragments.size)
    shape = Shape(primers, spec.body, spec.inner, NOISY)
    own = np.flatnonzero(scores_of(fragments, shape) > LAYOUTS.stated_log_odds)
    if not len(own):
        return []
    channel = fit_rates(fragments.take(own), shape)[1].channel
    return [with_spec(MdcLayout(primers, spec.inner, (), channel, float(weights[own].sum())), spec)]


def _with_clipped(
    fragments: Fragments, weights: Doubles, layouts: list[MdcLayout], hint: CodeSpec | None
) -> list[MdcLayout]:
    """Add layouts with clipped ends, in place of those that only mimicked them."""
    for _ in range(LENGTHS.most_clipped_layouts):
        decoding = [layout for layout in layouts if layout.decodes]
        failing = [layout for layout in layouts if not layout.decodes]
        if decoding and not failing and not any(sum(layout.clipped) for layout in decoding):
            break
        left = np.flatnonzero(trim_fragments(fragments, [e.shape for e in decoding]).fate != KEPT)
        if len(left) < LENGTHS.unexplained_share * fragments.size:
            break
        stated = hint or next((layout.specs[0] for layout in failing if layout.is_stated), None)
        found = find_clipped(fragments.take(left), failing[0].primers if failing else None, stated)
        if found is None:
            break
        own = left[scores_of(fragments.take(left), found.shape) > 0]
        others = [layout for layout in failing if layout.primers != found.primers]
        layouts = [*decoding, replace(found, share=float(weights[own].sum())), *others]
    return layouts


def _gather_layouts(shapes: list[Shape], hint: CodeSpec | None) -> list[MdcLayout]:
    """Merge shapes that differ only in their channel, or in showing no primers, into layouts."""
    groups: dict[tuple[Primers | None, MarkerCode], list[Shape]] = {}
    for shape in sorted(shapes, key=lambda shape: (shape.primers is None, -shape.share)):
        if shape.inner is not None and shape.share:
            primed = (primers for primers, inner in groups if inner == shape.inner)
            groups.setdefault((shape.primers or next(primed, None), shape.inner), []).append(shape)
    layouts = []
    for (primers, inner), group in groups.items():
        shares = [shape.share for shape in group]
        usual = group[np.argmax(shares)].channel
        most = max(LAYOUTS.harshest_rate, LAYOUTS.harshest_factor * usual.rate)
        channels = [shape.channel if shape.channel.rate <= most else usual for shape in group]
        rates = np.average([(c.p_sub, c.p_del, c.p_ins) for c in channels], 0, shares)
        harshest = max(channels, key=lambda channel: channel.rate)
        channel = EditChannel(*map(float, rates))
        specs = specs_with(inner, hint)
        layouts.append(MdcLayout(primers, inner, specs, channel, sum(shares), harshest))
    return sorted(layouts, key=lambda layout: -layout.share)
