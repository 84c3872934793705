"""How many bytes the files take once they are packed."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from mdcdna.archive.compression import compress
from mdcdna.archive.members import Member, find_members
from mdcdna.archive.pack import table_overhead
from mdcdna.archive.solid import pack_members
from mdcdna.archive.table import Method
from mdcdna.lab.thresholds import SIZE_ESTIMATE
from mdcdna.support.errors import SettingError

_SIZE = re.compile(r"(\d*\.?\d+(?:e\d)?) *(?:([kmgt])(i?))?(?:b|bytes?)?", re.IGNORECASE)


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


def packed_size(paths: Sequence[str | Path], compressed: bool, solid: bool = False) -> PackedSize:
    """Pack the files to learn their size, or estimate it from samples if they are large."""
    members, _ = find_members(paths)
    sizes = [member.size for member in members if member.size is not None]
    if sum(sizes) <= SIZE_ESTIMATE.most_packed_bytes:
        archive = pack_members(members, compressed, solid)
        return PackedSize(len(archive.content), archive.stored, False)
    ratios = [
        min(1, len(b"".join(compress(Method.LZMA, len(sample), [sample]))) / max(1, len(sample)))
        for sample in (_samples(members, solid) if compressed else ())
    ]
    stored, tables = round(sum(sizes) * fmean(ratios or [1])), sum(map(table_overhead, sizes))
    if solid:  # it has one table in place of two, which its density counts
        return PackedSize(stored + tables // 2, stored + tables // 2, True)
    return PackedSize(stored + tables, stored, True)


def _samples(members: list[Member], across_files: bool) -> Iterator[bytes]:
    """Yield evenly spaced stretches of the files."""
    sizes = [member.size or 0 for member in members]
    ends, wanted = list(accumulate(sizes)), SIZE_ESTIMATE.sample_bytes
    for number in range(SIZE_ESTIMATE.samples):
        place = ends[-1] * (2 * number + 1) // (2 * SIZE_ESTIMATE.samples)
        first, sample = bisect_right(ends, place), b""
        start = max(0, place - ends[first] + sizes[first] - wanted)
        for member in members[first : None if across_files else first + 1]:
            if member.size and len(sample) < wanted:
                with member.path.open("rb") as file:
                    file.seek(0 if sample else start)
                    sample += file.read(wanted - len(sample))
        yield sample
