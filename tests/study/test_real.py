import gzip

import numpy as np
import pytest

from mdcdna.cli import main
from mdcdna.numeric.sequences import to_text
from tests.codes.fitting.test_fit import oligos, quirky


def test_a_table_is_clustered_and_decoded(tmp_path, capsys):
    rng = np.random.default_rng(0)
    rows = [f"{to_text(x)}\t{quirky(x, rng)}\n" for x in oligos(60, 0, 110) for _ in range(6)]
    (tmp_path / "pairs.tsv.gz").write_bytes(gzip.compress("".join(["ref\tread\n", *rows]).encode()))
    assert main(["study", "real", str(tmp_path), "--reads", "1", "--reads", "5"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert lines[0].startswith("360 reads of 60 references fell into 60 clusters")
    one, five = ([float(cell) for cell in line.split("|")[4:7]] for line in lines[-2:])
    assert one[0] > 0.05 > five[0]
    assert one[1] > 0.1 > five[1]


@pytest.mark.parametrize("content", [b"", b"<html>", b"ref\tread\nACGT\tACGT\n", b"\x1f\x8b\x08"])
def test_a_bad_table_is_named(tmp_path, capsys, content):
    (tmp_path / "bad.tsv").write_bytes(content)
    assert main(["study", "real", str(tmp_path / "bad.tsv")]) == 1
    assert "bad.tsv" in capsys.readouterr().err
