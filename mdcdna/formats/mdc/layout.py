"""What the molecules of one pool look like in a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.formats.mdc.specs import SPECS, CodeSpec
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.primers import Primers


@dataclass(frozen=True)
class Layout:
    primers: Primers | None  # None where no read shows any
    inner: MarkerCode
    specs: tuple[CodeSpec, ...]  # all with that inner code, likeliest first
    channel: EditChannel  # a rough estimate
    share: float = 1.0  # of the sampled reads
    harshest: EditChannel | None = None  # of its noisiest reads, where runs of two kinds are mixed

    @property
    def shape(self) -> Shape:
        channel = self.harshest or self.channel
        return Shape(self.primers, self.inner.n, self.inner, channel, self.share)

    def to_json(self) -> dict[str, Any]:
        return {
            "primers": list(self.primers) if self.primers else None,
            "specs": [spec.number for spec in self.specs],
            "channel": _rates(self.channel),
            "share": self.share,
            "harshest": _rates(self.harshest) if self.harshest else None,
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "Layout":
        specs = tuple(SPECS[number] for number in saved["specs"])
        primers = Primers(*saved["primers"]) if saved["primers"] else None
        channel = EditChannel(*saved["channel"])
        harshest = EditChannel(*saved["harshest"]) if saved["harshest"] else None
        return cls(primers, specs[0].inner, specs, channel, saved["share"], harshest)


def error_rate_of(layouts: Sequence[Layout]) -> float:
    """That of the noisiest reads, which clustering must allow for."""
    return max((layout.shape.channel.rate for layout in layouts), default=0.0)


def _rates(channel: EditChannel) -> list[float]:
    return [channel.p_sub, channel.p_del, channel.p_ins]
