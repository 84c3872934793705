"""Inspect the pools that a decode has recovered, on a sample that the survey put aside."""

from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np

from mdcdna.numeric.sequences import Bases, Flags, Reads, join_reads
from mdcdna.pipeline.inspection.figures import Figures, describe
from mdcdna.pipeline.inspection.sample import load_sample
from mdcdna.pipeline.inspection.thresholds import AFTER_DECODE, SHARED
from mdcdna.reads.align import seeds
from mdcdna.reads.align.counts import DesignCounts, match_fragments
from mdcdna.reads.align.mates import MateErrors, compare_mates
from mdcdna.reads.io.batch import Batch, join_batches
from mdcdna.reads.library import Library
from mdcdna.reads.trim.overlap import Fragments, join_fragments

Written = Callable[[int], tuple[Bases, bool]]  # as `Recovery.written`


def inspect_pools(
    pools: Mapping[int, Written], survey: Path, library: Library, reads: int
) -> dict[int, Figures]:
    """Return the figures of those pools that the sample shows. `reads` counts the whole run."""
    batches = load_sample(survey) if pools else []
    most = min(
        AFTER_DECODE.least_bases + AFTER_DECODE.bases_per_read * reads, AFTER_DECODE.most_bases
    )
    written = {key: write(most // len(pools)) for key, write in pools.items() if batches}
    designs = {key: _as_reads(bodies) for key, (bodies, _) in written.items() if len(bodies)}
    if not designs:
        return {}
    fragments = join_fragments([library.fragments(source, batch) for source, _, batch in batches])
    pairs = [batch for *_, batch in batches if batch.mates is not None]
    cycles = max((int(batch.reads.lengths.max(initial=0)) for batch in pairs), default=None)
    inspected = {}
    for (key, design), is_own in zip(
        designs.items(), _flag_own(list(designs.values()), fragments), strict=True
    ):
        counts = DesignCounts(seeds.index_design(design))
        counts.add(match_fragments(counts.index, fragments.take(np.flatnonzero(is_own))))
        if counts.matched < AFTER_DECODE.fewest_matched:
            continue
        mates = _compare(counts.index, pairs) if pairs and len(designs) == 1 else MateErrors()
        figures = describe(counts, mates) | {"reads_total": fragments.size, "paired_cycles": cycles}
        if not written[key][1]:  # most chimeras have their other half among the oligos left out
            kinds = figures["reads_by_kind"]
            kinds |= {"broken": kinds["broken"] + kinds["chimeric"], "chimeric": None}
        inspected[key] = figures
    return inspected


def _as_reads(bodies: Bases) -> Reads:
    count, length = bodies.shape
    bases = np.ascontiguousarray(bodies, np.uint8).reshape(-1)
    return Reads(bases, bases, length * np.arange(count + 1), np.zeros(count, np.bool_))


def _flag_own(designs: list[Reads], fragments: Fragments) -> list[Flags]:
    """Flag for each design the fragments that may be of it, in one pass for all."""
    is_own = np.full((len(designs), fragments.size), len(designs) == 1)
    if len(designs) > 1:
        reads, owners = fragments.apart()
        chains = seeds.find_chains(seeds.index_design(join_reads(designs)), reads)
        pools = np.repeat(np.arange(len(designs)), [design.size for design in designs])
        is_own[pools[chains[:, seeds.OLIGO]], owners[chains[:, seeds.READ]]] = True
    return list(is_own)


def _compare(index: seeds.DesignIndex, pairs: list[Batch]) -> MateErrors:
    joined = join_batches(pairs)
    some = joined.take(np.arange(0, joined.size, 4)[: SHARED.compared_pairs])
    return compare_mates(index, some.reads, some.mates or some.reads)
