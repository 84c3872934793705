"""What a format measured of one pool in a run. The pipeline judges it."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, NamedTuple

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.decay import Decay
from mdcdna.formats.forecast import Chance
from mdcdna.reads.cluster.molecules import Copies


class Observed(NamedTuple):
    """Measures of a pool's whole reads. A read counts once, however often it holds its oligo."""

    chance: Chance  # the format's forecast for this pool
    oligos: int  # 0 where too few were decoded to know it
    body: int  # bases
    channel: EditChannel
    coverage: float  # reads per oligo, traced to one or not
    traced: float = 1.0  # the share of those reads that were traced to an oligo
    depths: Sequence[int] = ()  # oligos with 0, 1, 2... reads traced to them; empty if not known
    depths_share: float = 1.0  # of the reads, among which `depths` was counted
    seen_by_depth: Sequence[float] = (0, 1)  # the chance that so many reads, or more, are traced
    duplicated: float = 0.0  # the share of its reads that were in the run twice, and are left out
    copies: Copies = Copies()
    unread: tuple[int, int] = (0, 0)  # bases that hardly any read shows, at the 5′ and 3′ end
    knows_ends: bool = True  # otherwise only the sum of `unread` is known
    reach: float = 1.0  # as in `RunConditions`
    blind: tuple[int, int] | None = None  # the first and last base of an unread stretch inside
    decay: Decay | None = None
    found: tuple[int, int] | None = None  # oligos decoded and needed, where each decodes alone
    is_estimated: bool = False  # whether the counts of oligos are a guess
    agrees: bool = False  # whether the oligos agree with the pool's parity
    is_vouched: bool = True  # whether each also passes its own checks, and a descriptor names them

    def to_json(self) -> dict[str, Any]:
        """Save all but `chance`, which is a function."""
        return self._asdict() | {
            "chance": None,
            "channel": asdict(self.channel),
            "copies": self.copies._asdict(),
            "decay": self.decay and self.decay.to_json(),
        }

    @classmethod
    def from_json(cls, saved: dict[str, Any], chance: Chance) -> "Observed":
        typed = {
            "chance": chance,
            "channel": EditChannel(**saved["channel"]),
            "copies": Copies(**saved["copies"]),
            "unread": tuple(saved["unread"]),
            "decay": saved["decay"] and Decay.from_json(saved["decay"]),
        }
        return cls(**saved | typed)
