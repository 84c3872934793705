"""The pools of format 2 in a sample of a run, and how their fragments were read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.decode.header_search import find_headers
from mdcdna.formats.coupled.descriptor.message import (
    PoolDescriptor,
    read_message,
    tag_in,
    write_message,
)
from mdcdna.formats.coupled.descriptor.tape import changed_share, tape_of
from mdcdna.formats.coupled.probe.descriptors.search import DescriptorReads, find_descriptors
from mdcdna.formats.coupled.probe.descriptors.solve import DESCRIPTOR_GUESS
from mdcdna.formats.coupled.probe.flanks import TapeSpans, find_flanks, measure_spans
from mdcdna.formats.coupled.probe.header_survey import HeaderSurvey
from mdcdna.formats.coupled.probe.layout import CoupledLayout, RefusedPool
from mdcdna.formats.coupled.thresholds import PROBE
from mdcdna.numeric.sequences import Flags, Integers, Reads
from mdcdna.reads.library import RunSample
from mdcdna.reads.thresholds import TRIM
from mdcdna.reads.trim.model import BareReads, Strands
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, PRIMER_LENGTHS, Primers
from mdcdna.support.errors import MdcdnaError

_LONGEST_TAIL = PRIMER_LENGTHS[0] + PROBE.tail_slack


class Probed(NamedTuple):
    layouts: list[CoupledLayout]  # the most abundant first
    refused: list[RefusedPool]
    unread: int  # reads of descriptors that are too few or too noisy to give their message


def probe_sample(
    sample: RunSample,
    primers: Primers | None,
    stated: Sequence[bytes],
    earlier: Sequence[CoupledLayout],
    among: int,
) -> Probed:
    """Find the pools whose descriptors are in a sample, and learn the layout of each.

    `stated` holds the messages that manifests give, and `earlier` the pools of another sample. See
    `find_descriptors` for `among`.
    """
    in_tube = {write_message(it.descriptor): it.tube_pair for it in earlier if it.tube_pair}
    known = dict.fromkeys(stated) | in_tube
    found = find_descriptors(sample.fragments, known, among, sample.library.heads)
    owners = sample.fragments.apart()[1] if found.pools else np.zeros(0, np.int64)
    layouts, refused = [], []
    for pool in found.pools:
        try:
            descriptor = read_message(pool.message)
        except MdcdnaError as error:
            refused.append(RefusedPool(tag_in(pool.message), len(pool.numbers), str(error)))
            continue
        if pool.reads.size:
            layouts.append(_layout_of(descriptor, pool, sample, owners, pool.pair or primers))
        elif pool.message in stated and (
            layout := _without_descriptors(descriptor, sample, primers)
        ):
            layouts.append(layout)
    return Probed(sorted(layouts, key=lambda layout: -layout.share), refused, found.unread)


def _layout_of(
    descriptor: PoolDescriptor,
    found: DescriptorReads,
    sample: RunSample,
    owners: Integers,
    given: Primers | None,
) -> CoupledLayout:
    """Learn a pool's primers, strands, breaks and share from the reads of its descriptors.

    `owners` gives the fragment of each read that was searched. Unmerged mates count as two reads.
    """
    fragments, body, channel = sample.fragments, descriptor.geometry.body, found.channel
    misread = channel.p_sub - changed_share(body, descriptor.copies)
    measured = replace(channel, p_sub=max(misread, channel.p_sub / 10))
    holders = np.unique(owners[found.numbers])
    reads, studied = found.reads, found.studied
    numbers = owners[studied]
    is_reverse = reads.flipped ^ (np.diff(owners, prepend=-1)[studied] == 0)  # as its first mate
    spans = measure_spans(reads, tape_of(found.message), channel)
    primers, shown = find_flanks(reads, spans, descriptor, sample.library.heads, given)
    if len(holders) < PROBE.fewest_measured:  # too few to rule out the primers that were given
        primers = primers or given

    fragment_of = np.unique(numbers, return_inverse=True)[1]
    covered = np.bincount(fragment_of, spans.columns)
    is_cut_alike, is_paired = _are_alike(covered), fragments.splits[numbers] > 0
    # A chimera shows only part of a descriptor too, but is as long as any whole read.
    is_broken = (covered[fragment_of] < PROBE.broken_length * body) & ~is_paired & ~is_cut_alike
    is_broken &= abs(reads.lengths - body) > PROBE.same_length
    is_broken &= ~(shown.any(axis=0) & (np.maximum(*spans[:2]) + spans.columns > body))
    broken = float(is_broken.sum() / len(covered)) if is_broken.sum() > 1 else 0.0

    is_bare = ~shown.any(axis=0)
    if primers:
        is_bare &= np.maximum(spans.before, spans.after) < _LONGEST_TAIL
        is_bare &= (covered[fragment_of] >= PROBE.whole_length * body) | is_cut_alike | is_paired
    share = len(holders) * descriptor.oligos / descriptor.copies / fragments.size
    layout = CoupledLayout(
        descriptor,
        measured,
        primers,
        primers is not None and _show_strands(primers, is_reverse[shown.any(axis=0)]),
        None,
        share,
        broken,
        min(int(np.quantile(covered, PROBE.longest_quantile, method="higher")), body),
        descriptor_fragments=len(holders),
    )
    if len(covered) < PROBE.fewest_measured:
        layout = replace(layout, covered=None)
    if primers and is_bare.mean() <= PROBE.few_share / 2:
        return layout
    pairs = fragments.reads.lengths[fragments.splits > 0]
    has_gaps = bool(len(pairs) and np.median(pairs) < body + TRIM.sure_overlap)
    tails = _tails_of(reads, spans, is_bare & ~is_paired)
    has_gaps = bool(has_gaps or is_paired.mean() > PROBE.few_share)
    bare = BareReads(Strands.BOTH, tails, has_gaps, broken > PROBE.few_share)
    lacking = body - int(np.median(covered[fragment_of[is_bare]])) if is_bare.any() else 0
    return _with_bare_reads(replace(layout, bare=bare), sample, is_reverse[is_bare], lacking)


def _are_alike(covered: Integers) -> np.bool_:
    """Say whether the reads were cut to one length. Broken DNA comes in all lengths."""
    is_usual = abs(covered - np.median(covered)) <= PROBE.same_length
    return np.bool_(len(covered) > PROBE.fewest_measured and is_usual.mean() > 1 - PROBE.few_share)


def _tails_of(reads: Reads, spans: TapeSpans, among: Flags) -> tuple[int, int]:
    """Count the bases that these reads usually have before and after their body, as sequenced."""
    as_sequenced = np.where(reads.flipped, spans[1::-1], spans[:2])[:, among]
    before, after = np.median(as_sequenced, axis=1) if among.any() else (0, 0)
    before, after = (int(tail) if tail >= PROBE.shortest_tail else 0 for tail in (before, after))
    return before, after


def _show_strands(primers: Primers, is_reverse: Flags) -> bool:
    """Say whether these flanks show a read's strand. Adapters follow either strand alike."""
    if not all(primers):
        return len(is_reverse) >= PROBE.one_strand_reads and is_reverse.mean() in (0, 1)
    return primers.tell_strands


def _with_bare_reads(
    layout: CoupledLayout, sample: RunSample, is_reverse: Flags, lacking: int
) -> CoupledLayout:
    """Settle how the bare reads lie, by their descriptors if those are enough, or by headers.

    `lacking` is how many bases of its body such a descriptor usually lacks.
    """
    assert layout.bare
    survey = _header_survey(layout, sample)
    if len(is_reverse) >= PROBE.one_strand_reads:
        strands = Strands.of(float((~is_reverse).sum()), float(is_reverse.sum()))
    else:
        strands = survey.strands()
    layout = replace(layout, bare=layout.bare._replace(strands=strands))
    if lacking < PROBE.fewest_clipped or layout.is_hopeless(sample.fragments.size):
        return layout
    if not (front := _header_survey(layout, sample).bases_missing()):
        return layout
    back = lacking - front if lacking - front <= 2 * front else 0  # more is a read that stops short
    return replace(layout, clipped=(front, front if strands is Strands.BOTH else max(back, 0)))


def _header_survey(layout: CoupledLayout, sample: RunSample) -> HeaderSurvey:
    search = partial(find_headers, layout.geometry, layout.salt)
    return HeaderSurvey(search, layout.geometry, layout.shape, sample)


def _without_descriptors(
    descriptor: PoolDescriptor, sample: RunSample, primers: Primers | None
) -> CoupledLayout | None:
    """Find a manifest's pool by its headers, behind `primers` or else the pair that fits best."""
    bare = BareReads(may_be_pieces=True)
    layout = CoupledLayout(
        descriptor, DESCRIPTOR_GUESS, primers, True, bare, broken=PROBE.some_broken
    )
    if layout.is_hopeless(sample.fragments.size):
        return None
    shown = [way for pair in sample.primers[: PROBE.pairs_tried] for way in (pair, pair.turned)]
    pairs = [primers] if primers else dict.fromkeys([DEFAULT_PRIMERS, *shown, None])
    surveys = {pair: _header_survey(replace(layout, primers=pair), sample) for pair in pairs}
    best = max(surveys, key=lambda pair: surveys[pair].evidence())
    share = surveys[best].share()
    return replace(layout, primers=best, share=share) if share else None
