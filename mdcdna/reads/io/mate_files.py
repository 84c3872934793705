"""Which files of a run are the two halves of paired reads."""

import re
from collections import Counter, defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np

from mdcdna.numeric.bases import Bases, Reads, reverse_complement
from mdcdna.reads.io import naming
from mdcdna.reads.io.pair_records import names_agree
from mdcdna.reads.io.records import RecordFile, Records

_PREVIEW_READS = 64
_WORD = 16
_MOST_CYCLES = 151  # mates longer than this overlap on nearly any oligo
_ARCHIVE_RUN = re.compile(r"[sed]rr\d+_1")


def find_mate_files(formats: dict[Path, str | None]) -> dict[Path, Path]:
    """Map files of first reads to their mates. A format of None is a file that holds no reads."""
    files = [path for path, format in formats.items() if format not in ("sam", "bam")]
    beside: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    anywhere: dict[str, list[Path]] = defaultdict(list)
    for path in files:
        beside[path.parent, naming.stem(path)].append(path)
        anywhere[naming.stem(path)].append(path)

    mates: dict[Path, Path] = {}
    taken: set[Path] = set()
    for across_folders in (False, True):
        for first in files:
            for stem, is_sure in naming.second_mate_stems(first):
                candidates = anywhere[stem] if across_folders else beside[first.parent, stem]
                free = [path for path in candidates if path not in taken]
                if first in taken or not free or (across_folders and len(free) > 1):
                    continue
                second = min(free, key=lambda path: path.suffixes != first.suffixes)
                if (is_sure and not across_folders) or _are_mates(first, second, formats):
                    mates[first] = second
                    taken |= {first, second}
    return mates


def _are_mates(first: Path, second: Path, formats: dict[Path, str | None]) -> bool:
    """Judge by their first reads two files whose names leave it open."""
    if _ARCHIVE_RUN.fullmatch(naming.stem(first)):
        return True
    if naming.is_from_nanopore(first):
        return False
    one, two = preview(first, formats[first]), preview(second, formats[second])
    if one is None or two is None:
        return two is not None and bool((two.ends == 2).all())
    if one.ends.any() or two.ends.any():
        return bool((one.ends == 1).all() and (two.ends == 2).all())
    size = min(one.size, two.size)
    one, two = one.between(0, size), two.between(0, size)
    if not one.names.all() or names_agree(one, two).mean() < 0.5:
        return False
    # Separate runs may number their reads alike, so the reads must look like mates as well.
    return _overlap(one.reads, two.reads) or _are_too_short_to_overlap(one.reads, two.reads)


def _overlap(firsts: Reads, seconds: Reads) -> bool:
    """Whether many pairs share a stretch, on opposite strands, that is not a primer's."""
    forward = [_words(firsts.read(number)) for number in range(firsts.size)]
    backward = [_words(reverse_complement(seconds.read(number))) for number in range(seconds.size)]
    counts = Counter(word for words in forward for word in words)
    overlapping = sum(
        any(counts[word] <= 2 for word in one & two)
        for one, two in zip(forward, backward, strict=True)
    )
    return overlapping >= 0.3 * firsts.size


def _words(read: Bases) -> set[bytes]:
    bases = read[: 2 * _MOST_CYCLES].tobytes()
    return {bases[start : start + _WORD] for start in range(len(bases) - _WORD + 1)}


def _are_too_short_to_overlap(firsts: Reads, seconds: Reads) -> bool:
    """Whether both look cut off by the last cycle of a short-read run."""
    return not np.array_equal(firsts.bases, seconds.bases) and all(
        lengths.max() <= _MOST_CYCLES and np.mean(lengths >= lengths.max() - 1) >= 0.3
        for lengths in (firsts.lengths, seconds.lengths)
    )


def preview(path: Path, format: str | None) -> Records | None:
    """The first few reads of a file. Its faults are left for the full pass to report."""
    if format is None:
        return None
    with closing(RecordFile(path, format, salvage=True).batches(_PREVIEW_READS)) as batches:
        return next(batches, None)
