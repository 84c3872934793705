import subprocess
import sys

_COUNT_COMPILES = """
from numba.core import event
from mdcdna import EditChannel, reconstruct
with event.install_recorder("numba:compile") as recorder:
    reconstruct(["ACGT", "ACT"], "NNNN", EditChannel(0.1, 0.1, 0.1))
print(len(recorder.buffer))
"""


def test_a_second_process_compiles_nothing():
    command = [sys.executable, "-c", _COUNT_COMPILES]
    subprocess.run(command, check=True, capture_output=True)
    assert subprocess.run(command, check=True, capture_output=True, text=True).stdout == "0\n"
