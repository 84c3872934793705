"""Compile the kernels that a command is about to need, several at a time.

A kernel's types are known only when it is called, so they come from a record of earlier runs.
The record only saves time. A kernel that it lacks is compiled when it is called, and an entry
that no longer fits is passed over. Nothing happens until a kernel is missing from the store.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from mdcdna.numeric.compiling.jobs import CompileJob, job_of, name_of, recorded_runs
from mdcdna.numeric.compiling.workers import Workers
from mdcdna.support import progress

# The largest kernel is a fifth of a decode's, so more workers would only take memory.
_MOST_WORKERS = 4
_SECONDS_BETWEEN_LINES = 3
_NOTICE = "Compiling for this machine, once"


class _KernelsAhead:
    """What one command has used so far, and what it will therefore need."""

    def __init__(self, command: str, threads: int) -> None:
        self.used: set[str] = set()
        self.workers = Workers(min(threads, _MOST_WORKERS) if threads > 1 else 0, self._report)
        self._command = command
        self._missing: set[CompileJob] = set()
        self._compiled = 0
        self._last_line = -float("inf")

    def _expected(self) -> list[CompileJob]:
        """What the recorded runs that best match this one have in common."""
        runs = recorded_runs(self._command)
        matches = [len(self.used & {job.kernel for job in run}) for run in runs]
        best = [run for run, match in zip(runs, matches, strict=True) if match == max(matches)]
        return [job for job in best[0] if all(job in run for run in best)] if best else []

    def _report(self, compiled: int = 1) -> None:
        self._compiled += compiled
        if time.monotonic() - self._last_line >= _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            progress.say(f"{_NOTICE}: {self._compiled} of {len(self._missing)} kernels done")

    def wait_for(self, job: CompileJob) -> None:
        later = [other for other in self._expected() if other != job and _was_missing(other)]
        self._missing |= {job, *later}
        self._report(0)
        if not (len(self._missing) > 1 and self.workers.compile(job, later)):
            self._compiled += 1  # by the caller


_needs: _KernelsAhead | None = None


@cache
def _was_missing(job: CompileJob) -> bool:
    with suppress(ImportError, AttributeError):  # an entry that no longer fits
        kernel, signature = job.resolve()
        return kernel._cache.stored(signature) is None
    return False


@contextmanager
def compiling_ahead(command: str, threads: int) -> Iterator[None]:
    """Within this block, up to `threads` processes compile. None outlives it."""
    global _needs
    outer, _needs = _needs, _KernelsAhead(command, threads)
    try:
        yield
    finally:
        _needs.workers.stop()
        _needs = outer
        _was_missing.cache_clear()


def note_use(kernel: Any) -> None:
    if _needs:
        _needs.used.add(name_of(kernel))


def wait_for(kernel: Any, signature: tuple[Any, ...]) -> None:
    """Return once a missing kernel is in the store, or at once if the caller has to compile it."""
    if _needs is None:
        progress.say_once(f"{_NOTICE}.")
    elif job := job_of(kernel, signature):
        _needs.wait_for(job)
