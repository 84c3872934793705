"""The pools of format 2 in a sample of a run, and how their fragments were read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.decode.header_search import find_headers
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor, read_message, tag_in
from mdcdna.formats.coupled.descriptor.tape import changed_share, tape_of
from mdcdna.formats.coupled.probe.descriptors.search import DescriptorReads, find_descriptors
from mdcdna.formats.coupled.probe.descriptors.solve import FIRST_GUESS
from mdcdna.formats.coupled.probe.flanks import TapeSpans, find_flanks, measure_spans
from mdcdna.formats.coupled.probe.header_survey import HeaderSurvey
from mdcdna.formats.coupled.probe.layout import SOME_BROKEN, PoolLayout, RefusedPool
from mdcdna.numeric.sequences import Flags, Integers, Reads
from mdcdna.reads.library import RunSample
from mdcdna.reads.thresholds import TRIM
from mdcdna.reads.trim.model import BareReads, Strands
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, PRIMER_LENGTHS, Primers
from mdcdna.support.errors import MdcdnaError

_FEW = 0.1  # of the descriptors' reads: so many can seem to be of another kind by chance
_ONE_STRAND = 14  # descriptors that all lie one way, and so prove that the pool's reads do
_SHORTEST_TAIL, _LONGEST_TAIL = 3, PRIMER_LENGTHS[0] + 4  # a longer one is a garbled primer
_BROKEN, _WHOLE = 0.7, 0.85  # of a body. Errors and losses at the ends leave a read between.
_SAME_LENGTH = 4  # bases, by which the alignments of equal reads can differ
_ENOUGH_TO_MEASURE = 3
_PAIRS_TRIED = 3  # of primers, where no descriptor shows the pool's


class Probed(NamedTuple):
    layouts: list[PoolLayout]  # the most abundant first
    refused: list[RefusedPool]
    unread: int  # reads of descriptors that are too few or too noisy to give their message


def probe_sample(
    sample: RunSample, primers: Primers | None, known: Sequence[bytes] = (), among: int = 0
) -> Probed:
    """`known` holds the messages that manifests give. See `find_descriptors` for `among`."""
    stretches, owners = sample.fragments.apart()
    found = find_descriptors(stretches, known, among, sample.library.heads)
    layouts, refused = [], []
    for pool in found.pools:
        try:
            descriptor = read_message(pool.message)
        except MdcdnaError as error:
            refused.append(RefusedPool(tag_in(pool.message), len(pool.numbers), str(error)))
            continue
        if pool.reads.size:
            layouts.append(_layout_of(descriptor, pool, sample, owners, primers))
        elif layout := _without_descriptors(descriptor, sample, primers):
            layouts.append(layout)
    return Probed(sorted(layouts, key=lambda layout: -layout.share), refused, found.unread)


def _layout_of(
    descriptor: PoolDescriptor,
    found: DescriptorReads,
    sample: RunSample,
    owners: Integers,
    given: Primers | None,
) -> PoolLayout:
    """`owners` gives the fragment of each read that was searched. Unmerged mates were two."""
    fragments, body, channel = sample.fragments, descriptor.geometry.body, found.channel
    misread = channel.p_sub - changed_share(body, descriptor.copies)
    measured = replace(channel, p_sub=max(misread, channel.p_sub / 10))
    holders = np.unique(owners[found.numbers])
    reads, stretches = found.reads, found.studied
    numbers = owners[stretches]
    is_reverse = reads.flipped ^ (np.diff(owners, prepend=-1)[stretches] == 0)  # as its first mate
    spans = measure_spans(reads, tape_of(found.message), channel)
    primers, shown = find_flanks(reads, spans, descriptor, sample.library.heads, given)
    if len(holders) < _ENOUGH_TO_MEASURE:  # too few to rule out the primers that were given
        primers = primers or given

    molecule_of = np.unique(numbers, return_inverse=True)[1]
    covered = np.bincount(molecule_of, spans.columns)
    is_cut_alike, is_paired = _are_alike(covered), fragments.splits[numbers] > 0
    # A chimera shows only part of a descriptor too, but is as long as any whole read.
    is_broken = (covered[molecule_of] < _BROKEN * body) & ~is_paired & ~is_cut_alike
    is_broken &= abs(reads.lengths - body) > _SAME_LENGTH
    is_broken &= ~(shown.any(axis=0) & (np.maximum(*spans[:2]) + spans.columns > body))
    broken = float(is_broken.sum() / len(covered)) if is_broken.sum() > 1 else 0.0

    is_bare = ~shown.any(axis=0)
    if primers:
        is_bare &= np.maximum(spans.before, spans.after) < _LONGEST_TAIL
        is_bare &= (covered[molecule_of] >= _WHOLE * body) | is_cut_alike | is_paired
    share = len(holders) * descriptor.oligos / descriptor.copies / fragments.size
    layout = PoolLayout(
        descriptor,
        measured,
        primers,
        primers is not None and _tell_strands(primers, is_reverse[shown.any(axis=0)]),
        None,
        share,
        broken,
        min(int(np.quantile(covered, 0.9, method="higher")), body),
        witnesses=len(holders),
    )
    if len(covered) < _ENOUGH_TO_MEASURE:
        layout = replace(layout, covered=None)
    if primers and is_bare.mean() <= _FEW / 2:
        return layout
    pairs = fragments.reads.lengths[fragments.splits > 0]
    has_gaps = bool(len(pairs) and np.median(pairs) < body + TRIM.sure_overlap)
    tails = _tails_of(reads, spans, is_bare & ~is_paired)
    bare = BareReads(Strands.BOTH, tails, bool(has_gaps or is_paired.mean() > _FEW), broken > _FEW)
    lacking = body - int(np.median(covered[molecule_of[is_bare]])) if is_bare.any() else 0
    return _with_bare_reads(replace(layout, bare=bare), sample, is_reverse[is_bare], lacking)


def _are_alike(covered: Integers) -> np.bool_:
    """Whether the reads were cut to one length. Broken DNA comes in all lengths."""
    is_usual = abs(covered - np.median(covered)) <= _SAME_LENGTH
    return np.bool_(len(covered) > _ENOUGH_TO_MEASURE and is_usual.mean() > 1 - _FEW)


def _tails_of(reads: Reads, spans: TapeSpans, among: Flags) -> tuple[int, int]:
    """The bases that these reads usually have before their body and after it, as sequenced."""
    as_sequenced = np.where(reads.flipped, spans[1::-1], spans[:2])[:, among]
    before, after = np.median(as_sequenced, axis=1) if among.any() else (0, 0)
    return int(before * (before >= _SHORTEST_TAIL)), int(after * (after >= _SHORTEST_TAIL))


def _tell_strands(primers: Primers, is_reverse: Flags) -> bool:
    """Whether these flanks show a read's strand. Adapters are alike, and follow either strand."""
    if not all(primers):
        return len(is_reverse) >= _ONE_STRAND and is_reverse.mean() in (0, 1)
    return primers.tell_strands


def _with_bare_reads(
    layout: PoolLayout, sample: RunSample, is_reverse: Flags, lacking: int
) -> PoolLayout:
    """Settle how the bare reads lie, by their descriptors if those are enough, or by headers.

    `lacking` is how many bases of its body such a descriptor usually lacks.
    """
    assert layout.bare
    survey = _header_survey(layout, sample)
    if len(is_reverse) >= _ONE_STRAND:
        strands = Strands.of(float((~is_reverse).sum()), float(is_reverse.sum()))
    else:
        strands = survey.strands()
    layout = replace(layout, bare=layout.bare._replace(strands=strands))
    if lacking < 2 or layout.is_hopeless(sample.fragments.size):
        return layout
    if not (front := _header_survey(layout, sample).bases_missing()):
        return layout
    back = lacking - front if lacking - front <= 2 * front else 0  # more is a read that stops short
    return replace(layout, clipped=(front, front if strands is Strands.BOTH else max(back, 0)))


def _header_survey(layout: PoolLayout, sample: RunSample) -> HeaderSurvey:
    search = partial(find_headers, layout.geometry, layout.tag)
    return HeaderSurvey(search, layout.geometry, layout.shape, sample)


def _without_descriptors(
    descriptor: PoolDescriptor, sample: RunSample, primers: Primers | None
) -> PoolLayout | None:
    """A manifest's pool, if the reads have its headers after its primers, or else after any."""
    bare = BareReads(may_be_pieces=True)
    layout = PoolLayout(descriptor, FIRST_GUESS, primers, True, bare, broken=SOME_BROKEN)
    if layout.is_hopeless(sample.fragments.size):
        return None
    shown = [way for pair in sample.primers[:_PAIRS_TRIED] for way in (pair, pair.turned)]
    pairs = [primers] if primers else dict.fromkeys([DEFAULT_PRIMERS, *shown, None])
    surveys = {pair: _header_survey(replace(layout, primers=pair), sample) for pair in pairs}
    best = max(surveys, key=lambda pair: surveys[pair].evidence())
    share = surveys[best].share()
    return replace(layout, primers=best, share=share) if share else None
