"""manifest.json, the record kept beside a pool's oligos. The reads decode without it."""

import json
from pathlib import Path
from typing import Any

from mdcdna.formats.interface import Manifest
from mdcdna.formats.registry import VERSIONS, format_of
from mdcdna.reads.trim.primers import check_primers
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.results import MANIFEST_NAME
from mdcdna.support.text import read_text

_ABOUT_THE_DATA = ("files", "empty_folders", "oligos_sha256")


def _record(**keys: Any) -> dict[str, Any]:
    return {"type": "object", "properties": keys, "required": list(keys)}


def _list_of(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item}


def _hex(digits: int) -> dict[str, Any]:
    return {"type": "string", "pattern": rf"^[0-9a-f]{{{digits}}}\Z"}


_TEXT = {"type": "string"}
_NUMBER = {"type": "number", "minimum": 0, "maximum": (1 << 63) - 1}
_COUNT = _NUMBER | {"type": "integer"}
_SCHEMA = _record(
    format_version={"enum": list(VERSIONS), **_COUNT},
    tag=_hex(8),
    profile=_TEXT,
    body_length=_COUNT,
    oligo_length=_COUNT,
    primers=_list_of(_TEXT),
    redundancy=_NUMBER,
    forbid=_list_of(_TEXT),
    oligos=_record(total=_COUNT, data=_COUNT, parity=_COUNT, descriptors=_COUNT),
    blocks=_COUNT,
    bits_per_nt=_NUMBER,
    files=_list_of(_record(name=_TEXT, size=_COUNT, sha256=_hex(64))),
    oligos_sha256=_hex(64),
    constraints=_record(unmet=_COUNT),
    warnings=_list_of(_TEXT),
)


def read_manifest(path: str | Path) -> Manifest:
    """Read and check a manifest, given its file or the folder that holds it."""
    path = Path(path, MANIFEST_NAME) if Path(path).is_dir() else Path(path)
    try:
        manifest = json.loads(read_text(path), parse_constant=str)  # NaN is no number
    except MdcdnaError:
        raise
    except (ValueError, RecursionError) as error:
        raise _not_a_manifest(path, f"it is not JSON ({error})") from error
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > max(VERSIONS):
        raise MdcdnaError(
            f"{path} describes a pool of format {version}, and this mdcdna reads up to format "
            f"{max(VERSIONS)}. Install a newer mdcdna."
        )
    if problem := _first_misfit(manifest):
        raise _not_a_manifest(path, problem)
    if len(manifest["primers"]) != 2:
        raise _not_a_manifest(path, "it does not list two primers")
    try:
        format_of(manifest["format_version"]).check_manifest(manifest)
        if manifest["format_version"] == 1 or any(manifest["primers"]):
            manifest["primers"] = list(check_primers(*manifest["primers"]))
    except SettingError as error:
        raise _not_a_manifest(path, str(error).rstrip(".")) from error
    return manifest


def settings_in(manifest: Manifest) -> Manifest:
    """Return the keys that a decoder may see: all but those about the files and checksums."""
    return {key: value for key, value in manifest.items() if key not in _ABOUT_THE_DATA}


def _not_a_manifest(path: Path, reason: str) -> MdcdnaError:
    return MdcdnaError(
        f"{path} is not a pool's manifest: {reason}. Use the {MANIFEST_NAME} that "
        "`mdcdna encode` wrote. Decoding also works without one."
    )


def _first_misfit(manifest: Any) -> str | None:
    """Describe the first way in which the manifest breaks the schema, if it does."""
    from jsonschema import Draft4Validator  # slow to import; later drafts take 1.0 for an integer

    error = next(Draft4Validator(_SCHEMA).iter_errors(manifest), None)
    if error is None:
        return None
    key = error.json_path
    if error.validator == "required":
        key += "." + next(name for name in error.validator_value if name not in error.instance)
    return "it holds no keys" if key == "$" else f"{key[2:]!r} is missing or malformed"
