"""manifest.json, the record kept beside a pool's oligos. Decoding never needs it."""

import json
import re
from pathlib import Path
from typing import Any

from mdcdna.formats.mdc.geometry import FORMAT_VERSION
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.reads.trim.primers import check_primers
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.text import read_text

OLIGOS_NAME = "oligos.fasta"
MANIFEST_NAME = "manifest.json"

_SHA256 = re.compile("[0-9a-f]{64}")
_SHAPE = {
    "format_version": int,
    "tag": re.compile("[0-9a-f]{8}"),
    "profile": str,
    "body_length": int,
    "oligo_length": int,
    "primers": [str],
    "redundancy": float,
    "forbid": [str],
    "oligos": {"total": int, "data": int, "parity": int, "descriptors": int},
    "blocks": int,
    "bits_per_nt": float,
    "files": [{"name": str, "size": int, "sha256": _SHA256}],
    "oligos_sha256": _SHA256,
    "constraints": {"unmet": int},
    "warnings": [str],
}


def read_manifest(path: str | Path) -> dict[str, Any]:
    """From the file, or from the folder that holds it."""
    path = Path(path, MANIFEST_NAME) if Path(path).is_dir() else Path(path)
    try:
        manifest = json.loads(read_text(path))
    except MdcdnaError:
        raise
    except (ValueError, RecursionError) as error:
        raise _not_a_manifest(path, f"it is not JSON ({error})") from error
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise MdcdnaError(
            f"{path} describes a pool of format {version}, and this mdcdna reads format "
            f"{FORMAT_VERSION}. Install a newer mdcdna."
        )
    if problem := _misfit(manifest, _SHAPE, ""):
        raise _not_a_manifest(path, problem)
    if len(manifest["primers"]) != 2:
        raise _not_a_manifest(path, "it does not list two primers")
    try:
        spec_for(manifest["profile"], manifest["body_length"])
        manifest["primers"] = list(check_primers(*manifest["primers"]))
    except SettingError as error:
        raise _not_a_manifest(path, str(error).rstrip(".")) from error
    return manifest


def _not_a_manifest(path: Path, reason: str) -> MdcdnaError:
    return MdcdnaError(
        f"{path} is not a pool's manifest: {reason}. Use the {MANIFEST_NAME} that "
        "`mdcdna encode` wrote. Decoding also works without one."
    )


def _misfit(value: Any, shape: Any, key: str) -> str | None:
    """The first place where the value does not have the shape."""
    if isinstance(shape, dict) and isinstance(value, dict):
        inner = [(value.get(name), part, f"{key}.{name}") for name, part in shape.items()]
    elif isinstance(shape, list) and isinstance(value, list):
        inner = [(item, shape[0], f"{key}[{number}]") for number, item in enumerate(value)]
    elif _is_leaf(value, shape):
        return None
    else:
        return f"{key[1:]!r} is missing or malformed" if key else "it holds no keys"
    return next(filter(None, (_misfit(*arguments) for arguments in inner)), None)


def _is_leaf(value: Any, shape: Any) -> bool:
    if isinstance(shape, re.Pattern):
        return isinstance(value, str) and bool(shape.fullmatch(value))
    if shape in (int, float):
        return type(value) in (int, shape) and 0 <= value < 1 << 63
    return shape is str and isinstance(value, str)
