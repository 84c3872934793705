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
from mdcdna.codes.coupled.addresses import Addresses, find_rows, index_addresses, keys_of
from mdcdna.codes.coupled.chain import build_chain
from mdcdna.codes.coupled.read_model import guess_model
from mdcdna.codes.coupled.wave import Wave
from mdcdna.formats.coupled.block import FIRST_GUESS, hear_reads
from mdcdna.formats.coupled.geometry import BODIES, CoupledGeometry, descriptor_oligos, shape_pool
from mdcdna.formats.coupled.routing import route
from mdcdna.numeric.bases import UNKNOWN, Bases, Reads, join_reads, pack_reads, to_text
from mdcdna.reads.io.folder import find_sources
from mdcdna.reads.io.source import SourceReader
from mdcdna.reads.trim.infer_primers import infer_primers
from mdcdna.reads.trim.model import Shape
from mdcdna.reads.trim.overlap import Molecules, join_molecules, merge_mates
from mdcdna.reads.trim.primers import PRIMER_LENGTHS, Primers
from mdcdna.reads.trim.trimmer import trim_molecules
from mdcdna.support.errors import MdcdnaError, SettingError

_LEAST_REFERENCES = 10
_SHARED_BY = 0.9  # of the references, for a base at their end to count as primer
_SAMPLE = 2000  # reads that are enough to show the primers and the strand
_SHARES = np.linspace(0, 0.98, 50)
_ONE_STRAND = 0.95  # the share of the hits from which all reads are taken to be on one strand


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
    molecules = _read_molecules(reads)
    count = molecules.size if coverage is None else round(coverage * len(bodies))
    if count > molecules.size:
        raise MdcdnaError(
            f"{', '.join(map(str, reads))}: {molecules.size:,} reads are "
            f"{molecules.size / len(bodies):.2f} per reference, fewer than {coverage:g}.\n"
            "Ask for fewer, or leave out --coverage to use them all."
        )
    drawn = molecules.take(rng.permutation(molecules.size)[:count])
    headers = index_addresses(keys_of(bodies[:, : geometry.header]), geometry.header)
    trimmed, primers = _trim(drawn, shared, geometry, headers)
    trimmed, oriented = _orient(trimmed, geometry, headers)

    if geometry.blocks > 1:
        numbers, blocks = route(
            partial(find_rows, headers),
            geometry,
            trimmed,
            FIRST_GUESS,
            oriented,
            count / len(bodies),
        )
    channel, reached, symbols, wrong = FIRST_GUESS, 1.0, 0, 0
    for block in range(geometry.blocks):
        span, chain = geometry.row_range(block), build_chain(geometry.shape(block))
        rows = bodies[span.start : span.stop]
        word = rows[:, geometry.header :].T.ravel()
        wave = Wave(chain, chain.syndrome(word), rows[:, : geometry.header], run_rule=False)
        own = trimmed.take(numbers[blocks == block]) if geometry.blocks > 1 else trimmed
        channel = hear_reads(wave, geometry, own, channel, oriented)[0].channel
        if not wave.finished:
            reached = min(reached, (wave.decoded - wave.header) / geometry.columns)
        symbols += len(chain.data)
        wrong += int(np.count_nonzero((wave.word() != word)[chain.data]))
    return RealPoolResult(
        len(bodies), count, primers, geometry, descriptors, channel, reached, symbols, wrong
    )


def _read_molecules(paths: Sequence[Path]) -> Molecules:
    readers = map(SourceReader, find_sources(paths)[0])
    return join_molecules([merge_mates(batch) for r in readers for _, batch in r.batches()])


def _read_references(path: Path) -> tuple[Bases, Primers | None]:
    """The distinct references (count, length) without the primers that they share, and those."""
    reads = _read_molecules([path]).reads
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
    geometry = shape_pool(int(np.ceil(density * (rows + descriptors) * body / 8)), body, rows)
    try:
        geometry.check()
    except MdcdnaError:
        raise SettingError(
            f"{rows:,} oligos of {body} bases cannot hold {density:g} bit/nt, beside their headers "
            f"and {descriptors} descriptors.\nChoose a lower density."
        ) from None
    return geometry, descriptors


def _trim(
    molecules: Molecules, shared: Primers | None, geometry: CoupledGeometry, headers: Addresses
) -> tuple[Reads, Primers | None]:
    """The bodies under the primers, or none, that leave most reads starting with a header."""
    sample = molecules.take(np.arange(min(molecules.size, _SAMPLE)))
    options: list[Primers | None] = [None, *([shared] if shared else [])]
    if sample.size and np.median(sample.reads.lengths) > geometry.body + PRIMER_LENGTHS[0]:
        options += infer_primers(sample)

    def bodies(of: Molecules, primers: Primers | None) -> Reads:
        if primers is None:
            return _joined_mates(of, geometry.body)
        return trim_molecules(of, [Shape(primers, geometry.body, None, FIRST_GUESS)]).bodies

    best = max(options, key=lambda primers: sum(_hits(bodies(sample, primers), geometry, headers)))
    return bodies(molecules, best), best


def _joined_mates(molecules: Molecules, body: int) -> Reads:
    """Each molecule as one read. Mates that did not merge get unknown bases between them."""
    reads, apart = molecules.reads, np.flatnonzero(molecules.splits)
    splits = molecules.splits[apart]
    firsts = reads.excerpts(apart, 0, np.minimum(splits, body))
    seconds = reads.excerpts(apart, splits, reads.lengths[apart]).turned()
    joined = np.full((len(apart), body), UNKNOWN, np.uint8)
    for number, row in enumerate(joined):
        first, second = firsts.read(number), seconds.read(number)[-body:]
        row[body - len(second) :], row[: len(first)] = second, first
    return join_reads([reads.take(np.flatnonzero(molecules.splits == 0)), pack_reads(joined)])


def _hits(reads: Reads, geometry: CoupledGeometry, headers: Addresses) -> list[float]:
    """For a sample as it is, and then turned: about how many of its reads start with a header.

    A short header proves little of one read, so this is the likeliest share of them all.
    """
    sample = reads.take(np.flatnonzero(reads.lengths > geometry.header)[:_SAMPLE])
    model, numbers, hits = guess_model(FIRST_GUESS, geometry.body), np.arange(sample.size), []
    for strand in (sample, sample.turned()):
        odds = find_rows(headers, strand, numbers, model, 16, 1e-3).likelihoods.sum(axis=1)
        fits = np.log(1 - _SHARES + _SHARES * odds[:, None] / geometry.rows).sum(axis=0)
        hits.append(float(_SHARES[fits.argmax()]) * sample.size)
    return hits


def _orient(reads: Reads, geometry: CoupledGeometry, headers: Addresses) -> tuple[Reads, bool]:
    """The reads, and whether they are now all on the references' strand."""
    forward, backward = _hits(reads, geometry, headers)
    oriented = max(forward, backward) > _ONE_STRAND * (forward + backward)
    return reads.turned() if oriented and backward > forward else reads, oriented
