"""From the files and folders that came off a sequencer to the sources worth reading."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path

from mdcdna.reads.io import naming
from mdcdna.reads.io.mate_files import find_mate_files, preview
from mdcdna.reads.io.sniff import Content, is_named_like_reads, sniff
from mdcdna.reads.io.source import Source
from mdcdna.reads.io.walk import FolderWalk, FoundFile, Skipped
from mdcdna.support.errors import MdcdnaError, SettingError

__all__ = ["Skipped", "Source", "find_sources"]

_LONGEST_INDEX_READ = 40
_INDEX = "holds index reads"
# Reasons to leave out a file that does hold sequences. Where there is nothing better, the first
# two are used after all: without a sample sheet, every read of a run is undetermined.
_UNDETERMINED = "holds reads that the sequencer gave to no sample"
_OURS = "was written by mdcdna, not by a sequencer"


def find_sources(
    paths: Iterable[Path | str], skip_damaged: bool = False
) -> tuple[list[Source], list[Skipped]]:
    """The reads under these paths in a fixed order, and the files that were left out."""
    given = list(dict.fromkeys(map(Path, paths)))
    if not given:
        raise SettingError("No reads were given.\nPass the files or folders of a sequencing run.")
    walk = FolderWalk(skip_damaged)
    contents = {found: sniff(found.path) for found in walk.files(given)}
    if not skip_damaged:
        for found, content in contents.items():
            is_needed = found.path == found.given or (content.is_damaged and not found.is_ours)
            if content.format is None and is_needed:
                raise _unusable(found.path, content)
    left_out = _left_out(contents)
    usable = {
        found.path: content
        for found, content in contents.items()
        if found not in left_out and (content.format or not found.is_ours)
    }
    sources = _sources(usable, skip_damaged)
    theirs = {found: c for found, c in contents.items() if left_out.get(found) != _OURS}
    _check_some_reads(given, theirs, bool(sources), skip_damaged)
    skipped = walk.skipped + [
        Skipped(found.path, left_out.get(found) or content.cause)
        for found, content in contents.items()
        if found in left_out or content.format is None
    ]
    return sources, sorted(skipped, key=lambda entry: naming.natural_order(entry.path))


def _unusable(path: Path, content: Content) -> MdcdnaError:
    error = content.error(path)
    if content.is_damaged:
        return MdcdnaError(f"{error} Or pass --skip-damaged to go on without it.")
    return error


def _left_out(contents: dict[FoundFile, Content]) -> dict[FoundFile, str]:
    """Files that hold sequences, but not the sample's reads."""
    stems = {(found.path.parent, naming.stem(found.path)) for found in contents}
    by_folder: dict[Path, dict[FoundFile, str]] = defaultdict(dict)
    runs = set()  # where the design must not stand in for reads that are missing
    for found, content in contents.items():
        if content.format is None:
            if not found.is_ours and _stands_for_reads(found.path, content):
                runs.add(found.given)
            continue
        if _holds_index_reads(found.path, content.format, stems):
            reason = _INDEX
        elif found.path != found.given and naming.is_undetermined(found.path):
            reason = _UNDETERMINED
        else:
            reason = _OURS if found.is_ours else ""
        by_folder[found.given][found] = reason
    left_out: dict[FoundFile, str] = {}
    for folder, reasons in by_folder.items():
        present = set(reasons.values()) - ({_OURS} if folder in runs else set())
        best = next((reason for reason in ("", _UNDETERMINED, _OURS) if reason in present), "")
        left_out |= {found: reason for found, reason in reasons.items() if reason != best}
    return left_out


def _stands_for_reads(path: Path, content: Content) -> bool:
    """Raw signal, an archive or a failed download, as against a report or a sample sheet."""
    return content.leads_to_reads or is_named_like_reads(path)


def _holds_index_reads(path: Path, format: str, stems: set[tuple[Path, str]]) -> bool:
    """A sample may be called I1 too, so the name alone does not settle it."""
    kind = naming.kind_of_read(path) or ""

    def lies_beside(other_kind: str) -> bool:
        return (path.parent, naming.sibling_stem(path, other_kind)) in stems

    if kind.startswith("i") and lies_beside("r1"):
        return True
    if not kind.startswith("i") and not (kind == "r2" and lies_beside("r3")):
        return False
    records = preview(path, format)
    return records is not None and records.reads.lengths.max() <= _LONGEST_INDEX_READ


def _sources(contents: dict[Path, Content], skip_damaged: bool) -> list[Source]:
    formats = {
        path: content.format
        for path, content in contents.items()
        if content.format or is_named_like_reads(path)
    }
    mates = {}
    for first, second in find_mate_files(formats).items():
        if formats[first] and formats[second]:
            mates[first] = second
        elif (formats[first] or formats[second]) and not skip_damaged:
            whole, lost = (first, second) if formats[first] else (second, first)
            raise MdcdnaError(
                f"{lost} {contents[lost].cause}, but its mate {whole.name} has reads.\n"
                "Copy it again, or pass --skip-damaged to use the reads of its mate singly."
            )
    seconds = set(mates.values())
    sources = [
        Source(path, mates.get(path), format, naming.barcode(path.absolute()))
        for path, format in formats.items()
        if format and path not in seconds
    ]
    # The start of a run is sampled to learn its layout, so the better reads go first.
    return sorted(sources, key=lambda source: naming.has_failed_reads(source.path))


def _check_some_reads(
    given: list[Path], contents: dict[FoundFile, Content], has_sources: bool, skip_damaged: bool
) -> None:
    """Each folder that was given must hold reads, unless they were met by another path."""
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
    return any(sniff(found.path).format for found in FolderWalk(skip_damaged=True).files([path]))


def _no_reads(folder: Path, files: dict[Path, Content]) -> MdcdnaError:
    advice = "Pass the folder that holds the run's FASTQ or BAM files."
    if not files:
        return MdcdnaError(f"{folder} holds no reads: no files were found in it.\n{advice}")
    telling = [path for path, content in files.items() if _stands_for_reads(path, content)]
    cause = Counter(files[path].cause for path in telling or files).most_common(1)[0][0]
    example = next(path for path in telling or files if files[path].cause == cause)
    return MdcdnaError(
        f"{folder} holds no reads: {example.relative_to(folder)} {cause or _INDEX}.\n"
        f"{(telling and files[example].next_step) or advice}"
    )
