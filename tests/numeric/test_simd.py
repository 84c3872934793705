import subprocess
import sys

OVERRUNS = """
import numpy as np
from mdcdna.numeric.jit import inlined, kernel, routine
from mdcdna.numeric.simd import load, store, total, zeros

@inlined
def touch(values, how, place):
    if how == 0:
        return values[place]
    if how == 1:
        return total(load(zeros(4), values, place))
    store(values, place, zeros(4))
    return 0

@routine
def step(values, how, place):
    return touch(values, how, place)

@kernel
def run(values, how, place):
    return step(values, how, place)

values = np.zeros(64, np.float32)[16:24]  # an unchecked overrun stays within our own memory
for how, places in enumerate([(7, 8), (4, 5, -1), (4, 5, -1)]):
    for place in places:
        try:
            run(values, how, place)
        except IndexError:
            print(("index", "load", "store")[how], place, end=", ")
"""


def test_bounds_checks_reach_routines_and_vectors_and_have_their_own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    (script := tmp_path / "overruns.py").write_text(OVERRUNS)
    for checked, caught in (("0", ""), ("1", "index 8, load 5, load -1, store 5, store -1, ")):
        monkeypatch.setenv("NUMBA_BOUNDSCHECK", checked)
        assert subprocess.check_output([sys.executable, script], text=True) == caught
