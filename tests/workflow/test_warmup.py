import subprocess
import sys

LIST_COLD_KERNELS = """
import importlib, pkgutil
import mdcdna.codes, mdcdna.formats, mdcdna.reads
from mdcdna.workflow.warmup import compile_kernels

compile_kernels("segments")
for package in (mdcdna.codes, mdcdna.formats, mdcdna.reads):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if getattr(value, "targetoptions", {}).get("nogil"):
                print(name, len(value.signatures))
"""


def test_every_kernel_is_reached():
    lines = subprocess.check_output([sys.executable, "-c", LIST_COLD_KERNELS], text=True)
    signatures = dict(line.split() for line in lines.splitlines())
    assert len(signatures) > 20
    assert [name for name, count in signatures.items() if count == "0"] == []
