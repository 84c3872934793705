"""What a user chooses when encoding. Each format checks the values that are its own."""

from dataclasses import dataclass

from mdcdna.formats.constraints import check_motifs
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers, check_primers

DEFAULT_PROFILE = "mdc-2"
DEFAULT_REDUNDANCY = 0.25
DEFAULT_BODY = 160


@dataclass(frozen=True)
class PoolSettings:
    profile: str = DEFAULT_PROFILE
    redundancy: float = DEFAULT_REDUNDANCY
    oligo_length: int | None = None  # with the primers
    primers: Primers = DEFAULT_PRIMERS
    compress: bool = True
    forbid: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "redundancy", float(self.redundancy))
        object.__setattr__(self, "primers", check_primers(*self.primers))
        object.__setattr__(self, "forbid", check_motifs(self.forbid))

    @property
    def format_version(self) -> int:
        return 1

    @property
    def body_length(self) -> int:
        return DEFAULT_BODY if self.oligo_length is None else self.oligo_length - self.primers.bases
