"""A plan as JSON: the cheapest pool of each format, its margin, and the command that makes it."""

import shlex
from collections.abc import Sequence
from itertools import chain
from typing import Any

from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.design import (
    SERIES_BY_FORMAT,
    Design,
    breaks_survived,
    coverage_for,
    fill_tier,
    is_safe,
    recommend,
    stronger,
)
from mdcdna.lab.planning.inputs import Needs
from mdcdna.lab.planning.technologies import LONGEST_PHOTOLITHOGRAPHIC, illumina_cycles
from mdcdna.lab.thresholds import PLAN
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.errors import MdcdnaError, SettingError

_CHANCES = (0.5, PLAN.needed_chance, PLAN.safe_chance)


def make_plan(needs: Needs, files: Sequence[str], compress: bool) -> dict[str, Any]:
    """Return the plan. Its top level repeats the entry of format 1.

    `files` and `compress` serve only to write the `mdcdna encode` commands.
    """
    options, refusals = {}, {}
    for version in SERIES_BY_FORMAT:
        try:
            options[version] = _option(needs, version, files, compress)
        except MdcdnaError as refusal:
            if needs.insists_on(version):
                raise
            refusals[version] = refusal
    if not options:
        # Format 2 asks for less, so give its reason, unless only that one blames a setting.
        raise min(refusals[2], refusals[1], key=lambda error: isinstance(error, SettingError))
    default = options.get(1) or dict.fromkeys(options[2]) | {"cost": {}, "notes": []}
    return {
        "schema_version": 1,
        "archive_bytes": needs.archive_bytes,
        "estimated": needs.estimated,
        "vendor": needs.vendor.name if needs.vendor else None,
        "expected": _conditions_as_json(needs.conditions),
        "harsher": _conditions_as_json(needs.harsher),
        "unusable_reads": needs.unusable,
        **default,
        "formats": list(options.values()),
        "ruled_out": [
            {"format_version": version, "why": str(refusal).replace("\n", " ")}
            for version, refusal in refusals.items()
        ],
    }


def _option(needs: Needs, version: int, files: Sequence[str], compress: bool) -> dict[str, Any]:
    def described(design: Design) -> dict[str, Any]:
        command = _encode_command(needs, design, files, compress)
        return _figures(needs, design) | {"encode_command": command}

    design = recommend(needs, version)
    offer = fill_tier(needs, design)
    return {
        "format_version": version,
        **described(design),
        "cost": _costs_by_item(needs, design),
        "tier": {"size": offer[0], **described(offer[1])} if offer else None,
        "notes": _notes(needs, design, version),
    }


def _conditions_as_json(conditions: Conditions) -> dict[str, float | None]:
    values = {
        "error_rate": conditions.error_rate,
        **dict(zip(("p_sub", "p_del", "p_ins"), conditions.rates, strict=True)),
        "bias": conditions.bias,
        "dropout": conditions.dropout,
        "truncation": conditions.truncation,
        **conditions.storage._asdict(),
    }
    return {key: value and round(value, 6) for key, value in values.items()}


def _figures(needs: Needs, design: Design) -> dict[str, Any]:
    pool, expected, settings = design.pool, needs.conditions, design.pool.settings()
    asked = design.reads * (1 - needs.unusable) / pool.oligos
    coverages = {chance: coverage_for(pool, expected, chance) for chance in _CHANCES}
    breaks = breaks_survived(pool, expected, asked) if expected.storage.breaks else None
    return {
        "profile": settings.get("profile"),
        "oligo_length": design.oligo_length,
        "redundancy": settings.get("redundancy"),
        "density": settings.get("density"),
        "oligos": pool.oligos,
        "stored_bits_per_nt": round(8 * needs.stored_bytes / (pool.oligos * pool.body), 4),
        "tolerated_loss": round(pool.tolerated_loss, 4),
        "tolerated_breaks": breaks and round(breaks, 5),
        "coverage_needed": round(design.needed, 2),
        "coverage_by_chance": [
            {"chance": chance, "coverage": round(coverage, 2)}
            for chance, coverage in coverages.items()
            if coverage
        ],
        "reads_to_ask_for": design.reads,
        "coverage_asked_for": round(asked, 2),
        "margin": round(asked / design.needed, 2),
        "chance_of_recovery": round(min(pool.chance(expected, asked), PLAN.most_chance), 4),
        "chance_if_harsher": round(min(pool.chance(needs.harsher, asked), PLAN.most_chance), 4),
    }


def _encode_command(needs: Needs, design: Design, files: Sequence[str], compress: bool) -> str:
    words = ["mdcdna", "encode", *(f"./{f}" if f.startswith("-") else f for f in files or ["FILE"])]
    first, *others = ([f"--{name}", str(value)] for name, value in design.pool.settings().items())
    words += ["-o", "pool", *first, "--oligo-length", str(design.oligo_length), *chain(*others)]
    if needs.primers != DEFAULT_PRIMERS:
        words += ["--primers", *needs.primers] if needs.primers.bases else ["--no-primers"]
    return shlex.join(words if compress else [*words, "--no-compress"])


def _costs_by_item(needs: Needs, design: Design) -> dict[str, float]:
    costs = {
        "synthesis": needs.prices.synthesis(design.pool.oligos, design.oligo_length),
        "sequencing": needs.prices.sequencing(design.reads),
    }
    return {item: round(cost, 4) for item, cost in costs.items() if cost}


def _notes(needs: Needs, design: Design, version: int) -> list[str]:
    notes, vendor = [], needs.vendor
    if not is_safe(needs, design):
        reach = (
            f"within {needs.max_coverage:g} reads per oligo" if design.safe else "at any coverage"
        )
        notes.append(
            f"This pool is not safe under the harsher conditions {reach}. "
            f"{stronger(version)} would help."
        )
    if needs.conditions.storage.breaks:
        notes.append("Use a single-strand library kit. Each piece that is read counts as a read.")
    if needs.conditions.truncation and design.oligo_length > LONGEST_PHOTOLITHOGRAPHIC:
        notes.append(
            f"Photolithography may not reach beyond {LONGEST_PHOTOLITHOGRAPHIC} nt. Then plan with "
            f"--oligo-length {LONGEST_PHOTOLITHOGRAPHIC} --no-primers."
        )
    if needs.paired_cycles:
        cycles = illumina_cycles(design.pool.body, needs.primers)
        notes.append(f"Ask for paired reads of at least 2 x {cycles} cycles, and a PhiX spike-in.")
    if vendor and vendor.most_oligos and design.pool.oligos > vendor.most_oligos:
        parts = -(-design.pool.oligos // vendor.most_oligos)
        notes.append(
            f"The order will be split into {parts} pools of at most {vendor.most_oligos:,}."
        )
    if vendor and (bins := [top for top in vendor.length_bins if top >= design.oligo_length]):
        notes.append(f"{vendor.title} are priced by length: this is the bin up to {min(bins)} nt.")
    if vendor and vendor.count_tiers and design.pool.oligos > max(vendor.count_tiers):
        notes.append(
            "Give the count tiers of your quote with --vendor-limits, to fill one for free."
        )
    return notes
