"""The stage `route`: count each pool's reads, and note the pools that were chosen."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.formats.coupled.decode import findings
from mdcdna.formats.coupled.decode.abundance import BodyCounts, share_out
from mdcdna.formats.coupled.decode.mixed_pools import look_alike
from mdcdna.formats.coupled.decode.pieces.block import pieces_of
from mdcdna.formats.coupled.decode.sorting import is_contested, tally_of
from mdcdna.formats.coupled.probe.search import Probed
from mdcdna.formats.coupled.thresholds import ABUNDANCE
from mdcdna.formats.interface import Job, PoolAbundance
from mdcdna.reads.trim.trimmer import TOO_SHORT
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import Work, load_json, save_json


def find_pools(probed: Probed, job: Job) -> list[PoolAbundance]:
    """Estimate each pool's reads, the most abundant first, and save the counts for later stages."""
    context, layouts, pools = job.context, probed.layouts, []
    tallies = [tally_of(job, place) for place in range(len(layouts))]
    body_counts = [_by_barcode(tally.body_counts, context.barcodes) for tally in tallies]
    leftovers = job.store.leftovers.labels()
    too_short = int((leftovers["first"] & (leftovers["kind"] == TOO_SHORT)).sum())
    for place, (layout, tally) in enumerate(zip(layouts, tallies, strict=True)):
        reads = bodies = {barcode: own.bodies for barcode, own in body_counts[place].items()}
        if is_contested(layouts, context):
            alike = [
                n for n, other in enumerate(layouts) if n != place and look_alike(layout, other)
            ]
            reads = {
                barcode: share_out([(layouts[n], body_counts[n][barcode]) for n in (place, *alike)])
                for barcode in bodies
            }
        total, named = sum(reads.values()), {b: n for b, n in reads.items() if b and n}
        kept, short = tally.kept, too_short
        if layout.is_decayed and (pieces := pieces_of(layout, job.work)):
            kept, short = tally.whole + int(pieces.reads.sum()), 0
            presumed = round(layout.reads_among(context.sampled or context.reads))
            total = min(max(total, presumed), kept) if is_contested(layouts, context) else kept
        wanted = [layout.tag] if layout.tag in context.wanted.tags else []
        is_trace = total < ABUNDANCE.trace_share * layout.fewest_reads
        abundance = PoolAbundance(
            layout.tag, total, named, wanted, is_trace, layout.descriptor.oligos
        )
        sources = _own_sources(reads, bodies, context.barcodes)
        counted = findings.CountedPool(place, total, kept, tally.whole, short, sources)
        pools.append((abundance, counted))
    pools.sort(key=lambda pool: -pool[0].reads)
    save_json(job.folder / "pools.json", [counted._asdict() for _, counted in pools])
    refused = [
        PoolAbundance(tag, reads, {}, [tag] if tag in context.wanted.tags else [], False)
        for tag, reads, _ in probed.refused
    ]
    return [abundance for abundance, _ in pools] + refused


def _by_barcode(
    body_counts: dict[int, BodyCounts], barcodes: Sequence[str | None]
) -> dict[str | None, BodyCounts]:
    sums: dict[str | None, Any] = {}
    for source, own in body_counts.items():
        sums[barcodes[source]] = sums.get(barcodes[source], 0) + np.array(own)
    return {barcode: BodyCounts(*counts.tolist()) for barcode, counts in sums.items()}


def _own_sources(
    reads: dict[str | None, int], bodies: dict[str | None, int], barcodes: Sequence[str | None]
) -> list[int] | None:
    """Return the read files of a pool's own barcodes, if the other barcodes hold most bodies."""
    shares = {barcode: reads[barcode] / max(bodies[barcode], 1) for barcode in reads}
    least = ABUNDANCE.poor_barcode * max(shares.values(), default=0)
    own = {name for name, share in shares.items() if share > least}
    if not own or 2 * sum(bodies[name] for name in own) > sum(bodies.values()):
        return None
    return [source for source, barcode in enumerate(barcodes) if barcode in own]


def note_chosen(probed: Probed, job: Job, chosen: Sequence[int], examined: int) -> None:
    """Note which pools to solve. Their reads are in their blocks already."""
    pools = load_counted(job.folder)
    for number in chosen:
        if number >= len(pools):
            raise MdcdnaError(probed.refused[number - len(pools)].reason)
    layouts = {number: probed.layouts[pools[number].place] for number in chosen}
    tried = [n for n in chosen if not layouts[n].is_hopeless(job.context.reads)]
    save_json(
        job.folder / "routed.json", {"chosen": list(chosen), "tried": tried, "examined": examined}
    )


def load_counted(folder: Path) -> list[findings.CountedPool]:
    return [findings.CountedPool(**pool) for pool in load_json(folder / "pools.json")]


def load_routed(work: Work) -> Any:
    return load_json(work.of("route") / "routed.json")
