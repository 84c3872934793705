from dataclasses import replace

import numpy as np
import pytest

from mdcdna import EditChannel
from mdcdna.formats.coupled.decode.blocks.block import decode_block
from mdcdna.formats.coupled.decode.routing import blocks_of
from mdcdna.formats.coupled.geometry import plan_geometry
from mdcdna.numeric.sequences import UNKNOWN, join_reads, pack_reads
from tests.formats.coupled.blocks import CLEAN, NOISY, make_pool, pool_of


def listed(reads):
    return [reads.read(number) for number in range(reads.size)]


def test_noisy_reads_decode_and_give_their_channel():
    pool = make_pool()
    result = pool.decode(pool.reads(NOISY, 2))
    assert result.solved and result.data == pool.archive and result.reached == 1
    assert result.channel.p_sub == pytest.approx(NOISY.p_sub, rel=0.2)
    assert result.channel.p_del == pytest.approx(NOISY.p_del, rel=0.2)
    assert result.reads == pytest.approx(2 * pool.geometry.rows, rel=0.03)
    assert (result.information > result.needed).all()
    assert result.whole[2:] == (1, 0, pytest.approx(1, abs=0.02), (0, 0))


@pytest.mark.parametrize(
    ("size", "density", "body", "channel", "coverage"),
    [
        (104, 1.0, 160, NOISY, 6),
        (4000, 0.3, 60, NOISY, 0.8),
        (8000, 1.75, 310, CLEAN, 6),
        (6000, 1.7, 160, EditChannel.from_rate(0.18), 40),
        (3000, 0.8, 160, EditChannel.from_rate(0.2), 3.5),
    ],
)
def test_pools_of_every_kind_decode(size, density, body, channel, coverage):
    pool = make_pool(size, density, body)
    assert pool.decode(pool.reads(channel, coverage)).data == pool.archive


def test_a_failed_block_holds_less_than_it_needs():
    pool = make_pool(8000)
    result = pool.decode(pool.reads(NOISY, 1))
    assert not result.solved and pool.archive.startswith(result.data)
    assert (result.information < result.needed).all()


@pytest.mark.parametrize("misread", [0.001, 0.04])
def test_the_copies_of_a_molecule_count_as_one(misread):
    pool, rng = make_pool(4000, 1.0, 120), np.random.default_rng(0)
    molecules = pool.reads(EditChannel(0.004, 0.016, 0), 1.15)
    copies = (
        EditChannel(misread, 0, 0).transmit(molecules.read(number)[None], 20, rng)
        for number in range(molecules.size)
    )
    reads = join_reads(copies)
    result = pool.decode(reads.take(rng.permutation(reads.size)), EditChannel(misread, 0.016, 0))
    assert result.data == pool.archive
    assert result.reads == pytest.approx(reads.size, rel=0.1)
    assert result.channel.rate == pytest.approx(0.02 + misread, rel=0.3)


def test_reads_that_stop_short_give_the_start_and_no_hope():
    pool = make_pool()
    reads = pool.reads(CLEAN, 3)
    result = pool.decode(reads.excerpts(np.arange(reads.size), 0, np.full(reads.size, 100)))
    assert not result.solved and result.whole.unread == (0, pytest.approx(60, abs=1))
    assert 0.4 < result.reached < 0.65
    assert pool.archive.startswith(result.data) and len(result.data) > 0.3 * len(pool.archive)
    assert result.information[:80].min() > 1.7 and result.information[100:].max() == 0


@pytest.mark.parametrize(
    "reads", [[], ["ACGT"], ["A" * 160] * 50, ["N" * 160] * 3, ["ACGGT" * 4000]], ids=len
)
def test_reads_of_nothing_decode_nothing(reads):
    result = make_pool().decode(pack_reads(reads))
    assert not result.solved and result.data == b""


def test_the_reads_of_another_pool_do_no_harm():
    pool, other = make_pool(), make_pool(tag=8)
    reads = join_reads([other.reads(NOISY, 4), pool.reads(NOISY, 2.2)])
    result = pool.decode(reads, NOISY)
    assert result.data == pool.archive
    assert result.reads == pytest.approx(2.2 * pool.geometry.rows, rel=0.05)
    assert not pool.decode(other.reads(NOISY, 4), NOISY).data


def test_very_deep_and_uneven_reads_decode():
    pool = make_pool(2000)
    result = pool.decode(pool.reads(NOISY, 300, bias=1.5), NOISY)
    assert result.data == pool.archive
    assert result.reads == pytest.approx(300 * pool.geometry.rows, rel=0.05)


@pytest.mark.parametrize("coverage", [3, 30])
def test_chimeras_are_survived(coverage):
    pool, rng = make_pool(), np.random.default_rng(0)
    reads = listed(pool.reads(NOISY, coverage))
    for number in range(0, len(reads) - 1, 10):
        cut = rng.integers(10, 140)
        reads[number] = np.concatenate([reads[number][:cut], reads[number + 1][cut:]])
    assert pool.decode(pack_reads(reads), NOISY).data == pool.archive


@pytest.mark.parametrize("called", [UNKNOWN, 2, None], ids=["N", "G", "random"])
@pytest.mark.parametrize("cycle", [3, 70, -1])
def test_a_failed_cycle_is_survived(called, cycle):
    pool = make_pool(8000, 1.5)
    reads = pool.reads(CLEAN, 4)
    random = np.random.default_rng(0).integers(0, 4, reads.size)
    reads.bases[(reads.starts[1:] if cycle < 0 else reads.starts[:-1]) + cycle] = (
        random if called is None else called
    )
    assert pool.decode(reads, CLEAN).data == pool.archive


def test_short_oligos_with_ragged_ends_decode_from_either_strand():
    pool, rng = make_pool(4000, 1.3, 80), np.random.default_rng(0)
    reads = pool.reads(EditChannel(0.025, 0.08, 0.015), 20)
    firsts, lasts = rng.integers(1, 10, (2, reads.size)) * (rng.random((2, reads.size)) < 0.4)
    reads = reads.excerpts(np.arange(reads.size), firsts, reads.lengths - lasts)
    reads = reads.turned(rng.random(reads.size) < 0.5)
    assert pool.decode(reads, oriented=False).data == pool.archive


@pytest.mark.parametrize("oriented", [True, False])
def test_reads_find_their_blocks(oriented):
    pool = pool_of(replace(plan_geometry(28_001, 160, density=1.0), blocks=3))
    reads = pool.reads(EditChannel.from_rate(0.05), 2)
    reads = reads if oriented else reads.turned(np.arange(reads.size) % 2 == 0)
    numbers, blocks = blocks_of(pool.geometry, pool.tag, reads, NOISY, oriented)
    assert len(numbers) < 2.2 * reads.size
    results = [
        decode_block(pool.geometry, pool.tag, b, reads.take(numbers[blocks == b]), NOISY, oriented)
        for b in range(3)
    ]
    assert b"".join(result.data for result in results) == pool.archive
    assert sum(result.reads for result in results) == pytest.approx(reads.size, rel=0.05)
