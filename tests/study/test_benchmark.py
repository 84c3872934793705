import math

import pytest

from mdcdna.cli import main
from mdcdna.formats.encode import PoolSettings
from mdcdna.study.benchmark import coverage
from mdcdna.study.benchmark.oracle import perfect_clustering
from mdcdna.study.benchmark.runs import DATA_NAME, Bench


def table(capsys, tmp_path, *arguments):
    assert main(["study", "benchmark", *arguments, "--yardsticks", str(tmp_path)]) == 0
    return [
        line.strip("| ").split(" | ") for line in capsys.readouterr().out.strip().splitlines()[2:]
    ]


def test_without_yardsticks_it_uses_our_simulator_and_plain_times(capsys, tmp_path):
    (row,) = table(
        capsys, tmp_path, "coverage", "--only", "10", "--only", "illumina", "--runs", "1"
    )
    assert row[-2:] == ["3.3", "1 of 1"]
    rows = table(capsys, tmp_path, "speed", "--only", "posteriors")
    assert all("µs" in figure and "units" not in figure for _, figure in rows)


def test_error_rates_fall_with_the_reads(capsys, tmp_path):
    ser = [float(row[1]) for row in table(capsys, tmp_path, "accuracy", "--runs", "40")]
    assert ser == sorted(ser, reverse=True)


def test_no_wrong_file_near_the_point_of_failure(capsys, tmp_path):
    rows = table(capsys, tmp_path, "safety", "--runs", "8")
    assert [(row[2], row[-1]) for row in rows] == [("2", "0")] * 4


def test_a_wrong_file_would_be_noticed(tmp_path):
    bench = Bench(tmp_path, tmp_path)
    pool = bench.pool(300, PoolSettings())
    reads = bench.simulate(pool, 0.1, 6, 0)
    with perfect_clustering(pool):
        summary, wrong = bench.decode(pool, reads)
    assert summary["recovered"]
    assert not wrong
    (pool / DATA_NAME).write_bytes(b"something else")
    assert bench.decode(pool, reads)[1]


@pytest.mark.parametrize("start", [2.0, 2.7, 3.5])
def test_the_search_finds_the_edge_from_either_side(start):
    assert coverage._last_that_holds(lambda value: value >= 2.7, start, -0.1) == 2.7
    assert math.isnan(coverage._last_that_holds(lambda value: False, start, -0.1))
