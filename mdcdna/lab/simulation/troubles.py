"""What can go wrong with a library or a run, by the names that `--trouble` takes."""

from collections.abc import Sequence
from typing import NamedTuple

from mdcdna.lab import check_range
from mdcdna.support.errors import SettingError

_EITHER, _NANOPORE, _ILLUMINA = ("illumina", "nanopore"), ("nanopore",), ("illumina",)


class Trouble(NamedTuple):
    sequencers: tuple[str, ...]
    usual: float  # the amount, where none is given
    least: float
    most: float


# Further molecules, so many for each of the pool's.
EXTRAS = (
    "dimers",
    "amplicon",
    "lookalikes",
    "jackpot",
    "repeats",
    "long-dna",
    "pieces",
    "truncated",
)
TROUBLES = {
    **dict.fromkeys(EXTRAS, Trouble(_EITHER, 1, 0, 1000)),
    "concatemers": Trouble(_NANOPORE, 5, 1, 100),  # molecules per read, on average
    "rolling-circle": Trouble(_NANOPORE, 5, 1, 100),  # turns
    "plasmid": Trouble(_NANOPORE, 2500, 100, 20_000),  # bases of the vector
    "foldback": Trouble(_NANOPORE, 0.3, 0, 1),  # share of the molecules
    "barcode": Trouble(_NANOPORE, 40, 8, 60),  # bases
    "ligated": Trouble(_ILLUMINA, 1, 1, 1),
    "stagger": Trouble(_ILLUMINA, 7, 1, 12),  # bases, at most
    "umi": Trouble(_ILLUMINA, 10, 1, 30),  # bases
    "single-end": Trouble(_ILLUMINA, 1, 1, 1),
    # These take the number of the mate.
    **dict.fromkeys(("dark-mate", "dying-mate", "noisy-mate"), Trouble(_ILLUMINA, 2, 1, 2)),
    "stray-mates": Trouble(_ILLUMINA, 0.5, 0, 1),  # share of the second mates
    "dark-cycles": Trouble(_ILLUMINA, 1, 1, 20),  # cycles in a row
    "dark-start": Trouble(_ILLUMINA, 2, 1, 20),  # cycles
    "clipped": Trouble(_ILLUMINA, 3, 1, 20),  # bases
    "trimmed": Trouble(_ILLUMINA, 1, 1, 1),
}


def parse_troubles(given: Sequence[str], sequencer: str | None) -> dict[str, float]:
    """Return the amount of each trouble, from texts such as `dimers` or `dimers=4`."""
    amounts = {}
    for text in given:
        name, has_amount, amount = (part.strip() for part in text.partition("="))
        if not (trouble := TROUBLES.get(name)):
            raise SettingError(f"there is no trouble {name!r}.\nChoose from {', '.join(TROUBLES)}.")
        if sequencer not in trouble.sequencers:
            raise SettingError(
                f"{name} is a trouble of {' and '.join(trouble.sequencers)} runs.\n"
                f"Leave it out, or set the sequencer to {' or '.join(trouble.sequencers)}."
            )
        try:
            amounts[name] = float(amount) if has_amount else trouble.usual
        except ValueError:
            raise SettingError(
                f"the amount of {name} must be a number, not {amount!r}.\n"
                f"Write it as in {name}={trouble.usual:g}."
            ) from None
        check_range(f"the amount of {name}", amounts[name], trouble.least, trouble.most)
    return amounts
