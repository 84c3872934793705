from dataclasses import asdict, replace

import numpy as np
import pytest

from mdcdna.formats.coupled.geometry import (
    FIELD_BITS,
    MOST_BLOCK_SYMBOLS,
    CoupledGeometry,
    descriptor_oligos,
    plan_geometry,
)
from mdcdna.support.errors import MdcdnaError, SettingError


def oligos_of(geometry):
    return geometry.rows + descriptor_oligos(geometry.body, geometry.rows, geometry.size)


@pytest.mark.parametrize("body", [60, 80, 160, 310])
@pytest.mark.parametrize("size", [15_360, 1_000_000, 50_000_000])
@pytest.mark.parametrize("density", [0.3, 0.79, 1.0, 1.4])
def test_the_density_counts_descriptors_and_is_met(body, size, density):
    geometry = plan_geometry(size + 110, body, density=density, stored=size)
    assert 0.99 <= 8 * size / (oligos_of(geometry) * body) / density <= 1.01


@pytest.mark.parametrize("size", [1, 104, 700, 3000, 100_000, 10**9])
@pytest.mark.parametrize("density", [1.0, 1.9])
def test_every_size_gets_parity_and_blocks_that_cover_it(size, density):
    geometry = plan_geometry(size, 160, density=density)
    assert geometry.rate < 1.97
    blocks = range(geometry.blocks)
    assert sum(len(geometry.byte_range(block)) for block in blocks) == size
    assert sum(map(geometry.block_rows, blocks)) == geometry.rows


@pytest.mark.parametrize("oligos", [500, 696, 2000, 12_000, 91_766])
def test_a_count_of_oligos_is_filled(oligos):
    assert 0 <= oligos - oligos_of(plan_geometry(15_000, 160, oligos=oligos)) <= 1


def test_too_few_oligos_name_a_count_that_works():
    with pytest.raises(SettingError, match="at least") as error:
        plan_geometry(15_000, 160, oligos=100)
    least = int(str(error.value).split("at least ")[1].split(",")[0])
    plan_geometry(15_000, 160, oligos=least)
    with pytest.raises(SettingError):
        plan_geometry(15_000, 160, oligos=least - 1)


@pytest.mark.parametrize(
    "options",
    [
        {"size": 1000, "body": 59, "density": 1.0},
        {"size": 1000, "body": 160, "density": 2.0},
        {"size": 1000, "body": 160, "density": float("nan")},
        {"size": 10**9, "body": 60, "density": 0.3},
        {"size": 1000, "body": 160, "oligos": 10**9},
    ],
)
def test_impossible_settings_are_refused(options):
    with pytest.raises(SettingError):
        plan_geometry(**options)


def test_any_counts_are_refused_or_give_a_bounded_chain():
    rng, usual, accepted = np.random.default_rng(0), plan_geometry(10**6, 160, density=1.0), 0
    for _ in range(3000):
        names = rng.choice(list(FIELD_BITS), rng.integers(1, 5))
        values = {n: int(rng.integers(1 << rng.integers(FIELD_BITS[n] + 1))) for n in names}
        geometry = replace(usual, **values)
        try:
            geometry.check()
        except MdcdnaError:
            continue
        accepted += 1
        for block in (0, geometry.blocks - 1):
            symbols, checks = geometry.chain_counts(block).bounds()
            assert symbols[-1] == geometry.chain_counts(block).symbols <= MOST_BLOCK_SYMBOLS
            assert (np.diff(symbols) >= np.diff(checks)).all() and np.diff(checks).min() >= 1
    assert 100 < accepted < 2900


def test_every_field_has_a_width():
    assert list(asdict(CoupledGeometry(*[1] * len(FIELD_BITS)))) == list(FIELD_BITS)
