"""Whether any run under the watched paths may still bring reads.

Every sign of a run needs a file that says that this run has ended, and all the reads that it
counts. So the order in which a copy brings them does not matter.
"""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from mdcdna.reads.io import naming
from mdcdna.reads.io.live.listing import FolderListing
from mdcdna.support.errors import MdcdnaError
from mdcdna.support.text import read_text
from mdcdna.support.wording import count

_FINAL_SUMMARY = re.compile(r"final_summary(.*)\.txt")  # MinKNOW writes it after all other files
_CONVERSION_DONE = "FastqComplete.txt"  # in BCL Convert's Logs/
# These also mark the end of base calling alone, after which the FASTQ files are yet to be made.
_STEP_DONE = ("CopyComplete.txt", "Secondary_Analysis_Complete.txt", "CompletedJobInfo.xml")
_READS = re.compile(r"\.(f(?:ast)?q|u?bam)(\.(b?gz|bz2|xz))*$", re.IGNORECASE)
_PAPERS = re.compile(r"(sample_sheet|sequencing_summary)_.+")
_ILLUMINA = re.compile(r"RunInfo\.xml|.*\.c?bcl(\.gz|\.bgzf)?")
# As in FAX1_pass_barcode01_<run id>_7.fastq.gz and sample_sheet_FAX1_<date>_<time>_<run id>.csv
_NO_ID = re.compile(
    r"pass|fail|skip|skipped|barcode\d+|unclassified|sample|sheet|sequencing|summary"
)
_BATCH_NUMBER = re.compile(r"_\d{1,6}(?=\.)")
_ID_LETTERS = 8  # of a run's id, that stand in the names of its files


class Awaited(NamedTuple):
    what: str | None  # completes "Waiting for ...". None if every run has ended.
    is_counted: bool = False  # whether each run said how many files it has


class _Sign(NamedTuple):
    """Files of one folder whose names differ only in their batch number, or an empty folder."""

    folder: Path
    words: frozenset[str]  # of the name, if they give a flow cell and a run
    kind: str  # "fastq", "bam", "illumina", or nothing for signal and the like


class _End(NamedTuple):
    """A file that marks the end of a run, and what that run still lacks."""

    folder: Path
    flow_cell: str = ""
    run_ids: frozenset[str] = frozenset()
    lacks: str | None = None
    is_counted: bool = False

    def covers(self, sign: _Sign) -> bool:
        """Say whether these files belong to the run that has ended."""
        if sign.kind == "illumina":  # its FASTQ files are made further down
            return self.folder.is_relative_to(sign.folder)
        names_this_run = self.flow_cell in sign.words and self.run_ids & sign.words
        if self.run_ids and sign.words and not names_this_run:
            return False
        run = naming.run_folder(sign.folder)
        return run == self.folder if run else sign.folder.is_relative_to(self.folder)


def surroundings(paths: Sequence[Path]) -> list[Path]:
    """Return what must be listed to judge these paths: a summary lies above fastq_pass/."""
    folders = (path.resolve().parent if path.is_file() else path.resolve() for path in paths)
    pairs = zip(paths, map(naming.run_folder, folders), strict=True)
    return list(dict.fromkeys(run or path for path, run in pairs))


def awaited_in(paths: Sequence[Path], listing: FolderListing) -> Awaited:
    """Work out what is still to come under these paths. `listing` is of their `surroundings`."""
    signs, newest = _signs_in(listing)
    kinds = {kind for kind in ("fastq", "bam") for path in paths if _may_hold(path, kind)}
    ends = list(_ends_in(listing, signs, newest, kinds))
    for sign in signs:
        own = [end for end in ends if end.covers(sign)]
        if not own:
            return Awaited(f"more of the run in {naming.run_folder(sign.folder) or sign.folder}")
        if all(end.lacks for end in own):
            return Awaited(own[0].lacks)
    for root in map(Path.absolute, surroundings(paths)):
        own = [end for end in ends if end.folder.is_relative_to(root)]
        if not any(end.lacks is None for end in own):
            return Awaited(own[0].lacks if own else f"reads in {root}")
    if lacks := next((end.lacks for end in ends if end.lacks and end.run_ids), None):
        return Awaited(lacks)  # a summary has come before all else of its run
    return Awaited(None, all(end.is_counted for end in ends if not end.lacks))


def _may_hold(path: Path, kind: str) -> bool:
    parts = [part.name for part in (path, *path.parents[:2]) if naming.is_run_part(part)]
    return not parts or parts[0].startswith(kind)


def _signs_in(listing: FolderListing) -> tuple[Counter[_Sign], dict[Path, int]]:
    """Count the files of each sign of a run, and find when each folder last got reads."""
    series: Counter[tuple[str, str]] = Counter()
    times: dict[str, int] = defaultdict(int)
    for path, (_, modified) in listing.files.items():
        folder, name = os.path.split(path)
        series[folder, _BATCH_NUMBER.sub("", name)] += not name.startswith(".")
        if _READS.search(name):
            times[folder] = max(times[folder], modified)
    signs: Counter[_Sign] = Counter()
    for (folder, name), files in (+series).items():
        place = Path(folder)
        if _ILLUMINA.fullmatch(name):
            run = next((above.parent for above in place.parents if above.name == "Data"), place)
            signs[_Sign(run, frozenset(), "illumina")] += files
        elif (reads := _READS.search(name)) or naming.is_signal(name) or _PAPERS.fullmatch(name):
            words = {
                word for word in name.partition(".")[0].split("_") if not _NO_ID.fullmatch(word)
            }
            is_named = len(words) > 1 and (naming.run_folder(place) or _PAPERS.fullmatch(name))
            kind = "" if not reads else "bam" if reads[1].lower().endswith("bam") else "fastq"
            signs[_Sign(place, frozenset(words if is_named else ()), kind)] += files
    for part in filter(naming.is_run_part, map(Path, sorted(listing.folders))):
        signs[_Sign(part, frozenset(), "")] += 0
    return signs, {Path(folder): time for folder, time in times.items()}


def _ends_in(
    listing: FolderListing, signs: Counter[_Sign], newest: dict[Path, int], kinds: set[str]
) -> Iterator[_End]:
    for path, (_, modified) in listing.files.items():
        name = os.path.basename(path)
        if ids := _FINAL_SUMMARY.fullmatch(name):
            yield _read_summary(Path(path), ids[1], signs, kinds)
        elif name == _CONVERSION_DONE or name in _STEP_DONE:
            run = Path(path).parent
            run = run.parent if name == _CONVERSION_DONE and run.name == "Logs" else run
            times = [time for folder, time in newest.items() if folder.is_relative_to(run)]
            is_done = bool(times) and (name == _CONVERSION_DONE or max(times) <= modified)
            yield _End(run, lacks=None if is_done else f"the FASTQ files of the run in {run}")


def _read_summary(path: Path, ids: str, signs: Counter[_Sign], kinds: set[str]) -> _End:
    """Read MinKNOW's final summary, and check that the files which it counts are there."""
    try:
        facts = dict(line.partition("=")[::2] for line in read_text(path).splitlines())
    except MdcdnaError:
        facts = {}
    flow_cell, *run_ids = ids.strip("_").split("_")
    stated = (facts.get(key, "") for key in ("protocol_run_id", "acquisition_run_id"))
    run_ids += [value.strip()[:_ID_LETTERS] for value in stated if value and run_ids]
    end = _End(path.parent, flow_cell, frozenset(run_ids))
    if not facts:
        return end._replace(lacks=f"the rest of {path}")
    if facts.get("basecalling_enabled", "").strip() == "0":
        return end._replace(lacks=f"reads from basecalling the signal of the run in {path.parent}")
    there: Counter[str] = Counter()
    for sign in filter(end.covers, signs):
        there[sign.kind] += signs[sign]
    counts = {kind: facts.get(f"{kind}_files_in_final_dest", "").strip() for kind in sorted(kinds)}
    for kind, promised in counts.items():
        if promised.isdecimal() and (lacking := int(promised) - there[kind]) > 0:
            files = count(lacking, f"more {kind.upper()} file")
            return end._replace(lacks=f"{files} that {path} counts")
    if not any(counts.values()) and not there["fastq"] + there["bam"]:
        return end._replace(lacks=f"the reads of the run in {path.parent}")
    return end._replace(is_counted=any(counts.values()))
