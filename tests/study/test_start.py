from mdcdna.study.benchmark import start
from mdcdna.study.benchmark.runs import Bench

STAND_IN = """
import os
from pathlib import Path
cache = Path(os.environ["NUMBA_CACHE_DIR"])
lent = Path(__file__).with_name("__pycache__") / "kernels"
with open(os.environ["LOG"], "a") as log:
    print("warm" if cache.exists() or lent.exists() else "cold", file=log)
cache.mkdir(exist_ok=True)
"""


def test_each_first_decode_starts_without_kernels_and_the_later_ones_with(tmp_path, monkeypatch):
    package = tmp_path / "checkout" / "mdcdna"
    (package / "__pycache__" / "kernels").mkdir(parents=True)
    (package / "__main__.py").write_text(STAND_IN)
    monkeypatch.setattr(start, "LAUNCHER", package / "__main__.py")
    monkeypatch.setattr(start, "_WARM_TURNS", 2)
    monkeypatch.setenv("LOG", str(tmp_path / "log"))
    rows = list(start.start_rows(Bench(tmp_path, other_checkout=package.parent)))
    assert (tmp_path / "log").read_text().split() == ["cold"] * 3 + ["warm"] * 6
    assert len(rows) == 6
