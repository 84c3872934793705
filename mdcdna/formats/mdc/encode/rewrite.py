"""Write a recovered pool's bodies again, so that its reads can be set against them."""

import numpy as np

from mdcdna.archive.partial import PartialArchive
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.encode.oligos import pool_payloads
from mdcdna.formats.mdc.encode.scramble import Scrambler, bodies_of
from mdcdna.formats.mdc.thresholds import CONFIDENCE
from mdcdna.numeric.sequences import Bases
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS


def rewrite_bodies(
    archive: PartialArchive, pool: FoundPool, decoded: DecodedOligos, most_bases: int
) -> tuple[Bases, bool]:
    """Return the pool's first bodies, and whether those are all.

    An oligo that was decoded shows its seed. Any other gets the one that the default primers give,
    which other primers or forbidden motifs seldom change.
    """
    spec, content = pool.spec, archive.whole()
    parts = [np.zeros((0, spec.body), np.uint8)]
    if content is None or pool.tag is None:
        return parts[0], False
    sure = np.flatnonzero(decoded.within(pool) & (decoded.confidence >= CONFIDENCE.likely))
    seed_of = dict(zip(decoded.indexes[sure].tolist(), decoded.seeds[sure].tolist(), strict=True))
    scrambler, five = Scrambler(spec, DEFAULT_PRIMERS), len(DEFAULT_PRIMERS.five)
    for indexes, payloads in pool_payloads(content, spec, pool.tag, pool.geometry):
        if sum(part.size for part in parts) >= most_bases:
            return np.vstack(parts), False
        seeds = np.array([seed_of.get(index, -1) for index in indexes.tolist()])
        parts.append(bodies_of(spec, indexes, np.maximum(seeds, 0), payloads))
        if len(lost := np.flatnonzero(seeds < 0)):
            oligos, _ = scrambler.oligos(indexes[lost], payloads[lost])
            parts[-1][lost] = oligos[:, five : five + spec.body]
    return np.vstack(parts), True
