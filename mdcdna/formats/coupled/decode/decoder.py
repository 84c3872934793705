"""Format 2's `RunDecoder`: the pools that a run's sample showed, and the steps for them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mdcdna.formats.coupled.decode import choosing, recovery, sorting
from mdcdna.formats.coupled.decode.pieces.block import collect
from mdcdna.formats.coupled.forecast import CoupledPool, chance
from mdcdna.formats.coupled.probe.layout import CoupledLayout, RefusedPool
from mdcdna.formats.coupled.probe.search import Probed, probe_sample
from mdcdna.formats.coupled.thresholds import PROBE
from mdcdna.formats.forecast import coverage_to_sample
from mdcdna.formats.interface import Context, Findings, Hints, Job, PoolAbundance, Recovery, Sorted
from mdcdna.numeric.sequences import Integers
from mdcdna.reads.library import RunSample
from mdcdna.reads.store import LabelledReads
from mdcdna.reads.trim.model import Shape
from mdcdna.support.errors import SettingError
from mdcdna.support.work import Work


@dataclass(frozen=True)
class CoupledDecoder:
    probed: Probed

    @property
    def layouts(self) -> list[CoupledLayout]:
        return self.probed.layouts

    @property
    def shapes(self) -> list[Shape]:
        return [layout.shape for layout in self.layouts]

    @property
    def explained(self) -> float:
        return sum(shape.share for shape in self.shapes)

    @property
    def buckets(self) -> int:
        return int(sorting.first_buckets(self.layouts)[-1])

    def sort(self, bodies: LabelledReads, origins: Integers, context: Context) -> Sorted:
        return sorting.sort_bodies(self.layouts, bodies, origins, context)

    @property
    def steps(self) -> Mapping[str, Callable[[Job], None]]:
        own: dict[str, Callable[[Job], None]] = {"solve": partial(recovery.solve, self.layouts)}
        return own | ({"collect": collect} if any(e.has_pieces for e in self.layouts) else {})

    def to_json(self) -> Any:
        return {
            "layouts": [layout.to_json() for layout in self.layouts],
            "refused": [pool._asdict() for pool in self.probed.refused],
            "unread": self.probed.unread,
        }

    @classmethod
    def from_json(cls, saved: Any) -> "CoupledDecoder":
        layouts = [CoupledLayout.from_json(layout) for layout in saved["layouts"]]
        refused = [RefusedPool(**pool) for pool in saved["refused"]]
        return cls(Probed(layouts, refused, saved["unread"]))

    def reads_to_sample(self, sample: RunSample, total: int, context: Context) -> int:
        top = max([0, *(each.share for each in self.layouts), *(e.share for e in context.rivals)])
        tags = context.wanted.tags
        least = PROBE.rival_share * top
        wanted = [e for e in self.layouts if (e.tag in tags if tags else e.share > least)]
        if not context.rivals and len(wanted) < max(len(tags), 1):
            return total  # the rest of the run may show a pool that the sample does not
        return max((_reads_holding_enough(layout, total) for layout in wanted), default=0)

    def is_safe(self, job: Job, pool: int) -> bool:
        return recovery.is_safe(self.probed, job.work, pool)

    def find_pools(self, job: Job) -> list[PoolAbundance]:
        return choosing.find_pools(self.probed, job)

    def route(self, job: Job, chosen: Sequence[int], examined: int) -> None:
        if chosen and job.context.method != "joint":
            raise SettingError(
                f"this pool has format 2, and the {job.context.method} decoder is for format 1.\n"
                "Leave out --decoder."
            )
        choosing.note_chosen(self.probed, job, chosen, examined)

    def recover(self, work: Work, pool: int) -> Recovery:
        return recovery.recover(self.probed, work, pool)

    def findings(self, work: Work) -> Findings:
        return recovery.load_findings(self.probed, work)


def _reads_holding_enough(layout: CoupledLayout, total: int) -> int:
    """Return how many of a run's `total` reads should be enough to decode this pool."""
    forecast = partial(chance, CoupledPool(layout.geometry))
    coverage = coverage_to_sample(forecast, layout.channel, 1 - layout.broken)
    return int(coverage * layout.geometry.rows * total / layout.reads_among(total))


def decoder_for(
    sample: RunSample,
    hints: Hints,
    stated: Sequence[bytes],
    known: CoupledDecoder | None,
    sifted: bool,
) -> CoupledDecoder | None:
    """Probe a sample, and return a decoder for its pools and the `known` ones, if there are any.

    `stated` holds the message that a manifest gives.
    """
    among = PROBE.sifted_from if sifted else 0
    layouts, refused, unread = probe_sample(
        sample, hints.primers, stated, known.layouts if known else (), among
    )
    if sifted:
        layouts = [
            replace(one, share=PROBE.rare_share, counted=round(one.share * sample.fragments.size))
            for one in layouts
        ]
    else:
        layouts = [replace(one, share=min(one.share, 1.0)) for one in layouts]
    if known:
        best = {layout.tag: layout for layout in known.layouts}
        for layout in layouts:  # a sifted sample lacks the other oligos, which are evidence too
            old = best.setdefault(layout.tag, layout)
            if layout.descriptor_fragments > PROBE.better_known * old.descriptor_fragments:
                best[layout.tag] = layout
        layouts = list(best.values())
        refused = list({pool.tag: pool for pool in (*known.probed.refused, *refused)}.values())
        unread = max(unread, known.probed.unread)
    return (
        CoupledDecoder(Probed(layouts, refused, unread)) if layouts or refused or unread else None
    )
