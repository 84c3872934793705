"""The short code on a pool's sheet, which stands in for its manifest where a decode needs one.

It is a format's own bytes in Crockford's base 32, which forgives the usual slips of copying.
"""

import base64
import re

from mdcdna.formats.interface import Manifest
from mdcdna.formats.registry import VERSIONS, format_of
from mdcdna.support.errors import SettingError

_STANDARD, _OURS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ234567", "0123456789ABCDEFGHJKMNPQRSTVWXYZ"
_WRITTEN = str.maketrans(_STANDARD, _OURS)
_READ = str.maketrans(_OURS + "OIL", _STANDARD + "ABB")
_GROUP = 5  # letters


def code_of(manifest: Manifest) -> str | None:
    """Return the pool's code, or None if its oligos always hold all that a decoder needs."""
    if not (packed := format_of(manifest["format_version"]).pack_settings(manifest)):
        return None
    letters = base64.b32encode(packed).decode().rstrip("=").translate(_WRITTEN)
    return "-".join(letters[start : start + _GROUP] for start in range(0, len(letters), _GROUP))


def read_code(code: str) -> Manifest:
    """Return the settings that a code stands for. Raise SettingError if it has a slip in it."""
    letters = re.sub(r"[\s\-‐‑–—]", "", code).upper()
    if re.fullmatch(f"[{_OURS}OIL]+", letters) and not len(letters) % 8:
        packed = base64.b32decode(letters.translate(_READ))
        for version in VERSIONS:
            if settings := format_of(version).unpack_settings(packed):
                return settings
    raise SettingError(
        f"{code!r} is not a pool's code: a letter is wrong or missing.\n"
        "Copy it again from the pool's sheet. It has eight groups of five letters and digits."
    )
