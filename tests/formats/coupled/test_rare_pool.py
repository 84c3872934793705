import numpy as np
import pytest

from mdcdna.formats.coupled.decode.rare_pool import keys_with_copies
from mdcdna.numeric.sequences import join_reads
from tests.formats.coupled.blocks import NOISY, make_pool, store_reads


@pytest.mark.parametrize(("sequences", "copies"), [(600, 1), (5, 400)], ids=["random", "amplicons"])
def test_reads_that_only_start_like_the_pool_are_left_out(tmp_path, sequences, copies):
    pool, rng = make_pool(1500), np.random.default_rng(0)
    others = rng.integers(0, 4, (sequences, 160), np.uint8)
    others[:, :12] = pool.bodies[rng.integers(len(pool.bodies), size=sequences), :12]
    own = pool.reads(NOISY, 10)
    reads = join_reads([own, NOISY.transmit(others, copies, rng)])
    bucket = store_reads(tmp_path, [reads.turned(rng.random(reads.size) < 0.5)], unsure=True)
    keys = keys_with_copies(pool.layout(NOISY), bucket, depth=10)
    assert (keys < own.size).sum() > 0.8 * own.size
    assert (keys >= own.size).sum() < 10
