"""The folders of a nanopore run as MinKNOW lays them out, and signal that has given no reads."""

import re
from collections.abc import Iterable
from pathlib import Path

_FOLDER = re.compile(r"(fastq|bam)_(pass|fail|skip)|(pod5|fast5)(_pass|_fail|_skip)?")
_SIGNAL = re.compile(r"\.(pod5|fast5|[bs]low5)$", re.IGNORECASE)


def is_run_part(folder: Path) -> bool:
    return _FOLDER.fullmatch(folder.name) is not None


def is_signal(name: str) -> bool:
    return _SIGNAL.search(name) is not None


def run_folder(folder: Path) -> Path | None:
    """The run of which this folder is a part, or a barcode in one."""
    return next((part.parent for part in (folder, folder.parent) if is_run_part(part)), None)


def never_basecalled(others: Iterable[Path], reads: Iterable[Path]) -> list[Path]:
    """The files of signal that MinKNOW skipped, or whose run has no reads while others have.

    Reads that lie in no run's folder may be from any signal.
    """
    folders = {path.absolute().parent for path in reads}
    are_all_placed = all(map(run_folder, folders))
    with_reads = {above for folder in folders for above in folder.parents}

    def is_unread(folder: Path) -> bool:
        run = run_folder(folder)
        is_skipped = any(
            is_run_part(p) and p.name.endswith("_skip") for p in (folder, folder.parent)
        )
        return is_skipped or bool(run and are_all_placed and run not in with_reads)

    return [path for path in others if is_signal(path.name) and is_unread(path.absolute().parent)]
