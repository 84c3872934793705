"""`decode --watch`, with a sequencer that writes one more file whenever the watch waits."""

import gzip
import json
import time
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

from mdcdna.cli import main
from mdcdna.pipeline import arrivals, live
from mdcdna.reads.io.live import watch
from tests.formats.mdc.pools import tree
from tests.pipeline.runs import decode, sequence, store, write
from tests.thresholds import override

BATCH = 60


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Watch while the steps are done in turn. Each is followed by a poll that sees it at rest."""
    no_grace = {"counted_grace_seconds": 0, "uncounted_grace_seconds": 0}
    override(monkeypatch, watch, "WATCH", settle_seconds=0, **no_grace)
    override(monkeypatch, live, "ATTEMPTS", idle_per_attempt=1e9)

    def follow(steps, *options):
        steps = (each for step in steps for each in (step, lambda: None))
        clock = SimpleNamespace(
            monotonic=time.monotonic, time=time.time, sleep=lambda _: next(steps, lambda: None)()
        )
        monkeypatch.setattr(live, "time", clock)
        code = main(
            ["decode", str(tmp_path / "run"), "-o", str(tmp_path / "out"), "--watch", *options]
        )
        path = tmp_path / "out" / "summary.json"
        return code, json.loads(path.read_text()) if path.exists() else None

    return follow


def files_of(folder, reads):
    return [
        lambda first=first: write(
            folder / "run" / f"part{first}.fq", reads[first : first + BATCH], f"p{first}r"
        )
        for first in range(0, len(reads), BATCH)
    ]


@pytest.mark.parametrize("settings", [{}, {"density": 1.0}], ids=str)
def test_it_stops_soon_after_the_reads_suffice(tmp_path, follow, monkeypatch, capsys, settings):
    files, oligos, _ = store(tmp_path, 3000, **settings)
    reads, parsed = sequence(oligos, 8, 0.04), Counter()

    class Counting(arrivals.SourceReader):
        def batches(self):
            parsed[self.source.path] += 1
            return super().batches()

    monkeypatch.setattr(arrivals, "SourceReader", Counting)
    code, summary = follow(files_of(tmp_path, reads))
    assert (code, summary["watching"], set(parsed.values())) == (0, False, {1})
    assert tree(tmp_path / "out" / "files") == files
    assert not (tmp_path / "out" / "partial").exists()
    assert "% of those needed" in capsys.readouterr().out
    fewer = int((summary["reads"]["total"] - BATCH) / 1.2)
    assert not decode(tmp_path / "fewer", write(tmp_path / "fewer.fq", reads[:fewer]))["recovered"]


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("ending", ["summary", "quiet", "interrupt"])
def test_a_run_that_falls_short_ends_with_a_verdict(tmp_path, follow, ending):
    reads = sequence(store(tmp_path)[1], 1, 0.02)[: 2 * BATCH]
    summary_file = tmp_path / "run" / "final_summary_FAX1_a1.txt"
    last = {
        "summary": lambda: summary_file.write_text("instrument=simulated\n"),
        "quiet": lambda: time.sleep(3),
        "interrupt": interrupt,
    }[ending]

    def still_watching():
        assert "Not yet" in (tmp_path / "out" / "report.html").read_text()

    steps = [*files_of(tmp_path, reads), still_watching, last]
    code, summary = follow(steps, *["--quiet-time", "3s"] * (ending == "quiet"))
    assert (code, summary["watching"], summary["reads"]["total"]) == (1, False, len(reads))
    assert "more reads should be enough" in summary["next_step"]
    assert "Not yet" not in (tmp_path / "out" / "report.html").read_text()


def test_a_half_written_file_is_waited_for(tmp_path, follow):
    files, oligos, _ = store(tmp_path, 300)
    whole = gzip.compress(write(tmp_path / "r.fq", sequence(oligos, 8, 0.02)).read_bytes())
    path = tmp_path / "run" / "r.fq.gz"
    path.parent.mkdir()
    code, summary = follow(
        [lambda: path.write_bytes(whole[:-500]), lambda: path.write_bytes(whole)]
    )
    assert (code, summary["inputs"][0]["damage"]) == (0, None)
    assert tree(tmp_path / "out" / "files") == files


def test_a_folder_that_stays_empty_is_named(tmp_path, follow, capsys):
    (tmp_path / "run").mkdir()
    assert follow([interrupt]) == (1, None)
    assert str(tmp_path / "run") in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("settings", [{}, {"density": 1.0}], ids=str)
@pytest.mark.parametrize("wants_all", [True, False])
def test_a_large_pool_is_not_taken_for_strays(tmp_path, follow, capsys, settings, wants_all):
    small, few, _ = store(tmp_path, 300, **settings)
    large, many, tag = store(tmp_path, 12_000, 1, **settings)
    first = sequence(few, 12, 0.01) + (rest := sequence(many, 5, 0.01))[:150]
    steps = [
        lambda: write(tmp_path / "run" / "first.fq", first),
        lambda: None,
        lambda: write(tmp_path / "run" / "rest.fq", rest[150:], "later"),
    ]
    code, summary = follow(steps, *["--pool", "all"] * wants_all)
    assert code == 0
    if wants_all:
        assert tree(tmp_path / "out" / "pools" / tag / "files") == large
        assert not summary["other_files"]
    else:
        assert tree(tmp_path / "out" / "files") == small
        assert "It also has reads of pool" in capsys.readouterr().out


def test_the_time_left_allows_for_hourly_batches():
    pace, hour = arrivals.Pace(), 3600
    for number in range(3):
        pace.note(Path(f"fastq_pass/F_{number}.fastq"), number * hour, 900)
        pace.note(Path(f"fastq_fail/F_{number}.fastq"), number * hour + 2, 100)
        assert (pace.wait_for(10, number * hour + 3) is None) == (number == 0)
    assert pace.wait_for(10, 2.25 * hour) == (0.75 * hour, hour)
    assert pace.wait_for(1500, 2.25 * hour) == (1.75 * hour, hour)
