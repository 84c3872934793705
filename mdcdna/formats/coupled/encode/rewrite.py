"""Write a recovered pool's bodies again, so that its reads can be set against them."""

import numpy as np

from mdcdna.archive.partial import PartialArchive
from mdcdna.formats import tube_primers
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor
from mdcdna.formats.coupled.encode.bodies import written_bodies
from mdcdna.formats.coupled.encode.oligos import descriptor_bodies, pool_tag, rules_for
from mdcdna.numeric.sequences import Bases
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, NO_PRIMERS, Primers


def rewrite_bodies(
    archive: PartialArchive, descriptor: PoolDescriptor, flanks: Primers | None, most_bases: int
) -> tuple[Bases, bool]:
    """Return the bodies of as many blocks as fit, and whether those are all.

    A pool does not record the motifs that its user forbade, so the few bases that were changed
    for those look like errors.
    """
    (tag, geometry, copies, _), content = descriptor, archive.whole()
    if content is None:
        return np.zeros((0, geometry.body), np.uint8), False
    known = (
        primers
        for primers in (DEFAULT_PRIMERS, NO_PRIMERS)
        if pool_tag(content, geometry, copies, primers, ()) == tag
    )
    in_tube = flanks and tube_primers.pair_within(flanks)
    primers = in_tube or next(known, flanks or DEFAULT_PRIMERS)
    rules = rules_for(
        geometry.body, primers, tube_primers.motifs_beside(primers) if in_tube else ()
    )
    fitting = max(most_bases // (len(geometry.row_range(0)) * geometry.body), 1)
    blocks = range(min(fitting, geometry.blocks))
    parts = [
        written_bodies(content, geometry, descriptor.salt, block, rules)[1] for block in blocks
    ]
    if is_all := fitting >= geometry.blocks:
        parts.append(descriptor_bodies(descriptor, rules)[0])
    return np.vstack(parts), is_all
