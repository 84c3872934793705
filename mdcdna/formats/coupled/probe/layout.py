"""What the molecules of one pool look like in a run."""

from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.coupled.descriptor.message import PoolDescriptor
from mdcdna.formats.coupled.geometry import DENSITIES, CoupledGeometry
from mdcdna.formats.coupled.thresholds import PROBE
from mdcdna.formats.tube_primers import PAIRS
from mdcdna.reads.trim.model import BareReads, Shape, Strands
from mdcdna.reads.trim.primers import Primers


@dataclass(frozen=True)
class CoupledLayout:
    descriptor: PoolDescriptor
    channel: EditChannel  # a rough estimate
    primers: Primers | None  # the constant flanks. Without primers, they can be adapters.
    is_oriented: bool  # whether the flanks show the strand
    bare: BareReads | None
    share: float = 1.0  # of the sampled reads
    broken: float = 0.0  # the share of the descriptors' molecules that are pieces
    covered: int | None = None  # body bases in the longest of them, where there are enough reads
    counted: int | None = None  # its reads in the run, where `share` is too small to measure
    descriptor_fragments: int = 0  # that all this was learned from
    clipped: tuple[int, int] = (0, 0)  # bases that every read lacks at the body's 5′ and 3′ end

    @property
    def geometry(self) -> CoupledGeometry:
        return self.descriptor.geometry

    @property
    def tag(self) -> int:
        return self.descriptor.tag

    @property
    def salt(self) -> int:
        return self.descriptor.salt

    @property
    def tube_pair(self) -> Primers | None:
        """Return its primers if they name it in a tube. A catalogue's editions share theirs."""
        return self.primers if self.primers in PAIRS else None

    @property
    def is_tentative(self) -> bool:
        """Say whether the pool is a small part of its run, and known from too few reads."""
        if self.tube_pair:
            return False
        return self.descriptor_fragments < PROBE.enough_fragments and self.share < PROBE.large_share

    @property
    def shape(self) -> Shape:
        """Return how the pool's bodies are cut out of reads.

        A tentative pool is given a rare one's share, so that the whole run is searched for it.
        """
        share = min(self.share, PROBE.rare_share) if self.is_tentative else self.share
        shape = Shape(self.primers, self.geometry.body, None, self.channel, share)
        return shape._replace(clipped=self.clipped, bare=self.bare, is_oriented=self.is_oriented)

    @property
    def has_pieces(self) -> bool:
        """Say whether its pieces hold enough to be worth an index."""
        return self.broken >= PROBE.some_broken

    @property
    def is_decayed(self) -> bool:
        """Say whether it has more pieces than sequencing makes."""
        return self.broken >= PROBE.decayed

    @property
    def fewest_reads(self) -> float:
        """Return the fewest reads that any decoder could do with, at a density that is offered."""
        return self.geometry.rows * max(self.geometry.rate, DENSITIES[0]) / 2

    def reads_among(self, total: int) -> float:
        """Estimate how many of a run's `total` reads are this pool's."""
        return max(self.counted or self.share * total, 1)

    def is_hopeless(self, reads: int) -> bool:
        """Say whether the pool is large, and a run of this many reads far too small for it.

        Such a pool is not tried, so that a descriptor cannot ask for more work than its run.
        """
        is_large = self.geometry.rows * self.geometry.body > PROBE.always_tried
        return is_large and reads < PROBE.hopeless_share * self.fewest_reads

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {
            "descriptor": self.descriptor.to_json(),
            "channel": astuple(self.channel),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "CoupledLayout":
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
    """A pool of a newer format, or with counts that are not valid."""

    tag: int
    reads: int  # of its descriptors, in the sample
    reason: str
