"""What surrounds the oligos in a run's reads, learned once from a sample for all formats."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from mdcdna.numeric.sequences import Doubles, scattered
from mdcdna.reads.io.batch import Batch, NumberedBatch
from mdcdna.reads.repeats import RepeatFilter
from mdcdna.reads.thresholds import ALIGNMENT, SAMPLE
from mdcdna.reads.trim.cycles import CycleErrors, measure_cycles
from mdcdna.reads.trim.hits import spans_of_inserts
from mdcdna.reads.trim.infer_primers import infer_heads, pair_heads
from mdcdna.reads.trim.overlap import Fragments, join_fragments, merge_mates
from mdcdna.reads.trim.primers import Primers


class Library(NamedTuple):
    heads: list[str]  # primers and adapters, each as it is read on the way into an insert
    cycles: dict[int, CycleErrors]  # by source, for those with cycles that err often

    def fragments(self, source: int, batch: Batch) -> Fragments:
        """Return a batch's fragments, with poor cycles marked down and mates merged."""
        return merge_mates(self.cycles[source].apply(batch) if source in self.cycles else batch)

    def with_heads(self, heads: Sequence[str]) -> "Library":
        return self._replace(heads=list(dict.fromkeys([*self.heads, *heads])))

    @classmethod
    def from_json(cls, saved: Any) -> "Library":
        heads, cycles = saved
        return cls(heads, {int(source): CycleErrors(*each) for source, each in cycles.items()})


class Family(NamedTuple):
    """The fragments that show one pair of primers, each cut down to one insert with those."""

    fragments: Fragments
    share: float  # of the sampled reads
    studied: int  # fragments among which they were found


class RunSample:
    """A run's sample as the formats get it. `known` is the library of an earlier sample.

    `fragments` holds all of it. `first` leaves out repeats, and takes from the sources in turn, so
    that neither a much repeated sequence nor a large source hides the rest.
    """

    def __init__(self, batches: Sequence[NumberedBatch], known: Library | None = None) -> None:
        cycles, parts = dict(known.cycles if known else {}), []
        for source, _, batch in batches:
            if known:
                part = known.fragments(source, batch)
            else:
                errors, part = measure_cycles(batch)
                if errors:
                    cycles[source] = errors
            parts.append(part)
        self.fragments, sizes = join_fragments(parts), np.array([p.size for p in parts], np.int64)
        turns = np.concatenate([np.zeros(0, np.int64), *(scattered(n).argsort() for n in sizes)])
        self._order = np.argsort(turns, kind="stable")
        self._parts, self._sizes = np.repeat(np.arange(len(sizes)), sizes), sizes
        self._repeats, self._is_new = RepeatFilter(), np.zeros(0, np.bool_)
        self._studied, self._weights = self.first(SAMPLE.studied_fragments)
        self._reads = self._studied.on_one_strand()
        self.library = Library(infer_heads(self._reads), cycles)

    def first(self, count: int) -> tuple[Fragments, Doubles]:
        """Return up to `count` distinct fragments, and the share of the reads that each stands for.

        Long ones are left out once they would take much more work than as many oligos.
        """
        while self._is_new.sum() < count and len(self._is_new) < len(self._order):
            more = self.fragments.reads.take(self._order[len(self._is_new) :][:count])
            self._is_new = np.append(self._is_new, self._repeats.passes(more))
        places = np.flatnonzero(self._is_new)[:count]
        seen = self._order[: places[-1] + 1] if len(places) == count else self._order
        numbers, parts = self._order[places], self._parts[self._order[places]]
        weights = self._sizes[parts] / np.bincount(self._parts[seen])[parts] / len(self._order)
        lengths = self.fragments.reads.lengths[numbers]
        is_long = lengths > SAMPLE.bases_per_fragment
        budget = SAMPLE.bases_per_fragment * count - lengths[~is_long].sum()
        is_kept = ~is_long | (np.cumsum(lengths * is_long) - lengths <= budget)
        weights[is_long] *= is_long.sum() / max((is_long & is_kept).sum(), 1)
        return self.fragments.take(numbers[is_kept]), weights[is_kept]

    def growing(self, count: int, growth: int) -> Iterator[Fragments]:
        """Yield the fragments of `first` for ever larger counts, until there are no more."""
        while True:
            fragments, _ = self.first(count)
            yield fragments
            if fragments.size == self._is_new.sum() and len(self._is_new) == len(self._order):
                return
            count *= growth

    @cached_property
    def primers(self) -> list[Primers]:
        """Return the pairs among the library's heads, either way round, the commonest first."""
        return pair_heads(self._reads, self.library.heads)

    def family(self, primers: Primers | None) -> Family:
        """Return the fragments that show these primers, or with None all that can be one oligo."""
        studied, lengths = self._studied, self._studied.reads.lengths
        if primers is None:
            numbers = np.flatnonzero(lengths <= SAMPLE.bases_per_fragment)
            return Family(studied.take(numbers), float(self._weights[numbers].sum()), studied.size)
        heads = [head for head in primers.heads if head]
        numbers, firsts, lasts = spans_of_inserts(self._reads, heads, ALIGNMENT.longest_oligo)
        chosen = np.flatnonzero(np.diff(numbers, prepend=-1))  # copies in one read prove nothing
        numbers, firsts, lasts = numbers[chosen], firsts[chosen], lasts[chosen]
        is_paired = studied.splits[numbers] > 0
        firsts = np.where(is_paired, 0, firsts)
        lasts = np.where(is_paired, lengths[numbers], lasts)
        cut = Fragments(studied.reads.excerpts(numbers, firsts, lasts), studied.splits[numbers])
        return Family(cut, float(self._weights[numbers].sum()), studied.size)
