import numpy as np
import pytest

from mdcdna.formats.coupled.decode.abundance import (
    BodyCounts,
    count_bodies,
    header_ranks,
    share_out,
)
from mdcdna.formats.coupled.descriptor.message import write_message
from mdcdna.formats.coupled.descriptor.tape import windows_of
from mdcdna.numeric.sequences import join_reads, pack_reads
from tests.formats.coupled.blocks import CLEAN, NOISY, make_pool


def random_reads(count):
    return pack_reads(np.random.default_rng(0).integers(0, 4, (count, 160), np.uint8))


def counted(layout, reads, unsure=False):
    return layout, count_bodies(layout, reads, np.full(reads.size, unsure))


def test_only_a_whole_and_exact_header_has_a_rank():
    pool = make_pool()
    descriptor, changed = pool.layout(CLEAN).descriptor, pool.bodies[0].copy()
    changed[:3] ^= 1
    assert sorted(header_ranks(descriptor, pack_reads(pool.bodies))) == [*range(len(pool.bodies))]
    assert header_ranks(descriptor, pack_reads([changed, pool.bodies[0, :4]])).tolist() == [-1, -1]


def test_reads_of_unknown_strand_are_tried_on_both():
    pool = make_pool()
    layout, turned = pool.layout(CLEAN), pack_reads(pool.bodies[:100]).turned()
    assert counted(layout, turned)[1].headers < 3
    assert counted(layout, turned, unsure=True)[1] == pytest.approx((100, 100, 200, 0), abs=2)


def test_descriptors_are_counted_on_either_strand():
    layout = make_pool().layout(CLEAN)
    copies = pack_reads(windows_of(write_message(layout.descriptor), 160, 6))
    reads = join_reads([copies, copies.turned(), random_reads(200)])
    assert counted(layout, reads)[1].descriptors == 12


@pytest.mark.parametrize("channel", [CLEAN, NOISY])
def test_headers_measure_a_pool_among_background(channel):
    pool = make_pool()
    own = pool.reads(channel, 5)
    reads = join_reads([own, random_reads(3 * own.size)])
    assert share_out([counted(pool.layout(channel), reads)]) == pytest.approx(own.size, rel=0.2)


def test_pools_that_explain_all_bodies_share_exactly_those():
    one, other = make_pool(), make_pool(tag=8)
    own = one.reads(NOISY, 6)
    reads = join_reads([own, other.reads(NOISY, 2)])
    pools = [counted(pool.layout(NOISY), reads) for pool in (one, other)]
    assert share_out(pools) == pytest.approx(own.size, rel=0.05)
    assert share_out(pools) + share_out(pools[::-1]) == reads.size


def test_descriptors_measure_a_pool_whose_headers_do_not_stand_out():
    layout = make_pool().layout(CLEAN)
    counts = BodyCounts(bodies=10**6, headers=0, tries=10**6, descriptors=12)
    assert share_out([(layout, counts)]) == 2 * layout.descriptor.oligos
    assert share_out([(layout, counts._replace(descriptors=0))]) == 0
