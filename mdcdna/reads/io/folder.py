"""From the files and folders that came off a sequencer to the sources worth reading."""

import errno
import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mdcdna.reads.io import naming
from mdcdna.reads.io.archives import open_archive
from mdcdna.reads.io.design_copy import find_design_copies
from mdcdna.reads.io.duplex import find_duplex_files
from mdcdna.reads.io.mates.files import find_index_files, find_mate_files
from mdcdna.reads.io.records import BATCH_READS, Preview, preview
from mdcdna.reads.io.sniff import ARCHIVES, FORMATS, Content, is_named_like_reads, sniff
from mdcdna.reads.io.source import Source
from mdcdna.reads.io.thresholds import CONTENT
from mdcdna.support.errors import MdcdnaError, SettingError
from mdcdna.support.results import (
    FILES,
    INSPECTION_NAME,
    INSPECTION_OUTPUTS,
    MANIFEST_NAME,
    OLIGOS_NAME,
    PARTIAL,
    POOLS,
    SUMMARY_NAME,
    is_ours,
    mentions,
)
from mdcdna.support.text import unreadable
from mdcdna.support.walk import TreeEntry, natural_order, walk

# Reasons to leave out a file that does hold sequences. Where there is nothing better, all but
# the first are used after all: without a sample sheet, every read of a run is undetermined.
_INDEX = "holds index reads"
_UNDETERMINED = "holds reads that the sequencer gave to no sample"
_OURS = "was written by mdcdna, not by a sequencer"
DESIGN = (
    "looks like a pool's design, not reads: it has each sequence once, at one length and without"
    " real qualities (name the file to use it)"
)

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
    archive: Path | None = None  # the zip or tar that it lies in

    @property
    def is_named(self) -> bool:
        return self.path == self.given


def find_sources(
    paths: Iterable[Path | str], skip_damaged: bool = False
) -> tuple[list[Source], list[Skipped]]:
    """Return the sources under these paths in a fixed order, and the files that were left out."""
    given = list(dict.fromkeys(map(Path, paths)))
    if not given:
        raise SettingError("No reads were given.\nPass the files or folders of a sequencing run.")
    finder = FileFinder(skip_damaged)
    contents: dict[FoundFile, Content] = {}
    for found in finder.files(given):
        contents |= contents_of(found)
    extras = _extras_among(contents)
    if not skip_damaged:
        _check_usable(
            {found: content for found, content in contents.items() if found not in extras}
        )
    previews = preview_files(contents)
    left_out = _unless_all_there_is(reasons_to_leave_out(contents, previews), contents, given)
    sources = make_sources({f: c for f, c in contents.items() if f not in left_out}, previews)
    extra_paths = {found.path for found in extras}
    sources = [source._replace(is_extra=source.path in extra_paths) for source in sources]
    theirs = {
        found: Content(None, DESIGN) if left_out.get(found) == DESIGN else content
        for found, content in contents.items()
        if left_out.get(found) != _OURS
    }
    _check_some_reads(given, theirs, bool(sources), skip_damaged)
    skipped = finder.skipped + [
        Skipped(found.path, left_out.get(found) or content.cause)
        for found, content in contents.items()
        if found in left_out or content.format is None
    ]
    return sources, sorted(skipped, key=lambda entry: natural_order(entry.path))


def contents_of(found: FoundFile) -> dict[FoundFile, Content]:
    """Return what a file holds. An archive that may have reads gives way to the files in it."""
    content = sniff(found.path)
    if content not in ARCHIVES or found.is_ours:
        return {found: content}
    try:
        archive = open_archive(found.path)
    except OSError as error:
        raise unreadable(found.path, error) from error
    members = {
        FoundFile(path, found.given, archive=found.path): sniff(path)
        for path in archive.members
        if not any(map(_is_hidden, path.relative_to(found.path).parts))
    }
    if fault := archive.fault:
        cause = fault.cause.replace(" by {record}", "").replace("{record}", "a file")
        damaged = Content(None, cause, f"{fault.remedy}.", is_damaged=True)
        return members | {found._replace(archive=found.path): damaged}
    if any(each.format or _stands_for_reads(member.path, each) for member, each in members.items()):
        return members
    return {found: Content(None, f"{content.cause}, but holds no reads", FORMATS)}


def _extras_among(contents: dict[FoundFile, Content]) -> set[FoundFile]:
    """Return what lies in archives, in folders that also have plain reads, which may be enough."""
    with_reads = {f.given for f, content in contents.items() if content.format and not f.archive}
    return {found for found in contents if found.archive and found.given in with_reads}


def _is_hidden(name: str) -> bool:
    return name.startswith(".") or name in _SYSTEM_FOLDERS


class FileFinder:
    """Every file under the paths that the user gave, once. What it passes over is in `skipped`."""

    def __init__(self, skip_damaged: bool) -> None:
        self.skip_damaged = skip_damaged
        self.skipped: list[Skipped] = []
        self._seen: dict[tuple[int, int], Path] = {}

    def files(self, paths: Sequence[Path]) -> Iterator[FoundFile]:
        """Yield the files. Those that the user named come first, so that they count as named."""
        for root in sorted(paths, key=os.path.isdir):
            ours: set[Path] = set()
            for entry in walk(root):
                if reason := self._reason_to_pass_over(entry, root):
                    entry.children.clear()
                    if self._seen.get(_file_id(entry)) != entry.path:
                        self.skipped.append(Skipped(entry.path, reason))
                    continue
                self._seen[_file_id(entry)] = entry.path
                if entry.is_file:
                    yield FoundFile(entry.path, root, entry.path in ours)
                ours.update(entry.children if entry.path in ours else _our_outputs(entry))

    def _reason_to_pass_over(self, entry: TreeEntry, root: Path) -> str | None:
        path, error = entry.path, entry.error
        if path != root and _is_hidden(path.name):
            return "is hidden"
        if error:
            may_hold_reads = entry.is_folder or is_named_like_reads(path)
            is_needed = may_hold_reads and error.errno != errno.ELOOP and not self.skip_damaged
            if path == root or is_needed:
                raise unreadable(path, error) from error
            return f"cannot be read: {error.strerror}"
        if entry.is_folder and path.resolve() in root.resolve().parents:
            return "is a link to a folder above the run"
        if not entry.is_folder and not entry.is_file:
            if path == root:
                raise MdcdnaError(
                    f"{path} is a pipe or a device, and reads are read more than once.\n"
                    "Save them to a file, and pass that."
                )
            return "is a pipe or a device"
        earlier = self._seen.get(_file_id(entry))
        return f"is the same as {earlier}" if earlier else None


def _file_id(entry: TreeEntry) -> tuple[int, int]:
    # Some network shares have no inodes.
    return entry.status.st_dev, entry.status.st_ino or hash(os.path.realpath(entry.path))


def _our_outputs(folder: TreeEntry) -> list[Path]:
    """List the paths in this folder that one of our commands would have written."""
    summary, manifest = folder.path / SUMMARY_NAME, folder.path / MANIFEST_NAME
    names: list[str] = []
    if summary in folder.children and is_ours(summary):
        names += [FILES, PARTIAL, POOLS]
    if manifest in folder.children and mentions(manifest, b'"format_version"'):
        names += [OLIGOS_NAME, "order"]
    if (inspection := folder.path / INSPECTION_NAME) in folder.children and is_ours(inspection):
        names += INSPECTION_OUTPUTS
    return [folder.path / name for name in names]


def _check_usable(contents: dict[FoundFile, Content]) -> None:
    """Raise for a file without reads, if the user named it or it has lost its reads."""
    for found, content in contents.items():
        if content.is_damaged and not found.is_ours:
            error = content.error(found.path)
            raise MdcdnaError(f"{error} Or pass --skip-damaged to go on without it.")
        if content.format is None and found.is_named:
            raise content.error(found.path)


def preview_files(contents: dict[FoundFile, Content]) -> dict[Path, Preview]:
    formats = {found.path: content.format for found, content in contents.items() if content.format}
    share = CONTENT.previewed_reads // max(len(formats), 1)
    count = min(BATCH_READS, max(CONTENT.shortest_preview, share))
    return {path: seen for path, kind in formats.items() if (seen := preview(path, kind, count))}


def reasons_to_leave_out(
    contents: dict[FoundFile, Content], previews: dict[Path, Preview]
) -> dict[FoundFile, str]:
    """Give a reason for each file that holds sequences, but not the sample's reads."""
    indexes = find_index_files(previews)
    reasons = {}
    for found in (found for found, content in contents.items() if content.format):
        if found.path in indexes:
            reasons[found] = _INDEX
        elif not found.is_named and naming.is_undetermined(found.path):
            reasons[found] = _UNDETERMINED
        elif found.is_ours:
            reasons[found] = _OURS
    open_to_doubt = {f.path: f for f in contents if f not in reasons and not f.is_named}
    designs = find_design_copies({p: seen for p, seen in previews.items() if p in open_to_doubt})
    return reasons | {open_to_doubt[path]: DESIGN for path in designs}


def _unless_all_there_is(
    reasons: dict[FoundFile, str], contents: dict[FoundFile, Content], given: list[Path]
) -> dict[FoundFile, str]:
    """Take back the reasons against the best that a folder holds, if it holds no plain reads."""
    present = defaultdict(set)
    # The design must not stand in for a run's reads that are missing, or that were named apart.
    runs = {above for path in given for above in path.parents}
    for found, content in contents.items():
        if content.format:
            present[found.given].add(reasons.get(found, ""))
        if reasons.get(found) == _INDEX or (
            not content.format and not found.is_ours and _stands_for_reads(found.path, content)
        ):
            runs.add(found.given)
    used = {}
    for folder, held in present.items():
        ranks = [{""}, {_UNDETERMINED}, set() if folder in runs else {DESIGN, _OURS}]
        used[folder] = next((rank for rank in ranks if rank & held), set())
    return {found: reason for found, reason in reasons.items() if reason not in used[found.given]}


def _stands_for_reads(path: Path, content: Content) -> bool:
    """Say whether it is raw signal, an archive or a failed download, and not a report or such."""
    return content.leads_to_reads or is_named_like_reads(path)


def make_sources(contents: dict[FoundFile, Content], previews: dict[Path, Preview]) -> list[Source]:
    """Make each file of reads a source, or the mate in one."""
    formats = {found.path: content.format for found, content in contents.items() if content.format}
    previews = {path: previews[path] for path in formats if path in previews}
    mates, notes = find_mate_files(previews)
    seconds = set(mates.values())
    singles = {p: seen for p, seen in previews.items() if p not in mates and p not in seconds}
    notes |= _notes_on_lost_mates(singles, contents)
    duplex = find_duplex_files(singles)
    sources = [
        Source(path, mates.get(path), format, naming.barcode(path.absolute()))._replace(
            note=notes.get(path), duplex_files=duplex.get(path, ())
        )
        for path, format in formats.items()
        if path not in seconds
    ]
    # The start of a run is sampled to learn its layout, so the better reads go first.
    return sorted(sources, key=lambda source: naming.has_failed_reads(source.path))


def _notes_on_lost_mates(
    singles: Iterable[Path], contents: dict[FoundFile, Content]
) -> dict[Path, str]:
    lost = {
        (found.path.parent, pattern): (found.path, content.cause)
        for found, content in contents.items()
        if content.format is None and is_named_like_reads(found.path)
        for pattern in naming.mate_patterns(found.path)
    }
    notes = {}
    for path in singles if lost else ():
        for pattern in naming.mate_patterns(path):
            mate, cause = lost.get((path.parent, pattern), (path, ""))
            if naming.are_named_as_mates(path, mate):
                notes[path] = f"its reads are used singly, as {mate.name} {cause}"
    return notes


def _check_some_reads(
    given: list[Path], contents: dict[FoundFile, Content], has_sources: bool, skip_damaged: bool
) -> None:
    """Raise unless each given path holds reads, even if they were met by another path."""
    if has_sources and skip_damaged:
        return
    by_folder: dict[Path, dict[Path, Content]] = {path: {} for path in given}
    for found, content in contents.items():
        by_folder[found.given][found.path] = content
    for folder, files in by_folder.items():
        if has_sources and any(content.format for content in files.values()):
            continue
        if has_sources and _reaches_reads(folder):
            continue
        if folder in files:
            index = Content(None, f"{_INDEX} only", "Pass the R1 and R2 files of the sample.")
            raise (index if files[folder].format else files[folder]).error(folder)
        raise _no_reads(folder, files)


def _reaches_reads(path: Path) -> bool:
    files = FileFinder(skip_damaged=True).files([path])
    return any(content.format for found in files for content in contents_of(found).values())


def _no_reads(folder: Path, files: dict[Path, Content]) -> MdcdnaError:
    advice = "Pass the folder that holds the run's FASTQ or BAM files."
    if not files:
        return MdcdnaError(f"{folder} holds no reads: no files were found in it.\n{advice}")
    leads = [path for path, content in files.items() if _stands_for_reads(path, content)]
    cause = Counter(files[path].cause for path in leads or files).most_common(1)[0][0]
    example = next(path for path in leads or files if files[path].cause == cause)
    return MdcdnaError(
        f"{folder} holds no reads: {example.relative_to(folder)} {cause or _INDEX}.\n"
        f"{(leads and files[example].next_step) or advice}"
    )
