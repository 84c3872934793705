import sys
from types import ModuleType

import numba
import pytest

from mdcdna.numeric.compiling.fingerprint import fingerprint

LEAF = '''
from typing import NamedTuple
import numpy as np
from mdcdna.numeric.jit import inlined, routine

LIMIT, UNUSED, TABLE = 3, 4, np.array([1, 2])
class Pair(NamedTuple):
    first: int
    second: int

@routine
def step(number, by=1):
    """Says what it does."""
    return Pair(min(number, LIMIT), by).first + TABLE[0]  # and why
'''
CALLERS = (
    "from mdcdna.leaf import step\ndef call(number): return step(number)",
    "from mdcdna import leaf\ndef call(number): return leaf.step(number)",
    "from mdcdna.leaf import step\ndef call(number): return [step(n) for n in range(number)]",
)


def fingerprint_with(leaf, caller, monkeypatch):
    module = ModuleType("mdcdna.leaf")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(leaf, vars(module))
    exec(caller, names := {"__name__": "mdcdna.caller"})
    return fingerprint(numba.njit(names["call"]))


@pytest.mark.parametrize("caller", CALLERS)
@pytest.mark.parametrize(
    ("old", "new", "matters"),
    [
        ("= 3,", "= 5,", True),
        ("= 3,", "= 3.0,", True),
        ("[1, 2]", "[1, 3]", True),
        ("TABLE[0]", "TABLE[1]", True),
        ("min(", "max(", True),
        (" + ", " - ", True),
        ("by=1", "by=2", True),
        ("first: int\n    second", "second: int\n    first", True),
        ("@routine", "@inlined", True),
        (" 4,", " 5,", False),
        ("Says what", "Tells what", False),
        ("and why", "and how", False),
        ("\nLIMIT", "\nimport os\n\n\nLIMIT", False),
    ],
)
def test_it_changes_with_what_the_kernel_reaches(caller, old, new, matters, monkeypatch):
    assert old in LEAF
    before = fingerprint_with(LEAF, caller, monkeypatch)
    after = fingerprint_with(LEAF.replace(old, new), caller, monkeypatch)
    assert (before != after) == matters


def test_an_argument_type_counts_with_its_fields():
    prints = set()
    for leaf in (LEAF, LEAF.replace("second", "other")):
        exec(leaf, names := {"__name__": "mdcdna.leaf"})
        prints.add(fingerprint(numba.typeof(names["Pair"](1, 2))))
    assert len(prints) == 2
