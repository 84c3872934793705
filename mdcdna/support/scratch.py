"""Scratch folders that several processes can keep in one place, and locks on folders."""

import fcntl
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mdcdna.support.interrupts import temporary

_PREFIX = ".mdcdna-work"


@contextmanager
def folder_lock(folder: Path, wait: bool = True) -> Iterator[bool]:
    """Yield whether the lock is held. Some network file systems have none; work goes on there."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        held = False
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            held = True
        yield held
    finally:
        os.close(descriptor)


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Yield a new folder, locked while it is in use. Those that killed processes left are removed.

    `folder` is made if need be, and then removed again if nothing else has come into it.
    """
    with ExitStack() as stack:
        if not folder.exists():
            stack.callback(_remove_if_empty, folder)
        folder.mkdir(parents=True, exist_ok=True)
        with folder_lock(folder):  # so that no sweep meets a new folder before its lock
            _sweep(folder)
            try:
                scratch = Path(tempfile.mkdtemp(prefix=f"{_PREFIX}-", dir=folder))
            except OSError as error:
                error.filename = str(folder)
                raise
            stack.enter_context(folder_lock(scratch))
        yield stack.enter_context(temporary(scratch))


@contextmanager
def temporary_folder(within: Path | None = None) -> Iterator[Path]:
    """Yield a hidden folder that is gone afterwards, by default in the system's place for those."""
    with temporary(Path(tempfile.mkdtemp(".tmp", ".mdcdna-", within))) as folder:
        yield folder


def _sweep(folder: Path) -> None:
    """Remove the scratch folders that no process has locked."""
    for left in folder.glob(f"{_PREFIX}*"):
        with suppress(OSError), folder_lock(left, wait=False) as abandoned:
            if abandoned:
                shutil.rmtree(left)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
