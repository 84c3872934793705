from dataclasses import replace

import numpy as np
import pytest

from mdcdna.codes.coupled.addresses import find_rows, index_addresses
from mdcdna.codes.coupled.read_model import guess_model
from mdcdna.formats.coupled.decode.header_search import find_headers
from mdcdna.formats.coupled.geometry import plan_geometry
from mdcdna.formats.coupled.headers import block_headers, header_keys
from tests.formats.coupled.blocks import NOISY

TAG = 0xFEDCBA98


def reads_of(geometry, block, count):
    rng, headers = np.random.default_rng(0), block_headers(geometry, TAG, block)
    rows = rng.integers(len(headers), size=count)
    bodies = np.hstack([headers[rows], rng.integers(0, 4, (count, 30), np.uint8)])
    return NOISY.transmit(bodies, 1, rng), geometry.row_range(block).start + rows


@pytest.mark.parametrize(("header", "openers"), [(6, 15), (9, 0b0100), (12, 0b1011), (30, 15)])
def test_the_tree_gives_the_rows_that_a_table_of_all_headers_does(header, openers):
    geometry = replace(plan_geometry(15_000, 160, density=1), header=header, openers=openers)
    (reads, _), model = reads_of(geometry, 0, 100), guess_model(NOISY, 160)
    table = index_addresses(header_keys(geometry, TAG, range(geometry.rows)), header)
    arguments = reads, np.arange(reads.size), model, 1, 1e-6
    found, expected = find_headers(geometry, TAG, *arguments), find_rows(table, *arguments)
    assert found.likelihoods == pytest.approx(expected.likelihoods, rel=1e-3)
    assert (found.rows == expected.rows).mean() > 0.9  # the rest are ties


def test_the_last_rows_of_the_largest_pool_are_found():
    geometry = plan_geometry(1_300_000_000, 160, density=1)
    reads, rows = reads_of(geometry, geometry.blocks - 1, 100)
    found = find_headers(geometry, TAG, reads, np.arange(100), guess_model(NOISY, 160), 3, 1e-4)
    assert (found.rows[:, 0] == rows).mean() > 0.6
    assert found.rows.max() < geometry.rows
