"""How many oligos can be assembled from a pool that has decayed."""

from functools import lru_cache

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.reads.pieces.survival import Ageing, missing_bases

# Checked against where recovery stops: see docs/ageing.md.
_OVERLAP = 12  # bases that link two pieces without errors
_OVERLAP_PER_ERROR = 150  # more, at an error rate of 1
_SPARE_CHECKS = 3
_CHECKS_PER_ERROR = 2.0  # of one read: where several overlap, they mend each other
_ACROSS_GAPS = 0.5  # of the bases that the checks can fill, where they must find the parts too


@lru_cache(maxsize=1024)
def share_assembled(
    spec: CodeSpec, channel: EditChannel, ageing: Ageing, reads: float, bias: float
) -> float:
    """`reads` is per oligo."""
    overlap = round(_OVERLAP + _OVERLAP_PER_ERROR * channel.rate)
    outside_contig, outside_pieces = missing_bases(ageing, reads, bias, overlap)
    checks = spec.n - spec.k - _SPARE_CHECKS - _CHECKS_PER_ERROR * channel.rate * spec.n
    filled = max(checks, 0) * spec.body / spec.n
    return float(((outside_contig <= filled) | (outside_pieces <= _ACROSS_GAPS * filled)).mean())
