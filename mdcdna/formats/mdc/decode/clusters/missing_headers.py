"""Decoding with the knowledge of which oligos are still missing.

A failed cluster most likely holds one of those. Their headers follow from their indexes, so the
likeliest few can be tried as 16 more known symbols. With those, a single read often decodes.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mdcdna.codes.concatenated import LOG_FOUR, Effort, Groups, InnerDecoder, decode
from mdcdna.codes.joint.decoder import PRIOR_OF_BASE
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool
from mdcdna.formats.mdc.decode.clusters.decoded import DecodedOligos
from mdcdna.formats.mdc.header import SEEDS, header_symbols, target_syndrome
from mdcdna.formats.mdc.specs import HEADER_SYMBOLS, CodeSpec
from mdcdna.formats.mdc.thresholds import HEADERS
from mdcdna.numeric.sequences import Bases, Doubles, Floats, Integers

_LOG_UNLISTED = math.log(HEADERS.unlisted_prior)
_LEAST_CHANCE = np.float32(1e-4)  # so that no one symbol rules out a header
_SCORES_AT_ONCE = 1 << 22


class MissingHeaders(NamedTuple):
    """The headers that the missing oligos of one code may have."""

    headers: Bases  # (headers, HEADER_SYMBOLS)
    log_priors: Doubles


class HeaderGuess(NamedTuple):
    words: Bases
    confidence: Doubles
    header_confidence: Doubles  # that at least the index is right


def find_missing_headers(
    spec: CodeSpec, pools: Sequence[FoundPool], decoded: DecodedOligos
) -> MissingHeaders | None:
    """List the headers of the oligos that this code's pools lack, unless there are too many."""
    own = decoded.specs == spec.number
    sizes = np.cumsum([pool.geometry.coded for pool in pools if pool.spec == spec])
    if not len(sizes) or sizes[0] - own.sum() > HEADERS.most_listed:
        return None
    fitting = (pool for pool in pools if pool.spec == spec)
    indexes = [
        pool.indexes(np.arange(pool.geometry.coded))
        for pool, size in zip(fitting, sizes, strict=True)
        if size - own.sum() <= HEADERS.most_listed
    ]
    missing = np.setdiff1d(np.concatenate(indexes), decoded.indexes[own])
    # The encoder takes the first seed that suits, so seeds fall off geometrically.
    again = (decoded.seeds[own].sum() + 1) / (decoded.seeds[own].sum() + own.sum() + 2)
    shares = (1 - again) * again ** np.arange(SEEDS)
    seeds = np.flatnonzero(shares >= HEADERS.least_seed_share * shares[0])
    seeds = seeds[: HEADERS.most_listed // max(1, len(missing))]
    if not len(missing) or not len(seeds):
        return None
    headers = header_symbols(np.tile(missing, len(seeds)), np.repeat(seeds, len(missing)))
    return MissingHeaders(headers, np.repeat(np.log(shares[seeds] / len(missing)), len(missing)))


def _shortlist(chances: Floats, missing_headers: MissingHeaders) -> Integers:
    """Return the headers that best fit each cluster's posteriors, by one matrix product."""
    logs = np.log(chances[:, :HEADER_SYMBOLS] + _LEAST_CHANCE).reshape(len(chances), -1)
    one_hot = np.eye(4, dtype=np.float32)[missing_headers.headers].reshape(
        len(missing_headers.headers), -1
    )
    size, step = min(HEADERS.shortlisted, len(one_hot)), max(1, _SCORES_AT_ONCE // len(one_hot))
    penalties = -missing_headers.log_priors.astype(np.float32)
    parts = (
        penalties - logs[first : first + step] @ one_hot.T for first in range(0, len(logs), step)
    )
    return np.concatenate([np.argpartition(part, size - 1)[:, :size].copy() for part in parts])


def decode_as_missing(
    decoder: InnerDecoder,
    spec: CodeSpec,
    groups: Groups,
    missing_headers: MissingHeaders,
    effort: Effort,
) -> HeaderGuess:
    """Decode each cluster under its likeliest few headers, and return the best word."""
    inner, count = spec.inner, len(groups.sizes)
    clusters = np.arange(count)
    chances, evidence = decoder.infer(groups, PRIOR_OF_BASE[inner.template], effort.beam)
    listed = _shortlist(chances, missing_headers)
    templates = np.tile(inner.template, (*listed.shape, 1))
    templates[:, :, inner.data_positions[:HEADER_SYMBOLS]] = missing_headers.headers[listed]

    # `score` takes the reads one by one, which would count a header's luck once for each.
    owners = np.repeat(clusters, listed.shape[1])
    gains = decoder.score(groups, owners, templates.reshape(-1, inner.n)).reshape(listed.shape)
    gains -= decoder.score(groups, clusters, inner.template[None])[:, None]
    gains -= np.maximum(np.logaddexp.reduce(gains, axis=1) - HEADER_SYMBOLS * LOG_FOUR, 0)[:, None]
    weights = missing_headers.log_priors[listed] + gains
    shares = np.exp(weights - np.logaddexp.reduce(weights, axis=1, initial=_LOG_UNLISTED)[:, None])
    best_first = np.argsort(-weights, axis=1, kind="stable")

    # From here on, weights are chances of the reads and a header together.
    weights += np.maximum(evidence, -1e9)[:, None]
    words, best = np.zeros((count, inner.k), np.uint8), np.full(count, -np.inf)
    best_place, ldpc = best_first[:, 0].copy(), LdpcCode.build(spec.n, spec.k)
    for place in best_first.T[: HEADERS.tried]:
        whole = np.logaddexp(np.logaddexp.reduce(weights, axis=1), _LOG_UNLISTED + evidence)
        is_plausible = weights[clusters, place] > whole - HEADERS.hopeless_log_odds
        tried = np.flatnonzero((shares[clusters, place] >= HEADERS.least_chance) & is_plausible)
        if not len(tried):
            break
        place = place[tried]
        known = templates[tried, place]
        found = decode(decoder, ldpc, target_syndrome(spec), groups.take(tried), effort, known)
        prior = missing_headers.log_priors[listed[tried, place]] - LOG_FOUR * (
            spec.k - HEADER_SYMBOLS
        )
        has_header = (
            found.words[:, :HEADER_SYMBOLS] == missing_headers.headers[listed[tried, place]]
        ).all(1)
        score = np.where(has_header, found.score + prior, -np.inf)
        weights[tried, place] = np.logaddexp(score, np.minimum(found.rivals + prior, 1e9))
        better = score > best[tried]
        words[tried[better]], best[tried[better]] = found.words[better], score[better]
        best_place[tried[better]] = place[better]
    whole = np.logaddexp(np.logaddexp.reduce(weights, axis=1), _LOG_UNLISTED + evidence)
    words[:, :HEADER_SYMBOLS] = missing_headers.headers[listed[clusters, best_place]]
    return HeaderGuess(words, np.exp(best - whole), np.exp(weights[clusters, best_place] - whole))
