"""The pools of a tube. Each has too few reads to be studied alone, but most share one code."""

from collections.abc import Sequence
from dataclasses import replace

from mdcdna.formats.mdc.probe.layout import MdcLayout
from mdcdna.formats.mdc.probe.sieve import are_whole
from mdcdna.formats.mdc.thresholds import SHAPES
from mdcdna.formats.tube_primers import fragments_by_pair, has_primer
from mdcdna.numeric.sequences import Integers
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Fragments
from mdcdna.reads.trim.primers import Primers

TubeReads = dict[Primers, Integers]  # the sample's fragments by their pair, the commonest first


def tube_reads(sample: RunSample, taken: Sequence[Shape]) -> TubeReads:
    """Sort the sample by a tube's pairs, if it shows any, without those of another format."""
    if not any(has_primer(Primers(head, "")) for head in sample.library.heads):
        return {}
    others = {shape.primers for shape in taken}
    by_pair = fragments_by_pair(sample.fragments)
    return {pair: numbers for pair, numbers in by_pair.items() if pair not in others}


def fits(shape: Shape, pair: Primers, fragments: Fragments) -> bool:
    """Say whether most of these fragments have this shape, but for their primers."""
    tried = fragments.first(SHAPES.adapter_fragments)
    return bool(are_whole(tried, [shape._replace(primers=pair)]).mean() >= SHAPES.fitting_share)


def with_other_pools(
    layouts: list[MdcLayout], sample: RunSample, tube: TubeReads
) -> list[MdcLayout]:
    """Give each pair that has no layout a copy of the first in the tube that fits its reads."""
    models = [layout for layout in layouts if layout.primers in tube]
    layouts = list(layouts)
    for pair, numbers in tube.items() if models else ():
        if all(model.primers != pair for model in models):
            fragments, share = sample.fragments.take(numbers), len(numbers) / sample.fragments.size
            if model := next((it for it in models if fits(it.shape, pair, fragments)), None):
                layouts.append(replace(model, primers=pair, share=share))
    return layouts
