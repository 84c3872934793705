"""What a plan is asked for, and how that comes from the options of `mdcdna plan`."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from mdcdna.archive.compression import compress
from mdcdna.archive.members import find_members
from mdcdna.archive.pack import build_archive, table_overhead
from mdcdna.archive.table import Method
from mdcdna.lab import check_range
from mdcdna.lab.inspection.saved import read_figures
from mdcdna.lab.ordering.vendors import Vendor
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.technologies import (
    SEQUENCING,
    SYNTHESIS,
    Storage,
    Technology,
    parse_technology,
)
from mdcdna.lab.thresholds import PLAN, SIZE_ESTIMATE
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers
from mdcdna.support.errors import SettingError

_RATES = ("p_sub", "p_del", "p_ins")
_SIZE = re.compile(r"(\d*\.?\d+(?:e\d)?) *(?:([kmgt])(i?))?(?:b|bytes?)?", re.IGNORECASE)


class Prices(NamedTuple):
    """The user's own prices, in any one currency."""

    per_oligo: float = 0.0
    per_base: float = 0.0
    per_million_reads: float = 0.0

    def synthesis(self, oligos: int, length: int) -> float:
        return oligos * (self.per_oligo + length * self.per_base)

    def sequencing(self, reads: int) -> float:
        return reads * self.per_million_reads / 1e6


@dataclass(frozen=True)
class Needs:
    """What to plan for. The plan chooses profile, length, redundancy and density where None."""

    archive_bytes: int
    stored_bytes: int  # the files' part of the archive, which density counts
    conditions: Conditions
    estimated: bool = False  # whether the real archive may differ in size
    unusable: float = 0.0  # the share of reads that are not of the pool
    paired_cycles: int | None = None
    vendor: Vendor | None = None
    prices: Prices = Prices()  # noqa: RUF009 (a tuple cannot change)
    max_coverage: float = PLAN.max_coverage
    profile: str | None = None
    oligo_length: int | None = None
    redundancy: float | None = None
    density: float | None = None

    @property
    def primers(self) -> Primers:
        return self.conditions.primers

    @property
    def harsher(self) -> Conditions:
        return self.conditions.harsher()

    def insists_on(self, format_version: int) -> bool:
        """Say whether a setting that only this format has was given."""
        own = (self.profile, self.redundancy) if format_version == 1 else (self.density,)
        return any(value is not None for value in own)


class PackedSize(NamedTuple):
    archive_bytes: int
    stored_bytes: int  # the files' part
    estimated: bool

    @classmethod
    def of_one_file(cls, size: int) -> "PackedSize":
        """Estimate the archive of one file that does not compress."""
        return cls(size + table_overhead(size), size, True)


def parse_size(text: str) -> int:
    """Return the bytes in a text such as 1.5MB. kB counts in thousands, and KiB in 1,024s."""
    match = _SIZE.fullmatch(text.strip())
    if not match or len(text) > 30:
        raise SettingError(f"{text!r} is not a size. Write it like 15360, 200kB or 1.5MB.")
    number, prefix, binary = match.groups()
    power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
    return round(float(number) * (1024 if binary else 1000) ** power)


def packed_size(paths: Sequence[str], compressed: bool) -> PackedSize:
    """Pack the files to learn their size, or estimate it from samples if they are large."""
    members, _ = find_members(paths)
    files = [member for member in members if member.size is not None]
    sizes = [member.size or 0 for member in files]
    if sum(sizes) <= SIZE_ESTIMATE.most_packed_bytes:
        archive = build_archive(members, compressed)
        return PackedSize(len(archive.content), archive.stored, False)
    ratios, ends = [], list(accumulate(sizes))
    for number in range(SIZE_ESTIMATE.samples if compressed else 0):
        place = ends[-1] * (2 * number + 1) // (2 * SIZE_ESTIMATE.samples)
        which = bisect_right(ends, place)
        with files[which].path.open("rb") as file:
            file.seek(max(0, place - ends[which] + sizes[which] - SIZE_ESTIMATE.sample_bytes))
            sample = file.read(SIZE_ESTIMATE.sample_bytes)
        packed = b"".join(compress(Method.LZMA, len(sample), [sample]))
        ratios.append(min(1, len(packed) / max(1, len(sample))))
    stored = round(ends[-1] * fmean(ratios or [1]))
    return PackedSize(stored + sum(map(table_overhead, sizes)), stored, True)


def technologies_of(
    synthesis: str | None, sequencing: str | None, error_rate: str | None, like: Path | None = None
) -> tuple[Technology, Technology]:
    if like and (synthesis or sequencing or error_rate):
        raise SettingError(
            "--like gives the errors of both synthesis and sequencing.\n"
            "Leave out --synthesis, --sequencing and --error-rate."
        )
    if like:
        return _measured_in(like)
    if error_rate is None:
        return (
            parse_technology("--synthesis", synthesis or "deposition", SYNTHESIS),
            parse_technology("--sequencing", sequencing or "nanopore", SEQUENCING),
        )
    if synthesis or sequencing:
        raise SettingError(
            "--error-rate stands for both --synthesis and --sequencing. Give one or the other."
        )
    return Technology((0, 0, 0)), parse_technology("--error-rate", error_rate, {})


def _measured_in(folder: Path) -> tuple[Technology, Technology]:
    """Return the synthesis and the sequencing that an inspection or a decode has shown."""
    figures = read_figures(folder)
    origin, rates = figures.get("errors_by_origin"), [figures[key] for key in _RATES]
    shared = min(origin["molecules"] / max(sum(rates), 1e-9), 1) if origin else 0.0
    made, read = (
        (share * rates[0], share * rates[1], share * rates[2]) for share in (shared, 1 - shared)
    )
    unusable = SEQUENCING["nanopore"].unusable
    return (
        Technology(made, figures["bias"], figures["gone"]),
        Technology(read, unusable=unusable, paired_cycles=figures.get("paired_cycles")),
    )


def conditions_of(
    synthesis: Technology,
    sequencing: Technology,
    storage: Storage = Storage(),  # noqa: B008 (a tuple cannot change)
    primers: Primers = DEFAULT_PRIMERS,
) -> Conditions:
    """Add up the errors of synthesis and sequencing, and refuse what is beyond a plan."""
    substitutions, deletions, insertions = map(
        math.fsum, zip(synthesis.rates, sequencing.rates, strict=True)
    )
    rates = substitutions, deletions, insertions
    bias, dropout, truncation = synthesis.bias, synthesis.dropout, synthesis.truncation
    further = sum(synthesis.rates) * synthesis.burst_extension / (1 - synthesis.burst_extension)
    burst_length = 1 + further / sum(rates) if further else 1.0
    conditions = Conditions(
        rates, bias, dropout, truncation, storage, primers, burst_length, sum(sequencing.rates)
    )
    storage.check()
    error_rate = round(sum(conditions._replace(burst_length=1).read_rates), 9)
    check_range("for a plan, the error rate", error_rate, 0, PLAN.most_error_rate)
    check_range("the bias", conditions.bias, 0, PLAN.most_bias)
    check_range("the dropout", conditions.dropout, 0, PLAN.most_dropout)
    return conditions
