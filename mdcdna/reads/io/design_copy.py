"""Tell a copy of a pool's design from reads, by content and without knowing any pool format.

Sequencing draws molecules at random and misreads them. So reads have real qualities, or lengths a
few bases apart, or the same oligo more than once. A design has none of these.
"""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path

import numpy as np

from mdcdna.numeric.sequences import Bases, Integers, Words
from mdcdna.reads.io import naming
from mdcdna.reads.io.records import Preview, RecordFile

_FEWEST_OLIGOS = 16  # fewer sequences show nothing either way, and hold no pool
_INDEL_REACH = 4  # designed lengths differ by more than this, and misread ones by less
_COMMON_LENGTH = 0.05  # the share of sequences from which a length counts as designed
_MOST_STRAYS = 0.1  # the share at other lengths: primers and controls listed with the design
# Reads of one oligo are known by a word that they share. Words have 36 bits, which chance does
# not repeat, and two reads with 10% errors still share one in about six cases.
_WORD, _WORD_STRIDE = 18, 6
_CONSTANT_COLUMN = 0.6  # one base in this share of sequences is a primer or a marker
# A design may repeat a few oligos on purpose, such as those that describe it. Reads repeat this
# share by chance from 0.01 reads per oligo.
_MOST_REPEATED = 0.005
_REPEATED_ON_PURPOSE = 8
_SURE_REPEATS = 8  # where so many are expected, one file in 300 has fewer than two
_MOST_EXAMINED = 500_000  # enough to meet repeats in the reads of 50 million oligos


def find_design_copies(previews: Mapping[Path, Preview]) -> set[Path]:
    """The numbered files of a run are judged together, since each alone may repeat no oligo."""
    in_series = defaultdict(list)
    for path, preview in previews.items():
        if not preview.has_real_qualities:
            in_series[naming.series(path)].append(path)
    copies: set[Path] = set()
    for paths in in_series.values():
        even = {path: previews[path] for path in paths if _designed_length(previews[path].lengths)}
        copies.update(_designs_among(even) if even else ())
    return copies


def _designed_length(lengths: Integers) -> int:
    """The commonest length, or 0 if the lengths vary as those of reads do."""
    if len(lengths) < _FEWEST_OLIGOS:
        return 0
    values, counts = np.unique(lengths, return_counts=True)
    is_common = counts >= _COMMON_LENGTH * len(lengths)
    apart = np.abs(values[:, None] - values[is_common])
    has_indels = ((apart > 0) & (apart <= _INDEL_REACH)).any()
    if has_indels or counts[~is_common].sum() > _MOST_STRAYS * len(lengths):
        return 0
    return int(values[counts.argmax()])


def _designs_among(series: Mapping[Path, Preview]) -> list[Path]:
    columns: dict[int, Integers] = {}
    files: dict[Path, Words] = {}
    for path, preview in series.items():
        if sum(map(len, files.values())) < _MOST_EXAMINED:
            files[path] = _words_of_file(path, preview, columns)
    width = min(words.shape[1] for words in files.values())
    pooled = np.concatenate([words[:, :width] for words in files.values()])
    if not _has_repeats(pooled):
        return list(series)
    if len(series) == 1:
        return []
    # A file is still a design if as many draws from the whole series would surely repeat.
    chance_of_a_match = (_copies(pooled) - 1).sum() / len(pooled) ** 2
    return [
        path
        for path, words in files.items()
        if chance_of_a_match * len(words) ** 2 / 2 > _SURE_REPEATS and not _has_repeats(words)
    ]


def _words_of_file(path: Path, preview: Preview, columns: dict[int, Integers]) -> Words:
    """Stops at the first sign of repeats. `columns` keeps the choice made for each length."""
    length, parts = _designed_length(preview.lengths), []
    with closing(RecordFile(path, preview.format, salvage=True).batches()) as batches:
        for records in batches:
            reads = records.reads.take(np.flatnonzero(records.reads.lengths == length))
            bases = reads.bases.reshape(-1, length)
            if length not in columns:
                columns[length] = _payload_columns(bases)
            parts.append(_words(bases, columns[length]))
            has_doubled = len(parts).bit_count() == 1
            if has_doubled and _has_repeats(np.concatenate(parts)):
                break
            if sum(map(len, parts)) > _MOST_EXAMINED:
                break
    return np.concatenate(parts)


def _payload_columns(bases: Bases) -> Integers:
    """The middle half of the columns that vary, which leaves out primers and addresses."""
    commonest = np.max([(bases == base).mean(axis=0) for base in range(4)], axis=0)
    varying = np.flatnonzero(commonest < _CONSTANT_COLUMN)
    margin = min(len(varying) // 4, (len(varying) - _WORD) // 2)
    return varying[margin : len(varying) - margin] if margin >= 0 else varying[:0]


def _words(bases: Bases, columns: Integers) -> Words:
    """(sequences, words). Sequences that hardly vary all get one word, as repeats do."""
    starts = np.arange(0, len(columns) - _WORD + 1, _WORD_STRIDE)
    words = np.zeros((len(bases), max(len(starts), 1)), np.uint64)
    for offset in range(_WORD if len(starts) else 0):
        words <<= np.uint64(2)
        words |= bases[:, columns[starts + offset]] & 3
    return words


def _copies(words: Words) -> Integers:
    """How often each sequence comes, by the word that it shares most."""
    copies = np.ones(len(words), np.int64)
    for column in words.T:
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        copies = np.maximum(copies, counts[which])
    return copies


def _has_repeats(words: Words) -> bool:
    """Whether more sequences recur than a design would repeat on purpose."""
    copies = _copies(words)
    distinct, allowed = (1 / copies).sum(), _MOST_REPEATED * len(words)
    return bool(
        distinct < _FEWEST_OLIGOS / 2
        or (1 / copies[copies > 1]).sum() > max(allowed, _REPEATED_ON_PURPOSE)
        or (copies == 2).sum() / 2 > max(allowed, 1)  # chance makes twos before anything else
    )
