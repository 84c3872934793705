"""What lies under some paths, so that the workflow can size its jobs and notice changes."""

import hashlib
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

# A sequencer's raw signal can be ten times its reads, and none of it is read.
_RAW_SIGNAL = {".pod5", ".fast5", ".slow5", ".blow5", ".bcl", ".cbcl"}


class Listing(NamedTuple):
    size: int
    size_without_signal: int
    fingerprint: str  # changes with any file's name, size or time


@cache
def list_paths(paths: tuple[str, ...]) -> Listing:
    size = signal = 0
    digest = hashlib.sha256()
    for path in paths:
        for file, status in _walk(Path(path), frozenset()):
            size += status.st_size
            signal += status.st_size * (file.suffix.lower() in _RAW_SIGNAL)
            digest.update(b"%b\0%d %d\0" % (os.fsencode(file), status.st_size, status.st_mtime_ns))
    return Listing(size, size - signal, digest.hexdigest()[:16])


def _walk(path: Path, above: frozenset[Path]) -> Iterator[tuple[Path, os.stat_result]]:
    try:
        if not path.is_dir():
            yield path, path.stat()
        elif path.resolve() not in above:  # a link may lead back up
            inside = above | {path.resolve()}
            for entry in sorted(path.iterdir()):
                yield from _walk(entry, inside)
    except OSError:
        return  # the job that opens it will say what is wrong
