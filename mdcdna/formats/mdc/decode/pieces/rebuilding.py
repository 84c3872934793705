"""Rebuild oligos from a run's pieces, with nothing known but the period of the markers.

Overlapping pieces grow into contigs, and each contig is decoded. The pieces of sure oligos are then
removed, and the rest grow again.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.clusters.missing_headers import find_missing_headers
from mdcdna.formats.mdc.decode.pieces.contigs import Attempts, ContigDecoder
from mdcdna.formats.mdc.decode.pieces.frames import FLANK, no_flanks
from mdcdna.formats.mdc.decode.pieces.joining import join_parts
from mdcdna.formats.mdc.specs import HEADER_SYMBOLS, SPECS, CodeSpec
from mdcdna.formats.mdc.thresholds import CONFIDENCE, PIECES
from mdcdna.numeric.sequences import UNKNOWN, Bases, Doubles
from mdcdna.reads.cluster.clusters import Clusters
from mdcdna.reads.pieces.assign import NOBODY, owners_of
from mdcdna.reads.pieces.contigs import Contigs, grow_contigs
from mdcdna.reads.pieces.growth import rules_for
from mdcdna.reads.pieces.index import PieceIndex, Pieces, index_pieces, lay_out
from mdcdna.support.progress import progress


class RebuiltOligos(NamedTuple):
    """The oligos of one code that have been rebuilt so far."""

    spec: CodeSpec
    flanks: Bases  # (2, FLANK): the primers' bases before a body and after it
    words: Bases  # (oligos, n)
    confidence: Doubles  # (oligos,)

    @property
    def bodies(self) -> Pieces:
        bodies = self.spec.inner.encode(self.words)
        firsts = self.spec.body * np.arange(len(bodies))
        return lay_out(bodies.reshape(-1), firsts, firsts + self.spec.body)

    def take(self, which: np.ndarray) -> "RebuiltOligos":
        return self._replace(words=self.words[which], confidence=self.confidence[which])

    def plus(self, words: Bases, confidence: Doubles) -> "RebuiltOligos":
        """Add these words, and keep each usable one once, with its highest confidence."""
        words, confidence = np.vstack([self.words, words]), np.append(self.confidence, confidence)
        order = np.argsort(-confidence, kind="stable")
        order = order[confidence[order] >= CONFIDENCE.usable]
        keys = np.ascontiguousarray(words[order]).view(f"V{self.spec.n}").ravel()
        kept = order[np.sort(np.unique(keys, return_index=True)[1])]
        return self._replace(words=words[kept], confidence=confidence[kept])

    def as_decoded(self, clusters: Clusters | None = None) -> DecodedOligos:
        """Return these as decoded oligos. Without `clusters`, each gets one stand-in read."""
        alone = Clusters(np.arange(len(self.words)), np.arange(len(self.words) + 1))
        return DecodedOligos.of(self.spec, self.words, self.confidence, clusters or alone)


def no_oligos_of(spec: CodeSpec) -> RebuiltOligos:
    return RebuiltOligos(spec, no_flanks(), np.zeros((0, spec.n), np.uint8), np.zeros(0))


def rebuild_oligos(
    index: PieceIndex, channel: EditChannel, period: int, known: Sequence[RebuiltOligos]
) -> list[RebuiltOligos]:
    """Rebuild the oligos of one code after another, beginning with what is `known` of each."""
    results: list[RebuiltOligos] = []
    while len(results) < PIECES.most_codes and index.pieces.size:
        if len(results) < len(known):
            start: RebuiltOligos | None = known[len(results)]
        else:
            start = _find_code(index, channel, period, [result.spec for result in results])
        if start is None:
            break
        result, index = _rebuild_code(index, channel, start)
        results.append(result)
    return [each for each in (*results, *known[len(results) :]) if len(each.words)]


def _grow(index: PieceIndex, channel: EditChannel, seeds: slice) -> Iterator[Contigs]:
    """Grow contigs from a slice of the pieces, sorted longest first."""
    rules = rules_for(
        channel, 2 * len(index.pieces.symbols) / PIECES.usual_depth, PIECES.overlap_odds, FLANK
    )
    return grow_contigs(index, rules, np.argsort(-index.pieces.lengths, kind="stable")[seeds])


def _find_code(
    index: PieceIndex, channel: EditChannel, period: int, done: list[CodeSpec]
) -> RebuiltOligos | None:
    """Return the code, not among those `done`, under which most of a few contigs decode.

    Only the body lengths that suit the most contigs are tried. The result has flanks and no words.
    """
    seeds = slice(
        None, index.pieces.size // 3 + 1, index.pieces.size // (3 * PIECES.trial_seeds) + 1
    )
    contigs = next(_grow(index, channel, seeds), None)
    if contigs is None:
        return None
    specs = [spec for spec in SPECS if spec.inner.segment_length == period and spec not in done]
    excess = {spec.body: contigs.sequences.lengths - spec.body for spec in specs}
    shortest, longest = -PIECES.most_deleted_bases, 2 * FLANK + PIECES.most_primer_bases
    fitting = {body: (each >= shortest) & (each <= longest) for body, each in excess.items()}
    best, most = None, PIECES.proving_contigs - 1
    for body in sorted(fitting, key=lambda body: -fitting[body].sum() * body**3)[
        : PIECES.trial_bodies
    ]:
        tried = contigs.take(np.flatnonzero(fitting[body])[: PIECES.trial_contigs])
        for spec in (spec for spec in specs if spec.body == body and tried.sequences.size):
            found = ContigDecoder(spec, channel, no_flanks(), is_quick=True).decode(
                tried, index.pieces
            )
            if (sure := int((found.confidence >= CONFIDENCE.sure).sum())) > most:
                best, most = no_oligos_of(spec)._replace(flanks=_flanks_in(found)), sure
            if 4 * most > PIECES.trial_contigs:
                return best
    return best


def _flanks_in(found: Attempts) -> Bases:
    """Return the bases (2, FLANK) on which the sure contigs agree before and after the body."""
    framed = found.framed[found.confidence >= CONFIDENCE.sure]
    sides = np.stack([framed[:, :FLANK], framed[:, -FLANK:]], axis=1)
    votes = np.stack([(sides == base).sum(axis=0) for base in range(4)], axis=-1)
    is_fixed = votes.max(axis=-1) >= np.maximum(
        PIECES.flank_agreement * votes.sum(axis=-1), len(framed) / 3
    )
    is_fixed &= votes.max(axis=-1) > PIECES.proving_contigs
    return np.where(is_fixed, votes.argmax(axis=-1), UNKNOWN).astype(np.uint8)


def _rebuild_code(
    index: PieceIndex, channel: EditChannel, result: RebuiltOligos
) -> tuple[RebuiltOligos, PieceIndex]:
    """Add what the pieces give under one code to `result`. Return it and the pieces left."""
    spec, parts = result.spec, []
    for _ in range(PIECES.rounds):
        index = _without(index, result)
        before, parts = _count_sure(result), [np.zeros((0, spec.n), np.uint8)]
        with progress("Rebuilding", unit="contigs") as bar:
            for contigs in _grow(index, channel, slice(None)):
                found = ContigDecoder(spec, channel, result.flanks).decode(contigs, index.pieces)
                if (result.flanks == UNKNOWN).all():
                    result = result._replace(flanks=_flanks_in(found))
                best = found.best()
                result = result.plus(found.words[best], found.confidence[best])
                parts.append(_parts_in(spec, found))
                bar.update(contigs.sequences.size)
        if _count_sure(result) - before <= PIECES.least_gain * before:
            break
    words = join_parts(spec, np.vstack(parts), _missing_headers(result))
    bodies = spec.inner.encode(words)
    result = result.plus(*ContigDecoder(spec, channel, result.flanks).decode_bodies(bodies))
    return result, _without(index, result)


def _count_sure(result: RebuiltOligos) -> int:
    return int((result.confidence >= CONFIDENCE.sure).sum())


def _without(index: PieceIndex, result: RebuiltOligos) -> PieceIndex:
    """Return the index without the pieces of the sure oligos."""
    if not _count_sure(result):
        return index
    owners = owners_of(index, result.take(result.confidence >= CONFIDENCE.sure).bodies)
    return index_pieces(index.pieces.take(np.flatnonzero(owners == NOBODY)))


def _parts_in(spec: CodeSpec, found: Attempts) -> Bases:
    """Return the symbols (parts, n) of the contigs that did not decode."""
    is_left = ~np.isin(found.contigs, found.contigs[found.confidence >= CONFIDENCE.sure])
    symbols = found.framed[is_left][:, FLANK + spec.inner.data_positions]
    return symbols[(symbols != UNKNOWN).sum(axis=1) >= PIECES.shortest_part]


def _missing_headers(result: RebuiltOligos) -> Bases:
    """Return words (headers, n) that hold only a header which a missing oligo may have."""
    decoded = result.take(result.confidence >= CONFIDENCE.sure).as_decoded()
    missing = find_missing_headers(result.spec, decoded.pools(), decoded) if decoded.size else None
    headers = missing.headers if missing else np.zeros((0, HEADER_SYMBOLS), np.uint8)
    return np.pad(headers, ((0, 0), (0, result.spec.n - HEADER_SYMBOLS)), constant_values=UNKNOWN)
