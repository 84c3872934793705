"""The folders files/ and partial/: nothing is written outside them, or over a user's file."""

import hashlib
import json
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from mdcdna.archive.table import name_problem, parents_of
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.results import PARTIAL

RECORD = f"{PARTIAL}/missing_ranges.json"

_RECORD_KIND = "mdcdna partial files"
_DRAFT = ".mdcdna-unpacking-{}.tmp"

Chunks = Iterable[tuple[int, bytes]]  # offsets and bytes; what lies between them is zeros


class Outputs:
    """Writes into an output folder. Paths are relative to it, with slashes."""

    def __init__(self, folder: Path, overwrite: bool) -> None:
        self._folder, self._overwrite = folder, overwrite
        self._stale = self._earlier_partials()
        self._written: set[tuple[int, int]] = set()

    def holds(self, path: str, sha256: str) -> bool:
        """Say whether a plain file with this checksum is already at the path."""
        target = self._folder / path
        if self._obstacle(path) or target.is_symlink() or not target.is_file():
            return False
        with target.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest() == sha256

    def check_writable(self, path: str, is_folder: bool = False) -> None:
        """Raise unless the path may be written."""
        target = self._folder / path
        if obstacle := self._obstacle(f"{path}/." if is_folder else path):
            kind = "a link" if obstacle.is_symlink() else "a file"
            raise _in_the_way(obstacle, f"is {kind}, where a folder must go", "Move it away")
        if is_folder or path in self._stale or not os.path.lexists(target):
            return
        if target.is_dir() and not target.is_symlink():
            raise _in_the_way(target, "is a folder, where a file must go", "Move it away")
        if not self._overwrite:
            cause = "is a link" if target.is_symlink() else "is already there, with other content"
            raise _in_the_way(target, cause, "Pass --force to `mdcdna decode` to replace it")

    def make_folder(self, path: str) -> None:
        (self._folder / path).mkdir(parents=True, exist_ok=True)

    def write(self, path: str, size: int, chunks: Chunks) -> None:
        """Write a file atomically. Its draft is outside files/, which holds only whole files."""
        target, draft = self._folder / path, self._folder / _DRAFT.format(secrets.token_hex(6))
        if os.path.lexists(target) and _identity(target) in self._written:
            raise MdcdnaError(
                f"{target} differs from another file of the pool only in a way that this disk "
                "ignores, such as case.\nDecode to a disk that tells such names apart."
            )
        self._folder.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("xb") as file:
                for offset, chunk in chunks:
                    file.seek(offset)
                    file.write(chunk)
                file.truncate(size)
                os.fsync(file.fileno())
            target.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(target)
        except OSError as error:
            error.filename, error.filename2 = str(target), None
            raise
        finally:
            draft.unlink(missing_ok=True)
        self._written.add(_identity(target))

    def write_record(self, partials: list[dict[str, Any]]) -> None:
        """List the partial files, each with its "partial_sha256", before they are written."""
        text = json.dumps({"kind": _RECORD_KIND, "files": partials}).encode() + b"\n"
        self.write(RECORD, len(text), [(0, text)])

    def clear_stale(self) -> None:
        """Remove an earlier run's drafts, and its partial files unless someone changed them."""
        for draft in self._folder.glob(_DRAFT.format("*")):
            draft.unlink()
        for path in self._stale:
            (self._folder / path).unlink()
            with suppress(OSError):  # the first folder that still holds something
                for parent in parents_of(path):
                    (self._folder / parent).rmdir()

    def _earlier_partials(self) -> dict[str, None]:
        """List the unchanged partial files of an earlier run, and last the record of them."""
        target = self._folder / RECORD
        if self._obstacle(RECORD) or target.is_symlink() or not target.is_file():
            return {}
        try:
            record = json.loads(target.read_bytes())
            if record["kind"] != _RECORD_KIND:
                return {}
            ours = [
                file["path"]
                for file in record["files"]
                if file["path"].startswith(f"{PARTIAL}/")
                and not name_problem(file["path"].partition("/")[2])
                and self.holds(file["path"], file["partial_sha256"])
            ]
        except (ValueError, KeyError, TypeError, AttributeError):
            return {}
        return dict.fromkeys([*ours, RECORD])

    def _obstacle(self, path: str) -> Path | None:
        """Return the first of the path's parents that is there, and is not a true folder."""
        for parent in reversed(list(parents_of(path))):
            folder = self._folder / parent
            if folder.is_symlink() or (folder.exists() and not folder.is_dir()):
                return folder
        return None


def _identity(path: Path) -> tuple[int, int]:
    status = path.lstat()
    return status.st_dev, status.st_ino


def _in_the_way(path: Path, cause: str, remedy: str) -> MdcdnaError:
    return MdcdnaError(
        f"{path} {cause}, so no file was written.\n{remedy}, or choose another output folder."
    )
