"""Compiled code on disk: a file for each kernel, named by what it was compiled from.

Installs and processes can share a folder. The store never fails its caller: what cannot be read is
compiled again, and what cannot be written lasts only as long as the process. A file is code, so
none is loaded that another user could have written, unless the user trusts its folder.
"""

import grp
import hashlib
import os
import pwd
import stat
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

from mdcdna.support import progress
from mdcdna.support.atomic import atomic_file

PACKAGE = Path(__file__).resolve().parents[2]
TRUSTED = "MDCDNA_TRUSTED_CACHE"  # the variable that names a folder shared with other users

_BESIDE_PACKAGE = PACKAGE / "__pycache__" / "kernels"
_SUFFIX = ".nbc"
_CHECKSUM_BYTES = 32
_MOST_VERSIONS = 8  # of one kernel, for several releases and Pythons


def folders() -> Iterator[Path]:
    """Yield the folders that are safe to load from, in the order in which they are tried."""
    for folder in _candidates():
        if _is_trusted(folder) or _is_private(folder):
            yield folder
        else:
            progress.say_once(
                f"warning: other users can change {folder}, so no compiled code is kept there.\n"
                f"         If you trust them, set {TRUSTED} to that folder."
            )


def writable_folders() -> Iterator[Path]:
    """Yield those of the safe folders that can be written, and make each on the way."""
    for folder in folders():
        with suppress(OSError):
            _make_folder(folder)
            # Another user may have made it meanwhile.
            if _can_write(folder) and (_is_trusted(folder) or _is_private(folder)):
                yield folder


def _candidates() -> Iterator[Path]:
    if trusted := os.environ.get(TRUSTED):
        yield Path(trusted).resolve()
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        folder = Path(chosen, "mdcdna").resolve()
        yield folder
        if _can_write(folder) and _is_private(folder):
            if not _can_write(_BESIDE_PACKAGE):  # an image that was warmed up when it was built
                yield _BESIDE_PACKAGE
                yield from _fallbacks()
            return
    yield _BESIDE_PACKAGE
    yield from _fallbacks()


def _fallbacks() -> Iterator[Path]:
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home.is_absolute():
        yield (home / "mdcdna" / "kernels").resolve()
    with suppress(OSError):
        yield Path(tempfile.gettempdir()).resolve() / f"mdcdna-kernels-{os.getuid()}"


def _make_folder(folder: Path) -> None:
    """Make a folder and its parents. Only a trusted one is as open as the umask allows."""
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(0o777 if _is_trusted(folder) else 0o755, exist_ok=True)


def _can_write(folder: Path) -> bool:
    """Say whether `folder` can be written, once it has been made."""
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _is_trusted(folder: Path) -> bool:
    trusted = os.environ.get(TRUSTED)
    return bool(trusted and folder.is_relative_to(Path(trusted).resolve()))


def _is_private(folder: Path) -> bool:
    """Say whether no other user can change `folder`, or put another one in its place."""
    for path in (folder, *folder.parents):
        if path == PACKAGE:  # whoever can write here can change the source too
            break
        with suppress(OSError):
            status = path.lstat()
            # In a sticky folder, such as /tmp, users cannot move each other's entries.
            is_sticky_parent = path != folder and bool(status.st_mode & stat.S_ISVTX)
            if not _has_known_owner(status) or (_is_open(status) and not is_sticky_parent):
                return False
    return True


def _has_known_owner(status: os.stat_result) -> bool:
    return status.st_uid in (os.getuid(), 0, os.stat(__file__).st_uid)


def _is_open(status: os.stat_result) -> bool:
    """Say whether users other than the owner may write."""
    if status.st_mode & stat.S_IWOTH:
        return True
    return bool(status.st_mode & stat.S_IWGRP) and not _is_own_group(status.st_gid, status.st_uid)


@cache
def _is_own_group(group_id: int, user_id: int) -> bool:
    """Say whether a group is one user's alone, as many systems arrange."""
    try:
        group, user = grp.getgrgid(group_id), pwd.getpwuid(user_id).pw_name
    except KeyError:
        return False
    return user_id != 0 and group.gr_name == user and set(group.gr_mem) <= {user}


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def _file_name(kernel: str, version: str) -> str:
    return f"{kernel}-{version[:32]}{_SUFFIX}"


def load(kernel: str, version: str) -> bytes | None:
    """Return what was saved, or None if no safe folder holds it undamaged."""
    name = _file_name(kernel, version)
    for folder in folders():
        with suppress(OSError), (folder / name).open("rb") as file:
            status = os.fstat(file.fileno())
            if _is_trusted(folder) or (_has_known_owner(status) and not _is_open(status)):
                checksum, content = file.read(_CHECKSUM_BYTES), file.read()
                if checksum == _checksum(name, content):
                    return content
    return None


def save(kernel: str, version: str, content: bytes) -> None:
    """Keep `content` in the first folder that takes it."""
    name = _file_name(kernel, version)
    for folder in writable_folders():
        with suppress(OSError):
            with atomic_file(folder / name) as draft:
                draft.touch(0o644)
                draft.write_bytes(_checksum(name, content) + content)
            _drop_oldest(folder, kernel)
            return
    warn_of_no_room()


def warn_of_no_room() -> None:
    progress.say_once(
        "warning: compiled code cannot be kept, so the next run compiles again.\n"
        "         Set NUMBA_CACHE_DIR to a folder of your own that has room."
    )


def _drop_oldest(folder: Path, kernel: str) -> None:
    with suppress(OSError):
        versions = sorted(folder.glob(f"{kernel}-*{_SUFFIX}"), key=os.path.getmtime)
        for old in versions[:-_MOST_VERSIONS]:
            old.unlink()
