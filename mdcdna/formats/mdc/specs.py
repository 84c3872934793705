"""The closed table of codes in pool format 1. Their values can never change."""

from dataclasses import dataclass

from mdcdna.codes.marker_code import MarkerCode
from mdcdna.formats.settings import DEFAULT_BODY, DEFAULT_PROFILE
from mdcdna.support.errors import SettingError

PROFILES = ("mdc-1", "mdc-2", "mdc-3", "dense")
BODIES = range(100, 311, 10)
MARKER = "AG"
HEADER_SYMBOLS = 16
WORD_SYMBOLS = 8

_CHECKS_PER_64 = {"mdc-1": 8, "mdc-2": 16, "mdc-3": 24}


@dataclass(frozen=True)
class CodeSpec:
    """A profile at one body length."""

    number: int  # its place in SPECS
    profile: str
    inner: MarkerCode
    k: int

    @property
    def body(self) -> int:
        return self.inner.n

    @property
    def n(self) -> int:
        return self.inner.k

    @property
    def bases_needed(self) -> int:
        """The fewest bases of a body that hold as many symbols as its message."""
        return int(self.inner.data_positions[self.k - 1]) + 1

    @property
    def payload(self) -> int:
        """Bytes after the header."""
        return (self.k - HEADER_SYMBOLS) // 4


def _code(profile: str, body: int) -> tuple[MarkerCode, int]:
    """Return the inner code and the message length k of a profile at this body length."""
    if profile == "dense":
        segments = 4 if body % 20 == 0 else 5
        data = body // segments - len(MARKER)
        inner = MarkerCode(data, data, MARKER, segments)
        fewest_checks = max(14, inner.k // 12)
        return inner, (inner.k - fewest_checks) // WORD_SYMBOLS * WORD_SYMBOLS
    inner = MarkerCode(8, 8, MARKER, body // 10)
    check_words = (inner.k * _CHECKS_PER_64[profile] + 256) // 512
    return inner, inner.k - WORD_SYMBOLS * max(2, check_words)


SPECS = tuple(
    CodeSpec(number, profile, *_code(profile, body))
    for number, (profile, body) in enumerate((p, b) for p in PROFILES for b in BODIES)
)


def spec_for(profile: str, body: int = DEFAULT_BODY, primer_bases: int = 0) -> CodeSpec:
    """Return the code of a profile at this body length, or raise SettingError.

    `primer_bases` only words the error, for callers who count the primers in a length.
    """
    if profile not in PROFILES:
        raise SettingError(f"there is no profile {profile!r}. Choose one of {', '.join(PROFILES)}.")
    if body not in BODIES:
        nearest = sorted(sorted(BODIES, key=lambda known: abs(known - body))[:2])
        if not BODIES[0] < body < BODIES[-1]:
            nearest = [min(nearest, key=lambda known: abs(known - body))]
        primers = f", with {primer_bases} nt of primers" if primer_bases else ""
        raise SettingError(
            f"the format has no length of {body + primer_bases} nt{primers}. The nearest is "
            f"{' or '.join(str(known + primer_bases) for known in nearest)}: bodies run from "
            f"{BODIES[0]} to {BODIES[-1]} nt in steps of {BODIES.step}."
        )
    return SPECS[PROFILES.index(profile) * len(BODIES) + BODIES.index(body)]


def specs_with(inner: MarkerCode, likeliest: CodeSpec | None = None) -> tuple[CodeSpec, ...]:
    """Return all codes with this inner code, `likeliest` first and then the default profile."""
    specs = [spec for spec in SPECS if spec.inner == inner]
    return tuple(
        sorted(specs, key=lambda spec: (spec != likeliest, spec.profile != DEFAULT_PROFILE))
    )
