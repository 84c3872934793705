"""What lies under some paths, so that the workflow can size its jobs and notice changes."""

import hashlib
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

from mdcdna.support.walk import walk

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
        # What cannot be reached is left out: the job that opens it will say what is wrong.
        files = [entry for entry in walk(Path(path)) if not entry.is_folder and not entry.error]
        for file, status, *_ in sorted(files, key=lambda entry: entry.path):
            size += status.st_size
            if file.suffix.lower() in _RAW_SIGNAL:
                signal += status.st_size
            digest.update(b"%b\0%d %d\0" % (os.fsencode(file), status.st_size, status.st_mtime_ns))
    return Listing(size, size - signal, digest.hexdigest()[:16])
