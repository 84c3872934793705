"""How one of our pools is keeping, by the forecast that plans and verdicts use."""

import math
from typing import Any

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.forecast import Chance, RunConditions, coverage_for, edge
from mdcdna.formats.interface import Manifest
from mdcdna.formats.registry import format_of
from mdcdna.lab.planning.technologies import MAX_BREAKS
from mdcdna.lab.thresholds import HEALTH, PLAN
from mdcdna.pipeline.inspection.figures import RATES, Figures, rounded
from mdcdna.pipeline.inspection.thresholds import FIGURES
from mdcdna.reads.align.counts import DesignCounts
from mdcdna.reads.pieces.survival import Ageing, fit_ageing
from mdcdna.support.wording import count, percent, round_up

_WRITE_ANEW = "Recover the files now, and write them into a new pool."


def judge_health(
    manifest: Manifest, counts: DesignCounts, figures: Figures, missing: int
) -> Figures:
    """Return the value of `health` in inspection.json."""
    chance = format_of(manifest["format_version"]).forecast(manifest)
    now, usable = _conditions(manifest, counts, figures)
    topped_up = now._replace(dropout=0.0, bias=min(now.bias, HEALTH.usual_bias))
    intact = RunConditions(now.channel, topped_up.bias)
    margin, as_new = _margin(chance, now), _margin(chance, intact)
    needed = coverage_for(chance, now) * figures["oligos"] * counts.reads / max(usable, 1)
    health: dict[str, Any] = {
        "tag": manifest["tag"],
        "margin": margin,
        "margin_when_new": as_new,
        "reads_needed": round_up(needed) if math.isfinite(needed) else None,
        "breaks_per_base": now.ageing and now.ageing.breaks,
        "breaks_tolerated": now.ageing and _breaks_tolerated(chance, now, now.ageing),
    }
    advice = _advise(health, figures, _margin(chance, topped_up), missing)
    return rounded(health | dict(zip(("advice", "verdict", "next_step"), advice, strict=True)))


def _conditions(
    manifest: Manifest, counts: DesignCounts, figures: Figures
) -> tuple[RunConditions, int]:
    """Return what the tube is like, and how many of the reads a decoder could use."""
    channel, kinds = EditChannel(*(figures[rate] for rate in RATES)), figures["reads_by_kind"]
    conditions = RunConditions(channel, figures["bias"], figures["gone"])
    if kinds["broken"] >= FIGURES.decayed_share * counts.matched:
        (five, three), reads = map(len, manifest["primers"]), figures["coverage"]
        body = manifest["body_length"]
        if ageing := fit_ageing(counts.by_span, five, body, three, reads, _copies(counts)):
            return conditions._replace(ageing=ageing), counts.matched - kinds["chimeric"]
    origin = figures["errors_by_origin"]
    if origin and origin["molecules_per_oligo"]:
        # The forecast itself counts the oligos that so few molecules miss.
        molecules = _mean_before_losses(origin["molecules_per_oligo"])
        gone = max(1 - (1 - figures["gone"]) / -math.expm1(-molecules), 0.0)
        shared = min(origin["molecules"] / channel.rate, 1.0)
        conditions = RunConditions(channel, min(figures["bias"], HEALTH.usual_bias), gone)
        conditions = conditions._replace(molecules=molecules, shared=shared)
    return conditions, int(counts.per_oligo.sum()) - kinds["chimeric"] - kinds["broken"]


def _mean_before_losses(molecules: float) -> float:
    """Return the molecules per oligo, from their harmonic mean among the oligos that have any."""
    return max(molecules + 1 - 1 / molecules, HEALTH.fewest_molecules)


def _copies(counts: DesignCounts) -> float:
    """Return the other reads of the same piece, for each read of a piece."""
    reads = np.unique(counts.inner_pieces, return_counts=True)[1]
    return float(reads @ (reads - 1) * counts.inner_reads / max(len(counts.inner_pieces), 1) ** 2)


def _margin(chance: Chance, conditions: RunConditions) -> float | None:
    """Return the share of the oligos that may still go, or None if deep reads fail already."""

    def recovers(left: float) -> bool:
        worse = conditions._replace(dropout=1 - left)
        return chance(worse, HEALTH.deep_coverage) >= PLAN.needed_chance

    least = edge(recovers, 1 - conditions.dropout, 0.01)
    return least and 1 - conditions.dropout - least


def _breaks_tolerated(chance: Chance, conditions: RunConditions, ageing: Ageing) -> float:
    def recovers(breaks: float) -> bool:
        aged = conditions._replace(ageing=ageing._replace(breaks=breaks, intact=0.0))
        return chance(aged, HEALTH.deep_coverage) >= PLAN.needed_chance

    return edge(recovers, ageing.breaks / 10, MAX_BREAKS, 1.05) or 0.0


def _advise(
    health: Figures, figures: Figures, topped_up: float | None, missing: int
) -> tuple[str, str, str]:
    """Return the advice as a word, its reason, and what to do."""
    margin, as_new = health["margin"], health["margin_when_new"]
    if figures["coverage"] < HEALTH.least_coverage:
        more = round_up(HEALTH.good_coverage * figures["reads_total"] / figures["coverage"])
        return (
            "read_more",
            "These reads are too few to tell lost oligos from unread ones.",
            f"Inspect about {more:,} reads before you order anything.",
        )
    if as_new is None:
        return (
            "read_better",
            f"At {percent(figures['error_rate'])} errors, even the whole pool would not decode.",
            "Read it on a more accurate sequencer. If the errors stay, write the files anew.",
        )
    enough, breaks = HEALTH.kept_share * as_new, health["breaks_per_base"]
    if margin is None:
        state = "The pool is not expected to decode, however many reads it gets."
        anew = "Try `mdcdna decode` all the same, and write the files anew from any copy."
    else:
        state = f"The pool can lose {percent(margin)} more of its oligos. "
        state += f"A new one could lose {percent(as_new)}."
        anew = _WRITE_ANEW
    if breaks and breaks > HEALTH.kept_share * health["breaks_tolerated"]:
        most = health["breaks_tolerated"]
        return (
            "write_anew",
            f"The DNA has {breaks:.2g} breaks per base, and takes {most:.2g}.",
            anew,
        )
    if margin is not None and margin >= enough:
        return "keep", state, "Keep it as it is."
    if missing and topped_up is not None and topped_up >= enough:
        order = f"Order the {count(missing, 'oligo')} in missing.fasta, and add them to the tube."
        return "top_up", state, order
    return "write_anew", state, anew
