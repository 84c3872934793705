"""Processes that compile kernels into the store. numba compiles in one thread only."""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mdcdna.numeric.compiling.jobs import Jobs, find, read_signature

# By way of __main__.py, so that a worker runs this very copy of the package.
_MAIN = Path(__file__).resolve().parents[2] / "__main__.py"
_START = (
    "import runpy, sys; runpy.run_path(sys.argv[1])['import_own_package'](); "
    f"from {__name__} import serve; serve()"
)


class Workers:
    """Processes that start with the first job. A thread of ours feeds each one."""

    def __init__(self, most: int, on_compiled: Callable[[], None]) -> None:
        self._unstarted, self._on_compiled = most, on_compiled
        self._processes: list[subprocess.Popen[str]] = []
        self._feeders: list[threading.Thread] = []
        self._changed = threading.Condition()
        self._queue: list[tuple[str, Any]] = []
        self._taken: set[str] = set()
        self._finished: set[str] = set()
        self._running = 0
        self._stopping = False

    def compile(self, jobs: Jobs, needed: str) -> bool:
        """Queue the jobs, and wait for the kernel `needed`. Return whether a worker took it."""
        with self._changed:
            waiting = [job for job in jobs.items() if job[0] not in self._taken]
            self._queue = sorted(waiting, key=lambda job: job[0] != needed)
            while self._unstarted and self._running < len(self._queue):
                self._start()
            self._changed.notify_all()
            if needed in jobs:
                self._changed.wait_for(lambda: needed in self._finished or not self._running)
        # Python raises Ctrl-C in the main thread, which may be waiting for this one.
        if any(
            worker.returncode in (-signal.SIGINT, -signal.SIGTERM) for worker in self._processes
        ):
            raise KeyboardInterrupt
        return needed in self._finished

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
            worker = subprocess.Popen(
                command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, text=True
            )
        except OSError:
            return
        self._processes.append(worker)
        feeder = threading.Thread(target=self._feed, args=(worker,), daemon=True)
        feeder.start()
        self._feeders.append(feeder)
        self._running += 1

    def _take(self) -> tuple[str, Any] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._queue or self._stopping)
            if self._stopping:
                return None
            self._taken.add(self._queue[0][0])
            return self._queue.pop(0)

    def _feed(self, worker: Any) -> None:
        job = None
        try:
            with suppress(OSError), worker:
                while job := self._take():
                    print(json.dumps(job), file=worker.stdin, flush=True)
                    if not worker.stdout.readline():
                        break
                    with self._changed:
                        self._on_compiled()
                        self._finished.add(job[0])
                        self._changed.notify_all()
        finally:
            with self._changed:
                self._running -= 1
                if job:  # whoever needs it compiles it
                    self._finished.add(job[0])
                self._changed.notify_all()


def serve() -> None:
    """Be a worker: compile each job that arrives into the store, and answer with a line."""
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.set_threshold(100_000)  # the compiler makes many objects and little garbage
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # nothing that numba prints may get among the replies
    for line in sys.stdin:
        name, signatures = json.loads(line)
        kernel = find(name)
        with suppress(Exception):  # if the kernel is really called, its caller sees the error
            kernel.compile([read_signature(signature) for signature in signatures])
            if not kernel.stored():
                return  # with no room in the store, more work would be lost too
        print(name, file=replies, flush=True)
