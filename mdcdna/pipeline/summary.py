"""summary.json: what became of every read, oligo and file."""

from typing import Any, NamedTuple

import numpy as np

from mdcdna import __version__
from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc import forecast
from mdcdna.formats.mdc.blocks.find import FoundPool, SolvedBlock
from mdcdna.formats.mdc.blocks.pool import LIKELY
from mdcdna.formats.mdc.passes.decoded import DecodedOligos
from mdcdna.numeric.bases import Flags, Integers
from mdcdna.pipeline.choice import Choice, oligos_per_block, tag_of
from mdcdna.pipeline.request import Plan, open_store
from mdcdna.pipeline.verdict import judge
from mdcdna.reads.cluster.store import Store
from mdcdna.support.results import Summary
from mdcdna.support.work import Work, load_fields, load_json

SCHEMA_VERSION = 1
UNFINISHED: Summary = {
    "schema_version": SCHEMA_VERSION,
    "mdcdna_version": __version__,
    "recovered": False,
    "verdict": "The last decode into this folder did not finish.",
    "next_step": "Run the same command again.",
    "inputs": [],
    "skipped": [],
    "pools": [],
}

_LARGEST_SIZE = 10
_MOST_BINS = 100


class Outcome(NamedTuple):
    """Of a pool that was asked for."""

    folder: str
    files: list[dict[str, Any]]
    blocks: list[SolvedBlock]


class _Run(NamedTuple):
    plan: Plan
    store: Store
    decoded: DecodedOligos
    lessons: list[dict[str, Any]]
    reads: dict[str, int]

    def layout_of(self, own: Flags) -> int:
        """The layout that most reads of these oligos have."""
        firsts = self.decoded.first_reads[own]
        return int(np.bincount(self.store.bodies.layouts[firsts], minlength=1).argmax())


def summarize(plan: Plan, work: Work, choice: Choice, outcomes: dict[int, Outcome]) -> Summary:
    store = open_store(plan.first_pass(work))
    decoded = load_fields(work.of("route") / "decoded.npz", DecodedOligos)
    tallies = dict(plan.tallies)
    for folder in work.shards_of("prepare"):
        tallies |= load_json(folder / "tallies.json")
    inputs = [source.to_json() | tallies[str(place)] for place, source in enumerate(plan.sources)]
    reads = _account(plan, store, decoded, choice, sum(entry["reads"] for entry in inputs))
    run = _Run(plan, store, decoded, load_json(work.of("refit") / "facts.json")["lessons"], reads)
    main = [choice.pools[number] for number in choice.selected] or choice.pools
    lessons = run.lessons[run.layout_of(decoded.within(main[0])) if main else 0 :]
    summary = UNFINISHED | {
        "inputs": inputs,
        "skipped": plan.skipped,
        "reads": reads,
        **_describe_channel(lessons[0] if lessons else None),
        "clusters_by_size": _clusters_by_size(work),
        "pools": [
            _describe_pool(run, choice, number, outcomes.get(number))
            for number in range(len(choice.pools))
        ],
    }
    return summary | judge(summary, choice.unmet)._asdict()


def _account(
    plan: Plan, store: Store, decoded: DecodedOligos, choice: Choice, total: int
) -> dict[str, int]:
    """Reads of a pool that was not asked for are foreign."""
    likely, wanted = decoded.confidence >= LIKELY, np.full(decoded.size, not choice.pools)
    for number in choice.selected:
        wanted |= choice.oligos_of(number, plan, store, decoded)
    marked = np.zeros(store.size, np.bool_)
    marked[decoded.members[np.repeat(likely & wanted, decoded.reads)]] = True
    used = store.count_reads(marked)
    marked[decoded.members[np.repeat(likely, decoded.reads)]] = True
    explained, fates = store.count_reads(marked), store.fates
    unexamined = total - sum(fates.values())
    return {
        "total": total,
        "used": used,
        "undecoded": fates["kept"] - explained,
        "surplus": unexamined if plan.layouts else 0,
        "foreign": fates["foreign"] + explained - used + (0 if plan.layouts else unexamined),
        "too_short": fates["too_short"],
        "duplicate": fates["duplicate"],
    }


def _describe_channel(lesson: dict[str, Any] | None) -> dict[str, Any]:
    if lesson is None:
        return {"channel": None, "errors_by_position": None}
    rates = dict(
        zip(("p_sub", "p_del", "p_ins"), np.round(lesson["rates"], 6).tolist(), strict=True)
    )
    by_position = None
    if lesson["by_position"]:
        rows = np.round(lesson["by_position"], 5).tolist()
        by_position = dict(zip(("substitution", "deletion", "insertion"), rows, strict=True))
    channel = {"error_rate": round(sum(lesson["rates"]), 6), **rates, "fitted": lesson["fitted"]}
    return {"channel": channel, "errors_by_position": by_position}


def _capped_counts(values: Integers, cap: int, weights: Integers | None = None) -> Integers:
    return np.bincount(np.minimum(values, cap), weights, cap + 1).astype(np.int64)


def _clusters_by_size(work: Work) -> list[dict[str, int]]:
    with np.load(work.of("refit") / "decoded.npz") as first:
        settled = _capped_counts(first["reads"], _LARGEST_SIZE)
    sizes = np.load(work.of("refit") / "sizes.npy")
    retried = _capped_counts(np.arange(len(sizes)), _LARGEST_SIZE, sizes)
    decoded = settled.copy()
    for folder in work.shards_of("retry"):
        with np.load(folder / "decoded.npz") as second:
            decoded += _capped_counts(
                second["reads"][second["confidence"] >= LIKELY], _LARGEST_SIZE
            )
    clusters = np.maximum(settled + retried, decoded)  # splitting makes new clusters
    return [
        {"reads": size, "clusters": int(clusters[size]), "decoded": int(decoded[size])}
        for size in range(1, int(np.flatnonzero(clusters).max(initial=0)) + 1)
    ]


def _describe_pool(
    run: _Run, choice: Choice, number: int, outcome: Outcome | None
) -> dict[str, Any]:
    pool, decoded = choice.pools[number], run.decoded
    geometry, own = pool.geometry, choice.oligos_of(number, run.plan, run.store, decoded)
    primers = run.plan.layouts[run.layout_of(own)].primers
    positions = pool.positions(decoded.indexes[own])
    seen, slots = np.unique(positions[positions >= 0], return_inverse=True)
    counts = np.bincount(slots, decoded.reads[own][positions >= 0]).astype(np.int64)
    reads = int(decoded.reads[own].sum())
    cap = int(min(_MOST_BINS, max(10, 3 * counts.mean() if len(counts) else 0)))
    histogram = _capped_counts(counts, cap)
    histogram[0] = geometry.coded - len(seen)
    per_block = oligos_per_block(pool, decoded.indexes[own & (decoded.confidence >= LIKELY)])
    described: dict[str, Any] = {
        "tag": tag_of(pool),
        "format_version": pool.version,
        "profile": pool.spec.profile,
        "body_length": pool.spec.body,
        "primers": list(primers) if primers else None,
        "barcodes": choice.barcodes[number],
        "reads": reads,
        "selected": outcome is not None,
        "recovered": False,
        "folder": None,
        "oligos": {
            "total": geometry.total,
            "needed": geometry.data,
            "found": int(per_block.sum()),
            "wrong": 0,
            "estimated": pool.estimated,
        },
        "margin": int(per_block.min()) - geometry.block_data,
        "blocks": [],
        "coverage": round(reads / max(1, geometry.total), 2),
        "reads_per_oligo": np.trim_zeros(histogram, "b").tolist(),
        "dropout": round(int(histogram[0]) / max(1, geometry.coded), 4),
        "reads_enough": None,
        "more_reads_needed": None,
        "files": [],
    }
    if outcome is None:
        return described
    described |= _describe_outcome(pool, outcome, described["oligos"])
    return described | _foresee(run, pool, own, counts, described)


def _foresee(
    run: _Run, pool: FoundPool, own: Flags, counts: Integers, described: dict[str, Any]
) -> dict[str, Any]:
    """How few reads would have done, or how many more would. `counts` is per oligo seen."""
    geometry = pool.geometry
    channel = EditChannel(*run.lessons[run.layout_of(own)]["rates"])
    success = forecast.success_by_size(pool.spec, channel)
    examined = run.reads["total"] - run.reads["surplus"]
    if described["recovered"]:
        share = forecast.fewest_reads(geometry, counts, success)
        return {"reads_enough": min(forecast.round_up(share * examined), examined)}
    # Reads that no oligo claims are shared out like those that one does.
    reads = round(run.store.size * described["reads"] / max(1, int(run.decoded.reads.sum())))
    more = forecast.more_reads(geometry, reads, described["oligos"]["found"], success)
    if forecast.are_gone(geometry, counts, reads - described["reads"]):
        more = None
    return {
        "coverage": round(reads / geometry.total, 2),
        "more_reads_needed": more and forecast.round_up(more * examined / max(1, reads)),
    }


def _describe_outcome(pool: FoundPool, outcome: Outcome, oligos: dict[str, Any]) -> dict[str, Any]:
    blocks = [
        {
            "size": pool.geometry.block_size,
            "parity": pool.geometry.block_parity,
            "missing": int(block.missing),
            "wrong": int(block.wrong),
            "solved": bool(block.solved),
        }
        for block in outcome.blocks
    ]
    found = sum(len(block.right) for block in outcome.blocks)
    return {
        "recovered": all(file["status"] == "recovered" for file in outcome.files),
        "folder": outcome.folder,
        "oligos": oligos | {"found": found, "wrong": sum(block["wrong"] for block in blocks)},
        "margin": min(int(block.margin) for block in outcome.blocks),
        "blocks": blocks,
        "files": outcome.files,
    }
