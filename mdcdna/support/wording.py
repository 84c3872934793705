"""Numbers and names as people read them, on a page or in a terminal."""

import math
import unicodedata

NOTHING = "–"
# Controls, direction overrides, bytes that were not UTF-8, and line separators.
_UNSEEN = {"Cc", "Cf", "Cs", "Zl", "Zp"}
_JOINERS = "\u200c\u200d"  # part of ordinary spelling in Persian, Indic scripts and emoji


def visible(text: str) -> str:
    """Spell out the characters that could hide or reorder what stands around them."""
    if text.isprintable():
        return text
    return "".join(
        ascii(letter)[1:-1]
        if unicodedata.category(letter) in _UNSEEN and letter not in _JOINERS
        else letter
        for letter in text
    )


def as_cell(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    text = visible(text)
    return f"'{text}" if text.lstrip('" ').startswith(("=", "+", "-", "@")) else text


def flag_of(key: str) -> str:
    return f"--{key.replace('_', '-')}"


def count(number: float | None, noun: str = "") -> str:
    if not isinstance(number, int | float):
        return NOTHING
    return f"{number:,.0f} {noun}{'s' if noun and number != 1 else ''}".rstrip()


def percent(share: float | None) -> str:
    """Format a share, never rounding a little to nothing or nearly all to all."""
    if not isinstance(share, int | float):
        return NOTHING
    if 0 < share < 0.0001:
        return "<0.01%"
    if 0.999 < share < 1:
        return ">99.9%"
    return f"{share:.0%}" if share in (0, 1) else f"{share:.{2 if share < 0.01 else 1}%}"


def file_size(size: float | None) -> str:
    if not isinstance(size, int | float):
        return NOTHING
    for unit, scale in (("GB", 1e9), ("MB", 1e6), ("kB", 1e3)):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return count(size, "byte")


def money(amount: float, currency: str | None = None) -> str:
    return f"{amount:,.{0 if amount == int(amount) else 2}f} {currency or ''}".rstrip()


def round_up(reads: float) -> int:
    """Round up to two digits, which is all that an estimate has."""
    unit = 10 ** max(0, int(math.log10(max(reads, 1))) - 1)
    return int(math.ceil(reads / unit) * unit)


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def about(value: float, noun: str) -> str:
    """Format a value to two digits, with its noun in the singular or plural."""
    rounded = two_digits(value)
    return f"{rounded:,g} {noun}{'' if rounded == 1 else 's'}"


def duration(seconds: float) -> str:
    """Format a time in the largest unit of which there are at least two."""
    for unit, size in (("hour", 3600), ("minute", 60)):
        if seconds >= 2 * size:
            return count(round(seconds / size), unit)
    return count(max(1, round(seconds)), "second")
