"""Every file under the paths that the user gave, each once."""

import errno
import os
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mdcdna.reads.io.naming import natural_order
from mdcdna.reads.io.sniff import is_named_like_reads
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import FILES, PARTIAL, POOLS, SUMMARY_NAME, is_ours, mentions
from mdcdna.support.text import unreadable

_OUR_RESULTS = (FILES, PARTIAL, POOLS)
_SYSTEM_FOLDERS = ("lost+found", "__MACOSX", "$RECYCLE.BIN", "System Volume Information")


class Skipped(NamedTuple):
    path: Path
    reason: str

    def to_json(self) -> dict[str, str]:
        return {"path": str(self.path), "reason": self.reason}


class FoundFile(NamedTuple):
    path: Path
    given: Path  # the path itself, or the folder that it was found under
    is_ours: bool = False  # mdcdna wrote it


class FolderWalk:
    """Lists what it passes over in `skipped`."""

    def __init__(self, skip_damaged: bool) -> None:
        self.skip_damaged = skip_damaged
        self.skipped: list[Skipped] = []
        self._seen: dict[tuple[int, int], Path] = {}

    def files(self, paths: Sequence[Path]) -> Iterator[FoundFile]:
        """Files come before folders, so that one named by the user always counts as named."""
        for path in sorted(paths, key=os.path.isdir):
            try:
                status = path.stat()
                if not stat.S_ISREG(status.st_mode) and not stat.S_ISDIR(status.st_mode):
                    raise MdcdnaError(
                        f"{path} is a pipe or a device, and reads are read more than once.\n"
                        "Save them to a file, and pass that."
                    )
                if not self._is_new(path, status):
                    continue
                if stat.S_ISDIR(status.st_mode):
                    yield from self._under(path)
                else:
                    yield FoundFile(path, path)
            except OSError as error:
                raise unreadable(path, error) from error

    def _under(self, root: Path) -> Iterator[FoundFile]:
        above = set(root.resolve().parents)
        pending = _entries(FoundFile(root, root))
        while pending:
            found = pending.pop()
            path, is_folder = found.path, False
            if path.name.startswith(".") or path.name in _SYSTEM_FOLDERS:
                self.skipped.append(Skipped(path, "is hidden"))
                continue
            try:
                status = path.stat()
                is_folder = stat.S_ISDIR(status.st_mode)
                if is_folder and path.resolve() in above:
                    self.skipped.append(Skipped(path, "is a link to a folder above the run"))
                elif not is_folder and not stat.S_ISREG(status.st_mode):
                    self.skipped.append(Skipped(path, "is a pipe or a device"))
                elif not self._is_new(path, status):
                    continue
                elif is_folder:
                    pending += _entries(found)
                else:
                    yield found
            except OSError as error:
                may_hold_reads = is_folder or is_named_like_reads(path)
                if may_hold_reads and error.errno != errno.ELOOP and not self.skip_damaged:
                    raise unreadable(path, error) from error
                self.skipped.append(Skipped(path, f"cannot be read: {error.strerror}"))

    def _is_new(self, path: Path, status: os.stat_result) -> bool:
        key = status.st_dev, status.st_ino or hash(path.resolve())  # some shares have no inodes
        if key not in self._seen:
            self._seen[key] = path
            return True
        if self._seen[key] != path:
            self.skipped.append(Skipped(path, f"is the same as {self._seen[key]}"))
        return False


def _entries(folder: FoundFile) -> list[FoundFile]:
    """A folder's entries, last first."""
    names = os.listdir(folder.path)
    ours: tuple[str, ...] = ()
    if SUMMARY_NAME in names and is_ours(folder.path / SUMMARY_NAME):
        ours += _OUR_RESULTS
    if "manifest.json" in names and mentions(folder.path / "manifest.json", b'"format_version"'):
        ours += ("oligos.fasta", "order")
    paths = sorted((folder.path / name for name in names), key=natural_order, reverse=True)
    return [FoundFile(path, folder.given, folder.is_ours or path.name in ours) for path in paths]
