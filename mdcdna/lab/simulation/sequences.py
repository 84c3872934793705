"""Cut, join and write many sequences at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from pathlib import Path
from typing import BinaryIO, cast

import numpy as np
from isal import igzip

from mdcdna.numeric.sequences import (
    LETTERS,
    Bases,
    Flags,
    Integers,
    Reads,
    join_reads,
    pack_reads,
    starts_of,
)

_TO_LETTERS = LETTERS.tobytes().ljust(256)
_PHRED_OFFSET = 33
_GENOME_SEED = 174


def cut(sequences: Reads, firsts: Integers | int, lasts: Integers) -> Reads:
    """Return each sequence from position `firsts` to before `lasts`."""
    return sequences.excerpts(np.arange(sequences.size), firsts, lasts)


def prefixes(text: str, lengths: Integers) -> Reads:
    """Return the text's start, once for each length."""
    return _stretches(text, np.zeros_like(lengths), lengths)


def from_rows(rows: Bases, lengths: Integers) -> Reads:
    """Return the start of each row of an array, as a sequence of that length."""
    return _stretches(rows.ravel(), rows.shape[1] * np.arange(len(rows)), lengths)


def either_strand(sequences: Reads, rng: np.random.Generator) -> Reads:
    return sequences.turned(rng.random(sequences.size) < 0.5)


def concatenate(*parts: Reads) -> Reads:
    """Join the parts end to end: sequence i of the result is sequence i of every part."""
    count = parts[0].size
    laid = join_reads(parts).take(
        np.arange(len(parts) * count).reshape(len(parts), count).T.ravel()
    )
    return regroup(laid, np.arange(laid.size) % len(parts) == 0)


def regroup(sequences: Reads, begins: Flags) -> Reads:
    """Join each sequence to the one before it, except where a new one begins."""
    starts = np.append(sequences.starts[:-1][begins], sequences.starts[-1])
    return sequences._replace(starts=starts, flipped=sequences.flipped[begins])


def genome_fragments(genome_length: int, lengths: Integers, rng: np.random.Generator) -> Reads:
    """Draw fragments of both strands of a made-up genome, which is the same in every run."""
    genome = np.random.default_rng(_GENOME_SEED).integers(0, 4, genome_length, np.uint8)
    lengths = np.minimum(lengths, genome_length)
    firsts = rng.integers(0, genome_length - lengths + 1)
    return either_strand(_stretches(genome, firsts, lengths), rng)


def random_sequences(lengths: Integers, rng: np.random.Generator) -> Reads:
    bases = rng.integers(0, 4, lengths.sum(), np.uint8)
    return _stretches(bases, starts_of(lengths)[:-1], lengths)


def fixed_sequence(name: str, length: int, count: int) -> Reads:
    """Return copies of a made-up sequence, which is the same wherever it has this name."""
    bases = np.random.default_rng(list(name.encode())).integers(0, 4, length, np.uint8)
    return _stretches(bases, np.zeros(count, np.int64), np.full(count, length))


def shuffle_together(first: Reads, second: Reads, rng: np.random.Generator) -> Reads:
    return join_reads([first, second]).take(rng.permutation(first.size + second.size))


def fastq(names: Sequence[bytes], reads: Reads) -> bytes:
    letters = reads.bases.tobytes().translate(_TO_LETTERS)
    scores = (reads.qualities + _PHRED_OFFSET).tobytes()
    return b"".join(
        b"@%b\n%b\n+\n%b\n" % (name, letters[start:end], scores[start:end])
        for name, (start, end) in zip(names, pairwise(reads.starts.tolist()), strict=True)
    )


@contextmanager
def open_gzip(path: Path) -> Iterator[BinaryIO]:
    """Open a file for writing. Its header has no name or time, so one seed gives one file."""
    with path.open("wb") as raw, igzip.IGzipFile("", "wb", 1, raw, mtime=0) as packed:
        yield cast(BinaryIO, packed)


def _stretches(source: str | Bases, firsts: Integers, lengths: Integers) -> Reads:
    return pack_reads([source]).excerpts(np.zeros_like(firsts), firsts, firsts + lengths)
