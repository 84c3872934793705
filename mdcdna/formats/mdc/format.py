"""Format 1 as `formats.interface.Format` asks for it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from mdcdna.codes.concatenated import InnerDecoder
from mdcdna.formats.interface import Context, Findings, Hints, Job, Manifest, Recovery, Sighting
from mdcdna.formats.mdc.blocks import steps as block_steps
from mdcdna.formats.mdc.encode import capacity, encode
from mdcdna.formats.mdc.geometry import VERSION
from mdcdna.formats.mdc.layout import Layout
from mdcdna.formats.mdc.passes import first_pass_steps, second_pass_steps
from mdcdna.formats.mdc.passes.trial import reads_to_sample
from mdcdna.formats.mdc.probe.layouts import find_layouts
from mdcdna.formats.mdc.read_back import read_back
from mdcdna.formats.mdc.specs import BODIES, spec_for
from mdcdna.numeric.bases import Flags
from mdcdna.reads.io.batch import Batch, NumberedBatch
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Molecules
from mdcdna.support.work import Work

__all__ = ["BODIES", "capacity", "check_manifest", "encode", "load", "probe", "read_back", "sift"]

STEPS = {
    "prepare": first_pass_steps.prepare,
    "collect": first_pass_steps.collect,
    "cluster": first_pass_steps.cluster,
    "group": first_pass_steps.group,
    "decode": first_pass_steps.decode,
    "refit": second_pass_steps.refit,
    "retry": second_pass_steps.retry,
    "solve": block_steps.solve,
}


@dataclass(frozen=True)
class MdcDecoder:
    layouts: list[Layout]

    @property
    def shapes(self) -> list[Shape]:
        return [layout.shape for layout in self.layouts]

    @property
    def steps(self) -> Mapping[str, Callable[[Job], None]]:
        return {name: partial(step, self.layouts) for name, step in STEPS.items()}

    def to_json(self) -> Any:
        return [layout.to_json() for layout in self.layouts]

    def reads_to_sample(self, batches: list[NumberedBatch], total: int, context: Context) -> int:
        return reads_to_sample(self.layouts, batches, total, context)

    def find_pools(self, job: Job) -> list[Sighting]:
        return block_steps.find_pools(self.layouts, job)

    def route(self, job: Job, chosen: Sequence[int], examined: int) -> None:
        block_steps.route(self.layouts, job, chosen, examined)

    def recover(self, work: Work, pool: int) -> Recovery:
        return block_steps.recover(work, pool)

    def findings(self, work: Work) -> Findings:
        return block_steps.load_findings(work)


def check_manifest(manifest: Manifest) -> None:
    spec_for(manifest["profile"], manifest["body_length"])


def sift(molecules: Molecules, hints: Hints) -> list[Flags]:
    return []


def probe(
    sample: Sequence[Batch], hints: Hints, known: MdcDecoder | None = None, sifted: bool = False
) -> MdcDecoder | None:
    settings, spec = hints.settings, None
    if settings and settings["format_version"] == VERSION:
        spec = spec_for(settings["profile"], settings["body_length"])
    layouts = find_layouts(sample, hints.primers, spec)
    if not layouts:
        return known
    InnerDecoder(layouts[0].inner, layouts[0].channel, hints.method)  # refuses a misfit
    return MdcDecoder(layouts)


def load(saved: Any) -> MdcDecoder:
    return MdcDecoder([Layout.from_json(layout) for layout in saved])
