import json
import signal
import sys
import threading

import numba
import numpy as np
import pytest

from mdcdna.codes.joint.decoder import STANDARD
from mdcdna.numeric import bases
from mdcdna.numeric.compiling import ahead, jobs, store, workers
from mdcdna.numeric.compiling.jobs import CompileJob, job_of
from mdcdna.support import progress

GATHER = "mdcdna.numeric.bases:_gather"
BYTES, WORDS = (
    CompileJob(GATHER, json.dumps([element, "int64 1C", "int64 1C"]))
    for element in ("uint8 1C", "uint16 1C")
)
GONE = CompileJob("mdcdna.numeric.bases:gone", "[]")
MISTYPED = CompileJob(GATHER, '["int64", "int64", "int64"]')


@pytest.fixture(autouse=True)
def empty_store(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(store, "unsaved", {})
    monkeypatch.setattr(ahead, "recorded_runs", lambda _: [[GONE, MISTYPED, WORDS, BYTES]])


def is_stored(job):
    kernel, signature = job.resolve()
    return kernel._cache.stored(signature) is not None


def test_a_job_leads_back_to_its_types():
    frozen = np.frombuffer(b"ab", np.uint8)
    values = (bases.pack_reads(["A"]), STANDARD, frozen, np.eye(3)[::2], (1, 2.0), (1, 2), None)
    signature = tuple(map(numba.typeof, values))
    assert job_of(bases._gather, signature).resolve() == (bases._gather, signature)
    assert job_of(bases._gather, (numba.typeof(np.zeros(1, "i4,f4")),)) is None


def test_workers_compile_what_is_recorded_and_end_with_the_block(monkeypatch, capsys):
    monkeypatch.setattr(progress, "_shown", True)
    with ahead.compiling_ahead("test", 2):
        for job in (BYTES, WORDS):
            ahead.wait_for(*job.resolve())
        processes = ahead._needs.workers._processes
    assert is_stored(BYTES) and is_stored(WORDS)
    assert len(processes) == 2 and None not in [worker.returncode for worker in processes]
    assert "0 of 3 kernels" in capsys.readouterr().err


def test_workers_hand_back_what_they_cannot_save(monkeypatch):
    no_room = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0)); "
    monkeypatch.setattr(workers, "_START", no_room + workers._START)
    monkeypatch.setattr(ahead, "_MOST_WORKERS", 1)
    with ahead.compiling_ahead("test", 2):
        ahead.wait_for(*BYTES.resolve())
    assert is_stored(BYTES)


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
        ahead.wait_for(*BYTES.resolve())
        assert not is_stored(BYTES)


def test_ctrl_c_reaches_a_thread_that_waits(monkeypatch):
    def wait():
        with pytest.raises(KeyboardInterrupt):
            ahead.wait_for(*BYTES.resolve())
        stopped.set()

    monkeypatch.setattr(workers, "_START", f"import os; os.kill(os.getpid(), {signal.SIGTERM:d})")
    stopped = threading.Event()
    with ahead.compiling_ahead("test", 2):
        threading.Thread(target=wait).start()
        assert stopped.wait(60)


def test_only_what_all_matching_runs_need_is_expected(monkeypatch):
    shared, first, only_first, second = (CompileJob(name, "[]") for name in "abcd")
    runs = [[only_first, shared, first], [shared, second]]
    monkeypatch.setattr(ahead, "recorded_runs", lambda _: runs)
    needs = ahead._KernelsAhead("decode", 1)
    needs.used |= {"a", "unrecorded"}
    assert needs._expected() == [shared]
    needs.used.add("b")
    assert needs._expected() == runs[0]


def test_the_record_has_runs_of_each_command():
    for command in ("decode", "warm-up pools 1", "warm-up reads 2", "warm-up segments 1"):
        assert jobs.recorded_runs(command)
