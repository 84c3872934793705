"""The formats that this release reads and writes."""

from importlib import import_module
from typing import cast

from mdcdna.formats.interface import Format
from mdcdna.formats.settings import PoolSettings

_MODULES = {1: "mdcdna.formats.mdc.format", 2: "mdcdna.formats.coupled.format"}
VERSIONS = tuple(_MODULES)


def format_of(version: int) -> Format:
    return cast(Format, import_module(_MODULES[version]))


def check_settings(settings: PoolSettings) -> None:
    """Raise SettingError if the format that these settings select cannot write such a pool."""
    format_of(settings.format_version).capacity(settings)
