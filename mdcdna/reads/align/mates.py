"""Errors in the overlap of two mates. Those that both show were in the molecule."""

from typing import NamedTuple

import numpy as np

from mdcdna.codes.concatenated import spans
from mdcdna.numeric.sequences import Integers, Reads
from mdcdna.reads.align.alignments import (
    INSERTION,
    MATCH,
    OLIGO_FIRST,
    OLIGO_STOP,
    RUN_FIRST,
    RUN_STOP,
    Alignments,
    align_reads,
)
from mdcdna.reads.align.seeds import LONGEST_OLIGO, DesignIndex
from mdcdna.reads.align.thresholds import CLIP

_KINDS = 16  # of operation, as BAM numbers them


class MateErrors(NamedTuple):
    bases: int = 0  # that both mates read
    shared: int = 0  # errors there that both show
    single: int = 0  # errors that only one shows


def compare_mates(index: DesignIndex, firsts: Reads, seconds: Reads) -> MateErrors:
    """Align each mate alone, and count the errors where both lie on one oligo."""
    one, two = align_reads(index, firsts), align_reads(index, seconds)
    keys = [found.reads * index.oligos.size + found.oligos for found in (one, two)]
    _, ones, twos = np.intersect1d(keys[0], keys[1], return_indices=True)
    one, two = one.take(ones), two.take(twos)
    # Near its ends an alignment cannot tell an error from an adapter.
    starts = np.maximum(one.spans[:, OLIGO_FIRST], two.spans[:, OLIGO_FIRST]) + CLIP.pinning
    stops = np.minimum(one.spans[:, OLIGO_STOP], two.spans[:, OLIGO_STOP]) - CLIP.pinning
    errors = [_errors_between(found, starts, stops) for found in (one, two)]
    shared = int(np.isin(errors[0], errors[1]).sum())
    bases = int(np.maximum(stops - starts, 0).sum())
    return MateErrors(bases, shared, sum(map(len, errors)) - 2 * shared)


def _errors_between(found: Alignments, starts: Integers, stops: Integers) -> Integers:
    """Number each wrong base by its alignment, its place in the oligo and its kind."""
    counts = found.spans[:, RUN_STOP] - found.spans[:, RUN_FIRST]
    runs, firsts = spans(found.spans[:, RUN_FIRST], counts)
    owners, (kinds, lengths) = np.repeat(np.arange(len(counts)), counts), found.runs[runs].T
    steps = lengths * (kinds != INSERTION)
    passed = np.cumsum(steps) - steps
    places = passed - passed[firsts[owners]] + found.spans[owners, OLIGO_FIRST]
    wrong = np.flatnonzero(kinds != MATCH)
    places, _ = spans(places[wrong], lengths[wrong].astype(np.int64))
    owners, kinds = (np.repeat(each[wrong], lengths[wrong]) for each in (owners, kinds))
    is_inside = (places >= starts[owners]) & (places < stops[owners])
    return ((owners * 2 * LONGEST_OLIGO + places) * _KINDS + kinds)[is_inside]
