"""Format 1's `RunDecoder`, and how a sample leads to one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mdcdna.codes.concatenated import InnerDecoder
from mdcdna.formats.forecast import coverage_to_sample
from mdcdna.formats.interface import (
    Context,
    Findings,
    Hints,
    Job,
    PoolAbundance,
    Recovery,
    RunDecoder,
    Sorted,
)
from mdcdna.formats.mdc.decode import routing
from mdcdna.formats.mdc.decode.blocks import recovery
from mdcdna.formats.mdc.decode.clusters import clustering, decoding, retrying
from mdcdna.formats.mdc.forecast import MdcPool, chance
from mdcdna.formats.mdc.probe.diagnosis import too_short, without_layout
from mdcdna.formats.mdc.probe.layout import MdcLayout, error_rate_of
from mdcdna.formats.mdc.probe.pieces import MarkedPieces, find_pieces
from mdcdna.formats.mdc.probe.search import find_layouts
from mdcdna.formats.mdc.specs import CodeSpec, spec_for
from mdcdna.formats.mdc.thresholds import FORECAST, LAYOUTS, PIECES, SIEVE
from mdcdna.formats.settings import DEFAULT_PROFILE
from mdcdna.numeric.sequences import Integers
from mdcdna.reads.cluster.clusters import cluster_reads
from mdcdna.reads.library import RunSample
from mdcdna.reads.pieces.cutter import PieceCutter
from mdcdna.reads.pieces.overlaps import compare_overlaps
from mdcdna.reads.sorting import leftovers_of
from mdcdna.reads.store import LabelledReads
from mdcdna.reads.thresholds import CUTTING
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.reads.trim.trimmer import WHOLE, trim_fragments
from mdcdna.support.work import Work

STEPS = {
    "collect": clustering.collect,
    "cluster": clustering.cluster,
    "group": clustering.group,
    "decode": decoding.decode,
    "refit": retrying.refit,
    "retry": retrying.retry,
}


@dataclass(frozen=True)
class MdcDecoder:
    layouts: list[MdcLayout]  # of whole reads
    pieces: MarkedPieces | None = None  # sought in the sample only where no layout decodes
    buckets = 1

    @property
    def shapes(self) -> list[Shape]:
        return [layout.shape for layout in self.layouts]

    @property
    def explained(self) -> float:
        return sum(shape.share for shape in self.shapes) + (self.pieces.share if self.pieces else 0)

    def sort(self, bodies: LabelledReads, origins: Integers, context: Context) -> Sorted:
        """Put all bodies into one bucket, and count the known bases of whole and partial ones."""
        known = bodies.reads.known_counts()
        tally = np.bincount(bodies.labels["kind"] != WHOLE, known, 2).astype(np.int64)
        return Sorted(bodies, np.zeros(len(origins), np.int64), tally)

    @property
    def steps(self) -> Mapping[str, Callable[[Job], None]]:
        steps = (STEPS if self.layouts else {}) | {"solve": recovery.solve}
        return {name: partial(step, self.layouts) for name, step in steps.items()}

    def to_json(self) -> Any:
        pieces = self.pieces and self.pieces._asdict()
        return {"layouts": [layout.to_json() for layout in self.layouts], "pieces": pieces}

    @classmethod
    def from_json(cls, saved: Any) -> "MdcDecoder":
        layouts = [MdcLayout.from_json(layout) for layout in saved["layouts"]]
        return cls(layouts, saved["pieces"] and MarkedPieces(**saved["pieces"]))

    def reads_to_sample(self, sample: RunSample, total: int, context: Context) -> int:
        """Return how many reads should be enough to decode.

        A pool's size is not known before it is decoded, so this goes by the reads' copies.
        """
        stride = len(sample.fragments.reads.bases) // FORECAST.depth_bases + 1
        fragments = sample.fragments.take(np.arange(0, sample.fragments.size, stride))
        if self.layouts:
            bodies = trim_fragments(fragments, self.shapes).bodies
            sizes = cluster_reads(bodies, error_rate_of(self.layouts)).sizes
            if len(sizes):
                largest = FORECAST.flood_factor * np.quantile(sizes, FORECAST.common_quantile)
                sizes = sizes[sizes <= largest]
            depth = (sizes * (sizes - 1.0)).sum() / max(1, sizes.sum())  # exact for even abundance
            spec, channel, worth = self.layouts[0].specs[0], self.layouts[0].shape.channel, 1.0
        else:
            cut = PieceCutter.of(sample.library.heads, fragments).cut(fragments, 0)
            overlaps = compare_overlaps(cut.pieces, cut.at_primer, cut.at_primer.sum(axis=1) < 2)
            depth = overlaps.depth + overlaps.copies
            spec, channel = spec_for(DEFAULT_PROFILE), overlaps.channel
            worth = FORECAST.worth_of_pieces
        enough = coverage_to_sample(partial(chance, MdcPool.typical(spec)), channel, worth)
        return int(fragments.size * enough / depth) if depth else total

    def is_safe(self, job: Job, pool: int) -> bool:
        return recovery.is_safe(job, pool)

    def find_pools(self, job: Job) -> list[PoolAbundance]:
        return routing.find_pools(self.layouts, self.pieces and self.pieces.period, job)

    def route(self, job: Job, chosen: Sequence[int], examined: int) -> None:
        routing.route(self.layouts, job, chosen)

    def recover(self, work: Work, pool: int) -> Recovery:
        return recovery.recover(work, pool)

    def findings(self, work: Work) -> Findings:
        found = recovery.load_findings(work)
        return found._replace(facts=found.facts | {"pieces": routing.load_facts(work)})


def decoder_for(
    sample: RunSample, hints: Hints, spec: CodeSpec | None, known: RunDecoder | None, sifted: bool
) -> RunDecoder | None:
    """Probe the sample, and return a decoder for what it holds, an `Undecodable`, or None.

    `spec` is the code that a manifest states, and `known` the result of an earlier probe. `sifted`
    says that the sample holds only reads that passed the sieve.
    """
    earlier = layouts_of(known)
    decoding = [layout for layout in earlier if layout.decodes]
    layouts = find_layouts(sample, hints.primers, spec, decoding, sifted, hints.taken)
    if sifted:
        pieces = known.pieces if isinstance(known, MdcDecoder) else None
        return _checked_decoder(_added(earlier, layouts), pieces, hints) if layouts else known
    if any(layout.decodes for layout in layouts):
        return _checked_decoder(layouts, None, hints)
    fragments, _ = sample.first(CUTTING.studied_fragments)
    trimmed = trim_fragments(fragments, [layout.shape for layout in layouts])
    if pieces := find_pieces(leftovers_of(fragments, trimmed)[0], sample.library.heads):
        whole = np.bincount(trimmed.shape[trimmed.kind == WHOLE], minlength=len(layouts))
        whole_bases = whole * np.array([layout.inner.n for layout in layouts], np.int64)
        are_real = whole_bases > PIECES.least_whole_ratio * pieces.bases
        return _checked_decoder([layouts[n] for n in np.flatnonzero(are_real)], pieces, hints)
    fragments, weights = sample.first(LAYOUTS.first_sample)
    if not layouts:
        primers = hints.primers or DEFAULT_PRIMERS
        return without_layout(fragments, weights, primers) if fragments.size else None
    hopeless = [too_short(fragments, layout) for layout in layouts]
    return hopeless[0] if all(hopeless) else _checked_decoder(layouts, None, hints)


def layouts_of(known: RunDecoder | None) -> list[MdcLayout]:
    return known.layouts if isinstance(known, MdcDecoder) else []


def _added(earlier: list[MdcLayout], sifted: list[MdcLayout]) -> list[MdcLayout]:
    """Return the earlier layouts together with those from a sifted sample.

    The latter are rare in the run, and their other reads may be noisier.
    """
    added = [
        replace(
            layout,
            share=SIEVE.sifted_share,
            harshest=layout.shape.channel.scaled(SIEVE.unsifted_errors),
        )
        for layout in sifted
    ]
    keys = {layout.key for layout in added}
    kept = (old for old in earlier if old.decodes or old.share > SIEVE.guessed_share)
    return [*(old for old in kept if old.key not in keys), *added]


def _checked_decoder(
    layouts: list[MdcLayout], pieces: MarkedPieces | None, hints: Hints
) -> MdcDecoder:
    """Return the decoder, or raise SettingError if the chosen method does not fit the main code."""
    if layouts:
        InnerDecoder(layouts[0].inner, layouts[0].channel, hints.method)
    return MdcDecoder(layouts, pieces)
