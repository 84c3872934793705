"""summary.json: what became of every read, pool and file."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mdcdna import __version__
from mdcdna.formats.interface import Findings, Shortfall
from mdcdna.formats.observed import Observed
from mdcdna.numeric.sequences import Bases
from mdcdna.pipeline.choice import Choice, ListedPool
from mdcdna.pipeline.judging.advice import advise
from mdcdna.pipeline.judging.verdict import judge
from mdcdna.pipeline.run import SurveyedRun
from mdcdna.support.results import Summary

SCHEMA_VERSION = 1
UNFINISHED: Summary = {
    "schema_version": SCHEMA_VERSION,
    "mdcdna_version": __version__,
    "recovered": False,
    "verdict": "The last decode into this folder did not finish.",
    "next_step": "Run the same command again.",
    "cause": None,
    "watching": False,
    "inputs": [],
    "skipped": [],
    "pools": [],
}

_NO_FACTS: dict[str, Any] = {
    "channel": None,
    "errors_by_position": None,
    "clusters_by_size": [],
    "pieces": None,
}


class WrittenPool(NamedTuple):
    folder: str
    files: list[dict[str, Any]]
    facts: dict[str, Any]
    shortfall: Shortfall | None  # None if it was recovered
    written: Callable[[int], tuple[Bases, bool]]  # as in `Recovery`


def summarize(
    run: SurveyedRun,
    tallies: list[dict[str, Any]],
    examined: int,
    findings: dict[int, Findings],
    choice: Choice,
    written: dict[int, WrittenPool],
    lacking: list[str],
) -> Summary:
    """Build the summary. `findings` is by format version, `written` by place in `choice.pools`.

    `lacking` names the files that a tube's catalogue lists beside those that were recovered.
    """
    inputs = [source.to_json() | tally for source, tally in zip(run.sources, tallies, strict=True)]
    total = sum(tally["reads"] for tally in tallies)
    listed = [choice.pools[place] for place in written] or choice.pools
    main = findings[listed[0].version] if listed else _likeliest(findings)
    summary = UNFINISHED | {
        "inputs": inputs,
        "skipped": run.skipped,
        "only_in_catalogue": lacking,
        "reads": _account(total, examined, list(findings.values())),
        **_NO_FACTS,
        **(main.facts if main else {}),
        "pools": [
            _describe_pool(pool, findings[pool.version].pools[pool.number], written.get(place))
            for place, pool in enumerate(choice.pools)
        ],
    }
    if written and not summary["errors_by_position"]:
        inspection = next(iter(written.values())).facts.get("inspection")
        summary["errors_by_position"] = inspection and inspection["errors_by_position"]
    shortfall = next((pool.shortfall for pool in written.values() if pool.shortfall), None)
    if main and not written:
        lack = main.without_pool
        shortfall = advise(lack, examined, False).shortfall if isinstance(lack, Observed) else lack
    return summary | judge(summary, choice.unmet, run.pools, shortfall)._asdict()


def _likeliest(findings: dict[int, Findings]) -> Findings | None:
    """Return the findings of the format that most reads look like."""
    return max(
        findings.values(),
        key=lambda each: each.reads["used"] + each.reads["undecoded"],
        default=None,
    )


def _account(total: int, examined: int, findings: list[Findings]) -> dict[str, int]:
    """Count each read under one fate, though every format saw it and may have counted it."""
    counts, left = {}, examined
    for fate, combine in (
        ("used", sum),
        ("duplicate", max),
        ("undecoded", sum),
        ("too_short", min),
    ):
        counts[fate] = min(left, combine([each.reads[fate] for each in findings] or [0]))
        left -= counts[fate]
    return {"total": total, **counts, "surplus": total - examined, "foreign": left}


def _describe_pool(
    pool: ListedPool, facts: dict[str, Any], written: WrittenPool | None
) -> dict[str, Any]:
    described = {
        "tag": pool.tag,
        "barcodes": pool.barcodes,
        "selected": pool.selected,
        "recovered": False,
        "folder": None,
        "blocks": [],
        **facts,
        "reads_enough": None,
        "more_reads_needed": None,
        "molecules_per_oligo": None,
        "molecule_error_rate": None,
        "inspection": None,
        "files": [],
    }
    if written is None:
        return described
    outcome = {"recovered": not written.shortfall, "folder": written.folder, "files": written.files}
    return described | written.facts | outcome
