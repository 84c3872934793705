"""A quick look at everything under some paths, to see whether anything has changed."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

_SCRATCH = ".mdcdna-"


class FolderListing(NamedTuple):
    """What lies under some paths. They are absolute, and strings for speed."""

    files: dict[str, tuple[int, int]]  # the size and the time of modification of each
    folders: set[str]
    newest: float  # when a file last came or changed. A copy cannot backdate that.


def list_folders(roots: Iterable[Path], ignored: Path | None = None) -> FolderListing:
    """List everything under the roots, through links, but not in `ignored` or above a root."""
    files: dict[str, tuple[int, int]] = {}
    folders: set[str] = set()
    newest, seen = 0.0, {os.path.realpath(ignored)} if ignored else set()
    for root in roots:
        pending, real = [str(root.absolute())], root.resolve()
        barred = seen.union(map(str, real.parents)) - {str(real)}
        with suppress(OSError):
            if root.is_file():
                status = os.stat(path := pending.pop())
                files[path], newest = (status.st_size, status.st_mtime_ns), status.st_ctime
        while pending:
            if (target := os.path.realpath(folder := pending.pop())) in barred:
                continue
            barred.add(target)
            with suppress(OSError), os.scandir(folder) as entries:
                folders.add(folder)
                for entry in entries:
                    try:
                        if not entry.is_dir():
                            status = entry.stat()
                            files[entry.path] = status.st_size, status.st_mtime_ns
                            newest = max(newest, status.st_ctime)
                        elif not entry.name.startswith(_SCRATCH):
                            pending.append(entry.path)
                    except OSError:  # renamed since it was listed, or a dead link
                        continue
    return FolderListing(files, folders, newest)
