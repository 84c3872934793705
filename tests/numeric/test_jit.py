import subprocess
import sys

import numba
import numpy as np
import pytest

from mdcdna.numeric import jit
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.simd import lane_count, zeros

WITHOUT_A_PRIVATE_NAME = """
import numba.core.codegen, numpy as np
del numba.core.codegen.CPUCodeLibrary._optimize_functions
from mdcdna.numeric import jit
numba.core.codegen.CPUCodeLibrary._optimize_functions = lambda library, module: None

from mdcdna.numeric.bases import _gather, pack_reads
taken = pack_reads(["AC", "GGT"]).take([1, 0]).texts()
print(jit._way.__name__, taken, sum(_gather.stats.cache_hits.values()))
"""


def test_the_installed_numba_has_the_private_names():
    assert jit._way.__name__.endswith("hooks")


def test_without_them_numbas_own_cache_serves(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    for hits in (0, 1):
        printed = subprocess.check_output([sys.executable, "-c", WITHOUT_A_PRIVATE_NAME], text=True)
        assert printed == f"mdcdna.numeric.compiling.public ['GGT', 'AC'] {hits}\n"


@routine
def scaled(values, factor):
    return values[0] * factor


@inlined
def width(lanes):
    return lane_count(zeros(lanes))


def combine(values):
    return scaled(values, 2) + scaled(values, 3), width(4), width(8)


def test_a_routine_is_compiled_for_constants_only_if_it_needs_them(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    resolve = numba.types.BaseFunction.get_call_type
    for compiled in (kernel(combine), numba.njit(combine)):
        assert compiled(np.array([7])) == (35, 4, 8)
    assert (len(scaled.dispatcher.signatures), len(width.dispatcher.signatures)) == (1, 2)
    assert numba.types.BaseFunction.get_call_type is resolve


def test_python_cannot_call_a_routine():
    with pytest.raises(TypeError, match="only a kernel"):
        scaled(np.array([7]), 2)
