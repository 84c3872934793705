import json
import subprocess
import sys

import pytest

from mdcdna.numeric.compiling.jobs import CompileJob, recorded_runs

WARM_UP_AND_DECODE = """
import json, random, sys
from pathlib import Path
from numba.extending import is_jitted
from mdcdna.cli import main
from mdcdna.numeric.compiling.jobs import job_of

def loaded():
    modules = [vars(module) for name, module in sys.modules.items() if name.startswith("mdcdna")]
    found = {value for module in modules for value in module.values() if is_jitted(value)}
    kernels = [kernel for kernel in found if kernel.targetoptions.get("nogil")]
    return {job_of(kernel, types) for kernel in kernels for types in kernel.signatures} - {None}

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
    # A kernel that the record lacks only costs time, so a few may wait for the next recording.
    [recorded] = recorded_runs(f"warm-up reads {version}")
    unrecorded = [job for job in warmed if CompileJob(*job) not in recorded]
    assert len(unrecorded) <= len(warmed) / 4, "run scripts/record-kernels"
