"""What a person types for `mdcdna plan`: files or a size, and technologies by name or by rate."""

import math
import re
from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from statistics import fmean

from mdcdna.archive.compression import compress
from mdcdna.archive.members import find_members
from mdcdna.archive.pack import archive_size, table_overhead
from mdcdna.archive.table import Method
from mdcdna.lab.planning.recovery_chance import MAX_ERROR_RATE, Conditions
from mdcdna.lab.planning.technologies import SEQUENCING, SYNTHESIS, Technology, parse_technology
from mdcdna.lab.ranges import check_range
from mdcdna.support.errors import SettingError

_MOST_PACKED = 8_000_000
_SAMPLES = 16
_SAMPLE_BYTES = 1 << 18
_SIZE = re.compile(r"(\d*\.?\d+(?:e\d)?) *(?:([kmgt])(i?))?(?:b|bytes?)?", re.IGNORECASE)


def parse_size(text: str) -> int:
    """kB and MB count in thousands, KiB and MiB in 1,024s."""
    match = _SIZE.fullmatch(text.strip())
    if not match or len(text) > 30:
        raise SettingError(f"{text!r} is not a size. Write it like 15360, 200kB or 1.5MB.")
    number, prefix, binary = match.groups()
    power = "kmgt".index(prefix.lower()) + 1 if prefix else 0
    return round(float(number) * (1024 if binary else 1000) ** power)


def packed_size(paths: Sequence[str], compressed: bool) -> tuple[int, bool]:
    """The archive's bytes, and whether that is an estimate: packing much data takes minutes."""
    files = [member for member in find_members(paths)[0] if member.size is not None]
    sizes = [member.size or 0 for member in files]
    if sum(sizes) <= _MOST_PACKED:
        return archive_size(paths, compressed), False
    ratios, ends = [], list(accumulate(sizes))
    for number in range(_SAMPLES if compressed else 0):
        place = ends[-1] * (2 * number + 1) // (2 * _SAMPLES)
        which = bisect_right(ends, place)
        with files[which].path.open("rb") as file:
            file.seek(max(0, place - ends[which] + sizes[which] - _SAMPLE_BYTES))
            sample = file.read(_SAMPLE_BYTES)
        packed = b"".join(compress(Method.LZMA, len(sample), [sample]))
        ratios.append(min(1, len(packed) / max(1, len(sample))))
    return round(ends[-1] * fmean(ratios or [1])) + sum(map(table_overhead, sizes)), True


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
    synthesis: Technology, sequencing: Technology, bias: float | None, dropout: float | None
) -> Conditions:
    substitutions, deletions, insertions = map(
        math.fsum, zip(synthesis.rates, sequencing.rates, strict=True)
    )
    conditions = Conditions(
        (substitutions, deletions, insertions),
        synthesis.bias if bias is None else bias,
        synthesis.dropout if dropout is None else dropout,
    )
    check_range("for a plan, the error rate", round(conditions.error_rate, 9), 0, MAX_ERROR_RATE)
    check_range("the bias", conditions.bias, 0, 2)
    check_range("the dropout", conditions.dropout, 0, 0.9)
    return conditions
