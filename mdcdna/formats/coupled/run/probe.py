"""The pools of format 2 in a sample of a run, and how their molecules were read."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from mdcdna.formats.coupled.descriptor.align import profile_of, score_reads
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor, read_message, tag_in
from mdcdna.formats.coupled.descriptor.search import DescriptorReads, find_descriptors
from mdcdna.formats.coupled.descriptor.solve import FIRST_GUESS
from mdcdna.formats.coupled.descriptor.tape import changed_share, tape_of
from mdcdna.formats.coupled.pieces.probe import library_if_decayed
from mdcdna.formats.coupled.run.abundance import header_evidence
from mdcdna.formats.coupled.run.flanks import SHORTEST_FLANK, TapeSpans, find_flanks, measure_spans
from mdcdna.formats.coupled.run.layout import BareReads, PoolLayout, RefusedPool, Strands
from mdcdna.formats.coupled.run.trimming import MERGED_OVERLAP, cut_bodies
from mdcdna.numeric.bases import Bases, Flags, Integers, Reads, to_bases
from mdcdna.reads.trim.infer_primers import infer_primers, reads_sharing
from mdcdna.reads.trim.overlap import Molecules
from mdcdna.reads.trim.primers import Primers
from mdcdna.support.errors import MdcdnaError

_STUDIED = 32  # molecules of a pool's descriptors
_SAMPLED = 4000  # molecules, for primers and headers
_FEW = 0.1  # of the descriptors' reads: so many can seem to be of another kind by chance
_ONE_STRAND = 14  # descriptors that all lie one way, and so prove that the pool's reads do
_SHORTEST_TAIL = 3
_MISSED_ENDS = 12  # bases that a whole read may lack
_SAME_LENGTH = 4  # bases, by which the alignments of equal reads can differ
_ENOUGH_TO_MEASURE = 3


class Probed(NamedTuple):
    layouts: list[PoolLayout]  # the most abundant first
    refused: list[RefusedPool]
    unread: int  # reads of descriptors that are too few or too noisy to give their message


def probe_molecules(
    molecules: Molecules, primers: Primers | None, known: Sequence[bytes] = (), among: int = 0
) -> Probed:
    """`known` holds the messages that manifests give. See `find_descriptors` for `among`."""
    stretches, owners = molecules.apart()
    found = find_descriptors(stretches, known, among)
    layouts, refused = [], []
    for pool in found.pools:
        try:
            descriptor = read_message(pool.message)
        except MdcdnaError as error:
            refused.append(RefusedPool(tag_in(pool.message), pool.reads.size, str(error)))
            continue
        if pool.reads.size:
            layouts.append(_layout_of(descriptor, pool, molecules, owners, primers))
        elif layout := _without_descriptors(descriptor, molecules, primers):
            layouts.append(layout)
    return Probed(sorted(layouts, key=lambda layout: -layout.share), refused, found.unread)


def _layout_of(
    descriptor: PoolDescriptor,
    found: DescriptorReads,
    molecules: Molecules,
    owners: Integers,
    given: Primers | None,
) -> PoolLayout:
    """`owners` gives the molecule of each read that was searched. Unmerged mates were two."""
    tape, body, channel = tape_of(found.message), descriptor.geometry.body, found.channel
    misread = channel.p_sub - changed_share(body, descriptor.copies)
    measured = replace(channel, p_sub=max(misread, channel.p_sub / 10))
    holders = np.unique(owners[found.numbers])
    studied = np.flatnonzero(
        np.isin(owners[found.numbers], holders[:: len(holders) // _STUDIED + 1])
    )
    reads, numbers = found.reads.take(studied), owners[found.numbers[studied]]
    own, sample = molecules.take(np.unique(numbers)), _spread(molecules)
    spans = measure_spans(reads, tape, channel)
    infer = cache(lambda: _draft_primers(reads, spans, own, sample))
    primers, shown = find_flanks(reads, spans, tape, channel, given, infer)

    is_bare = ~(shown[0] | shown[1])
    if len(holders) < _ENOUGH_TO_MEASURE:  # too few to rule out the primers that were given
        primers = primers or given
    if primers:  # a read with something else beside its body has a garbled primer
        is_bare &= np.maximum(spans.before, spans.after) < SHORTEST_FLANK + 4
    bare = None
    if not primers or is_bare.mean() > _FEW:
        is_paired = molecules.splits[numbers] > 0
        bare = _describe_bare(reads, spans, is_bare, is_paired, sample, body)
    share = len(holders) * descriptor.oligos / descriptor.copies
    primed = Strands.FORWARD if primers else None
    layout = PoolLayout(descriptor, measured, primers, primed, bare, share / molecules.size)
    layout = _with_strands(layout, own, sample, tape)

    covered = np.bincount(np.unique(numbers, return_inverse=True)[1], spans.columns)
    longest = min(int(np.quantile(covered, 0.9, method="higher")), body)
    whole = float((covered >= body - 2 * _MISSED_ENDS * min(body / 160, 1)).mean())
    return replace(
        layout,
        witnesses=len(holders),
        whole=whole,
        covered=longest if len(covered) >= _ENOUGH_TO_MEASURE else None,
        pieces=None if _are_alike(covered) else library_if_decayed(molecules, holders, body, whole),
    )


def _are_alike(covered: Integers) -> bool:
    """Whether the reads were cut to one length. Broken DNA comes in all lengths."""
    is_usual = abs(covered - np.median(covered)) <= _SAME_LENGTH
    return len(covered) > _ENOUGH_TO_MEASURE and bool(is_usual.mean() > 1 - _FEW)


def _spread(molecules: Molecules) -> Molecules:
    return molecules.take(np.arange(0, molecules.size, molecules.size // _SAMPLED + 1))


def _draft_primers(
    reads: Reads, spans: TapeSpans, own: Molecules, sample: Molecules
) -> list[Primers]:
    """From the descriptors alone, and from the many reads that have flanks like theirs."""
    numbers = np.arange(reads.size)
    flanks = [
        reads.excerpts(numbers, np.maximum(spans.before - 20, 0), spans.before),
        reads.turned().excerpts(numbers, np.maximum(spans.after - 20, 0), spans.after),
    ]
    alike = sample.take(reads_sharing(sample.reads, flanks)[:1500])
    return [draft for some in (alike, own) if some.size for draft in infer_primers(some)]


def _describe_bare(
    reads: Reads, spans: TapeSpans, is_bare: Flags, is_paired: Flags, sample: Molecules, body: int
) -> BareReads:
    as_sequenced = np.where(reads.flipped, spans[1::-1], spans[:2])[:, is_bare & ~is_paired]
    tails = np.median(as_sequenced, axis=1) if as_sequenced.size else (0, 0)
    before, after = (int(tail) * (tail >= _SHORTEST_TAIL) for tail in tails)
    pairs = sample.reads.lengths[sample.splits > 0]
    too_far = bool(len(pairs) and np.median(pairs) < body + MERGED_OVERLAP)
    return BareReads(
        Strands.FORWARD, (int(before), int(after)), too_far or bool(is_paired.mean() > _FEW)
    )


def _with_strands(layout: PoolLayout, own: Molecules, sample: Molecules, tape: Bases) -> PoolLayout:
    """Trim the descriptors' molecules as if all lay forward, and see how they really lie."""
    primed, bare = layout.primed, layout.bare
    marked = replace(layout, bare=bare and bare._replace(strands=Strands.BOTH))
    bodies = cut_bodies(own, marked)
    profile = profile_of(np.eye(4)[tape], layout.channel)
    is_forward = score_reads(bodies.reads, profile) > score_reads(bodies.reads.turned(), profile)

    def strands_of(is_unsure: bool) -> Strands:
        votes = is_forward[bodies.unsure == is_unsure]
        if len(votes) >= _ONE_STRAND:
            weights = np.array([votes.sum(), (~votes).sum()])
        else:
            others = cut_bodies(sample, marked)
            reads = others.reads.take(np.flatnonzero(others.unsure == is_unsure))
            weights = np.array([header_evidence(layout, some) for some in (reads, reads.turned())])
        if weights.min() >= _FEW * weights.max() * (1 if is_unsure else 2):
            return Strands.BOTH
        return Strands.FORWARD if weights[0] > weights[1] else Strands.REVERSE

    if layout.primers and not _tell_strands(layout.primers, bare is not None):
        primed = strands_of(False)
    return replace(layout, primed=primed, bare=bare and bare._replace(strands=strands_of(True)))


def _tell_strands(primers: Primers, some_bare: bool) -> bool:
    """Two unlike flanks are the oligo's. Others can be adapters, which follow either strand."""
    five, three = to_bases(primers.five)[::-1], 3 - to_bases(primers.three)
    common = min(len(five), len(three))
    return not some_bare and common > 0 and (five[:common] == three[:common]).mean() < 0.7


def _without_descriptors(
    descriptor: PoolDescriptor, molecules: Molecules, primers: Primers | None
) -> PoolLayout | None:
    """A manifest's pool, if the reads have its headers."""
    sample = _spread(molecules)
    bare = BareReads(Strands.BOTH, (0, 0), True)
    layout = PoolLayout(descriptor, FIRST_GUESS, primers, primers and Strands.FORWARD, bare)
    if layout.is_hopeless(molecules.size):
        return None
    bodies = cut_bodies(sample, layout)
    evidence = sum(header_evidence(layout, some) for some in (bodies.reads, bodies.reads.turned()))
    pieces = library_if_decayed(molecules, np.zeros(0, np.int64), descriptor.geometry.body, 0.0)
    share = min(2 * evidence / sample.size, 1.0)
    return replace(layout, share=share, pieces=pieces) if evidence else None
