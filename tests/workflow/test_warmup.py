import json
import subprocess
import sys

import pytest

from mdcdna.numeric.compiling.jobs import recorded_runs

WARM_UP_AND_DECODE = """
import gc, json, random, sys
from pathlib import Path
from mdcdna.cli import main
from mdcdna.numeric.compiling.cache import CachedKernel
from mdcdna.numeric.compiling.jobs import write_signature

def loaded():
    found = [value for value in gc.get_objects() if type(value) is CachedKernel]
    called = [kernel for kernel in found if kernel.dispatcher]
    signatures = [(kernel, types) for kernel in called for types in kernel.dispatcher.signatures]
    return {(kernel.name, json.dumps(write_signature(types))) for kernel, types in signatures}

assert main(["stage", "warm-up", "--format", sys.argv[1], "--threads", "1"]) == 0
warmed = loaded()
Path("data").write_bytes(random.Random(0).randbytes(3000))
assert main(["encode", "data", "-o", "pool", *sys.argv[2:]]) == 0
assert main("simulate pool -o run".split()) == 0
assert main("decode run -o decoded --threads 1".split()) == 0
print(json.dumps([list(warmed), list(loaded() - warmed)]))
"""


@pytest.mark.parametrize(("version", "flags"), [("1", []), ("2", ["--density", "1"])])
def test_an_ordinary_run_needs_nothing_more_and_the_record_is_fresh(tmp_path, version, flags):
    command = [sys.executable, "-c", WARM_UP_AND_DECODE, version, *flags]
    warmed, later = json.loads(subprocess.check_output(command, cwd=tmp_path).splitlines()[-1])
    assert len(warmed) > 20 and later == []
    [recorded] = recorded_runs(f"warm-up reads {version}")
    unrecorded = [name for name, types in warmed if json.loads(types) not in recorded.get(name, [])]
    assert not unrecorded, "run scripts/record-kernels"
