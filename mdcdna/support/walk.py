"""Everything under a path, through links."""

import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple


class TreeEntry(NamedTuple):
    """A file or a folder. The walk goes on to whatever the caller leaves in `children`."""

    path: Path
    status: os.stat_result  # of what a link leads to; zeros if that could not be reached
    children: list[Path]
    error: OSError | None = None  # why it could not be reached or listed
    is_loop: bool = False  # a link to a folder that the walk is inside, which is not followed

    @property
    def is_file(self) -> bool:
        return stat.S_ISREG(self.status.st_mode)

    @property
    def is_folder(self) -> bool:
        return stat.S_ISDIR(self.status.st_mode)


def walk(root: Path) -> Iterator[TreeEntry]:
    """Yield `root` and all under it in natural order, each folder before its content."""
    pending: list[tuple[Path, tuple[Path, ...]]] = [(root, ())]
    while pending:
        path, inside = pending.pop()
        entry = TreeEntry(path, os.stat_result([0] * 10), [])
        try:
            entry = entry._replace(status=path.stat())
            if entry.is_folder and path.resolve() in inside:
                entry = entry._replace(is_loop=True)
            elif entry.is_folder:
                inside += (path.resolve(),)
                entry.children.extend(sorted(path.iterdir(), key=natural_order))
        except OSError as error:
            entry = entry._replace(error=error)
        yield entry
        pending += [(child, inside) for child in reversed(entry.children)]


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """Return a sort key that puts batch 2 before batch 10."""
    parts = re.split(r"([0-9]+)", str(path))
    return [int(part) if place % 2 else part for place, part in enumerate(parts)], str(path)
