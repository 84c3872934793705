"""Format 2's decoder on unmodified reads of other people's oligos.

Any pool is a word of a coset of the code: its first bases are the headers, and its syndrome is the
target. The decoder is given that much as the code, and nothing else of the references.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.codes.coupled.addresses import find_rows, index_addresses, keys_of
from mdcdna.codes.coupled.chain import build_chain
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.decode.blocks.block import FIRST_GUESS, run_wave
from mdcdna.formats.coupled.decode.blocks.buckets import on_their_strands
from mdcdna.formats.coupled.decode.routing import Search, route
from mdcdna.formats.coupled.geometry import (
    BODIES,
    CoupledGeometry,
    descriptor_oligos,
    geometry_for_rows,
)
from mdcdna.formats.coupled.probe.header_survey import HeaderSurvey
from mdcdna.numeric.sequences import UNKNOWN, Bases, join_reads, starts_of, to_text
from mdcdna.pipeline.thresholds import SURVEYING
from mdcdna.reads.io.batch import NumberedBatch
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.sampling import RunScan, Sample
from mdcdna.reads.library import RunSample
from mdcdna.reads.sorting import cut_batch
from mdcdna.reads.store import LabelledReads
from mdcdna.reads.trim.model import BareReads, Shape
from mdcdna.reads.trim.primers import Primers
from mdcdna.reads.trim.trimmer import PARTIAL
from mdcdna.support.errors import MdcdnaError, SettingError

_LEAST_REFERENCES = 10
_SHARED_BY = 0.9  # of the references, for a base at their end to count as primer
_MOST_PAIRS = 4  # of the library's primers, that are tried


class RealPoolResult(NamedTuple):
    references: int
    reads: int
    primers: Primers | None  # that were trimmed off the reads
    geometry: CoupledGeometry
    descriptors: int  # oligos that the density is charged for
    channel: EditChannel
    reached: float  # the share of the columns that the wave settled, in the worst block
    symbols: int  # of data
    wrong: int


def study_real_pool(
    references: Path, reads: Sequence[Path], density: float, coverage: float | None, seed: int
) -> RealPoolResult:
    """Decode `coverage` reads per reference, or all reads, as a pool of this density."""
    rng = np.random.default_rng(seed)
    bodies, shared = _read_references(references)
    bodies = rng.permutation(bodies)
    geometry, descriptors = _plan(len(bodies), bodies.shape[1], density)
    batches = _draw(reads, coverage, len(bodies), rng)
    count, drawn = sum(batch.size for *_, batch in batches), Sample(SURVEYING.sampled_reads)
    for source, _, batch in batches:
        drawn.add(source, batch)
    sample = RunSample(drawn.batches())
    headers = index_addresses(keys_of(bodies[:, : geometry.header]), geometry.header)
    search = partial(find_rows, headers)
    shape = _shape_of(sample, shared, search, geometry)
    parts = [cut_batch(sample.library, [shape], batch).bodies for batch in batches]
    labels = np.concatenate([part.labels for part in parts])
    cut = LabelledReads(join_reads(part.reads for part in parts), labels)
    trimmed, oriented, origins = on_their_strands(cut)
    is_whole = labels["kind"][origins] != PARTIAL

    numbers, blocks = np.arange(trimmed.size), np.zeros(trimmed.size, np.int64)
    if geometry.blocks > 1:
        depth = count / len(bodies)
        numbers, blocks = route(search, geometry, trimmed, FIRST_GUESS, oriented, depth)
    channel, reached, symbols, wrong = FIRST_GUESS, 1.0, 0, 0
    for block in range(geometry.blocks):
        span, chain = geometry.row_range(block), build_chain(geometry.chain_counts(block))
        rows = bodies[span.start : span.stop]
        word = rows[:, geometry.header :].T.ravel()
        wave = Wave(chain, chain.syndrome(word), rows[:, : geometry.header], run_rule=False)
        own = numbers[blocks == block]
        *_, (evidence, _) = run_wave(
            wave, geometry, trimmed.take(own), channel, oriented, is_whole[own]
        )
        channel = evidence.channel
        if not wave.finished:
            reached = min(reached, (wave.decoded - wave.header) / geometry.columns)
        symbols += len(chain.data)
        wrong += int(np.count_nonzero((wave.word() != word)[chain.data]))
    return RealPoolResult(
        len(bodies), count, shape.primers, geometry, descriptors, channel, reached, symbols, wrong
    )


def _read_batches(paths: Sequence[Path]) -> list[NumberedBatch]:
    return list(RunScan(find_sources(paths)[0], False).batches("Reading", whole=True))


def _draw(
    paths: Sequence[Path], coverage: float | None, references: int, rng: np.random.Generator
) -> list[NumberedBatch]:
    batches = _read_batches(paths)
    firsts = starts_of([batch.size for *_, batch in batches])
    total = int(firsts[-1])
    count = total if coverage is None else round(coverage * references)
    if count > total:
        raise MdcdnaError(
            f"{', '.join(map(str, paths))}: {total:,} reads are "
            f"{total / references:.2f} per reference, fewer than {coverage:g}.\n"
            "Ask for fewer, or leave out --coverage to use them all."
        )
    is_drawn = np.zeros(total, np.bool_)
    is_drawn[rng.permutation(total)[:count]] = True
    return [
        (source, number, batch.take(np.flatnonzero(own)))
        for (source, number, batch), own in zip(
            batches, np.split(is_drawn, firsts[1:-1]), strict=True
        )
    ]


def _read_references(path: Path) -> tuple[Bases, Primers | None]:
    """Return the distinct references (count, length) without their shared primers, and those."""
    reads = join_reads(batch.reads for *_, batch in _read_batches([path]))
    lengths = np.unique(reads.lengths)
    if len(lengths) > 1 or (reads.bases == UNKNOWN).any():
        fault = f"{lengths[0]} to {lengths[-1]} bases" if len(lengths) > 1 else "unknown bases"
        raise MdcdnaError(
            f"{path} has references with {fault}.\n"
            "Give references of one length, made of A, C, G and T."
        )
    oligos = np.unique(reads.bases.reshape(reads.size, -1), axis=0) if reads.size else reads.bases
    if len(oligos) < _LEAST_REFERENCES:
        raise MdcdnaError(
            f"{path} has {len(oligos)} different references.\nGive at least {_LEAST_REFERENCES}."
        )
    counts = np.stack([(oligos == base).sum(axis=0) for base in range(4)])
    varied = np.flatnonzero(counts.max(axis=0) < _SHARED_BY * len(oligos))
    first, last = (varied[0], varied[-1] + 1) if len(varied) else (0, 0)
    if last - first not in BODIES:
        raise MdcdnaError(
            f"{path} has {last - first} bases between the ends that all references share.\n"
            f"Give references with {BODIES[0]} to {BODIES[-1]}."
        )
    common = to_text(counts.argmax(axis=0).astype(np.uint8))
    shared = Primers(common[:first], common[last:])
    return oligos[:, first:last], shared if shared.bases else None


def _plan(rows: int, body: int, density: float) -> tuple[CoupledGeometry, int]:
    descriptors = descriptor_oligos(body, rows, int(density * rows * body / 8))
    geometry = geometry_for_rows(
        int(np.ceil(density * (rows + descriptors) * body / 8)), body, rows
    )
    try:
        geometry.check()
    except MdcdnaError:
        raise SettingError(
            f"{rows:,} oligos of {body} bases cannot hold {density:g} bit/nt, beside their headers "
            f"and {descriptors} descriptors.\nChoose a lower density."
        ) from None
    return geometry, descriptors


def _shape_of(
    sample: RunSample, shared: Primers | None, search: Search, geometry: CoupledGeometry
) -> Shape:
    """Return the shape, with primers or none, that leaves most reads starting with a header.

    A decode learns that from a pool's descriptors, which other people's oligos lack.
    """
    inferred = [way for pair in sample.primers[:_MOST_PAIRS] for way in (pair, pair.turned)]
    pairs = dict.fromkeys([shared, *inferred] if shared else inferred)
    shapes = [Shape(None, geometry.body, None, FIRST_GUESS, bare=BareReads())]
    shapes += [
        Shape(p, geometry.body, None, FIRST_GUESS, is_oriented=p.tell_strands) for p in pairs
    ]
    surveys = [HeaderSurvey(search, geometry, shape, sample) for shape in shapes]
    best = int(np.argmax([survey.evidence() for survey in surveys]))
    return shapes[best] if best else shapes[0]._replace(bare=BareReads(surveys[0].strands()))
