"""Compile the kernels that a command is about to need, in several processes.

A kernel's types are known only when it is called, so they come from a record of earlier runs.
The record only saves time. A kernel that it lacks is compiled when it is called, and an entry
that no longer fits is passed over. Nothing happens until a kernel is missing from the store.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from mdcdna.numeric.compiling.jobs import Jobs, find, recorded_runs
from mdcdna.numeric.compiling.workers import Workers
from mdcdna.support import progress

# The largest kernel is a fifth of a decode's, so more workers would only take memory.
_MOST_WORKERS = 4
_SECONDS_BETWEEN_LINES = 3
_NOTICE = "Compiling for this machine, once"


class _Command:
    """The kernels that one command has called so far, and those that it will therefore need."""

    def __init__(self, name: str, threads: int) -> None:
        self.called: set[str] = set()
        self.workers = Workers(min(threads, _MOST_WORKERS) if threads > 1 else 0, self._report)
        self._name = name
        self._missing: set[str] = set()
        self._compiled = 0
        self._last_line = -float("inf")

    def expected(self) -> Jobs:
        """Return the kernels of all the recorded runs that match this one best."""
        runs = recorded_runs(self._name)
        matches = [len(self.called & run.keys()) for run in runs]
        best = [run for run, match in zip(runs, matches, strict=True) if match == max(matches)]
        if not best:
            return {}
        return {name: types for name, types in best[0].items() if all(name in run for run in best)}

    def compile(self, kernel: str) -> None:
        """Set the workers to all that is missing, and wait until they have compiled `kernel`."""
        jobs = {name: types for name, types in self.expected().items() if _was_missing(name)}
        self._missing |= {kernel, *jobs}
        self._report(0)
        if not (len(self._missing) > 1 and self.workers.compile(jobs, kernel)):
            self._compiled += 1  # by the caller

    def _report(self, compiled: int = 1) -> None:
        self._compiled += compiled
        if time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            progress.say(f"{_NOTICE}: {self._compiled} of {len(self._missing)} kernels done")


_command: _Command | None = None


@cache
def _was_missing(kernel: str) -> bool:
    with suppress(ImportError, AttributeError):  # an entry that no longer fits
        return not find(kernel).stored()
    return False


@contextmanager
def compiling_ahead(command: str, threads: int) -> Iterator[None]:
    """Let up to `threads` processes compile within this block. None outlives it."""
    global _command
    outer, _command = _command, _Command(command, threads)
    try:
        yield
    finally:
        _command.workers.stop()
        _command = outer
        _was_missing.cache_clear()


def stored_files(kernel: Any) -> dict[str, bytes]:
    """Load a kernel that is being called, once a worker has compiled it if need be.

    The result is empty if the caller has to compile it.
    """
    if _command:
        _command.called.add(kernel.name)
    if files := kernel.stored():
        return dict(files)
    if _command:
        _command.compile(kernel.name)
    else:
        progress.say_once(f"{_NOTICE}.")
    return dict(kernel.stored())
