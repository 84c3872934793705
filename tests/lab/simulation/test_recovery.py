"""Each sequencer's run, from the pool to the file."""

import random

import pytest

from mdcdna.cli import main
from tests.lab.simulation.runs import simulate

OTHER_PRIMERS = "--primers TCGTCGGCAGCGTCAGATGT CTGACTCTTATACACATCGC"


@pytest.mark.parametrize(
    ("pool", "run"),
    [
        ("", "--sequencer nanopore --coverage 2.8"),
        ("", "--sequencer nanopore --bam --error-rate 0.058 --coverage 3.2"),
        ("", "--sequencer nanopore --synthesis deposition --chimeras 0.1 --coverage 5"),
        ("", "--sequencer illumina --cycles 100 --coverage 2.3"),
        (OTHER_PRIMERS, "--sequencer illumina --synthesis deposition --coverage 3"),
    ],
)
def test_the_file_comes_back(tmp_path, pool, run):
    data = tmp_path / "data.bin"
    data.write_bytes(random.Random(0).randbytes(5000))
    assert main(["encode", str(data), "-o", str(tmp_path), *pool.split()]) == 0
    reads, out = simulate(tmp_path, run), tmp_path / "out"
    assert main(["decode", str(reads), "-o", str(out), "--threads", "1"]) == 0
    assert (out / "files" / data.name).read_bytes() == data.read_bytes()
