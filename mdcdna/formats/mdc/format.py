"""Format 1 as `formats.interface.Format` asks for it."""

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
    Manifest,
    Recovery,
    RunDecoder,
    Sighting,
)
from mdcdna.formats.mdc.blocks import steps as block_steps
from mdcdna.formats.mdc.encode import capacity, encode
from mdcdna.formats.mdc.geometry import VERSION
from mdcdna.formats.mdc.layout import Layout
from mdcdna.formats.mdc.passes import first_pass_steps, second_pass_steps
from mdcdna.formats.mdc.passes.trial import reads_to_sample
from mdcdna.formats.mdc.pieces.probe import MOSTLY_PIECES, PieceLayout, find_pieces
from mdcdna.formats.mdc.probe.diagnosis import too_short, without_layout
from mdcdna.formats.mdc.probe.layouts import DiscountedSample, find_layouts
from mdcdna.formats.mdc.probe.sieve import Sieve, shows_markers
from mdcdna.formats.mdc.read_back import read_back
from mdcdna.formats.mdc.specs import BODIES, spec_for
from mdcdna.formats.undecodable import Undecodable
from mdcdna.reads.io.batch import Batch, NumberedBatch
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.work import Work

__all__ = ["BODIES", "capacity", "check_manifest", "encode", "load", "probe", "read_back", "sieve"]

_OF_ANOTHER_FORMAT = 0.3  # share of a sample, from which format 1 must first show some markers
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


def _layouts_of(known: RunDecoder | None) -> list[Layout]:
    known = getattr(known, "whole", known)
    return known.layouts if isinstance(known, MdcDecoder) else []


def sieve(hints: Hints, known: RunDecoder | None) -> Sieve:
    layouts = _layouts_of(known)
    pairs = (hints.primers, DEFAULT_PRIMERS, *(layout.primers for layout in layouts))
    explaining = [layout.shape for layout in layouts if layout.decodes]
    return Sieve([pair for pair in pairs if pair], explaining)


def probe(
    sample: Sequence[Batch], hints: Hints, known: RunDecoder | None = None, sifted: bool = False
) -> RunDecoder | None:
    if known and hasattr(known, "whole") and hasattr(known, "layout"):
        return _with_pieces(known.layout, _probe_whole(sample, hints, known.whole, sifted))
    if sifted or not (pieces := find_pieces(sample)):
        return _probe_whole(sample, hints, known, sifted)
    whole = _probe_whole(sample, hints, None, False) if pieces.share < MOSTLY_PIECES else None
    return _with_pieces(pieces, whole)


def _with_pieces(pieces: PieceLayout, whole: RunDecoder | None) -> RunDecoder:
    from mdcdna.formats.mdc.pieces.decoder import PieceDecoder  # an ordinary run does without it

    return PieceDecoder(pieces, whole if isinstance(whole, MdcDecoder) else None)


def _probe_whole(
    sample: Sequence[Batch], hints: Hints, known: RunDecoder | None, sifted: bool
) -> RunDecoder | None:
    settings, spec = hints.settings, None
    if settings and settings["format_version"] == VERSION:
        spec = spec_for(settings["profile"], settings["body_length"])
    if hints.explained >= _OF_ANOTHER_FORMAT and not spec and not shows_markers(sample):
        return known
    reads, earlier = DiscountedSample(sample), _layouts_of(known)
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


def load(saved: Any) -> RunDecoder:
    if "pieces" in saved:
        whole = saved["whole"] and load(saved["whole"])
        return _with_pieces(PieceLayout.from_json(saved["pieces"]), whole)
    if "shortfall" in saved:
        return Undecodable.from_json(saved)
    return MdcDecoder([Layout.from_json(layout) for layout in saved["layouts"]])
