"""Format 1's `RunDecoder` for whole reads, and how a sample leads to one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.concatenated import InnerDecoder
from mdcdna.formats.interface import (
    Context,
    Findings,
    Hints,
    Job,
    Recovery,
    RunDecoder,
    Sighting,
)
from mdcdna.formats.mdc.blocks import steps as block_steps
from mdcdna.formats.mdc.layout import Layout
from mdcdna.formats.mdc.passes import first_pass_steps, second_pass_steps
from mdcdna.formats.mdc.passes.trial import reads_to_sample
from mdcdna.formats.mdc.probe.diagnosis import too_short, without_layout
from mdcdna.formats.mdc.probe.layouts import DiscountedSample, find_layouts
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.reads.io.batch import Batch, NumberedBatch
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.work import Work

_GUESSED_SHARE = 0.01  # a rarer layout that did not decode was a guess from a few of these reads
_SIFTED_SHARE = 0.001
_SIEVE_BIAS = 1.2  # it passes the cleaner reads more often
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
        return {"layouts": [layout.to_json() for layout in self.layouts]}

    @classmethod
    def from_json(cls, saved: Any) -> "MdcDecoder":
        return cls([Layout.from_json(layout) for layout in saved["layouts"]])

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


def probe_whole(
    sample: Sequence[Batch],
    hints: Hints,
    spec: CodeSpec | None,
    known: RunDecoder | None,
    sifted: bool,
) -> RunDecoder | None:
    """`spec` is the code that a manifest states."""
    reads, earlier = DiscountedSample(sample), layouts_of(known)
    decoding = [layout for layout in earlier if layout.decodes]
    layouts = find_layouts(reads, hints.primers, spec, decoding, must_decode=sifted)
    if sifted:
        return _decoder_for(_added(earlier, layouts), hints) if layouts else known
    if not layouts:
        return (
            without_layout(*reads.first(), hints.primers or DEFAULT_PRIMERS) if reads.size else None
        )
    if not any(layout.decodes for layout in layouts):
        hopeless = [too_short(reads.first()[0], layout) for layout in layouts]
        if all(hopeless):
            return hopeless[0]
    return _decoder_for(layouts, hints)


def layouts_of(known: RunDecoder | None) -> list[Layout]:
    return known.layouts if isinstance(known, MdcDecoder) else []


def _added(earlier: list[Layout], sifted: list[Layout]) -> list[Layout]:
    """Layouts from a sifted sample are rare in the run, and its other reads may be noisier."""
    added = [
        replace(layout, share=_SIFTED_SHARE, harshest=_noisier(layout.shape.channel))
        for layout in sifted
    ]
    keys = {layout.key for layout in added}
    kept = (old for old in earlier if old.decodes or old.share > _GUESSED_SHARE)
    return [*(old for old in kept if old.key not in keys), *added]


def _noisier(channel: EditChannel) -> EditChannel:
    return EditChannel(*(_SIEVE_BIAS * p for p in (channel.p_sub, channel.p_del, channel.p_ins)))


def _decoder_for(layouts: list[Layout], hints: Hints) -> MdcDecoder:
    InnerDecoder(layouts[0].inner, layouts[0].channel, hints.method)  # refuses a misfit
    return MdcDecoder(layouts)
