"""A plan in words, with the formats side by side."""

from collections.abc import Callable
from typing import Any

from mdcdna.lab.thresholds import PLAN
from mdcdna.support.wording import count, file_size, percent, visible

Option = dict[str, Any]  # an entry of the plan's `formats`

_LABEL_WIDTH = 12
_GAP = 3


def plan_in_words(plan: dict[str, Any]) -> str:
    options, unusable = plan["formats"], plan["unusable_reads"]
    about = "about " if plan["estimated"] else ""
    lines = [
        f"Plan for {about}{file_size(plan['archive_bytes'])}, as packed",
        _labelled("Expected", _conditions(plan["expected"])),
        _labelled("Harsher", _conditions(plan["harsher"])),
        "",
        *_table(options),
        "",
    ]
    if unusable:
        lines.append(_labelled("Note", f"{unusable:.0%} of the reads are allowed for other DNA."))
    lines += [_labelled("Note", note) for note in _notes(plan)]
    for option in options:
        lines += ["", f"To make the pool of format {option['format_version']}:"]
        lines.append(f"  {option['encode_command']}")
    lines += _tiers([option for option in options if option["tier"]], plan["estimated"])
    return "\n".join(map(visible, lines)).replace("\n\n\n", "\n\n")


def _labelled(label: str, text: str) -> str:
    return f"  {label:<{_LABEL_WIDTH}}{text}".rstrip()


def _settings(option: Option) -> str:
    density = f"{option['stored_bits_per_nt']:.2f} bit/nt"
    if option["profile"]:
        return f"{density}: {option['profile']}, redundancy {option['redundancy']:g}"
    return density


def _needed(option: Option) -> str:
    return f"{option['coverage_needed']:.1f} reads per oligo, for a {PLAN.needed_chance:.0%} chance"


def _asked(option: Option) -> str:
    reads = count(option["reads_to_ask_for"], "read")
    return f"{reads}: {option['coverage_asked_for']:.1f} per oligo"


def _cost(option: Option) -> str:
    return " + ".join(f"{cost:,.2f} {item}" for item, cost in option["cost"].items())


def _breaks(option: Option) -> str:
    most = option["tolerated_breaks"]
    return f"up to {most:.2g} breaks per base" if most else ""


_ROWS: tuple[tuple[str, Callable[[Option], str]], ...] = (
    ("", lambda o: f"Format {o['format_version']}"),
    ("Order", lambda o: f"{count(o['oligos'], 'oligo')} of {o['oligo_length']} nt"),
    ("Density", _settings),
    ("Needed", _needed),
    ("Ask for", _asked),
    ("Margin", lambda o: f"{o['margin']:.1f} times the reads needed"),
    ("", lambda o: f"up to {o['tolerated_loss']:.0%} of the oligos may be lost"),
    ("", _breaks),
    ("Recovery", lambda o: f"{percent(o['chance_of_recovery'])} likely as expected"),
    ("", lambda o: f"{percent(o['chance_if_harsher'])} likely if harsher"),
    ("Cost", _cost),
)


def _table(options: list[Option]) -> list[str]:
    rows = [(label, [cell(option) for option in options]) for label, cell in _ROWS]
    width = _GAP + max(len(cells[0]) for _, cells in rows)
    return [
        _labelled(label, "".join(cell.ljust(width) for cell in cells))
        for label, cells in rows
        if any(cells)
    ]


def _notes(plan: dict[str, Any]) -> list[str]:
    """List each note once, with its format unless it holds for both."""
    options = plan["formats"]
    notes = [
        note
        if all(note in other["notes"] for other in options)
        else f"Format {option['format_version']}: {note}"
        for option in options
        for note in option["notes"]
    ]
    ruled_out = [
        f"No pool of format {it['format_version']}: {it['why']}" for it in plan["ruled_out"]
    ]
    return [*dict.fromkeys(notes), *ruled_out]


def _tiers(options: list[Option], estimated: bool) -> list[str]:
    if not options:
        return []
    lines = [
        "",
        "If your quote has one price for a range of pool sizes, fill it with parity for free.",
        "The built-in tiers are unconfirmed"
        + (", and the size is an estimate: check the pool that you get." if estimated else "."),
    ]
    for option in options:
        tier = option["tier"]
        lines += [
            f"Format {option['format_version']}, up to {tier['size']:,} oligos: "
            f"{tier['tolerated_loss']:.0%} may be lost. It needs {tier['coverage_needed']:.1f} "
            f"reads per oligo; ask for {tier['reads_to_ask_for']:,} reads.",
            f"  {tier['encode_command']}",
        ]
    return lines


def _conditions(conditions: dict[str, Any]) -> str:
    parts = [
        f"{percent(conditions['error_rate'])} errors",
        f"abundance bias {conditions['bias']:g}",
        f"{percent(conditions['dropout'])} dropout",
    ]
    wordings = {
        "truncation": "ends short by up to {} bases",
        "breaks": "{:.3g} breaks per base",
        "molecules": "{:,.6g} molecules per oligo",
        "deamination": "{:.2%} of C read as T",
    }
    parts += [text.format(conditions[key]) for key, text in wordings.items() if conditions[key]]
    return ", ".join(parts)
