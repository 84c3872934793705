"""Orientation and trimming of real reads, against a table that pairs them with their references.

The reads are of other people's oligos, so primers alone have to do the work: there are no markers.
"""

import csv
import gzip
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pysam

from mdcdna.formats.mdc.probe.fit import fit_rates
from mdcdna.numeric.sequences import join_reads, to_text
from mdcdna.reads.io.batch import Batch
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import SourceReader
from mdcdna.reads.library import RunSample
from mdcdna.reads.trim.inserts import commonest_length, measure_inserts
from mdcdna.reads.trim.model import NOISY, Shape
from mdcdna.reads.trim.overlap import Fragments, single_fragments
from mdcdna.reads.trim.primers import PRIMER_LENGTHS, Primers, other_strand
from mdcdna.reads.trim.trimmer import trim_fragments
from mdcdna.support.errors import MdcdnaError

TOLERANCE = 2  # bases at each end, which the decoders absorb

_SAMPLE = 1500  # reads, from which the primers and the error rates are learned
_COLUMNS = ("read_id", "strand", "ref", "read", "cigar")


class TrimmingScore(NamedTuple):
    primers: Primers
    body_length: int
    pool_flipped: bool  # inferred primers cannot show which strand was ordered
    listed: int  # reads of the table
    right_strand: int
    well_trimmed: int  # on the right strand, with both ends within TOLERANCE


class _Truth(NamedTuple):
    name: str
    flipped: bool
    body: str  # as sequenced


def measure_trimming(raw: Path, pairs: Path, primers: Primers | None = None) -> TrimmingScore:
    truths = _read_table(pairs)
    fragments, numbers = _read_raw(raw)
    shape = _markerless_shape(fragments, primers, raw)
    trimmed = trim_fragments(fragments, [shape])

    bodies_of: dict[int, list[int]] = {}
    for body, origin in enumerate(trimmed.origin.tolist()):
        bodies_of.setdefault(origin, []).append(body)
    outcomes = np.zeros((2, 2), np.int64)  # by (strand disagrees with the table, ends are right)
    for truth in truths:
        number = numbers.get(truth.name, fragments.size)
        text = to_text(fragments.reads.read(number)) if number < fragments.size else ""
        start = text.find(truth.body)
        if start < 0:
            raise MdcdnaError(
                f"{pairs} lists {truth.name!r}, but {raw} holds no such read. "
                "Give two files of one set."
            )
        attempts = []
        for body in bodies_of.get(number, []):
            flipped = bool(trimmed.bodies.flipped[body])
            cut = to_text(trimmed.bodies.read(body)).strip("N")
            at = text.find(other_strand(cut) if flipped else cut)
            miss = max(abs(at - start), abs(at + len(cut) - start - len(truth.body)))
            attempts.append((miss, flipped != truth.flipped))
        if attempts:
            miss, disagrees = min(attempts)
            outcomes[int(disagrees), int(miss <= TOLERANCE)] += 1
    pool_flipped = primers is None and bool(outcomes[1].sum() > outcomes[0].sum())
    right = outcomes[int(pool_flipped)]
    assert shape.primers is not None
    return TrimmingScore(
        shape.primers, shape.body, pool_flipped, len(truths), int(right.sum()), int(right[1])
    )


def _markerless_shape(fragments: Fragments, primers: Primers | None, raw: Path) -> Shape:
    sample = fragments.take(np.arange(0, fragments.size, max(1, fragments.size // _SAMPLE)))
    batch = Batch(sample.reads, np.zeros(sample.size, np.uint64))
    primers = primers or next(iter(RunSample([(0, 0, batch)]).primers), None)
    if primers is None:
        raise MdcdnaError(f"the reads of {raw} share no primers. Give them with --primers.")
    lengths = measure_inserts(sample, primers).lengths
    typical = np.flatnonzero(commonest_length(lengths))
    if not len(typical):
        raise MdcdnaError(f"the reads of {raw} hold no bodies of 50 to 400 nt between the primers.")
    body = int(np.bincount(lengths[typical]).argmax())
    return fit_rates(sample.take(typical), Shape(primers, body, None, NOISY))[1]


def _read_table(pairs: Path) -> list[_Truth]:
    with pairs.open("rb") as file:
        zipped = file.read(2) == b"\x1f\x8b"
    try:
        with (gzip.open if zipped else open)(pairs, "rt", encoding="utf-8-sig") as lines:
            rows = [[row[c] for c in _COLUMNS] for row in csv.DictReader(lines, delimiter="\t")]
    except (KeyError, EOFError, UnicodeError, csv.Error, gzip.BadGzipFile):
        rows = []
    if not rows or not all(map(all, rows)):
        raise MdcdnaError(
            f"{pairs} is not a whole pairs table. "
            f"Give tab-separated text with the columns {', '.join(_COLUMNS)}."
        )
    references = [reference for _, _, reference, _, _ in rows]
    five, three = _primer_length(references), _primer_length([text[::-1] for text in references])
    truths = []
    for name, strand, reference, read, cigar in rows:
        body = read[_aligned_to(five, cigar) :] if five else read
        if three:
            body = body[: _aligned_to(len(reference) - three, cigar) - len(read)]
        truths.append(_Truth(name, strand == "-", other_strand(body) if strand == "-" else body))
    return truths


def _primer_length(references: list[str]) -> int:
    """Return the length of the primer with which all references begin, or 0 if they have none."""
    pairs = enumerate(zip(min(references), max(references), strict=False))
    shared = next((position for position, (first, last) in pairs if first != last), 0)
    return shared if shared >= PRIMER_LENGTHS[0] else 0


def _aligned_to(position: int, cigar: str) -> int:
    """Return the position in a read that an alignment pairs with this one in its reference."""
    in_read = 0
    for count, operation in re.findall(r"(\d+)(\D)", cigar):
        taken = int(count) if operation == "I" else min(int(count), position)
        in_read += taken * (operation != "D")
        position -= taken * (operation != "I")
        if not position:
            break
    return in_read


def _read_raw(raw: Path) -> tuple[Fragments, dict[str, int]]:
    """Return the reads, and the number of each by its name, which mdcdna's readers drop."""
    source = find_sources([raw])[0][0]
    if raw.is_dir() or source.format not in ("fastq", "fasta"):
        raise MdcdnaError(
            f"{raw} is not one FASTQ or FASTA file. Give the file that the table is of."
        )
    reads = join_reads(batch.reads for _, batch in SourceReader(source).batches())
    with pysam.FastxFile(str(raw)) as records:
        numbers = {record.name or "": number for number, record in enumerate(records)}
    return single_fragments(reads), numbers
