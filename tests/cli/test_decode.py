import json
import random
import re

import pytest

from mdcdna.cli import main
from mdcdna.pipeline.table import STAGES


def run(*arguments):
    return main(list(map(str, arguments)))


def sequenced(folder, name, coverage):
    data = random.Random(name).randbytes(2000)
    (folder / name).write_bytes(data)
    pool = folder / f"{name}.pool"
    assert run("encode", folder / name, "-o", pool) == 0
    assert run("simulate", pool, "-o", folder / "run" / name, "--coverage", coverage) == 0
    return data, json.loads((pool / "manifest.json").read_text())["tag"]


@pytest.mark.parametrize("options", [["--threads=1"], ["--threads=2"], ["--decoder=segments"]])
def test_a_file_comes_back(options, tmp_path, capsys):
    data, _ = sequenced(tmp_path, "a.bin", 7)
    (tmp_path / "run/notes.txt").write_text("Loaded on Tuesday.")
    assert run("decode", tmp_path / "run", "-o", tmp_path / "out", *options) == 0
    assert (tmp_path / "out/files/a.bin").read_bytes() == data
    assert (tmp_path / "out/report.html").exists()
    printed = capsys.readouterr()
    assert "notes.txt" in printed.out and str(tmp_path / "out/files/a.bin") in printed.out
    assert re.search(r"Time: [\d.]+ s.*peak memory: [\d,]+ MB\n$", printed.err)


def test_too_few_reads_end_in_the_verdict_and_the_next_step(tmp_path, capsys):
    sequenced(tmp_path, "a.bin", 1.5)
    assert run("decode", tmp_path / "run", "-o", tmp_path / "out") == 1
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    ending = f"error: {summary['verdict']} {summary['next_step']}"
    assert capsys.readouterr().err.split()[-len(ending.split()) :] == ending.split()
    assert (tmp_path / "out/report.html").exists()
    assert not (tmp_path / "out/files/a.bin").exists()


def test_other_pools_are_listed_and_can_be_asked_for(tmp_path, capsys):
    sequenced(tmp_path, "major", 12)
    minor, tag = sequenced(tmp_path, "minor", 6)
    capsys.readouterr()
    assert run("decode", tmp_path / "run", "-o", tmp_path / "first") == 0
    assert re.search(f"Other pools.*\n  {tag}: mdc-2", capsys.readouterr().out)
    assert run("decode", tmp_path / "run", "-o", tmp_path / "second", "--pool", tag) == 0
    assert (tmp_path / "second/files/minor").read_bytes() == minor


def test_stages_run_by_hand_and_a_changed_file_is_noticed_and_kept(tmp_path, capsys):
    data, _ = sequenced(tmp_path, "a.bin", 7)
    work, out = ("--work", tmp_path / "work", "--shards", 2), tmp_path / "out"
    assert run("stage", "survey", *work, tmp_path / "run") == 0
    for stage, _, scatters, *_ in STAGES:
        for shard in range(2 if scatters else 1):
            assert run("stage", stage, *work, "--shard", shard) == 0
    assert run("stage", "assemble", *work, "-o", out) == 0
    assert run("stage", "verify", out) == 0

    (out / "files/a.bin").write_text("edited")
    assert run("stage", "verify", out) == 1
    assert "has changed since it was recovered" in capsys.readouterr().err
    assert run("stage", "assemble", *work, "-o", out) == 1
    assert (out / "files/a.bin").read_text() == "edited"
    assert run("stage", "assemble", *work, "-o", out, "--force") == 0
    assert (out / "files/a.bin").read_bytes() == data
