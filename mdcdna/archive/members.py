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
from mdcdna.support.walk import TreeEntry, walk


class Member(NamedTuple):
    name: str
    path: Path
    size: int | None  # None for an empty folder


def find_members(
    paths: Iterable[str | Path], outdir: Path | None = None
) -> tuple[list[Member], list[str]]:
    """Return the members in the order of their names, and warnings. Links are followed."""
    given = [Path(path) for path in paths]
    if not given:
        raise SettingError("there is nothing to store. Name at least one file or folder.")
    finder = _MemberFinder(outdir)
    for path in given:
        try:
            finder.add_given(path)
        except OSError as error:
            raise unreadable(Path(error.filename or path), error) from error
    members = finder.members()
    if all(member.size is None for member in members):
        raise MdcdnaError(f"there are no files in {', '.join(map(str, given))}. Check the path.")
    return members, sorted(finder.warnings)


class _MemberFinder:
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
        top = Path(os.path.abspath(path)).name
        for entry in walk(path):
            self._add(entry, "/".join((top, *entry.path.relative_to(path).parts)))

    def members(self) -> list[Member]:
        filled = {parent for name in self._found for parent in parents_of(name)}
        for name in sorted(filled & self._found.keys()):
            if (member := self._found.pop(name)).size is not None:
                raise MdcdnaError(
                    f"{member.path} and a folder would both be stored as {name!r}. Rename one."
                )
        return sorted(self._found.values(), key=lambda member: name_bytes(member.name))

    def _add(self, entry: TreeEntry, name: str) -> None:
        path = entry.path
        if problem := name_problem(name):
            raise MdcdnaError(f"the name of {path} {problem}. Rename it, or pack it with tar.")
        if entry.error:
            raise entry.error
        if entry.is_loop:
            raise MdcdnaError(f"{path} is a link to a folder that contains it. Remove the link.")
        if entry.is_folder:
            self._add_folder(entry, name)
        elif entry.is_file:
            self._keep(Member(name, path, entry.status.st_size))
        else:
            self.warnings.add(f"{name!r} is neither a file nor a folder, and was left out.")

    def _add_folder(self, folder: TreeEntry, name: str) -> None:
        real, children = folder.path.resolve(), folder.children
        if self._outdir and self._outdir.is_relative_to(real):
            # A first run makes these folders and files, and a second must store the same.
            self.warnings.add(
                "The output folder lies inside the input. The pool's own files are left out."
            )
            if real == self._outdir:
                children[:] = [child for child in children if not _is_output(child)]
        elif not children:
            self._keep(Member(name, folder.path, None))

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
