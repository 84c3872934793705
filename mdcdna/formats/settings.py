"""What a user chooses when encoding. Each format checks the values that are its own."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from mdcdna.formats.constraints import check_motifs
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, NO_PRIMERS, Primers, check_primers
from mdcdna.support.errors import SettingError
from mdcdna.support.wording import flag_of

DEFAULT_PROFILE = "mdc-2"
COUPLED_PROFILE = "coupled"
DEFAULT_REDUNDANCY = 0.25
DEFAULT_BODY = 160


@dataclass(frozen=True)
class PoolSettings:
    """How to write a pool. `density` or `oligos` selects format 2.

    Only format 1 uses `profile` and `redundancy`.
    """

    profile: str = DEFAULT_PROFILE
    redundancy: float = DEFAULT_REDUNDANCY
    oligo_length: int | None = None  # with the primers
    primers: Primers = DEFAULT_PRIMERS  # NO_PRIMERS is for format 2 only
    compress: bool = True
    forbid: tuple[str, ...] = ()
    density: float | None = None  # stored bits per body base
    oligos: int | None = None
    solid: bool = False

    def __post_init__(self) -> None:
        is_bare = self.format_version == 2 and tuple(self.primers) == NO_PRIMERS
        object.__setattr__(self, "redundancy", float(self.redundancy))
        object.__setattr__(self, "primers", NO_PRIMERS if is_bare else check_primers(*self.primers))
        object.__setattr__(self, "forbid", check_motifs(self.forbid))

    @property
    def format_version(self) -> int:
        return 1 if self.density is None and self.oligos is None else 2

    @property
    def body_length(self) -> int:
        return DEFAULT_BODY if self.oligo_length is None else self.oligo_length - self.primers.bases


def setting_name(key: str, as_flags: bool) -> str:
    return flag_of(key) if as_flags else f"`{key}`"


def settings_from(given: dict[str, Any], as_flags: bool = False) -> PoolSettings:
    """Build settings from a user's config keys. Errors name them as keys, or else as flags."""
    given = dict(given)
    no_primers = given.pop("no_primers", False)
    name = partial(setting_name, as_flags=as_flags)
    sizes = [key for key in ("density", "oligos") if key in given]
    either = f"{name('density')} or {name('oligos')}"
    if len(sizes) == 2:
        raise SettingError(
            f"each of {name('density')} and {name('oligos')} fixes the other. Give one."
        )
    if no_primers and "primers" in given:
        raise SettingError(f"{name('primers')} contradicts {name('no_primers')}. Give one.")
    if given.get("solid") and not sizes:
        raise SettingError(f"{name('solid')} is for pools of format 2. Add {either}.")
    if given.get("solid") and not given.get("compress", True):
        raise SettingError(f"{name('solid')} compresses, and compression is off. Give one.")
    if not sizes and (no_primers or given.get("profile") == COUPLED_PROFILE):
        asked = name("no_primers") if no_primers else f"the profile {COUPLED_PROFILE}"
        raise SettingError(f"{asked} is for pools of format 2. Add {either}.")
    if sizes and given.get("profile") == COUPLED_PROFILE:
        del given["profile"]
    for key in ("profile", "redundancy"):
        if sizes and key in given:
            raise SettingError(
                f"{name(key)} is for format 1, and {name(sizes[0])} selects format 2, where all "
                "room that the files leave is parity. Leave out one of the two."
            )
    return PoolSettings(**given | ({"primers": NO_PRIMERS} if no_primers else {}))
