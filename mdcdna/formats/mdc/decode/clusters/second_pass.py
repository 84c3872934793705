"""Spend real effort on the clusters that are left: more rounds, likely headers, and splitting."""

from collections.abc import Iterator, Mapping

import numpy as np

from mdcdna.codes.concatenated import Effort
from mdcdna.codes.joint.decoder import STANDARD, WIDE
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.decode.clusters.first_pass import (
    BestWords,
    ClusterDecoder,
    EffortLevel,
    as_decoded,
    usual_reads,
)
from mdcdna.formats.mdc.decode.clusters.missing_headers import MissingHeaders, decode_as_missing
from mdcdna.formats.mdc.specs import CodeSpec
from mdcdna.formats.mdc.thresholds import CONFIDENCE, HEADERS, PASSES
from mdcdna.reads.cluster.clusters import Clusters


def second_pass(
    decoder: ClusterDecoder,
    clusters: Clusters,
    missing_headers: Mapping[CodeSpec, MissingHeaders],
    splits: int = PASSES.second_pass_splits,
) -> Iterator[DecodedOligos]:
    """Decode the clusters, and the parts of those with several oligos. No read counts twice."""
    guesses = _try_hard(decoder, clusters, missing_headers)
    sure = guesses.confidence >= CONFIDENCE.sure
    copies, others = decoder.split_by_word(clusters, guesses)
    yield from as_decoded(guesses, copies, np.flatnonzero(sure))

    explained = np.zeros(0, np.int64)
    if splits:
        failed = clusters.take(
            np.flatnonzero((guesses.confidence < CONFIDENCE.likely) & (clusters.sizes > 1))
        )
        for parts in (others.take(np.flatnonzero(sure)), *decoder.split_by_best_read(failed)):
            parts = parts.take(np.flatnonzero(parts.sizes))
            if not parts.size:
                continue
            for found in second_pass(decoder, parts, missing_headers, splits - 1):
                likely = found.take(found.confidence >= CONFIDENCE.likely)
                explained = np.concatenate([explained, likely.members])
                yield likely
    unexplained = clusters.keep(~np.isin(clusters.members, explained))
    yield from as_decoded(guesses, unexplained, np.flatnonzero(~sure & (guesses.confidence > 0)))


def _try_hard(
    decoder: ClusterDecoder, clusters: Clusters, missing_headers: Mapping[CodeSpec, MissingHeaders]
) -> BestWords:
    """Return each cluster's best word, from more reads, a wider beam and guessed headers."""
    guesses, sizes = BestWords.none(clusters.size, decoder.inner.inner), clusters.sizes
    usual = EffortLevel(2 * usual_reads(decoder.inner.channel) + 1, Effort(STANDARD))
    for spec in decoder.specs:
        decoder.attempt(
            clusters, np.flatnonzero(guesses.confidence < CONFIDENCE.sure), spec, usual, guesses
        )
        pending = np.flatnonzero(
            (guesses.confidence < CONFIDENCE.likely) & (sizes >= PASSES.wide_beam_from_reads)
        )
        decoder.attempt(
            clusters,
            pending,
            spec,
            EffortLevel(PASSES.wide_beam_reads, Effort(WIDE, rounds=PASSES.wide_rounds)),
            guesses,
        )
    guesses.confidence[guesses.confidence < CONFIDENCE.usable] = 0
    for spec in decoder.specs:
        pending = np.flatnonzero(guesses.confidence < CONFIDENCE.sure)
        if spec in missing_headers and len(pending):
            groups = decoder.groups(clusters.take(pending, usual.reads))
            guess = decode_as_missing(
                decoder.inner, spec, groups, missing_headers[spec], usual.effort
            )
            seen = guess.header_confidence >= CONFIDENCE.likely
            fallback = np.where(seen, CONFIDENCE.header_only, 0.0)
            confidence = np.where(guess.confidence >= CONFIDENCE.usable, guess.confidence, fallback)
            # This estimate knows more, so it replaces the first wherever it names an oligo.
            is_replaced = seen & (guesses.confidence[pending] < HEADERS.unguessed_confidence)
            guesses.confidence[pending[is_replaced]] = 0
            guesses.improve(pending, spec, guess.words, confidence)
    return guesses
