"""Ctrl-C and SIGTERM end a command within seconds, and leave no drafts behind.

Both become exceptions, so that the command tidies up on its way out. But Python raises them only
between kernels. A thread therefore watches too, and ends a command that takes too long.
"""

import os
import select
import shutil
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_GRACE_SECONDS = 3.0
_SIGNALS = signal.SIGINT, signal.SIGTERM
_CARRY_ON = 0  # no signal has this number

_temporaries: set[Path] = set()
_pipes: list[int] = []  # to the watching thread


class Terminated(BaseException):
    """SIGTERM, as Ctrl-C is KeyboardInterrupt."""


@contextmanager
def temporary(path: Path) -> Iterator[Path]:
    """Remove this file or folder when the block ends, or when the command is ended from outside."""
    _temporaries.add(path)
    try:
        yield path
    finally:
        _remove(path)
        _temporaries.discard(path)


def _remove(path: Path) -> None:
    shutil.rmtree(path, ignore_errors=True)
    with suppress(OSError):
        path.unlink()


@contextmanager
def interruptible(report: Callable[[int], int]) -> Iterator[None]:
    """Guard a command. `report` shows the user a signal, and returns the exit code for it."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    watcher = threading.Thread(target=_watch, args=(reading, report), daemon=True)
    watcher.start()
    _pipes.append(writing)
    earlier_pipe = signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    earlier_handler = signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, earlier_handler)
        signal.set_wakeup_fd(earlier_pipe)
        os.write(writing, bytes([_CARRY_ON]))  # a forked child may keep the pipe open
        os.close(_pipes.pop())


def carry_on() -> None:
    """Call off the forced exit, for a command that has caught an interrupt and means to go on."""
    for pipe in _pipes:
        os.write(pipe, bytes([_CARRY_ON]))


def _terminate(*_: object) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # schedulers send it more than once
    raise Terminated


def _watch(pipe: int, report: Callable[[int], int]) -> None:
    """Tidy up and exit if the command outlasts a signal by the grace time.

    The pipe brings the number of each signal, and closes when the command has ended.
    """
    pending, poller = _CARRY_ON, select.poll()
    poller.register(pipe, select.POLLIN)
    while poller.poll(1000 * _GRACE_SECONDS if pending else None):
        if not (arrived := os.read(pipe, 1)):
            os.close(pipe)
            return
        pending = arrived[0] if arrived[0] in (*_SIGNALS, _CARRY_ON) else pending
    for path in list(_temporaries):
        _remove(path)
    code = 128 + pending
    with suppress(OSError):  # nobody may be listening any more
        code = report(pending)
    os._exit(code)
