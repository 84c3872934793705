"""The check of a number that a person typed."""

from mdcdna.support.errors import SettingError


def check_range(what: str, value: float, least: float, most: float) -> None:
    if not least <= value <= most:
        hint = " Write 10% as 0.10." if most <= 1 < value else ""
        raise SettingError(f"{what} must be from {least:g} to {most:,}, not {value:g}.{hint}")
