import pytest

from mdcdna.formats.coupled.forecast import coverage_needed, recovery_chance
from mdcdna.formats.coupled.geometry import descriptor_oligos, plan_geometry
from tests.formats.coupled.blocks import NOISY


def test_a_pool_needs_reads_of_its_descriptors_too():
    geometry = plan_geometry(15_000, 160, density=0.3)
    known = coverage_needed(geometry, NOISY)
    assert coverage_needed(geometry, NOISY, descriptors=6) > 2 * known
    assert recovery_chance(geometry, NOISY, 100, descriptors=1) < 0.3


@pytest.mark.parametrize("size", [110, 400, 1000, 4000, 15_000, 1_000_000])
@pytest.mark.parametrize("density", [0.3, 0.8, 1.5])
def test_the_encoder_writes_descriptors_enough_for_the_least_coverage(size, density):
    geometry = plan_geometry(size, 160, density=density)
    copies = descriptor_oligos(160, geometry.rows, size)
    assert (
        recovery_chance(geometry, NOISY, coverage_needed(geometry, NOISY), descriptors=copies) > 0.8
    )
