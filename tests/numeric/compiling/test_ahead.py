import json
import signal
import sys
import threading

import numba
import numpy as np
import pytest

from mdcdna.codes.joint.decoder import STANDARD
from mdcdna.numeric import sequences
from mdcdna.numeric.compiling import ahead, jobs, workers
from mdcdna.reads.cluster.seeds import flatten
from mdcdna.support import progress

GATHER = sequences._gather
RECORDED = {
    "mdcdna.numeric.sequences.gone": [[]],
    flatten.name: [["uint32 1C"]],
    GATHER.name: [["uint8 1C", "int64 1C", "int64 1C"], ["uint16 1C", "int64 1C", "int64 1C"]],
}


@pytest.fixture(autouse=True)
def empty_store(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(ahead, "recorded_runs", lambda _: [RECORDED])


def test_a_written_signature_leads_back_to_its_types():
    frozen = np.frombuffer(b"ab", np.uint8)
    reads = sequences.pack_reads(["A"])
    values = (reads, STANDARD, frozen, np.eye(3)[::2], (1, 2.0), (1, 2), None)
    signature = tuple(map(numba.typeof, values))
    assert jobs.read_signature(json.loads(json.dumps(jobs.write_signature(signature)))) == signature


def test_workers_compile_what_is_recorded_and_end_with_the_block(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_shown", True)
    with ahead.compiling_ahead("test", 2):
        files = [ahead.stored_files(kernel) for kernel in (GATHER, flatten)]
        processes = ahead._command.workers._processes
    assert list(map(len, files)) == [3, 2]  # an index, and the code of each signature
    assert len(processes) == 2 and None not in [worker.returncode for worker in processes]
    assert "0 of 2 kernels" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("threads", "owner", "name", "value"),
    [
        (1, workers, "_START", workers._START),
        (2, workers, "_START", "raise MemoryError"),
        (2, sys, "executable", "/no/such/python"),
    ],
)
def test_without_workers_the_caller_compiles(monkeypatch, threads, owner, name, value):
    monkeypatch.setattr(owner, name, value)
    with ahead.compiling_ahead("test", threads):
        assert not ahead.stored_files(GATHER)


def test_ctrl_c_reaches_a_thread_that_waits(monkeypatch):
    def wait():
        with pytest.raises(KeyboardInterrupt):
            ahead.stored_files(GATHER)
        stopped.set()

    monkeypatch.setattr(workers, "_START", f"import os; os.kill(os.getpid(), {signal.SIGTERM:d})")
    stopped = threading.Event()
    with ahead.compiling_ahead("test", 2):
        threading.Thread(target=wait).start()
        assert stopped.wait(60)


def test_only_what_all_matching_runs_need_is_expected(monkeypatch):
    runs = [dict.fromkeys("cab", ()), dict.fromkeys("ad", ())]
    monkeypatch.setattr(ahead, "recorded_runs", lambda _: runs)
    command = ahead._Command("decode", 1)
    command.called |= {"a", "unrecorded"}
    assert list(command.expected()) == ["a"]
    command.called.add("b")
    assert command.expected() == runs[0]


def test_the_record_has_runs_of_each_command():
    for command in ("decode", "warm-up pools 1", "warm-up reads 2", "warm-up segments 1"):
        assert jobs.recorded_runs(command)
