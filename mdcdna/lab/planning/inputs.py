"""What a person types for `mdcdna plan`: files or a size, and technologies by name or by rate."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple

from mdcdna.archive.compression import compress
from mdcdna.archive.members import find_members
from mdcdna.archive.pack import build_archive, table_overhead
from mdcdna.archive.table import Method
from mdcdna.lab.planning.conditions import Conditions
from mdcdna.lab.planning.technologies import (
    SEQUENCING,
    SYNTHESIS,
    Storage,
    Technology,
    parse_technology,
)
from mdcdna.lab.ranges import check_range
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS, Primers
from mdcdna.support.errors import SettingError

MAX_ERROR_RATE = 0.20  # the forecasts are not calibrated far beyond its harsher case
_MAX_BIAS, _MAX_DROPOUT = 2, 0.9

_MOST_PACKED = 8_000_000  # bytes. Packing more takes long, so its size is estimated from samples.
_SAMPLES = 16
_SAMPLE_BYTES = 1 << 18
_SIZE = re.compile(r"(\d*\.?\d+(?:e\d)?) *(?:([kmgt])(i?))?(?:b|bytes?)?", re.IGNORECASE)


class PackedSize(NamedTuple):
    archive_bytes: int
    stored_bytes: int  # the files' part
    estimated: bool

    @classmethod
    def of_one_file(cls, size: int) -> "PackedSize":
        """One that does not compress."""
        return cls(size + table_overhead(size), size, True)


def parse_size(text: str) -> int:
    """kB and MB count in thousands, KiB and MiB in 1,024s."""
    match = _SIZE.fullmatch(text.strip())
    if not match or len(text) > 30:
        raise SettingError(f"{text!r} is not a size. Write it like 15360, 200kB or 1.5MB.")
    number, prefix, binary = match.groups()
    power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
    return round(float(number) * (1024 if binary else 1000) ** power)


def packed_size(paths: Sequence[str], compressed: bool) -> PackedSize:
    members, _ = find_members(paths)
    files = [member for member in members if member.size is not None]
    sizes = [member.size or 0 for member in files]
    if sum(sizes) <= _MOST_PACKED:
        entries, content = build_archive(members, compressed)
        return PackedSize(len(content), sum(entry.stored for entry in entries), False)
    ratios, ends = [], list(accumulate(sizes))
    for number in range(_SAMPLES if compressed else 0):
        place = ends[-1] * (2 * number + 1) // (2 * _SAMPLES)
        which = bisect_right(ends, place)
        with files[which].path.open("rb") as file:
            file.seek(max(0, place - ends[which] + sizes[which] - _SAMPLE_BYTES))
            sample = file.read(_SAMPLE_BYTES)
        packed = b"".join(compress(Method.LZMA, len(sample), [sample]))
        ratios.append(min(1, len(packed) / max(1, len(sample))))
    stored = round(ends[-1] * fmean(ratios or [1]))
    return PackedSize(stored + sum(map(table_overhead, sizes)), stored, True)


def technologies_of(
    synthesis: str | None, sequencing: str | None, error_rate: str | None
) -> tuple[Technology, Technology]:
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


def conditions_of(
    synthesis: Technology,
    sequencing: Technology,
    storage: Storage = Storage(),  # noqa: B008 (a tuple cannot change)
    primers: Primers = DEFAULT_PRIMERS,
) -> Conditions:
    substitutions, deletions, insertions = map(
        math.fsum, zip(synthesis.rates, sequencing.rates, strict=True)
    )
    rates = substitutions, deletions, insertions
    bias, dropout, truncation = synthesis.bias, synthesis.dropout, synthesis.truncation
    further = sum(synthesis.rates) * synthesis.goes_on / (1 - synthesis.goes_on)
    burst_length = 1 + further / sum(rates) if further else 1.0
    conditions = Conditions(
        rates, bias, dropout, truncation, storage, primers, burst_length, sum(sequencing.rates)
    )
    storage.check()
    error_rate = round(sum(conditions._replace(burst_length=1).read_rates), 9)
    check_range("for a plan, the error rate", error_rate, 0, MAX_ERROR_RATE)
    check_range("the bias", conditions.bias, 0, _MAX_BIAS)
    check_range("the dropout", conditions.dropout, 0, _MAX_DROPOUT)
    return conditions
