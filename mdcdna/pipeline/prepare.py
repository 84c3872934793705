"""The `prepare` stage: cut each read once, for all formats, and put its parts into the store."""

from collections.abc import Iterable
from math import inf
from pathlib import Path

import numpy as np

from mdcdna.formats.interface import Sorted
from mdcdna.numeric.sequences import Integers, starts_of
from mdcdna.pipeline.run import SurveyedRun
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.sorting import cut_batch
from mdcdna.reads.store import LEFTOVERS, LabelledReads, StoreWriter
from mdcdna.support.threads import map_in_order
from mdcdna.support.work import Work, load_json, save_json

_COUNTS = "counts.json"


def prepare(run: SurveyedRun, batches: Iterable[NumberedBatch], folder: Path, threads: int) -> None:
    decoders = run.decoders.items()
    shapes = [shape for _, decoder in decoders for shape in decoder.shapes]
    firsts = starts_of([len(decoder.shapes) for _, decoder in decoders]).tolist()
    contexts = {version: run.context(version, threads) for version in run.decoders}

    def sort(numbered: NumberedBatch) -> tuple[int, LabelledReads, dict[int, Sorted]]:
        cut = cut_batch(run.library, shapes, numbered)
        parts = {
            version: decoder.sort(*cut.of_shapes(first, len(decoder.shapes)), contexts[version])
            for first, (version, decoder) in zip(firsts, decoders, strict=False)
        }
        return numbered[0], cut.leftovers, parts

    writer = StoreWriter(folder, buckets := run.first_bucket(inf))
    counts: dict[int, dict[int, Integers]] = {version: {} for version in run.decoders}
    for source, leftovers, parts in map_in_order(sort, batches if buckets > 1 else (), threads):
        writer.add(*leftovers, np.full(leftovers.reads.size, LEFTOVERS))
        for version, part in parts.items():
            writer.add(*part.bodies, part.buckets + run.first_bucket(version))
            counts[version][source] = counts[version].get(source, 0) + part.tally
    writer.close()
    listed = [[v, source, row.tolist()] for v, own in counts.items() for source, row in own.items()]
    save_json(folder / _COUNTS, listed)


def load_counts(work: Work, version: int) -> dict[int, Integers]:
    """By ascending source, the sum of what one format counted."""
    counts: dict[int, Integers] = {}
    for folder in work.shards_of("prepare"):
        for own, source, row in load_json(folder / _COUNTS):
            if own == version:
                counts[source] = counts.get(source, 0) + np.array(row, np.int64)
    return dict(sorted(counts.items()))
