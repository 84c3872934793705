import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mdcdna.formats.mdc.geometry import (
    block_positions,
    blocks_at,
    capacity,
    descriptor_parts,
    is_valid,
    plan_geometry,
)
from mdcdna.formats.mdc.specs import SPECS
from mdcdna.support.errors import MdcdnaError
from tests.formats.mdc.pools import SPEC


@settings(derandomize=True, deadline=None, max_examples=500, database=None)
@given(st.sampled_from(SPECS), st.floats(0, 10), st.floats(0, 1))
def test_every_plan_is_valid_and_keeps_its_promises(spec, redundancy, scale):
    most = capacity(spec, redundancy)
    size = min(most, int(88 * (most / 88) ** scale))  # from the smallest archive
    geometry = plan_geometry(size, spec, redundancy)
    assert is_valid(geometry.blocks, geometry.block_data, geometry.block_parity)
    assert 0 <= geometry.data * spec.payload - size < geometry.blocks * spec.payload
    assert geometry.parity >= redundancy * geometry.data - 1e-6 and geometry.block_parity >= 8
    parts = descriptor_parts(spec)
    assert parts * (geometry.parity / geometry.coded) ** (geometry.descriptors // parts) < 1e-6


def test_the_cap_is_about_a_gigabyte():
    most = capacity(SPEC, 0.25)
    assert 1e9 < most < 1.1e9
    assert plan_geometry(most, SPEC, 0.25).blocks == 4064
    with pytest.raises(MdcdnaError, match="several pools"):
        plan_geometry(most + 1, SPEC, 0.25)


def test_redundancy_is_a_decimal():
    assert plan_geometry(300 * SPEC.payload, SPEC, 0.07).parity == 21


@pytest.mark.parametrize("blocks", [1, 2, 5, 12])
def test_blocks_share_out_the_positions_and_every_stride(blocks):
    numbers = blocks_at(blocks, np.arange(blocks * 6000))
    for number in range(blocks):
        own = block_positions(blocks, number, np.arange(6000))
        assert np.array_equal(own, np.flatnonzero(numbers == number))
    for stride in range(2, 13):
        hits = np.bincount(numbers[::stride])
        assert hits.max() < 1.2 * 6000 / stride
