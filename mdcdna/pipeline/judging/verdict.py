"""A run's result and what to do next, in a sentence or two each."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from mdcdna.formats.interface import Cause, Shortfall
from mdcdna.pipeline.choice import ALL
from mdcdna.pipeline.thresholds import CAUSE
from mdcdna.reads.io.naming import never_basecalled
from mdcdna.support.results import Summary
from mdcdna.support.wording import count, percent

_MOST_NAMED = 12  # pools
_ADD_THEM = "Add them to this run; the reads you have still count."
_NEXT_STEPS = {
    Cause.TOO_FEW_READS: (
        "Sequence more reads: most pools need 2 to 5 per oligo, and more above 10% errors. "
        f"{_ADD_THEM}"
    ),
    Cause.TOO_NOISY: (
        "It would take very many more such reads, if they helped at all. Basecall them with a "
        "better model, or sequence the pool with a more accurate method and add that run."
    ),
    Cause.TOO_SHORT: (
        "More reads like these will not help, and nothing suggests a bad pool. If the "
        "run has mates or untrimmed files, add them. Otherwise sequence it again, with paired or "
        "longer reads that span the oligo."
    ),
    Cause.IN_PIECES: (
        "Make a library from more of the sample, with a single-strand kit and a clean-up that "
        "keeps short DNA, or try a copy that was stored better. Add that run to this one."
    ),
    Cause.OLIGOS_GONE: (
        "More reads like these are unlikely to be enough. Sequence another sample of the pool, "
        "with more DNA and fewer PCR cycles, and add that run to this one."
    ),
    Cause.NOT_A_POOL: (
        "Check that this is the right run. If the pool is a tiny part of it, is read very badly, "
        "or has lost its descriptors, pass its manifest with --manifest, or what its sheet gives "
        "with --code and --primers."
    ),
    Cause.NEEDS_MANIFEST: (
        "Decode these reads again with the pool's manifest (--manifest FILE), or with the code on "
        "its sheet (--code CODE). More reads will not do instead."
    ),
    Cause.DAMAGED_ORDER: (
        "The pool was probably ordered from a damaged file. What it holds is under partial/."
    ),
    Cause.UNKNOWN: (
        "The reads do not show why. Keep the pool: sequence another sample of it, and add that "
        "run to this one."
    ),
}


class Verdict(NamedTuple):
    recovered: bool
    verdict: str
    next_step: str
    cause: str | None = None


def name_inputs(paths: Sequence[Path | str]) -> str:
    first, *others = paths
    return f"{first} and {count(len(others), 'other file')}" if others else str(first)


def name_pools(pools: Sequence[Summary]) -> str:
    names = (" in ".join([pool["tag"] or "without a tag", *pool["barcodes"][:1]]) for pool in pools)
    rest = f" and {len(pools) - _MOST_NAMED:,} more" if len(pools) > _MOST_NAMED else ""
    return f"pool{'s' if len(pools) > 1 else ''} {', '.join(islice(names, _MOST_NAMED))}{rest}"


def judge(
    summary: Summary, unmet: list[str], asked: list[str], shortfall: Shortfall | None
) -> Verdict:
    """Give the verdict. `unmet` holds those of the `asked` tags and barcodes that were not found.

    `shortfall` is that of the first pool that failed, or else of the run as a whole.
    """
    verdict = _judge_reads(summary, unmet, asked, shortfall)
    skipped, reads = ([Path(e["path"]) for e in summary[key]] for key in ("skipped", "inputs"))
    if verdict.recovered or not (signal := never_basecalled(skipped, reads)):
        return verdict
    return verdict._replace(
        verdict=f"{signal[0].parent} holds raw signal that was never basecalled "
        f"({count(len(signal), 'file')} in all). {verdict.verdict}",
        next_step="First basecall that signal, with Dorado for one, and add its reads to this run. "
        f"Should that fall short: {verdict.next_step}",
    )


def _judge_reads(
    summary: Summary, unmet: list[str], asked: list[str], shortfall: Shortfall | None
) -> Verdict:
    pools, where = summary["pools"], name_inputs([entry["path"] for entry in summary["inputs"]])
    selected = [pool for pool in pools if pool["selected"]]
    failed = [pool for pool in selected if not pool["recovered"]]
    if unmet:
        return _other_pools(pools, unmet, where)
    if selected and not failed:
        others = [pool for pool in pools if not pool["selected"]]
        verdict = _recovered(selected, others, asked_for_all := ALL in map(str.lower, asked))
        lacking = summary.get("only_in_catalogue")
        return _with_lacking(verdict, lacking) if asked_for_all and lacking else verdict
    reads = summary["reads"]["total"]
    is_unclear = shortfall and shortfall.cause is Cause.UNKNOWN and reads < CAUSE.fewest_reads
    if shortfall is None or (is_unclear and not pools):
        return _no_sign(reads, where)
    name = f"Pool {failed[0]['tag'] or 'without a tag'} is not" if len(selected) > 1 else "Not"
    place = "" if failed else f" from {where}"
    lead, next_step = f"{name} recovered{place}", _NEXT_STEPS[shortfall.cause]
    if more := shortfall.more_reads:
        share = share_of_reads_needed(summary, more)
        lead = f"{name} recovered yet: the run has about {share} of the reads needed"
        next_step = f"About {more:,} more reads should be enough. {_ADD_THEM}"
    elif shortfall.cause is Cause.TOO_FEW_READS:
        lead = f"{name} recovered yet{place}: the run has too few reads"
    sentences = filter(None, (lead, shortfall.evidence, shortfall.progress))
    return Verdict(False, ". ".join(sentences) + ".", next_step, shortfall.cause.value)


def share_of_reads_needed(summary: Summary, more: int) -> str:
    reads = summary["reads"]["total"] - summary["reads"]["duplicate"]
    share = min(reads / (reads + more), 0.99)
    return f"{share:.0%}" if share >= 0.01 else percent(share)


def _recovered(selected: list[Summary], others: list[Summary], asked_for_all: bool) -> Verdict:
    files = sum(len(pool["files"]) for pool in selected)
    origin = f" from {len(selected)} pools" if len(selected) > 1 else ""
    hint = f"The reads also hold {name_pools(others)}: ask with --pool TAG or --pool all."
    if asked_for_all:
        hint = f"The reads also hold strays of {name_pools(others)}, too few to decode."
    verdict = f"Recovered {count(files, 'file')}{origin}, and every checksum matches."
    return Verdict(True, verdict, hint if others else "")


def _with_lacking(verdict: Verdict, lacking: list[str]) -> Verdict:
    """Add that the tube holds more than was recovered. The reads may be just of a PCR."""
    return verdict._replace(
        verdict=f"{verdict.verdict} That is not the whole tube: its catalogue lists "
        f"{count(len(lacking), 'more file')}, such as {lacking[0]}.",
        next_step="Sequence the tube more deeply, or fetch those by PCR with the primers in the "
        "catalogue. summary.json names them under only_in_catalogue.",
    )


def _other_pools(pools: list[Summary], unmet: list[str], where: str) -> Verdict:
    return Verdict(
        False,
        f"Pool {', '.join(unmet)} is not in {where}. These reads hold {name_pools(pools)}.",
        "Check that this is the right run, or ask for one of those with --pool, or for all.",
        "other_pool",
    )


def _no_sign(reads: int, where: str) -> Verdict:
    """Give the verdict on a run that shows no sign of a pool."""
    if reads < CAUSE.fewest_reads:
        cause = Cause.TOO_FEW_READS
        verdict = (
            f"Not recovered yet: {where} holds {count(reads, 'read')}, too few to tell "
            "whether they are from an mdcdna pool."
        )
    else:
        cause = Cause.NOT_A_POOL
        verdict = (
            f"The {count(reads, 'read')} in {where} are not from an mdcdna pool, as far as they "
            "show: they have neither its markers nor its descriptors."
        )
    return Verdict(False, verdict, _NEXT_STEPS[cause], cause.value)
