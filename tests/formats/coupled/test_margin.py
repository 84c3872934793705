import numpy as np
import pytest

from mdcdna.formats.coupled.decode.blocks.margin import measure_margin
from mdcdna.formats.coupled.decode.blocks.whole_reads import WholeReads
from mdcdna.formats.coupled.words import open_wave
from mdcdna.numeric.sequences import UNKNOWN, pack_reads
from tests.formats.coupled.blocks import CLEAN, NOISY, make_pool


def measure(pool, bodies, origins=None, channel=CLEAN, measured=None):
    """Measure one read of each of these bodies, before the wave has moved."""
    reads = channel.transmit(bodies, 1, np.random.default_rng(0))
    return measure_reads(pool, reads, origins, channel, measured)


def measure_reads(pool, reads, origins=None, channel=CLEAN, measured=None):
    wave = open_wave(pool.geometry, pool.tag, 0)
    origins = np.arange(reads.size) if origins is None else origins
    evidence = WholeReads(wave, reads, channel, True)
    return measure_margin(pool.geometry, wave, evidence, origins, measured)


def test_rows_are_counted_by_their_depth():
    pool = make_pool()
    rows = np.r_[np.arange(100), np.repeat(np.arange(100, 150), 3)]
    placed = measure(pool, pool.bodies[rows]).placed
    assert placed.depths == pytest.approx([pool.geometry.rows - 150, 100, 0, 50], abs=3)
    assert placed.reads == pytest.approx(250, rel=0.03)
    assert (placed.passes, placed.unread) == (1, (0, 0))


@pytest.mark.parametrize(("share", "is_enough"), [(0.3, False), (0.9, True)])
def test_the_information_follows_the_share_of_rows_that_were_read(share, is_enough):
    pool = make_pool()
    margin = measure(pool, pool.bodies[: round(share * len(pool.bodies))])
    held = np.median(margin.information)
    assert held == pytest.approx(2 * share, rel=0.06)
    assert (held > margin.needed) == is_enough


def test_a_read_that_holds_its_oligo_thrice_counts_once():
    pool = make_pool()
    rows = np.repeat(np.arange(len(pool.bodies)), 3)
    placed = measure(pool, pool.bodies[rows], origins=rows).placed
    assert placed.passes == pytest.approx(3, rel=0.02)
    assert placed.depths[1] == pytest.approx(len(pool.bodies), abs=3)


def test_reads_that_stop_short_leave_the_end_unread():
    pool = make_pool()
    margin = measure(pool, pool.bodies[:, :120])
    assert margin.placed.unread == pytest.approx((0, 40), abs=2)
    assert margin.information[:90].min() > 1.8 and not margin.information[-35:].any()
    assert margin.placed.reach < 0.5


def test_unknown_first_bases_are_unread():
    pool = make_pool()
    bodies = pool.bodies.copy()
    bodies[:, :2] = UNKNOWN
    assert measure_reads(pool, pack_reads(bodies)).placed.unread == (2, 0)


def test_a_wave_that_has_not_moved_believes_the_higher_error_rate():
    pool = make_pool()
    assert measure(pool, pool.bodies).channel.rate < 0.02
    assert measure(pool, pool.bodies, measured=NOISY).channel == NOISY


def test_no_reads_hold_nothing():
    pool = make_pool()
    margin = measure_reads(pool, pack_reads([]))
    assert margin.placed.depths == [pool.geometry.rows, 0] and not margin.information.any()
