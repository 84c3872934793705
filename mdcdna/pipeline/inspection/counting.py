"""Match a whole run with a design in one pass, by the way in that a decode takes."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mdcdna.pipeline.inspection.thresholds import SHARED
from mdcdna.reads.align.counts import DesignCounts, Matched, match_fragments
from mdcdna.reads.align.duplicates import EarlierReads
from mdcdna.reads.align.mates import MateErrors, compare_mates
from mdcdna.reads.align.seeds import DesignIndex
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.io.records import Records
from mdcdna.reads.io.source import Source, SourceReader, batch_of
from mdcdna.reads.library import Library
from mdcdna.reads.trim.cycles import measure_cycles
from mdcdna.support.progress import progress
from mdcdna.support.threads import map_in_order

Listener = Callable[[Matched, list[bytes]], None]  # of a batch, and its fragments' names


class CountedRun(NamedTuple):
    counts: DesignCounts
    mates: MateErrors
    duplicates: int  # reads that an earlier file held too. They are in no other count.
    paired_cycles: int | None
    inputs: list[dict[str, Any]]  # as in a decode's summary


def count_run(
    index: DesignIndex,
    sources: Sequence[Source],
    skip_damaged: bool,
    threads: int,
    listener: Listener | None = None,
) -> CountedRun:
    readers = [SourceReader(source, skip_damaged, bool(listener)) for source in sources]
    counts, earlier, library = DesignCounts(index), EarlierReads(), Library([], {})
    mates, compared, duplicates, cycles = MateErrors(), 0, 0, None

    def match(item: tuple[int, Records, Batch]) -> tuple[int, Records, Batch, Matched]:
        return *item, match_fragments(index, library.fragments(item[0], item[2]))

    with progress("Aligning", unit="reads") as bar:
        for source, records, batch, matched in map_in_order(
            match, _batches(readers, library), threads
        ):
            if len(sources) > 1:
                is_duplicate = earlier.flag_duplicates(source, batch.identities, matched)
                matched = matched.without(is_duplicate)
                duplicates += int(is_duplicate.sum())
            counts.add(matched)
            if batch.mates is not None:
                cycles = max(cycles or 0, int(batch.reads.lengths.max(initial=0)))
                if compared < SHARED.compared_pairs:
                    compared += batch.size
                    more = compare_mates(index, batch.reads, batch.mates)
                    mates = MateErrors(*np.add(mates, more).tolist())
            if listener:
                listener(matched, records.spelled_names())
            bar.update(batch.size)
    inputs = [reader.source.to_json() | reader.tally() for reader in readers]
    return CountedRun(counts, mates, duplicates, cycles, inputs)


def _batches(readers: list[SourceReader], library: Library) -> Iterator[tuple[int, Records, Batch]]:
    """Yield each source's batches, once `library` knows its poor cycles from the first."""
    for source, reader in enumerate(readers):
        for number, (first, second) in enumerate(reader.records()):
            batch = batch_of(first, second)
            if number == 0 and (errors := measure_cycles(batch)[0]):
                library.cycles[source] = errors
            yield source, first, batch
