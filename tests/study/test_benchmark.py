import math

import pytest

from mdcdna.cli import main
from mdcdna.formats.settings import PoolSettings
from mdcdna.study.benchmark import coverage, decay, hazards, reliability, speed
from mdcdna.study.benchmark.oracle import perfect_clustering
from mdcdna.study.benchmark.runs import DATA_NAME, Bench


def table(capsys, *arguments):
    assert main(["study", "benchmark", *arguments]) == 0
    return [
        line.strip("| ").split(" | ") for line in capsys.readouterr().out.strip().splitlines()[2:]
    ]


def test_outside_code_runs_only_when_it_is_named(capsys, tmp_path, monkeypatch):
    for folder in ("shared/tools", "project"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "shared/tools/sequence_pool.py").write_text("raise LookupError('it was run')")
    monkeypatch.chdir(tmp_path / "project")
    call = ["coverage", "--only", "trimmed", "--only", "illumina", "--runs", "1"]
    assert [row[-3:] for row in table(capsys, *call)] == [
        ["10%, no primers", "4", "1 of 1"],
        ["Illumina pairs", "2", "1 of 1"],
    ]
    with pytest.raises(LookupError, match="it was run"):
        table(capsys, *call, "--yardsticks", "../shared")


def test_speed_is_in_seconds_and_in_ratios_to_our_own_decoders(capsys, monkeypatch):
    for name in ("_CLUSTERS", "_SLOW_CLUSTERS", "_TURNS"):
        monkeypatch.setattr(speed, name, 2)
    rows = table(capsys, "speed", "--only", "posteriors")
    batch, _, paper = (float(figure.split()[0].replace(",", "")) for _, figure in rows)
    ratio = float(rows[-1][1].split("µs, ")[1].split()[0])
    assert ratio == pytest.approx(paper / batch, rel=0.03, abs=0.06)


def test_error_rates_fall_with_the_reads(capsys):
    ser = [float(row[1]) for row in table(capsys, "accuracy", "--runs", "40")]
    assert ser == sorted(ser, reverse=True)


def test_the_safety_table_has_a_row_for_each_profile(capsys):
    rows = table(capsys, "safety", "--runs", "8")
    assert [(row[2], row[-1]) for row in rows] == [("2", "0")] * 4


def test_the_floor_and_edge_tables_count_their_runs(capsys, monkeypatch):
    monkeypatch.setattr(reliability, "_KINDS", [reliability._Kind(2000, 1.0, 0.05, 1)])
    assert table(capsys, "floor", "--runs", "2")[0][-3:] == ["2", "2", "0"]
    assert table(capsys, "edge", "--runs", "3")[0][-3::2] == ["3", "0"]


def test_hazards_and_the_advice_of_a_run_that_was_stopped_early(capsys, monkeypatch):
    monkeypatch.setattr(hazards, "SIZE", 5000)
    monkeypatch.setattr(hazards, "_ADVISED", ["coupled-illumina"])
    rows = table(capsys, "hazards", "--only", "cycle-G", "--runs", "1")
    assert [row[2] for row in rows] == ["1 of 1"] * 3
    rows = table(capsys, "shortfall", "--runs", "1")
    assert [abs(float(row[-1].rstrip("%"))) < 25 for row in rows] == [True] * 3


def test_a_wrong_file_would_be_noticed(tmp_path):
    bench = Bench(tmp_path)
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


def test_decay_is_swept_until_no_run_comes_back(capsys, monkeypatch):
    monkeypatch.setattr(decay, "SWEPT_SIZE", 2000)
    monkeypatch.setattr(decay, "_SWEPT_BREAKS", (0.023, 0.1, 0.15))
    rows = table(capsys, "breaks", "--only", "coupled-1.4", "--runs", "1")
    assert [row[1:3] for row in rows] == [["0.023", "1 of 1"], ["0.1", "0 of 1"]]


def test_a_mixture_of_troubles_is_recovered_and_timed(capsys):
    assert table(capsys, "mixtures", "--runs", "1")[0][:2] == ["1", "1"]
    assert float(table(capsys, "trouble-cost", "--runs", "1")[0][1]) > 0
