"""A plan as JSON: the pool to order, and the cheapest of each format, with margins and commands."""

import shlex
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mdcdna.lab.planning.candidates import TubeCandidate
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.design import (
    SERIES_BY_FORMAT,
    Design,
    breaks_survived,
    cheapest,
    coverage_for,
    designs_of,
    filled,
    tier_of,
)
from mdcdna.lab.planning.inputs import Needs
from mdcdna.lab.planning.notes import notes_on, notes_on_choice
from mdcdna.lab.planning.recommendation import nearest_saving, recommend
from mdcdna.lab.thresholds import PLAN
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.wording import flag_of

_CHANCES = (0.5, PLAN.needed_chance, PLAN.safe_chance)


def make_plan(packings: Sequence[Needs], files: Sequence[str]) -> dict[str, Any]:
    """Return the plan. `formats` is of the first packing, and the top level repeats format 1's.

    `files` serves only to write the `mdcdna encode` commands.
    """
    needs = packings[0]
    designs, refusals = _designs_by_format(needs)
    options = {version: _option(cheapest(found), files) for version, found in designs.items()}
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
        "recommended": _recommended(designs, packings, files),
        "formats": list(options.values()),
        "ruled_out": [
            {"format_version": version, "why": str(refusal).replace("\n", " ")}
            for version, refusal in refusals.items()
        ],
    }


def _designs_by_format(needs: Needs) -> tuple[dict[int, list[Design]], dict[int, MdcdnaError]]:
    """Return the designs of each format that has any, and the reasons of the others."""
    designs, refusals = {}, {}
    for version in SERIES_BY_FORMAT:
        try:
            designs[version] = designs_of(needs, version)
        except MdcdnaError as refusal:
            if needs.insists_on(version):
                raise
            refusals[version] = refusal
    if not designs:
        # Format 2 asks for less, so give its reason, unless only that one blames a setting.
        raise min(refusals[2], refusals[1], key=lambda error: isinstance(error, SettingError))
    return designs, refusals


def _recommended(
    by_format: dict[int, list[Design]], packings: Sequence[Needs], files: Sequence[str]
) -> dict[str, Any]:
    needs, solid = packings[0], []
    versions = list(filter(needs.insists_on, by_format)) or by_format
    plain = [design for version in versions for design in by_format[version]]
    for other in packings[1:]:
        with suppress(MdcdnaError):  # then `ruled_out` says why format 2 will not do
            solid += designs_of(other, 2)
    choice = recommend(plain, solid)
    saving, vendor = nearest_saving(choice, [*plain, *solid]), needs.vendor
    listing = vendor if needs.prices.are_listed and choice.synthesis else None
    entry = _option(choice, files)
    entry["cost"] = {"synthesis": None} | entry["cost"]
    return entry | {
        "tier": None,
        "notes": [*entry["notes"], *notes_on_choice(choice, packings, saving)],
        "safe": choice.is_safe,
        "archive_bytes": choice.needs.archive_bytes,
        "currency": listing and listing.currency,
        "price_source": listing and listing.price_source,
        "settings": _settings(choice),
        "smaller": saving and {"share": round(saving.share, 3), "synthesis": saving.synthesis},
        "tube": _tube(choice),
    }


def _tube(design: Design) -> dict[str, Any] | None:
    """Describe a tube, and what its pools would cost if ordered apart, or as one pool."""
    tube, needs = design.pool, design.needs
    if not isinstance(tube, TubeCandidate):
        return None
    parts = needs.parts[:-1]
    stored = sum(part.stored_bytes for part in parts)
    archive = sum(part.archive_bytes for part in parts)
    joined = replace(needs, parts=(), archive_bytes=archive, stored_bytes=stored)
    as_one = None
    with suppress(MdcdnaError):  # they may be too large for one
        as_one = cheapest(designs_of(joined, design.format_version))
    apart = [needs.prices.synthesis(pool.oligos, design.oligo_length) for pool in tube.pools[:-1]]
    return {
        "pools": len(parts),
        "primers": len({primer for part in needs.parts for primer in part.primers.heads}),
        "catalogue_oligos": tube.pools[-1].oligos,
        "synthesis_apart": sum(filter(None, apart)) if all(apart) else None,
        "as_one_pool": as_one
        and {
            "oligos": as_one.pool.oligos,
            "oligo_length": as_one.oligo_length,
            "synthesis": as_one.synthesis,
        },
    }


def _option(design: Design, files: Sequence[str]) -> dict[str, Any]:
    def described(design: Design) -> dict[str, Any]:
        return _figures(design) | {"encode_command": _encode_command(design, files)}

    offer = filled(design)
    costs = {
        "synthesis": design.synthesis,
        "sequencing": design.needs.prices.sequencing(design.reads),
    }
    return {
        "format_version": design.format_version,
        **described(design),
        "cost": {item: round(cost, 4) for item, cost in costs.items() if cost},
        "tier": {"size": tier_of(design), **described(offer)} if offer else None,
        "notes": notes_on(design),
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


def _figures(design: Design) -> dict[str, Any]:
    needs, pool = design.needs, design.pool
    expected, settings = needs.conditions, pool.settings()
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


def _settings(design: Design) -> dict[str, Any]:
    """Return the design as a pool's keys in the workflow's config."""
    needs = design.needs
    settings = design.pool.settings() | {"oligo_length": design.oligo_length}
    if needs.parts:
        settings["each"] = True
    elif needs.primers != DEFAULT_PRIMERS:
        settings |= (
            {"primers": list(needs.primers)} if needs.primers.bases else {"no_primers": True}
        )
    if needs.solid:
        settings["solid"] = True
    return settings if needs.compress else settings | {"compress": False}


def _encode_command(design: Design, files: Sequence[str]) -> str:
    words = ["mdcdna", "encode", *(f"./{f}" if f.startswith("-") else f for f in files or ["FILE"])]
    words += ["-o", "tube" if design.needs.parts else "pool"]
    for key, value in _settings(design).items():
        words.append("--no-compress" if key == "compress" else flag_of(key))
        if not isinstance(value, bool):
            words += value if isinstance(value, list) else [str(value)]
    return shlex.join(words)
