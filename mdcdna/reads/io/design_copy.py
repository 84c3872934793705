"""Know a copy of a pool's design from reads, by content and without knowing any pool format.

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
from mdcdna.reads.io.thresholds import DESIGN_COPY


def find_design_copies(previews: Mapping[Path, Preview]) -> set[Path]:
    """Return the files that hold a design.

    The numbered files of a run are judged together, since each alone may repeat no oligo.
    """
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
    """Return the commonest length, or 0 if the lengths vary as those of reads do."""
    if len(lengths) < DESIGN_COPY.fewest_oligos:
        return 0
    values, counts = np.unique(lengths, return_counts=True)
    is_common = counts >= DESIGN_COPY.common_length_share * len(lengths)
    apart = np.abs(values[:, None] - values[is_common])
    has_indels = ((apart > 0) & (apart <= DESIGN_COPY.indel_reach)).any()
    if has_indels or counts[~is_common].sum() > DESIGN_COPY.most_other_lengths * len(lengths):
        return 0
    return int(values[counts.argmax()])


def _designs_among(series: Mapping[Path, Preview]) -> list[Path]:
    """Return those files of one series that repeat too few sequences to be reads."""
    columns: dict[int, Integers] = {}
    files: dict[Path, Words] = {}
    for path, preview in series.items():
        if sum(map(len, files.values())) < DESIGN_COPY.most_examined:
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
        if chance_of_a_match * len(words) ** 2 / 2 > DESIGN_COPY.sure_repeats
        and not _has_repeats(words)
    ]


def _words_of_file(path: Path, preview: Preview, columns: dict[int, Integers]) -> Words:
    """Return a file's words, until repeats show. `columns` keeps the choice for each length."""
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
            if sum(map(len, parts)) > DESIGN_COPY.most_examined:
                break
    return np.concatenate(parts)


def _payload_columns(bases: Bases) -> Integers:
    """Return the middle half of the columns that vary, which leaves out primers and addresses."""
    commonest = np.max([(bases == base).mean(axis=0) for base in range(4)], axis=0)
    varying = np.flatnonzero(commonest < DESIGN_COPY.constant_column_share)
    margin = min(len(varying) // 4, (len(varying) - DESIGN_COPY.word) // 2)
    return varying[margin : len(varying) - margin] if margin >= 0 else varying[:0]


def _words(bases: Bases, columns: Integers) -> Words:
    """Return (sequences, words). Sequences that hardly vary all get one word, as repeats do."""
    starts = np.arange(0, len(columns) - DESIGN_COPY.word + 1, DESIGN_COPY.word_stride)
    words = np.zeros((len(bases), max(len(starts), 1)), np.uint64)
    for offset in range(DESIGN_COPY.word if len(starts) else 0):
        words <<= np.uint64(2)
        words |= bases[:, columns[starts + offset]] & 3
    return words


def _copies(words: Words) -> Integers:
    """Count how often each sequence comes, by the word that it shares most."""
    copies = np.ones(len(words), np.int64)
    for column in words.T:
        _, which, counts = np.unique(column, return_inverse=True, return_counts=True)
        copies = np.maximum(copies, counts[which])
    return copies


def _has_repeats(words: Words) -> bool:
    """Say whether more sequences recur than a design would repeat on purpose."""
    copies = _copies(words)
    distinct, allowed = (1 / copies).sum(), DESIGN_COPY.most_repeated_share * len(words)
    return bool(
        distinct < DESIGN_COPY.fewest_oligos / 2
        or (1 / copies[copies > 1]).sum() > max(allowed, DESIGN_COPY.repeated_on_purpose)
        or (copies == 2).sum() / 2 > max(allowed, 1)  # chance makes twos before anything else
    )
