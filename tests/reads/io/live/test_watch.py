import gzip
import os
import random
import time
import zipfile

import pytest

from mdcdna.pipeline.arrivals import Arrivals
from mdcdna.reads.io.live import watch
from mdcdna.reads.io.live.watch import RunWatcher
from mdcdna.reads.io.records import RecordFile
from mdcdna.reads.io.thresholds import WATCH
from tests.reads.io.read_files import (
    fasta,
    fastq,
    random_oligos,
    random_reads,
    sequenced_pairs,
    write,
    write_alignments,
)

READS = random_reads(300)
TEXT = fastq(READS)


class Watching(RunWatcher):
    """On a clock that the test turns."""

    def __init__(self, *paths, **options):
        self.now = 0
        super().__init__(paths, clock=lambda: self.now, **options)

    def after(self, seconds=WATCH.settle_seconds, last=False):
        sources = self.poll()
        self.now += seconds
        sources += self.poll(last)
        return [s.path.name + (f"+{s.mate.name}" if s.mate else "") for s in sources]

    def reasons(self):
        return {entry.path.name: entry.reason for entry in self.skipped}


def has_finished(*paths):
    watcher = Watching(*paths)
    watcher.after(WATCH.stall_seconds)
    return watcher.is_finished


def test_a_run_from_before_its_folder_to_its_summary(tmp_path):
    run = tmp_path / "run"
    watcher = Watching(run)
    assert watcher.after(5) == [] and watcher.quiet_seconds == 5
    run.mkdir()
    assert watcher.after() == []
    for number in range(3):
        write(run / f"fastq_pass/F_{number}.fastq.gz", TEXT)
        write(run / "sequencing_summary.txt", b"read\n" * number)
        assert watcher.after() == [f"F_{number}.fastq.gz"] and not watcher.is_finished
    assert watcher.after(9) == [] and watcher.quiet_seconds == 9 + WATCH.settle_seconds
    write(run / "pod5/F_0.pod5", b"signal")
    assert watcher.after(0) == [] and watcher.quiet_seconds == 0
    write(run / "final_summary_F_1.txt", b"flow_cell_id=F\nfastq_files_in_final_dest=4\n")
    assert watcher.after(99) == [] and not watcher.is_finished
    assert watcher.awaited.startswith("1 more FASTQ file")
    write(run / "fastq_fail/F_3.fastq.gz", TEXT)
    assert watcher.after() == ["F_3.fastq.gz"] and not watcher.is_finished
    assert watcher.after(WATCH.uncounted_grace_seconds) == [] and watcher.is_finished


def two_flow_cells():
    files = {}
    for cell, run in (("FAX1", "1a2b3c4d"), ("FAY2", "5e6f7a8b")):
        counts = b"basecalling_enabled=1\nfastq_files_in_final_dest=2\nbam_files_in_final_dest=1\n"
        files[f"final_summary_{cell}_{run}_99aa00bb.txt"] = counts
        files[f"sample_sheet_{cell}_20260101_1200_{run}.csv"] = b"protocol_run_id\n"
        files[f"pod5/{cell}_{run}_99aa00bb_0.pod5"] = b"signal"
        files[f"fastq_pass/barcode01/{cell}_pass_barcode01_{run}_99aa00bb_0.fastq.gz"] = TEXT
        files[f"fastq_fail/barcode01/{cell}_fail_barcode01_{run}_99aa00bb_0.fastq.gz"] = TEXT
        files[f"bam_pass/barcode01/{cell}_pass_barcode01_{run}_99aa00bb_0.bam"] = b""
    return files


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("watched", ["", "run", "run/fastq_pass", "run/fastq_pass/barcode01"])
def test_no_order_of_a_copy_ends_the_watch_while_reads_are_due(tmp_path, watched, seed):
    files = two_flow_cells()
    order = random.Random(seed).sample(list(files), len(files))
    kinds = ("final", "fastq") if "fastq" in watched else ("final", "fastq", "bam")
    for done, name in enumerate(order, 1):
        write(tmp_path / "run" / name, files[name])
        begun = {cell for cell in ("FAX1", "FAY2") for each in order[:done] if cell in each}
        due = [n for n in order[done:] if n.startswith(kinds) and any(c in n for c in begun)]
        assert has_finished(tmp_path / watched) == (not due), order[:done]


@pytest.mark.parametrize("sign", ["pod5/G_0.pod5", "sample_sheet_G_1_2_ab.csv", "RunInfo.xml"])
def test_a_second_run_without_reads_is_waited_for(tmp_path, sign):
    write(tmp_path / "one/fastq_pass/F_0.fastq.gz", TEXT)
    write(tmp_path / "one/final_summary_F_1.txt", b"fastq_files_in_final_dest=1\n")
    assert has_finished(tmp_path)
    write(tmp_path / "two" / sign, b"x")
    assert not has_finished(tmp_path) and has_finished(tmp_path / "one")


def test_a_run_that_was_not_basecalled_is_waited_for(tmp_path):
    write(tmp_path / "final_summary_F_1.txt", b"basecalling_enabled=0\nfastq_files_in_final_dest=0")
    write(tmp_path / "sup/calls.fastq", TEXT)
    assert not has_finished(tmp_path)


@pytest.mark.parametrize("name", ["a.fastq", "a.fq.gz", "a.bam"])
@pytest.mark.parametrize("step", [1500, 9999])
def test_a_growing_file_is_read_on_from_where_it_left_off(tmp_path, name, step):
    path, reads = tmp_path / "run" / name, random_reads(2000)
    data = (
        write_alignments(path, reads) if "bam" in name else write(path, fastq(reads))
    ).read_bytes()
    watcher, arrivals, counts = Watching(path.parent), Arrivals(tmp_path / "arrived"), []
    for size in range(step, len(data) + step, step):
        path.write_bytes(data[:size])
        for source in watcher.poll():
            arrivals.waiting[source] = watcher.growing(path)
        arrivals.take_in()
        counts.append(arrivals.reads)
    assert 0.3 < counts[len(counts) // 2] / len(reads) < 0.7
    texts = [text for *_, batch in arrivals.batches("") for text in batch.reads.texts()]
    assert texts == [bases for _, bases, _ in reads] and not watcher.growing(path).is_cut


def test_an_idle_watch_opens_nothing_and_walks_nothing(tmp_path, monkeypatch):
    write(tmp_path / "a.fq", TEXT)
    watcher = Watching(tmp_path, ignored=tmp_path / "out")
    assert watcher.after() == ["a.fq"]
    monkeypatch.setattr(watch, "FileFinder", None)
    write(tmp_path / "out/report.html", b"ours")
    assert watcher.after(50) == [] and watcher.quiet_seconds > 50


def test_an_archive_is_read_once_it_is_whole(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "run.zip", "w") as archive:
        archive.writestr("a.fastq", TEXT)
    data, watcher = path.read_bytes(), Watching(tmp_path)
    path.write_bytes(data[:-40])
    assert watcher.after() == []
    path.write_bytes(data)
    assert watcher.after() == ["a.fastq"]
    write(tmp_path / "notes.txt", b"later")
    assert watcher.after() == []


@pytest.mark.parametrize("name", ["a.fastq", "a.fq.gz", "wrapped.fq", "a.fasta", "a.bam", "a.sam"])
def test_a_half_written_file_is_waited_for(tmp_path, name):
    path = tmp_path / name
    texts = {"a.fq.gz": gzip.compress(TEXT), "wrapped.fq": fastq(READS, 9), "a.fasta": fasta(READS)}
    is_aligned = name.endswith("am")
    data = write_alignments(path, READS).read_bytes() if is_aligned else texts.get(name, TEXT)
    for size in (0, 1, 15, len(data) // 2, len(data) - 28, len(data) - 3):
        path.write_bytes(data[:size])
        watcher = Watching(tmp_path)
        assert watcher.after() == [] and name in watcher.reasons()
    path.write_bytes(data)
    assert (watcher.after(), watcher.after(), watcher.skipped) == ([name], [], [])


def test_a_file_that_cannot_be_followed_waits_while_it_grows_and_comes_again_if_it_goes_on(
    tmp_path,
):
    watcher, soon = Watching(tmp_path), time.time() + 999
    for count in (10, 20, 30):
        os.utime(write(tmp_path / "a.fq", fastq(READS[:count], 9)), (soon, soon))
        watcher.now += 5
        assert watcher.poll() == []
    assert watcher.after() == ["a.fq"]
    write(tmp_path / "a.fq", fastq(READS, 9))
    assert watcher.after() == ["a.fq"]


@pytest.mark.parametrize("name", ["a.fastq.tmp", ".a.fastq.Xb3", "a.fastq.part", "tmp/a.fastq"])
def test_temporary_names(tmp_path, name):
    watcher, path = Watching(tmp_path), write(tmp_path / name, TEXT)
    assert watcher.after(last=True) == []
    path.rename(tmp_path / "a.fastq")
    assert watcher.after() == ["a.fastq"]


def test_a_file_waits_for_its_mate(tmp_path):
    firsts, seconds = map(fastq, sequenced_pairs(50))
    watcher = Watching(tmp_path)
    write(tmp_path / "x_R1.fq", firsts)
    assert watcher.after() == [] and "mate" in watcher.reasons()["x_R1.fq"]
    write(tmp_path / "x_R2.fq", seconds[:-9])
    assert watcher.after(2 * WATCH.mate_seconds) == []
    write(tmp_path / "x_R2.fq", seconds)
    assert watcher.after() == ["x_R1.fq+x_R2.fq"]
    write(tmp_path / "single_R1.fq", TEXT)
    assert watcher.after(WATCH.mate_seconds) == ["single_R1.fq"]
    write(tmp_path / "late_R1.fq", TEXT)
    assert watcher.after(last=True) == ["late_R1.fq"]


def test_illumina_markers_count_only_once_the_fastq_files_are_made(tmp_path):
    watcher = Watching(tmp_path)
    os.utime(write(tmp_path / "CopyComplete.txt", b""), (1, 1))
    assert watcher.after() == [] and not watcher.is_finished
    write(tmp_path / "out/Undetermined_S0_R1_001.fastq.gz", TEXT)
    assert watcher.after(999) == [] and not watcher.is_finished
    marker = write(tmp_path / "out/Logs/FastqComplete.txt", b"")
    assert watcher.after(99) == ["Undetermined_S0_R1_001.fastq.gz"] and watcher.is_finished
    marker.unlink()
    write(tmp_path / "out/CopyComplete.txt", b"")
    assert watcher.after(99) == [] and watcher.is_finished


@pytest.mark.parametrize("skip_damaged", [False, True])
def test_a_file_that_stays_cut_does_not_hold_up_the_end(tmp_path, skip_damaged):
    write(tmp_path / "a.fq", TEXT[:-9])
    write(tmp_path / "final_summary.txt", b"instrument=simulated")
    watcher = Watching(tmp_path, skip_damaged=skip_damaged)
    assert watcher.after() == [] and not watcher.is_finished
    assert watcher.after(WATCH.stall_seconds) == ["a.fq"] * skip_damaged and watcher.is_finished
    assert skip_damaged or "ends inside record 300" in watcher.reasons()["a.fq"]


def test_a_design_that_is_there_before_the_reads_does_not_count(tmp_path):
    write(tmp_path / "ref.fa", fasta((f"o{n}", s, "") for n, s in enumerate(random_oligos(99))))
    watcher = Watching(tmp_path)
    assert watcher.after(999) == []
    write(tmp_path / "a.fq", TEXT)
    assert watcher.after(last=True) == ["a.fq"] and "design" in watcher.reasons()["ref.fa"]


def test_only_the_start_of_a_whole_file_is_parsed_and_only_once(tmp_path, monkeypatch):
    opened, batches = [], RecordFile.batches
    monkeypatch.setattr(RecordFile, "batches", lambda f, *a: opened.append(a) or batches(f, *a))
    watcher = Watching(tmp_path)
    for number in range(4):
        write(tmp_path / f"fastq_pass/F_{number}.fastq.gz", TEXT)
        watcher.after()
    assert len(opened) == 4 and all(opened)
