import re
from pathlib import Path

import numpy as np

import mdcdna
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.simd import lane_count, zeros


@routine
def scaled(values, factor):
    return values[0] * factor


@inlined
def width(lanes):
    return lane_count(zeros(lanes))


def combine(values):
    return scaled(values, 2) + scaled(values, 3), width(4), width(8)


def test_a_routine_gets_the_constants_that_it_needs(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert kernel(combine)(np.array([7])) == (35, 4, 8)


def test_nothing_of_numbas_core_is_imported():
    sources = list(Path(mdcdna.__file__).parent.rglob("*.py"))
    imports = {
        name
        for file in sources
        for name in re.findall(r"(?:from|import) (numba[\w.]*)", file.read_text())
    }
    assert imports == {"numba", "numba.extending"}
