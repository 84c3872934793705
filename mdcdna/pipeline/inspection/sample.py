"""The reads that the survey puts aside, for an inspection once the oligos are known."""

from pathlib import Path

import numpy as np

from mdcdna.pipeline.inspection.thresholds import AFTER_DECODE
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.sampling import Sample
from mdcdna.reads.io.spool import Spool

_FOLDER = "inspected"


def save_sample(sample: Sample, survey: Path) -> None:
    """Keep a fair sample without its duplicates, so small that it adds little to the decode."""
    size = min(
        AFTER_DECODE.least_reads + sample.seen // AFTER_DECODE.run_per_read, AFTER_DECODE.most_reads
    )
    (survey / _FOLDER).mkdir()
    spool, earlier = Spool(survey / _FOLDER, 1), set[int]()
    for source, number, batch in sample.batches(size):
        identities = batch.identities.tolist()
        is_new = [not identity or identity not in earlier for identity in identities]
        earlier.update(identities)
        spool.add(source, number, batch.take(np.flatnonzero(is_new)))


def load_sample(survey: Path) -> list[NumberedBatch]:
    return list(Spool(survey / _FOLDER, 1).batches(0))
