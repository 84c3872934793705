"""A plan in words: the pool to order, and below it the formats side by side."""

import textwrap
from collections.abc import Callable
from typing import Any

from mdcdna.lab.thresholds import PLAN
from mdcdna.support.wording import count, file_size, money, percent, visible

Option = dict[str, Any]  # the plan's `recommended`, or an entry of its `formats`

_LABEL_WIDTH = 12
_TEXT_WIDTH = 86
_GAP = 3


def plan_in_words(plan: dict[str, Any]) -> str:
    options, choice, unusable = plan["formats"], plan["recommended"], plan["unusable_reads"]
    about = "about " if plan["estimated"] else ""
    what = f"a tube of {count(choice['tube']['pools'], 'pool')}, " if choice["tube"] else ""
    price = choice["cost"]["synthesis"]
    assumed = [
        ("Expected", _conditions(plan["expected"])),
        ("Harsher", _conditions(plan["harsher"])),
        ("Reads", f"{unusable:.0%} are allowed for other DNA" if unusable else ""),
    ]
    lines = [
        f"{'Recommended' if choice['safe'] else 'No pool is safe. The strongest'} for "
        f"{about}{file_size(choice['archive_bytes'])}, as packed: {what}{_order(choice)}"
        + (f", for {money(price, choice['currency'])}" if price else ""),
        "",
        f"  {choice['encode_command']}",
        "",
        *_paragraphs([*_about_choice(choice, plan["vendor"]), *assumed]),
        "",
        "The cheapest pool of each format, with no more parity than is safe:",
        "",
        *_table(options),
        *_paragraphs([("Note", note) for note in _notes(plan)]),
        "",
        *(f"  {option['encode_command']}" for option in options),
    ]
    return "\n".join(map(visible, lines))


def _about_choice(choice: Option, vendor: str | None) -> list[tuple[str, str]]:
    costs, source = choice["cost"], choice["price_source"]
    prices = [f"{money(cost, choice['currency'])} for {it}" for it, cost in costs.items() if cost]
    if source:
        prices[0] += f", by {source}"
    elif not vendor and not costs["synthesis"]:
        prices.append("none for synthesis, without --vendor or a price of yours")
    breaks = f", and {_breaks(choice)}" if choice["tolerated_breaks"] else ""
    return [
        ("Price", "; ".join(prices)),
        ("Pool", f"format {choice['format_version']}, {_settings(choice)}"),
        *_about_tube(choice),
        ("Ask for", f"at least {_asked(choice)}, or {choice['margin']:.1f} times what is needed"),
        ("Margin", f"up to {choice['tolerated_loss']:.0%} of the oligos may be lost{breaks}"),
        (
            "Recovery",
            f"{percent(choice['chance_of_recovery'])} likely as expected, and "
            f"{percent(choice['chance_if_harsher'])} if harsher",
        ),
        *(("Note", note) for note in choice["notes"]),
    ]


def _about_tube(choice: Option) -> list[tuple[str, str]]:
    if not (tube := choice["tube"]):
        return []
    one, apart, currency = tube["as_one_pool"], tube["synthesis_apart"], choice["currency"]
    overhead = f"The catalogue takes {count(tube['catalogue_oligos'], 'oligo')}."
    if one:
        price = f", for {money(one['synthesis'], currency)}" if one["synthesis"] else ""
        overhead += (
            f" As one pool, which no PCR can pick from, the files take {_order(one)}{price}."
        )
    if apart and apart > (choice["cost"]["synthesis"] or 0):
        overhead += f" In an order each, these pools would cost {money(apart, currency)}."
    primers = f"{tube['primers']} to buy, beside that price. They were checked only by computation."
    return [("Overhead", overhead), ("Primers", primers)]


def _paragraphs(texts: list[tuple[str, str]]) -> list[str]:
    return [
        _labelled("" if number else label, line)
        for label, text in texts
        for number, line in enumerate(textwrap.wrap(text, _TEXT_WIDTH, break_on_hyphens=False))
    ]


def _order(option: Option) -> str:
    return f"{count(option['oligos'], 'oligo')} of {option['oligo_length']} nt"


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
    return " + ".join(f"{money(cost)} {item}" for item, cost in option["cost"].items())


def _breaks(option: Option) -> str:
    most = option["tolerated_breaks"]
    return f"up to {most:.2g} breaks per base" if most else ""


_ROWS: tuple[tuple[str, Callable[[Option], str]], ...] = (
    ("", lambda o: f"Format {o['format_version']}"),
    ("Order", _order),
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
    """List each note that is not yet given, with its format unless it holds for both."""
    options = plan["formats"]
    notes = [
        note
        if all(note in other["notes"] for other in options)
        else f"Format {option['format_version']}: {note}"
        for option in options
        for note in option["notes"]
        if note not in plan["recommended"]["notes"]
    ]
    ruled_out = [
        f"No pool of format {it['format_version']}: {it['why']}" for it in plan["ruled_out"]
    ]
    return [*dict.fromkeys(notes), *ruled_out]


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
