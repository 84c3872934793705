import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdcdna.codes.channel import EditChannel
from mdcdna.formats.mdc.specs import spec_for
from mdcdna.numeric.sequences import UNKNOWN, pack_reads
from mdcdna.reads.cluster import clusters as cluster
from mdcdna.reads.cluster.packed import (
    FAR,
    distance_limits,
    distances,
    pack_bits,
    pack_bodies,
)
from mdcdna.reads.cluster.recruit import NOBODY, Recruiter
from mdcdna.reads.thresholds import CLUSTER

ANY_DISTANCE = np.full(1024, 500)


def edit_distance(first, second):
    spec = list(range(len(second) + 1))
    for i, a in enumerate(first, 1):
        before, spec = spec, [i]
        for j, b in enumerate(second, 1):
            differ = a != b and UNKNOWN not in (a, b)
            spec.append(min(before[j] + 1, spec[-1] + 1, before[j - 1] + differ))
    return spec[-1]


def run(oligos, coverage, rate, profile="mdc-2", body=160, seed=0):
    rng, inner = np.random.default_rng(seed), spec_for(profile, body).inner
    bodies = inner.encode(rng.integers(0, 4, (oligos, inner.k), np.uint8))
    copies = rng.poisson(coverage, oligos)
    order = rng.permutation(copies.sum())
    reads = EditChannel.from_rate(rate).transmit(bodies, copies, rng).take(order)
    return bodies, reads, np.repeat(np.arange(oligos), copies)[order]


def mistakes(clusters, origins):
    """Clusters too many, and oligos that share a cluster."""
    pairs = np.unique(np.stack([clusters.labels, origins[clusters.members]]), axis=1).shape[1]
    return pairs - len(set(origins)), pairs - clusters.size


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.text("ACGTN", max_size=200), st.integers(0, 2**32))
def test_planes_hold_the_bases_and_give_the_edit_distance(text, seed):
    first = pack_reads([text]).bases
    second = (
        EditChannel(0.05, 0.04, 0.04)
        .transmit(first[None] & 3, 1, np.random.default_rng(seed))
        .bases
    )
    packed = pack_bits(pack_reads([first, second]))
    assert packed.unpack().bases.tolist() == [*first, *second]
    expected = edit_distance(first.tolist(), second.tolist())
    assert distances(packed, [0, 1], packed, [1, 0], ANY_DISTANCE).tolist() == [expected] * 2
    assert distances(packed, [0], packed, [1], np.full(1024, expected - 1))[0] == FAR


@pytest.mark.parametrize(
    ("rate", "profile", "body", "most_split"),
    [
        (0, "dense", 160, 0),
        (0.1, "mdc-2", 160, 2),
        (0.1, "mdc-1", 100, 15),
        (0.15, "mdc-3", 310, 8),
    ],
)
def test_reads_come_together_by_oligo(rate, profile, body, most_split):
    _, reads, origins = run(500, 3, rate, profile, body)
    clusters = cluster.cluster_reads(reads, rate)
    split, mixed = mistakes(clusters, origins)
    assert sorted(clusters.members) == list(range(reads.size))
    assert split <= most_split
    assert mixed == 0


def test_the_index_settles_an_accurate_run():
    _, reads, origins = run(300, 20, 0.003)
    packed = pack_bits(reads)
    parents, needs_seeds = cluster.link_indexes(packed, cluster.plan_linking(reads.size, 0.003))
    assert mistakes(cluster.clusters_of(parents, []), origins)[0] < 0.08 * reads.size
    assert needs_seeds.mean() < 0.2


def test_cut_reads_join_their_own_oligo_and_no_other():
    _, reads, origins = run(400, 6, 0.05)
    for number in range(0, reads.size, 5):
        reads.read(number)[slice(70, None) if number % 2 else slice(None, 80)] = UNKNOWN
    split, mixed = mistakes(cluster.cluster_reads(reads, 0.05), origins)
    assert split < 20
    assert mixed == 0


def test_threads_do_not_change_the_clusters():
    packed = pack_bits(run(500, 4, 0.17)[1])
    one, three = (cluster.cluster_packed(packed, 0.17, threads=threads) for threads in (1, 3))
    assert one.members.tolist() == three.members.tolist()
    assert one.starts.tolist() == three.starts.tolist()


@pytest.mark.parametrize("reads", [[], [""], ["N" * 160] * 3, ["A" * 160] * 2000], ids=len)
def test_degenerate_reads_are_all_placed(reads):
    assert len(cluster.cluster_reads(pack_reads(reads), 0.1).members) == len(reads)


def test_reads_are_recruited_to_their_own_oligo_or_to_none():
    bodies, reads, origins = run(600, 3, 0.12)
    owners = Recruiter(pack_bodies(bodies[:300], 4), 0.12).owners(pack_bits(reads, 4))
    assert (owners[origins >= 300] == NOBODY).all()
    assert (owners == origins)[origins < 300].mean() > 0.995


def test_reads_of_any_length_have_a_limit():
    reads = pack_bits(pack_reads(["ACGGTCA" * 200] * 2))
    first, second = np.array([0]), np.array([1])
    assert reads.lengths.tolist() == [len(distance_limits(0.1)) - 1] * 2
    assert distances(reads, first, reads, second, distance_limits(0.1)).tolist() == [0]


@pytest.mark.parametrize("body", [100, 160, 310])
def test_unrelated_bodies_are_as_far_apart_as_the_limits_assume(body):
    inner, rng = spec_for("mdc-2", body).inner, np.random.default_rng(0)
    bodies = inner.encode(rng.integers(0, 4, (2000, inner.k), np.uint8))
    packed, no_limit = pack_bits(pack_reads(bodies)), np.full(body + 1, body)
    edits = distances(packed, np.arange(1000), packed, np.arange(1000, 2000), no_limit)
    assert 0.99 < edits.mean() / (CLUSTER.unrelated_mean * body) < 1.05
    assert edits.std() == pytest.approx(
        CLUSTER.unrelated_spread * body**CLUSTER.unrelated_power, rel=0.15
    )
