import subprocess
import sys

from mdcdna import EditChannel, reconstruct
from mdcdna.codes.joint import decoder as joint
from mdcdna.numeric import jit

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


def test_the_cache_goes_stale_with_any_module_that_a_kernel_calls(tmp_path, monkeypatch):
    (tmp_path / "mdcdna").mkdir()
    caller, callee, leaf = (tmp_path / "mdcdna" / f"{name}.py" for name in ("a", "b", "c"))
    caller.write_text("from mdcdna.b import step\n")
    callee.write_text("from mdcdna import c\n")
    monkeypatch.setattr(jit, "_ROOT", tmp_path)
    stamps = set()
    for content in ("one = 1", "one = 2"):
        leaf.write_text(content)
        stamps.add(jit._source_stamp.__wrapped__(caller))
    assert len(stamps) == 2


def test_numba_still_reads_the_stamp_that_we_set(monkeypatch):
    index = joint._score_pairs._cache._cache_file
    reconstruct(["ACGT" * 20] * 3, "N" * 80, EditChannel(0.1, 0.1, 0.1))
    assert index._load_index()
    monkeypatch.setattr(index, "_source_stamp", b"another source")
    assert not index._load_index()
