"""A run's result and what to do next, in a sentence each."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mdcdna.support.wording import count

_FEWEST_READS = 10
_MORE_READS = "Add them to this run; the reads you have still count."


class Verdict(NamedTuple):
    recovered: bool
    verdict: str
    next_step: str


def name_inputs(paths: Sequence[Path | str]) -> str:
    first, *others = paths
    return f"{first} and {count(len(others), 'other file')}" if others else str(first)


def _where(summary: dict[str, Any]) -> str:
    return name_inputs([entry["path"] for entry in summary["inputs"]])


def judge(summary: dict[str, Any], unmet: list[str]) -> Verdict:
    """`unmet` holds the tags and barcodes that were asked for and not found."""
    pools = summary["pools"]
    selected = [pool for pool in pools if pool["selected"]]
    failed = [pool for pool in selected if not pool["recovered"]]
    if not pools:
        return _nothing_found(summary)
    if unmet:
        names = ", ".join(
            " in ".join([pool["tag"] or "an unknown tag", *pool["barcodes"][:1]]) for pool in pools
        )
        missing = ", ".join(unmet)
        return Verdict(
            False,
            f"Pool {missing} is not in {_where(summary)}. These reads hold: {names}.",
            "Check that this is the right run, or ask for one of those with --pool, or for all.",
        )
    if failed and _size_unknown(failed[0]["oligos"]):
        return _nothing_found(summary)
    if failed:
        return _too_few(summary, failed[0], named=len(selected) > 1)
    files = sum(len(pool["files"]) for pool in selected)
    origin = f" from {len(selected)} pools" if len(selected) > 1 else ""
    others = len(pools) - len(selected)
    hint = f"The reads hold {count(others, 'other pool')}: ask with --pool TAG or --pool all."
    return Verdict(
        True,
        f"Recovered {count(files, 'file')}{origin}, and every checksum matches.",
        hint if others else "",
    )


def _size_unknown(oligos: dict[str, Any]) -> bool:
    """Neighbouring indexes look like a whole small pool, unless its parity says otherwise."""
    return bool(oligos["estimated"] and oligos["found"] >= oligos["needed"])


def _nothing_found(summary: dict[str, Any]) -> Verdict:
    reads = summary["reads"]
    ours = reads["undecoded"] + reads["used"]
    if summary["channel"] is None and reads["total"] < _FEWEST_READS:
        return Verdict(
            False,
            f"No oligo was recovered: {_where(summary)} holds {count(reads['total'], 'read')}, "
            "too few to tell whether they are from an mdcdna pool.",
            f"A pool has 50 oligos or more, and needs about 4 reads for each. {_MORE_READS}",
        )
    if summary["channel"] is None:
        return Verdict(
            False,
            f"The {count(reads['total'], 'read')} in {_where(summary)} are not from an mdcdna "
            "pool: they do not show its markers, so no oligo was recovered.",
            "Check that this is the right run. If the pool has primers of its own and the reads "
            "are few or noisy, pass them with --primers.",
        )
    decoded = sum(row["decoded"] for row in summary["clusters_by_size"])
    return Verdict(
        False,
        f"{count(decoded, 'oligo')} recovered from {count(max(ours, decoded), 'usable read')} "
        f"in {_where(summary)} ({summary['channel']['error_rate']:.1%} errors): too few to tell "
        "how many are needed.",
        f"A pool needs about 4 reads per oligo, and more above 10% errors. {_MORE_READS}",
    )


def _too_few(summary: dict[str, Any], pool: dict[str, Any], named: bool) -> Verdict:
    oligos = pool["oligos"]
    about = "about " if oligos["estimated"] else ""
    facts = (
        f"{about}{oligos['total']:,} in the pool, {pool['coverage']:.1f} reads per oligo, "
        f"{summary['channel']['error_rate']:.1%} errors"
    )
    verdict = f"{oligos['found']:,} of the {about}{oligos['needed']:,} oligos needed were recovered"
    if oligos["found"] >= oligos["needed"]:
        verdict = (
            f"{oligos['found']:,} oligos were recovered and {about}{oligos['needed']:,} are "
            "needed, but they are unevenly spread, or some are wrong"
        )
    name = f"Pool {pool['tag'] or 'without a tag'}: " if named else ""
    more = pool["more_reads_needed"]
    next_step = (
        f"About {more:,} more reads should be enough. {_MORE_READS}"
        if more
        else (
            "More reads like these are unlikely to be enough. Sequence another sample of the pool, "
            "with fewer PCR cycles or a more accurate method, and add that run to this one."
        )
    )
    if all(block["solved"] for block in pool["blocks"]) and pool["margin"] > 8:
        verdict, next_step = (
            "The pool's oligos agree with its parity, but a file does not match its checksum",
            "The pool was probably ordered from a damaged file. What it holds is under partial/.",
        )
    return Verdict(False, f"{name}{verdict} ({facts}).", next_step)
