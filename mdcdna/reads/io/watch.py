"""Follow a run's folder while the sequencer, or a copy, is still writing it."""

import re
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from fnmatch import fnmatch
from pathlib import Path

from mdcdna.reads.io import folder, naming
from mdcdna.reads.io.decompress import Damage, unpack
from mdcdna.reads.io.folder import FileFinder, FoundFile, Skipped
from mdcdna.reads.io.mates.files import end_of
from mdcdna.reads.io.records import Preview, RecordFile
from mdcdna.reads.io.sniff import Content, is_named_like_reads, sniff
from mdcdna.reads.io.source import Source
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.text import read_text
from mdcdna.support.walk import natural_order

SETTLE_SECONDS = 1  # without a change, before a file is opened
MATE_SECONDS = 60  # that a file waits for a mate of which there is no sign; it may have none
STALL_SECONDS = 30  # that a half-written file is still waited for after the run's last summary

_TAIL_BYTES = 1 << 16  # a longer last record is checked by parsing the file
_TEMPORARY_NAME = re.compile(r"\.(te?mp|part|partial|filepart|crdownload)$", re.IGNORECASE)
_TEMPORARY_FOLDERS = {"tmp", "queued_reads"}
_HALF_WRITTEN = "is still being written"
_NO_LINE_END = "ends inside a line, and may still be being written"
_FINAL_SUMMARY = "final_summary*.txt"  # MinKNOW writes it after all other files
_FASTQ_COUNT = re.compile(r"^fastq_files_in_final_dest=(\d+)", re.MULTILINE)
_CONVERSION_DONE = "FastqComplete.txt"  # in BCL Convert's Logs/
# These also mark the end of base calling alone, after which the FASTQ files are yet to be made.
_STAGE_DONE = ("CopyComplete.txt", "Secondary_Analysis_Complete.txt", "CompletedJobInfo.xml")


@dataclass
class _WatchedFile:
    found: FoundFile
    version: tuple[int, int]  # size and time of modification
    noticed: float  # when this version was first seen
    content: Content | None = None  # None until it has settled
    fault: str | None = None  # why it is not whole
    preview: Preview | None = None
    reason: str | None = None  # why its sequences are left out
    source: Source | None = None  # in which it was returned

    @property
    def is_reads(self) -> bool:
        """Whether it holds reads, or will."""
        name = Path(_TEMPORARY_NAME.sub("", self.found.path.name))
        has_format = self.content is not None and self.content.format is not None
        return not self.found.is_ours and (has_format or is_named_like_reads(name))

    @property
    def is_unfinished(self) -> bool:
        return self.is_reads and (self.content is None or self.fault is not None)


class RunWatcher:
    """Each `poll` returns the sources that are new and whole.

    A file that changes after it was returned is returned again, and its reads then have the
    identities that they had before.
    """

    def __init__(
        self,
        paths: Iterable[Path | str],
        skip_damaged: bool = False,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.paths = list(dict.fromkeys(map(Path, paths)))
        self.skip_damaged = skip_damaged
        self.is_finished = False  # the run has ended, and its last sources have been returned
        self._clock = clock
        self._last_change = clock()
        self._files: dict[Path, _WatchedFile] = {}
        self._passed_over: list[Skipped] = []

    @property
    def quiet_seconds(self) -> float:
        """Since a file of reads last came or changed, as far as `poll` has seen."""
        return self._clock() - self._last_change

    @property
    def skipped(self) -> list[Skipped]:
        """Every file that has not been returned, with the reason."""
        waiting = [
            Skipped(path, _why_not_returned(file))
            for path, file in self._files.items()
            if file.source is None
        ]
        return sorted(self._passed_over + waiting, key=lambda entry: natural_order(entry.path))

    def poll(self, last: bool = False) -> list[Source]:
        """With `last`, or once the run has ended, nothing whole is held back any longer."""
        self._look(last)
        files = self._files.values()
        is_stalled = self.quiet_seconds >= STALL_SECONDS
        has_ended = (is_stalled or not any(f.is_unfinished for f in files)) and self._has_ended()
        is_over = last or has_ended
        ready = [f for f in files if not f.source and not f.reason and self._is_ready(f, is_over)]
        sources = self._sources(ready) if ready else []
        sources = [source for source in sources if is_over or not self._awaits_mate(source)]
        if is_over and not sources and not any(file.source for file in files):
            sources = self._all_there_is()
        for source in sources:
            for path in filter(None, (source.path, source.mate)):
                self._files[path].source = source
        self.is_finished = has_ended
        return sources

    def _look(self, last: bool) -> None:
        """Note what has come, changed and gone, and open the files that have settled."""
        finder, now, before = FileFinder(skip_damaged=True), self._clock(), self._files
        self._files = {}
        for found in finder.files([path for path in self.paths if path.exists()]):
            try:
                status = found.path.stat()
            except OSError:  # renamed since it was listed
                continue
            version = status.st_size, status.st_mtime_ns
            file = before.get(found.path)
            if file is None or file.version != version:
                returned = file and file.source
                for path in filter(None, (returned.path, returned.mate) if returned else ()):
                    if path in before:
                        before[path].source = None  # mates come again together
                file = _WatchedFile(found, version, now)
            age = max(now - file.noticed, time.time() - status.st_mtime)
            if file.content is None and (last or age >= SETTLE_SECONDS):
                _examine(file)
            if file.is_reads:
                self._last_change = max(self._last_change, file.noticed)
            self._files[found.path] = file
        self._passed_over = finder.skipped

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
        if source.mate or (naming.is_from_nanopore(path) and not is_one_end):
            return False
        if is_one_end and self._clock() - file.noticed < MATE_SECONDS:
            return True
        return any(
            other.parent == path.parent
            and naming.mate_order(path, Path(_TEMPORARY_NAME.sub("", other.name)))
            for other, state in self._files.items()
            if state.is_unfinished
        )

    def _all_there_is(self) -> list[Source]:
        """Undetermined reads or a design, on the terms of a folder that is not watched."""
        whole = {path for path, file in self._files.items() if self._is_ready(file, is_over=True)}
        with suppress(MdcdnaError):
            sources, _ = folder.find_sources(self.paths, skip_damaged=True)
            return [source for source in sources if {source.path, source.mate} - {None} <= whole]
        return []

    def _has_ended(self) -> bool:
        """Whether each path and each file of reads belongs to a run that says it is complete."""
        reads = {p.absolute(): file for p, file in self._files.items() if file.is_reads}
        ended = {run for path in self._files if (run := self._run_ended_by(path, reads))}
        for path in (path.resolve() for path in self.paths):
            # fastq_pass/ or a barcode in it may be watched alone, and the summary lies above.
            above = [p.parent for p in (path, path.parent) if naming.is_nanopore_folder(p)]
            if any(any(run.glob(_FINAL_SUMMARY)) for run in above):
                ended |= {given.absolute() for given in self.paths if given.resolve() == path}
        return all(
            any(run.is_relative_to(path.absolute()) for run in ended) for path in self.paths
        ) and not any(ended.isdisjoint(path.parents) for path in reads)

    def _run_ended_by(self, marker: Path, reads: dict[Path, _WatchedFile]) -> Path | None:
        """The folder whose reads are all there, if `marker` is a file that says so."""
        run, name = marker.absolute().parent, marker.name
        if name == _CONVERSION_DONE:
            return run.parent if run.name == "Logs" else run
        if name not in _STAGE_DONE and not fnmatch(name, _FINAL_SUMMARY):
            return None
        inside = [file for path, file in reads.items() if path.is_relative_to(run)]
        if name in _STAGE_DONE:
            newest = max((file.version[1] for file in inside), default=None)
            return run if newest is not None and newest <= self._files[marker].version[1] else None
        with suppress(MdcdnaError):  # a copy may bring the summary before the files that it counts
            promised = _FASTQ_COUNT.search(read_text(marker))
            is_settled = self._files[marker].content is not None
            return (
                run if is_settled and len(inside) >= int(promised[1] if promised else 0) else None
            )
        return None


def _why_not_returned(file: _WatchedFile) -> str:
    if file.content is None:
        return _HALF_WRITTEN
    return file.fault or file.reason or file.content.cause or "is waiting for its mate"


def _examine(file: _WatchedFile) -> None:
    path, given, _ = file.found
    folders = path.relative_to(given).parts[:-1]
    if _TEMPORARY_NAME.search(path.name) or _TEMPORARY_FOLDERS.intersection(folders):
        file.content, file.fault = Content(None), "has a temporary name"
        return
    file.content = sniff(path)
    if file.content.format:
        file.fault = _fault(path, file.content.format)
    elif file.content.is_damaged:
        file.fault = file.content.cause


def _fault(path: Path, format: str) -> str | None:
    """Why a file is not whole. It is unpacked to its end, but parsed only if that looks cut."""
    tail = b""
    try:
        for piece in unpack(path):
            tail = tail[-_TAIL_BYTES:] + piece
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
