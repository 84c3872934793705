"""Whether a pool of format 2 has decayed, judged by the reads of its descriptors and of the run."""

from mdcdna.numeric.bases import Integers
from mdcdna.reads.pieces.library import LEAST_SHARE, PieceLibrary, learn_library, short_inserts
from mdcdna.reads.trim.overlap import Molecules

_BROKEN = 0.7  # of a body. Errors and losses at the ends leave a whole read longer.
_MOSTLY_WHOLE = 0.6  # of the descriptors' reads. With more, the run as a whole must show pieces.
_LEAST_DESCRIBING = 12  # reads, for their lengths to tell


def library_if_decayed(
    molecules: Molecules, describing: Integers, body: int, whole: float
) -> PieceLibrary | None:
    """`describing` numbers the descriptors' molecules, of which the share `whole` span a body."""
    if whole == 1 and len(describing) >= _LEAST_DESCRIBING:
        return None
    is_telling = whole < _MOSTLY_WHOLE and len(describing) >= _LEAST_DESCRIBING
    for some in (molecules, *[molecules.take(describing)] * is_telling):
        short = short_inserts(some)
        if short and (short.lengths < _BROKEN * body).sum() > LEAST_SHARE / 2 * some.size:
            return learn_library(molecules)
    return None
