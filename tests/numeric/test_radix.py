import numpy as np
import pytest

from mdcdna.numeric.radix import sorted_by_high_bits


@pytest.mark.parametrize("low_bits", [0, 1, 20, 31, 63])
@pytest.mark.parametrize("size", [0, 1, 5000])
def test_it_sorts_as_a_stable_sort_of_the_high_bits_does(low_bits, size):
    rng = np.random.default_rng([low_bits, size])
    words = rng.choice(rng.integers(0, 2**64, 300, np.uint64), size)
    words ^= rng.integers(0, 2**10, size, np.uint64)
    expected = words[np.argsort(words >> np.uint64(low_bits), kind="stable")]
    assert np.array_equal(sorted_by_high_bits(words.copy(), low_bits), expected)
