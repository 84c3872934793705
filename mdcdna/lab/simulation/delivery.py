"""Put a simulated run's files into the user's folder, at once or at a sequencer's pace."""

import filecmp
import gzip
import shutil
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mdcdna.lab.simulation.illumina import ILLUMINA_FILES
from mdcdna.lab.simulation.nanopore import NANOPORE_FILES
from mdcdna.lab.simulation.plain import NAME_PREFIX, PLAIN_NAME
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.scratch import temporary_folder

# Where a sequencer puts reads. Simulated ones must not slip in among them unasked.
_RUN_FILES = ("*.fastq*", "*.fq*", "*.bam", "fastq_*/**/*", "bam_*/**/*")
_LEAST_PAUSE, _LONGEST_PAUSE = 0.01, 0.3  # seconds for which a paced file is half written


@contextmanager
def draft_folder(outdir: Path) -> Iterator[Path]:
    """Provide a hidden folder inside `outdir`. Remove a new `outdir` too, if it stays empty."""
    is_new = not outdir.exists()
    outdir.mkdir(parents=True, exist_ok=True)
    try:
        with temporary_folder(outdir) as draft:
            yield draft
    except OSError as error:
        # A full disk names no file, and the draft's name would mean nothing to the user.
        if error.errno and (not error.filename or ".mdcdna-" in str(error.filename)):
            error.filename = str(outdir)
        raise
    finally:
        if is_new:
            with suppress(OSError):
                outdir.rmdir()


def simulated_files(outdir: Path) -> list[Path]:
    """List what an earlier simulation left there, with a final summary first."""
    found = [path for pattern in NANOPORE_FILES + ILLUMINA_FILES for path in outdir.glob(pattern)]
    with suppress(OSError, EOFError, zlib.error), gzip.open(outdir / PLAIN_NAME) as file:
        if file.read(1 + len(NAME_PREFIX)) == b"@" + NAME_PREFIX:
            found.append(outdir / PLAIN_NAME)
    return found


def other_reads(outdir: Path) -> list[Path]:
    """List the files in a sequencer's places that no simulation wrote."""
    found = {path for pattern in _RUN_FILES for path in outdir.glob(pattern) if path.is_file()}
    return sorted(found - set(simulated_files(outdir)))


def occupied(path: Path) -> MdcdnaError:
    return MdcdnaError(
        f"{path} already holds other reads.\n"
        "Choose another folder, or pass --force to replace them."
    )


def deliver(drafts: list[Path], draft: Path, outdir: Path, force: bool) -> None:
    """Move the finished files from `draft`, in order. They replace an earlier simulation whole."""
    moves = {outdir / path.relative_to(draft): path for path in drafts}
    stale = [path for path in simulated_files(outdir) if path not in moves]
    if not force:
        if stale:
            raise occupied(outdir)
        for target, path in moves.items():
            if target.exists() and not filecmp.cmp(path, target, shallow=False):
                raise occupied(target)
    _remove(stale, outdir)
    for target, path in moves.items():
        target.parent.mkdir(exist_ok=True)
        path.replace(target)


def deliver_paced(
    drafts: Iterable[tuple[Path, int]], draft: Path, outdir: Path, pace: float, force: bool
) -> None:
    """Deliver each file when it is due. `drafts` gives each with the number of reads so far."""
    stale = simulated_files(outdir)
    if stale and not force:
        raise occupied(outdir)
    _remove(stale, outdir)
    start = None
    for path, reads in drafts:
        start = start or time.monotonic()  # after the first batch, which may have had to compile
        wait = max(0, start + reads / pace - time.monotonic())
        pause = min(max(wait, _LEAST_PAUSE), _LONGEST_PAUSE)
        time.sleep(max(0, wait - pause))
        target = outdir / path.relative_to(draft)
        if target.parent == outdir:  # the final summary
            path.replace(target)
        else:
            _copy_in_halves(path, target, pause)
            path.unlink()


def _copy_in_halves(path: Path, target: Path, pause: float) -> None:
    """Copy a file, and leave it unfinished for a moment as a sequencer's software does."""
    target.parent.mkdir(exist_ok=True)
    try:
        with path.open("rb") as source, target.open("wb") as file:
            file.write(source.read(path.stat().st_size // 2))
            file.flush()
            time.sleep(pause)
            shutil.copyfileobj(source, file)
    except BaseException:
        target.unlink(missing_ok=True)
        raise


def _remove(paths: list[Path], outdir: Path) -> None:
    for path in paths:
        path.unlink()
    for folder in {path.parent for path in paths} - {outdir}:
        with suppress(OSError):
            folder.rmdir()
