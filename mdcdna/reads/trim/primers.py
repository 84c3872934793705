"""The two fixed stretches around every body."""

from typing import NamedTuple

from mdcdna.reads.thresholds import HEADS
from mdcdna.support.errors import SettingError

PRIMER_LENGTHS = range(8, 65)

_COMPLEMENTS = str.maketrans("ACGT", "TGCA")


class Primers(NamedTuple):
    """Both as they stand in the oligo, 5′ to 3′."""

    five: str
    three: str

    @property
    def bases(self) -> int:
        return len(self.five) + len(self.three)

    @property
    def heads(self) -> tuple[str, str]:
        """Return each primer as it is read on the way into the body, and as a PCR needs it."""
        return self.five, other_strand(self.three)

    @property
    def tell_strands(self) -> bool:
        """Say whether the primers show a read's strand. One adapter at both ends does not."""
        pairs = zip(*(head[::-1] for head in self.heads), strict=False)
        return sum(one != other for one, other in pairs) >= HEADS.least_different

    @property
    def turned(self) -> "Primers":
        """Return the primers as they stand in the other strand."""
        return Primers(other_strand(self.three), other_strand(self.five))


def other_strand(text: str) -> str:
    return text[::-1].translate(_COMPLEMENTS)


DEFAULT_PRIMERS = Primers("ACACGACGCTCTTCCGATCT", "AGATCGGAAGAGCACACGTC")
NO_PRIMERS = Primers("", "")


def check_primers(five: str, three: str) -> Primers:
    """Return valid primers, given in either case and perhaps with spaces between triplets."""
    return Primers(_checked("5′", five), _checked("3′", three))


def _checked(end: str, given: str) -> str:
    primer = "".join(given.split()).upper()
    for letter in primer:
        if letter not in "ACGT":
            raise SettingError(
                f"the {end} primer {given!r} holds {letter!r}. Write it with A, C, G and T only, "
                "as it stands in the oligo."
            )
    if len(primer) not in PRIMER_LENGTHS:
        raise SettingError(
            f"the {end} primer {given!r} has {len(primer)} bases. Use {PRIMER_LENGTHS[0]} to "
            f"{PRIMER_LENGTHS[-1]}; about 20 is usual."
        )
    return primer
