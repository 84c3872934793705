import numpy as np
import pytest

from mdcdna.codes.coupled.read_model import guess_model
from mdcdna.formats.coupled.decode.blocks.placement import Placement
from mdcdna.formats.coupled.words import open_wave
from mdcdna.numeric.sequences import UNKNOWN, join_reads, pack_reads
from mdcdna.reads.cluster.clusters import group_by
from tests.formats.coupled.blocks import CLEAN, NOISY, make_pool


def place(pool, reads, channel, clusters=None, oriented=True, other_blocks=0):
    """Place the reads by their headers. Without `clusters`, each read is alone."""
    wave, model = open_wave(pool.geometry, pool.tag, 0), guess_model(channel, pool.geometry.body)
    clusters = group_by(np.arange(reads.size) if clusters is None else clusters)
    placement = Placement(wave, reads, clusters, oriented, other_blocks)
    placement.search(model)
    placement.update(model)
    return placement


def reads_of(pool, channel, copies):
    rows = np.repeat(np.arange(len(pool.bodies)), copies)
    return channel.transmit(pool.bodies[rows], 1, np.random.default_rng(0)), rows


def test_accurate_reads_find_their_rows():
    pool = make_pool()
    reads, rows = reads_of(pool, CLEAN, 1)
    placement = place(pool, reads, CLEAN)
    assert (placement.rows == rows).mean() > 0.98
    assert placement.own_reads() == pytest.approx(reads.size, rel=0.03)


def test_the_chances_are_no_higher_than_the_share_that_is_right():
    pool = make_pool()
    reads, rows = reads_of(pool, NOISY, 1)
    placement = place(pool, reads, NOISY)
    is_right = placement.rows == rows
    assert is_right[placement.chances > 0.9].mean() > 0.97
    assert 0.6 < placement.chances.mean() < is_right.mean() + 0.03


def test_a_read_without_a_header_takes_the_row_of_its_cluster():
    pool = make_pool()
    headless = pool.bodies[5].copy()
    headless[: pool.geometry.header] = UNKNOWN
    reads = pack_reads([pool.bodies[5], pool.bodies[5], headless])
    together = place(pool, reads, CLEAN, np.zeros(3, np.int64))
    assert together.rows[2] == 5 and together.chances[2] > 0.9
    assert place(pool, reads, CLEAN).chances[2] < 0.1


def test_a_row_that_another_cluster_holds_is_less_likely():
    pool = make_pool()
    damaged = pool.bodies[5].copy()
    damaged[[2, 6]] ^= 1
    alone = place(pool, pack_reads([damaged]), NOISY)
    beside = place(pool, pack_reads([damaged, pool.bodies[alone.rows[0]]]), NOISY)
    assert beside.rows[0] != alone.rows[0] or beside.chances[0] < alone.chances[0] / 2


def test_few_random_reads_get_a_row_and_fewer_once_the_background_is_known():
    reads = pack_reads(np.random.default_rng(0).integers(0, 4, (300, 160), np.uint8))
    placement = place(make_pool(), reads, CLEAN)
    at_first = (placement.chances > 0.5).mean()
    placement.update(guess_model(CLEAN, 160))
    assert (placement.chances > 0.5).mean() < at_first / 2 < 0.1


def test_reads_of_other_blocks_make_every_row_less_sure():
    pool = make_pool()
    reads, _ = reads_of(pool, NOISY, 1)
    among_many = place(pool, reads, NOISY, other_blocks=20)
    assert among_many.own_reads() < 0.9 * place(pool, reads, NOISY).own_reads()


def test_only_one_strand_of_a_read_is_placed():
    pool = make_pool()
    reads, rows = reads_of(pool, CLEAN, 1)
    placement = place(pool, join_reads([reads, reads.turned()]), CLEAN, oriented=False)
    assert (placement.rows[: reads.size] == rows).mean() > 0.98
    assert (placement.chances[reads.size :] > 0.5).mean() < 0.02
