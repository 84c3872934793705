"""Format 2's `RunDecoder`: the pools that a run's sample showed, and the steps for them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mdcdna.formats.coupled.pieces.steps import collect, library_of
from mdcdna.formats.coupled.run import sorting, steps, trial
from mdcdna.formats.coupled.run.layout import RARE, PoolLayout, RefusedPool
from mdcdna.formats.coupled.run.probe import Probed, probe_molecules
from mdcdna.formats.interface import Context, Findings, Hints, Job, Recovery, Sighting
from mdcdna.reads.io.batch import Batch, NumberedBatch
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import join_molecules, merge_mates
from mdcdna.support.errors import SettingError
from mdcdna.support.work import Work

STEPS = {"prepare": sorting.prepare, "solve": steps.solve}

_SIFTED_FROM = 2_000_000  # reads, as a rule: the best of so many can look like a descriptor


@dataclass(frozen=True)
class CoupledDecoder:
    probed: Probed

    @property
    def layouts(self) -> list[PoolLayout]:
        return self.probed.layouts

    @property
    def shapes(self) -> list[Shape]:
        return [layout.shape for layout in self.layouts]

    @property
    def steps(self) -> Mapping[str, Callable[[Job], None]]:
        steps = STEPS | ({"collect": collect} if library_of(self.layouts) else {})
        return {name: partial(step, self.layouts) for name, step in steps.items() if self.layouts}

    def to_json(self) -> Any:
        return self.probed._asdict() | {"layouts": [layout.to_json() for layout in self.layouts]}

    @classmethod
    def from_json(cls, saved: Any) -> "CoupledDecoder":
        layouts = [PoolLayout.from_json(layout) for layout in saved["layouts"]]
        return cls(
            Probed(layouts, [RefusedPool(*pool) for pool in saved["refused"]], saved["unread"])
        )

    def reads_to_sample(self, batches: list[NumberedBatch], total: int, context: Context) -> int:
        return trial.reads_to_sample(self.layouts, batches, total, context)

    def find_pools(self, job: Job) -> list[Sighting]:
        return steps.find_pools(self.probed, job)

    def route(self, job: Job, chosen: Sequence[int], examined: int) -> None:
        if chosen and job.context.method != "joint":
            raise SettingError(
                f"this pool has format 2, and the {job.context.method} decoder is for format 1.\n"
                "Leave out --decoder."
            )
        steps.route(self.probed, job, chosen, examined)

    def recover(self, work: Work, pool: int) -> Recovery:
        return steps.recover(self.probed, work, pool)

    def findings(self, work: Work) -> Findings:
        return steps.load_findings(self.probed, work)


def probe_batches(
    sample: Sequence[Batch],
    hints: Hints,
    stated: Sequence[bytes],
    known: CoupledDecoder | None,
    sifted: bool,
) -> CoupledDecoder | None:
    """`stated` holds the message that a manifest gives."""
    molecules = join_molecules([merge_mates(batch) for batch in sample])
    layouts, refused, unread = probe_molecules(
        molecules, hints.primers, stated, _SIFTED_FROM * sifted
    )
    if sifted:
        layouts = [
            replace(one, share=RARE, counted=round(one.share * molecules.size)) for one in layouts
        ]
    else:
        layouts = [replace(one, share=min(one.share, 1.0)) for one in layouts]
    if known:
        best = {layout.tag: layout for layout in known.layouts}
        for layout in layouts:  # a sifted sample lacks the other oligos, which tell something too
            if layout.tag not in best or layout.witnesses > 2 * best[layout.tag].witnesses:
                best[layout.tag] = layout
        layouts = list(best.values())
        refused = list({pool.tag: pool for pool in (*known.probed.refused, *refused)}.values())
        unread = max(unread, known.probed.unread)
    return (
        CoupledDecoder(Probed(layouts, refused, unread)) if layouts or refused or unread else None
    )
