"""A plan on disk: `mdcdna encode --plan` follows it, and keeps it beside the pool."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jsonschema import Draft4Validator  # later drafts take 1.0 for an integer

from mdcdna.formats.catalogue import CATALOGUE_NAME
from mdcdna.formats.interface import Manifest
from mdcdna.lab.thresholds import PLAN
from mdcdna.support.atomic import write_json
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import OLIGOS_NAME, PLAN_NAME, mentions
from mdcdna.support.text import read_text

_TYPES = {
    "profile": "string",
    **dict.fromkeys(("redundancy", "density"), "number"),
    **dict.fromkeys(("oligos", "oligo_length"), "integer"),
    **dict.fromkeys(("no_primers", "compress", "solid", "each"), "boolean"),
}
_PRIMERS = {"type": "array", "items": {"type": "string"}, "minItems": 2, "maxItems": 2}
_RECOMMENDED = {
    "settings": {
        "type": "object",
        "additionalProperties": False,
        "properties": {key: {"type": kind} for key, kind in _TYPES.items()} | {"primers": _PRIMERS},
    },
    "oligos": {"type": "integer"},
    "archive_bytes": {"type": "integer"},
    "safe": {"type": "boolean"},
}
_SCHEMA = {
    "type": "object",
    "required": ["options", "recommended"],
    "properties": {
        "recommended": {
            "type": "object",
            "required": list(_RECOMMENDED),
            "properties": _RECOMMENDED,
        }
    },
}


class SavedPlan(NamedTuple):
    path: Path
    plan: dict[str, Any]

    @classmethod
    def at(cls, path: Path) -> "SavedPlan":
        try:
            plan = json.loads(read_text(path), parse_constant=str)
        except (ValueError, RecursionError):
            plan = None
        if not Draft4Validator(_SCHEMA).is_valid(plan):
            raise MdcdnaError(
                f"{path} is not a plan that this mdcdna can follow.\n"
                "Write one with `mdcdna plan -o FILE`, or restore it from a copy."
            )
        return cls(path, plan)

    @property
    def settings(self) -> dict[str, Any]:
        return dict(self.plan["recommended"]["settings"])

    def keep_in(self, outdir: Path) -> None:
        if self.path != outdir / PLAN_NAME:
            write_json(outdir / PLAN_NAME, self.plan)

    def warnings(self, manifests: Sequence[Manifest]) -> list[str]:
        """Say so if the plan is not safe, or if its price or its margin does not hold for these."""
        choice = self.plan["recommended"]
        oligos = sum(manifest["oligos"]["total"] for manifest in manifests)
        size = sum(manifest.get("geometry", {}).get("size", 0) for manifest in manifests)
        if oligos > choice["oligos"] or size > PLAN.most_growth * choice["archive_bytes"]:
            return [
                f"the files are larger than those that {self.path} was made for, so its price or "
                "its margin does not hold. Plan again before you order."
            ]
        return [] if choice["safe"] else [f"{self.path} found no safe pool. See its notes."]


def save_plan(plan: dict[str, Any], path: Path) -> None:
    """Write a plan. It replaces only another plan, and none that a pool was made by."""
    if path.is_dir() or (path.exists() and not mentions(path, b'"unusable_reads"')):
        raise MdcdnaError(f"{path} is there, and is not a plan.\nName another file.")
    if path.name == PLAN_NAME and path.exists() and _has_pool(path.parent):
        raise MdcdnaError(f"{path} records how the pool beside it was made.\nName another file.")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_json(path, plan)


def _has_pool(folder: Path) -> bool:
    return (folder / OLIGOS_NAME).exists() or (folder / CATALOGUE_NAME).exists()


def plan_to_follow(given: Path, outdir: Path, overwrite: bool) -> SavedPlan:
    """Return the given plan, unless the folder's pool was planned with the same options.

    That pool may have been ordered, and a later release may recommend another.
    """
    new, recorded = SavedPlan.at(given), outdir / PLAN_NAME
    if overwrite or not recorded.exists() or not _has_pool(outdir):
        return new
    old = SavedPlan.at(recorded)
    return old if old.plan["options"] == new.plan["options"] else new
