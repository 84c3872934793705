import gzip
import os
import time

import pytest

from mdcdna.reads.io import watch
from mdcdna.reads.io.records import RecordFile
from mdcdna.reads.io.watch import RunWatcher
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

    def after(self, seconds=watch.SETTLE_SECONDS, last=False):
        sources = self.poll()
        self.now += seconds
        sources += self.poll(last)
        return [s.path.name + (f"+{s.mate.name}" if s.mate else "") for s in sources]

    def reasons(self):
        return {entry.path.name: entry.reason for entry in self.skipped}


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
    assert watcher.after(9) == [] and watcher.quiet_seconds == 9 + watch.SETTLE_SECONDS
    write(run / "final_summary_F_1.txt", b"flow_cell_id=F\nfastq_files_in_final_dest=4\n")
    assert watcher.after() == [] and not watcher.is_finished
    write(run / "fastq_fail/F_3.fastq.gz", TEXT)
    assert watcher.after() == ["F_3.fastq.gz"] and watcher.is_finished

    passed = Watching(run / "fastq_pass")
    assert len(passed.after()) == 3 and passed.is_finished
    write(tmp_path / "next_run/fastq_pass/G_0.fastq.gz", TEXT)
    both = Watching(tmp_path)
    assert len(both.after()) == 5 and not both.is_finished


@pytest.mark.parametrize("name", ["a.fastq", "a.fq.gz", "wrapped.fq", "a.fasta", "a.bam", "a.sam"])
def test_a_half_written_file_is_waited_for(tmp_path, name):
    path = tmp_path / name
    texts = {"a.fq.gz": gzip.compress(TEXT), "wrapped.fq": fastq(READS, 9), "a.fasta": fasta(READS)}
    is_aligned = name.endswith("am")
    data = write_alignments(path, READS).read_bytes() if is_aligned else texts.get(name, TEXT)
    watcher = Watching(tmp_path)
    for size in (0, 1, 15, len(data) // 2, len(data) - 28, len(data) - 3):
        path.write_bytes(data[:size])
        assert watcher.after() == [] and name in watcher.reasons()
    path.write_bytes(data)
    assert (watcher.after(), watcher.after(), watcher.skipped) == ([name], [], [])


def test_a_file_is_not_opened_while_it_grows_and_comes_again_if_it_goes_on(tmp_path):
    watcher, soon = Watching(tmp_path), time.time() + 999
    for count in (10, 20, 30):
        os.utime(write(tmp_path / "a.fq", fastq(READS[:count])), (soon, soon))
        watcher.now += 5
        assert watcher.poll() == []
    assert watcher.after() == ["a.fq"]
    write(tmp_path / "a.fq", TEXT)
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
    assert watcher.after(2 * watch.MATE_SECONDS) == []
    write(tmp_path / "x_R2.fq", seconds)
    assert watcher.after() == ["x_R1.fq+x_R2.fq"]
    write(tmp_path / "single_R1.fq", TEXT)
    assert watcher.after(watch.MATE_SECONDS) == ["single_R1.fq"]
    write(tmp_path / "late_R1.fq", TEXT)
    assert watcher.after(last=True) == ["late_R1.fq"]


def test_illumina_markers_count_only_once_the_fastq_files_are_made(tmp_path):
    watcher = Watching(tmp_path)
    os.utime(write(tmp_path / "CopyComplete.txt", b""), (1, 1))
    assert watcher.after() == [] and not watcher.is_finished
    write(tmp_path / "out/Undetermined_S0_R1_001.fastq.gz", TEXT)
    assert watcher.after(999) == [] and not watcher.is_finished
    marker = write(tmp_path / "out/Logs/FastqComplete.txt", b"")
    assert watcher.after() == ["Undetermined_S0_R1_001.fastq.gz"] and watcher.is_finished
    marker.unlink()
    write(tmp_path / "out/CopyComplete.txt", b"")
    assert watcher.after() == [] and watcher.is_finished


@pytest.mark.parametrize("skip_damaged", [False, True])
def test_a_file_that_stays_cut_does_not_hold_up_the_end(tmp_path, skip_damaged):
    write(tmp_path / "a.fq", TEXT[:-9])
    write(tmp_path / "final_summary.txt", b"")
    watcher = Watching(tmp_path, skip_damaged=skip_damaged)
    assert watcher.after() == [] and not watcher.is_finished
    assert watcher.after(watch.STALL_SECONDS) == ["a.fq"] * skip_damaged and watcher.is_finished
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
