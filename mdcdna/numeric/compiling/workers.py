"""Processes that compile kernels into the store. numba compiles in one thread only."""

import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mdcdna.numeric.compiling import store
from mdcdna.numeric.compiling.jobs import CompileJob

# By way of __main__.py, so that a worker runs this very copy of the package.
_MAIN = Path(__file__).resolve().parents[2] / "__main__.py"
_START = (
    "import runpy, sys; runpy.run_path(sys.argv[1])['import_own_package'](); "
    f"from {__name__} import serve; serve()"
)


class Workers:
    """They start with the first job. A thread of ours feeds each one."""

    def __init__(self, most: int, on_compiled: Callable[[], None]) -> None:
        self._unstarted, self._on_compiled = most, on_compiled
        self._processes: list[subprocess.Popen[bytes]] = []
        self._feeders: list[threading.Thread] = []
        self._changed = threading.Condition()
        self._queue: list[CompileJob] = []
        self._taken: set[CompileJob] = set()
        self._finished: set[CompileJob] = set()
        self._running = 0
        self._stopping = False

    def compile(self, job: CompileJob, later: list[CompileJob]) -> bool:
        """Queue the jobs and wait for the first. False if no worker was left to try it."""
        with self._changed:
            self._queue = [queued for queued in (job, *later) if queued not in self._taken]
            while self._unstarted and self._running < len(self._queue):
                self._start()
            self._changed.notify_all()
            self._changed.wait_for(lambda: job in self._finished or not self._running)
        # Python raises Ctrl-C in the main thread, which may be waiting for this one.
        if any(
            worker.returncode in (-signal.SIGINT, -signal.SIGTERM) for worker in self._processes
        ):
            raise KeyboardInterrupt
        return job in self._finished

    def stop(self) -> None:
        with self._changed:
            self._stopping, self._unstarted = True, 0
            self._changed.notify_all()
        for worker in self._processes:
            worker.kill()
        for feeder in self._feeders:
            feeder.join()

    def _start(self) -> None:
        self._unstarted -= 1
        command, pipe = [sys.executable, "-P", "-c", _START, str(_MAIN)], subprocess.PIPE
        try:
            worker = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
        except OSError:
            return
        self._processes.append(worker)
        feeder = threading.Thread(target=self._feed, args=(worker,), daemon=True)
        feeder.start()
        self._feeders.append(feeder)
        self._running += 1

    def _take(self) -> CompileJob | None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._stopping)
            if self._stopping:
                return None
            self._taken.add(self._queue[0])
            return self._queue.pop(0)

    def _feed(self, worker: Any) -> None:
        job = None
        try:
            with suppress(OSError, EOFError, pickle.UnpicklingError), worker:
                while job := self._take():
                    _send(worker.stdin, job)
                    for (kernel, key), content in pickle.load(worker.stdout).items():
                        store.save(kernel, key, content)
                    with self._changed:
                        self._on_compiled()
                        self._finished.add(job)
                        self._changed.notify_all()
        finally:
            with self._changed:
                self._running -= 1
                self._finished |= {job} if job else set()  # whoever needs it compiles it
                self._changed.notify_all()


def _send(pipe: Any, message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """A worker: compile each job that arrives, and hand back what could not be saved."""
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that numba prints may get among the replies
    while True:
        job = pickle.load(sys.stdin.buffer)  # EOFError ends a worker whose parent has gone
        with suppress(Exception):  # if the kernel is really called, its caller sees the error
            kernel, signature = job.resolve()
            kernel.compile(signature)
        _send(replies, store.unsaved)
        store.unsaved.clear()
