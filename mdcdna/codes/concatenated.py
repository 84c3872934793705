"""The inner and the LDPC decoder together, on a batch of clusters.

Belief propagation goes first. Where it leaves doubt, rounds follow in which ordered statistics
list codewords for the reads' likelihood to rank, and the checks' extrinsic chances become the
prior of a new alignment.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mdcdna.codes.channel import Channel, average_of, tables_of
from mdcdna.codes.joint.decoder import PRIOR_OF_BASE, STANDARD, infer, pair_scores, parity_checks
from mdcdna.codes.joint.lattice import Beam
from mdcdna.codes.ldpc.belief import propagate
from mdcdna.codes.ldpc.code import LdpcCode
from mdcdna.codes.ldpc.osd import list_codewords
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.codes.segments import decoder as segments
from mdcdna.codes.thresholds import ROUNDS
from mdcdna.numeric.sequences import (
    UNKNOWN,
    Bases,
    Doubles,
    Flags,
    Floats,
    Integers,
    Reads,
    starts_of,
)

METHODS = ("joint", "segments")
LOG_FOUR = math.log(4)

_LEAST_CHANCE = 1e-9  # keeps a logarithm finite


class Effort(NamedTuple):
    beam: Beam = STANDARD
    iterations: int = ROUNDS.iterations
    rounds: int = ROUNDS.rounds
    listed: int = ROUNDS.listed  # codewords per round


class Groups(NamedTuple):
    """Reads laid out cluster after cluster."""

    reads: Reads
    starts: Integers

    @property
    def sizes(self) -> Integers:
        return np.diff(self.starts)

    def take(self, chosen: Integers) -> "Groups":
        members, starts = spans(self.starts[chosen], self.sizes[chosen])
        return Groups(self.reads.take(members), starts)


class ScoredWords(NamedTuple):
    """Per cluster. Scores are log-likelihoods of its reads, up to a constant per cluster."""

    words: Bases  # the best guess
    score: Doubles  # given that word; -inf where it is no codeword
    rivals: Doubles  # summed over the other codewords, and over the reads being random sequence

    @property
    def confidence(self) -> Doubles:
        """Return the chance that each word is the one that was written."""
        with np.errstate(invalid="ignore"):
            return np.nan_to_num(np.exp(self.score - np.logaddexp(self.score, self.rivals)))


def spans(firsts: Integers, lengths: Integers) -> tuple[Integers, Integers]:
    """Return the ranges from first to first + length, end to end, and where each starts."""
    starts = starts_of(lengths)
    return np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], lengths), starts


@dataclass(frozen=True)
class InnerDecoder:
    """Aligns clusters of reads with an inner code. `slack` is as in `ChannelTables`."""

    inner: MarkerCode
    channel: Channel
    method: str = "joint"
    slack: float = 0.0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise ValueError(f"method is {' or '.join(map(repr, METHODS))}, not {self.method!r}")
        if self.method == "segments":
            segments.check_size(self.inner)

    def infer(self, groups: Groups, priors: Floats, beam: Beam) -> tuple[Floats, Doubles]:
        """Return the joint decoder's posteriors (clusters, k, 4) and log-likelihoods."""
        tables, checks = tables_of(self.channel, self.slack), parity_checks(self.inner)
        found, evidence = infer(groups.reads, groups.starts, priors, tables, beam, checks)
        # The prior spreads over all four values of a parity symbol, where the code allows one.
        evidence += LOG_FOUR * len(self.inner.parity_positions)
        return found.take(self.inner.data_positions, axis=1), evidence

    def posteriors(self, groups: Groups, priors: Floats, beam: Beam) -> tuple[Floats, Doubles]:
        """Return what `infer` does, but with the posteriors of the chosen method."""
        found, evidence = self.infer(groups, priors, beam)
        if self.method == "segments":
            found = segments.posteriors(*groups, self.inner, average_of(self.channel))
            found = found * (priors[..., self.inner.data_positions, :] > 0)
        return found, evidence

    def score(self, groups: Groups, owners: Integers, bodies: Bases) -> Doubles:
        """Return the log-likelihood of each cluster owners[b] given bodies[b], or the only body."""
        members, starts = spans(groups.starts[owners], groups.sizes[owners])
        body_of_pair = np.repeat(np.arange(len(owners)), np.diff(starts))
        order = np.argsort(members, kind="stable")  # each read's tables are then filled once
        against = body_of_pair[order]
        tables = tables_of(self.channel, self.slack)
        scores = pair_scores(groups.reads, members[order], bodies, against % len(bodies), tables)
        return np.bincount(against, scores, len(owners)).astype(np.float64)

    def score_as_random(self, groups: Groups) -> Doubles:
        """Return each cluster's log-likelihood if every read were of its own random oligo."""
        unknown = np.full((1, self.inner.n), UNKNOWN, np.uint8)
        return self.score(groups, np.arange(len(groups.sizes)), unknown)


class _Ranking:
    """The best codeword seen for each cluster, and the weight of the others."""

    def __init__(self, decoder: InnerDecoder, groups: Groups, found: ScoredWords) -> None:
        self.decoder, self.groups, self.found = decoder, groups, found
        self._seen = np.zeros((len(found.words), 0), np.uint64)

    def offer(self, clusters: Integers, words: Bases) -> Integers:
        """Rank words (clusters, listed, n), and return the clusters whose best word changed."""
        if not len(clusters):
            return clusters
        multipliers = np.cumprod(np.full(words.shape[2], 0x9E3779B97F4A7C15, np.uint64))
        hashes = np.einsum("cln,n->cl", words, multipliers) + np.uint64(1)
        new = (hashes[:, :, None] != self._seen[clusters, None, :]).all(axis=2)
        new &= ~np.triu(hashes[:, :, None] == hashes[:, None, :], 1).any(axis=1)
        self._seen = np.pad(self._seen, ((0, 0), (0, hashes.shape[1])))
        self._seen[clusters, -hashes.shape[1] :] = hashes
        scores = np.full((len(clusters), words.shape[1] + 1), -np.inf)
        scores[:, 0] = self.found.score[clusters]
        if new.any():
            bodies = self.decoder.inner.encode(words[new])
            scores[:, 1:][new] = self.decoder.score(self.groups, clusters[new.nonzero()[0]], bodies)
        rows, best = np.arange(len(clusters)), scores.argmax(axis=1)
        self.found.words[clusters[best > 0]] = words[best > 0, best[best > 0] - 1]
        self.found.score[clusters] = scores[rows, best]
        scores[rows, best] = self.found.rivals[clusters]
        self.found.rivals[clusters] = np.logaddexp.reduce(scores, axis=1)
        return clusters[best > 0]

    def unsettled(self) -> Integers:
        return np.flatnonzero(~(self.found.score > self.found.rivals + ROUNDS.settled_log_odds))


def decode(
    decoder: InnerDecoder,
    ldpc: LdpcCode,
    syndromes: Bases,
    groups: Groups,
    effort: Effort,
    templates: Bases | None = None,
) -> ScoredWords:
    """Return the likeliest LDPC word of each cluster, with the scores that give its confidence.

    syndromes is (checks,) or (clusters, checks). templates, the bases known, is (n,) or
    (clusters, n).
    """
    inner, count = decoder.inner, len(groups.sizes)
    templates = inner.template if templates is None else templates
    priors = PRIOR_OF_BASE[templates]
    known = (templates[..., inner.data_positions] != UNKNOWN).sum(axis=-1)
    chances, evidence = decoder.posteriors(groups, priors, effort.beam)
    beliefs = propagate(ldpc, chances, syndromes, effort.iterations)

    doubtful = np.flatnonzero(~beliefs.converged & (groups.sizes > 1) & (effort.rounds > 0))
    if len(doubtful):
        # Reads that the lattice lost track of leave the evidence too low, and any word too sure.
        likeliest = inner.encode(chances[doubtful].argmax(axis=2).astype(np.uint8))
        free = np.broadcast_to(inner.k - known, count)[doubtful]
        least = decoder.score(groups, doubtful, likeliest) - LOG_FOUR * free
        least -= np.log(chances[doubtful].max(axis=2).min(axis=1) + _LEAST_CHANCE)
        evidence[doubtful] = np.where(
            np.isfinite(evidence[doubtful]), np.maximum(evidence[doubtful], least), -np.inf
        )

    # The beam keeps few of the equally likely fillings of a stretch that no read shows. There the
    # evidence is taken from the likeliest word and its chance instead.
    unread = unread_symbols(inner, groups, templates)
    gapped = np.flatnonzero((unread.sum(axis=1) >= ROUNDS.long_gap) & (groups.sizes > 1))
    if len(gapped):
        likeliest = inner.encode(chances[gapped].argmax(axis=2).astype(np.uint8))
        chance = np.where(unread[gapped], 0.25, chances[gapped].max(axis=2) + _LEAST_CHANCE)
        free = np.broadcast_to(inner.k - known, count)[gapped]
        least = (
            decoder.score(groups, gapped, likeliest) - LOG_FOUR * free - np.log(chance).sum(axis=1)
        )
        evidence[gapped] = np.maximum(evidence[gapped], least)

    # Codewords that no list will show weigh what as many random words would.
    background = decoder.score_as_random(groups) + math.log(ROUNDS.background_odds)
    unlisted = np.logaddexp(evidence, background)
    unlisted = np.where(np.isfinite(evidence), unlisted + LOG_FOUR * (ldpc.k - known), np.inf)
    found = ScoredWords(beliefs.words.copy(), np.full(count, -np.inf), unlisted)
    ranking = _Ranking(decoder, groups, found)
    converged = np.flatnonzero(beliefs.converged)
    ranking.offer(converged, beliefs.words[converged, None])

    active = ranking.unsettled()
    chances, messages, idle = chances[active], None, np.zeros(count, np.int64)
    syndromes = np.broadcast_to(syndromes, (count, ldpc.n - ldpc.k))
    priors = np.broadcast_to(priors, (count, inner.n, 4))
    for round_number in range(effort.rounds):
        if not len(active):
            break
        targets = syndromes[active]
        if round_number == 0:
            ranking.offer(active, list_codewords(ldpc, chances, targets, effort.listed))
        beliefs = propagate(ldpc, chances, targets, ROUNDS.iterations_per_round, messages)
        listed = list_codewords(ldpc, chances * beliefs.extrinsic, targets, effort.listed)
        idle += 1
        idle[ranking.offer(active, listed)] = 0
        going = np.isin(active, ranking.unsettled()) & (idle[active] < ROUNDS.idle_rounds)
        active, chances, messages = active[going], chances[going], beliefs.messages[going]
        if decoder.method == "joint" and round_number + 1 < effort.rounds:
            extrinsic = beliefs.extrinsic[going] + np.float32(ROUNDS.least_prior)
            chances = _realign(decoder, groups.take(active), priors[active], extrinsic, effort.beam)
    return found


def unread_symbols(inner: MarkerCode, groups: Groups, templates: Bases) -> Flags:
    """Flag the data symbols (clusters, k) that are UNKNOWN in the template and in all reads."""
    reads, sizes = groups.reads, groups.sizes
    unknown = np.flatnonzero(reads.bases == UNKNOWN)
    if not len(unknown):
        return np.zeros((len(sizes), inner.k), np.bool_)
    owners = np.searchsorted(reads.starts, unknown, side="right") - 1
    clusters = np.searchsorted(groups.starts, owners, side="right") - 1
    positions = unknown - reads.starts[owners]
    cells = (clusters * inner.n + positions)[positions < inner.n]
    lacking = np.bincount(cells, minlength=len(sizes) * inner.n).reshape(-1, inner.n)
    unread = (lacking == sizes[:, None]) & (templates == UNKNOWN)
    return np.asarray(unread[:, inner.data_positions])


def _realign(
    decoder: InnerDecoder, groups: Groups, priors: Floats, extrinsic: Floats, beam: Beam
) -> Floats:
    """Return each symbol's likelihood, with the checks' `extrinsic` as the prior of the others."""
    priors[:, decoder.inner.data_positions] *= 4 * extrinsic
    chances = decoder.infer(groups, priors, beam)[0] / extrinsic
    return chances / (chances @ np.ones((4, 1), np.float32))
