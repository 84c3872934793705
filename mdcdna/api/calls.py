"""What the three functions share."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from mdcdna.reads.trim.primers import Primers
from mdcdna.support.errors import SettingError
from mdcdna.support.progress import show_progress
from mdcdna.support.scratch import temporary_folder

PathLike = str | os.PathLike[str]


@contextmanager
def working(progress: bool) -> Iterator[Path]:
    """Yield a folder that is gone afterwards, and show progress meanwhile if that is asked for."""
    show_progress(progress)
    try:
        with temporary_folder() as folder:
            yield folder
    finally:
        show_progress(False)


def several(values: str | Iterable[str]) -> tuple[str, ...]:
    """Take one string for a list of one, and not of its letters."""
    return (values,) if isinstance(values, str) else tuple(values)


def primer_pair(primers: Sequence[str]) -> Primers:
    if isinstance(primers, str) or len(primers) != 2:
        raise SettingError("primers must be two sequences, the 5′ one first.")
    return Primers(*primers)
