"""Follow a run's folder while the sequencer, or a copy, is still writing it."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from mdcdna.reads.io import folder, naming
from mdcdna.reads.io.decompress import Damage
from mdcdna.reads.io.folder import FileFinder, FoundFile, Skipped
from mdcdna.reads.io.live.ending import awaited_in, surroundings
from mdcdna.reads.io.live.growing import GrowingFile, can_follow
from mdcdna.reads.io.live.listing import FolderListing, list_folders
from mdcdna.reads.io.mates.files import end_of
from mdcdna.reads.io.records import Preview, RecordFile
from mdcdna.reads.io.sniff import Content, is_named_like_reads, sniff
from mdcdna.reads.io.source import Source
from mdcdna.reads.io.stored import unpack
from mdcdna.reads.io.thresholds import WATCH
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.walk import natural_order

_TAIL_BYTES = 1 << 16  # a longer last record is checked by parsing the file
_TEMPORARY_NAME = re.compile(r"\.(te?mp|part|partial|filepart|crdownload)$", re.IGNORECASE)
_TEMPORARY_FOLDERS = {"tmp", "queued_reads"}
_HALF_WRITTEN = "is still being written"
_NO_LINE_END = "ends inside a line, and may still be being written"


@dataclass
class _WatchedFile:
    found: FoundFile
    version: tuple[int, int]  # size and time of modification, or those of the archive around it
    noticed: float  # when this version was first seen
    has_grown: bool = False  # since it was first seen
    content: Content | None = None  # None until it has settled, or is followed
    fault: str | None = None  # why it is not whole
    preview: Preview | None = None
    reason: str | None = None  # why its sequences are left out
    source: Source | None = None  # in which it was returned
    growing: GrowingFile | None = None

    @property
    def is_reads(self) -> bool:
        """Say whether it holds reads, or will."""
        name = Path(_TEMPORARY_NAME.sub("", self.found.path.name))
        has_format = self.content is not None and self.content.format is not None
        return not self.found.is_ours and (has_format or is_named_like_reads(name))

    @property
    def is_unfinished(self) -> bool:
        is_cut = self.growing.is_cut if self.growing and self.source else self.fault is not None
        return self.is_reads and (self.content is None or is_cut)


class RunWatcher:
    """Each `poll` returns the sources that are new and whole, and those that have grown.

    A single FASTQ or BAM file that grows is followed: `growing` gives what reads on from where it
    left off. Any other file that changes is returned again, to be read from its start.
    """

    def __init__(
        self,
        paths: Iterable[Path | str],
        skip_damaged: bool = False,
        clock: Callable[[], float] = time.monotonic,
        ignored: Path | None = None,
    ) -> None:
        """Watch these paths. Changes in the folder `ignored` do not count."""
        self.paths = list(dict.fromkeys(map(Path, paths)))
        self.skip_damaged = skip_damaged
        self.is_finished = False  # the run has ended, and its last sources have been returned
        self.listing_seconds = 0.0  # of CPU, that a poll takes when nothing has changed
        self._clock, self._ignored = clock, ignored
        self._last_change = clock()
        self._listing = FolderListing({}, set(), 0.0)
        self._awaited = awaited_in(self.paths, self._listing)
        self._files: dict[Path, _WatchedFile] = {}
        self._open: list[_WatchedFile] = []  # those of which there may be more to learn
        self._passed_over: list[Skipped] = []

    @property
    def quiet_seconds(self) -> float:
        """Return the time since any file last came or changed, as far as `poll` has seen."""
        return self._clock() - self._last_change

    @property
    def skipped(self) -> list[Skipped]:
        """List every file that has not been returned, with the reason."""
        waiting = [
            Skipped(path, _why_not_returned(file))
            for path, file in self._files.items()
            if file.source is None
        ]
        return sorted(self._passed_over + waiting, key=lambda entry: natural_order(entry.path))

    @property
    def held_back(self) -> list[Skipped]:
        """List the files of reads that are there, and cannot be used yet."""
        files = (file for file in self._open if file.is_reads and not file.source)
        return [Skipped(file.found.path, _why_not_returned(file)) for file in files]

    @property
    def awaited(self) -> str:
        """Return the words that complete "Waiting for ..."."""
        if self.quiet_seconds >= 2 * WATCH.settle_seconds and (files := self.held_back):
            return f"{files[0].path}, which {files[0].reason}"
        return self._awaited.what or "any last files, as the run has ended"

    def growing(self, path: Path) -> GrowingFile | None:
        return self._files[path].growing if path in self._files else None

    def poll(self, last: bool = False) -> list[Source]:
        """Return new and grown sources. With `last`, or at the run's end, none whole waits."""
        grown = self._update_files() if self._has_changed() else []
        for file in [file for file in self._open if file.content is None]:
            self._identify(file, last)
        has_ended = self._has_ended()
        is_over = last or has_ended
        ready = [f for f in self._open if not (f.source or f.reason) and self._is_ready(f, is_over)]
        sources = self._sources(ready) if ready else []
        sources = [source for source in sources if is_over or not self._awaits_mate(source)]
        if is_over and not sources and not any(file.source for file in self._files.values()):
            sources = self._all_there_is()
        for source in sources:
            for path in filter(None, (source.path, source.mate)):
                self._files[path].source = source
        self._open = [
            file
            for file in self._open
            if file.content is None or file.growing or (file.is_reads and not file.source)
            if not file.reason
        ]
        self.is_finished = has_ended
        if is_over:
            grown = [file.source for file in self._open if file.growing and file.source]
        return list(dict.fromkeys([*sources, *grown]))

    def _has_changed(self) -> bool:
        """List the folders again, and say whether anything has come, changed or gone."""
        started = time.process_time()
        listing = list_folders(surroundings(self.paths), self._ignored)
        is_same = (listing.files, listing.folders) == (self._listing.files, self._listing.folders)
        self.listing_seconds = time.process_time() - started
        if not is_same:
            self._listing, self._last_change = listing, self._clock()
            self._awaited = awaited_in(self.paths, listing)
        return not is_same

    def _update_files(self) -> list[Source]:
        """Bring each file's record up to date, and return the followed sources that have grown."""
        finder, now, grown = FileFinder(skip_damaged=True), self._last_change, []
        before, self._files = self._files, {}
        for found in finder.files([path for path in self.paths if path.exists()]):
            with suppress(OSError):  # renamed since it was listed
                status = found.path.stat()
                version = status.st_size, status.st_mtime_ns
                file = before.get(found.path) or _WatchedFile(found, version, now)
                if file.version != version and file.source and file.growing:
                    grown.append(file.source)
                    file.version = version
                    if file.growing.was_replaced():
                        file.growing = GrowingFile(found.path)
                elif file.version != version:
                    _withdraw(file.source, before)
                    file = _WatchedFile(found, version, now, has_grown=version[0] > file.version[0])
                self._files[found.path] = file
        for path, file in before.items():  # the members of archives that have not changed
            around = file.found.archive and self._files.get(file.found.archive)
            if around and around.version == file.version:
                self._files[path] = file
        self._open = [file for file in self._files.values() if not file.source or file.growing]
        self._passed_over = finder.skipped
        return grown

    def _identify(self, file: _WatchedFile, last: bool) -> None:
        """Find out what a file holds, if it has settled or can be followed while it grows."""
        path = file.found.path
        folders = path.relative_to(file.found.given).parts[:-1]
        age = max(self._clock() - file.noticed, time.time() - file.version[1] / 1e9)
        if _TEMPORARY_NAME.search(path.name) or _TEMPORARY_FOLDERS.intersection(folders):
            file.content, file.fault = Content(None), "has a temporary name"
        elif file.has_grown and self._is_single(path) and can_follow(path):
            file.content, file.growing = sniff(path), GrowingFile(path)
        elif last or age >= WATCH.settle_seconds:
            self._read_contents(file)

    def _read_contents(self, file: _WatchedFile) -> None:
        """Note what a settled file holds. The members of an archive get records of their own."""
        file.content = Content(None, "is an archive, whose files are listed apart")
        for found, content in folder.contents_of(file.found).items():
            fault = _fault(found, content)
            if found == file.found:
                file.content, file.fault = content, fault
            else:
                inner = _WatchedFile(
                    found, file.version, file.noticed, content=content, fault=fault
                )
                self._files[found.path] = inner
                self._open.append(inner)

    def _is_single(self, path: Path) -> bool:
        """Say whether nothing suggests that the file has a mate."""
        siblings = (other for other in self._files if other.parent == path.parent)
        return not naming.names_a_read_of_a_pair(path) and (
            naming.is_from_nanopore(path)
            or not any(naming.mate_order(path, other) for other in siblings)
        )

    def _has_ended(self) -> bool:
        if self._awaited.what:
            return False
        if any(file.is_unfinished or file.content is None for file in self._open):
            return self.quiet_seconds >= WATCH.stall_seconds
        still = max(self.quiet_seconds, time.time() - self._listing.newest)
        if self._awaited.is_counted:
            return still >= WATCH.counted_grace_seconds
        return still >= WATCH.uncounted_grace_seconds

    def _is_ready(self, file: _WatchedFile, is_over: bool) -> bool:
        if file.content is None or file.content.format is None:
            return False
        return not file.fault or (is_over and (self.skip_damaged or file.fault == _NO_LINE_END))

    def _sources(self, ready: list[_WatchedFile]) -> list[Source]:
        # A small first batch without errors may look like a design, until more of its series come.
        series = {naming.series(file.found.path) for file in ready}
        ready = ready + [
            file
            for path, file in self._files.items()
            if file.reason == folder.DESIGN and naming.series(path) in series
        ]
        contents = {file.found: file.content for file in ready if file.content}
        fresh = {file.found: contents[file.found] for file in ready if file.preview is None}
        for path, preview in folder.preview_files(fresh).items():
            self._files[path].preview = preview
        previews = {file.found.path: file.preview for file in ready if file.preview}
        reasons = folder.reasons_to_leave_out(contents, previews)
        of_reads = {naming.series(path) for path, file in self._files.items() if file.source}
        for file in ready:
            file.reason = reasons.get(file.found)
            if file.reason == folder.DESIGN and naming.series(file.found.path) in of_reads:
                file.reason = None
        usable = {file.found: contents[file.found] for file in ready if not file.reason}
        return folder.make_sources(usable, previews)

    def _awaits_mate(self, source: Source) -> bool:
        file, path = self._files[source.path], source.path
        is_one_end = naming.names_a_read_of_a_pair(path) or bool(
            file.preview and end_of(file.preview) > 0
        )
        if source.mate or file.growing or (naming.is_from_nanopore(path) and not is_one_end):
            return False
        if is_one_end and self._clock() - file.noticed < WATCH.mate_seconds:
            return True
        return any(
            other.parent == path.parent
            and naming.mate_order(path, Path(_TEMPORARY_NAME.sub("", other.name)))
            for other in (state.found.path for state in self._open if state.is_unfinished)
        )

    def _all_there_is(self) -> list[Source]:
        """Fall back on undetermined reads or a design, as for a folder that is not watched."""
        whole = {path for path, file in self._files.items() if self._is_ready(file, is_over=True)}
        with suppress(MdcdnaError):
            sources, _ = folder.find_sources(self.paths, skip_damaged=True)
            return [source for source in sources if {source.path, source.mate} - {None} <= whole]
        return []


def _withdraw(source: Source | None, files: dict[Path, _WatchedFile]) -> None:
    """Mark a source's files as not yet returned, so that mates come again together."""
    for path in (source.path, source.mate) if source else ():
        if path in files:
            files[path].source = None


def _why_not_returned(file: _WatchedFile) -> str:
    if file.content is None:
        return _HALF_WRITTEN
    return file.fault or file.reason or file.content.cause or "is waiting for its mate"


def _fault(found: FoundFile, content: Content) -> str | None:
    """Return why a file is not whole, or None. It is unpacked, and parsed only if it looks cut."""
    path, format, tail = found.path, content.format, b""
    if not format:
        return content.cause if content.is_damaged else None
    try:
        for chunk in unpack(path):
            tail = tail[-_TAIL_BYTES:] + chunk
    except Damage as damage:
        return damage.cause.replace("{record}", "a record")
    except OSError as error:
        return f"cannot be read: {error.strerror}"
    if format != "fastq":
        return None if format == "bam" or tail.endswith((b"\n", b"\r")) else _NO_LINE_END
    name, bases, plus, qualities = ([b""] * 4 + tail.splitlines())[-4:]
    if name.startswith(b"@") and plus.startswith(b"+") and len(bases) == len(qualities):
        return None
    records = RecordFile(path, format, salvage=True)
    for _ in records.batches():
        pass
    return records.damage and records.damage.removeprefix(f"{path} ")
