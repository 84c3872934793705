"""Format 1's `RunDecoder` for a run with pieces.

Where many reads are whole, they take the usual passes first. If those leave the pool short, all
reads are assembled as pieces, and the blocks get the oligos of both.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.decay import Decay
from mdcdna.formats.interface import Context, Findings, Job, Recovery, RunDecoder, Sighting
from mdcdna.formats.mdc import findings, shortfall
from mdcdna.formats.mdc.blocks import steps as block_steps
from mdcdna.formats.mdc.blocks.census import Census, take_census
from mdcdna.formats.mdc.blocks.pool import LIKELY
from mdcdna.formats.mdc.layout import Layout
from mdcdna.formats.mdc.passes.decoded import DecodedOligos
from mdcdna.formats.mdc.pieces.assembly import Assembled, assemble, nothing_of
from mdcdna.formats.mdc.pieces.findings import PieceReads, as_run, decay_of, primers_of, trace_reads
from mdcdna.formats.mdc.pieces.frames import FLANK
from mdcdna.formats.mdc.pieces.probe import PieceLayout
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.formats.settings import DEFAULT_BODY
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.pieces.store import (
    Collected,
    PieceBatch,
    PieceWriter,
    collect_batches,
    collect_pieces,
    load_collected,
    piece_batch,
    save_collected,
)
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import merge_mates
from mdcdna.support.wording import count
from mdcdna.support.work import Work, load_json, save_json

# All in reads over the middle of a piece, which is about a third of the reads per oligo.
_DEEP = 50  # of the run, from which a sample saves more than its trials cost
_ENOUGH = 12  # of a sample
_GROWTH = 3
_ASSEMBLED, _FACTS = "layouts.json", "decay.json"


@dataclass(frozen=True)
class PieceDecoder:
    layout: PieceLayout
    whole: RunDecoder | None

    @property
    def shapes(self) -> list[Shape]:
        """The pieces get a shape too, though their oligos' length is not known yet."""
        specs = [spec for spec in SPECS if spec.inner.segment_length == self.layout.period]
        spec = min(specs, key=lambda spec: abs(spec.body - DEFAULT_BODY))
        own = Shape(None, spec.body, spec.inner, EditChannel.from_rate(0.05), self.layout.share)
        return [*(self.whole.shapes if self.whole else ()), own]

    @property
    def steps(self) -> Mapping[str, Callable[[Job], None]]:
        usual = self.whole.steps if self.whole else {}
        return {**usual, "prepare": self._prepare, "solve": lambda job: block_steps.solve([], job)}

    def to_json(self) -> Any:
        return {"pieces": self.layout, "whole": self.whole and self.whole.to_json()}

    def _cut(self, numbered: NumberedBatch) -> PieceBatch:
        return piece_batch(*numbered, self.layout.library.cut(merge_mates(numbered[2]), FLANK))

    def _prepare(self, job: Job) -> None:
        writer = PieceWriter(job.folder)

        def batches() -> Iterator[NumberedBatch]:
            for numbered in job.batches():
                writer.add(self._cut(numbered))
                yield numbered

        if self.whole:
            self.whole.steps["prepare"](replace(job, batches=batches))
        else:
            for _ in batches():
                pass
        writer.close()

    def reads_to_sample(self, batches: list[NumberedBatch], total: int, context: Context) -> int:
        if self.whole:
            return self.whole.reads_to_sample(batches, total, context)
        size = sum(batch.size for *_, batch in batches)
        collected = collect_batches(map(self._cut, batches))
        depth = collected.depth + collected.copies
        if depth * total / size < _DEEP:
            return total
        if depth < _ENOUGH / _GROWTH:
            return int(size * _ENOUGH / depth)
        census, _ = self._assemble(collected, [], context)
        return size if census.are_safe(context.wanted) else _GROWTH * size

    def _assemble(
        self, collected: Collected, known: list[Assembled], context: Context
    ) -> tuple[Census, list[Layout]]:
        found = assemble(collected.kmers, collected.channel, self.layout.period, known)
        decoded, learned = trace_reads(collected, found), self.layout.library.fixed.primers
        reads = PieceReads(collected, decoded.size)
        layouts = [
            Layout(primers_of(flanks, learned), spec.inner, (spec,), collected.channel)
            for spec, flanks, *_ in found
        ]
        return take_census(decoded, reads.bodies, reads.sources_of, context.barcodes), layouts

    def find_pools(self, job: Job) -> list[Sighting]:
        collected, context = collect_pieces(job.work.shards_of("prepare")), job.context
        save_collected(job.folder, collected)
        known = []
        if self.whole:
            sightings, census = self.whole.find_pools(job), block_steps.load_census(job)
            if census.are_safe(context.wanted) and not context.wanted.every_pool:
                return sightings
            known = _from_whole_reads(census.decoded)
        census, layouts = self._assemble(collected, known, context)
        if self.whole and _likely(census.decoded) <= sum(map(_likely, known)):
            return sightings
        save_json(job.folder / _ASSEMBLED, [layout.to_json() for layout in layouts])
        sources_of = PieceReads(collected, census.decoded.size).sources_of
        return block_steps.save_census(job, census, sources_of)

    def route(self, job: Job, chosen: Sequence[int], examined: int) -> None:
        if self.whole and not (job.folder / _ASSEMBLED).exists():
            self.whole.route(job, chosen, examined)
            save_json(job.folder / _FACTS, self._facts_beside_whole(job, chosen))
            return
        layouts = [Layout.from_json(saved) for saved in load_json(job.folder / _ASSEMBLED)]
        collected, census = load_collected(job.folder), block_steps.load_census(job)
        block_steps.save_blocks(job, census, chosen)
        run = as_run(collected, census, layouts, self.layout.period, examined)
        decays = {number: _decay(run, collected, number) for number in chosen}
        main = decays[chosen[0]] if chosen else Decay(collected)
        save_json(job.folder / _FACTS, main.facts(bool(chosen) and _has_enough(census, chosen[0])))

        oligos, reads = _likely(census.decoded), run.store.fates["kept"]
        progress = f"{count(oligos, 'oligo')} recovered from {count(reads, 'usable read')}"
        found = findings.describe_run(run, chosen)
        foreseen = {
            number: (
                decay.reads_enough(examined),
                decay.shortfall("", examined),
                shortfall.are_oligos_sure(run, number),
            )
            for number, decay in decays.items()
        }
        lacking = Decay(collected).shortfall(progress, examined)
        block_steps.save_routed(job, census, found._replace(shortfall=lacking), foreseen)

    def _facts_beside_whole(self, job: Job, chosen: Sequence[int]) -> dict[str, Any]:
        """Of pieces that were not needed, or added nothing. All are taken to be the pool's."""
        collected, census = load_collected(job.folder), block_steps.load_census(job)
        if len(census.pools) != 1 or not chosen or census.pools[0].estimated:
            return Decay(collected).facts(False)
        primer = max(map(len, self.layout.library.fixed.primers), default=0)
        decay = decay_of(collected, census.pools[0], primer, int(collected.reads.sum()))
        return decay.facts(_has_enough(census, 0))

    def recover(self, work: Work, pool: int) -> Recovery:
        return block_steps.recover(work, pool)

    def findings(self, work: Work) -> Findings:
        found = block_steps.load_findings(work)
        return found._replace(facts=found.facts | {"pieces": load_json(work.of("route") / _FACTS)})


def _likely(oligos: DecodedOligos | Assembled) -> int:
    return int((oligos.confidence >= LIKELY).sum())


def _has_enough(census: Census, number: int) -> bool:
    return bool(census.found_per_block(number).min() >= census.pools[number].geometry.block_data)


def _from_whole_reads(decoded: DecodedOligos) -> list[Assembled]:
    known = []
    for spec in decoded.present_specs():
        own = np.flatnonzero(decoded.specs == spec.number)
        words = decoded.bodies(spec, own)[:, spec.inner.data_positions]
        known.append(nothing_of(spec).plus(words, decoded.confidence[own]))
    return sorted(known, key=lambda each: -len(each.words))


def _decay(run: findings.DecodedRun, collected: Collected, number: int) -> Decay:
    pool = run.census.pools[number]
    if pool.estimated:
        return Decay(collected)
    primers = run.layouts[run.layout_of(number)].primers
    reads, traced = run.reads_of(number), max(int(run.census.decoded.reads.sum()), 1)
    reads = max(round(run.store.fates["kept"] * reads / traced), reads)
    return decay_of(collected, pool, primers.bases // 2 if primers else 0, reads)
