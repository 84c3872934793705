"""The stage `route`: count each pool's reads, and note the pools that were chosen."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mdcdna.formats.coupled.decode import findings
from mdcdna.formats.coupled.decode.abundance import Signs, share_out
from mdcdna.formats.coupled.decode.mixed_pools import look_alike
from mdcdna.formats.coupled.decode.pieces.block import pieces_of
from mdcdna.formats.coupled.decode.sorting import is_contested, tally_of
from mdcdna.formats.coupled.probe.search import Probed
from mdcdna.formats.interface import Job, PoolAbundance
from mdcdna.reads.trim.trimmer import TOO_SHORT
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.work import Work, load_json, save_json

_TRACE = 0.5  # of the fewest reads that a pool can have
_POOR = 0.1  # of a pool's share in its richest barcode


def find_pools(probed: Probed, job: Job) -> list[PoolAbundance]:
    context, layouts, pools = job.context, probed.layouts, []
    tallies = [tally_of(job, place) for place in range(len(layouts))]
    signs = [_by_barcode(tally.signs, context.barcodes) for tally in tallies]
    leftovers = job.store.leftovers.labels()
    too_short = int((leftovers["first"] & (leftovers["kind"] == TOO_SHORT)).sum())
    for place, (layout, tally) in enumerate(zip(layouts, tallies, strict=True)):
        reads = bodies = {barcode: own.bodies for barcode, own in signs[place].items()}
        if is_contested(layouts, context):
            alike = [
                n for n, other in enumerate(layouts) if n != place and look_alike(layout, other)
            ]
            reads = {
                barcode: share_out([(layouts[n], signs[n][barcode]) for n in (place, *alike)])
                for barcode in bodies
            }
        total, named = sum(reads.values()), {b: n for b, n in reads.items() if b and n}
        kept, short = tally.kept, too_short
        if layout.is_decayed and (pieces := pieces_of(layout, job.work)):
            kept, short = tally.whole + int(pieces.reads.sum()), 0
            presumed = round(layout.reads_among(context.sampled or context.reads))
            total = min(max(total, presumed), kept) if is_contested(layouts, context) else kept
        wanted = [layout.tag] * (layout.tag in context.wanted.tags)
        abundance = PoolAbundance(
            layout.tag, total, named, wanted, total < _TRACE * layout.fewest_reads
        )
        sources = _own_sources(reads, bodies, context.barcodes)
        counted = findings.CountedPool(place, total, kept, tally.whole, short, sources)
        pools.append((abundance, counted))
    pools.sort(key=lambda pool: -pool[0].reads)
    save_json(job.folder / "pools.json", [counted for _, counted in pools])
    refused = [
        PoolAbundance(tag, reads, {}, [tag] * (tag in context.wanted.tags), False)
        for tag, reads, _ in probed.refused
    ]
    return [abundance for abundance, _ in pools] + refused


def _by_barcode(signs: dict[int, Signs], barcodes: Sequence[str | None]) -> dict[str | None, Signs]:
    sums: dict[str | None, Any] = {}
    for source, own in signs.items():
        sums[barcodes[source]] = sums.get(barcodes[source], 0) + np.array(own)
    return {barcode: Signs(*counts.tolist()) for barcode, counts in sums.items()}


def _own_sources(
    reads: dict[str | None, int], bodies: dict[str | None, int], barcodes: Sequence[str | None]
) -> list[int] | None:
    """The read files of the barcodes that a pool is rich in, if the others hold most bodies."""
    shares = {barcode: reads[barcode] / max(bodies[barcode], 1) for barcode in reads}
    own = {name for name, share in shares.items() if share > _POOR * max(shares.values())}
    if not own or 2 * sum(bodies[name] for name in own) > sum(bodies.values()):
        return None
    return [source for source, barcode in enumerate(barcodes) if barcode in own]


def route(probed: Probed, job: Job, chosen: Sequence[int], examined: int) -> None:
    """The reads are in their blocks already, so this only notes which pools to solve."""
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
    return [findings.CountedPool(*pool) for pool in load_json(folder / "pools.json")]


def load_routed(work: Work) -> Any:
    return load_json(work.of("route") / "routed.json")
