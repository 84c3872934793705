"""A plan as JSON, and the same in words."""

import shlex
from collections.abc import Sequence
from typing import Any

from mdcdna.lab.planning.design import (
    NEEDED_CHANCE,
    SAFE_CHANCE,
    Design,
    Needs,
    fill_tier,
    is_safe,
    recommend,
)
from mdcdna.lab.planning.recovery_chance import Conditions, Forecast
from mdcdna.lab.planning.technologies import illumina_cycles
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.wording import count, file_size, percent, visible

_CHANCES = (0.5, NEEDED_CHANCE, SAFE_CHANCE)


def make_plan(needs: Needs, files: Sequence[str], compress: bool) -> dict[str, Any]:
    """`files` and `compress` only word the commands."""
    design = recommend(needs)
    plan = {
        "schema_version": 1,
        "archive_bytes": needs.archive_bytes,
        "estimated": needs.estimated,
        "vendor": needs.vendor.name if needs.vendor else None,
        "expected": _conditions(needs.conditions),
        "harsher": _conditions(needs.harsher),
        "unusable_reads": needs.unusable,
        **_figures(needs, design),
        "encode_command": _encode_command(needs, design, files, compress),
        "cost": _cost(needs, design),
        "tier": None,
        "notes": _notes(needs, design),
    }
    if offer := fill_tier(needs, design):
        tier, filled = offer
        command = _encode_command(needs, filled, files, compress)
        plan["tier"] = {"size": tier, **_figures(needs, filled), "encode_command": command}
    return plan


def _conditions(conditions: Conditions) -> dict[str, float]:
    rates = dict(zip(("p_sub", "p_del", "p_ins"), conditions.rates, strict=True))
    others = {"bias": conditions.bias, "dropout": conditions.dropout}
    values = {"error_rate": conditions.error_rate, **rates, **others}
    return {key: round(value, 6) for key, value in values.items()}


def _figures(needs: Needs, design: Design) -> dict[str, Any]:
    geometry, expected = design.geometry, Forecast(design.spec, needs.conditions)
    harsher = Forecast(design.spec, needs.harsher)
    asked = design.reads * (1 - needs.unusable) / geometry.total
    coverages = {chance: expected.coverage_for(geometry, chance) for chance in _CHANCES}
    return {
        "profile": design.spec.profile,
        "oligo_length": design.oligo_length,
        "redundancy": design.redundancy,
        "oligos": geometry.total,
        "tolerated_loss": round(geometry.parity / geometry.coded, 4),
        "coverage_needed": round(design.needed, 2),
        "coverage_by_chance": [
            {"chance": chance, "coverage": round(coverage, 2)}
            for chance, coverage in coverages.items()
            if coverage
        ],
        "reads_to_ask_for": design.reads,
        "coverage_asked_for": round(asked, 2),
        # No model of a laboratory is good for more digits than these.
        "chance_of_recovery": round(min(expected.chance(geometry, asked), 0.9999), 4),
        "chance_if_harsher": round(min(harsher.chance(geometry, asked), 0.9999), 4),
    }


def _encode_command(needs: Needs, design: Design, files: Sequence[str], compress: bool) -> str:
    words = ["mdcdna", "encode", *(f"./{f}" if f.startswith("-") else f for f in files or ["FILE"])]
    words += ["-o", "pool", "--profile", design.spec.profile]
    words += ["--oligo-length", str(design.oligo_length), "--redundancy", str(design.redundancy)]
    if needs.primers != DEFAULT_PRIMERS:
        words += ["--primers", *needs.primers]
    return shlex.join(words if compress else [*words, "--no-compress"])


def _cost(needs: Needs, design: Design) -> dict[str, float]:
    costs = {
        "synthesis": needs.prices.synthesis(design.geometry.total, design.oligo_length),
        "sequencing": needs.prices.sequencing(design.reads),
    }
    return {item: round(cost, 4) for item, cost in costs.items() if cost}


def _notes(needs: Needs, design: Design) -> list[str]:
    notes, vendor = [], needs.vendor
    if not is_safe(needs, design):
        reach = (
            f"within {needs.max_coverage:g} reads per oligo" if design.safe else "at any coverage"
        )
        notes.append(
            f"This pool is not safe under the harsher conditions {reach}. "
            "A stronger profile, more redundancy or better technology would help."
        )
    if needs.paired_cycles:
        cycles = illumina_cycles(design.spec.body, needs.primers)
        notes.append(f"Ask for paired reads of at least 2 x {cycles} cycles, and a PhiX spike-in.")
    if vendor and vendor.most_oligos and design.geometry.total > vendor.most_oligos:
        parts = -(-design.geometry.total // vendor.most_oligos)
        notes.append(
            f"The order will be split into {parts} pools of at most {vendor.most_oligos:,}."
        )
    if vendor and (bins := [top for top in vendor.length_bins if top >= design.oligo_length]):
        notes.append(f"{vendor.title} are priced by length: this is the bin up to {min(bins)} nt.")
    if vendor and vendor.count_tiers and design.geometry.total > max(vendor.count_tiers):
        notes.append(
            "Give the count tiers of your quote with --vendor-limits, to fill one for free."
        )
    return notes


def plan_in_words(plan: dict[str, Any]) -> str:
    unusable = plan["unusable_reads"]
    allowance = f", after {unusable:.0%} for reads of other DNA" if unusable else ""
    chances = ", ".join(
        f"{100 * point['chance']:g}% likely at {point['coverage']:.1f}"
        for point in plan["coverage_by_chance"]
    )
    lines = [
        f"Plan for {'about ' * plan['estimated']}{file_size(plan['archive_bytes'])}, as packed",
        f"  Order      {count(plan['oligos'], 'oligo')} of {plan['oligo_length']} nt: profile "
        f"{plan['profile']}, redundancy {plan['redundancy']:g} "
        f"({plan['tolerated_loss']:.0%} of the oligos may be lost)",
        f"  Ask for    {count(plan['reads_to_ask_for'], 'read')}: "
        f"{plan['coverage_asked_for']:.1f} per oligo{allowance}",
        f"  Recovery   {percent(plan['chance_of_recovery'])} likely as expected: "
        + _conditions_in_words(plan["expected"]),
        f"             {percent(plan['chance_if_harsher'])} likely if harsher: "
        + _conditions_in_words(plan["harsher"]),
        f"  Needed     {plan['coverage_needed']:.1f} reads per oligo as expected ({chances})",
    ]
    if plan["cost"]:
        costs = " and ".join(f"{cost:,.2f} for {item}" for item, cost in plan["cost"].items())
        lines.append(f"  Cost       {costs}, at your prices")
    lines += [f"  Note       {note}" for note in plan["notes"]]
    lines += ["", "To make this pool:", f"  {plan['encode_command']}"]
    if tier := plan["tier"]:
        lines += [
            "",
            f"Does your quote have one price for up to {tier['size']:,} oligos? "
            "(The built-in tiers are unconfirmed.)",
            f"Then fill that tier with parity for free: {tier['oligos']:,} oligos, of which "
            f"{tier['tolerated_loss']:.0%} may be lost.",
            f"That pool needs {tier['coverage_needed']:.1f} reads per oligo; "
            f"ask for {tier['reads_to_ask_for']:,} reads.",
            f"  {tier['encode_command']}",
        ]
        if plan["estimated"]:
            lines.append("The size is an estimate: check that the pool you get stays in the tier.")
    return "\n".join(map(visible, lines))


def _conditions_in_words(conditions: dict[str, float]) -> str:
    return (
        f"{percent(conditions['error_rate'])} errors, abundance bias {conditions['bias']:g}, "
        f"{percent(conditions['dropout'])} dropout"
    )
