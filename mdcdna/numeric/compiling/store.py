"""Compiled kernels on disk: one file each, named by what it was compiled from.

A name says all about a file's content, so installs and processes can share a folder, and writers
cannot get in each other's way. The store never fails its caller. What cannot be read is compiled
again, and what cannot be written lasts only as long as the process.
"""

import hashlib
import os
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from mdcdna.support import progress
from mdcdna.support.atomic import atomic_file

_SUFFIX = ".nbc"
_CHECKSUM_BYTES = 32
# Room for a few releases, argument types and processor models of one kernel.
_MOST_VERSIONS = 32
_BESIDE_PACKAGE = Path(__file__).resolve().parents[2] / "__pycache__" / "kernels"

unsaved: dict[tuple[str, str], bytes] = {}  # by kernel and key: what no folder took


def can_write(folder: Path) -> bool:
    """Whether `folder` can be written, once it has been made."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def folders() -> Iterator[Path]:
    """Where kernels are looked for, in order. They are saved in the first that takes them."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "mdcdna")
        if can_write(Path(chosen, "mdcdna")):
            if not can_write(_BESIDE_PACKAGE):  # an image that was warmed up when it was built
                yield _BESIDE_PACKAGE
            return
    yield _BESIDE_PACKAGE
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield home / "mdcdna" / "kernels"
    yield from _private_temporary_folder()


def _private_temporary_folder() -> Iterator[Path]:
    """Kernels are code, so a folder that another user could have filled will not do."""
    try:
        folder = Path(tempfile.gettempdir(), f"mdcdna-kernels-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.lstat()
    except OSError:
        return
    if status.st_uid == os.getuid() and not status.st_mode & 0o077:
        yield folder


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def load(kernel: str, key: str) -> bytes | None:
    for folder in folders():
        with suppress(OSError):
            stored = (folder / f"{kernel}-{key}{_SUFFIX}").read_bytes()
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if checksum == _checksum(key, content):
                return content
    return unsaved.get((kernel, key))


def save(kernel: str, key: str, content: bytes) -> None:
    failures = []
    for folder in folders():
        try:
            with atomic_file(folder / f"{kernel}-{key}{_SUFFIX}") as draft:
                draft.write_bytes(_checksum(key, content) + content)
        except OSError as error:
            failures.append(f"{folder}: {(error.strerror or 'cannot be written').lower()}")
        else:
            _drop_oldest(folder, kernel)
            return
    unsaved[kernel, key] = content
    progress.say_once(
        f"warning: compiled code cannot be kept ({failures[0]}), so the next run compiles again.\n"
        "         Set NUMBA_CACHE_DIR to a folder with room that can be written."
    )


def _drop_oldest(folder: Path, kernel: str) -> None:
    with suppress(OSError):
        versions = sorted(folder.glob(f"{kernel}-*{_SUFFIX}"), key=os.path.getmtime)
        for old in versions[:-_MOST_VERSIONS]:
            old.unlink()
