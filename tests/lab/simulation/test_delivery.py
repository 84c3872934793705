import gzip

import pytest

from mdcdna.cli import main
from mdcdna.lab.simulation import delivery, nanopore
from tests.lab.simulation.runs import contents, design, simulate

RUNS = ["", "--sequencer illumina", "--sequencer nanopore --batch 90", "--sequencer nanopore --bam"]


def attempt(folder, options):
    return main(["simulate", str(folder), "-o", str(folder / "run"), *options.split()])


@pytest.mark.parametrize("before", RUNS)
@pytest.mark.parametrize("after", RUNS)
def test_an_earlier_simulation_is_replaced_whole_and_only_with_force(tmp_path, before, after):
    design(tmp_path)
    first = contents(run := simulate(tmp_path, before))
    assert attempt(tmp_path, before) == 0
    assert attempt(tmp_path, f"{after} --seed 1") == 1
    assert contents(run) == first
    assert attempt(tmp_path, f"{after} --seed 1 --force") == 0
    assert contents(run) == contents(simulate(tmp_path, f"{after} --seed 1", "fresh"))


@pytest.mark.parametrize("options", [*RUNS[1:3], "--pace 1e6"])
@pytest.mark.parametrize("name", ["fastq_pass/barcode01/a.fastq.gz", "reads.fastq.gz", "calls.bam"])
def test_a_real_run_is_not_added_to_unasked_and_never_deleted(tmp_path, capsys, options, name):
    design(tmp_path)
    real, content = tmp_path / "run" / name, gzip.compress(b"@real\nACGT\n+\nIIII\n")
    real.parent.mkdir(parents=True)
    real.write_bytes(content)
    assert attempt(tmp_path, options) == 1
    assert real.name in capsys.readouterr().err
    assert len(contents(tmp_path / "run")) == 1
    assert attempt(tmp_path, f"{options} --force") == 0
    assert real.read_bytes() == content


def test_a_full_disk_leaves_nothing_and_names_the_folder(tmp_path, monkeypatch, capsys):
    def fill_up(path, *_):
        write(path, *_)
        raise OSError(28, "No space left on device")

    design(tmp_path)
    write = nanopore._write_reads
    monkeypatch.setattr(nanopore, "_write_reads", fill_up)
    assert attempt(tmp_path, "--sequencer nanopore") == 1
    assert f"{tmp_path / 'run'}: no space" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()


class Clock:
    """Stands in for `time`, and looks at the run whenever the simulator waits."""

    def __init__(self, run, interrupt_at=None):
        self.run, self.now, self.seen, self.interrupt_at = run, 1.0, [], interrupt_at

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        shown = {path: data for path, data in contents(self.run).items() if str(path)[0] != "."}
        self.seen.append(shown)
        if len(self.seen) == self.interrupt_at:
            raise KeyboardInterrupt


def test_a_paced_run_grows_file_by_file_into_the_same_run(tmp_path, monkeypatch):
    design(tmp_path)
    monkeypatch.setattr(delivery, "time", clock := Clock(tmp_path / "run"))
    final = contents(simulate(tmp_path, "--pace 50 --spike-in 0"))
    assert final == contents(
        simulate(tmp_path, "--sequencer nanopore --batch 50 --spike-in 0", "b")
    )
    assert clock.now - 1 == pytest.approx(250 / 50, abs=0.1)
    halves = {
        path for seen in clock.seen for path in seen if 0 < len(seen[path]) < len(final[path])
    }
    assert [path.name[:13] for path in final.keys() - halves] == ["final_summary"]
    assert clock.seen[-1].keys() == halves


def test_an_interrupted_run_leaves_whole_files_and_no_summary(tmp_path, monkeypatch):
    design(tmp_path)
    monkeypatch.setattr(delivery, "time", Clock(tmp_path / "run", interrupt_at=6))
    assert attempt(tmp_path, "--pace 50") == 130
    left = contents(tmp_path / "run")
    assert len(left) == 2 and all(gzip.decompress(data) for data in left.values())
