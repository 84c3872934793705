import json
import tracemalloc

import numpy as np
import pytest

from mdcdna.archive.unpack import write_files
from mdcdna.formats.mdc.decode.blocks.find import identify_pools
from mdcdna.formats.mdc.decode.blocks.pool import FoundPool, Payloads, best_candidates
from mdcdna.formats.mdc.decode.blocks.solve import archive_of, solve_block, split_blocks
from mdcdna.formats.mdc.descriptor import write_descriptors
from mdcdna.formats.mdc.encode.oligos import pool_payloads
from mdcdna.formats.mdc.geometry import (
    DATA_INDEXES,
    RESERVED_INDEXES,
    Geometry,
    blocks_at,
    plan_geometry,
)
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.support.errors import MdcdnaError
from tests.formats.mdc.pools import (
    SPEC,
    certain,
    coded_rows,
    corrupt,
    drop,
    make_pool,
    mix,
    noise,
    recover,
    strays,
    tree,
    without_descriptors,
)

SMALL = {"data.bin": noise(15_360)}
LARGE = {"large.bin": noise(600_000)}


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    _, oligos = make_pool(tmp_path_factory.mktemp("small"), SMALL)
    return identify_pools(SPEC, oligos)[0], oligos


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    manifest, oligos = make_pool(tmp_path_factory.mktemp("large"), LARGE)
    assert manifest["blocks"] == 3
    return identify_pools(SPEC, oligos)[0], oligos


def solve(pool, oligos):
    return [solve_block(pool, block) for block in split_blocks(pool, oligos)]


def recovered(oligos, folder, spec=SPEC):
    results = recover(spec, oligos, folder)
    assert {result["status"] for result in results} == {"recovered"}
    assert [path.name for path in folder.iterdir()] == ["files"]
    return tree(folder / "files")


@pytest.mark.parametrize(
    "files",
    [
        {"empty": b""},
        {"a": b"x"},
        {"19": noise(19)},
        {"zeros": bytes(5000)},
        {"d/e/f.txt": b"text " * 300, "d/hollow": None, "d/e/0": b"", "g": noise(99), "h": None},
        {name: name.encode("utf-8", "surrogateescape") for name in
         ["sp ace ", "-dash", "new\nline", "back\\slash", "<b>ü雪", "caf\udce9", "...", "n" * 255]},
    ],
)  # fmt: skip
@pytest.mark.parametrize("compress", [True, False])
def test_round_trip_at_the_worst_loss(tmp_path, rng, files, compress):
    manifest, oligos = make_pool(tmp_path, files, compress=compress)
    lost = rng.permutation(len(coded_rows(oligos)))[: manifest["oligos"]["parity"]]
    assert recovered(drop(oligos, lost), tmp_path / "out") == files


def test_every_length_of_padding(tmp_path):
    for size in range(SPEC.payload + 1):
        files = {"f": noise(size)}
        _, oligos = make_pool(tmp_path / str(size), files)
        assert recovered(oligos, tmp_path / str(size) / "out") == files


@pytest.mark.parametrize("spec", SPECS, ids=lambda spec: f"{spec.profile}-{spec.body}")
def test_every_row(tmp_path, rng, spec):
    files = {"f": noise(300)}
    manifest, oligos = make_pool(tmp_path, files, profile=spec.profile, oligo_length=spec.body + 40)
    order = rng.permutation(len(coded_rows(oligos)))
    damaged = drop(corrupt(oligos, order[:2], rng), order[4 : manifest["oligos"]["parity"]])
    assert recovered(damaged, tmp_path / "out", spec) == files


def test_each_block_survives_the_loss_of_all_its_parity_and_no_more(large, tmp_path, rng):
    pool, oligos = large
    numbers = blocks_at(3, np.arange(pool.geometry.coded))
    by_block = [rng.permutation(np.flatnonzero(numbers == number)) for number in range(3)]
    lost = np.concatenate([own[: pool.geometry.block_parity] for own in by_block])
    assert len(lost) >= 0.2 * pool.geometry.coded
    assert recovered(drop(oligos, lost), tmp_path) == LARGE
    blocks = solve(pool, drop(oligos, np.append(lost, by_block[1][-1])))
    assert [(block.solved, block.margin) for block in blocks] == [(True, 0), (False, -1), (True, 0)]


@pytest.mark.parametrize("lost", [slice(None, None, 6), slice(7000), slice(20_000, 27_400)])
def test_periodic_loss_and_lost_stretches_spread_over_the_blocks(large, tmp_path, lost):
    assert recovered(drop(large[1], lost), tmp_path) == LARGE


def test_wrong_oligos_cost_little_more_than_lost_ones(small, rng):
    pool, oligos = small
    order = rng.permutation(pool.geometry.coded)
    (block,) = solve(pool, drop(corrupt(oligos, order[:100], rng), order[100:180]))
    assert pool.geometry.parity == 194
    assert (block.solved, block.missing, block.wrong, block.margin) == (True, 80, 100, 4)
    assert np.array_equal(block.right, np.sort(order[180:]))


def test_guesses_make_up_for_lost_oligos(small, tmp_path, rng):
    pool, oligos = small
    order = rng.permutation(pool.geometry.coded)
    guessed = corrupt(oligos, order[:120], rng, confidence=0.3)
    guessed.confidence[coded_rows(oligos)[order[120:170]]] = 0.3
    assert not solve(pool, drop(oligos, order[:220]))[0].solved
    assert recovered(drop(guessed, order[170:220]), tmp_path) == SMALL


@pytest.mark.parametrize("confidence", [0.02, 0.6, 0.97])
def test_doubtful_oligos_are_erased_when_correcting_them_costs_too_much(
    small, tmp_path, rng, confidence
):
    pool, oligos = small
    wrong = rng.permutation(pool.geometry.coded)[: pool.geometry.parity]
    assert recovered(corrupt(oligos, wrong, rng, confidence), tmp_path) == SMALL


def test_a_solution_without_a_spare_check_is_not_taken_as_known(small, tmp_path, rng):
    pool, oligos = small
    lost = np.arange(100, 100 + pool.geometry.parity)
    (result,) = recover(SPEC, drop(corrupt(oligos, [50], rng), lost), tmp_path)
    assert result["status"] == "partial"
    assert [stop - start for start, stop in result["missing_ranges"]] == [len(lost) * SPEC.payload]
    assert not (tmp_path / "files").exists()


def test_no_wrong_file_around_the_point_of_failure(tmp_path, rng):
    files = {"f": noise(600)}
    manifest, oligos = make_pool(tmp_path, files)
    successes = 0
    for trial in range(150):
        order = rng.permutation(len(coded_rows(oligos)))
        wrong, lost = rng.integers(0, 5), manifest["oligos"]["parity"] - rng.integers(-1, 7)
        damaged = corrupt(oligos, order[:wrong], rng, rng.choice([0.1, 0.8, 1]), rng.random())
        results = recover(SPEC, drop(damaged, order[-lost:]), tmp_path / str(trial))
        success = all(result["status"] == "recovered" for result in results)
        assert tree(tmp_path / str(trial) / "files") == (files if success else {})
        assert success or lost + 2 * wrong > manifest["oligos"]["parity"]
        successes += success
    assert 30 < successes < 120


def test_the_best_supported_candidate_wins_in_any_order(rng):
    oligos = Payloads(
        np.array([7, 7, 7, 8, 9, 9]),
        np.array([[1], [2], [2], [3], [4], [5]], np.uint8),
        np.array([0.6, 0.5, 0.5, 0.2, 1, 1]),
        np.array([1, 1, 1, 1, 1, 9]),
    )
    for _ in range(5):
        best = best_candidates(oligos.take(rng.permutation(6)))
        assert best.payloads[:, 0].tolist() == [2, 3, 5]
        assert best.confidence == pytest.approx([2 / 4.5, 0.2, 0.9], abs=1e-3)
        assert best.reads.tolist() == [2, 1, 9]


def test_mixed_pools_and_strays_come_apart(small, tmp_path, rng):
    other_files = {"data.bin": noise(3000, seed=1)}
    _, other = make_pool(tmp_path, other_files)
    mixed = mix(other, small[1], strays(5000, rng))
    pools = identify_pools(SPEC, mixed)
    assert len(pools) == 2 and pools[0] == small[0]
    for pool, files in zip(pools, (SMALL, other_files), strict=True):
        write_files(archive_of(pool, solve(pool, mixed)), tmp_path / str(pool.tag))
        assert tree(tmp_path / str(pool.tag) / "files") == files


@pytest.mark.parametrize("spec", [SPEC, SPECS[44]], ids=["one part", "two parts"])
def test_descriptors_that_share_a_slot(spec):
    geometries = {5: plan_geometry(900, spec, 0.25), 5 + 1024 * 77: plan_geometry(7000, spec, 0.5)}
    mixed = mix(*(certain(*write_descriptors(spec, *pair)) for pair in geometries.items()))
    assert {pool.tag: pool.geometry for pool in identify_pools(spec, mixed)} == geometries


@pytest.mark.parametrize("descriptors", [True, False])
def test_a_pool_that_wraps_round_the_index_space(descriptors):
    geometry = plan_geometry(2000, SPEC, 0.25)
    batches = pool_payloads(noise(2000), SPEC, DATA_INDEXES - 50, geometry)
    oligos = mix(*(certain(*batch) for batch in batches))
    assert {RESERVED_INDEXES, (1 << 26) - 1} <= set(oligos.indexes.tolist())
    oligos = drop(oligos, slice(45, 55))
    (pool,) = identify_pools(SPEC, oligos if descriptors else without_descriptors(oligos))
    assert solve(pool, oligos)[0].data.tobytes() == noise(2000)


@pytest.mark.parametrize("lost", [np.r_[0:0], np.r_[:150], np.r_[-150:0], np.r_[:3, -2:0, 9:900:6]])
def test_counts_are_found_exactly_without_descriptors(small, tmp_path, rng, lost):
    pool, oligos = small
    damaged = drop(corrupt(oligos, [400, 500], rng), lost)
    damaged = mix(without_descriptors(damaged), strays(2000, rng))
    (found,) = identify_pools(SPEC, damaged)
    assert found == FoundPool(SPEC, None, 1, pool.geometry, pool.first_index, estimated=False)
    assert recovered(damaged, tmp_path) == SMALL


def test_several_blocks_without_descriptors(large, tmp_path):
    damaged = without_descriptors(drop(large[1], np.r_[0, -4:0, 5:37_000:50]))
    assert recovered(damaged, tmp_path) == LARGE


@pytest.mark.parametrize("share", [0.05, 0.4])
def test_counts_are_estimated_from_too_few_oligos(small, tmp_path, rng, share):
    pool, oligos = small
    few = without_descriptors(oligos.take(rng.random(len(oligos.indexes)) < share))
    near = certain(pool.indexes(np.array([-3000, 4000])), oligos.payloads[:2])
    (found,) = identify_pools(SPEC, mix(few, near, strays(1000, rng)))
    assert found.estimated and found.tag is None
    assert found.geometry.coded == pytest.approx(pool.geometry.coded, rel=0.07)
    assert found.geometry.data == pytest.approx(pool.geometry.data, rel=0.07)
    assert recover(SPEC, few, tmp_path)[-1]["status"] == "partial"


def test_the_table_tells_how_many_oligos_are_needed(tmp_path):
    manifest, oligos = make_pool(tmp_path, {"a": b"first", "b": noise(4000)}, redundancy=0.6)
    few = without_descriptors(drop(oligos, slice(20, None, 2)))
    assert identify_pools(SPEC, few)[0].geometry.data == manifest["oligos"]["data"]
    results = recover(SPEC, few, tmp_path / "out")
    assert [result["status"] for result in results] == ["recovered", "partial"]


@pytest.mark.parametrize("count", [0, 1, 30, 20_000])
def test_strays_alone_make_no_pool(rng, count):
    assert identify_pools(SPEC, strays(count, rng)) == []


@pytest.mark.parametrize("with_data", [True, False])
def test_a_newer_format_says_so(small, tmp_path, with_data):
    pool, oligos = small
    newer = certain(*write_descriptors(SPEC, 0xABCDEF01, pool.geometry, version=2))
    own = certain(*write_descriptors(SPEC, pool.tag, pool.geometry, version=2))
    with pytest.raises(MdcdnaError, match=rf"(?s){pool.tag:08x}.*format 2.*newer mdcdna"):
        recover(SPEC, mix(own, without_descriptors(oligos)) if with_data else own, tmp_path)
    assert recovered(mix(newer, oligos), tmp_path) == SMALL


def test_a_descriptor_with_huge_counts_costs_nothing(small, tmp_path, rng):
    huge = certain(*write_descriptors(SPEC, 99, Geometry(4064 * 13_107, 4064 * 3277, 4064, 9)))
    tracemalloc.start()
    results = recover(SPEC, mix(huge, strays(3000, rng)), tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (results, tree(tmp_path)) == ([], {})
    assert peak < 400e6
    assert recovered(mix(huge, small[1]), tmp_path) == SMALL


@pytest.mark.parametrize(
    "counts", [(1, 1, 16_000), (1, 0, 5), (1, 20_000, 9), (65_535, 9000, 9), (60_000, 2, 2)]
)
def test_descriptors_with_impossible_counts_are_ignored(counts):
    blocks, data, parity = counts
    geometry = Geometry(blocks * data, blocks * parity, blocks, 9)
    assert identify_pools(SPEC, certain(*write_descriptors(SPEC, 99, geometry))) == []


def test_a_found_pool_survives_json(small):
    for oligos in (
        small[1],
        without_descriptors(small[1]),
        without_descriptors(small[1]).take(slice(0, None, 3)),
    ):
        (pool,) = identify_pools(SPEC, oligos)
        assert FoundPool.from_json(json.loads(json.dumps(pool.to_json()))) == pool
