from dataclasses import replace

import pytest

from mdcdna.formats.coupled.decode.mixed_pools import MixedPools, PoolReads, look_alike
from mdcdna.reads.trim.model import BareReads
from mdcdna.reads.trim.primers import DEFAULT_PRIMERS
from tests.formats.coupled.blocks import CLEAN, make_pool, store_reads


def layout_of(body=160, **changes):
    layout = make_pool().layout(CLEAN)
    descriptor = layout.descriptor._replace(geometry=replace(layout.geometry, body=body))
    return replace(layout, descriptor=descriptor, **changes)


@pytest.fixture
def mixture(tmp_path):
    """A pool in read file 0, and one with a twentieth of its reads in file 1."""
    pools = make_pool(1500), make_pool(1500, tag=8)
    files = [pools[0].reads(CLEAN, 80), pools[1].reads(CLEAN, 4)]
    bucket, total = store_reads(tmp_path, files), files[0].size + files[1].size
    described = [
        PoolReads(pool.layout(CLEAN), lambda _: bucket, own.size, own.size / total, depth, None)
        for pool, own, depth in zip(pools, files, (80, 4), strict=True)
    ]
    return pools, described


def test_pools_look_alike_with_the_same_primers_and_about_the_same_length():
    assert look_alike(layout_of(), layout_of(170))
    assert not look_alike(layout_of(), layout_of(200))
    assert not look_alike(layout_of(), layout_of(primers=DEFAULT_PRIMERS.turned))


def test_a_short_bare_body_passes_for_part_of_a_long_one_but_not_the_reverse():
    short, long = (layout_of(body, primers=None, bare=BareReads()) for body in (80, 300))
    assert look_alike(long, short) and not look_alike(short, long)


def test_a_swamped_pool_decodes_from_what_the_other_leaves(mixture):
    pools, described = mixture
    result = MixedPools(described).solve(1, 0).result
    assert result.solved and result.data == pools[1].archive
    assert result.reads == pytest.approx(described[1].reads, rel=0.1)


def test_a_pool_with_its_own_barcode_does_not_wait_for_the_other(mixture):
    pools, (large, small) = mixture
    unread = large._replace(bucket=lambda _: pytest.fail("the larger pool was decoded"))
    result = MixedPools([unread, small._replace(sources=[1])]).solve(1, 0).result
    assert result.solved and result.data == pools[1].archive


def test_the_order_of_the_requests_does_not_matter(mixture):
    pools, described = mixture
    forwards, backwards = MixedPools(described), MixedPools(described)
    first = [forwards.solve(number, 0) for number in (0, 1)]
    second = [backwards.solve(number, 0) for number in (1, 0)][::-1]
    assert [block.result.data for block in first] == [pool.archive for pool in pools]
    assert [block.reads for block in first] == [block.reads for block in second]
