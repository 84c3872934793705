"""What the molecules of one pool look like in a run."""

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor
from mdcdna.formats.coupled.geometry import DENSITIES, CoupledGeometry
from mdcdna.reads.trim.model import BareReads, Shape, Strands
from mdcdna.reads.trim.primers import Primers

RARE = 0.001  # the share of a pool that is too small a part of a sample to be measured
SOME_BROKEN, _DECAYED = 0.1, 0.25  # of the molecules. Nanopores cut about one read in twenty.

_ENOUGH_WITNESSES, _LARGE_SHARE = 12, 0.3
_HOPELESS = 0.3  # of the reads that a faultless channel would need
_ALWAYS_TRIED = 1 << 20  # bases in a pool that costs little to try, whatever its chances


@dataclass(frozen=True)
class PoolLayout:
    descriptor: PoolDescriptor
    channel: EditChannel  # a rough estimate
    primers: Primers | None  # the constant flanks. Without primers, they can be adapters.
    is_oriented: bool  # whether the flanks tell the strand
    bare: BareReads | None
    share: float = 1.0  # of the sampled reads
    broken: float = 0.0  # the share of the descriptors' molecules that are pieces
    covered: int | None = None  # body bases in the longest of them, where there are enough to tell
    counted: int | None = None  # its reads in the run, where `share` is too small to measure
    witnesses: int = 0  # molecules of descriptors that all this was learned from
    clipped: tuple[int, int] = (0, 0)  # bases that every read lacks at the body's 5′ and 3′ end

    @property
    def geometry(self) -> CoupledGeometry:
        return self.descriptor.geometry

    @property
    def tag(self) -> int:
        return self.descriptor.tag

    @property
    def is_glimpsed(self) -> bool:
        """Whether the pool is a small part of its run, and known from too few reads to rely on."""
        return self.witnesses < _ENOUGH_WITNESSES and self.share < _LARGE_SHARE

    @property
    def shape(self) -> Shape:
        """A glimpsed pool passes for rare, so that the rest of the run is searched for it."""
        share = min(self.share, RARE) if self.is_glimpsed else self.share
        shape = Shape(self.primers, self.geometry.body, None, self.channel, share)
        return shape._replace(clipped=self.clipped, bare=self.bare, is_oriented=self.is_oriented)

    @property
    def has_pieces(self) -> bool:
        """Whether its pieces hold enough to be worth an index."""
        return self.broken >= SOME_BROKEN

    @property
    def is_decayed(self) -> bool:
        """Whether it has more pieces than sequencing makes."""
        return self.broken >= _DECAYED

    @property
    def fewest_reads(self) -> float:
        """No decoder can do with fewer, at any density that an encoder offers."""
        return self.geometry.rows * max(self.geometry.rate, DENSITIES[0]) / 2

    def reads_among(self, total: int) -> float:
        """About how many of a run's `total` reads are this pool's."""
        return max(self.counted or self.share * total, 1)

    def is_hopeless(self, reads: int) -> bool:
        """Such a pool is not tried, so that a descriptor cannot ask for more work than its run."""
        is_large = self.geometry.rows * self.geometry.body > _ALWAYS_TRIED
        return is_large and reads < _HOPELESS * self.fewest_reads

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {
            "descriptor": self.descriptor.to_json(),
            "channel": astuple(self.channel),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "PoolLayout":
        primers, bare = saved["primers"], saved["bare"]
        fields = {
            "descriptor": PoolDescriptor.from_json(saved["descriptor"]),
            "channel": EditChannel(*saved["channel"]),
            "primers": primers and Primers(*primers),
            "bare": bare and BareReads(Strands(bare[0]), tuple(bare[1]), *bare[2:]),
            "clipped": tuple(saved["clipped"]),
        }
        return cls(**saved | fields)


class RefusedPool(NamedTuple):
    """One of a newer format, or with counts that are not valid."""

    tag: int
    reads: int  # of its descriptors, in the sample
    reason: str
