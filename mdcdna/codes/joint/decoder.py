"""The `joint` decoder: symbol posteriors from all of a cluster's reads at once."""

import math
import threading
from functools import cache, lru_cache
from operator import sub
from typing import Any, NamedTuple

import numpy as np

from mdcdna.codes.channel import Channel, ChannelTables, tables_of
from mdcdna.codes.channel.events import FACTORS, GROUPS, allocate_events, fill_events
from mdcdna.codes.joint.lattice import PARITY, SUMMED, Beam, Lattice, allocate_lattice, search
from mdcdna.codes.joint.single import Forward, allocate_forward, forward_pass
from mdcdna.codes.joint.trellis import allocate_ahead, look_ahead
from mdcdna.codes.marker_code import MarkerCode
from mdcdna.codes.thresholds import BEAMS
from mdcdna.numeric.jit import kernel, large_kernel
from mdcdna.numeric.sequences import Bases, Bytes, Doubles, Floats, Integers, Reads

NARROW = Beam(BEAMS.narrow_edges, BEAMS.narrow_threshold, BEAMS.memory)
STANDARD = Beam(BEAMS.standard_edges, BEAMS.standard_threshold, BEAMS.memory)
WIDE = Beam(BEAMS.wide_edges, BEAMS.wide_threshold, BEAMS.memory, deepens=True)

PRIOR_OF_BASE = np.vstack([np.eye(4), np.full(4, 0.25)]).astype(np.float32)


class Workspace(NamedTuple):
    """Scratch space that serves every cluster of a batch."""

    events: Floats  # a table for each read, laid out as `channel.events` says
    ahead: Floats  # (reads, n + 2, states, ROW)
    lengths: Integers  # (reads,)
    features: Integers  # (GROUPS,)
    weights: Floats  # (FACTORS,)


def allocate_workspace(reads: int, n: int, fitted: bool) -> Workspace:
    events = allocate_events(reads, 2 * n, fitted)
    return Workspace(
        events,
        allocate_ahead(events, n),
        np.zeros(reads, np.int64),
        np.zeros(GROUPS, np.int64),
        np.zeros(FACTORS, np.float32),
    )


@lru_cache(maxsize=16)
def _scratch(
    thread: int, reads: int, n: int, fitted: bool, beam: Beam
) -> tuple[Workspace, Lattice, Forward]:
    """Return a thread's scratch space. Allocating it costs as much as decoding a cluster."""
    space = allocate_workspace(reads, n, fitted)
    return space, allocate_lattice(space.events, n, beam), allocate_forward(n)


@cache
def parity_checks(inner: MarkerCode) -> Bytes:
    """Return what each position (n,) means to its segment's parity check."""
    checks = np.zeros(inner.n, np.uint8)
    if inner.has_parity:
        checks[inner.data_positions] = SUMMED
        checks[inner.parity_positions] = PARITY
    return checks


def infer(
    reads: Reads,
    clusters: Integers,
    priors: Floats,
    channel: ChannelTables,
    beam: Beam = STANDARD,
    checks: Bytes | None = None,
) -> tuple[Floats, Doubles]:
    """Return posteriors (clusters, n, 4), and each cluster's log-likelihood under its prior.

    Cluster c is reads clusters[c] to clusters[c + 1]. priors is (n, 4) or (clusters, n, 4).
    """
    clusters = np.ascontiguousarray(clusters, np.int64)
    n = priors.shape[-2]
    priors = np.ascontiguousarray(priors, np.float32).reshape(-1, n, 4)
    checks = np.zeros(n, np.uint8) if checks is None else checks
    bounds = clusters.tolist()
    most = min(max(map(sub, bounds[1:], bounds), default=1), BEAMS.most_reads) or 1
    space, lattice, forward = _scratch(threading.get_ident(), most, n, channel.fitted, beam)
    found = np.empty((len(clusters) - 1, n, 4), np.float32)
    evidence = np.empty(len(found))
    _infer(reads, clusters, priors, checks, channel, beam, space, lattice, forward, found, evidence)
    return found, evidence


def _beam_for(inner: MarkerCode) -> Beam:
    return WIDE if inner.has_parity else STANDARD


def posteriors(reads: Reads, clusters: Integers, inner: MarkerCode, channel: Channel) -> Floats:
    """Return the posteriors (clusters, inner.k, 4) of the data symbols."""
    prior, checks = PRIOR_OF_BASE[inner.template], parity_checks(inner)
    found, _ = infer(reads, clusters, prior, tables_of(channel), _beam_for(inner), checks)
    return found.take(inner.data_positions, axis=1)


@lru_cache(maxsize=16)
def _one_cluster(thread: int, reads: int, inner: MarkerCode, channel: Channel) -> tuple[Any, ...]:
    """Return all arguments of `_infer` but the first, for a cluster of so many reads."""
    tables, beam, n = tables_of(channel), _beam_for(inner), inner.n
    scratch = _scratch(thread, min(reads, BEAMS.most_reads) or 1, n, tables.fitted, beam)
    model = PRIOR_OF_BASE[inner.template][None], parity_checks(inner), tables, beam
    return np.array([0, reads]), *model, *scratch, np.empty((1, n, 4), np.float32), np.empty(1)


def cluster_posteriors(reads: Reads, inner: MarkerCode, channel: Channel) -> Floats:
    """Return the `posteriors` (inner.k, 4) of one cluster, at less cost per call."""
    arguments = _one_cluster(threading.get_ident(), reads.size, inner, channel)
    _infer(reads, *arguments)
    return arguments[-2][0].take(inner.data_positions, axis=0)


def pair_scores(
    reads: Reads, numbers: Integers, templates: Bases, against: Integers, channel: ChannelTables
) -> Doubles:
    """Return ln P(read numbers[p] | templates[against[p]]) for each p, up to a constant per read.

    With the paper's channel, that constant makes 0 the score of random bases.
    """
    scores = np.empty(len(numbers))
    n = templates.shape[1]
    _score_pairs(
        reads,
        np.ascontiguousarray(numbers, np.int64),
        np.array(templates, np.uint8, order="C"),
        np.ascontiguousarray(against, np.int64),
        channel,
        allocate_workspace(1, n, channel.fitted),
        np.zeros((n, 4), np.float32),
        scores,
    )
    return scores


@large_kernel
def _infer(
    reads: Reads,
    clusters: Integers,
    priors: Floats,
    checks: Bytes,
    channel: ChannelTables,
    beam: Beam,
    space: Workspace,
    lattice: Lattice,
    forward: Forward,
    found: Floats,
    evidence: Doubles,
) -> None:
    """Fill found (clusters, n, 4) and evidence (clusters,), as `infer` returns them.

    clusters is (clusters + 1,), priors (1 or clusters, n, 4) and checks (n,).
    """
    n, events, ahead = priors.shape[1], space.events, space.ahead
    has_parity = False
    for check in checks:
        has_parity |= check == PARITY
    for cluster in range(len(found)):
        prior, out = priors[cluster % len(priors)], found[cluster]
        count, score = 0, -math.inf
        for number in range(clusters[cluster], clusters[cluster + 1]):
            length = reads.starts[number + 1] - reads.starts[number]
            if count < len(events) and 0 < length <= 2 * n:
                fill_events(reads, number, channel, events, count, space.features, space.weights)
                score = look_ahead(events, count, length, prior, ahead)
                space.lengths[count] = length
                count += 1
        if count == 1 and not has_parity:
            if not forward_pass(events, ahead, space.lengths[0], prior, forward, out):
                score = -math.inf
        elif count:
            score = search(events, ahead, space.lengths[:count], prior, checks, beam, lattice, out)
        evidence[cluster] = score
        if score == -math.inf:
            for i in range(n):
                for base in range(4):
                    out[i, base] = prior[i, base]


@kernel
def _score_pairs(
    reads: Reads,
    numbers: Integers,
    templates: Bases,
    against: Integers,
    channel: ChannelTables,
    space: Workspace,
    prior: Floats,
    scores: Doubles,
) -> None:
    """Fill scores (pairs,) from numbers and against (pairs,), and templates (any, n).

    prior (n, 4) is scratch. A read that is empty or longer than 2n scores 0 against everything.
    """
    n = templates.shape[1]
    for pair in range(len(numbers)):
        number = numbers[pair]
        length = reads.starts[number + 1] - reads.starts[number]
        if not 0 < length <= 2 * n:
            scores[pair] = 0
            continue
        if pair == 0 or number != numbers[pair - 1]:
            fill_events(reads, number, channel, space.events, 0, space.features, space.weights)
        template = templates[against[pair]]
        for i in range(n):
            for base in range(4):
                prior[i, base] = PRIOR_OF_BASE[template[i], base]
        scores[pair] = look_ahead(space.events, 0, length, prior, space.ahead)
