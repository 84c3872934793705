"""What synthesis vendors accept and charge: `vendors.yaml`, with the user's corrections on top."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import jsonschema

from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.user_yaml import read_yaml

_BUILT_IN = Path(__file__).with_name("vendors.yaml")
_COUNT = {"type": "integer", "minimum": 1}
_BY_BOUND = {"type": "object", "minProperties": 1, "propertyNames": {"pattern": r"^[1-9]\d{0,8}\Z"}}
_PRICE = {"type": "number", "exclusiveMinimum": 0, "maximum": 10**12}
_PRICE_KEYS = {"prices", "count_tiers", "length_bins"}
_VENDOR_SCHEMA = {
    "type": "object",
    "additionalProperties": False,
    "properties": {
        "title": {"type": "string", "maxLength": 40},
        "format": {"enum": ["csv", "xlsx", "zip"]},
        "columns": {
            "type": "object",
            # A heading that starts with a letter cannot be taken for a formula.
            "propertyNames": {"type": "string", "pattern": r"^[^\W\d_][^\x00-\x1f]*\Z"},
            "additionalProperties": {"anyOf": [{"enum": ["name", "pool", "sequence"]}, _COUNT]},
        },
        "shortest": _COUNT,
        "longest": _COUNT | {"type": ["integer", "null"]},
        "most_oligos": _COUNT | {"type": ["integer", "null"]},
        "length_bins": {"type": "array", "items": _COUNT},
        "count_tiers": {"type": "array", "items": _COUNT},
        "prices": _BY_BOUND
        | {"additionalProperties": _BY_BOUND | {"additionalProperties": _PRICE}},
        "currency": {"type": "string", "maxLength": 10},
        "price_source": {"type": "string", "maxLength": 80},
    },
}
_SCHEMA = {
    "type": "object",
    "propertyNames": {"type": "string", "pattern": r"^(?!(qc|sheet)$)[a-z][a-z0-9_-]{0,19}\Z"},
    "additionalProperties": _VENDOR_SCHEMA,
}

# JSON Schema takes 50.0 for an integer and .nan for a number.
_Validator = jsonschema.validators.extend(
    jsonschema.Draft202012Validator,
    type_checker=jsonschema.Draft202012Validator.TYPE_CHECKER.redefine_many(
        {
            "integer": lambda _, value: type(value) is int,
            "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
        }
    ),
)


class PriceStep(NamedTuple):
    """The price of any pool up to this count and length."""

    oligos: int
    length: int
    price: float


@dataclass(frozen=True)
class Vendor:
    name: str
    title: str
    format: str
    columns: dict[str, str | int]
    shortest: int = 1
    longest: int | None = None
    most_oligos: int | None = None
    length_bins: Sequence[int] = ()
    count_tiers: Sequence[int] = ()
    prices: Sequence[PriceStep] = ()
    currency: str | None = None
    price_source: str = "your quote"

    def takes(self, oligo_length: int) -> bool:
        return self.shortest <= oligo_length <= (self.longest or oligo_length)

    @property
    def lengths(self) -> str:
        return f"{self.shortest} to {self.longest} nt" if self.longest else f"{self.shortest}+ nt"


def load_vendors(corrections: Path | None = None) -> dict[str, Vendor]:
    entries = _read(_BUILT_IN)
    for name, entry in (_read(corrections) if corrections else {}).items():
        # A new vendor starts as a plain CSV.
        known = entries.get(name, _read(_BUILT_IN)["csv"] | {"title": name})
        if entry.keys() & _PRICE_KEYS:
            stale = {"prices", "currency", "price_source"}
            if "prices" in entry:
                stale |= _PRICE_KEYS
            elif "count_tiers" not in entry:
                entry["count_tiers"] = _vendor(name, known).count_tiers
            known = {key: value for key, value in known.items() if key not in stale}
        entries[name] = known | entry
        if list(entries[name]["columns"].values()).count("sequence") != 1:
            raise MdcdnaError(
                f"{corrections}: {name} needs exactly one column whose content is `sequence`.\n"
                f"Follow the examples in {_BUILT_IN}."
            )
    return {name: _vendor(name, entry) for name, entry in entries.items()}


def _vendor(name: str, entry: dict[str, Any]) -> Vendor:
    steps = [
        PriceStep(int(oligos), int(length), price)
        for oligos, by_length in entry.get("prices", {}).items()
        for length, price in by_length.items()
    ]
    bounds: dict[str, Any] = {
        "count_tiers": sorted({step.oligos for step in steps}),
        "length_bins": sorted({step.length for step in steps}),
    }
    return Vendor(name, **bounds | entry | {"prices": steps})


def pick_vendor(vendors: dict[str, Vendor], name: str) -> Vendor:
    if name.lower() not in vendors:
        raise SettingError(
            f"there is no vendor {name!r}. Choose from {', '.join(vendors)}, "
            "or describe another with --vendor-limits."
        )
    return vendors[name.lower()]


def _read(path: Path) -> dict[str, dict[str, Any]]:
    entries = read_yaml(path, text_keys=["title", "currency", "price_source"])
    try:
        _Validator(_SCHEMA).validate(entries)
    except jsonschema.ValidationError as error:
        place = ".".join(map(str, error.absolute_path)) or "the list of vendors"
        raise MdcdnaError(
            f"{path}, in {place}: {error.message[:200]}.\nFollow the examples in {_BUILT_IN}."
        ) from error
    for name, entry in entries.items():
        for key in ("length_bins", "count_tiers"):
            if any(low >= high for low, high in pairwise(entry.get(key, ()))):
                raise MdcdnaError(
                    f"{path}, in {name}.{key}: {entry[key]} does not rise.\n"
                    "List the bounds from the smallest, without commas inside a number."
                )
    return entries
