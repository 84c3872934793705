"""All the oligos that a run's pieces give, with nothing known but the distance between markers."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.decode.clusters.decoded import LEAST_CONFIDENCE, DecodedOligos
from mdcdna.formats.mdc.decode.clusters.first_pass import SURE
from mdcdna.formats.mdc.decode.clusters.missing_headers import find_missing_headers
from mdcdna.formats.mdc.decode.pieces.contigs import Attempts, ContigDecoder
from mdcdna.formats.mdc.decode.pieces.frames import FLANK, no_flanks
from mdcdna.formats.mdc.decode.pieces.halves import join_halves
from mdcdna.formats.mdc.specs import HEADER_SYMBOLS, SPECS, CodeSpec
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.reads.pieces.assign import NOBODY, owners_of
from mdcdna.reads.pieces.contigs import Contigs, grow_contigs
from mdcdna.reads.pieces.growth import rules_for
from mdcdna.reads.pieces.index import PieceIndex, Pieces, index_pieces, lay_out
from mdcdna.support.progress import progress

_ADMITTED = 30.0  # odds. Markers make strangers look more alike than chance would.
_DEPTH = 3  # a usual count of pieces over each base, which turns bases read into places
_ROUNDS = 3  # each on the pieces that are left, among which shorter overlaps are telling
_LEAST_GAIN = 0.03  # of the oligos, that a round must add for another to follow
_TRIAL_CONTIGS = 40
_TRIAL_SEEDS = 400
_TRIAL_BODIES = 8
_MOST_EXCESS = 2 * FLANK + 15  # bases of a contig: noisy reads leave some of a primer uncut
_LEAST_PROOF = 2  # sure codewords, that show a code
_MOST_CODES = 4
_FLANK_AGREEMENT = 0.7
_SHORTEST_PART = 12  # symbols


class Assembled(NamedTuple):
    """The oligos of one code."""

    spec: CodeSpec
    flanks: Bases  # (2, FLANK)
    words: Bases
    confidence: Doubles

    @property
    def bodies(self) -> Pieces:
        bodies = self.spec.inner.encode(self.words)
        firsts = self.spec.body * np.arange(len(bodies))
        return lay_out(bodies.reshape(-1), firsts, firsts + self.spec.body)

    def take(self, which: np.ndarray) -> "Assembled":
        return self._replace(words=self.words[which], confidence=self.confidence[which])

    def plus(self, words: Bases, confidence: Doubles) -> "Assembled":
        """Each word once, with the highest confidence that it was given."""
        words, confidence = np.vstack([self.words, words]), np.append(self.confidence, confidence)
        order = np.argsort(-confidence, kind="stable")
        order = order[confidence[order] >= LEAST_CONFIDENCE]
        rows = np.ascontiguousarray(words[order]).view(f"V{self.spec.n}").ravel()
        kept = order[np.sort(np.unique(rows, return_index=True)[1])]
        return self._replace(words=words[kept], confidence=confidence[kept])

    def as_decoded(self, clusters: Clusters | None = None) -> DecodedOligos:
        """Without clusters, each oligo gets one read."""
        alone = Clusters(np.arange(len(self.words)), np.arange(len(self.words) + 1))
        return DecodedOligos.of(self.spec, self.words, self.confidence, clusters or alone)


def nothing_of(spec: CodeSpec) -> Assembled:
    return Assembled(spec, no_flanks(), np.zeros((0, spec.n), np.uint8), np.zeros(0))


def assemble(
    index: PieceIndex, channel: EditChannel, period: int, known: Sequence[Assembled] = ()
) -> list[Assembled]:
    """One code after another. `known` has what whole reads gave, or a manifest's code."""
    results: list[Assembled] = []
    while len(results) < _MOST_CODES and index.pieces.size:
        if len(results) < len(known):
            start: Assembled | None = known[len(results)]
        else:
            start = _find_code(index, channel, period, [result.spec for result in results])
        if start is None:
            break
        result, index = _assemble_code(index, channel, start)
        results.append(result)
    return [each for each in (*results, *known[len(results) :]) if len(each.words)]


def _grow(index: PieceIndex, channel: EditChannel, seeds: slice) -> Iterator[Contigs]:
    """From the longest pieces first."""
    rules = rules_for(channel, 2 * len(index.pieces.symbols) / _DEPTH, _ADMITTED, FLANK)
    return grow_contigs(index, rules, np.argsort(-index.pieces.lengths, kind="stable")[seeds])


def _find_code(
    index: PieceIndex, channel: EditChannel, period: int, done: list[CodeSpec]
) -> Assembled | None:
    """The code under which the most of a few contigs decode, among those of their usual lengths."""
    seeds = slice(None, index.pieces.size // 3 + 1, index.pieces.size // (3 * _TRIAL_SEEDS) + 1)
    contigs = next(_grow(index, channel, seeds), None)
    if contigs is None:
        return None
    specs = [spec for spec in SPECS if spec.inner.segment_length == period and spec not in done]
    excess = {spec.body: contigs.sequences.lengths - spec.body for spec in specs}
    fitting = {body: (each >= -3) & (each <= _MOST_EXCESS) for body, each in excess.items()}
    best, most = None, _LEAST_PROOF - 1
    for body in sorted(fitting, key=lambda body: -fitting[body].sum() * body**3)[:_TRIAL_BODIES]:
        tried = contigs.take(np.flatnonzero(fitting[body])[:_TRIAL_CONTIGS])
        for spec in (spec for spec in specs if spec.body == body and tried.sequences.size):
            found = ContigDecoder(spec, channel, no_flanks(), True).decode(tried, index.pieces)
            if (sure := int((found.confidence >= SURE).sum())) > most:
                best, most = nothing_of(spec)._replace(flanks=_flanks_in(found)), sure
            if 4 * most > _TRIAL_CONTIGS:
                return best
    return best


def _flanks_in(found: Attempts) -> Bases:
    framed = found.framed[found.confidence >= SURE]
    sides = np.stack([framed[:, :FLANK], framed[:, -FLANK:]], axis=1)
    votes = np.stack([(sides == base).sum(axis=0) for base in range(4)], axis=-1)
    is_fixed = votes.max(axis=-1) >= np.maximum(
        _FLANK_AGREEMENT * votes.sum(axis=-1), len(framed) / 3
    )
    is_fixed &= votes.max(axis=-1) > _LEAST_PROOF
    return np.where(is_fixed, votes.argmax(axis=-1), UNKNOWN).astype(np.uint8)


def _assemble_code(
    index: PieceIndex, channel: EditChannel, result: Assembled
) -> tuple[Assembled, PieceIndex]:
    """Also returns the pieces that are left."""
    spec, parts = result.spec, []
    for _ in range(_ROUNDS):
        index = _without(index, result)
        before, parts = _sure(result), [np.zeros((0, spec.n), np.uint8)]
        with progress("Assembling", unit="contigs") as bar:
            for contigs in _grow(index, channel, slice(None)):
                found = ContigDecoder(spec, channel, result.flanks).decode(contigs, index.pieces)
                if (result.flanks == UNKNOWN).all():
                    result = result._replace(flanks=_flanks_in(found))
                best = found.best()
                result = result.plus(found.words[best], found.confidence[best])
                parts.append(_parts_in(spec, found))
                bar.update(contigs.sequences.size)
        if _sure(result) - before <= _LEAST_GAIN * before:
            break
    words = join_halves(spec, np.vstack(parts), _missing_headers(result))
    bodies = spec.inner.encode(words)
    result = result.plus(*ContigDecoder(spec, channel, result.flanks).decode_bodies(bodies))
    return result, _without(index, result)


def _sure(result: Assembled) -> int:
    return int((result.confidence >= SURE).sum())


def _without(index: PieceIndex, result: Assembled) -> PieceIndex:
    if not _sure(result):
        return index
    owners = owners_of(index, result.take(result.confidence >= SURE).bodies)
    return index_pieces(index.pieces.take(np.flatnonzero(owners == NOBODY)))


def _parts_in(spec: CodeSpec, found: Attempts) -> Bases:
    """The symbols of the contigs that did not decode."""
    is_left = ~np.isin(found.contigs, found.contigs[found.confidence >= SURE])
    symbols = found.framed[is_left][:, FLANK + spec.inner.data_positions]
    return symbols[(symbols != UNKNOWN).sum(axis=1) >= _SHORTEST_PART]


def _missing_headers(result: Assembled) -> Bases:
    """(headers, n): the words that the oligos not yet found may start as."""
    decoded = result.take(result.confidence >= SURE).as_decoded()
    missing = find_missing_headers(result.spec, decoded.pools(), decoded) if decoded.size else None
    headers = missing.headers if missing else np.zeros((0, HEADER_SYMBOLS), np.uint8)
    return np.pad(headers, ((0, 0), (0, result.spec.n - HEADER_SYMBOLS)), constant_values=UNKNOWN)
