"""Progress on standard error: bars on a terminal, a line now and then in a log."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from tqdm import tqdm

_LOG_SECONDS = 30
_LOG_DELAY = 2  # quick steps leave no line
_shown = False
tqdm.set_lock(threading.RLock())  # its own would start multiprocessing, which no bar needs


def show_progress(shown: bool) -> None:
    """Turn progress on or off. Only the command line does, so that the library stays quiet."""
    global _shown
    _shown = shown


@contextmanager
def quietly() -> Iterator[None]:
    """Show no progress within this block, which is one small step of many."""
    was_shown = _shown
    show_progress(False)
    try:
        yield
    finally:
        show_progress(was_shown)


def say(message: str) -> None:
    if _shown and sys.stderr.isatty():
        tqdm.write(message, file=sys.stderr)
    elif _shown:
        print(message, file=sys.stderr, flush=True)


say_once = cache(say)


class _Log:
    """Turns each redrawing of a bar into a line of its own."""

    def write(self, text: str) -> None:
        if text.strip():
            say(text.strip())


def progress(label: str, total: int | None = None, unit: str = "") -> tqdm:
    """Return a bar: a context manager whose `update(count)` reports work done."""
    in_log = not sys.stderr.isatty()
    return tqdm(
        desc=label,
        file=_Log() if in_log else sys.stderr,
        position=0 if in_log else None,
        total=total,
        unit=f" {unit}",
        unit_scale=total is None or total > 9999,
        disable=not _shown,
        mininterval=_LOG_SECONDS if in_log else 0.1,
        delay=_LOG_DELAY if in_log else 0,
        maxinterval=2 * _LOG_SECONDS,
    )
