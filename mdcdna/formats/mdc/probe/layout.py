"""What the molecules of one pool look like in a run."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.formats.mdc.specs import SPECS, CodeSpec
from mdcdna.formats.mdc.thresholds import LAYOUTS
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.primers import Primers


@dataclass(frozen=True)
class MdcLayout:
    """The primers, inner code and channel of one pool, and how far they are confirmed."""

    primers: Primers | None  # None where no read shows any
    inner: MarkerCode
    specs: tuple[CodeSpec, ...]  # to try, likeliest first; all have that inner code
    channel: EditChannel  # a rough estimate
    share: float = 1.0  # of the sampled reads
    harshest: EditChannel | None = None  # of its noisiest reads, where runs of two kinds are mixed
    clipped: tuple[int, int] = (0, 0)  # bases that every read lacks at the body's 5′ and 3′ end
    is_stated: bool = False  # whether a manifest or a descriptor names its code
    decodes: bool = False  # whether clusters of the sample passed its checks
    failed_fairly: bool = False  # whether they did not, though they had enough good reads

    @property
    def key(self) -> tuple[Primers | None, MarkerCode, tuple[int, int]]:
        return self.primers, self.inner, self.clipped

    @property
    def shape(self) -> Shape:
        channel = self.harshest or self.channel
        return Shape(
            self.primers, self.inner.n, self.inner, channel, self.share, False, self.clipped
        )

    def confirmed_by(self, decoded: dict[CodeSpec, int]) -> "MdcLayout":
        """Return this layout as one that decodes, its codes ranked by the clusters each decoded.

        All codes with its inner code are kept, since pools of the others may be there too.
        """
        specs = dict.fromkeys([*self.specs, *(spec for spec in SPECS if spec.inner == self.inner)])
        ranked = sorted(specs, key=lambda spec: -decoded.get(spec, 0))
        return replace(self, specs=tuple(ranked), decodes=True)

    def to_json(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "inner"} | {
            "specs": [spec.number for spec in self.specs],
            "channel": asdict(self.channel),
            "harshest": asdict(self.harshest) if self.harshest else None,
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "MdcLayout":
        specs = tuple(SPECS[number] for number in saved["specs"])
        typed = {
            "primers": Primers(*saved["primers"]) if saved["primers"] else None,
            "inner": specs[0].inner,
            "specs": specs,
            "channel": EditChannel(**saved["channel"]),
            "harshest": EditChannel(**saved["harshest"]) if saved["harshest"] else None,
            "clipped": tuple(saved["clipped"]),
        }
        return cls(**saved | typed)


def error_rate_of(layouts: Sequence[MdcLayout]) -> float:
    """Return the error rate of the noisiest layout, which clustering must allow for.

    A rare layout that did not decode may be a bad fit to other reads, and must not spoil theirs.
    """
    bar = LAYOUTS.rare_ratio * max((layout.share for layout in layouts), default=0)
    rates = (each.shape.channel.rate for each in layouts if each.decodes or each.share >= bar)
    return max(rates, default=0.0)
