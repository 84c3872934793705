"""What a person handles: plans, orders, simulated runs and reports. Internal."""

from mdcdna.support.errors import SettingError


def check_range(what: str, value: float, least: float, most: float) -> None:
    """Refuse a number that a person typed, if it is out of range. `what` names it."""
    if not least <= value <= most:
        hint = " Write 10% as 0.10." if most <= 1 < value else ""
        raise SettingError(f"{what} must be from {least:g} to {most:,}, not {value:g}.{hint}")
