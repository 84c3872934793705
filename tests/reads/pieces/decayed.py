"""Pieces of random oligos, made without the package's simulator."""

from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from mdcdna.numeric.sequences import pack_reads, to_text
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.library import RunSample
from mdcdna.reads.pieces.collect import collect_pieces
from mdcdna.reads.pieces.cutter import PieceCutter
from mdcdna.reads.sorting import cut_batch
from mdcdna.reads.store import LEFTOVERS, Bucket, StoreWriter
from mdcdna.reads.trim.primers import other_strand

FIVE, THREE = "TGGCTCATTTCACAATCGGT", "ATAAATGACCTGCCGTGCAA"
NEXTERA = "CTGTCTCTTATACACATCTCCGAGCCCACGAGAC"


def random_text(rng, length, letters="ACGT"):
    return "".join(rng.choice(list(letters), length))


def random_oligos(rng, count=150, body=200, primers=(FIVE, THREE)):
    return [primers[0] + to_text(rng.integers(0, 4, body)) + primers[1] for _ in range(count)]


def broken(rng, oligos, molecules=8, breaks=0.02, shortest=35):
    """Both strands break at any base, and a sharp clean-up keeps the long pieces."""
    pieces = []
    for strand in [each for oligo in oligos for each in (oligo, other_strand(oligo))] * molecules:
        cuts = [-1, *np.flatnonzero(rng.random(len(strand)) < breaks), len(strand)]
        pieces += [strand[a + 1 : b] for a, b in pairwise(cuts) if b - a > shortest]
    return [pieces[number] for number in rng.permutation(len(pieces))]


def misread(rng, text, substituted, deleted=0.0):
    luck = rng.random(len(text))
    return "".join(
        "" if each < deleted else "CGTA"["ACGT".index(base)] if each > 1 - substituted else base
        for base, each in zip(text, luck, strict=True)
    )


def batch_of(reads, mates=None):
    return Batch(pack_reads(reads), np.zeros(len(reads), np.uint64), mates and pack_reads(mates))


def collect(reads, mates=None, flank=8):
    numbered = 0, 0, batch_of(reads, mates)
    sample = RunSample([numbered])
    leftovers, heads = cut_batch(sample.library, [], numbered).leftovers, sample.library.heads
    with TemporaryDirectory() as folder:
        writer = StoreWriter(Path(folder), 1)
        writer.add(*leftovers, np.full(len(reads), LEFTOVERS))
        writer.close()
        collected = collect_pieces(Bucket([Path(folder)], LEFTOVERS), heads, flank)
    return PieceCutter.of(heads, sample.fragments), collected


def texts_of(pieces):
    return [to_text(pieces.piece(number)) for number in range(pieces.size)]


def share_within(pieces, oligos):
    """Of the pieces that are exactly part of an oligo, on either strand."""
    both = " ".join([*oligos, *map(other_strand, oligos)])
    return np.mean([text in both for text in texts_of(pieces)[:400]])
