"""Which files the given paths stand for, and under which names they are stored."""

import os
import stat
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from mdcdna.archive.table import name_bytes, name_problem, parents_of
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.results import MANIFEST_NAME, OLIGOS_NAME
from mdcdna.support.text import unreadable


class Member(NamedTuple):
    name: str
    path: Path
    size: int | None  # None for an empty folder


def find_members(
    paths: Iterable[str | Path], outdir: Path | None = None
) -> tuple[list[Member], list[str]]:
    """The members in the order of their names, and warnings. Links are followed."""
    given = [Path(path) for path in paths]
    if not given:
        raise SettingError("there is nothing to store. Name at least one file or folder.")
    walk = _MemberWalk(outdir)
    for path in given:
        try:
            walk.add_given(path)
        except OSError as error:
            raise unreadable(Path(error.filename or path), error) from error
    members = walk.members()
    if all(member.size is None for member in members):
        raise MdcdnaError(f"there are no files in {', '.join(map(str, given))}. Check the path.")
    return members, sorted(walk.warnings)


class _MemberWalk:
    def __init__(self, outdir: Path | None) -> None:
        self.warnings: set[str] = set()
        self._found: dict[str, Member] = {}
        self._outdir = Path(os.path.realpath(outdir)) if outdir else None

    def add_given(self, path: Path) -> None:
        mode = path.stat().st_mode
        if not stat.S_ISREG(mode) and not stat.S_ISDIR(mode):
            raise MdcdnaError(f"{path} is neither a file nor a folder. Save it as a file first.")
        if path.name in (OLIGOS_NAME, MANIFEST_NAME) and path.parent.resolve() == self._outdir:
            raise MdcdnaError(f"{path} is both an input and an output. Choose another -o folder.")
        self._add(path, Path(os.path.abspath(path)).name, ())

    def members(self) -> list[Member]:
        filled = {parent for name in self._found for parent in parents_of(name)}
        for name in sorted(filled & self._found.keys()):
            if (member := self._found.pop(name)).size is not None:
                raise MdcdnaError(
                    f"{member.path} and a folder would both be stored as {name!r}. Rename one."
                )
        return sorted(self._found.values(), key=lambda member: name_bytes(member.name))

    def _add(self, path: Path, name: str, above: tuple[Path, ...]) -> None:
        if problem := name_problem(name):
            raise MdcdnaError(f"the name of {path} {problem}. Rename it, or pack it with tar.")
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            self._add_folder(path, name, above)
        elif stat.S_ISREG(status.st_mode):
            self._keep(Member(name, path, status.st_size))
        else:
            self.warnings.add(f"{name!r} is neither a file nor a folder, and was left out.")

    def _add_folder(self, path: Path, name: str, above: tuple[Path, ...]) -> None:
        real = path.resolve()
        if real in above:
            raise MdcdnaError(f"{path} is a link to a folder that contains it. Remove the link.")
        children = sorted(path.iterdir())
        if self._outdir and self._outdir.is_relative_to(real):
            # A first run makes these folders and files, and a second must store the same.
            self.warnings.add(
                "The output folder lies inside the input. The pool's own files are left out."
            )
            if real == self._outdir:
                children = [child for child in children if not _is_output(child)]
        elif not children:
            self._keep(Member(name, path, None))
        for child in children:
            self._add(child, f"{name}/{child.name}", (*above, real))

    def _keep(self, member: Member) -> None:
        earlier = self._found.setdefault(member.name, member)
        both_folders = earlier.size is None and member.size is None
        if earlier is not member and not both_folders and not earlier.path.samefile(member.path):
            raise MdcdnaError(
                f"{earlier.path} and {member.path} would both be stored as {member.name!r}. "
                "Rename one, or give the folders that hold them."
            )


def _is_output(path: Path) -> bool:
    is_order = path.name == "order" and (path / "qc.json").exists()
    return is_order or path.name in (OLIGOS_NAME, MANIFEST_NAME) or path.match(".mdcdna-*.tmp")
