"""Spend real effort on the clusters that are left: more rounds, likely headers, and splitting."""

from collections.abc import Iterator, Mapping

import numpy as np

from mdcdna.codes.concatenated import Effort
from mdcdna.codes.joint.decoder import STANDARD, WIDE
from mdcdna.formats.mdc.decode.blocks.pool import LIKELY
from mdcdna.formats.mdc.decode.clusters.decoded import LEAST_CONFIDENCE, DecodedOligos
from mdcdna.formats.mdc.decode.clusters.first_pass import (
    SURE,
    BestWords,
    ClusterDecoder,
    Rung,
    as_decoded,
    usual_reads,
)
from mdcdna.formats.mdc.decode.clusters.missing_headers import MissingHeaders, decode_as_missing
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.reads.cluster.clusters import Clusters

_MOST_READS = 24
WORTH_A_WIDE_BEAM = 4  # reads; fewer have few hypotheses to lose
_FIRST_STANDS = 0.9  # confidence from which a guess is kept even where a header speaks against it
_SPLITS = 2
_SEEN = 1e-9  # the confidence of a guess whose header alone is likely


def second_pass(
    decoder: ClusterDecoder,
    clusters: Clusters,
    missing_headers: Mapping[CodeSpec, MissingHeaders],
    splits: int = _SPLITS,
) -> Iterator[DecodedOligos]:
    """Decode the clusters, and the parts of those with several oligos. No read counts twice."""
    guesses = _try_hard(decoder, clusters, missing_headers)
    sure = guesses.confidence >= SURE
    copies, strangers = decoder.split(clusters, guesses)
    yield from as_decoded(guesses, copies, np.flatnonzero(sure))

    explained = np.zeros(0, np.int64)
    if splits:
        failed = clusters.take(np.flatnonzero((guesses.confidence < LIKELY) & (clusters.sizes > 1)))
        for parts in (strangers.take(np.flatnonzero(sure)), *decoder.halves(failed)):
            parts = parts.take(np.flatnonzero(parts.sizes))
            for found in (
                second_pass(decoder, parts, missing_headers, splits - 1) if parts.size else ()
            ):
                likely = found.take(found.confidence >= LIKELY)
                explained = np.concatenate([explained, likely.members])
                yield likely
    unexplained = clusters.keep(~np.isin(clusters.members, explained))
    yield from as_decoded(guesses, unexplained, np.flatnonzero(~sure & (guesses.confidence > 0)))


def _try_hard(
    decoder: ClusterDecoder, clusters: Clusters, missing_headers: Mapping[CodeSpec, MissingHeaders]
) -> BestWords:
    guesses, sizes = BestWords.none(clusters.size, decoder.inner.inner), clusters.sizes
    usual = Rung(2 * usual_reads(decoder.inner.channel) + 1, Effort(STANDARD))
    for spec in decoder.specs:
        decoder.attempt(clusters, np.flatnonzero(guesses.confidence < SURE), spec, usual, guesses)
        pending = np.flatnonzero((guesses.confidence < LIKELY) & (sizes >= WORTH_A_WIDE_BEAM))
        decoder.attempt(clusters, pending, spec, Rung(_MOST_READS, Effort(WIDE, rounds=6)), guesses)
    guesses.confidence[guesses.confidence < LEAST_CONFIDENCE] = 0
    for spec in decoder.specs:
        pending = np.flatnonzero(guesses.confidence < SURE)
        if spec in missing_headers and len(pending):
            groups = decoder.groups(clusters.take(pending, usual.reads))
            guess = decode_as_missing(
                decoder.inner, spec, groups, missing_headers[spec], usual.effort
            )
            seen = guess.header_confidence >= LIKELY
            confidence = np.where(
                guess.confidence >= LEAST_CONFIDENCE, guess.confidence, seen * _SEEN
            )
            # This estimate knows more, so it replaces the first wherever it names an oligo.
            guesses.confidence[pending[seen & (guesses.confidence[pending] < _FIRST_STANDS)]] = 0
            guesses.improve(pending, spec, guess.words, confidence)
    return guesses
