"""What synthesis and sequencing do to an oligo."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from mdcdna.numeric.jit import kernel
from mdcdna.numeric.sequences import NO_QUALITY, Bases, Doubles, Floats, Integers, Reads

PAPER_SPLIT = (0.527, 0.447, 0.026)
# A rate of zero would make one odd read veto all the others.
_LEAST_RATE = 1e-7
_MOST_RATE = 0.3  # of one kind of edit: three of these still add up to less than 1
_NO_FACTORS = np.zeros((0, 0), np.float32)


class ChannelTables(NamedTuple):
    """A channel as the kernels take it."""

    p_sub: float
    p_del: float
    p_ins: float
    slack: float  # the weight of each base too many or too few at a read's ends
    factors: Floats  # (features, events) of a fitted channel; no rows for the paper's

    @property
    def fitted(self) -> bool:
        return len(self.factors) > 0


@dataclass(frozen=True)
class EditChannel:
    """The paper's channel: each base is substituted, deleted, preceded by an insertion, or kept."""

    p_sub: float
    p_del: float
    p_ins: float

    def __post_init__(self) -> None:
        if not (min(self.p_sub, self.p_del, self.p_ins) >= 0 and self.rate < 1):
            raise ValueError(f"rates must be 0 or more and add up to less than 1, unlike {self}")

    @classmethod
    def from_rate(cls, rate: float) -> "EditChannel":
        """Return the channel with `rate` edits per base, split as in the paper."""
        return cls(*(rate * share for share in PAPER_SPLIT))

    @property
    def rate(self) -> float:
        return self.p_sub + self.p_del + self.p_ins

    def scaled(self, factor: float) -> "EditChannel":
        """Return the channel with so many times the edits of each kind. Internal."""
        return EditChannel(factor * self.p_sub, factor * self.p_del, factor * self.p_ins)

    def transmit(self, bodies: Bases, copies: int | Integers, rng: np.random.Generator) -> Reads:
        """Simulate reads of each of `bodies`, with the copies of one side by side. Internal."""
        sources = np.repeat(np.arange(len(bodies)), copies)
        bases = np.empty(2 * len(sources) * bodies.shape[1], np.uint8)
        starts = np.zeros(len(sources) + 1, np.int64)
        draws = rng.random((len(sources), bodies.shape[1]), np.float32)
        rates = (float(self.p_sub), float(self.p_del), float(self.p_ins))
        _apply_edits(np.ascontiguousarray(bodies, np.uint8), sources, draws, rates, bases, starts)
        bases = bases[: starts[-1]].copy()
        return Reads(bases, np.full_like(bases, NO_QUALITY), starts, np.zeros(len(sources), bool))


@dataclass(frozen=True, eq=False)
class FittedChannel:
    """A pair HMM fitted to reads by `fit_channel`. `average` holds its mean rates."""

    average: EditChannel
    factors: Floats = field(repr=False)
    by_strand: "FittedChannel | None" = field(default=None, repr=False)
    """Where the reads came without strands: one that knows two kinds, once they are guessed."""

    @property
    def p_sub(self) -> float:
        return self.average.p_sub

    @property
    def p_del(self) -> float:
        return self.average.p_del

    @property
    def p_ins(self) -> float:
        return self.average.p_ins

    @property
    def rate(self) -> float:
        return self.average.rate


Channel = EditChannel | FittedChannel


def channel_from(
    counts: Doubles, guess: EditChannel, weight: float = 1, least: float = _LEAST_RATE
) -> EditChannel:
    """Return the channel behind counts of kept, substituted, deleted and inserted bases.

    `guess` counts as `weight` bases more. No rate is below `least`.
    """
    edits = counts[1:] + weight * np.array([guess.p_sub, guess.p_del, guess.p_ins])
    return EditChannel(*np.clip(edits / (counts.sum() + weight), least, _MOST_RATE).tolist())


def average_of(channel: Channel) -> EditChannel:
    return channel.average if isinstance(channel, FittedChannel) else channel


@lru_cache(maxsize=8)
def tables_of(channel: Channel, slack: float = 0.0) -> ChannelTables:
    if not isinstance(channel, Channel):
        raise TypeError(f"expected an EditChannel or the result of fit_channel, not {channel!r}")
    return ChannelTables(
        max(float(channel.p_sub), _LEAST_RATE),
        max(float(channel.p_del), _LEAST_RATE),
        max(float(channel.p_ins), _LEAST_RATE),
        slack,
        channel.factors if isinstance(channel, FittedChannel) else _NO_FACTORS,
    )


@kernel
def _apply_edits(
    bodies: Bases,
    sources: Integers,
    draws: Floats,
    rates: tuple[float, float, float],
    bases: Bases,
    starts: Integers,
) -> None:
    """Write a noisy copy of bodies[sources[r]] to `bases` for each read r, and fill `starts`.

    bodies is (any, n), sources (reads,), draws (reads, n), bases (2 * reads * n,) and starts
    (reads + 1,). A uniform draw picks the event, and its place within that event's range picks
    the new base.
    """
    p_sub, p_del, p_ins = rates
    end = 0
    for read in range(len(sources)):
        for position in range(bodies.shape[1]):
            base, draw = bodies[sources[read], position], draws[read, position]
            if draw < p_sub:
                base = (base + 1 + int(3 * draw / p_sub)) & 3
            elif draw < p_sub + p_ins:
                bases[end] = int(4 * (draw - p_sub) / p_ins) & 3
                end += 1
            elif draw < p_sub + p_ins + p_del:
                continue
            bases[end] = base
            end += 1
        starts[read + 1] = end
