from functools import partial

import pytest

from mdcdna.formats.coupled.forecast import CoupledPool, chance, coverage_needed
from mdcdna.formats.coupled.geometry import descriptor_oligos, plan_geometry
from mdcdna.formats.forecast import RunConditions, coverage_for
from tests.formats.coupled.blocks import NOISY

EVEN = RunConditions(NOISY)


def test_a_pool_needs_reads_of_its_descriptors_too():
    geometry = plan_geometry(15_000, 160, density=0.3)
    known = coverage_needed(geometry, NOISY)
    assert coverage_for(partial(chance, CoupledPool(geometry, 6)), EVEN) > 2 * known
    assert chance(CoupledPool(geometry, 1), EVEN, 100) < 0.3


@pytest.mark.parametrize("size", [110, 400, 1000, 4000, 15_000, 1_000_000])
@pytest.mark.parametrize("density", [0.3, 0.8, 1.5])
def test_the_encoder_writes_descriptors_enough_for_the_least_coverage(size, density):
    geometry = plan_geometry(size, 160, density=density)
    pool = CoupledPool(geometry, descriptor_oligos(160, geometry.rows, size))
    assert chance(pool, EVEN, coverage_needed(geometry, NOISY)) > 0.8
