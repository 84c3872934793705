"""A descriptor's fields, and its 25 bytes."""

import zlib
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from mdcdna.formats.coupled.geometry import FIELD_BITS, CoupledGeometry
from mdcdna.numeric.generator import draws
from mdcdna.support.errors import MdcdnaError

VERSION = 2
MESSAGE_BYTES = 25

_TAG_BYTES, _CHECK_BYTES = 4, 3
_FIELD_BYTES = MESSAGE_BYTES - _TAG_BYTES - _CHECK_BYTES
_COUNT_BITS = {"copies": 18, **FIELD_BITS}
_WIDTHS = {"version": 4, **_COUNT_BITS}
_WIDTHS |= {"reserved": 8 * _FIELD_BYTES - sum(_WIDTHS.values()) - 1, "solid": 1}
_WHITENING_SEED = 3 << 48


class PoolDescriptor(NamedTuple):
    tag: int
    geometry: CoupledGeometry
    copies: int  # descriptor oligos
    solid: bool = False

    @property
    def oligos(self) -> int:
        return self.geometry.rows + self.copies

    @property
    def salt(self) -> int:
        """Return the number that headers, whitening and checks are drawn from.

        A solid pool's is not its tag, so that not even a manifest lets release 1.1 misread it.
        """
        return self.tag ^ 0xFFFF_FFFF if self.solid else self.tag

    def check(self) -> None:
        """Refuse counts that no encoder may write."""
        self.geometry.check()
        if not 0 < self.copies < 1 << _WIDTHS["copies"]:
            raise MdcdnaError(f"the pool's counts are not valid: {self.copies:,} descriptors.")

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"geometry": asdict(self.geometry)}

    @classmethod
    def from_json(cls, saved: dict[str, Any]) -> "PoolDescriptor":
        return cls(**saved | {"geometry": CoupledGeometry(**saved["geometry"])})


def descriptor_in(manifest: dict[str, Any]) -> PoolDescriptor:
    """Return a manifest's descriptor. Raise MdcdnaError if its counts describe no pool."""
    fields = manifest.get("geometry")
    if not isinstance(fields, dict) or {n: type(v) for n, v in fields.items()} != dict.fromkeys(
        FIELD_BITS, int
    ):
        raise MdcdnaError("'geometry' is missing or malformed")
    geometry, oligos = CoupledGeometry(**fields), manifest["oligos"]
    solid = manifest.get("solid") is True
    descriptor = PoolDescriptor(int(manifest["tag"], 16), geometry, oligos["descriptors"], solid)
    descriptor.check()
    if (geometry.body, descriptor.oligos) != (manifest["body_length"], oligos["total"]):
        raise MdcdnaError("its geometry does not fit its counts of oligos and bases")
    return descriptor


def settings_of(descriptor: PoolDescriptor) -> dict[str, Any]:
    """Return the keys of a manifest from which `descriptor_in` gives it back."""
    return {
        "format_version": VERSION,
        "tag": f"{descriptor.tag:08x}",
        "body_length": descriptor.geometry.body,
        "oligos": {"total": descriptor.oligos, "descriptors": descriptor.copies},
        "geometry": asdict(descriptor.geometry),
        "solid": descriptor.solid,
    }


def write_message(descriptor: PoolDescriptor, version: int = VERSION) -> bytes:
    counts = asdict(descriptor.geometry) | {"copies": descriptor.copies}
    values = _complemented(counts) if descriptor.solid else counts
    values |= {"version": version, "solid": int(descriptor.solid)}
    packed = 0
    for name, width in _WIDTHS.items():
        packed = (packed << width) | values.get(name, 0)
    content = descriptor.tag.to_bytes(_TAG_BYTES, "big")
    content += (packed ^ _whitening(descriptor.tag)).to_bytes(_FIELD_BYTES, "big")
    return content + _check_of(content)


def is_intact(message: bytes) -> bool:
    content, check = message[:-_CHECK_BYTES], message[-_CHECK_BYTES:]
    return len(message) == MESSAGE_BYTES and check == _check_of(content)


def tag_in(message: bytes) -> int:
    return int.from_bytes(message[:_TAG_BYTES], "big")


def read_message(message: bytes) -> PoolDescriptor:
    """Parse an intact message. Raise MdcdnaError for a pool that this release must not decode."""
    tag = tag_in(message)
    packed = int.from_bytes(message[_TAG_BYTES:-_CHECK_BYTES], "big") ^ _whitening(tag)
    values = {}
    for name, width in reversed(_WIDTHS.items()):
        packed, values[name] = divmod(packed, 1 << width)
    version, reserved, solid = (values.pop(name) for name in ("version", "reserved", "solid"))
    if version > VERSION or reserved:
        which = f"format {version}" if version > VERSION else f"a later kind of format {VERSION}"
        raise MdcdnaError(
            f"pool {tag:08x} has {which}, which this mdcdna cannot read.\nInstall a newer mdcdna."
        )
    counts = _complemented(values) if solid else values
    copies = counts.pop("copies")
    descriptor = PoolDescriptor(tag, CoupledGeometry(**counts), copies, bool(solid))
    try:
        if version < VERSION:
            raise MdcdnaError("the pool's descriptor is not valid.")
        descriptor.check()
    except MdcdnaError as error:
        raise MdcdnaError(
            f"{error}\nNo mdcdna wrote pool {tag:08x}. Check where these reads came from."
        ) from None
    return descriptor


def _complemented(counts: dict[str, int]) -> dict[str, int]:
    """Flip every bit of a solid pool's counts.

    Release 1.1 derives a message from the manifest, without the solid bit. It would take noisy
    reads for that one if the two were alike, and never see that it is too old.
    """
    return {name: counts[name] ^ ((1 << width) - 1) for name, width in _COUNT_BITS.items()}


def _whitening(tag: int) -> int:
    """Return a mask that makes two pools' descriptors differ everywhere, even with like counts."""
    drawn = draws(_WHITENING_SEED + tag, np.arange(3)).astype(">u8").tobytes()
    return int.from_bytes(drawn[:_FIELD_BYTES], "big")


def _check_of(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4, "big")[-_CHECK_BYTES:]
